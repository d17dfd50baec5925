"""Cutting a run into stages, each with its tick and with how far lone particles may fly."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Ints
from ...engine.plan import ANY, Pacing, Plan, Schedule
from ...results.regions import Shape
from ..chemistry.network import Network
from ..time_step.choice import Choice
from ..time_step.limit import SHARE
from ..time_step.motion import edge_shifts
from ..time_step.survey import Survey
from .levels import level_channels
from .thin import thin_parts
from .windows import windows_of, within
from .worth import repays_choosing, repays_measuring


class _Longest(NamedTuple):
    """The times that the limits allow in each stage: for a tick, and as in `Pacing`."""

    ends: Ints
    ticks: Floats
    flights: Floats
    at_wall: Floats


def paced(plan: Plan, network: Network, choice: Choice, frames: Ints, scale: float) -> Plan:
    """The plan with its `Pacing`, if any step can be longer. Each limit is taken `scale` times.

    frames: the steps that are recorded.
    """
    if len(frames) > plan.n_steps / 2:
        return plan
    survey, (ends, ticks, flights, at_wall) = choice.survey, _longest(plan, choice, frames)
    levels = np.log2(np.maximum(scale * ticks / plan.dt, 1.0)).astype(np.int64)
    channels = level_channels(plan, network, ends, levels)
    levels = np.minimum(levels, len(channels))
    ticks = plan.dt * 2.0**levels
    fliers = repays_choosing(plan, survey, ticks) & (scale * flights >= 2 * ticks[:, None])
    count = float(np.diff(ends, prepend=0) * plan.dt / ticks @ fliers.any(axis=1))
    flying = not plan.meeting and repays_measuring(plan, survey, count)
    flights, at_wall = flights * (fliers & flying), at_wall * (fliers & flying)
    if not flying and not levels.any():
        return plan
    epoch_ends, thin = _epochs(plan, survey, flights, scale) if flying else (ends[-1:], [np.zeros((0, 5))])
    cuts = np.union1d(ends, epoch_ends[epoch_ends > 0])
    stages, epochs = np.searchsorted(ends, cuts), np.searchsorted(epoch_ends, cuts)
    counts = np.array([len(balls) for balls in thin])
    epochs = np.where(counts[epochs] > 0, epochs, counts.argmin())  # those with no thin parts are all alike
    columns = [levels[stages], scale * flights[stages], scale * at_wall[stages], epochs]
    last = np.append(np.diff(np.column_stack(columns), axis=0).any(axis=1), True)
    levels, flights, at_wall, epochs = (column[last] for column in columns)
    drifts, travel = _top_speeds(plan), _edge_travel(plan, survey.box)
    pacing = Pacing(cuts[last], levels, channels, flights, at_wall, epochs, tuple(thin), drifts, travel)
    return replace(plan, pacing=pacing)


def _longest(plan: Plan, choice: Choice, frames: Ints) -> _Longest:
    timed = [(limit, windows_of(limit, plan, choice.survey.box)) for limit in choice.limits]
    switches = [edges for limit, windows in timed if limit.reaction != ANY for edges in windows]
    onsets = np.unique(np.concatenate([[0, *(part.step for part in plan.seedings)], *switches]))
    ends = np.unique(np.concatenate([frames, onsets, *(edges for _, found in timed for edges in found)]))[1:]
    # What happens in a tick is done at its end. So each frame comes many ticks after what it shows began.
    ticks = (
        SHARE * plan.dt * (frames[np.searchsorted(frames, ends)] - onsets[np.searchsorted(onsets, ends) - 1])
    )
    flights, at_wall = np.full((2, len(ends), len(plan.species)), float(plan.t_end))
    for limit, windows in timed:
        holds, bound = within(windows, ends), [ticks]
        if limit.flier != ANY:
            bound.append((at_wall if limit.at_wall else flights)[:, limit.flier])
        for times in bound:
            times[holds] = np.minimum(times[holds], limit.dt)
    # Unless steps are mirrored, particles gather at a wall as deep as they step.
    return _Longest(ends, ticks, flights, np.minimum(at_wall, flights) * (plan.reflection == 2))


def _epochs(plan: Plan, survey: Survey, flights: Floats, scale: float) -> tuple[Ints, list[Floats]]:
    """`thin_parts`, with the steps at which the epochs end."""
    spreads = 2 * np.array([survey.diffusion(index) for index in range(len(plan.species))])
    shortest = math.sqrt(spreads[spreads > 0].min(initial=math.inf) * plan.dt / scale)
    times, thin = thin_parts(survey, shortest, math.sqrt((spreads * flights).max()))
    return np.rint(times / plan.dt).astype(np.int64), [balls * [1, 1, 1, 1, scale**0.5] for balls in thin]


def _top_speeds(plan: Plan) -> Floats:
    grids = (np.zeros(3) if rule.drift_grid is None else rule.drift_grid.values for rule in plan.species)
    constant = [math.hypot(*rule.drift) for rule in plan.species]
    return np.add(constant, [np.linalg.norm(values, axis=-1).max() for values in grids])


def _edge_travel(plan: Plan, box: Floats) -> Schedule:
    """A jump counts in full, up to the size of the model in each step."""
    used = ({channel.region for channel in plan.channels} | {zone.region for zone in plan.zones}) - {ANY}
    parts = [part for index in sorted(used) for part in plan.regions[index].parts or [plan.regions[index]]]
    parts = [part for part in parts if len(part.times) > 1]
    times = np.unique(np.concatenate([[0.0, plan.t_end], *(part.times for part in parts)]))
    speeds = np.zeros(len(times) - 1)
    for part in parts:
        bounds = np.add(box, [[-math.inf], [math.inf]]) if part.shape == Shape.BOX else box
        own = np.pad(edge_shifts(part, *bounds) / np.diff(part.times), 1)
        speeds = np.maximum(speeds, own[np.searchsorted(part.times, times[1:])])
    shifts = np.minimum(speeds, math.dist(*box) / plan.dt) * np.diff(times)
    return Schedule(times, np.append(0.0, np.cumsum(shifts)))
