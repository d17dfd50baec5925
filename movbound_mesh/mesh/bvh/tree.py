"""A bounding volume hierarchy that stays valid while its triangles move in straight lines.

Each node holds sixteen boxes, each with axes of its own, so a box around a smooth patch is nearly flat. Along
fixed axes a vertex is linear in time, so a box interpolated between its two ends always holds its triangles.
Boxes are single precision, padded to cover the rounding; they only ever rule faces out.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Floats, Ints, Records
from ..._jit import inline, lean_kernel, routine
from ..surface import Surface
from ..triangle import Triangle, area_normal, point_on
from ..vec import ZERO, Vec, cross, dot, highest, lowest, put, row, square, unit
from .lanes import WIDTH

# Rows of a node's `boxes`, for each of three axes; the last axis is the thinnest.
ROWS = 7
AXIS, CENTER, HALF, CENTER_SHIFT, HALF_SHIFT = 0, 3, 4, 5, 6
NO_BOX = -1e18  # the half-width of an unused lane

AXES_SAMPLE = 32  # faces that decide the axes of a box
ROOT = 0

# A child is the index of a node, or ~face.
NODE = np.dtype([("boxes", "f4", (3 * ROWS, WIDTH)), ("children", "i4", WIDTH)])
FACE = np.dtype([("corners", "f8", (3, 3)), ("shifts", "f8", (3, 3)), ("body", "i8")])
# No face ever comes within `clearance` of a cell's centre, and all within `reach` are under `node`.
CELL = np.dtype([("clearance", "f4"), ("reach", "f4"), ("node", "i4")])
# A box of cubic cells, from `first` on with z running fastest. Its centre is given from the tree's.
LATTICE = np.dtype([("center", "f8", 3), ("shape", "f8", 3), ("side", "f8"), ("first", "f8")])


class Grid(NamedTuple):
    """`choices` gives the lattice that each view uses."""

    cells: Records
    lattices: Records
    choices: Ints


class Tree(NamedTuple):
    """Queries take a `phase`, which runs from 0 to 1 over the motion, and a `view`.

    views: (views, bodies), which bodies a query sees.
    grid: where a path query starts. It is one cell that leads to the root, until `with_grid` refines it.
    center, size: of a ball that holds everything at all phases. Boxes are relative to its centre.
    """

    nodes: Records
    faces: Records
    views: Ints
    grid: Grid
    center: Vec
    size: float
    planar: bool


class _Notes(NamedTuple):
    """Scratch arrays used while building. Node i holds the faces `order[ranges[i, 0]:ranges[i, 1]]`."""

    centers: Floats
    ranges: Ints
    cuts: Ints


def build_tree(surface: Surface, shifts: Floats, views: Ints) -> Tree:
    """`shifts` (V, dim) is how far each vertex has moved at phase 1."""
    dim, count = surface.dim, len(surface.faces)
    ends = np.hstack([surface.vertices.T, (surface.vertices + shifts).T])
    low, high = ends.min(axis=1), ends.max(axis=1)
    size = float(np.sqrt(np.square(high - low).sum())) / 2  # `norm` would round as this machine's BLAS does
    table = np.zeros(count, FACE)
    # An edge in the plane stands up as a fin whose section at z = 0 is that edge, so one engine serves both.
    corners = surface.faces if dim == 3 else surface.faces[:, [0, 1, 1]]
    table["corners"][..., :dim] = surface.vertices.take(corners, axis=0)
    table["shifts"][..., :dim] = shifts.take(corners, axis=0)
    if dim == 2:
        table["corners"][..., 2] = 0.0, -4 * size, 4 * size
    table["body"] = surface.bodies
    center = Vec(*np.pad((low + high) / 2, (0, 3 - dim)).tolist())
    nodes = aligned_nodes(count // (WIDTH // 2) + 1)
    notes = _Notes(np.empty((count, 3)), np.empty((len(nodes), 2), np.int64), np.empty(WIDTH + 1, np.int64))
    used = _build(nodes, table, np.arange(count), notes, center, 2e-6 * size)
    lattice = np.array([(ZERO, (1, 1, 1), size, 0)], LATTICE)
    grid = Grid(np.array([(0.0, np.inf, ROOT)], CELL), lattice, np.zeros(len(views), np.int64))
    return Tree(nodes[:used], table, np.ascontiguousarray(views, np.uint8), grid, center, size, dim == 2)


def aligned_nodes(count: int) -> Records:
    """Zeroed nodes that start on a cache line."""
    memory = np.zeros(count * NODE.itemsize + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + count * NODE.itemsize].view(NODE)


@inline
def triangle_at(face: Any, phase: float) -> Triangle:
    return Triangle(
        row(face.corners, 0) + row(face.shifts, 0) * phase,
        row(face.corners, 1) + row(face.shifts, 1) * phase,
        row(face.corners, 2) + row(face.shifts, 2) * phase,
    )


@lean_kernel
def _build(nodes: Records, faces: Records, order: Ints, notes: _Notes, origin: Vec, pad: float) -> int:
    """Fill `nodes` from the root down, and return how many it took."""
    centers, ranges, cuts = notes.centers, notes.ranges, notes.cuts
    for i in range(len(faces)):
        put(centers[i], point_on(triangle_at(faces[i], 0.5), 1 / 3, 1 / 3))
    ranges[0, 0], ranges[0, 1], used = 0, len(faces), 1
    for index in range(len(nodes)):
        if index == used:
            break
        node, start, stop = nodes[index], ranges[index, 0], ranges[index, 1]
        parts = _cut(centers, order, start, stop, cuts)
        for part in range(parts):
            _fit_box(node, part, faces, order, cuts[part], cuts[part + 1], origin, pad)
            if cuts[part + 1] - cuts[part] == 1:
                node.children[part] = ~order[cuts[part]]
            else:
                node.children[part], ranges[used, 0], ranges[used, 1] = used, cuts[part], cuts[part + 1]
                used += 1
        close_node(node, parts)
    return used


@inline
def close_node(node: Any, used: int) -> None:
    """Mark the lanes from `used` on as holding no box."""
    for part in range(used, WIDTH):
        for axis in range(3):
            node.boxes[axis * ROWS + HALF, part] = NO_BOX


@inline
def _cut(centers: Floats, order: Ints, start: int, stop: int, cuts: Ints) -> int:
    """Divide faces into as few compact parts as the next level can hold, so that low nodes are full."""
    capacity = 1
    for _ in range(16):
        capacity *= WIDTH if capacity * WIDTH < stop - start else 1
    group = min(capacity, WIDTH)
    groups, parts = (stop - start + group - 1) // group, (stop - start + capacity - 1) // capacity
    for part in range(WIDTH + 1):
        cuts[part] = min(start + group * (groups * part // parts), stop)
    if group > 1:
        for stride in (8, 4, 2, 1):
            for part in range(0, parts - stride, 2 * stride):
                _partition(centers, order, cuts[part], cuts[part + stride], cuts[part + 2 * stride])
    return parts


@routine
def _partition(centers: Floats, order: Ints, first: int, middle: int, last: int) -> None:
    """Reorder so that faces before `middle` lie lower along the longest side than the rest (quickselect)."""
    low = high = row(centers, order[first])
    for i in range(first, last):
        low, high = lowest(low, row(centers, order[i])), highest(high, row(centers, order[i]))
    side = high - low
    axis = 0 if side.x >= max(side.y, side.z) else 1 if side.y >= side.z else 2
    for attempt in range(200):  # giving up would leave a slower tree, not a wrong one
        if last - first < 2:
            break
        pivot = centers[order[first + (attempt + 1) * 2654435761 % (last - first)], axis]
        below, i, above = first, first, last
        for _ in range(last - first):
            value = centers[order[i], axis]
            if value > pivot:
                above -= 1
                order[i], order[above] = order[above], order[i]
                continue
            if value < pivot:
                order[i], order[below] = order[below], order[i]
                below += 1
            i += 1
        if below <= middle <= above:
            break
        first, last = (first, below) if middle < below else (above, last)


@routine
def _fit_box(
    node: Any, part: int, faces: Records, order: Ints, first: int, last: int, origin: Vec, pad: float
) -> None:
    axes = _box_axes(faces, order, first, last)
    low = low_end = Vec(math.inf, math.inf, math.inf)
    high = high_end = low * -1.0
    for i in range(first, last):
        face = faces[order[i]]
        for corner in range(3):
            start = _in_axes(axes, row(face.corners, corner) - origin)
            end = start + _in_axes(axes, row(face.shifts, corner))
            low, high = lowest(low, start), highest(high, start)
            low_end, high_end = lowest(low_end, end), highest(high_end, end)
    center, half = (low + high) * 0.5, (high - low) * 0.5
    center_shift, half_shift = (low_end + high_end) * 0.5 - center, (high_end - low_end) * 0.5 - half
    for axis in range(3):
        base = axis * ROWS
        for i in range(3):
            node.boxes[base + AXIS + i, part] = axes[axis][i]
        node.boxes[base + CENTER, part], node.boxes[base + HALF, part] = center[axis], half[axis] + pad
        node.boxes[base + CENTER_SHIFT, part] = center_shift[axis]
        node.boxes[base + HALF_SHIFT, part] = half_shift[axis]


@inline
def _in_axes(axes: tuple[Vec, Vec, Vec], a: Vec) -> Vec:
    return Vec(dot(axes[0], a), dot(axes[1], a), dot(axes[2], a))


@inline
def _box_axes(faces: Records, order: Ints, first: int, last: int) -> tuple[Vec, Vec, Vec]:
    """Along, across and normal to one face; or the principal axes of several, half-way through the motion."""
    triangle = triangle_at(faces[order[first]], 0.5)
    if last - first == 1:
        along = triangle.b - triangle.a
        for edge in (triangle.c - triangle.a, triangle.c - triangle.b):
            if square(edge) > square(along):
                along = edge
        return _frame(along, area_normal(triangle))
    total = x = y = z = ZERO
    sample = range(first, last, (last - first - 1) // AXES_SAMPLE + 1)
    for i in sample:
        for corner in triangle_at(faces[order[i]], 0.5):
            p = corner - triangle.a
            total, x, y, z = total + p, x + p * p.x, y + p * p.y, z + p * p.z
    mean = total * (1.0 / (3 * len(sample)))
    x, y, z = x - total * mean.x, y - total * mean.y, z - total * mean.z
    # The adjugate has the same eigenvectors as the covariance, with their order reversed.
    return _frame(_dominant(x, y, z), _dominant(cross(y, z), cross(z, x), cross(x, y)))


@routine
def _dominant(x: Vec, y: Vec, z: Vec) -> Vec:
    """The leading eigenvector of the semi-definite matrix with these rows, by repeated squaring."""
    for _ in range(6):
        trace = x.x + y.y + z.z
        if trace <= 0.0:
            return ZERO
        x, y, z = x * (1.0 / trace), y * (1.0 / trace), z * (1.0 / trace)
        x, y, z = x * x.x + y * x.y + z * x.z, x * y.x + y * y.y + z * y.z, x * z.x + y * z.y + z * z.z
    return x if x.x >= max(y.y, z.z) else y if y.y >= z.z else z


@routine
def _frame(along: Vec, normal: Vec) -> tuple[Vec, Vec, Vec]:
    """Orthonormal axes near the two given, whatever those are."""
    normal = unit(normal)
    if square(normal) < 0.5:
        normal = Vec(0.0, 0.0, 1.0)
    across = cross(normal, unit(along))
    if square(across) < 0.01:
        across = cross(normal, Vec(1.0, 0.0, 0.0) if abs(normal.x) < 0.5 else Vec(0.0, 1.0, 0.0))
    across = unit(across)
    return cross(across, normal), across, normal
