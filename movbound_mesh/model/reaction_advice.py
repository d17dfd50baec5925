"""Warnings about pairs whose calibration is possible, but may not give the rates that were meant."""

import math
from collections.abc import Iterator

from .._checks import listing, rounded_down
from ..engine.chemistry.rates import depleted, gain_for
from ..engine.chemistry.twins import YOUTH
from ..engine.plan import Kind
from ..errors import InputError, warn
from .calibration.channels import Part
from .calibration.family import REBINDING, Family
from .chemistry.crowds import decay, density, homes, measure
from .chemistry.network import Network
from .chemistry.onsets import durations
from .chemistry.reaction import Reaction
from .chemistry.twins import meetings
from .time_step.rates import measured_rate, rebinding_limits

DOUBTFUL, ABSURD = 1 / 5, 2 / 3  # reaction radii, as shares of the compartment's size
HASTY = 0.2  # a chance of reacting in one step that makes the time course 10% slow
OFF_MASS_ACTION = 0.05
OFF_REBINDING = 0.03
BY_TWINS = 0.1  # of a pair's reactions, the share that may rest on how twins are treated


def advise_reactions(network: Network, parts: list[Part], dt: float) -> None:
    """Each thing is said once, however many compartments and media it holds in."""
    said: dict[tuple[str, int], str] = {}
    for family in (family for part in parts for family in part.families):
        number = network.families[family.reactions[0].label]
        for check in (_check_radius, _check_limit, _check_haste, _check_dimension, _check_twins):
            for message in check(network, family):
                said.setdefault((check.__name__, number), message)
    if limits := [limit for limit in rebinding_limits(network, OFF_REBINDING) if limit.dt < dt]:
        warn(
            f"dt = {dt:g} is long: {min(limits).reason}, and will do so too seldom; use dt = "
            f"{rounded_down(min(limits).dt)} or less"
        )
    for message in said.values():
        warn(message)


def _names(family: Family) -> str:
    return listing(dict.fromkeys(r.name for r in family.reactions))


def _size(network: Network, r: Reaction, site: int) -> float:
    """The radius of a compartment or a membrane, if it were round."""
    space = network.space
    if r.at_wall:
        area = space.at_start[site].area / space.at_start[site].n_bodies
        return (area / (2 * math.pi * (space.dim - 1))) ** (1 / (space.dim - 1))
    return space.dim * space.extent(site).volume / space.extent(site).walls


def _check_radius(network: Network, family: Family) -> Iterator[str]:
    first, shell = family.reactions[0], family.radius - family.core
    size = _size(network, first, min(first.places) // 2)
    # A disc on a round membrane has the area of a flat one, so it may be wider.
    allowed = DOUBTFUL * size * (2 if first.hits else 1)
    if shell <= allowed:
        return
    steps = (family.dt / 4**n for n in range(1, 12))
    better = next(
        (dt for dt in steps if Family(family.reactions, family.network, dt).radius - family.core <= allowed),
        0.0,
    )
    cure = (
        f"use dt = {rounded_down(better)} or less"
        if better
        else (
            "it is near or beyond the diffusion limit, which no time step changes, so lower it or raise the "
            f"diffusion constants. Check its units, length^{family.dim} / time"
        )
    )
    if all(
        shell > ABSURD * _size(network, first, place // 2) for place in network.reactions[first.label].places
    ):
        raise InputError(
            f"the rate of {_names(family)} cannot be reached: it takes a reaction radius of "
            f"{family.radius:.3g}, which is comparable to the compartment's size of {size:.3g}; {cure}"
        )
    yield (
        f"the rate of {_names(family)} needs a reaction radius of {family.radius:.3g}, which is not small "
        f"beside the compartment's size of {size:.3g}, so it is met only roughly; {cure}"
    )


def _check_limit(network: Network, family: Family) -> Iterator[str]:
    if (excess := family.limited()) < 1:
        return
    start = f"the rate of {_names(family)} is {excess:.3g} times the diffusion limit"
    start += f" for a contact at {family.core:g}"
    cure = (
        "lower it, raise the distance or the diffusion constants, or pass intrinsic=True if it is the "
        "rate at contact"
    )
    if any(network.model.reactions[r.label].contact for r in family.reactions):
        raise InputError(f"{start}; {cure}")
    yield f"{start}, so the pair reacts from up to {family.radius:.3g} apart; {cure}"


def _check_haste(network: Network, family: Family) -> Iterator[str]:
    """At the mean densities that are placed."""
    for r in family.reactions:
        places = homes(network, r)
        counts = [network.model.count(i, home) for i, home in zip(r.reactants, places, strict=True)]
        rate = measured_rate(r, network.space.dim) * max(counts) / measure(network, r.reactants[0], places[0])
        if min(counts) and rate * family.dt > HASTY:
            yield (
                f"{r.name!r} is fast for dt = {family.dt:g}: at the start a particle lasts "
                f"{1 / (rate * family.dt):.2g} steps, so the time course will be slow; use "
                f"dt = {rounded_down(HASTY / 5 / rate)} or less"
            )


def _returns(family: Family, r: Reaction, lifetime: float) -> float:
    """The mean number of reactions that a pair which has just met would go on to have within that time."""
    found = family.fit.depletions[r]
    return found.share * depleted(found.dim, found.length, found.diffusion * lifetime)


def _check_dimension(network: Network, family: Family) -> Iterator[str]:
    """The chance makes up for the depletion over the lifetime that the engine knows of. Partners may end a
    pair sooner, or the body be used up; and the depletion is less at first."""
    for r in family.reactions if family.dim < 3 else ():
        if r.intrinsic or not r.consumes:
            continue
        places, lasts = homes(network, r), family.fit.depletions[r].lifetime
        breaking = sum(back.rate for back in family.network.backs[r] if back.kind == Kind.UNARY)
        known = 1 / (1 / lasts + breaking + sum(decay(family.network, index) for index in r.reactants))
        crowds = [
            density(network, i, home, 2 * lasts, 0.0) for i, home in zip(r.reactants, places, strict=True)
        ]
        if r.mixed:  # the volume species renews the layer at the wall from its whole compartment
            crowds[1] *= measure(network, r.reactants[1], places[1]) / measure(
                network, r.reactants[0], places[0]
            )
        taken = sum(
            crowd for crowd, other in zip(crowds, r.reactants[::-1], strict=True) if other not in r.products
        )
        # A round body of that measure is mixed once the pair has diffused this far.
        whole = measure(network, r.reactants[0], places[0])
        mixing = (whole / (4 * math.pi) if family.dim == 2 else (whole / 6) ** 2) / family.contacts[
            r
        ].diffusion
        true = 1 / (1 / known + r.rate * taken + 1 / mixing)

        def missing(lifetime: float) -> float:
            return family.together(
                {o: _returns(family, o, lifetime) for o in family.reactions if o.consumes}, one_pair=False
            )

        left = 1 / gain_for(missing(known), family.gain)
        late, early = (1 / (left + missing(lifetime)) for lifetime in (true, true / math.e))
        if max(abs(late - 1), early / late - 1) > OFF_MASS_ACTION:
            yield (
                f"{r.name!r} is too fast for mass action in {family.dim} dimension(s), where a rate falls as "
                f"reactants use up their neighbours: it will be about {early:.0%} of that given at first, "
                f"and {late:.0%} later. Equilibria are not affected. For a sound model, give the contact "
                "distance and the rate at contact, with radius= and intrinsic=True"
            )


def _check_twins(network: Network, family: Family) -> Iterator[str]:
    """Whether what twins do at the molecular scale counts beside what strangers do."""
    points = {r.label: r for r in family.reactions if not r.contact}
    for birth in (birth for birth in network.reactions if birth.rate and birth.unbinding_radius is None):
        for _, stated in meetings(network, birth):
            if stated.label not in points or (network.backs[birth] and network.backs[stated]):
                continue
            r, duration = points[stated.label], durations(network, family.dt)[stated.label]
            places = homes(network, r)
            lives = [1 / (1 / duration + decay(family.network, index)) for index in r.reactants]
            crowds = [
                density(network, i, home, duration, duration)
                for i, home in zip(r.reactants, places, strict=True)
            ]
            whole = measure(network, r.reactants[0], places[0])
            crowds[1] *= measure(network, r.reactants[1], places[1]) / whole
            # The twin that goes first, and the chance that it meets one of the other's kind before.
            life, crowd = min(zip(lives, (-crowd for crowd in crowds[::-1]), strict=True))
            strangers, youth = (
                min(-crowd * r.pair_rate * life, 1.0),
                min(family.youth(r), life * (1.0 if family.dim == 3 else YOUTH)),
            )
            rebound = _returns(family, r, life)
            rebound = min(
                rebound, REBINDING if family.dim == 3 else rebound - _returns(family, r, youth / math.e)
            )
            if strangers and max(rebound, r.pair_rate * youth / 2 / whole) > BY_TWINS * strangers:
                yield (
                    f"how often the products of {birth.name!r} go on to {r.name!r} with each other rests on "
                    "the distance at which they touch, which is not given; as points they hardly rebind. "
                    f"Give it to {r.name!r} with radius="
                )
