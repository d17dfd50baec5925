"""A sound surface from any triangles: the level 1/2 of their winding number, on a grid near them only."""

from collections.abc import Callable
from itertools import permutations, product

import numpy as np

from ..._arrays import Floats, Ints
from ..._checks import count
from ...errors import InputError, warn
from ..geometry import Geometry, scatter, select
from ..locator import Locator
from ..rows import dot, length
from ..surface import Surface
from ..topology import label_bodies, label_shells
from .coarsen import coarsen

_MAX_CELLS = 1_000_000  # squares of the grid in the mesh's area
_BITS = 20  # of a node's number, for each axis
_STEPS = 1 << _BITS * np.arange(3)  # from a node's number to that of the next, along each axis
_CORNERS = np.array(list(product((0, 1), repeat=3))) @ _STEPS
# The six tetrahedra around a cell's diagonal, right-handed. Neighbours cut their shared side alike.
_TETRAHEDRA = np.array(
    [
        np.cumsum([0, *_STEPS[list(axes)]])[
            [0, 1, 2, 3] if np.linalg.det(np.eye(3)[list(axes)]) > 0 else [1, 0, 2, 3]
        ]
        for axes in permutations(range(3))
    ]
)


def remeshed(vertices: Floats, faces: Ints, detail: float, where: str, repairs: list[str]) -> Surface:
    """Parts and gaps that are `detail` across are kept. Holes are spanned, and overlaps united."""
    given, cell = Surface(vertices, faces, np.zeros(len(faces), np.int64)), detail / 2
    given = select(given, given.face_areas > 0)[0]
    least = 2 * max(np.sqrt(given.area / _MAX_CELLS), np.ptp(given.bounds, axis=0).max() / 2 ** (_BITS - 2))
    if detail < least:
        raise InputError(
            f"remesh={detail:g} is too fine for {where}, which is {np.ptp(given.bounds, axis=0).max():.3g} "
            f"across; pass a length of at least {1.05 * least:.2g}"
        )
    # In cells, with the shape in the middle of the nodes. The odd offset keeps flat walls off them.
    middle, half = given.bounds.mean(axis=0), 2.0 ** (_BITS - 1) + np.array([0.3819, 0.2764, 0.4472])
    small = given.moved_to((given.vertices - middle) / cell)
    samples, locator = _samples(small), Locator(small)
    found = _level_set(small, locator, samples, half)
    if found is None:
        raise InputError(
            f"{where} encloses nothing that is {detail:g} across; pass a smaller remesh, or a closed shape"
        )
    surface = _fitted(coarsen(coarsen(found, 2.0, 0.15), 2.0, 0.05), locator)
    gone = cell * Locator(surface).closest(samples[:: len(samples) // 200_000 + 1]).distance
    added = cell * locator.closest(surface.vertices).distance
    line = (
        f"remeshed to a detail of {detail:g}, as {count(surface.n_bodies, 'body', 'bodies')}; that moved the "
        f"surface by {gone.mean():.2g} on average and {max(gone.max(), added.max()):.3g} at most"
    )
    repairs.append(line)
    if (lost := np.mean(gone > detail)) > 0.02:
        warn(
            f"{where}: {line}. {lost:.0%} of it is gone, as inner walls or thin parts; a smaller remesh "
            "keeps thin parts"
        )
    return surface.moved_to(middle + cell * surface.vertices)


def _samples(surface: Surface) -> Floats:
    """Points spread evenly by area, two to a unit square."""
    n, rng = int(2 * surface.area) + 1000, np.random.default_rng(0)
    faces = np.searchsorted(np.cumsum(surface.face_areas), (np.arange(n) + 0.5) / n * surface.area)
    return np.einsum("nk,nkx->nx", rng.dirichlet(np.ones(3), n), surface.vertices[surface.faces[faces]])


def _level_set(given: Surface, locator: Locator, samples: Floats, half: Floats) -> Surface | None:
    """By marching tetrahedra, less the crumbs and voids that are smaller than a cell or two."""
    from igl import fast_winding_number

    def places(nodes: Ints) -> Floats:
        return nodes[:, None] // _STEPS % (1 << _BITS) - half

    def winding(nodes: Ints) -> Floats:
        return np.abs(fast_winding_number(given.vertices, given.faces, places(nodes))) - 0.5

    cells, nodes, values = _crossed_cells(np.unique((samples + half).astype(np.int64) @ _STEPS), winding)
    if not len(cells):
        return None
    corners = np.searchsorted(nodes, cells[:, None, None] + _TETRAHEDRA).reshape(-1, 4)
    edges, faces = np.unique(_cut_edges(corners, values > 0) @ (len(nodes), 1), return_inverse=True)
    ends, points = np.array(np.divmod(edges, len(nodes))), places(nodes)
    # Where an edge crosses a given face, the distances to it tell the place. Across a hole the values do.
    distances, run = locator.closest(points).distance[ends] + 1e-9, points[ends[1]] - points[ends[0]]
    weights = np.where(distances.sum(axis=0) < 1.001 * length(run), distances, np.abs(values[ends]))
    vertices = points[ends[0]] + np.clip(weights[0] / weights.sum(axis=0), 0.01, 0.99)[:, None] * run
    faces = faces.reshape(-1, 3)
    shells = Surface(vertices, faces, label_shells(faces))
    if not (keep := np.abs(shells.body_volumes) > 2).any():
        return None
    kept = select(shells, keep[shells.bodies])[0]
    return Surface(kept.vertices, kept.faces, label_bodies(kept.vertices, kept.faces))


def _crossed_cells(fresh: Ints, winding: Callable[[Ints], Floats]) -> tuple[Ints, Ints, Floats]:
    """The cells that the level passes through, followed from these; and the nodes seen, with their values."""
    crossed, nodes, values = fresh[:0], fresh[:0], np.empty(0)
    while len(fresh):
        new = np.setdiff1d(fresh[:, None] + _CORNERS, nodes)
        at = np.searchsorted(nodes, new)
        nodes, values = np.insert(nodes, at, new), np.insert(values, at, winding(new) if len(new) else [])
        inside = (values[np.searchsorted(nodes, fresh[:, None] + _CORNERS)] > 0).reshape(-1, 2, 2, 2)
        crossed = np.union1d(crossed, fresh[inside.sum(axis=(1, 2, 3)) % 8 > 0])
        beyond = [
            fresh[inside.take(side, axis + 1).sum(axis=(1, 2)) % 4 > 0] + (2 * side - 1) * _STEPS[axis]
            for axis, side in product(range(3), (0, 1))
        ]
        fresh = np.setdiff1d(np.concatenate(beyond), crossed)
    return crossed, nodes, values


def _cut_edges(corners: Ints, inside: np.ndarray) -> Ints:
    """(F, 3, 2): for each outward triangle, the inner and outer node of the edge of each vertex."""
    patterns, triangles = inside[corners] @ (1, 2, 4, 8), []
    for pattern in range(1, 15):
        within = [k for k in range(4) if pattern >> k & 1]
        order = within + [k for k in range(4) if k not in within]
        a, b, c, d = order
        cuts = {
            1: [[(a, b), (a, c), (a, d)]],
            2: [[(a, c), (a, d), (b, d)], [(a, c), (b, d), (b, c)]],
            3: [[(a, d), (b, d), (c, d)]],
        }[len(within)]
        even = np.linalg.det(np.eye(4)[order]) > 0
        triangles.append(
            corners[patterns == pattern][:, np.array(cuts)[:, :: 1 if even else -1]].reshape(-1, 3, 2)
        )
    return np.concatenate(triangles)


def _fitted(surface: Surface, given: Locator) -> Surface:
    """Lifted by what its faces cut off the given ones, which would make thin tubes thinner."""
    geometry, foot = Geometry(surface), given.closest(surface.face_centers)
    gaps = dot(foot.points - surface.face_centers, geometry.face_normals) * (foot.distance < 0.5)
    weighted = np.column_stack([gaps * surface.face_areas, surface.face_areas]).repeat(3, axis=0)
    sums = scatter(surface.faces.ravel(), weighted, len(surface.vertices))
    return surface.moved_to(surface.vertices + 0.8 * sums[:, :1] / sums[:, 1:] * geometry.mean_normals)
