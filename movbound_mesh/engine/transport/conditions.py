"""What holds at a point and a time: which channels apply and how strongly, and how long a step is."""

from ..._jit import inline, likely, routine
from ...mesh.vec import Vec
from ..state.channels import APPLIES, DEPLETES
from ..state.particle import NONE
from ..state.rules import Rules
from ..state.wall import Wall
from .fields import field_at, in_region


@inline
def place_in(wall: Wall, domain: int) -> int:
    """The place of a particle in that domain, or on the membrane of that body."""
    return 2 * wall.domains[domain].compartment


@inline
def place_at(wall: Wall, body: int, domain: int) -> int:
    """The place of a particle in `domain` that meets the membrane of `body`."""
    return place_in(wall, body) + (body != domain)


@inline
def applies(rules: Rules, index: int, place: int) -> bool:
    return rules.scopes[index, place, 0] & APPLIES != 0


@inline
def depletes(rules: Rules, index: int, place: int, species: int) -> bool:
    """Whether a channel acts on the surroundings of that species there, if it uses anything up."""
    return rules.scopes[index, place, species] & DEPLETES != 0


@inline
def sigma_at(rules: Rules, species: int, place: int, t: float, point: Vec) -> float:
    """The standard deviation of a step there, along one axis."""
    kind = rules.species[species]
    return kind.sigma if likely(not kind.varies) else _sigma_at(rules, species, place, t, point)


@routine
def _sigma_at(rules: Rules, species: int, place: int, t: float, point: Vec) -> float:
    kind = rules.species[species]
    for index in range(kind.zones[1] - 1, kind.zones[0] - 1, -1):
        zone = rules.zones[index]
        here = zone.bit == 0 and applies(rules, len(rules.channels) + index, place)
        if here and in_region(rules, zone.region, t, point):
            return zone.sigma
    return kind.sigma


@routine
def reservoir_at(rules: Rules, species: int, place: int, t: float, point: Vec) -> int:
    """The reservoir that holds a species at a point of a wall, or NONE. Of several, it is the last."""
    for index in range(
        rules.n_sources - 1, -1 if rules.species[species].layer > 0.0 else rules.n_sources, -1
    ):
        channel = rules.channels[index]
        here = channel.reservoir and channel.products[0] == species and applies(rules, index, place)
        if here and in_region(rules, channel.region, t, point):
            return index
    return NONE


@routine
def barrier_bits(rules: Rules, t: float, point: Vec) -> int:
    """A bit for each barrier's region that holds a point."""
    bits = seen = 0
    for index in range(len(rules.zones)):
        zone = rules.zones[index]
        if zone.bit & ~seen:
            bits, seen = bits | zone.bit * in_region(rules, zone.region, t, point), seen | zone.bit
    return bits


@inline
def strength(rules: Rules, index: int, t: float, point: Vec) -> float:
    """The share of its rate that a channel has at a point, over the step that ends at t."""
    return 1.0 if likely(rules.channels[index].uniform) else _strength(rules, index, t, point)


@routine
def _strength(rules: Rules, index: int, t: float, point: Vec) -> float:
    channel, share = rules.channels[index], level(rules, index, t)
    if share == 0.0 or not (in_region(rules, channel.region, t, point) and in_medium(rules, index, t, point)):
        return 0.0
    return share * field_at(rules, channel.profile, point)


@routine
def in_medium(rules: Rules, index: int, t: float, point: Vec) -> bool:
    """Whether diffusion and reservoirs at a point are those for which a channel was calibrated."""
    for row in range(rules.channels[index].medium[0], rules.channels[index].medium[1]):
        medium = rules.media[row]
        held = reservoir_at(rules, medium.species, medium.place, t, point) != NONE
        if held != medium.held or _sigma_at(rules, medium.species, medium.place, t, point) != medium.sigma:
            return False
    return True


@routine
def level(rules: Rules, index: int, t: float) -> float:
    """The mean of a channel's schedule over the step that ends at t."""
    first, last = rules.channels[index].schedule[0], rules.channels[index].schedule[1]
    if first == last:
        return 1.0
    blur = 1e-15 * t  # so that rounding does not let a window reach into the step beside it
    start, end = t - rules.duration + blur, t - blur
    (row, early, before), (last_row, late, after) = (
        _read(rules, first, last, start),
        _read(rules, first, last, end),
    )
    return 0.5 * (early + late) if row == last_row else max(after - before, 0.0) / (end - start)


@inline
def _read(rules: Rules, first: int, last: int, t: float) -> tuple[int, float, float]:
    """The row of a schedule before t, the value at t, and the integral up to t."""
    table, before, after = rules.schedules, first - 1, last
    for _ in range(64):
        if after - before <= 1:
            break
        middle = (before + after) // 2
        before, after = (middle, after) if table[middle, 0] <= t else (before, middle)
    row = max(before, first)
    since, value = t - table[row, 0], table[row, 1]
    if before >= first and after < last:
        value += (table[after, 1] - value) * since / (table[after, 0] - table[row, 0])
    return before, value, table[row, 2] + since * 0.5 * (table[row, 1] + value)
