"""Points that were born together, and do not rebind at the molecular scale.

At age t a twin is at the concentration (4π D t)^(-d/2), which has no bound. So it counts as no more than it
will at the end of its `youth`: its chance is scaled by (t / youth)^(d/2). What a wall or a barrier sends back
is scaled alike, and counts in full from then on.
"""

import numpy as np

from ..._jit import inline, routine
from ...mesh.vec import Vec
from ..state.channels import PAIR
from ..state.particle import ANCESTORS, NONE, Particle
from ..state.rules import Rules
from ..state.wall import Wall
from ..transport.contact import place_of
from .rates import lifetime, reverse_channel

ID_BITS, STEP_BITS = 2**31 - 1, 2**32 - 1
# Below three dimensions nothing marks a molecular scale, so youth is this share of the pair's lifetime. On a
# membrane that mixes at once it costs a lone pair half of that share.
YOUTH = 0.1


@inline
def _age(rules: Rules, parted: int, t: float) -> int:
    return (int(t / rules.dt + 0.5) - int(np.int64(parted))) & STEP_BITS


@inline
def note_birth(
    rules: Rules, index: int, child: Particle, first: Particle, second: Particle, t: float
) -> None:
    """Make the reactants a product's youngest ancestors, and fill up with the youngest of theirs."""
    channel, i, j = rules.channels[index], 0, 0
    parents = 1 if channel.second == NONE else 2
    for k in range(parents):
        child.ancestors[k], child.parted[k] = (second.id if k else first.id) & ID_BITS, _age(rules, 0, t)
        child.births[k] = 2 * index + channel.survives[k]
    for k in range(parents, ANCESTORS):
        if parents == 2 and _age(rules, second.parted[j], t) < _age(rules, first.parted[i], t):
            old, at, j = second, j, j + 1
        else:
            old, at, i = first, i, i + 1
        child.ancestors[k], child.parted[k] = old.ancestors[at], old.parted[at]
        child.births[k] = old.births[at]


@inline
def _parting(rules: Rules, p: Particle, q: Particle, t: float) -> tuple[int, int]:
    """The steps since the lines of two particles parted, and the channel by which they did; or NONE.

    What one catalyst has made at different times is no more related than any other two particles.
    """
    age, birth = STEP_BITS, NONE
    for one, other in ((p, q), (q, p)):
        for i in range(ANCESTORS):
            own, related = _age(rules, one.parted[i], t), one.ancestors[i] == other.id & ID_BITS
            for j in range(ANCESTORS if one.ancestors[i] != NONE else 0):
                later = own - _age(rules, other.parted[j], t)
                ended = other.births[j] & 1 == 0
                related |= one.ancestors[i] == other.ancestors[j] and (later == 0 or (later > 0 and ended))
            if related and own < age:
                age, birth = own, int(np.int64(one.births[i])) >> 1
    return age, birth


@routine
def for_twins(
    wall: Wall, rules: Rules, index: int, p: Particle, q: Particle, t: float, at: Vec, gain: float, u: float
) -> int:
    """The channel that a pair takes when `index` fires, or NONE. `u` is a uniform number.

    Twins of a reversible birth must rebind, which both its rates allow for. So what is denied them undoes
    their birth, and detailed balance holds.
    """
    channel, place = rules.channels[index], place_of(wall, rules, p, q)
    age, birth = _parting(rules, p, q, t) if channel.youth > 0.0 else (0, NONE)
    if birth == NONE or rules.channels[birth].spaced:
        return index
    youth = channel.youth if channel.dim == 3 else YOUTH * lifetime(wall, rules, index, p, place, t, at)
    share = min(age * rules.dt / youth, 1.0) ** (0.5 * channel.dim)
    back = reverse_channel(rules, birth, place, t, at) if rules.channels[birth].undoes >= PAIR else NONE
    first, second = rules.channels[back].first, rules.channels[back].second
    same = (p.species, q.species) == (first, second) or (q.species, p.species) == (first, second)
    if back != NONE and channel.consumes and same:
        return index if u < share else back
    if rules.channels[birth].link != NONE and channel.link != NONE:
        return index
    # At a share of the rate there is that share of the depletion, which the `gain` makes up for.
    return index if u * (share + gain * (1.0 - share)) < share else NONE
