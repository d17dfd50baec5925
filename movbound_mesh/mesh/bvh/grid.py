"""A grid over a `Tree`, which lets a short path skip the upper levels.

Each cell near the wall has a node of its own, with copies of the tightest boxes that cover all faces near it.
The grid depends on the surface and the length of a step alone, and holds throughout the motion.
"""

import math
from typing import Any

import numpy as np

from ..._arrays import Records
from ..._jit import inline, lean_kernel
from ..surface import Surface
from ..vec import Vec, square
from .boxes import FAR, least_gaps
from .lanes import WIDTH, choose, count_lanes, first_lane, lane, least, spread
from .scratch import pick, scratch
from .tree import CELL, HALF, ROOT, ROWS, Grid, Tree, aligned_nodes, close_node

SIDE_BY_DEPTH = 0.7  # a cell's side is at least this share of volume / area,
SIDE_BY_FACES = 4.0  # and this many faces across
MAX_OPENED = 64  # boxes for one cell


def with_grid(tree: Tree, surface: Surface, extent: Vec, step: float) -> Tree:
    """The tree with a grid over a box of sides `extent`, for paths of about `step` along each axis."""
    count, dim = len(surface.faces), surface.dim
    side = max(
        SIDE_BY_DEPTH * abs(surface.volume) / surface.area,
        SIDE_BY_FACES * (surface.area / count) ** (1 / (dim - 1)),
        (math.prod(extent[:dim]) / (4096 + count)) ** (1 / dim),
        max(extent) / 256,
        step,
    )
    x, y, z = (int(length / side) + 1 for length in extent)
    grid = Grid(np.zeros(x * y * z, CELL), (x, y, z), side)
    nodes = aligned_nodes(len(tree.nodes) + min(len(grid.cells), 4096 + count // 8))
    nodes[: len(tree.nodes)] = tree.nodes
    used = _fill(nodes, len(tree.nodes), grid, side * math.sqrt(dim) / 2 + max(0.8 * step, 0.1 * side))
    return tree._replace(nodes=nodes[:used], grid=grid)


@inline
def locate(grid: Grid, middle: Vec, half_path: Vec) -> tuple[int, float, float]:
    """The cell at a path's middle, and how far its centre is from the end and from the farther end."""
    (nx, ny, nz), place = grid.shape, middle * (1.0 / grid.side)
    x, y, z = _place_along(place.x, nx), _place_along(place.y, ny), _place_along(place.z, nz)
    offset = middle - _center(grid, Vec(x, y, z))
    near = square(offset + half_path)
    return np.int32((x * ny + y) * nz + z), math.sqrt(near), math.sqrt(max(near, square(offset - half_path)))


@inline
def _place_along(coordinate: float, cells: int) -> float:
    return np.floor(min(max(0.0, coordinate + 0.5 * cells), cells - 1.0))


@inline
def _center(grid: Grid, place: Vec) -> Vec:
    nx, ny, nz = grid.shape
    return (place - Vec(nx - 1.0, ny - 1.0, nz - 1.0) * 0.5) * grid.side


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
def _fill(nodes: Records, used: int, grid: Grid, radius: float) -> int:
    """Give each cell the boxes within `radius` of its centre, in nodes from `used` on. Returns their end."""
    chosen, (_, ny, nz) = scratch(WIDTH, np.int64), grid.shape
    for index in range(len(grid.cells)):
        cell = grid.cells[index]
        center = _center(grid, Vec(index // (ny * nz), index // nz % ny, index % nz))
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
