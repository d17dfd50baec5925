"""What compiled code asks of a `Tree`: the closest point, inside or outside, and the first face on a path."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._jit import inline, routine
from ..triangle import MISS, area_normal, ball_contact, closest_on, line_weights, point_contact
from ..vec import Vec, dot, length, row, square
from .lanes import (
    WIDTH,
    Lanes,
    append,
    choose,
    first_lane,
    lane,
    larger,
    least,
    load,
    magnitude,
    scratch,
    smaller,
    spread,
    with_sign,
)
from .tree import AXIS, CENTER, CENTER_SHIFT, HALF, HALF_SHIFT, ROWS, Tree, triangle_at

NO_FACE = -1
STACK = 128  # a walk holds at most seven entries a level, and 2**31 faces make eleven levels
FAR = 1e36  # a squared distance beyond any real box, and short of an unused lane's
RAYS = 0.3 + 0.7 * (
    np.outer(np.arange(1, 13), np.sqrt([2.0, 3.0, 7.0])) % 1
)  # along no plane that meshes favour
QUEUE = 512


class Foot(NamedTuple):
    """A closest point: its face, its barycentric u and v, and how far it is."""

    face: int
    u: float
    v: float
    distance: float


class Probe(NamedTuple):
    """What is sent along a path: a ball of `radius`, which may be 0, that stops `epsilon` short of a face.

    slack: a start this near to a face is reported as crowded.
    margin: the clearance, which is a lower bound, is made tight enough to compare with this.
    care: a box off the path is opened if it is nearer than this many times its thickness. Thin boxes stay
        shut, so the work hardly grows as a smooth mesh is refined.
    """

    epsilon: float
    radius: float
    slack: float
    margin: float
    care: float


class Survey(NamedTuple):
    """What lies on and around a path.

    face, fraction: the first face met, and how far along the path the probe stops.
    clearance: a distance from the path's end within which there is no wall.
    crowded: the path's start may be within the probe's slack of a face.
    """

    face: int
    fraction: float
    clearance: float
    crowded: bool


@inline
def _along(node: Any, axis: int, a: Vec) -> Lanes:
    base = axis * ROWS + AXIS
    x, y, z = load(node.boxes, base), load(node.boxes, base + 1), load(node.boxes, base + 2)
    return x * spread(a.x) + y * spread(a.y) + z * spread(a.z)


@inline
def _slab(node: Any, axis: int, point: Vec, phase: float) -> tuple[Lanes, Lanes]:
    """Along one axis of each box: the point's offset from the centre, and the half-width."""
    base = axis * ROWS
    center = load(node.boxes, base + CENTER) + load(node.boxes, base + CENTER_SHIFT) * spread(phase)
    half = load(node.boxes, base + HALF) + load(node.boxes, base + HALF_SHIFT) * spread(phase)
    return _along(node, axis, point) - center, half


@inline
def _gaps(node: Any, point: Vec, phase: float) -> Lanes:
    """The squared distance to each box."""
    total = spread(0.0)
    for axis in range(3):
        offset, half = _slab(node, axis, point, phase)
        gap = larger(magnitude(offset) - half, spread(0.0))
        total = total + gap * gap
    return total


@inline
def _pierced(node: Any, start: Vec, path: Vec, phase: float, tiny: float) -> int:
    """One bit for each box that the path meets."""
    enter, leave = spread(0.0), spread(1.0)
    for axis in range(3):
        offset, half = _slab(node, axis, start, phase)
        run = _along(node, axis, path)
        pace = spread(-1.0) / (run + with_sign(spread(tiny), run))
        middle, reach = offset * pace, half * magnitude(pace)
        enter, leave = larger(enter, middle - reach), smaller(leave, middle + reach)
    return enter <= leave


@inline
def _inner(node: Any) -> int:
    """All bits set if the node's children are nodes, none if they are faces."""
    return -int(node.children[0] >= 0)


@inline
def _next_node(queue: Any, head: int, tail: int) -> tuple[Any, int, int]:
    """Level by level, so that the processor overlaps the visits; depth first once the queue fills up."""
    if tail < QUEUE - STACK:
        return np.uint32(queue[head]), head + 1, tail
    return np.uint32(queue[tail - 1]), head, tail - 1


@routine
def closest(tree: Tree, view: int, phase: float, point: Vec, limit: float, facing: Vec) -> Foot:
    """The closest point within `limit`, among faces that are not turned away from `facing`."""
    pending, bounds = scratch(STACK, np.int32), scratch(STACK, np.float32)
    pending[0], bounds[0], top = 0, 0.0, 1
    local = point - tree.center
    best, best_face, best_u, best_v = limit * limit, NO_FACE, 0.0, 0.0
    cutoff = min(best * 1.00001, FAR)
    choosy = square(facing) > 0.0
    for _ in range(len(tree.nodes) + len(tree.faces)):
        if top == 0:
            break
        top -= 1
        if bounds[top] > cutoff:
            continue
        item = pending[top]
        if item < 0:
            face = tree.faces[~item]
            if tree.views[view, face.body]:
                triangle = triangle_at(face, phase)
                squared, u, v = closest_on(triangle, point)
                if squared < best and not (choosy and dot(area_normal(triangle), facing) <= 0.0):
                    best, best_face, best_u, best_v = squared, ~item, u, v
                    cutoff = min(best * 1.00001, FAR)
            continue
        node = tree.nodes[item]
        gaps = _gaps(node, local, phase)
        near = gaps <= spread(cutoff)
        if near == 0:
            continue
        nearest = first_lane(gaps <= spread(least(gaps)))
        near ^= 1 << nearest
        for _ in range(WIDTH):
            if near == 0:
                break
            i = first_lane(near)
            pending[top], bounds[top] = node.children[i], lane(gaps, i)
            top, near = top + 1, near & (near - 1)
        pending[top], bounds[top] = node.children[nearest], 0.0
        top += 1
    return Foot(best_face, best_u, best_v, math.sqrt(best))


@routine
def winding(tree: Tree, view: int, phase: float, point: Vec, body: int) -> tuple[int, int, int]:
    """How often `body`, and how often the others, wind around the point; and the body, if just one does.

    Crossings of a ray are counted with their signs, so folds and flipped faces cancel. A ray that passes
    too near an edge to tell is cast again in another direction.
    """
    queue = scratch(QUEUE, np.int32)
    local = point - tree.center
    own = others = bodies = 0
    if not square(local) <= tree.size**2:
        return 0, 0, -1
    for attempt in range(len(RAYS)):
        x, y, z = row(RAYS, attempt) * (4.0 * tree.size)
        # Away from the centre, which is mostly the short way out.
        ray = Vec(
            math.copysign(x, local.x),
            math.copysign(y, local.y),
            0.0 if tree.planar else math.copysign(z, local.z),
        )
        queue[0], head, tail, own, others, bodies, doubtful = 0, 0, 1, 0, 0, 0, False
        for _ in range(len(tree.nodes)):
            if head == tail:
                break
            index, head, tail = _next_node(queue, head, tail)
            node = tree.nodes[index]
            met = _pierced(node, local, ray, phase, 1e-9 * tree.size)
            tail = append(queue, tail, met & _inner(node), node.children[0])
            met &= ~_inner(node)
            for _ in range(WIDTH):
                if met == 0:
                    break
                face, met = tree.faces[~node.children[first_lane(met)]], met & (met - 1)
                if tree.views[view, face.body]:
                    sign, unsure = _ray_crossing(face, phase, point, ray)
                    doubtful |= unsure
                    own += sign if face.body == body else 0
                    others += sign if face.body != body else 0
                    bodies += sign * (face.body + 1)
        if not doubtful:
            break
    return own, others, bodies - 1


@inline
def _ray_crossing(face: Any, phase: float, origin: Vec, ray: Vec) -> tuple[int, bool]:
    """1 if the ray leaves through the face, -1 if it enters, else 0; and whether rounding may decide."""
    triangle = triangle_at(face, phase)
    weights, error = line_weights(triangle, origin, ray)
    low, high = min(weights.x, weights.y, weights.z), max(weights.x, weights.y, weights.z)
    ahead = dot(area_normal(triangle), triangle.a - origin)
    sign = 1 if low > 0.0 and ahead > 0.0 else -1 if high < 0.0 and ahead < 0.0 else 0
    return sign, min(low * low, high * high) <= error


@inline
def survey(tree: Tree, view: int, phase: float, start: Vec, end: Vec, probe: Probe) -> Survey:
    """Follow the path from `start` to `end`, and measure the clearance around its end on the way."""
    queue = scratch(QUEUE, np.int32)
    queue[0], head, tail = 0, 0, 1
    local, half_back = end - tree.center, (start - end) * 0.5
    wanted, girth = 8.0 * length(half_back) + 0.02 * tree.size, probe.radius + probe.slack
    sweep = 1.001 * (girth + 2.0 * length(half_back))
    first, fraction, crowded = NO_FACE, MISS, False
    nearest = spread(FAR)
    for _ in range(len(tree.nodes)):
        if head == tail:
            break
        index, head, tail = _next_node(queue, head, tail)
        node = tree.nodes[index]
        gaps, apart = spread(0.0), spread(-FAR)
        for axis in range(3):
            offset, half = _slab(node, axis, local, phase)
            gap, run = larger(magnitude(offset) - half, spread(0.0)), _along(node, axis, half_back)
            gaps, apart = gaps + gap * gap, larger(apart, magnitude(offset + run) - (half + magnitude(run)))
        met = (apart <= spread(girth)) & (gaps <= spread(sweep * sweep))
        loose = larger(smaller(half, spread(wanted)), spread(0.0)) * spread(probe.care) + spread(probe.margin)
        opened = (met | (gaps <= loose * loose)) & _inner(node)
        tail = append(queue, tail, opened, node.children[0])
        nearest = smaller(nearest, choose(opened, spread(FAR), gaps))
        met &= ~_inner(node)
        for _ in range(WIDTH):
            if met == 0:
                break
            face, met = ~node.children[first_lane(met)], met & (met - 1)
            if tree.views[view, tree.faces[face].body]:
                triangle = triangle_at(tree.faces[face], phase)
                if probe.radius > 0.0:
                    reached, distance = ball_contact(triangle, start, end, probe.radius, probe.epsilon)
                else:
                    reached, distance = point_contact(triangle, start, end, probe.epsilon)
                crowded |= distance <= probe.slack
                if reached < fraction:
                    first, fraction = face, reached
    return Survey(first, max(fraction, 0.0), math.sqrt(least(nearest)) * 0.99999, crowded)
