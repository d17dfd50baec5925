"""Taking replicates through time, piece by piece."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from .._arrays import Ints, Records
from ..engine.plan import Plan
from ..results.records import Frame


class Batch(NamedTuple):
    """Consecutive replicates and the engine's state for them, which is None before the start."""

    replicates: range
    state: dict[str, Records] | None


@dataclass(frozen=True, eq=False)
class Piece:
    """What was recorded on the way to `step`, since the piece before. `tallies` count from the start."""

    step: int
    frames: list[Frame]
    events: Records
    tallies: dict[str, Ints]


class Runner(Protocol):
    def pieces(self) -> Iterator[Piece]:
        """Run to the end. Each piece takes seconds at most."""

    def batches(self) -> list[Batch] | None:
        """The state after the latest piece, valid until the next is asked for. None if that was cut short."""

    def close(self) -> None: ...


class LocalRunner:
    """One batch in this process, recording at those of `steps` that lie ahead, and ending at `stop`.

    The first of the run's recorded steps from `stop` on must be among them, since long steps are fitted to it.
    """

    def __init__(
        self, plan: Plan, batch: Batch, steps: Ints, stop: int, *, threads: int, positions: bool
    ) -> None:
        from ..engine.simulation import Simulation

        self._plan, self._steps, self._stop, self._positions = plan, steps, stop, positions
        self._replicates, self._fresh = batch.replicates, batch.state is None
        self._simulation = Simulation(plan, batch.replicates, threads, batch.state)

    def pieces(self) -> Iterator[Piece]:
        simulation = self._simulation
        if self._fresh:
            yield self._piece(record=True)
        ahead = int(np.searchsorted(self._steps, simulation.step, side="right"))
        while simulation.step < self._stop:
            due = int(self._steps[ahead]) if ahead < len(self._steps) else self._plan.n_steps + 1
            simulation.advance(min(due, self._stop), due)
            record = bool(simulation.step == due)
            ahead += record
            yield self._piece(record)

    def batches(self) -> list[Batch]:
        return [Batch(self._replicates, self._simulation.state())]

    def close(self) -> None:
        self._simulation.close()

    def _piece(self, record: bool) -> Piece:
        simulation = self._simulation
        step = int(simulation.step)
        frames = [replace(simulation.frame(self._positions), time=self._plan.time(step))] if record else []
        tallies: dict[str, Ints] = {
            name: counts.astype(np.int64) for name, counts in simulation.tallies().items()
        }
        return Piece(step, frames, simulation.take_events(), tallies)
