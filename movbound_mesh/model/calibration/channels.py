"""Turn each reaction into an engine channel for one time step, and show what was derived."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ..._checks import known, listing, rounded_down
from ...engine.plan import Channel, Kind
from ...errors import InputError
from ..reactions import Reaction
from ..statement import Statement
from .pairs import pair_channels
from .unary import chance, outflow, rivals, source_channel, unary_channel
from .walls import wall_channels

_PER = {
    Kind.SOURCE: "",
    Kind.UNARY: "a step",
    Kind.PAIR: "a step within the radius",
    Kind.WALL: "a hit",
    Kind.CROSSING: "a hit",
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


def calibrate(model: Statement, dt: float) -> dict[Reaction, Channel]:
    """In the order in which the reactions were added."""
    coupled = pair_channels(model, dt) | wall_channels(model, dt)
    channels = {}
    for reaction in model.reactions:
        if reaction in coupled:
            channels[reaction] = coupled[reaction]
        elif reaction.kind == Kind.SOURCE:
            channels[reaction] = source_channel(model, reaction, dt)
        else:
            channels[reaction] = unary_channel(model, reaction, dt)
    _check_chances(channels, model, dt)
    return channels


def tabulate(model: Statement, dt: float) -> Calibration:
    rows = []
    for reaction, channel in calibrate(model, dt).items():
        probability = None if channel.kind == Kind.SOURCE else channel.probability
        if channel.kind == Kind.UNARY:
            probability = chance(channel, outflow(model, reaction), dt)
        per = _PER[channel.kind] + (
            f", and {channel.graze:.4g} a touch within a step" if channel.graze else ""
        )
        rate = reaction.rate if reaction.radius is None else None
        rows.append(Derived(reaction.name, rate, channel.radius or None, probability, per))
    return Calibration(dt, tuple(rows))


def _check_chances(channels: dict[Reaction, Channel], model: Statement, dt: float) -> None:
    """A chance stands for a mean number of attempts, so it is not below 1 by construction."""
    for reaction in (r for r in channels if r.kind == Kind.UNARY):
        together = rivals(model, reaction.reactants, reaction)
        rates = outflow(model, reaction)
        total = sum(chance(channels[r], rates, dt) for r in together)
        if total > 1 + 1e-9:
            # Growth is exponential in dt, so its chance says little about the step that would do.
            better = 0.2 * max(dt / total, 0.01 / rates)
            raise InputError(
                f"the rate of {listing(r.name for r in together)} cannot be reached at dt = {dt:g}, where it "
                f"takes a chance of {total:.3g} a step, above 1; use dt = {rounded_down(better)} or less"
            )
