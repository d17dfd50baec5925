"""The longer steps of a run that names no dt: its ticks at each time, and how far lone particles fly."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from ..._arrays import Bools, Floats, Ints
from ...engine.plan import ANY, Channel, Pacing, Plan, Schedule
from ...errors import InputError, ModelWarning
from ...results.regions import Shape
from ..calibration.channels import calibrate, merged
from ..chemistry.network import Network
from .choice import Choice
from .limit import SHARE, Limit
from .motion import edge_shifts
from .survey import Survey
from .thin import measurements_needed, thin_parts
from .windows import changing, switched_on

# The steps of one particle that take as long as measuring the room at one face; and the particles that a run
# is taken to have at least, since it may have many replicates.
FACE_COST, USUAL_COUNT = 200, 10_000


def paced(plan: Plan, network: Network, choice: Choice, frames: Ints, scale: float = 1.0) -> Plan:
    """The plan with its `Pacing`, if any step can be longer. Each limit is taken `scale` times.

    frames: the steps that are recorded.
    """
    if len(frames) > plan.n_steps / 2:
        return plan
    survey, windows = choice.survey, cache(lambda *key: _steps(plan, _windows(plan, survey, *key)))
    timed = [
        (limit, windows(limit.reaction, limit.settles) if limit.when is None else [*_steps(plan, [limit.when])])
        for limit in choice.limits
    ]
    onsets = [edges for limit, found in timed if limit.reaction != ANY for edges in found]
    onsets = np.unique(np.concatenate([[0, *(part.step for part in plan.seedings)], *onsets]))
    ends = np.unique(np.concatenate([frames, onsets, *(edges for _, found in timed for edges in found)]))[1:]
    starts = np.append(0, ends[:-1])
    # What happens in a tick is done at its end. So each frame comes many ticks after what it shows began.
    ages = frames[np.searchsorted(frames, ends)] - onsets[np.searchsorted(onsets, starts, side="right") - 1]
    ticks = SHARE * ages * plan.dt
    flights, at_wall = np.full((2, len(ends), len(plan.species)), math.inf)
    for limit, found in timed:
        holds = _holds(found, ends)
        ticks[holds] = np.minimum(ticks[holds], limit.dt)
        if limit.flier != ANY:
            own = (at_wall if limit.at_wall else flights)[:, limit.flier]
            own[holds] = np.minimum(own[holds], limit.dt)
    levels = np.log2(np.maximum(scale * ticks / plan.dt, 1.0)).astype(np.int64)
    channels = _calibrated(plan, network, ends, levels)
    levels = np.minimum(levels, len(channels))
    flights, at_wall = (np.minimum(scale * times, plan.t_end) for times in (flights, at_wall))

    epoch_ends, thin = np.array([plan.n_steps]), [np.zeros((0, 5))]
    if _worth_flying(plan, survey, float(((ends - starts) / 2.0**levels).sum())):
        shortest = math.sqrt(2 * min(_diffusions(survey), default=0.0) * plan.dt / scale)
        times, thin = thin_parts(survey, shortest)
        epoch_ends, thin = np.rint(times / plan.dt), [balls * [1, 1, 1, 1, math.sqrt(scale)] for balls in thin]
    elif levels.any():
        flights[:] = at_wall[:] = 0.0
    else:
        return plan
    cuts = np.union1d(ends, epoch_ends[epoch_ends > 0]).astype(np.int64)
    stages, epochs = np.searchsorted(ends, cuts), np.searchsorted(epoch_ends, cuts)
    # Epochs with no thin parts are all alike.
    epochs = np.where([len(thin[k]) for k in epochs], epochs, np.argmin([len(balls) for balls in thin]))
    rows = np.column_stack([levels[stages], flights[stages], at_wall[stages], epochs])
    last = np.append(np.diff(rows, axis=0).any(axis=1), True)
    stages = stages[last]
    pacing = Pacing(
        ends=cuts[last],
        levels=levels[stages],
        channels=channels,
        flights=flights[stages],
        at_wall=at_wall[stages],
        epochs=epochs[last],
        thin=tuple(thin),
        drifts=np.array([_top_speed(plan, index) for index in range(len(plan.species))]),
        travel=_edge_travel(plan, survey.box),
    )
    return replace(plan, pacing=pacing)


def _windows(plan: Plan, survey: Survey, label: int, settles: float) -> list[Floats]:
    """Those of a limit that holds while a reaction is on; or for the time `settles` after its rate changes."""
    if label == ANY:
        return []
    channel = plan.reactions[label]
    if settles:
        return [changing(plan.schedules[channel.schedule], settles, plan.dt)]
    return switched_on(plan, channel, survey.box)


def _steps(plan: Plan, windows: Sequence[Floats]) -> list[Ints]:
    """The last step before each edge, which is where a wall's span ends too."""
    return [(np.ceil(edges / plan.dt) - 1).clip(0, plan.n_steps).astype(np.int64) for edges in windows]


def _holds(windows: Sequence[Ints], ends: Ints) -> Bools:
    """Whether each stage lies within all of them."""
    within = [np.searchsorted(edges, ends) % 2 == 1 for edges in windows]
    return np.all([np.ones(len(ends), bool), *within], axis=0)


def _calibrated(plan: Plan, network: Network, ends: Ints, levels: Ints) -> tuple[tuple[Channel, ...], ...]:
    """The channels of each level from 1 on, for as long as their rates are within reach."""
    highest, starts, found = [], np.append(0, ends[:-1]), []
    for r in network.reactions:
        course = r.schedule or Schedule(np.zeros(1), np.ones(1))
        on = course.dose(ends * plan.dt) > course.dose(starts * plan.dt)
        highest.append(int(levels[on].max(initial=0)))
    for level in range(1, int(levels.max()) + 1):
        # A reaction that is off during such long ticks keeps the chance that it has in its own.
        slowed = network.slowed([2.0 ** min(own - level, 0) for own in highest])
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ModelWarning)  # the limits hold where a level is used
                channels = merged(calibrate(slowed, plan.dt * 2**level))
        except InputError:
            break
        given = [channel for channel in plan.channels if not channel.reservoir]
        if [(c.label, c.places, c.medium) for c in channels] != [(c.label, c.places, c.medium) for c in given]:
            break  # particles remember their births by a channel's number
        numbered = (
            replace(channel, region=own.region, profile=own.profile, schedule=own.schedule)
            for channel, own in zip(channels, given, strict=True)
        )
        found.append((*numbered, *plan.channels[len(given) :]))
    return tuple(found)


def _diffusions(survey: Survey) -> list[float]:
    return [value for index in range(len(survey.model.species)) if (value := survey.diffusion(index))]


def _worth_flying(plan: Plan, survey: Survey, ticks: float) -> bool:
    count = max(sum(part.count for part in plan.seedings), USUAL_COUNT)
    return not plan.interacting and FACE_COST * measurements_needed(survey) < count * ticks


def _top_speed(plan: Plan, species: int) -> float:
    rule = plan.species[species]
    on_grid = 0.0 if rule.drift_grid is None else np.linalg.norm(rule.drift_grid.values, axis=-1).max()
    return math.hypot(*rule.drift) + float(on_grid)


def _edge_travel(plan: Plan, box: Floats) -> Schedule:
    """A jump counts in full, up to the size of the model in each step."""
    used = {part.region for part in (*plan.channels, *plan.zones)} - {ANY}
    parts = [part for index in sorted(used) for part in plan.regions[index].parts or [plan.regions[index]]]
    parts = [part for part in parts if len(part.times) > 1]
    times = np.unique(np.concatenate([[0.0, plan.t_end], *(part.times for part in parts)]))
    speeds = np.zeros(len(times) - 1)
    for part in parts:
        bounds = box + [[-math.inf], [math.inf]] if part.shape == Shape.BOX else box  # noqa: RUF005
        own = np.pad(edge_shifts(part, *bounds) / np.diff(part.times), 1)
        speeds = np.maximum(speeds, own[np.searchsorted(part.times, times[1:])])
    shifts = np.minimum(speeds, math.dist(*box) / plan.dt) * np.diff(times)
    return Schedule(times, np.append(0.0, np.cumsum(shifts)))
