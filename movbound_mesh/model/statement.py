"""All that a user has stated about a model, checked but not yet calibrated for a time step."""

from dataclasses import dataclass, field

from ..engine.plan import ANY, SpeciesRule
from .compartments import Compartments
from .placement import Placement
from .reactions import Reaction


@dataclass(frozen=True, eq=False)
class Statement:
    space: Compartments
    species: list[SpeciesRule] = field(default_factory=list)
    placements: list[Placement] = field(default_factory=list)
    reactions: list[Reaction] = field(default_factory=list)

    @property
    def names(self) -> list[str]:
        return [rule.name for rule in self.species]

    def count(self, species: int, compartment: int = ANY) -> float:
        """About how many particles start in a compartment."""
        share = self.space.extent(compartment).volume / self.space.extent(ANY).volume
        return sum(
            part.count * (share if part.compartment == ANY else 1.0)
            for part in self.placements
            if part.species == species and (part.compartment in (ANY, compartment) or compartment == ANY)
        )
