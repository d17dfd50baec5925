"""Reactions as the user states them, one record for each direction, and the rules they must meet."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from .. import _checks as checks
from ..engine.plan import ANY, Channel, Kind, Side, SpeciesRule
from ..errors import InputError, warn
from ..results.header import OUTSIDE
from .compartments import Compartments
from .equation import Equation, spell
from .regions import Region

_ORDERS = (Kind.SOURCE, Kind.UNARY, Kind.PAIR)


@dataclass(frozen=True, eq=False)
class Reaction:
    """One direction. `rate` is macroscopic; under the contact rule it is 0 and `radius` is set."""

    kind: Kind
    name: str
    reactants: tuple[int, ...]
    products: tuple[int, ...]
    rate: float
    region: Region | None = None
    compartment: int = ANY
    side: Side = Side.BOTH
    radius: float | None = None
    probability: float = 1.0

    def covers(self, other: "Reaction") -> bool:
        """Whether this one applies everywhere that the other does."""
        return self.region in (None, other.region) and self.compartment in (ANY, other.compartment)

    def undoes(self, other: "Reaction") -> bool:
        """Whether the two are a reversible pair, whether or not they were added together."""
        same_side = Side.BOTH in (self.side, other.side) or self.side == other.side
        return (
            same_side != (self.kind == Kind.CROSSING)
            and sorted(self.reactants) == sorted(other.products)
            and sorted(self.products) == sorted(other.reactants)
            and (self.covers(other) or other.covers(self))
            and self.rate > 0
            and other.rate > 0
        )

    def channel(self, **calibrated: Any) -> Channel:
        """The region is left for whoever numbers the regions to fill in."""
        return Channel(
            self.kind,
            self.name,
            self.reactants,
            self.products,
            compartment=self.compartment,
            side=self.side,
            **calibrated,
        )


def bulk_reactions(
    equation: Equation,
    species: Sequence[SpeciesRule],
    space: Compartments,
    *,
    rate: Any,
    radius: Any,
    probability: Any,
    reverse_rate: Any,
    region: Region | None,
    compartment: Any,
) -> list[Reaction]:
    """What one call of `Model.add_reaction` adds."""
    name = spell(equation.reactants, equation.products)
    probability = checks.between(probability, f"the probability of {name!r}", 0, 1)
    if radius is not None:
        if rate is not None:
            raise InputError(
                f"{name!r} has both a rate and a radius; give the rate, or the contact rule, alone"
            )
        if len(equation.reactants) != 2:
            raise InputError(
                f"the contact rule needs two reactants; give {name!r} a rate in place of a radius"
            )
        radius = checks.positive(radius, f"the radius of {name!r}")
    elif rate is None:
        alternative = ", or a radius for the contact rule" if len(equation.reactants) == 2 else ""
        raise InputError(f"{name!r} needs a rate{alternative}")
    elif probability != 1:
        raise InputError(
            f"probability belongs to the contact rule; give {name!r} a radius with it, or only a rate"
        )
    _check_reverse(equation, reverse_rate)

    where = space.compartment_index(compartment)
    forward = _direction(equation.reactants, equation.products, species, 0.0 if radius else rate)
    directions = [replace(forward, radius=radius, probability=probability)]
    if equation.reversible:
        directions.append(_direction(equation.products, equation.reactants, species, reverse_rate))
    for reaction in directions:
        _check_habitats(reaction, species, space, where)
    if radius is not None and radius < (core := hard_core(*(species[i] for i in forward.reactants))):
        warn(
            f"{name!r} reacts within {radius:g}, but its reactants push each other {core:g} apart, so it "
            "will seldom fire; raise the radius, or pass excluded_volume=False"
        )
    return [replace(reaction, region=region, compartment=where) for reaction in directions]


def wall_reactions(
    equation: Equation,
    species: Sequence[SpeciesRule],
    space: Compartments,
    *,
    rate: Any,
    reverse_rate: Any,
    boundary: Any,
    region: Region | None,
    side: Any,
) -> list[Reaction]:
    """What one call of `Model.add_wall_reaction` adds."""
    forward = _direction(equation.reactants, equation.products, species, rate, Kind.WALL)
    if len(forward.reactants) != 1 or species[forward.reactants[0]].surface:
        raise InputError(
            f"a wall reaction has one reactant, a volume species that meets the wall, and {forward.name!r} "
            "has not; use add_reaction for what surface species do"
        )
    _check_reverse(equation, reverse_rate)
    directions = [forward]
    if equation.reversible:
        if len(forward.products) != 1:
            raise InputError(
                f"{forward.name!r} cannot run backwards at a wall, which needs exactly one product; add the "
                "way back with add_reaction"
            )
        kind = Kind.UNARY if species[forward.products[0]].surface else Kind.WALL
        directions.append(_direction(equation.products, equation.reactants, species, reverse_rate, kind))
    if side not in (None, "inside", "outside"):
        raise InputError(f'side must be "inside", "outside" or None for both, not {side!r}')
    index = space.boundary_index(boundary, f"the wall reaction {forward.name!r}")
    for reaction in directions:
        _check_meets_wall(reaction, species)
    facing = Side.BOTH if side is None else Side[side.upper()]
    return [replace(reaction, region=region, compartment=index, side=facing) for reaction in directions]


def crossings(
    name: str,
    species: Sequence[SpeciesRule],
    space: Compartments,
    *,
    boundary: Any,
    inward: Any,
    outward: Any,
) -> list[Reaction]:
    """What one call of `Model.add_permeability` adds: the way in, then the way out."""
    index = [rule.name for rule in species].index(name)
    if species[index].surface:
        raise InputError(
            f"{name!r} lives on a membrane and cannot cross one; permeability is for volume species"
        )
    wall = space.boundary_index(boundary, f"the permeability to {name!r}")
    directions = []
    for keyword, rate, verb, side in [
        ("inward", inward, "enters", Side.OUTSIDE),
        ("outward", outward, "leaves", Side.INSIDE),
    ]:
        rate = checks.non_negative(rate, f"the {keyword} permeability to {name!r}", allow_inf=True)
        label = f"{name} {verb} {space.names[wall]}"
        directions.append(
            Reaction(Kind.CROSSING, label, (index,), (index,), rate, compartment=wall, side=side)
        )
        _check_meets_wall(directions[-1], species)
    return directions


def hard_core(a: SpeciesRule, b: SpeciesRule) -> float:
    """The distance to which the engine pushes two particles apart."""
    solid = all(rule.excluded_volume and rule.radius > 0 for rule in (a, b))
    return a.radius + b.radius if solid else 0.0


def _direction(
    reactants: tuple[str, ...],
    products: tuple[str, ...],
    species: Sequence[SpeciesRule],
    rate: Any,
    kind: Kind | None = None,
) -> Reaction:
    name = spell(reactants, products)
    index = [rule.name for rule in species].index
    return Reaction(
        _ORDERS[len(reactants)] if kind is None else kind,
        name,
        tuple(map(index, reactants)),
        tuple(map(index, products)),
        checks.non_negative(rate, f"the rate of {name!r}", allow_inf=kind == Kind.WALL),
    )


def _check_reverse(equation: Equation, reverse_rate: Any) -> None:
    name = spell(equation.reactants, equation.products)
    if equation.reversible and reverse_rate is None:
        raise InputError(f'{name!r} is written with "<->", so it needs a reverse_rate')
    if not equation.reversible and reverse_rate is not None:
        raise InputError(f'{name!r} has a reverse_rate but runs one way; write it with "<->"')


def _check_habitats(
    reaction: Reaction, species: Sequence[SpeciesRule], space: Compartments, where: int
) -> None:
    starts_on = any(species[index].surface for index in reaction.reactants)
    ends_on = any(species[index].surface for index in reaction.products)
    if ends_on and reaction.reactants and not starts_on:
        raise InputError(
            f"{reaction.name!r} makes a surface species away from any membrane; bind with add_wall_reaction, "
            "or react with a surface species"
        )
    if space.name(where) == OUTSIDE and (starts_on or not reaction.reactants):
        raise InputError(
            f"{reaction.name!r} cannot happen {OUTSIDE!r}, which is unbounded and has no membrane"
        )
    if ends_on and not reaction.reactants and where == ANY:
        space.boundary_index(None, f"the source {reaction.name!r}", "compartment")


def _check_meets_wall(reaction: Reaction, species: Sequence[SpeciesRule]) -> None:
    rule = species[reaction.reactants[0]]
    if reaction.kind != Kind.UNARY and rule.diffusion == 0 and 0 < reaction.rate < float("inf"):
        raise InputError(
            f"the rate of {reaction.name!r} cannot be reached, because {rule.name!r} does not diffuse; give "
            "it a diffusion constant, or a rate of inf to react whenever drift or the wall's motion brings "
            "it there"
        )
