"""A run spread over an executor: batches of replicates go through windows of steps side by side.

All state comes back after each window. So a lost task can be repeated anywhere, every window's end can be a
checkpoint, and memory follows the window, not the run.
"""

import pickle
import threading
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import replace
from itertools import pairwise
from uuid import uuid4

import numpy as np

from .._arrays import Ints
from ..engine.plan import Plan
from ..results.recording import frame_bytes
from ..results.records import Frame
from .executor import check_workers, naming_losses
from .runner import Batch, Piece
from .task import Answer, Task, perform

WINDOW_SECONDS = 1.0  # at least; longer where starting a task takes more than a tenth of that
_LONGEST_WINDOW_SECONDS = 60.0
_WINDOW_BYTES = 32 << 20
_GROWTH = 8
_BYTES_A_SECOND = 1e8  # a guess at the network, to weigh the sending of state
_SMALL_PLAN = 1 << 20


def deal(replicates: int, slots: int) -> list[Batch]:
    count = min(replicates, slots)
    return [Batch(range(a, b), None) for a, b in pairwise(replicates * i // count for i in range(count + 1))]


class DistributedRunner:
    """`batches` are at `step`. Setting `stop` ends the wait for tasks with a KeyboardInterrupt."""

    def __init__(
        self,
        plan: Plan,
        batches: list[Batch],
        step: int,
        steps: Ints,
        executor: Executor,
        *,
        threads: int,
        positions: bool,
        stop: threading.Event,
    ) -> None:
        self._plan, self._batches, self._step, self._steps = plan, batches, step, steps
        self._executor, self._stop = executor, stop
        needed = {name: b._from_arrays(*b._to_arrays(plan.t_end)) for name, b in plan.boundaries.items()}
        self._pickled_plan = pickle.dumps(replace(plan, boundaries=needed), pickle.HIGHEST_PROTOCOL)
        self._template = Task(uuid4().hex, self._pickled_plan, batches[0], steps, 0, threads, positions)
        self._pending: dict[Future[Answer | None], tuple[int, Task]] = {}
        self._frame_bytes = 0
        self._whole = True

    def pieces(self) -> Iterator[Piece]:
        length = 0 if self._batches[0].state is None else 1  # a fresh run first shows how large a frame is
        while True:
            end = self._window_end(length)
            answers = self._gather(end)
            piece = _merge([answer.piece for answer in answers], self._plan)
            failed = [answer for answer in answers if answer.failure is not None]
            self._whole = not failed
            self._batches = [answer.batch for answer in answers]
            yield piece
            for answer in sorted(failed, key=lambda answer: answer.piece.step):
                assert answer.failure is not None
                raise answer.failure
            if end >= self._plan.n_steps:
                return
            if piece.frames:
                self._frame_bytes = frame_bytes(piece.frames[-1])
            if len(self._pickled_plan) > _SMALL_PLAN:
                self._template = replace(self._template, pickled_plan=None)
            length, self._step = _next_length(end - self._step, answers), end

    def batches(self) -> list[Batch] | None:
        return self._batches if self._whole else None

    def close(self) -> None:
        for future in self._pending:
            future.cancel()

    def _window_end(self, length: int) -> int:
        frames = max(1, _WINDOW_BYTES // max(1, self._frame_bytes))
        ahead = self._steps[np.searchsorted(self._steps, self._step, side="right") :]
        return min(self._step + length, int(ahead[:frames][-1]) if len(ahead) else self._step)

    def _gather(self, end: int) -> list[Answer]:
        steps = self._steps[np.searchsorted(self._steps, self._step) : np.searchsorted(self._steps, end) + 1]
        for index, batch in enumerate(self._batches):
            self._submit(index, replace(self._template, batch=batch, steps=steps, stop=end))
        answers: dict[int, Answer] = {}
        while self._pending:
            done, _ = wait(self._pending, timeout=0.1, return_when=FIRST_COMPLETED)
            if self._stop.is_set():
                raise KeyboardInterrupt
            if not done:
                check_workers(self._executor, self._pending)
            for future in done | {future for future in self._pending if future.cancelled()}:
                index, task = self._pending.pop(future)
                with naming_losses(self._executor):
                    answer = future.result()
                if answer is None:
                    self._submit(index, replace(task, pickled_plan=self._pickled_plan))
                else:
                    answers[index] = answer
        return [answers[index] for index in range(len(answers))]

    def _submit(self, index: int, task: Task) -> None:
        with naming_losses(self._executor, submitting=True):
            self._pending[self._executor.submit(perform, task)] = index, task


def _next_length(length: int, answers: list[Answer]) -> int:
    state_bytes = sum(array.nbytes for answer in answers for array in (answer.batch.state or {}).values())
    overhead = max(answer.setup_seconds for answer in answers) + 2 * state_bytes / _BYTES_A_SECOND
    seconds = min(max(WINDOW_SECONDS, 10 * overhead), _LONGEST_WINDOW_SECONDS)
    taken = max(answer.step_seconds for answer in answers)
    return max(1, int(length * min(_GROWTH, seconds / max(taken, 1e-9))))


def _merge(pieces: list[Piece], plan: Plan) -> Piece:
    """As one batch would have recorded it. Where one failed, only as far as all have come."""
    step = min(piece.step for piece in pieces)
    frames = [_join(parts) for parts in zip(*(piece.frames for piece in pieces), strict=False)]
    events = np.concatenate([piece.events for piece in pieces])
    if any(piece.step > step for piece in pieces):
        events = events[events["time"] < plan.time(step)]
    tallies = {
        name: np.concatenate([piece.tallies[name] for piece in pieces])
        for name in pieces[0].tallies
        if all(name in piece.tallies for piece in pieces)
    }
    return Piece(step, frames, events[np.argsort(events["time"], kind="stable")], tallies)


def _join(frames: tuple[Frame, ...]) -> Frame:
    particles = [frame.particles for frame in frames if frame.particles is not None]
    return Frame(
        frames[0].time,
        np.concatenate([frame.counts for frame in frames]),
        np.concatenate([frame.squared for frame in frames]),
        np.concatenate(particles) if particles else None,
    )
