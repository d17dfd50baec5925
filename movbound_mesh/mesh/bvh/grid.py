"""A grid over a `Tree`, which lets a short path skip the upper levels.

Each cell near the wall has a node of its own, with copies of the tightest boxes that cover all faces near it.
The grid depends on the surface and the length of a step alone, and holds throughout the motion.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Floats, Ints, Records
from ..._jit import inline, lean_kernel
from ..surface import Surface
from ..vec import Vec, square, vec
from .boxes import FAR, least_gaps
from .lanes import WIDTH, choose, count_lanes, first_lane, lane, least, spread
from .scratch import at, pick, scratch
from .tree import CELL, HALF, LATTICE, ROOT, ROWS, Grid, Tree, aligned_nodes, close_node

SIDE_BY_DEPTH = 0.7  # a cell's side is at least this share of volume / area,
SIDE_BY_FACES = 4.0  # and this many faces across
MAX_OPENED = 64  # boxes for one cell


class Lattice(NamedTuple):
    """A row of `Grid.lattices`, read once so that a loop keeps it in registers."""

    center: Vec
    shape: Vec
    side: float
    first: float


def with_grid(tree: Tree, parts: Sequence[Surface], extents: Floats, choices: Ints, step: float) -> Tree:
    """The tree with a grid for paths of about `step` along each axis.

    Each of `parts` gets a lattice that fits it, between the two corners in `extents`. `choices` says which of
    them each view uses.
    """
    lattices, count = np.zeros(len(parts), LATTICE), 0
    for lattice, surface, (low, high) in zip(lattices, parts, extents, strict=True):
        side = _cell_side(surface, high - low, step)
        lattice["center"], lattice["shape"] = (low + high) / 2 - tree.center, (high - low) // side + 1
        lattice["side"], lattice["first"] = side, count
        count += int(lattice["shape"].prod())
    grid, used = Grid(np.zeros(count, CELL), lattices, np.asarray(choices, np.int64)), len(tree.nodes)
    nodes = aligned_nodes(used + min(count, 4096 * len(parts) + len(tree.faces) // 8))
    nodes[:used] = tree.nodes
    for index, side in enumerate(lattices["side"]):
        used = _fill(
            nodes, used, grid, index, side * math.sqrt(parts[0].dim) / 2 + max(0.8 * step, 0.1 * side)
        )
    return tree._replace(nodes=nodes[:used], grid=grid)


def _cell_side(surface: Surface, extent: Floats, step: float) -> float:
    count, dim = len(surface.faces), surface.dim
    return max(
        SIDE_BY_DEPTH * abs(surface.volume) / surface.area,
        SIDE_BY_FACES * (surface.area / count) ** (1 / (dim - 1)),
        (extent[:dim].prod() / (4096 + count)) ** (1 / dim),  # this and the next bound the number of cells
        extent.max() / 256,
        step,
    )


@inline
def lattice_at(grid: Grid, index: int) -> Lattice:
    lattice = at(grid.lattices, index)
    return Lattice(vec(lattice.center), vec(lattice.shape), lattice.side, lattice.first)


@inline
def lattice_of(grid: Grid, view: int) -> Lattice:
    return lattice_at(grid, at(grid.choices, view))


@inline
def locate(lattice: Lattice, middle: Vec, half_path: Vec) -> tuple[int, float, float]:
    """The cell at a path's middle, and how far its centre is from the end and from the farther end."""
    (nx, ny, nz), place = lattice.shape, (middle - lattice.center) * (1.0 / lattice.side)
    x, y, z = _place_along(place.x, nx), _place_along(place.y, ny), _place_along(place.z, nz)
    offset, index = middle - _center(lattice, Vec(x, y, z)), lattice.first + (x * ny + y) * nz + z
    near = square(offset + half_path)
    return np.int32(index), math.sqrt(near), math.sqrt(max(near, square(offset - half_path)))  # type: ignore


@inline
def _place_along(coordinate: float, cells: float) -> float:
    return np.floor(min(max(0.0, coordinate + 0.5 * cells), cells - 1.0))


@inline
def _center(lattice: Lattice, place: Vec) -> Vec:
    return lattice.center + (place - (lattice.shape - Vec(1.0, 1.0, 1.0)) * 0.5) * lattice.side


@inline
def enter(cell: Any, near: float, far: float) -> tuple[bool, int, float]:
    """Where to start with a path that has been located, and that stays within `far` of the cell's centre.

    Returns whether it is clear of every face already; the node that holds all faces it may meet; and a
    distance from its end to all faces in the first case, or to those not under that node in the second.
    """
    clear, covered = far < cell.clearance, far < cell.reach
    bound = pick(clear, np.float64(cell.clearance), pick(covered, np.float64(cell.reach), math.inf))
    return clear, pick(covered, np.int64(cell.node), ROOT), bound - near


@lean_kernel
def _fill(nodes: Records, used: int, grid: Grid, which: int, radius: float) -> int:
    """Give each cell of a lattice the boxes within `radius`, in nodes from `used` on. Returns their end."""
    chosen, lattice = scratch(WIDTH, np.int64), lattice_at(grid, which)
    nx, ny, nz = lattice.shape
    for index in range(int(nx * ny * nz)):
        cell = grid.cells[int(lattice.first) + index]
        center = _center(lattice, Vec(index // (ny * nz), index // nz % ny, index % nz))
        count, cell.reach = _choose_boxes(nodes, center, radius, chosen)
        if count == 0:
            cell.clearance = cell.reach
        elif used == len(nodes):
            cell.node, cell.reach = ROOT, math.inf
        else:
            cell.node, node, used = used, nodes[used], used + 1
            for i in range(count):
                source, part = nodes[chosen[i] // WIDTH], chosen[i] % WIDTH
                node.children[i] = source.children[part]
                for line in range(3 * ROWS):
                    node.boxes[line, i] = source.boxes[line, part]
            close_node(node, count)
            cell.clearance = math.sqrt(least(least_gaps(node, center))) * 0.99999
    return used


@inline
def _choose_boxes(nodes: Records, center: Vec, radius: float, chosen: Any) -> tuple[int, float]:
    """Open the boxes within `radius`, thick and near ones first, for as long as one node can hold them.

    Writes `WIDTH * node + lane` for each to `chosen`. Returns their number, and the distance to all others.
    """
    urgency = scratch(WIDTH, np.float64)  # 0 for a box that stays shut
    count, beyond, index, slot = 1, FAR, ROOT, 0
    for _ in range(MAX_OPENED):
        node = nodes[index]
        gaps = least_gaps(node, center)
        near = gaps <= spread(radius * radius)
        urgency[slot] = 0.0
        if count - 1 + count_lanes(near) <= WIDTH:
            beyond, count = min(beyond, least(choose(near, spread(FAR), gaps))), count - 1
            chosen[slot], urgency[slot] = chosen[count], urgency[count]
            for _ in range(count_lanes(near)):
                part, near = first_lane(near), near & (near - 1)
                thickness = node.boxes[2 * ROWS + HALF, part] * (node.children[part] >= 0)
                chosen[count] = WIDTH * index + part
                urgency[count], count = thickness / (lane(gaps, part) + 0.2 * radius * radius), count + 1
        most = 0.0
        for i in range(count):
            if urgency[i] > most:
                most, slot = urgency[i], i
        if most == 0.0:
            break
        index = nodes[chosen[slot] // WIDTH].children[chosen[slot] % WIDTH]
    return count, math.sqrt(beyond) * 0.99999
