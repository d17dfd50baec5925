"""For how long of a run each reaction can happen."""

import math
from collections.abc import Sequence

import numpy as np

from ..statement import Statement
from .reaction import Reaction


def durations(model: Statement, reactions: Sequence[Reaction], t_end: float) -> list[float]:
    """For each reaction, the time for which it is switched on once its reactants can be there."""
    onsets = [math.inf] * len(model.species)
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
        before = list(onsets)
        for r in (r for r in reactions if r.rate or r.radius):
            start = spells(r)[0]
            for product in r.products:
                onsets[product] = min(onsets[product], start)
        if onsets == before:
            break
    return [spells(r)[1] for r in reactions]
