"""What a model predicts for a set of curves."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays import Floats
from ..mesh.space import extent
from ..model import Model
from ..model.compartments import Compartments, spread_over
from ..results.result import Result
from ..runs.run import run
from ..runs.work import steps_of
from .curve import Curve

MOST_ROWS = 4e6  # positions recorded in one run
BARRIER = 8  # plain steps that one among barriers takes as long as
SAMPLES = 2**14  # points that measure a region
MOMENTS = 17  # at which they do


class Signals:
    """work: the steps of one particle that a replicate of the last trial took."""

    def __init__(self, curves: Sequence[Curve], seed: int, executor: Any) -> None:
        self._curves, self._seed, self._executor = curves, seed, executor
        self.times = np.unique(np.concatenate([curve.times for curve in curves]))
        self._positions = any(curve.region is not None for curve in curves)
        self._sizes: dict[Curve, tuple[Any, Floats]] = {}
        self._batch, self.work = 0, 0.0

    def simulate(self, model: Model, dt: float, replicates: int, pace: float | None = None) -> Floats:
        """(replicates, values of all curves). Every trial uses the same random streams.

        pace: if given, steps may be longer than `dt`, up to this many times their limits.
        """
        t_end = dt * math.ceil(self.times[-1] / dt - 1e-6)
        counts: list[Floats] = []
        times, self.work = np.minimum(self.times, t_end), 0.0
        plan, description = model._prepare(t_end, dt, record_at=times, seed=0, pace=pace, progress=False)
        while len(counts) < replicates:
            result = run(
                replace(plan, seed=int(np.random.default_rng([self._seed, len(counts)]).integers(2**53))),
                description,
                record_at=times,
                replicates=min(self._batch or 1, replicates - len(counts)),
                executor=self._executor,
                positions=self._positions,
                progress=False,
            )
            counts += list(np.concatenate([_counts(result, curve) for curve in self._curves], axis=2))
            particles = np.sum([result.counts(name) for name in result.species], axis=0).mean(axis=1) + 1
            steps = result.replicates * steps_of(plan, result, particles.mean())
            steps *= BARRIER if model._stated.barriers else 1
            steps += particles.sum() * (6 * len(self.times) * self._positions + 50)
            self.work += (steps + 30 * result._recording.n_events) / replicates
            rows = particles[0] * len(result.times) ** self._positions + result._recording.n_events
            self._batch = self._batch or max(int(MOST_ROWS / rows), 1)
        own, whole = np.moveaxis(np.array(counts), 1, 0)
        # A ratio of the means, with each replicate's share in it to first order.
        divisor = np.maximum(whole.mean(axis=0), 1e-300)
        ratio = own.mean(axis=0) / divisor
        sizes = np.concatenate([self._size(model, curve) for curve in self._curves])
        return (ratio + (own - ratio * whole) / divisor) / sizes

    def _size(self, model: Model, curve: Curve) -> Floats:
        """What a count is divided by at each time, up to a constant. It is kept while the shapes are."""
        space = model._stated.space
        shapes = list(space.boundaries.values())
        if not curve.mean or not any(
            getattr(part, "_moves", part is not None) for part in (*shapes, curve.region)
        ):
            return np.ones(len(curve.times))
        if curve not in self._sizes or self._sizes[curve][0] != shapes:
            surface = all(rule.surface for rule in model._stated.species if rule.name in curve.species)
            moments = np.quantile(curve.times, np.linspace(0, 1, MOMENTS)).tolist()
            keyframes = [t for shape in shapes for t in shape.times.tolist() if moments[0] < t < moments[-1]]
            moments = sorted({*moments, *keyframes[:: len(keyframes) // MOMENTS + 1]})
            sizes = np.array([_measure(space, surface, curve.compartment, curve.region, t) for t in moments])
            if curve.relative:
                sizes /= [_measure(space, surface, None, None, t) for t in moments]
            self._sizes[curve] = shapes, np.interp(curve.times, moments, np.where(sizes > 0, sizes, np.inf))
        return self._sizes[curve][1]


def _counts(result: Result, curve: Curve) -> Floats:
    """(replicates, 2, times): the count, and the count to divide it by."""
    place = {"region": curve.region, "compartment": curve.compartment}
    own = np.sum([result.counts(name, **place) for name in curve.species], axis=0)
    whole = np.sum([result.counts(name) for name in curve.species], axis=0) if curve.relative else 0 * own + 1
    pairs = zip(own, whole, strict=True)
    return np.array([[np.interp(curve.times, result.times, row) for row in pair] for pair in pairs])


def _measure(space: Compartments, surface: bool, compartment: str | None, region: Any, t: float) -> float:
    """The volume, or membrane, that a compartment and a region share."""
    shapes, index = list(space.boundaries.values()), space.compartment_index(compartment)
    named = 0 <= index < len(shapes)
    if surface:
        skins = [shape._surface_at(t) for shape in ([shapes[index]] if named else shapes)]
        shares = [
            1 if region is None else region.contains(spread_over(s, SAMPLES)[0], t).mean() for s in skins
        ]
        return float(np.dot(shares, [skin.area for skin in skins]))
    own = (
        [shapes[index]]
        if named
        else [s for s, parent in zip(shapes, space.parents, strict=True) if parent < 0]
    )
    inner = [shape for shape, parent in zip(shapes, space.parents, strict=True) if named and parent == index]
    if index == len(shapes):  # the outside has no size to change
        return 1.0
    if region is None:
        return sum(shape.volume(t) for shape in own) - sum(shape.volume(t) for shape in inner)
    from scipy.stats import qmc  # slow to import

    low, high = extent(shape._surface_at(t) for shape in own)
    unit, size = qmc.Sobol(len(low), seed=0).random(SAMPLES), 0.0
    for _ in range(2):  # the second time, in a box around what was found
        points = low + unit * (high - low)
        points = points[region.contains(points, t)]
        inside = np.any([shape.contains(points, t) for shape in own], axis=0)
        points = points[inside & ~np.any([shape.contains(points, t) for shape in inner], axis=0)]
        size, margin = (
            len(points) / SAMPLES * np.prod(high - low),
            2 * (high - low) / SAMPLES ** (1 / len(low)),
        )
        if len(points):
            low, high = points.min(axis=0) - margin, points.max(axis=0) + margin
    return float(size)
