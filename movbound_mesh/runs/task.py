"""What a worker does: take one batch through one window of steps. It depends on nothing but its argument."""

import pickle
import threading
from contextlib import closing
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from .._arrays import Ints
from ..engine.plan import Plan
from ..results.records import EVENT
from .interrupts import shield_replies
from .runner import Batch, LocalRunner, Piece

_PLANS_KEPT = 2
_worker = threading.local()


@dataclass(frozen=True, eq=False)
class Task:
    """key: names the plan. `pickled_plan` may be left out in the hope that the worker still has it.
    steps: those to record within the window, which ends at `stop`, and the next.
    """

    key: str
    pickled_plan: bytes | None
    batch: Batch
    steps: Ints
    stop: int
    threads: int
    positions: bool


@dataclass(frozen=True, eq=False)
class Answer:
    """If `failure` is set, `piece` has what was recorded before it, and `batch` is that of the task."""

    piece: Piece
    batch: Batch
    failure: Exception | None
    setup_seconds: float
    step_seconds: float


def perform(task: Task) -> Answer | None:
    """None asks for the task again, with its plan."""
    from ..engine.simulation import PopulationLimit

    shield_replies()
    plan = _plan_of(task)
    if plan is None:
        return None
    start = perf_counter()
    runner = LocalRunner(
        plan, task.batch, task.steps, task.stop, threads=task.threads, positions=task.positions
    )
    ready = perf_counter()
    frames, events, step, tallies = [], [np.empty(0, EVENT)], 0, {}
    batch, failure = task.batch, None
    with closing(runner):
        try:
            for piece in runner.pieces():
                frames += piece.frames
                events += [piece.events] if len(piece.events) else []
                step, tallies = piece.step, piece.tallies
            (batch,) = runner.batches()
        except PopulationLimit as limit:
            failure = limit
    whole = Piece(step, frames, np.concatenate(events), tallies)
    return Answer(whole, batch, failure, ready - start, perf_counter() - ready)


def _plan_of(task: Task) -> Plan | None:
    """Each thread has plans of its own, as a boundary fills its caches while it is used."""
    plans: dict[str, Plan] = vars(_worker).setdefault("plans", {})
    plan = plans.pop(task.key, None)
    if plan is None:
        if task.pickled_plan is None:
            return None
        plan = pickle.loads(task.pickled_plan)
    plans[task.key] = plan
    if len(plans) > _PLANS_KEPT:
        del plans[next(iter(plans))]
    return plan
