"""Warnings about pairs whose calibration is possible, but may not give the rates that were meant."""

import math
from collections.abc import Iterator
from itertools import product

from .._checks import listing, rounded_down
from ..engine.chemistry.rates import depleted, gain_for
from ..engine.chemistry.twins import YOUTH
from ..engine.plan import Kind
from ..errors import InputError, warn
from .calibration.channels import Part
from .calibration.family import REBINDING, Family
from .chemistry.crowds import crowds, decay, homes, measure
from .chemistry.network import NOMINAL_STEPS, Network
from .chemistry.reaction import Reaction
from .time_step.pairs import contact_limits, measured_rate

DOUBTFUL, ABSURD = 1 / 5, 2 / 3  # reaction radii, as shares of the compartment's size
HASTY = 0.2  # a chance of reacting in one step that makes the time course 10% slow
# Errors that get a warning: of mass action below three dimensions and in three, and of a reaction at contact.
OFF_MASS_ACTION, NEAR_LIMIT, OFF_CONTACT = 0.05, 0.1, 0.03
BY_TWINS = 0.1  # of a pair's reactions, the share that may rest on how twins are treated


def advise_reactions(network: Network, parts: list[Part], dt: float) -> None:
    """Each thing is said once, however many compartments and media it holds in."""
    said: dict[tuple[str, int], str] = {}
    for part in parts:
        for family, check in product(part.families, _CHECKS):
            for message in check(network, family):
                if isinstance(message, InputError) and not part.medium:  # no particle may get to a medium
                    raise message
                said.setdefault((check.__name__, network.families[family.reactions[0].label]), str(message))
    t_end = network.clock.t_end if network.clock else NOMINAL_STEPS * dt
    if limits := [limit for limit in contact_limits(network, t_end, OFF_CONTACT) if limit.dt < dt]:
        warn(f"dt = {dt:g} is long: {min(limits).reason}; use dt = {rounded_down(min(limits).dt)} or less")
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


def _check_radius(network: Network, family: Family) -> Iterator[str | InputError]:
    first, shell = family.reactions[0], family.radius - family.core
    size = _size(network, first, min(first.places) // 2)
    # A disc on a round membrane has the area of a flat one, so it may be wider.
    allowed = DOUBTFUL * size * (2 if first.hits else 1)
    if shell <= allowed:
        return
    cure = (
        "it is near or beyond the diffusion limit, which no time step changes, so lower it or raise the "
        f"diffusion constants. Check its units, length^{family.dim} / time"
    )
    # No step gives a radius below that of the perfect sink with this rate.
    sink = first.pair_rate * family.contacts[first].scale * (family.dim == 3 and not first.intrinsic)
    for dt in (family.dt / 4**n for n in range(1, 12) if sink < allowed + family.core):
        if Family(family.reactions, family.network, dt).radius - family.core <= allowed:
            cure = f"use dt = {rounded_down(dt)} or less"
            break
    sizes = [_size(network, first, place // 2) for place in network.reactions[first.label].places]
    if shell > ABSURD * max(sizes):
        yield InputError(
            f"the rate of {_names(family)} cannot be reached: it takes a reaction radius of "
            f"{family.radius:.3g}, which is comparable to the compartment's size of {size:.3g}; {cure}"
        )
    yield (
        f"the rate of {_names(family)} needs a reaction radius of {family.radius:.3g}, which is not small "
        f"beside the compartment's size of {size:.3g}, so it is met only roughly; {cure}"
    )


def _check_limit(network: Network, family: Family) -> Iterator[str | InputError]:
    if (excess := family.limited()) < 1:
        return
    start = f"the rate of {_names(family)} is {excess:.3g} times the diffusion limit"
    start += f" for a contact at {family.core:g}"
    cure = (
        "lower it, raise the distance or the diffusion constants, or pass intrinsic=True if it is the "
        "rate at contact"
    )
    if any(network.model.reactions[r.label].contact for r in family.reactions):
        yield InputError(f"{start}; {cure}")
    yield f"{start}, so the pair reacts from up to {family.radius:.3g} apart; {cure}"


def _check_haste(network: Network, family: Family) -> Iterator[str]:
    """At the mean densities that are placed."""
    for r in family.reactions:
        counts = [
            network.model.count(i, home) for i, home in zip(r.reactants, homes(network, r), strict=True)
        ]
        rate = measured_rate(r, network.space.dim) * max(counts) / measure(network, r)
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

    def missing(lifetime: float) -> float:
        shares = {r: _returns(family, r, lifetime) for r in family.reactions if r.consumes}
        return family.together(shares, one_pair=False)

    for r in (r for r in family.reactions if family.dim < 3 and r.consumes and not r.intrinsic):
        lasts, whole = family.fit.depletions[r].lifetime, measure(network, r)
        breaking = sum(back.rate for back in family.network.backs[r] if back.kind == Kind.UNARY)
        known = 1 / lasts + breaking + sum(decay(family.network, index) for index in r.reactants)
        others = zip(crowds(network, r, network.duration(r, family.dt), 0.0), r.reactants[::-1], strict=True)
        taken = r.rate * sum(crowd for crowd, other in others if other not in r.products)
        # The squared screening length that has the mean Green's function of a sphere, a disc or a ring.
        mixed = whole / (4 * math.pi) if family.dim == 2 else (whole / 6) ** 2
        lifetime = 1 / (known + taken + family.contacts[r].diffusion / mixed)
        left = 1 / gain_for(missing(1 / known), family.gain)
        late, early = 1 / (left + missing(lifetime)), 1 / (left + missing(lifetime / math.e))
        if max(abs(late - 1), early / late - 1) > OFF_MASS_ACTION:
            yield (
                f"{r.name!r} is too fast for mass action in {family.dim} dimension(s), where a rate falls as "
                f"reactants use up their neighbours: it will be about {early:.0%} of that given at first, "
                f"and {late:.0%} later. Equilibria are not affected. For a sound model, give the contact "
                "distance and the rate at contact, with radius= and intrinsic=True"
            )


def _check_crowd(network: Network, family: Family) -> Iterator[str]:
    """Points deplete their surroundings as spheres of radius a = k / (4π D) do. That takes time, so a pair
    that is gone after diffusing over a distance s reacts faster by the share a / s. That leaves an
    equilibrium as it is, so a reversible pair is allowed twice as much."""
    for r in (r for r in family.reactions if family.dim == 3 and r.consumes and not r.contact):
        contact, duration = family.contacts[r], network.duration(r, family.dt)
        others = zip(crowds(network, r, duration, confined=False), r.reactants[::-1], strict=True)
        rate = sum(r.rate * crowd for crowd, other in others if other not in r.products)
        rate += sum(decay(family.network, index) for index in r.reactants)
        rate += sum(back.rate for back in family.network.backs[r] if back.kind == Kind.UNARY)
        excess = r.pair_rate * contact.scale * math.sqrt(rate / contact.diffusion)
        if excess > NEAR_LIMIT * (2 if family.network.backs[r] else 1):
            yield (
                f"{r.name!r} is too near the diffusion limit for mass action among reactants so dense or "
                f"short-lived, and will be up to {excess:.0%} faster. By how much rests on the distance at "
                "which they touch; give it with radius="
            )


def _check_twins(network: Network, family: Family) -> Iterator[str]:
    births = {
        r.label: birth
        for birth, meetings in network.twins.meetings.items()
        for _, r in meetings
        if birth.rate and birth.unbinding_radius is None and not (network.backs[birth] and network.backs[r])
    }
    for r in family.reactions:
        if r.label in births and not r.contact and _by_twins(network, family, r) > BY_TWINS:
            yield (
                f"how often the products of {births[r.label].name!r} go on to {r.name!r} with each other "
                "rests on the distance at which they touch, which is not given; as points they hardly "
                f"rebind. Give it to {r.name!r} with radius="
            )


def _by_twins(network: Network, family: Family, r: Reaction) -> float:
    """The chance that a twin rebinds, or is denied a meeting in its youth, over that of meeting a
    stranger."""
    duration = network.duration(r, family.dt)
    lives = [1 / (1 / duration + decay(family.network, index)) for index in r.reactants]
    life, others = min(lives), crowds(network, r, duration, duration)[::-1]
    strangers = (
        r.pair_rate * life * max(crowd for crowd, own in zip(others, lives, strict=True) if own == life)
    )
    if family.dim == 3:
        youth, rebound = min(family.youth(r), life), min(_returns(family, r, life), REBINDING)
    else:  # a youth with a rising chance counts as one without any that is e times shorter
        youth = YOUTH * life
        rebound = _returns(family, r, life) - _returns(family, r, youth / math.e)
    denied = r.pair_rate * youth / 2 / measure(network, r)
    return max(rebound, denied) / min(strangers, 1.0) if strangers else 0.0


_CHECKS = (_check_radius, _check_limit, _check_haste, _check_dimension, _check_crowd, _check_twins)
