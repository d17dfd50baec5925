"""For how long of a run each reaction can happen."""

import math

import numpy as np

from .network import Network
from .reaction import Reaction

NOMINAL_STEPS = 100  # the length of a run that is not known


def durations(network: Network, dt: float) -> dict[int, float]:
    """By label: the time for which it is switched on once its reactants can be there, and a step at least."""
    model, reactions = network.model, network.whereabouts.reactions
    if network.clock is None:
        return {r.label: NOMINAL_STEPS * dt for r in reactions}
    t_end, onsets = network.clock.t_end, [math.inf] * len(model.species)
    placed = [(part.species, part.time) for part in model.placements if part.count]
    for species, t in placed + [(part.species, 0.0) for part in model.reservoirs]:
        onsets[species] = min(onsets[species], t)

    def spells(r: Reaction) -> tuple[float, float]:
        """When it can first happen, and for how long in all."""
        start = min(max((onsets[index] for index in r.reactants), default=0.0), t_end)
        if r.schedule is None:
            return start, t_end - start
        edges = np.unique(np.clip([start, *r.schedule.times, t_end], start, t_end))
        on = np.interp((edges[1:] + edges[:-1]) / 2, r.schedule.times, r.schedule.values) > 0
        return edges[:-1][on].min(initial=t_end), float(np.diff(edges)[on].sum())

    for _ in model.species:
        for r in (r for r in reactions if r.rate or r.radius):
            for product in r.products:
                onsets[product] = min(onsets[product], spells(r)[0])
    return {r.label: max(spells(r)[1], dt) for r in reactions}
