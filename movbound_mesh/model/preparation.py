"""From a model and the arguments of a run to its plan: the step, the walls, the rules and the warnings."""

import secrets
import sys
from typing import Any

from numpy.typing import ArrayLike

from .. import _checks as checks
from ..engine.flow_fit import with_flows
from ..engine.plan import Plan
from ..runs.executor import as_pool
from ..runs.schedule import recorded_steps
from ..runs.settings import check_means
from .advice import advise
from .compiler import compile_plan
from .description import describe
from .statement import Statement
from .time_step.choice import announcement, check_step, choose_step
from .time_step.pacing import paced


def prepare(
    model: Statement,
    t_end: float,
    dt: float | None = None,
    *,
    record_every: float | None = None,
    record_at: ArrayLike | None = None,
    seed: int | None = None,
    reflection: float = 2.0,
    max_particles: int = Plan.max_particles,
    threads: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
    pace: float | None = None,
    **_driving: Any,
) -> tuple[Plan, dict[str, Any]]:
    """The plan of a run, and its description for the record. It takes the arguments of `Model.run`.

    pace: lets a run with a `dt` take longer steps too, up to this many times their limits.
    """
    t_end, choice = checks.positive(t_end, "t_end"), None
    means = check_means(threads, None, progress)
    if executor is not None:
        as_pool(executor)  # one that is of no use is refused before the long work

    def build() -> None:
        for boundary in model.space.boundaries.values():
            boundary._build(t_end, means.threads, means.progress and None)

    # Building may take minutes, so it waits for the model's errors unless a step or a field needs the walls.
    if dt is None or any(r.profile for r in model.reactions) or any(p.density for p in model.placements):
        build()
    times = checks.array(() if record_at is None else record_at, "record_at").ravel().tolist()
    every = None if record_every is None else checks.positive(record_every, "record_every")
    if dt is None or pace:
        choice = choose_step(model, t_end, times if every is None else [*times, every])
    plan, network = compile_plan(
        model,
        t_end=t_end,
        dt=choice.dt if choice and dt is None else checks.positive(dt, "dt"),
        seed=secrets.randbits(53) if seed is None else checks.whole(seed, "seed", 0),
        reflection=checks.between(reflection, "reflection", 1, 2),
        max_particles=checks.whole(max_particles, "max_particles", 1),
    )
    build()
    advise(model, plan)
    if choice is None:
        check_step(network, t_end, plan.dt)
    else:
        frames = recorded_steps(plan, every, tuple(t for t in times if 0 < t < t_end))
        plan = paced(plan, network, choice, frames, pace or 1.0)
        if dt is None:
            print(announcement(plan, choice.reason), file=sys.stderr)
    return with_flows(plan), describe(model) | {"dt_set_by": choice.reason if choice and dt is None else None}
