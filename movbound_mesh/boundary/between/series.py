"""Boundaries that are known only at their keyframes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._arrays import Floats
from ...errors import warn
from ...mesh.geometry import Geometry
from ...mesh.surface import Surface
from ..fluid import with_flow
from ..keyframes import DEFAULT_TOLERANCE, Keyframes, centered, check_tolerance, on_faces_of
from ..leg import Leg
from ..lineage import inherit_numbers, trace, with_numbers
from ..timeline import Timeline
from .morph import morph_between
from .refine import ShapePath, Snapshot, attempt, hold, number_bodies, refine

_SHORTEST = 2.0**-14  # of the time between two keyframes
_EFFORT = 100_000  # faces, at the default tolerance: a few seconds
_VOLUME_ERROR = 0.004  # from the straight line, half-way through a leg


def series_timeline(
    surfaces: Sequence[Surface],
    times: Floats,
    repairs: Sequence[Sequence[str]],
    *,
    motion: str = "nearest",
    recenter: bool = False,
    tolerance: Any = None,
) -> Timeline:
    frames = [centered(surface) if recenter else surface for surface in surfaces]
    offsets = np.array([surface.centroid for surface in surfaces]) if recenter else None
    keyframes = Keyframes(times, frames, repairs, motion, check_tolerance(tolerance, frames), offsets, True)
    for k in range(1, len(frames)):
        if motion == "tracked":
            frames[k] = on_faces_of(frames[0], frames[k], f"frame {k}")
            _warn_if_scrambled(frames[k - 1], frames[k], k)
        elif frames[k].n_bodies > 1:
            lineage = trace(Geometry(frames[k - 1]), Geometry(frames[k]))
            frames[k] = with_numbers(frames[k], inherit_numbers(lineage, frames[k]))

    def make_legs(k: int) -> list[Leg]:
        first, last = (Snapshot(float(times[i]), Geometry(frames[i])) for i in (k, k + 1))
        if motion == "tracked":
            return [Leg.straight(first.time, last.time, frames[k], frames[k + 1])]
        tolerance = keyframes.tolerance_after(k)
        legs = number_bodies(_morph_legs(first, last, tolerance, motion, recenter), frames[k + 1])[0]
        return with_flow(legs, frames[k + 1], tolerance) if motion == "fluid" else legs

    return Timeline(keyframes, make_legs)


def _warn_if_scrambled(before: Surface, after: Surface, k: int) -> None:
    half_way = before.moved_to((before.vertices + after.vertices) / 2).volume
    if half_way < 0.7 * min(before.volume, after.volume):
        warn(
            f"on the way to frame {k} the tracked mesh shrinks to {half_way / before.volume:.0%} of its "
            'volume, as its vertices cut across it; give more frames, or use motion="fluid"'
        )


def _morph_legs(first: Snapshot, last: Snapshot, tolerance: float, motion: str, recenter: bool) -> list[Leg]:
    duration = last.time - first.time

    def strays(leg: Leg) -> float | None:
        middle = (leg.start + leg.end) / 2
        line = (leg.surface.volume + leg.surface_at(leg.end).volume) / 2
        return middle if abs(leg.surface_at(middle).volume - line) > _VOLUME_ERROR * line else None

    path = ShapePath(
        lambda t: first.geometry.surface, strays, tolerance, _SHORTEST * duration, duration / 128, motion
    )
    direct = attempt(path, first, last)
    if isinstance(direct, Leg):
        return [direct]
    morph = morph_between(first.geometry, last.geometry, tolerance)

    def surface_at(t: float) -> Surface:
        surface = morph.surface_at((t - first.time) / duration)
        return centered(surface) if recenter else surface

    tighter = max(
        1.0, DEFAULT_TOLERANCE * min(first.geometry.surface.radius, last.geometry.surface.radius) / tolerance
    )
    path = replace(path, surface_at=surface_at, grain=morph.grain, effort=_EFFORT * tighter**3)
    # A wall between two bodies comes or goes at once. Refining towards it would only make spans ever shorter.
    legs, start, end = [], first, last
    if morph.sudden_start:
        start = Snapshot(first.time + duration / 1024, Geometry(surface_at(first.time + duration / 1024)))
        legs.append(hold(first, start, tolerance))
    if morph.sudden_end:
        end = Snapshot(last.time, Geometry(surface_at(last.time)))
    legs += refine(path, start, end)
    if morph.sudden_end:
        jump = hold(Snapshot(last.time, Geometry(legs[-1].surface_at(last.time))), last, tolerance)
        legs[-1] = replace(legs[-1], lands=False, lineage=jump.lineage, seam=jump.seam)
    return legs
