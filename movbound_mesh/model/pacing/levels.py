"""The channels of ticks that are longer than dt."""

import warnings
from dataclasses import replace

import numpy as np

from ..._arrays import Ints
from ...engine.plan import Channel, Plan
from ...engine.switches import spells
from ...errors import InputError, ModelWarning
from ..calibration.channels import calibrate, merged
from ..chemistry.network import Network
from .windows import within


def level_channels(plan: Plan, network: Network, ends: Ints, levels: Ints) -> tuple[tuple[Channel, ...], ...]:
    """For each level from 1 on, as far as the rates are within reach. `ends` and `levels` are of stages."""
    highest, given, found = [], [channel for channel in plan.channels if not channel.reservoir], []
    for r in network.reactions:
        windows = [] if r.schedule is None else [spells(r.schedule, plan)]
        steps = np.unique(np.concatenate([ends, *windows]))
        steps = steps[within(windows, steps)]
        highest.append(int(levels[np.searchsorted(ends, steps)].max(initial=0)))
    for level in range(1, int(levels.max()) + 1):
        # A reaction that is off during such long ticks keeps the chance that it has in its own.
        slowed = network.slowed([2.0 ** min(own - level, 0) for own in highest])
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ModelWarning)  # the limits hold wherever a level is used
                channels = merged(calibrate(slowed, plan.dt * 2**level))
        except InputError:
            break
        if list(map(_identity, channels)) != list(map(_identity, given)):
            break  # particles remember their births by a channel's number
        numbered = (
            replace(channel, region=own.region, profile=own.profile, schedule=own.schedule)
            for channel, own in zip(channels, given, strict=True)
        )
        found.append((*numbered, *plan.channels[len(given) :]))
    return tuple(found)


def _identity(channel: Channel) -> tuple[object, ...]:
    return channel.label, channel.places, channel.medium
