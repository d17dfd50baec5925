"""What compiled code asks of a `Tree`: the closest point, inside or outside, and the first face on a path."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._jit import inline, routine
from ..triangle import MISS, area_normal, ball_contact, closest_on, line_weights, may_sweep, point_contact
from ..vec import Vec, dot, row, square
from .boxes import FAR, gaps_at, gaps_at_end, pierced
from .grid import enter, lattice_of, locate
from .lanes import WIDTH, choose, first_lane, lane, least, negative, smaller, spread
from .scratch import at, scratch
from .tree import ROOT, Tree, triangle_at

NO_FACE = -1
LEVELS = 10  # 2**31 faces make eight, and a cell's node is one more
STACK = WIDTH * LEVELS
RAYS = 0.3 + 0.7 * (
    np.outer(np.arange(1, 13), np.sqrt([2.0, 3.0, 7.0])) % 1
)  # along no plane that meshes favour


class Foot(NamedTuple):
    """A closest point: its face, its barycentric u and v, and how far it is."""

    face: int
    u: float
    v: float
    distance: float


class Probe(NamedTuple):
    """What is sent along a path: a ball of `radius`, which may be 0, that stops `epsilon` short of a face.

    slack, since: the farthest that a face has moved since that phase.
    margin: the clearance, which is a lower bound, is made tight enough to compare with this.
    """

    epsilon: float
    radius: float
    slack: float
    margin: float
    since: float


class Survey(NamedTuple):
    """What lies on and around a path.

    face, fraction: the first face met, and how far along the path the probe stops.
    clearance: a distance from the path's end within which there is no wall.
    crowded: a face may have passed over the path's start.
    """

    face: int
    fraction: float
    clearance: float
    crowded: bool


@inline
def push(stack: Any, top: int, index: int, lanes: int, tag: int) -> int:
    """Note the children of a node that are still to be visited, if any, with a tag. Returns the new top."""
    stack[np.uint64(top)] = tag << 48 | index << WIDTH | lanes
    return top + (lanes != 0)


@inline
def pop(tree: Tree, stack: Any, top: int) -> tuple[int, int, int]:
    """The next child, its tag, and the new top."""
    entry = at(stack, top - 1)
    stack[np.uint64(top - 1)] = rest = entry & (entry - 1)
    child = at(at(tree.nodes, entry >> WIDTH & 0xFFFFFFFF).children, first_lane(entry))
    return np.int64(child), entry >> 48, top - (rest & ((1 << WIDTH) - 1) == 0)  # type: ignore[return-value]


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
        gaps = gaps_at(node, local, phase)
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
    stack = scratch(LEVELS, np.int64)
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
        item, top, own, others, bodies, doubtful = ROOT, 0, 0, 0, 0, False
        for _ in range(len(tree.nodes) + len(tree.faces)):
            if item >= 0:
                top = push(
                    stack, top, item, pierced(tree.nodes[item], local + ray * 0.5, ray * 0.5, phase, 0.0), 0
                )
            elif tree.views[view, tree.faces[~item].body]:
                face = tree.faces[~item]
                sign, unsure = _ray_crossing(face, phase, point, ray)
                doubtful |= unsure
                own += sign if face.body == body else 0
                others += sign if face.body != body else 0
                bodies += sign * (face.body + 1)
            if top == 0:
                break
            item, _, top = pop(tree, stack, top)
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


@routine
def survey(tree: Tree, view: int, phase: float, start: Vec, end: Vec, probe: Probe) -> Survey:
    """Follow the path from `start` to `end`, and measure the clearance around its end on the way."""
    half, girth = (end - start) * 0.5, probe.radius + probe.slack
    middle = start + half - tree.center
    index, near, far = locate(lattice_of(tree.grid, view), middle, half)
    clear, item, clearance = enter(at(tree.grid.cells, index), near, far + max(girth, probe.margin))
    if clear:
        return Survey(NO_FACE, MISS, clearance, False)
    stack, top = scratch(LEVELS, np.int64), 0
    first, fraction, crowded, nearest = NO_FACE, MISS, False, spread(FAR)
    for _ in range(len(tree.nodes) + len(tree.faces)):
        if item >= 0:
            node = at(tree.nodes, item)
            gaps = gaps_at_end(node, middle, half, phase)
            opened = pierced(node, middle, half, phase, girth)
            if probe.margin > 0.0:
                opened |= gaps <= spread(probe.margin * probe.margin)
            nearest = smaller(nearest, choose(opened & ~negative(node.children), spread(FAR), gaps))
            top = push(stack, top, item, opened, 0)
        elif tree.views[view, at(tree.faces, ~item).body]:
            face = at(tree.faces, ~item)
            triangle = triangle_at(face, phase)
            if probe.radius > 0.0:
                reached, distance = ball_contact(triangle, start, end, probe.radius, probe.epsilon)
            else:
                reached, distance = point_contact(triangle, start, end, probe.epsilon)
            if distance < probe.slack:
                crowded |= probe.radius > 0.0 or passed_over(face, probe.since, phase, start, probe.epsilon)
            if reached < fraction:
                first, fraction = ~item, reached
        if top == 0:
            break
        item, _, top = pop(tree, stack, top)
    return Survey(first, max(fraction, 0.0), min(clearance, math.sqrt(least(nearest)) * 0.99999), crowded)


@routine
def passed_over(face: Any, since: float, phase: float, point: Vec, epsilon: float) -> bool:
    """Whether a face may have swept over a point between two phases."""
    return may_sweep(triangle_at(face, since), triangle_at(face, phase), point, 0.5 * epsilon)
