"""One direction of a reaction."""

from dataclasses import dataclass, field
from typing import Any

from ...engine.plan import ANY, Channel, Kind, Schedule, SpeciesRule
from ...results.regions import RegionTrack
from ..regions import Region
from .timing import Timing


@dataclass(frozen=True, eq=False)
class Reaction:
    """`rate` is macroscopic; under the contact rule it is 0 and `radius` is set.

    places: as in a `Plan`. Of a volume and a surface reactant, the volume one comes first.
    targets: for each product, the compartment that its tag names, or ANY.
    at_wall: it happens on a membrane.
    compartment, side, profile: as they were given.
    bordering: the places that `compartment` stands for if no surface species of it is on that membrane.
    returns: it puts back on a membrane what its reverse took off, so only on those that have that.

    The last three are worked out for a run, when `rate` becomes the greatest at any time and point.
    """

    kind: Kind
    name: str
    reactants: tuple[int, ...]
    products: tuple[int, ...]
    rate: float
    places: frozenset[int]
    targets: tuple[int, ...]
    at_wall: bool
    timing: Timing = field(default_factory=Timing)
    region: Region | None = None
    profile: Any = None
    compartment: int = ANY
    side: str = "both"
    radius: float | None = None
    probability: float = 1.0
    bordering: frozenset[int] = frozenset()
    returns: bool = False
    schedule: Schedule | None = None
    weights: RegionTrack | None = None
    routes: tuple[tuple[int, ...], ...] = ()

    @property
    def hits(self) -> bool:
        """Whether it happens as a path meets a wall."""
        return self.kind >= Kind.WALL

    @property
    def paired(self) -> bool:
        return len(self.reactants) == 2

    def accompanies(self, other: "Reaction", place: int) -> bool:
        """Whether it applies at that place, wherever and whenever the other does."""
        timed = self.timing.windows in (None, other.timing.windows)
        return place in self.places and self.region in (None, other.region) and timed

    def mirrors(self, other: "Reaction") -> bool:
        return sorted(self.reactants) == sorted(other.products) and sorted(self.products) == sorted(
            other.reactants
        )

    @property
    def absorbs(self) -> bool:
        """Whether it takes a particle away from the side of the wall that it hits."""
        kept = [t for p, t in zip(self.products, self.targets, strict=True) if (p,) == self.reactants[:1]]
        stays = (any(t == ANY or (t != place // 2) == place % 2 for t in kept) for place in self.places)
        return self.hits and not all(stays)

    def arrivals(self, place: int, species: list[SpeciesRule]) -> set[int]:
        """Where the products would be found as reactants, after a reaction at `place`."""
        free = [
            t for product, t in zip(self.products, self.targets, strict=True) if not species[product].surface
        ]
        if not self.at_wall or not free:
            return {place // 2 * 2}
        if free[0] != ANY:
            return {place // 2 * 2 + (free[0] != place // 2)}
        return {place} if self.hits else {place // 2 * 2, place // 2 * 2 + 1}

    def channel(self, **calibrated: Any) -> Channel:
        """The region, profile and schedule are left for whoever numbers them to fill in."""
        places = tuple(sorted(self.places))
        return Channel(self.kind, self.name, self.reactants, self.products, places, self.routes, **calibrated)


def hard_core(a: SpeciesRule, b: SpeciesRule) -> float:
    """The distance to which the engine pushes two particles apart."""
    solid = all(rule.excluded_volume and rule.radius > 0 for rule in (a, b))
    return a.radius + b.radius if solid else 0.0
