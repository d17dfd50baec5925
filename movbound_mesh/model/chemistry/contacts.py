"""Which pairs of species react at contact, and at what distance."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from ...engine.plan import Kind, SpeciesRule
from ...errors import InputError
from .graphs import groups
from .reaction import Reaction, hard_core


def with_contacts(reactions: Sequence[Reaction], species: Sequence[SpeciesRule]) -> list[Reaction]:
    """A contact distance belongs to a pair of species, so all its reactions with a rate get it.

    A volume species that touches a surface one does so above the wall, and not as it hits it. The way back of
    an exchange must then do the same.
    """
    found = [replace(r, contact=_contact(r, reactions, species)) if r.paired else r for r in reactions]
    mixed = [r for r in found if r.mixed]
    kin = groups(mixed, lambda r: [o for o in mixed if o.reactants == r.reactants or o.mirrors(r)])
    touching = {r for group in kin if any(member.contact for member in group) for r in group}
    return [replace(r, kind=Kind.PAIR) if r in touching else r for r in found]


def _contact(r: Reaction, reactions: Sequence[Reaction], species: Sequence[SpeciesRule]) -> float:
    core = hard_core(*(species[index] for index in r.reactants))
    rivals = [
        o for o in reactions if sorted(o.reactants) == sorted(r.reactants) and (o.rate or o.radius or o is r)
    ]
    for other in rivals if r.rate else ():
        if other.radius is not None:
            raise InputError(
                f"{other.name!r} uses the contact rule and {r.name!r} a rate, for the same reactants; use "
                "one of the two for both"
            )
        if other.intrinsic != r.intrinsic or 0 != r.contact != other.contact != 0:
            raise InputError(
                f"{r.name!r} and {other.name!r} have the same reactants, which touch in one way; give both "
                "the same radius and the same intrinsic"
            )
    if 0 < r.contact < core * (1 - 1e-9):
        raise InputError(
            f"the radius of {r.name!r} is {r.contact:g}, but its reactants exclude each other within "
            f"{core:g}; leave it out, or pass excluded_volume=False"
        )
    contact = max(core, *(other.contact for other in rivals)) if r.radius is None else 0.0
    if r.intrinsic and not contact:
        raise InputError(
            f"intrinsic=True makes the rate of {r.name!r} that at contact, but its reactants are points; "
            "give the distance at which they touch with radius="
        )
    return contact


def check_ways_back(backs: Mapping[Reaction, Sequence[Reaction]]) -> None:
    for r, back in ((one, other) for one in backs for other in backs[one] if one.paired):
        if back.paired and (r.kind, r.at_wall) != (back.kind, back.at_wall):
            raise InputError(
                f"{r.name!r} and {back.name!r} cannot be kept in balance, because only one side has a volume "
                "species; write the exchange with the volume as a separate step"
            )
        if back.intrinsic and not r.intrinsic:
            raise InputError(
                f"{back.name!r} has its rate at contact and {r.name!r}, which undoes it, has not; pass "
                "intrinsic=True to both or to neither"
            )
        if back.unbinding_radius is not None:
            raise InputError(
                f"{back.name!r} undoes {r.name!r}, so their equilibrium sets where its products start; drop "
                "unbinding_radius, and give the distance at which they touch with radius="
            )
