"""Which bodies of one frame become which of the next."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Floats, Ints
from ..mesh.geometry import Geometry
from ..mesh.rows import length
from ..mesh.surface import Surface

Family = tuple[tuple[int, ...], tuple[int, ...]]  # bodies before, and the bodies that they become


@dataclass(frozen=True)
class Lineage:
    """heirs: for each earlier body, the later bodies that take its particles.

    vanished: earlier bodies that end. The heir of each is the nearest body that is left.
    appeared: later bodies that come from nothing.
    """

    heirs: tuple[tuple[int, ...], ...]
    vanished: tuple[int, ...] = ()
    appeared: tuple[int, ...] = ()

    @classmethod
    def unchanged(cls, n_bodies: int) -> "Lineage":
        return cls(tuple((body,) for body in range(n_bodies)))

    @property
    def links(self) -> list[tuple[int, int]]:
        return [(i, j) for i, heirs in enumerate(self.heirs) if i not in self.vanished for j in heirs]

    @property
    def splits(self) -> int:
        return len(self.links) - len({i for i, _ in self.links})

    @property
    def merges(self) -> int:
        return len(self.links) - len({j for _, j in self.links})

    @property
    def eventful(self) -> bool:
        return bool(self.splits or self.merges or self.vanished or self.appeared)

    @property
    def families(self) -> list[Family]:
        """The bodies grouped by descent, less those that vanish or appear."""
        groups: list[tuple[set[int], set[int]]] = []
        for i, j in self.links:
            kin = [group for group in groups if i in group[0] or j in group[1]]
            groups = [group for group in groups if group not in kin]
            groups.append(({i}.union(*(group[0] for group in kin)), {j}.union(*(group[1] for group in kin))))
        return sorted((tuple(sorted(before)), tuple(sorted(after))) for before, after in groups)

    def renumbered(self, before: Ints, after: Ints) -> "Lineage":
        """With earlier body i called `before[i]`, and later body j `after[j]`."""
        return Lineage(
            tuple(tuple(sorted(int(after[j]) for j in self.heirs[i])) for i in np.argsort(before)),
            tuple(sorted(int(before[i]) for i in self.vanished)),
            tuple(sorted(int(after[j]) for j in self.appeared)),
        )


def trace(before: Geometry, after: Geometry) -> Lineage:
    """Pair bodies by place and size. One left over splits from, or merges with, a body that is near it or
    whose change of volume accounts for it; failing that, it appears or vanishes."""
    if before.surface.n_bodies == after.surface.n_bodies == 1:
        return Lineage.unchanged(1)
    old, new = _bodies(before), _bodies(after)
    pairs = _pair(old, new, after.surface.centroid - before.surface.centroid)
    links, appeared, vanished = list(pairs.items()), [], []
    for j in sorted(set(range(len(new))) - set(pairs.values())):
        parent = _relative(new[j].surface, old, {i: new[k].surface for i, k in pairs.items()})
        if parent is None:
            appeared.append(j)
        else:
            links.append((parent, j))
    for i in sorted(set(range(len(old))) - set(pairs)):
        heir = _relative(old[i].surface, new, {j: old[k].surface for k, j in pairs.items()})
        if heir is None:
            vanished.append(i)
            heir = int(after.surface.bodies[after.locator.closest(old[i].surface.centroid[None]).faces[0]])
        links.append((i, heir))
    heirs = tuple(tuple(sorted(j for k, j in links if k == i)) for i in range(len(old)))
    return Lineage(heirs, tuple(vanished), tuple(appeared))


def inherit_numbers(lineage: Lineage, after: Surface) -> Ints:
    """New numbers for the later bodies: each keeps its parent's place in the order, and the smaller daughters
    and the newcomers go to the end."""
    rank = np.full(after.n_bodies, 2 * len(lineage.heirs))
    volumes = np.round(after.body_volumes / after.volume, 6)  # so that rounding does not choose between twins
    for i, j in lineage.links:
        largest = max(lineage.heirs[i], key=lambda heir: volumes[heir])
        rank[j] = min(rank[j], i if j == largest else len(lineage.heirs) + i)
    return np.argsort(np.argsort(rank, kind="stable"))


def with_numbers(surface: Surface, numbers: Ints) -> Surface:
    if np.array_equal(numbers, np.arange(len(numbers))):
        return surface
    return Surface(surface.vertices, surface.faces, numbers[surface.bodies])


def _bodies(geometry: Geometry) -> list[Geometry]:
    return [geometry.part((body,)) for body in range(geometry.surface.n_bodies)]


def _pair(old: list[Geometry], new: list[Geometry], drift: Floats) -> dict[int, int]:
    from scipy.optimize import linear_sum_assignment

    old_radii, new_radii = (np.array([body.surface.radius for body in side]) for side in (old, new))
    old_centers, new_centers = (np.array([body.surface.centroid for body in side]) for side in (old, new))
    offsets = new_centers[None] - old_centers[:, None]
    resized = 3 * (new_radii[None] - old_radii[:, None]) ** 2
    # The common centre moves when the whole drifts, but also when a body comes or goes: try it both ways.
    costs = [length(offsets - shift) ** 2 + resized for shift in (0.0, drift)]
    cost = min(costs, key=lambda cost: cost[linear_sum_assignment(cost)].sum())
    pairs = sorted(zip(*linear_sum_assignment(cost), strict=True), key=lambda pair: cost[pair])

    def unrelated(i: int, j: int) -> bool:
        small, large = sorted([old_radii[i], new_radii[j]])
        return bool(large > 3 * small and length(offsets[i, j]) > small + large)

    return {int(i): int(j) for i, j in [pair for pair in pairs if not unrelated(*pair)] or pairs[:1]}


def _relative(extra: Surface, others: list[Geometry], partners: dict[int, Surface]) -> int | None:
    """Which of the other frame's bodies `extra` is part of. `partners` are their pairs in its own frame."""
    points = extra.vertices[:: max(1, len(extra.vertices) // 200)]
    scores = {}
    for i, partner in partners.items():
        whole = others[i].surface
        missing = whole.volume - partner.volume
        accounted = extra.volume > 0.1 * whole.volume and 0.4 * extra.volume < missing
        distance = others[i].locator.signed_distance(points)
        if accounted:
            share = extra.volume / (extra.volume + partner.volume)
            drift = share * extra.centroid + (1 - share) * partner.centroid - whole.centroid
            moved = others[i].locator.signed_distance(points - drift)
            scores[i] = (distance.mean() + moved.mean()) / 2 - extra.radius
        elif distance.min() < extra.radius:
            scores[i] = distance.mean()
    return min(scores, key=lambda i: scores[i]) if scores else None
