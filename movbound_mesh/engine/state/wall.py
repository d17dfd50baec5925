"""All of a model's membranes as kernels see them, over a time in which none of them has a seam."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Ints, Records
from ..._jit import inline
from ...boundary.span import Span
from ...mesh.bvh.grid import with_grid
from ...mesh.bvh.tree import Tree, build_tree
from ...mesh.geometry import join
from ...mesh.surface import Surface
from ...mesh.vec import Vec
from ..plan import Flow
from .particle import NONE

# Edge i lies opposite corner i. `lengths[i]` is its squared length as a quadratic in the phase, and
# `links[i]` is 4 * face + edge for the same edge seen from the other side. In the plane only edge 0 has a
# length, and links 0 and 1 are the next and the previous face. `area_sum` adds up bounds on their areas.
PATCH = np.dtype([("lengths", "f8", (3, 3)), ("links", "i4", 3), ("area_sum", "f8")], align=True)
# The flow that carries a body's interior: at the middle time it is `velocity + gradient @ (x - center)`.
DOMAIN = np.dtype(
    [
        ("compartment", "i8"),
        ("center", "f8", 3),
        ("velocity", "f8", 3),
        ("gradient", "f8", (3, 3)),
    ]
)


class Wall(NamedTuple):
    """A domain is the inside of one body less the bodies within it; the last domain is the space outside.

    View r of the tree shows what bounds domain r. `body_view` and `boundary_view` give the others.
    low, high, last_low, last_high: the bounding box at phases 0 and 1. If `boxed`, it is the wall.
    extents: (boundaries, 2, 3), the low and high corners of a box around each at all phases.
    epsilon: particles stop this far short of a face, so that rounding never puts them behind it.
    pace: phase per time. speed: of the fastest vertex.
    """

    tree: Tree
    patches: Records
    domains: Records
    low: Vec
    high: Vec
    last_low: Vec
    last_high: Vec
    boxed: bool
    extents: Floats
    start: float
    pace: float
    speed: float
    epsilon: float


@inline
def phase_at(wall: Wall, t: float) -> float:
    return min(max((t - wall.start) * wall.pace, 0.0), 1.0)


@inline
def bounds_at(wall: Wall, t: float) -> tuple[Vec, Vec]:
    phase = phase_at(wall, t)
    return wall.low + (wall.last_low - wall.low) * phase, wall.high + (wall.last_high - wall.high) * phase


@inline
def outside_domain(wall: Wall) -> int:
    return len(wall.domains) - 1


@inline
def body_view(wall: Wall, body: int) -> int:
    return len(wall.domains) + body


@inline
def boundary_view(wall: Wall, boundary: int) -> int:
    return 2 * len(wall.domains) + boundary


def build_wall(
    spans: Sequence[Span],
    parents: Sequence[int],
    *,
    patches: bool,
    flows: Sequence[Flow],
    step: float | None = None,
) -> Wall:
    """One span of each boundary. Only models with surface species need `patches`, and carried ones `flows`.

    With a `step`, the tree gets a grid for paths of about that length along each axis.
    """
    start, end = max(span.start for span in spans), min(span.end for span in spans)
    moves = end > start and any(span.velocity.any() for span in spans)
    start, duration = (start, end - start) if moves else (max(start, 0.0), 0.0)
    parts = [span.surface_at(start) for span in spans]
    whole = join(parts)
    velocity = np.vstack([span.velocity for span in spans])
    shifts = velocity * duration
    domains = np.zeros(whole.n_bodies + 1, DOMAIN)
    domains["compartment"] = np.repeat(np.arange(len(spans) + 1), [*(part.n_bodies for part in parts), 1])
    if flows and moves:
        own = np.split(domains[:-1], np.cumsum([part.n_bodies for part in parts])[:-1])
        for span, flow, rows in zip(spans, flows, own, strict=True):
            if span.velocity.any():
                _set_flow(rows, flow, span, start + duration / 2)
    tree = build_tree(whole, shifts, _views(domains["compartment"], parents))
    last = whole.moved_to(whole.vertices + shifts)
    lasts = np.split(last.vertices, np.cumsum([len(part.vertices) for part in parts])[:-1])
    # By boundary, phase, and low or high.
    corners = np.array(
        [[_corners(part.vertices), _corners(end)] for part, end in zip(parts, lasts, strict=True)]
    )
    lows, highs = corners[:, :, 0], corners[:, :, 1]
    low, last_low, high, last_high = (
        Vec(*corner.tolist()) for corner in (*lows.min(axis=0), *highs.max(axis=0))
    )
    extents = np.stack([lows.min(axis=1), highs.max(axis=1)], axis=1)
    if step is not None:
        choices = np.append(domains["compartment"][:-1], np.argmax([part.radius for part in parts]))
        tree = with_grid(tree, parts, extents, choices, step)
    return Wall(
        tree=tree,
        patches=_patches(whole, shifts, tree.size) if patches else np.zeros(0, PATCH),
        domains=domains,
        low=low,
        high=high,
        last_low=last_low,
        last_high=last_high,
        boxed=_is_upright_box(whole, last),
        extents=extents,
        start=float(start),
        pace=1 / float(duration) if moves else 0.0,
        speed=float(np.linalg.norm(velocity, axis=1).max()) * moves,
        epsilon=max(1e-7 * min(part.radius for part in parts), 1e-12 * float(np.abs(corners).max())),
    )


def _set_flow(domains: Records, flow: Flow, span: Span, t: float) -> None:
    """Give each body's domain its flow at time t. The inverse is Cramer's, as LAPACK's varies by machine."""
    rows, duration = flow.starts == span.start, span.end - span.start
    share, change = (t - span.start) / duration, flow.changes[rows]
    domains["center"] = flow.centers[rows] + share * flow.shifts[rows]
    domains["velocity"] = flow.shifts[rows] / duration
    reached = np.eye(3) + share * change
    cofactors = np.cross(reached[:, [1, 2, 0]], reached[:, [2, 0, 1]])
    determinant = (reached[:, 0] * cofactors[:, 0]).sum(axis=1)
    determinant[determinant == 0] = np.inf  # a flow that has collapsed keeps only its translation
    product = (change[:, :, None] * cofactors[:, None]).sum(axis=-1)
    domains["gradient"] = product / (determinant * duration)[:, None, None]


def _corners(vertices: Floats) -> Floats:
    columns = vertices.T.copy()
    return np.pad([columns.min(axis=1), columns.max(axis=1)], ((0, 0), (0, 3 - len(columns))))


def _is_upright_box(start: Surface, end: Surface) -> bool:
    """Whether every face lies in one side of the bounding box, all the way from `start` to `end`."""
    on_side = np.ones((len(start.faces), 2 * start.dim), bool)
    for surface in (start, end):
        vertices = surface.vertices
        if surface.n_bodies > 1 or not np.isclose(surface.volume / np.ptp(vertices, axis=0).prod(), 1.0):
            return False
        sides = np.hstack([vertices - vertices.min(axis=0), vertices.max(axis=0) - vertices])
        on_side &= (sides <= 1e-10 * surface.radius)[surface.faces].all(axis=1)
    return bool(on_side.any(axis=1).all())


def _views(compartments: Ints, parents: Sequence[int]) -> Ints:
    """What bounds a domain: the bodies of its own boundary, and of the boundaries directly within."""
    outside, owners = len(parents), compartments[:-1]
    around = np.array([outside if parent == NONE else parent for parent in parents])[owners]
    domains = (owners == compartments[:, None]) | (around == compartments[:, None])
    single = np.eye(len(compartments), len(owners), dtype=bool)
    return np.vstack([domains, single, owners == np.arange(outside)[:, None]]).astype(np.uint8)


def _patches(surface: Surface, shifts: Floats, size: float) -> Records:
    faces, n = surface.faces.astype(np.int64), len(surface.vertices)
    table = np.zeros(len(faces), PATCH)
    tails, heads = (
        (faces[:, [1, 2, 0]], faces[:, [2, 0, 1]]) if surface.dim == 3 else (faces[:, :1], faces[:, 1:])
    )
    edge, change = surface.vertices[heads] - surface.vertices[tails], shifts[heads] - shifts[tails]
    # A little added to every squared length gives collapsed triangles a shape, and neighbours still agree.
    terms = [(edge * edge).sum(-1) + 1e-13 * size**2, 2 * (edge * change).sum(-1), (change * change).sum(-1)]
    table["lengths"][:, : tails.shape[1]] = np.stack(terms, axis=-1)
    forward, backward = (tails * n + heads, heads * n + tails) if surface.dim == 3 else (heads, tails)
    here, there = (
        np.argsort(forward, axis=None, kind="stable"),
        np.argsort(backward, axis=None, kind="stable"),
    )
    if surface.dim == 3:
        table["links"][here // 3, here % 3] = there + there // 3
    else:
        table["links"][here, 0], table["links"][there, 1] = there, here
    # The area vector is quadratic in time, so it stays within the hull of its three Bézier points.
    first, middle, last = (
        surface.moved_to(surface.vertices + shifts * phase).area_vectors for phase in (0, 0.5, 1)
    )
    bound = np.linalg.norm([first, 2 * middle - (first + last) / 2, last], axis=-1).max(axis=0)
    table["area_sum"] = np.cumsum(bound)
    return table
