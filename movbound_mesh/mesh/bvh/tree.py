"""A bounding volume hierarchy that stays valid while its triangles move in straight lines.

Each node holds eight boxes, each with axes of its own, so a box around a smooth patch is nearly flat. Along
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
from .simple_parts import flat_parts

# Rows of a node's `boxes`, for each of three axes; the last axis is the thinnest.
ROWS = 7
AXIS, CENTER, HALF, CENTER_SHIFT, HALF_SHIFT = 0, 3, 4, 5, 6
NO_BOX = -1e18  # the half-width of an unused lane

# A node's children are all faces, given as ~face, or all nodes, which then have consecutive indices.
NODE = np.dtype([("boxes", "f4", (3 * ROWS, WIDTH)), ("children", "i4", WIDTH)])
FACE = np.dtype([("corners", "f8", (3, 3)), ("shifts", "f8", (3, 3)), ("body", "i8")])


class Tree(NamedTuple):
    """Queries take a `phase`, which runs from 0 to 1 over the motion, and a `view`.

    views: (views, bodies), which bodies a query sees.
    center, size: of a ball that holds everything at all phases. Boxes are relative to its centre.
    """

    nodes: Records
    faces: Records
    views: Ints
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
    size = float(np.linalg.norm(high - low)) / 2
    table = np.zeros(count, FACE)
    # An edge in the plane stands up as a fin whose section at z = 0 is that edge, so one engine serves both.
    corners = surface.faces if dim == 3 else surface.faces[:, [0, 1, 1]]
    table["corners"][..., :dim] = surface.vertices.take(corners, axis=0)
    table["shifts"][..., :dim] = shifts.take(corners, axis=0)
    if dim == 2:
        table["corners"][..., 2] = 0.0, -4 * size, 4 * size
    table["body"] = surface.bodies
    center = Vec(*np.pad((low + high) / 2, (0, 3 - dim)).tolist())
    # A large plane gets a child of the root to itself, whose box is then flat.
    planes = flat_parts(surface.moved_to(surface.vertices + shifts / 2), WIDTH - 1)
    order, root_cuts = np.argsort(planes, kind="stable"), np.unique(np.cumsum([0, *np.bincount(planes)]))
    nodes = _aligned_nodes(2 * (count // WIDTH + WIDTH + 1))
    notes = _Notes(np.empty((count, 3)), np.empty((len(nodes), 2), np.int64), np.empty(WIDTH + 1, np.int64))
    used = _build(nodes, table, order, root_cuts, notes, center, 2e-6 * size)
    return Tree(nodes[:used], table, np.ascontiguousarray(views, np.uint8), center, size, dim == 2)


def _aligned_nodes(count: int) -> Records:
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
def _build(
    nodes: Records, faces: Records, order: Ints, root_cuts: Ints, notes: _Notes, origin: Vec, pad: float
) -> int:
    """Fill `nodes` from the root down, and return how many it took."""
    centers, ranges, cuts = notes
    for i in range(len(faces)):
        put(centers[i], point_on(triangle_at(faces[i], 0.5), 1 / 3, 1 / 3))
    ranges[0, 0], ranges[0, 1], used = 0, len(faces), 1
    for index in range(len(nodes)):
        if index == used:
            break
        node, start, stop = nodes[index], ranges[index, 0], ranges[index, 1]
        lowest_level = stop - start <= WIDTH
        if index == 0 and len(root_cuts) > 2 and not lowest_level:
            parts = len(root_cuts) - 1
            for part in range(parts + 1):
                cuts[part] = root_cuts[part]
        else:
            parts = _cut(centers, order, start, stop, cuts)
        for part in range(parts):
            _fit_box(node, part, faces, order, cuts[part], cuts[part + 1], origin, pad)
            if lowest_level:
                node.children[part] = ~order[cuts[part]]
            else:
                node.children[part], ranges[used, 0], ranges[used, 1] = used, cuts[part], cuts[part + 1]
                used += 1
        for part in range(parts, WIDTH):
            for axis in range(3):
                node.boxes[axis * ROWS + HALF, part] = NO_BOX
    return used


@inline
def _cut(centers: Floats, order: Ints, start: int, stop: int, cuts: Ints) -> int:
    """Divide faces into compact parts, in whole groups of eight so that the lowest nodes are full."""
    group = 1 if stop - start <= WIDTH else WIDTH
    groups = (stop - start + group - 1) // group
    parts = min(groups, WIDTH)
    for part in range(WIDTH + 1):
        cuts[part] = min(start + group * (groups * part // parts), stop)
    if group > 1:
        for stride in (4, 2, 1):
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
    for axis in range(3):
        base = axis * ROWS
        for i in range(3):
            node.boxes[base + AXIS + i, part] = axes[axis][i]
        direction = axes[axis]
        low = low_end = math.inf
        high = high_end = -math.inf
        for i in range(first, last):
            face = faces[order[i]]
            for corner in range(3):
                start = dot(direction, row(face.corners, corner) - origin)
                end = start + dot(direction, row(face.shifts, corner))
                low, high = min(low, start), max(high, start)
                low_end, high_end = min(low_end, end), max(high_end, end)
        node.boxes[base + CENTER, part] = (low + high) / 2
        node.boxes[base + HALF, part] = (high - low) / 2 + pad
        node.boxes[base + CENTER_SHIFT, part] = (low_end + high_end - low - high) / 2
        node.boxes[base + HALF_SHIFT, part] = (high_end - low_end - high + low) / 2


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
    for i in range(first, last):
        for corner in triangle_at(faces[order[i]], 0.5):
            p = corner - triangle.a
            total, x, y, z = total + p, x + p * p.x, y + p * p.y, z + p * p.z
    mean = total * (1.0 / (3 * (last - first)))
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
