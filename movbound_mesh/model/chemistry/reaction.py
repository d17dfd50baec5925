"""One direction of a reaction."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from ...engine.plan import ANY, Channel, Kind, Schedule, SpeciesRule
from ...results.regions import RegionTrack
from ..regions import Region
from .timing import Timing


@dataclass(frozen=True, eq=False)
class Reaction:
    """Under the contact rule `rate` is 0 and `radius` is set.

    places: as in a `Plan`. Of a volume and a surface reactant, the volume one comes first.
    targets: for each product, the compartment that its tag names, or ANY.
    at_wall: it happens on a membrane. mixed: between a volume and a surface species.
    contact: the distance at which reactants with a rate touch; 0 for points.
    compartment, side, profile, intrinsic, unbinding_radius: as they were given.
    bordering: the places that `compartment` stands for if no surface species of it is on that membrane.
    returns: it puts back on a membrane what its reverse took off, so only on those that have that.

    The fields from `label` on are worked out for a run, when `rate` becomes the greatest at any time and
    point.
    label: its number in the model.
    diffusions, held: in one medium, those of the reactants, and whether a reservoir holds the first.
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
    contact: float = 0.0
    intrinsic: bool = False
    unbinding_radius: float | None = None
    mixed: bool = False
    bordering: frozenset[int] = frozenset()
    returns: bool = False
    label: int = ANY
    schedule: Schedule | None = None
    weights: RegionTrack | None = None
    routes: tuple[tuple[int, ...], ...] = ()
    diffusions: tuple[float, ...] = ()
    held: bool = False

    @property
    def hits(self) -> bool:
        """Whether it happens as a path meets a wall."""
        return self.kind >= Kind.WALL

    @property
    def sided(self) -> bool:
        """Whether a volume reactant comes to a wall for it, from one side."""
        return self.hits or self.mixed

    @property
    def pair_rate(self) -> float:
        """n like particles make n²/2 pairs, so each pair must react twice as fast."""
        return self.rate * (2 if self.reactants[0] == self.reactants[1] else 1)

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
        """Whether it depletes the side of the wall that a particle comes from."""
        kept = [t for p, t in zip(self.products, self.targets, strict=True) if (p,) == self.reactants[:1]]
        stays = (any(t == ANY or (t != place // 2) == place % 2 for t in kept) for place in self.places)
        return self.sided and not all(stays) and not self.held

    @property
    def consumes(self) -> bool:
        """Whether it depletes the partners around a reactant."""
        return self.absorbs or (bool(Counter(self.reactants) - Counter(self.products)) and not self.held)

    def arrivals(self, place: int, species: list[SpeciesRule]) -> set[int]:
        """Where the products would be found as reactants, after a reaction at `place`."""
        free = [
            t for product, t in zip(self.products, self.targets, strict=True) if not species[product].surface
        ]
        if not self.at_wall or not free:
            return {place // 2 * 2}
        if free[0] != ANY:
            return {place // 2 * 2 + (free[0] != place // 2)}
        return {place} if self.sided else {place // 2 * 2, place // 2 * 2 + 1}

    def channel(self, **calibrated: Any) -> Channel:
        """The region, profile and schedule are left for whoever numbers them to fill in."""
        places = tuple(sorted(self.places))
        calibrated |= {"label": self.label, "consumes": self.consumes, "absorbs": self.absorbs}
        return Channel(self.kind, self.name, self.reactants, self.products, places, self.routes, **calibrated)


def hard_core(a: SpeciesRule, b: SpeciesRule) -> float:
    """The distance at which two species that exclude each other touch; else 0."""
    solid = all(rule.excluded_volume and rule.radius > 0 for rule in (a, b))
    return a.radius + b.radius if solid else 0.0
