"""From the arguments of one call to the directions of a reaction, checked."""

from dataclasses import replace
from typing import Any

from ... import _checks as checks
from ...engine.plan import ANY, Kind
from ...errors import InputError, warn
from ..regions import Region
from ..statement import Statement
from .directions import Direction, sides_of, tagged
from .equation import Equation, Term, spell
from .reaction import Reaction, hard_core
from .timing import Windows


def bulk_reactions(
    equation: Equation,
    model: Statement,
    *,
    rate: Any,
    radius: Any,
    probability: Any,
    reverse_rate: Any,
    intrinsic: Any,
    unbinding_radius: Any,
    region: Region | None,
    compartment: Any,
    windows: Windows | None,
    profile: Any,
) -> list[Reaction]:
    """What one call of `Model.add_reaction` adds."""
    name, space = spell(equation.reactants, equation.products), model.space
    probability = checks.between(probability, f"the probability of {name!r}", 0, 1)
    radius = _checked_contact(equation, rate, radius, probability)
    radius, contact = (radius, 0.0) if rate is None else (None, radius or 0.0)
    _check_reverse(equation, reverse_rate)
    where = space.compartment_index(compartment)
    forward = Direction(name, *sides_of(equation, model), model)
    if forward.free_reactants and not forward.bound_reactants and forward.bound_products:
        raise InputError(
            f"{name!r} makes a surface species away from any membrane; bind with add_wall_reaction, "
            "or react with a surface species"
        )
    # Where a volume species meets a surface species, `compartment` is the former's, unless a tag says that.
    membrane = where
    if forward.mixed or (equation.reversible and forward.reversed().mixed):
        tags = {part.compartment for part in (forward.free_reactants or forward.free_products)}
        if tags == {ANY}:
            forward, membrane = _confined(forward, where, equation.reversible), ANY
    forward = forward.mirrored() if equation.reversible else forward
    directions = [forward.reaction(0.0 if radius else rate, windows, membrane, contact=radius is not None)]
    directions[0] = replace(directions[0], radius=radius, probability=probability)
    if equation.reversible:
        back = replace(forward.reversed(), name=spell(equation.products, equation.reactants))
        returns = bool(back.free_reactants and back.bound_products and not back.bound_reactants)
        if returns and not directions[0].paired:
            raise InputError(
                f"{back.name!r} makes a surface species away from any membrane; write the pair with "
                "add_wall_reaction"
            )
        directions.append(back.reaction(reverse_rate, windows, membrane, hits=returns))
        directions[1] = replace(directions[1], returns=returns)
    for reaction in directions:
        if profile is not None and (reaction.paired or reaction.hits):
            raise InputError(f"a profile scales rates of order 0 and 1, and {reaction.name!r} is neither")
        if not reaction.reactants and reaction.at_wall and len(reaction.places) > 1:
            space.boundary_index(None, f"the source {reaction.name!r}", "compartment")
    if radius is not None and radius < (
        core := hard_core(*(model.species[i] for i in directions[0].reactants))
    ):
        warn(
            f"{name!r} reacts within {radius:g}, but its reactants push each other {core:g} apart, so it "
            "will seldom fire; raise the radius, or pass excluded_volume=False"
        )
    if (intrinsic := checks.flag(intrinsic, "intrinsic")) and (
        rate is None or all(len(side) < 2 for side in (equation.reactants, equation.products))
    ):
        raise InputError(
            f"intrinsic=True makes a pair's rates those at contact, and {name!r} has no such rate; drop it"
        )
    if unbinding_radius is not None:
        unbinding_radius = checks.positive(unbinding_radius, f"the unbinding_radius of {name!r}")
        if all(len(r.products) < 2 for r in directions):
            raise InputError(
                f"unbinding_radius is the distance between two products, and {name!r} has fewer; give it to "
                "the reaction that makes them"
            )
    return [
        replace(
            r,
            region=region,
            compartment=where,
            profile=profile,
            contact=contact * r.paired,
            intrinsic=intrinsic,
            unbinding_radius=unbinding_radius if len(r.products) > 1 else None,
        )
        for r in directions
    ]


def wall_reactions(
    equation: Equation,
    model: Statement,
    *,
    rate: Any,
    reverse_rate: Any,
    boundary: Any,
    region: Region | None,
    side: Any,
    windows: Windows | None,
) -> list[Reaction]:
    """What one call of `Model.add_wall_reaction` adds."""
    name, space = spell(equation.reactants, equation.products), model.space
    forward = Direction(name, *sides_of(equation, model), model)
    if len(forward.reactants) != 1 or forward.bound_reactants:
        raise InputError(
            f"a wall reaction has one reactant, a volume species that meets the wall, and {name!r} "
            "has not; use add_reaction for what surface species do"
        )
    _check_reverse(equation, reverse_rate)
    if equation.reversible and len(forward.products) != 1 and not forward.bound_products:
        raise InputError(
            f"{name!r} cannot run backwards at a wall, which needs one product, or two of which one stays on "
            "the membrane; add the way back with add_reaction"
        )
    if side not in (None, "inside", "outside"):
        raise InputError(f'side must be "inside", "outside" or None for both, not {side!r}')
    if boundary is None and len(membranes := forward.membranes()) == 1:
        boundary = space.names[membranes[0]]
    index = space.boundary_index(boundary, f"the wall reaction {name!r}")
    if side is not None:
        facing = space.beside(index, side == "outside")
        if forward.reactants[0].compartment not in (ANY, facing):
            raise InputError(f"the tag in {name!r} is not {side} {space.names[index]!r}; drop one of the two")
        forward = replace(forward, reactants=tagged(forward.reactants, facing))
    if index not in forward.membranes():
        raise InputError(
            f"the membrane of {space.names[index]!r} does not border the compartments in {name!r}"
        )
    forward = forward.mirrored() if equation.reversible else forward
    directions = [forward.reaction(rate, windows, index, hits=True)]
    if equation.reversible:
        back = replace(forward.reversed(), name=spell(equation.products, equation.reactants))
        directions.append(back.reaction(reverse_rate, windows, index, hits=not back.bound_reactants))
    return [
        replace(reaction, region=region, compartment=index, side=side or "both", bordering=frozenset())
        for reaction in directions
    ]


def crossings(
    name: str, model: Statement, *, boundary: Any, inward: Any, outward: Any, windows: Windows | None
) -> list[Reaction]:
    """What one call of `Model.add_permeability` adds: the way in, then the way out."""
    space = model.space
    if model.species[model.names.index(name)].surface:
        raise InputError(
            f"{name!r} lives on a membrane and cannot cross one; permeability is for volume species"
        )
    wall = space.boundary_index(boundary, f"the permeability to {name!r}")
    out, within = ((Term(name, space.name(space.beside(wall, side))),) for side in (True, False))
    way_in = Direction(
        f"{name} enters {space.names[wall]}", *sides_of(Equation(out, within, True), model), model
    )
    way_out = replace(way_in.reversed(), name=f"{name} leaves {space.names[wall]}")
    return [
        replace(
            way.reaction(rate, windows, wall, hits=True, what=f"the {keyword} permeability to {name!r}"),
            kind=Kind.CROSSING,
            compartment=wall,
            side=side,
        )
        for way, rate, keyword, side in [
            (way_in, inward, "inward", "outside"),
            (way_out, outward, "outward", "inside"),
        ]
    ]


def _confined(direction: Direction, compartment: int, reversible: bool) -> Direction:
    """With the compartment as the tag of the volume reactants, of the way back too."""
    products = tagged(direction.products, compartment) if reversible else direction.products
    return replace(direction, reactants=tagged(direction.reactants, compartment), products=products)


def _checked_contact(equation: Equation, rate: Any, radius: Any, probability: float) -> float | None:
    name = spell(equation.reactants, equation.products)
    paired = len(equation.reactants) == 2
    if rate is not None and probability != 1:
        raise InputError(
            f"probability belongs to the contact rule; give {name!r} a radius with it, or a rate without it"
        )
    if radius is None:
        if rate is None:
            raise InputError(f"{name!r} needs a rate{', or a radius for the contact rule' * paired}")
        return None
    if rate is None and not paired:
        raise InputError(f"the contact rule needs two reactants; give {name!r} a rate in place of a radius")
    if not paired and not (equation.reversible and len(equation.products) == 2):
        raise InputError(
            f"radius is the distance at which two reactants touch, and {name!r} has no two; give it to the "
            "reaction of the pair, or set products apart with unbinding_radius"
        )
    return checks.positive(radius, f"the radius of {name!r}")


def _check_reverse(equation: Equation, reverse_rate: Any) -> None:
    name = spell(equation.reactants, equation.products)
    if equation.reversible and reverse_rate is None:
        raise InputError(f'{name!r} is written with "<->", so it needs a reverse_rate')
    if not equation.reversible and reverse_rate is not None:
        raise InputError(f'{name!r} has a reverse_rate but runs one way; write it with "<->"')
