"""Boundaries that can be had at any time, and so are sampled as often as their motion needs."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ..._arrays import Floats
from ...errors import warn
from ...mesh.geometry import Geometry
from ...mesh.rows import length
from ...mesh.surface import Surface
from ..between.fluid import with_flow
from ..between.mapping import same_faces
from ..between.refine import ShapePath, Snapshot, number_bodies, refine
from ..between.seam import distance_between
from ..building import Tick
from ..keyframes import Keyframes, on_faces_of
from ..leg import Leg
from ..timeline import Timeline

Sampler = Callable[[float], tuple[Surface, tuple[str, ...]]]  # the surface at a time, and its repairs

_PROBES = 24  # over the whole duration, at least, to catch motion that returns to its start
_GOLDEN = (np.sqrt(5) - 1) / 2
_SHORTEST = 1e-7  # of the duration


def sampled_timeline(sample: Sampler, times: Floats, motion: str, grain: float = 0.0) -> Timeline:
    """`grain` is as in `ShapePath`."""
    surfaces, repairs = map(list, zip(*(sample(t) for t in times.tolist()), strict=True))
    first, duration, tracked = surfaces[0], float(times[-1] - times[0]), motion == "tracked"

    def conform(surface: Surface, t: float) -> Surface:
        if tracked:
            return on_faces_of(first, surface, f"the mesh at t = {t:g}")
        shared = same_faces(first, surface) and np.array_equal(first.bodies, surface.bodies)
        return first.moved_to(surface.vertices) if shared else surface

    surfaces = [conform(surface, t) for surface, t in zip(surfaces, times, strict=True)]
    keyframes = Keyframes(times, surfaces, repairs, motion)

    def make_legs(k: int, tick: Tick, fixed: bool = True) -> list[Leg]:
        surface_at = lru_cache(4)(lambda t: conform(sample(float(t))[0], t))
        ends = [Snapshot(float(times[i]), Geometry(surfaces[i])) for i in (k, k + 1)]
        tolerance = keyframes.tolerance_after(k)
        jitter = _jitter(surface_at, ends[0].time, ends[1].time, tolerance, tracked)
        noise = max(grain, 2 * jitter)
        if jitter > max(tolerance / 2, grain):
            tolerance = 2 * jitter
            warn(
                f"after t = {ends[0].time:g} the mesh jumps by {jitter:.3g} in no time at all, so its "
                "motion is known no better than that; make it a smooth function of t, with no random part"
            )

        def strays(leg: Leg) -> float | None:
            for t in _probe_times(leg, duration):
                if _differs(leg, t, surface_at(t), tolerance, tracked, noise):
                    return float(np.clip(t, 0.7 * leg.start + 0.3 * leg.end, 0.3 * leg.start + 0.7 * leg.end))
            return None

        shortest = max(_SHORTEST * duration, 64 * float(np.spacing(np.abs(times).max())))
        coarsest = (ends[1].time - ends[0].time) / 2048
        legs = refine(
            ShapePath(surface_at, strays, tolerance, shortest, coarsest, motion, noise),
            ends[0],
            ends[1],
            tick,
        )
        legs, surfaces[k + 1] = number_bodies(legs, surfaces[k + 1], fixed=fixed)
        return with_flow(legs, surfaces[k + 1], tolerance, shortest / 4) if motion == "fluid" else legs

    if tracked or all(surface.n_bodies == 1 for surface in surfaces):
        return Timeline(keyframes, make_legs)
    # Bodies may circle each other between keyframes, so only the legs can tell which is which.
    stretches = [make_legs(k, lambda share: None, fixed=False) for k in range(len(times) - 1)]
    return Timeline(keyframes, lambda k, _: stretches[k])


def _probe_times(leg: Leg, duration: float) -> Floats:
    """Times at which to check a leg: uneven, so that no period is missed; the most central first."""
    count = int(np.ceil(_PROBES * (leg.end - leg.start) / duration))
    shares = (np.arange(count) + 0.25 + 0.5 * ((0.39 + _GOLDEN * np.arange(count)) % 1)) / count
    return leg.start + (leg.end - leg.start) * shares[np.argsort(np.abs(shares - 0.5))]


def _differs(leg: Leg, t: float, true: Surface, tolerance: float, tracked: bool, grain: float) -> bool:
    """Whether the leg misses the true surface at time t by more than a small part of the tolerance."""
    moved = leg.surface_at(t)
    if leg.lands and same_faces(moved, true):
        error = true.vertices - moved.vertices
        if length(error).max() <= max(tolerance / 20, grain if tracked else 0.0):
            return False
        if tracked:
            return True
    if not leg.lineage.eventful and true.n_bodies != moved.n_bodies:
        return True
    # A seam, or the grain of the mesh, shows how far off a leg may be without a fault of its own.
    noise = max(1.5 * leg.seam, grain)
    if abs(true.volume - moved.volume) > true.area * max(tolerance, noise) / 20:
        return True
    if length(true.centroid - moved.centroid) > max(tolerance, noise) / 5:
        return True
    return distance_between(Geometry(moved), Geometry(true), tolerance) > tolerance / 4 + noise


def _jitter(
    surface_at: Callable[[float], Surface], start: float, end: float, tolerance: float, tracked: bool
) -> float:
    """How far the mesh jumps in no time, as it does if it is drawn at random. No sampling gets below that."""
    t = start + _GOLDEN * (end - start)
    now, next_instant = surface_at(t), surface_at(t + 1e-3 * _SHORTEST * (end - start))
    if same_faces(now, next_instant):
        moved = float(length(next_instant.vertices - now.vertices).max())
        if tracked or moved < tolerance / 100:
            return moved
    return distance_between(Geometry(now), Geometry(next_instant), tolerance)
