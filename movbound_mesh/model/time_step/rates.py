"""The limits on a step that come of first-order rates, and of rates that change."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...engine.plan import ANY, Kind
from ..calibration.unary import allowed_for, loss, outflow, rivals
from ..calibration.walls import textbook
from ..chemistry.crowds import is_bleach
from ..chemistry.network import Network
from ..chemistry.reaction import Reaction
from ..statement import Statement
from .limit import NEVER, SHARE, SPELL, WITH_DT, WITH_SIGMA, Limit, while_on
from .motion import briefest_spell

# A bleach leaves little but what is made in a step. With this many, that is negligible beside all that is.
BLEACH_STEPS = 2000
REVERSIBLE_SLACK = 2.5 * WITH_DT  # since its equilibrium is right at any step


def rate_limits(network: Network, t_end: float) -> Iterator[Limit]:
    for r in network.reactions:
        yield from while_on(r, _course_limits(network, r, t_end))
        if r.rate and r.kind == Kind.UNARY:
            pulses = [o for o in rivals(network, r.reactants, r) if o is not r and o.schedule is not None]
            rate = outflow(network, r)
            for pulse in pulses:
                yield from while_on(pulse, _first_order_limits(network, r, rate, t_end))
            yield from while_on(r, _first_order_limits(network, r, rate - sum(map(loss, pulses)), t_end))


def _course_limits(network: Network, r: Reaction, t_end: float) -> Iterator[Limit]:
    """A step takes the whole dose of a table or a window, but reads a function only at its ends. Either way
    it acts at its end, half a step late."""
    what = f"the rate of {r.name!r}"
    if callable(r.timing.curve):
        spell = briefest_spell(r.timing.curve, what, t_end)
        yield Limit(SPELL * spell, f"{what} changes within {spell:.2g}", blind=spell, settles=spell)
    if r.schedule is None or not r.rate:
        return
    edges = np.unique(np.clip([0.0, *r.schedule.times, t_end], 0.0, t_end))
    middles = (edges[1:] + edges[:-1]) / 2
    if (doses := np.diff(edges) * np.interp(middles, r.schedule.times, r.schedule.values)).any():
        age = float(np.average(t_end - middles, weights=doses))
        why = f"{r.name!r} happens about {age:.2g} before the end"
        yield Limit(max(SHARE * age, t_end / BLEACH_STEPS), why, NEVER)
    if r.hits and (constants := network.model.diffusion_constants(r.reactants[0])):
        # A hit's chance allows for a depleted layer. That takes some steps to form, unless it is slight.
        slight = (SHARE / textbook(replace(r, diffusions=(min(constants),)), 1.0)) ** 2
        spell = briefest_spell(r.schedule, what, t_end)
        yield Limit(max(SPELL * spell, slight), f"{what} changes within {spell:.2g}", WITH_SIGMA, settles=spell)


def _first_order_limits(network: Network, r: Reaction, lost: float, t_end: float) -> Iterator[Limit]:
    """Its chance is exact at any step. But it is tried once, at the end, so the step must be short beside
    the reactant's life wherever something else can happen in that time. It is `lost` at that rate."""
    model, own, backs = network.model, r.reactants[0], network.backs[r]
    life, why = 1 / max(lost, r.rate), f"{r.name!r} has the rate {r.rate:g}"
    active = [o for o in network.reactions if o.rate or o.radius]
    if r.compartment == ANY:  # a crossing only matters to what happens on one side
        active = [o for o in active if o.kind != Kind.CROSSING]
    makers = [o for o in active if own in o.products]
    others = [o for o in active if o not in (r, *backs) and {own, *r.products} & {*o.reactants}]
    made = makers and (others or not all(_exact_together(network, maker, r) for maker in makers))
    contested = any(own in o.reactants and o.kind != Kind.UNARY for o in others)
    if made or contested or any(part.species == own for part in model.reservoirs):
        spread = all(maker.region is maker.profile is None or maker in backs for maker in makers)
        if spread and SHARE * life < t_end / BLEACH_STEPS and is_bleach(network, r):
            yield Limit(t_end / BLEACH_STEPS, why, WITH_SIGMA)
        else:
            yield Limit(SHARE * life, why, REVERSIBLE_SLACK if backs else WITH_DT)
        return
    # One that starts somewhere goes a whole step before it can become a species that moves otherwise.
    starts = [p for p in model.placements if p.species in (own, *r.products)]
    moves = [_mobility(model, index) for index in (own, *r.products)]
    uneven = any(not (p.region is p.positions is p.density is None) for p in starts) or any(moves[0][1:])
    if uneven and any(moves[0]) and any(move != moves[0] for move in moves):
        back = sum(o.rate for o in backs)
        yield Limit(SHARE * (life + t_end * back / (back + r.rate)), why)


def _mobility(model: Statement, species: int) -> tuple[object, ...]:
    rule = model.species[species]
    return model.diffusion_constants(species), rule.drift if any(rule.drift) else None, rule.drift_grid


def _exact_together(network: Network, maker: Reaction, decay: Reaction) -> bool:
    """Whether the chances of the two allow for each other, as those of `A <-> B` do."""
    if maker.schedule is not None or decay.schedule is not None:
        return False
    if maker.kind == Kind.SOURCE:
        return maker.region is maker.profile is None and decay in allowed_for(network, maker)
    return maker.kind == Kind.UNARY and maker in network.backs[decay]
