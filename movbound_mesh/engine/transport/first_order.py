"""Which first-order reaction a particle undergoes in a step."""

import math

from ..._jit import inline, routine
from ...mesh.vec import Vec, vec
from ..plan import ANY
from ..state.particle import NONE, Particle
from ..state.rules import Rules
from ..state.streams import draw
from ..state.wall import Wall
from .fields import in_region


@inline
def applies(wall: Wall, rules: Rules, index: int, domain: int, t: float, point: Vec) -> bool:
    """Whether a channel's region and compartment admit this place."""
    channel = rules.channels[index]
    here = channel.compartment == ANY or channel.compartment == wall.domains[domain].compartment
    return here and in_region(rules, channel.region, t, point)


@routine
def unary_channel(wall: Wall, rules: Rules, p: Particle, t: float) -> int:
    """The channel that fires, or NONE, given that the trigger has gone off.

    The trigger's chance is at least that of all channels together, so regions are only looked at now.
    """
    kind, total = rules.species[p.species], 0.0
    for index in range(kind.unary[0], kind.unary[1]):
        if applies(wall, rules, index, p.domain, t, vec(p.position)):
            total += rules.channels[index].rate
    chance = draw(p) * kind.trigger * 2.0**-32
    for index in range(kind.unary[0], kind.unary[1]):
        channel = rules.channels[index]
        if channel.rate > 0.0 and applies(wall, rules, index, p.domain, t, vec(p.position)):
            exits = total + channel.partner_rate
            chance -= channel.boost * channel.rate * -math.expm1(-exits) / exits
            if chance < 0.0:
                return index
    return NONE
