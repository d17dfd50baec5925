"""Which first-order reaction a particle undergoes in a step."""

import math

from ..._jit import inline, routine
from ...mesh.vec import Vec, vec
from ..state.channels import UNARY
from ..state.particle import NONE, Particle
from ..state.rules import Rules
from ..state.streams import draw
from ..state.wall import Wall
from .conditions import applies, place_in, strength


def phi(x: float) -> float:
    """(1 - exp(-x)) / x: the mean over a step of a population that starts at 1 and decays x times a step."""
    return -math.expm1(min(-x, 100.0)) / x if x else 1.0


_phi = inline(phi)


@routine
def unary_channel(wall: Wall, rules: Rules, p: Particle, t: float) -> int:
    """The channel that fires, or NONE, given that the trigger has gone off.

    The trigger's chance is at least that of all channels together, so regions are only looked at now. A
    channel's chance is the mean number of events that one reactant causes in a step.
    """
    kind, place, point = rules.species[p.species], place_in(wall, p.domain), vec(p.position)
    loss = loss_rate(rules, p.species, place, t, point, False)
    chance = draw(p) * kind.trigger * 2.0**-32
    for index in range(kind.unary[0], kind.unary[1]):
        channel = rules.channels[index]
        rate = channel.rate * strength(rules, index, t, point) if applies(rules, index, place) else 0.0
        if rate > 0.0:
            exits = loss
            if channel.undoes == UNARY:  # both directions get one factor, which keeps them in balance
                exits += loss_rate(rules, channel.products[0], place, t, point, True)
            elif channel.undoes > UNARY:
                exits = 0.0
            chance -= channel.boost * rate * _phi(exits)
            if chance < 0.0:
                return index
    return NONE


@routine
def loss_rate(rules: Rules, species: int, place: int, t: float, point: Vec, only_reversible: bool) -> float:
    """The net first-order rate at which a species is used up there, times the step."""
    total = 0.0
    for index in range(rules.species[species].unary[0], rules.species[species].unary[1]):
        channel = rules.channels[index]
        if applies(rules, index, place) and not (only_reversible and channel.undoes == NONE):
            total += channel.loss * channel.rate * strength(rules, index, t, point)
    return total
