"""Boundaries that are known only at their keyframes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays import Floats
from ..errors import warn
from ..mesh.surface import Surface
from .keyframes import DEFAULT_TOLERANCE, Keyframes, centered, check_tolerance, on_faces_of
from .leg import Leg
from .lineage import inherit_numbers, trace, with_numbers
from .morph import morph_between
from .refine import Course, Frame, attempt, hold, number_bodies, refine
from .skin import Skin
from .timeline import Timeline

_SHORTEST = 2.0**-14  # of the time between two keyframes
_EFFORT = 100_000  # faces, at the default tolerance: a few seconds
_VOLUME_ERROR = 0.004  # from the straight line, half-way through a leg


def series_timeline(
    surfaces: Sequence[Surface],
    times: Floats,
    repairs: Sequence[Sequence[str]],
    *,
    tracked: bool = False,
    recenter: bool = False,
    tolerance: Any = None,
) -> Timeline:
    frames = [centered(surface) if recenter else surface for surface in surfaces]
    offsets = np.array([surface.centroid for surface in surfaces]) if recenter else None
    keyframes = Keyframes(times, frames, repairs, tracked, check_tolerance(tolerance, frames), offsets)
    for k in range(1, len(frames)):
        if tracked:
            frames[k] = on_faces_of(frames[0], frames[k], f"frame {k}")
            _warn_if_scrambled(frames[k - 1], frames[k], k)
        elif frames[k].n_bodies > 1:
            lineage = trace(Skin(frames[k - 1]), Skin(frames[k]))
            frames[k] = with_numbers(frames[k], inherit_numbers(lineage, frames[k]))

    def make_legs(k: int) -> list[Leg]:
        first, last = (Frame(float(times[i]), Skin(frames[i])) for i in (k, k + 1))
        if tracked:
            return [Leg.straight(first.time, last.time, frames[k], frames[k + 1])]
        legs = _morph_legs(first, last, keyframes.tolerance_after(k), recenter)
        return number_bodies(legs, frames[k + 1])[0]

    return Timeline(keyframes, make_legs)


def _warn_if_scrambled(before: Surface, after: Surface, k: int) -> None:
    half_way = before.moved_to((before.vertices + after.vertices) / 2).volume
    if half_way < 0.7 * min(before.volume, after.volume):
        warn(
            f"on the way to frame {k} the tracked mesh shrinks to {half_way / before.volume:.0%} of its "
            'volume, as its vertices cut across it; give more frames, or use motion="nearest"'
        )


def _morph_legs(first: Frame, last: Frame, tolerance: float, recenter: bool) -> list[Leg]:
    duration = last.time - first.time

    def strays(leg: Leg) -> float | None:
        middle = (leg.start + leg.end) / 2
        line = (leg.surface.volume + leg.surface_at(leg.end).volume) / 2
        return middle if abs(leg.surface_at(middle).volume - line) > _VOLUME_ERROR * line else None

    course = Course(lambda t: first.skin.surface, strays, tolerance, _SHORTEST * duration, duration / 128)
    direct = attempt(course, first, last)
    if isinstance(direct, Leg):
        return [direct]
    morph = morph_between(first.skin, last.skin, tolerance)

    def surface_at(t: float) -> Surface:
        surface = morph.surface_at((t - first.time) / duration)
        return centered(surface) if recenter else surface

    tighter = max(
        1.0, DEFAULT_TOLERANCE * min(first.skin.surface.radius, last.skin.surface.radius) / tolerance
    )
    course = replace(course, surface_at=surface_at, grain=morph.grain, effort=_EFFORT * tighter**3)
    # A wall between two bodies comes or goes at once. Refining towards it would only make spans ever shorter.
    legs, start, end = [], first, last
    if morph.sudden_start:
        start = Frame(first.time + duration / 1024, Skin(surface_at(first.time + duration / 1024)))
        legs.append(hold(first, start, tolerance))
    if morph.sudden_end:
        end = Frame(last.time, Skin(surface_at(last.time)))
    legs += refine(course, start, end)
    if morph.sudden_end:
        jump = hold(Frame(last.time, Skin(legs[-1].surface_at(last.time))), last, tolerance)
        legs[-1] = replace(legs[-1], lands=False, lineage=jump.lineage, seam=jump.seam)
    return legs
