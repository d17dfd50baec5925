"""Which bodies of one frame become which of the next."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._arrays import Ints
from ..mesh.surface import Surface
from ..mesh.topology import components

FEW_BODIES = 8  # with more, one or another is always on the verge of an event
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

    @cached_property
    def families(self) -> list[Family]:
        """The bodies grouped by descent, less those that vanish or appear."""
        links = np.array(self.links).reshape(-1, 2)
        first = len(self.heirs)  # the later bodies are numbered from here
        groups = components(first + links.max(initial=0) + 1, np.add(links, (0, first)))[links[:, 0]]
        kin = (links[groups == group].T.tolist() for group in np.unique(groups))
        return [(tuple(sorted(set(before))), tuple(sorted(set(after)))) for before, after in kin]

    def renumbered(self, before: Ints, after: Ints) -> "Lineage":
        """With earlier body i called `before[i]`, and later body j `after[j]`."""
        return Lineage(
            tuple(tuple(sorted(int(after[j]) for j in self.heirs[i])) for i in np.argsort(before)),
            tuple(sorted(int(before[i]) for i in self.vanished)),
            tuple(sorted(int(after[j]) for j in self.appeared)),
        )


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
