"""Running a plan to its end."""

from contextlib import closing
from typing import Any

from ..results.header import Header
from ..results.recording import MemoryRecording
from ..results.result import Result
from .course import Batch, LocalCourse
from .plan import Plan
from .schedule import recorded_steps
from .stored_plan import to_setting


def run(
    plan: Plan,
    description: dict[str, Any],
    *,
    record_every: float | None = None,
    replicates: int = 1,
    threads: int | None = None,
    output: Any = None,
    executor: Any = None,
    progress: bool | None = None,
    positions: bool = True,
    overwrite: bool = False,
) -> Result:
    if output is not None or executor is not None:
        raise NotImplementedError("output= and executor=")
    header = Header(
        species=tuple(rule.name for rule in plan.species),
        surface=tuple(bool(rule.surface) for rule in plan.species),
        reactions=tuple(channel.name for channel in plan.channels),
        boundaries=tuple(plan.boundaries),
        dim=plan.dim,
        replicates=replicates,
        seed=int(plan.seed),
        t_end=float(plan.t_end),
        dt=float(plan.dt),
        record_every=record_every,
        positions=positions,
        model=description,
    )
    recording = MemoryRecording(header, to_setting(plan))
    steps = recorded_steps(plan, record_every)
    batch = Batch(range(replicates), None)
    course = LocalCourse(plan, batch, steps, plan.n_steps, threads=threads or 2, positions=positions)
    with closing(course):
        for piece in course.pieces():
            recording.append(piece.frames, piece.events, piece.tallies)
    recording.finished = True
    return Result(recording)
