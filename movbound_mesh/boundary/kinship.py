"""Finding which bodies of one frame become which of the next."""

import numpy as np

from .._arrays import Floats
from ..mesh.geometry import Geometry
from ..mesh.rows import length
from ..mesh.surface import Surface
from .lineage import Lineage

_PROBES = 60  # of each body at least, if it has as many faces
_SHARED = 0.3  # of a body, that must lie in or beside another for the two to overlap
_NEIGHBORS = 3  # a body that overlaps nothing may have become one of the nearest so many


def trace(before: Geometry, after: Geometry) -> Lineage:
    """Pair bodies that overlap each other most, and then the rest by place and size.

    One left over splits from, or merges with, a body that it overlaps, that is near it or whose change of
    volume accounts for it; failing that, it appears or vanishes.
    """
    if before.surface.n_bodies == after.surface.n_bodies == 1:
        return Lineage.unchanged(1)
    old, new = _bodies(before), _bodies(after)
    # The common centre moves when the whole drifts, but also when a body comes or goes: try it both ways.
    drift = after.surface.centroid - before.surface.centroid
    shifts = [0 * drift, drift][: 1 + (length(drift) > 0.2 * before.surface.thickness)]
    forward, backward = max(
        ((_overlaps(before, after, shift), _overlaps(after, before, -shift)) for shift in shifts),
        key=lambda both: both[0].sum() + both[1].sum(),
    )
    into, out_of = (
        {body: int(row.argmax()) for body, row in enumerate(shares) if row.max() > _SHARED}
        for shares in (forward, backward)
    )
    pairs = {i: j for i, j in into.items() if out_of.get(j) == i}
    # A piece whose volume is missing from the body that it overlaps is part of that, not another's pair.
    gains = {i: new[j].surface.volume - old[i].surface.volume for i, j in pairs.items()}
    merged = [i for i, j in into.items() if gains.get(out_of.get(j, -1), 0) > 0.4 * old[i].surface.volume]
    born = [j for j, i in out_of.items() if -gains.get(i, 0) > 0.4 * new[j].surface.volume]
    pairs |= _pair(old, new, {*pairs, *merged}, {*pairs.values(), *born}, shifts)

    links, appeared, vanished = list(pairs.items()), [], []
    for j in sorted(set(range(len(new))) - set(pairs.values())):
        parent = out_of.get(j)
        if parent is None:
            parent = _relative(new[j].surface, before, {i: new[k].surface for i, k in pairs.items()})
        if parent is None:
            appeared.append(j)
        else:
            links.append((parent, j))
    for i in sorted(set(range(len(old))) - {i for i, _ in links}):
        heir = into.get(i)
        if heir is None:
            heir = _relative(old[i].surface, after, {j: old[k].surface for k, j in pairs.items()})
        if heir is None:
            vanished.append(i)
            heir = int(after.surface.bodies[after.locator.closest(old[i].surface.centroid[None]).faces[0]])
        elif heir in appeared:
            appeared.remove(heir)
        links.append((i, heir))
    heirs = tuple(tuple(sorted(j for k, j in links if k == i)) for i in range(len(old)))
    return Lineage(heirs, tuple(vanished), tuple(appeared))


def _bodies(geometry: Geometry) -> list[Geometry]:
    return [geometry.part((body,)) for body in range(geometry.surface.n_bodies)]


def _overlaps(source: Geometry, target: Geometry, shift: Floats) -> Floats:
    """(source bodies, target bodies): the share of the one that lies in the other, or close beside it."""
    surface, count = source.surface, target.surface.n_bodies
    faces = np.concatenate([own[:: max(1, min(len(own) // _PROBES, 8))] for own in source.body_faces])
    bodies, areas = surface.bodies[faces], surface.face_areas[faces]
    depths = (surface.body_volumes / np.bincount(surface.bodies, surface.face_areas))[bodies]
    probes = surface.face_centers[faces] - depths[:, None] * source.face_normals[faces]
    foot = target.locator.closest(probes + shift, signed=True)
    weights = areas * np.clip(1 - foot.distance / (2 * depths), 0, 1)
    sums = np.bincount(bodies * count + target.surface.bodies[foot.faces], weights, surface.n_bodies * count)
    return sums.reshape(-1, count) / np.bincount(bodies, areas)[:, None]


def _pair(
    old: list[Geometry], new: list[Geometry], old_taken: set[int], new_taken: set[int], shifts: list[Floats]
) -> dict[int, int]:
    """The bodies that are not yet taken, by place and size."""
    from scipy.optimize import linear_sum_assignment

    rows, columns = sorted(set(range(len(old))) - old_taken), sorted(set(range(len(new))) - new_taken)
    if not rows or not columns:
        return {}
    old_radii, new_radii = (np.array([body.surface.radius for body in side]) for side in (old, new))
    old_centers, new_centers = (np.array([body.surface.centroid for body in side]) for side in (old, new))
    offsets = (new_centers[None] - old_centers[:, None])[rows]
    resized = 3 * (new_radii[None] - old_radii[rows, None]) ** 2

    def assigned(shift: Floats) -> list[tuple[float, int, int]]:
        cost = length(offsets - shift) ** 2 + resized
        # Beyond its neighbours all are equally far, so that no chain of bodies shifts along to fill a gap.
        reach = np.sort(cost)[:, :_NEIGHBORS].max(axis=1)
        capped = np.where(cost <= reach[:, None], cost, 2 * reach.max())[:, columns]
        found = zip(*linear_sum_assignment(capped), strict=True)
        return sorted((capped[k, m] if capped[k, m] <= reach[k] else np.inf, k, columns[m]) for k, m in found)

    def related(cost: float, k: int, j: int) -> bool:
        small, large = sorted([old_radii[rows[k]], new_radii[j]])
        return bool(cost < np.inf and (large <= 3 * small or length(offsets[k, j]) <= small + large))

    found = min(map(assigned, shifts), key=lambda found: sum(pair[0] for pair in found))
    return {rows[k]: j for _, k, j in [pair for pair in found if related(*pair)] or found[: not old_taken]}


def _relative(extra: Surface, others: Geometry, partners: dict[int, Surface]) -> int | None:
    """Which of the other frame's bodies `extra` is part of. `partners` are their pairs in its own frame."""
    points = extra.vertices[:: max(1, len(extra.vertices) // 200)]
    gaps = {i: length(points[0] - others.part((i,)).vertices).min() for i in partners}
    scores = {}
    for i in sorted(gaps, key=gaps.__getitem__)[:_NEIGHBORS]:
        other, partner = others.part((i,)), partners[i]
        whole = other.surface
        missing = whole.volume - partner.volume
        accounted = extra.volume > 0.1 * whole.volume and 0.4 * extra.volume < missing
        distance = other.locator.signed_distance(points)
        if accounted:
            share = extra.volume / (extra.volume + partner.volume)
            drift = share * extra.centroid + (1 - share) * partner.centroid - whole.centroid
            moved = other.locator.signed_distance(points - drift)
            scores[i] = (distance.mean() + moved.mean()) / 2 - extra.radius
        elif distance.min() < extra.radius:
            scores[i] = distance.mean()
    return min(scores, key=lambda i: scores[i]) if scores else None
