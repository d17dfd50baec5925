"""All that a user has stated about a model, checked but not yet calibrated for a time step."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from .._checks import known
from ..engine.plan import ANY, SpeciesRule
from .chemistry.reaction import Reaction
from .compartments import Compartments
from .placement import Placement
from .zones import Barrier, LocalDiffusion, Reservoir


@dataclass(frozen=True, eq=False)
class Statement:
    space: Compartments
    species: list[SpeciesRule] = field(default_factory=list)
    placements: list[Placement] = field(default_factory=list)
    reactions: list[Reaction] = field(default_factory=list)
    diffusions: list[LocalDiffusion] = field(default_factory=list)
    barriers: list[Barrier] = field(default_factory=list)
    reservoirs: list[Reservoir] = field(default_factory=list)

    @property
    def names(self) -> list[str]:
        return [rule.name for rule in self.species]

    @property
    def zones(self) -> list[Barrier | LocalDiffusion | Reservoir]:
        return [*self.barriers, *self.diffusions, *self.reservoirs]

    def index(self, name: object) -> int:
        return self.names.index(known(name, self.names, "species"))

    def diffusion_constants(self, species: int) -> list[float]:
        """All that a species has somewhere, but 0."""
        local = [part.diffusion for part in self.diffusions if part.species == species]
        return [value for value in (self.species[species].diffusion, *local) if value]

    def reservoir_sides(self, reservoir: Reservoir) -> list[bool]:
        """Whether each is the outside: those where the species is placed; failing that, the inside."""
        homes = set().union(*(homes for species, homes in self._placed() if species == reservoir.species))
        return [
            side for side in (False, True) if self.space.beside(reservoir.compartment, side) in homes
        ] or [False]

    def sources_of_particles(self) -> Iterator[tuple[int, set[int]]]:
        """Each species that is placed or held in a reservoir, with the compartments or membranes where."""
        yield from self._placed()
        for part in self.reservoirs:
            yield (
                part.species,
                {self.space.beside(part.compartment, side) for side in self.reservoir_sides(part)},
            )

    def _placed(self) -> Iterator[tuple[int, set[int]]]:
        for part in self.placements:
            if part.count and part.compartment != ANY:
                yield part.species, {part.compartment}
            elif part.count and part.positions is not None:
                yield part.species, self.space.holding(part.positions, part.time)
            elif part.count:
                yield part.species, set(range(len(self.space.names)))

    def count(self, species: int, compartment: int = ANY) -> float:
        """About how many particles start in a compartment."""
        share = self.space.extent(compartment).volume / self.space.extent(ANY).volume
        return sum(
            part.count * (share if part.compartment == ANY else 1.0)
            for part in self.placements
            if part.species == species and (part.compartment in (ANY, compartment) or compartment == ANY)
        )
