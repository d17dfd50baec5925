"""Turn each reaction into an engine channel for one time step, and show what was derived."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from ..._checks import known, listing, rounded_down
from ...engine.plan import ANY, Channel, Kind
from ...engine.transport.wall_reactions import slowing
from ...errors import InputError, warn
from ..chemistry.network import Network
from ..chemistry.reaction import Reaction
from .family import pair_rate
from .pairs import pair_channels
from .unary import chance, outflow, rivals, source_channel, unary_channel
from .walls import Walls

HASTY = 0.2  # a chance of reacting in one step that makes the time course 10% slow
_PER = {
    Kind.SOURCE: "",
    Kind.UNARY: "a step",
    Kind.PAIR: "a step within the radius",
    Kind.WALL: "a hit",
    Kind.CROSSING: "a hit",
    Kind.WALL_PAIR: "a hit within the radius",
}


class Derived(NamedTuple):
    """One direction of a reaction. What does not apply to it is None.

    rate: as given.
    radius: within which a pair reacts, or the products of a dissociation are set down.
    probability: of firing, `per` step or hit.
    """

    reaction: str
    rate: float | None
    radius: float | None
    probability: float | None
    per: str


@dataclass(frozen=True, repr=False)
class Calibration:
    """Prints as a table. Its rows are indexed by name, or as `events["reaction"]` numbers them."""

    dt: float
    _rows: tuple[Derived, ...]

    def __getitem__(self, reaction: int | str) -> Derived:
        if isinstance(reaction, str):
            names = [row.reaction for row in self._rows]
            reaction = names.index(known(reaction, names, "reaction"))
        return self._rows[reaction]

    def __iter__(self) -> Iterator[Derived]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        table = [["", f"reaction at dt = {self.dt:g}", "rate", "radius", "probability", ""]]
        for index, (name, *numbers, per) in enumerate(self._rows):
            table.append([str(index), name, *("" if x is None else f"{x:.4g}" for x in numbers), per])
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)


def calibrate(network: Network, dt: float) -> dict[Reaction, Channel]:
    """In the order in which the reactions were added."""
    return _calibrate(network, dt)[0]


def tabulate(network: Network, dt: float) -> Calibration:
    """The probabilities are those away from edges and crowds, at the greatest rate and the greatest
    depletion."""
    rows = []
    channels, walls = _calibrate(network, dt)
    for reaction, channel in channels.items():
        probability, per = channel.probability * channel.boost, _PER[channel.kind]
        if channel.kind == Kind.UNARY:
            probability = chance(network, reaction, channel, dt) / (1 + channel.image)
            if bindings := [back for back in network.backs[reaction] if back.kind == Kind.WALL]:
                probability *= walls.factor(bindings[0]) / channel.headroom
        elif channel.kind in (Kind.WALL, Kind.CROSSING):
            touch = probability * (slowing(walls.loads(reaction)[0]) - walls.factor(reaction))
            probability = float(f"{probability * walls.factor(reaction):.10g}")
            if touch > 1e-9 and channel.kind == Kind.WALL and channel.link == ANY and channel.absorbs:
                per += f", and {touch:.4g} a touch within a step"
        rate, radius = reaction.rate if reaction.radius is None else None, channel.radius or None
        rows.append(Derived(reaction.name, rate, radius, probability if reaction.reactants else None, per))
    return Calibration(dt, tuple(rows))


def _calibrate(network: Network, dt: float) -> tuple[dict[Reaction, Channel], Walls]:
    walls, channels = Walls(network, dt, pair_channels(network, dt)), {}
    for r in network.reactions:
        channel = walls.channels.get(r) or (
            unary_channel(network, r) if r.reactants else source_channel(network, r, dt)
        )
        channels[r] = replace(
            channel,
            link=network.links[r],
            consumes=network.consumes(r),
            absorbs=r.absorbs,
            twins=network.has_twins(r),
        )
    _check_chances(channels, network, dt)
    _warn_if_hasty(network, dt)
    return channels, walls


def _check_chances(channels: dict[Reaction, Channel], network: Network, dt: float) -> None:
    """A chance stands for a mean number of attempts, so it is not below 1 by construction."""
    for reaction in (r for r in channels if r.kind == Kind.UNARY):
        together = rivals(network, reaction.reactants, reaction)
        total = sum(chance(network, r, channels[r], dt) for r in together)
        # A sink that takes all in a step leaves a little more than 1 beside a dissociation, and does no harm.
        if total > 1 + 1e-9 + 0.05 * (outflow(network, reaction) * dt > 3):
            # Growth is exponential in dt, so its chance says little about the step that would do.
            better = 0.2 * max(dt / total, 0.01 / sum(r.rate for r in together))
            raise InputError(
                f"the rate of {listing(r.name for r in together)} cannot be reached at dt = {dt:g}, where it "
                f"takes a chance of {total:.3g} a step, above 1; use dt = {rounded_down(better)} or less"
            )


def turnover(network: Network, reaction: Reaction) -> float:
    """How often a particle reacts with the commoner partner of a pair, at the mean densities that are
    placed."""
    model, space, fastest = network.model, network.space, 0.0
    for place in reaction.places:
        home = space.beside(place // 2, place % 2 == 1)
        counts = [
            model.count(i, place // 2 if model.species[i].surface else home) for i in reaction.reactants
        ]
        extent, on_membrane = space.extent(home), model.species[reaction.reactants[0]].surface
        if min(counts):
            fastest = max(
                fastest,
                pair_rate(reaction) * max(counts) / (extent.membrane if on_membrane else extent.volume),
            )
    return fastest


def _warn_if_hasty(network: Network, dt: float) -> None:
    for reaction in (r for r in network.reactions if r.paired):
        if (rate := turnover(network, reaction)) * dt > HASTY:
            warn(
                f"{reaction.name!r} is fast for dt = {dt:g}: at the start a particle lasts "
                f"{1 / (rate * dt):.2g} steps, so the time course will be slow; use "
                f"dt = {rounded_down(HASTY / 5 / rate)} or less"
            )
