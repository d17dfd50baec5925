"""What was derived for each reaction, as `Model.calibration` shows it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ..._checks import known
from ...engine.plan import ANY, Kind
from ...engine.transport.wall_reactions import slowing
from ..chemistry.reaction import Reaction
from .channels import Part
from .unary import chance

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


def tabulate(parts: list[Part], dt: float) -> Calibration:
    """Each reaction in its first compartment, away from edges, crowds and local diffusion constants, at its
    greatest rate."""
    rows = {r.label: _derived(r, part, dt) for part in reversed(parts) for r in reversed(part.channels)}
    return Calibration(dt, tuple(rows[label] for label in sorted(rows)))


def _derived(reaction: Reaction, part: Part, dt: float) -> Derived:
    channel, walls = part.channels[reaction], part.walls
    gain = next((f.gain for f in part.families if reaction in f.reactions or reaction in f.ways_back), 1.0)
    probability, per = channel.probability * gain, _PER[channel.kind]
    if channel.kind == Kind.UNARY:
        bindings = [back for back in part.network.backs[reaction] if back.kind == Kind.WALL]
        kept = walls.factor(bindings[0]) if bindings else gain
        probability = chance(part.network, reaction, channel, dt) * kept / channel.headroom
    elif channel.kind in (Kind.WALL, Kind.CROSSING):
        touch = probability * (slowing(walls.loads(reaction)[0]) - walls.factor(reaction))
        probability = float(f"{probability * walls.factor(reaction):.10g}")
        if touch > 1e-9 and channel.kind == Kind.WALL and channel.link == ANY and channel.absorbs:
            per += f", and {touch:.4g} a touch within a step"
    rate = reaction.rate if reaction.radius is None else None
    radius = channel.radius or channel.spacing or None
    return Derived(reaction.name, rate, radius, probability if reaction.reactants else None, per)
