"""Boundaries that are known only at their keyframes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._arrays import Floats
from ...errors import InputError, warn
from ...mesh.geometry import Geometry
from ...mesh.surface import Surface
from ..building import Tick
from ..keyframes import DEFAULT_TOLERANCE, Keyframes, centered, check_tolerance, on_faces_of
from ..kinship import trace
from ..leg import Leg
from ..lineage import inherit_numbers, with_numbers
from ..report import Passage
from ..timeline import Timeline
from .fluid import with_flow
from .morph import are_many, morph_between
from .refine import ShapePath, Snapshot, attempt, hold, number_bodies, refine

_MAX_BODIES, _MAX_FACES = 1000, 2_000_000
_SHORTEST = 2.0**-14  # of the time between two keyframes
_EFFORT = 100_000  # faces, at the default tolerance: a few seconds
# A face of a frame costs about 10 µs, and these bound the faces of an interval at the default tolerance.
_ALLOWANCE = 500_000  # in frames that are tried freely; real cells that divide need up to 320,000
_RATION = 800_000  # in the frames of the rest of the way, or of all of it if there are many bodies
_FLOW_RATION = 1_500_000  # in the spans of a fluid membrane
_SECONDS_A_FACE = 3e-4  # of a keyframe, as measured on a mitochondrial network and on porous masks
_COSTLY = 100_000  # faces, which so take half a minute
_SPRAWLING = 2.0  # times the area of the ball of equal volume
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

    if motion == "tracked":
        return Timeline(keyframes, lambda k, _: _legs_between(keyframes.pair(k)))
    _check_limits(frames)
    _warn_of_cost(frames)
    return Timeline(keyframes, lambda k, tick: _legs_between(keyframes.pair(k), tick), recipe=_legs_between)


def completed_timeline(keyframes: Keyframes, stretches: Sequence[list[Leg]]) -> Timeline:
    """From stored legs. A stretch that has none is built from its keyframes, if it is ever asked for."""

    def make_legs(k: int, tick: Tick) -> list[Leg]:
        if stretches[k]:
            return stretches[k]
        if not keyframes.measured:
            warn(
                "this boundary was stored with a run, without its formula; outside the times of that run "
                "its shape is only interpolated between keyframes, so use the original boundary there"
            )
        legs = _legs_between(keyframes.pair(k), tick)
        for doubt in Passage.of(legs, keyframes.tolerance_after(k)).doubts:
            warn(doubt)
        return legs

    return Timeline(keyframes, make_legs, quiet=True)


def _check_limits(frames: Sequence[Surface]) -> None:
    for k, frame in enumerate(frames if len(frames) > 1 else ()):
        for found, limit, what, cure in (
            (frame.n_bodies, _MAX_BODIES, "bodies", "pick some with label, or crop the movie"),
            (len(frame.faces), _MAX_FACES, "faces", "use a coarser mesh, as remesh= or faces= gives"),
        ):
            if found > limit:
                raise InputError(
                    f"frame {k} has {found:,} {what}, but the limit for a movie is {limit:,}; {cure}"
                )


def _warn_of_cost(frames: Sequence[Surface]) -> None:
    """A compact shape has small in-between frames, however fine its keyframes are. Others do not."""
    faces = [len(frame.faces) * (frame.radius > _SPRAWLING * frame.thickness) for frame in frames]
    if len(frames) > 1 and (most := max(faces)) > _COSTLY:
        warn(
            f"frame {faces.index(most)} has {most:,} faces on a porous or branched shape, so an interval may "
            f"take up to about {round(_SECONDS_A_FACE * most, -1):.0f} s to build; smooth the images, or use "
            "a coarser mesh, as faces= or remesh= gives"
        )


def _legs_between(pair: Keyframes, tick: Tick = lambda share: None) -> list[Leg]:
    if pair.motion == "tracked":
        return [Leg.straight(*pair.times.tolist(), *pair.surfaces)]
    first, last = map(Snapshot, pair.times.tolist(), map(Geometry, pair.surfaces))
    tolerance, recenter = pair.tolerance_after(0), pair.offsets is not None
    legs = _morph_legs(first, last, tolerance, pair.motion, recenter, tick)
    legs = number_bodies(legs, pair.surfaces[1])[0]
    shortest = _SHORTEST * (last.time - first.time) / 4
    ration = _FLOW_RATION * _extra_effort(pair.surfaces, tolerance)
    return with_flow(legs, pair.surfaces[1], tolerance, shortest, ration) if pair.motion == "fluid" else legs


def _extra_effort(ends: Sequence[Surface], tolerance: float) -> float:
    """Half the default tolerance takes twice the frames, each with four times the faces."""
    return max(1.0, DEFAULT_TOLERANCE * min(end.radius for end in ends) / tolerance) ** 3


def _warn_if_scrambled(before: Surface, after: Surface, k: int) -> None:
    half_way = before.moved_to((before.vertices + after.vertices) / 2).volume
    if half_way < 0.7 * min(before.volume, after.volume):
        warn(
            f"on the way to frame {k} the tracked mesh shrinks to {half_way / before.volume:.0%} of its "
            'volume, as its vertices cut across it; give more frames, or use motion="fluid"'
        )


def _morph_legs(
    first: Snapshot, last: Snapshot, tolerance: float, motion: str, recenter: bool, tick: Tick
) -> list[Leg]:
    duration = last.time - first.time

    def strays(leg: Leg) -> float | None:
        middle = (leg.start + leg.end) / 2
        line = (leg.surface.volume + leg.surface_at(leg.end).volume) / 2
        return middle if abs(leg.surface_at(middle).volume - line) > _VOLUME_ERROR * line else None

    path = ShapePath(
        lambda t: first.geometry.surface,
        strays,
        tolerance,
        _SHORTEST * duration,
        duration / 128,
        motion,
        measured=True,
        ration=_RATION,
    )
    if are_many(first.geometry, last.geometry):
        # Some body or other would always ask for another frame, and each is a frame of them all.
        path = path.on_ration(duration, max(len(end.geometry.faces) for end in (first, last)))
    direct = attempt(path, first, last)
    if isinstance(direct, Leg):
        return [direct]
    morph = morph_between(first.geometry, last.geometry, tolerance, lambda share: tick(share / 2))

    def surface_at(t: float) -> Surface:
        surface = morph.surface_at((t - first.time) / duration)
        return centered(surface) if recenter else surface

    more = _extra_effort([first.geometry.surface, last.geometry.surface], tolerance)
    path = replace(path, surface_at=surface_at, grain=morph.grain)
    path = replace(path, effort=_EFFORT * more, allowance=_ALLOWANCE * more, ration=_RATION * more)
    # A wall between two bodies comes or goes at once. Refining towards it would only make spans ever shorter.
    legs, start, end = [], first, last
    if morph.sudden_start:
        start = Snapshot(first.time + duration / 1024, Geometry(surface_at(first.time + duration / 1024)))
        legs.append(hold(first, start, tolerance))
        first.geometry.forget()
    if morph.sudden_end:
        last.geometry.forget()
        end = Snapshot(last.time, Geometry(surface_at(last.time)))
    legs += refine(path, start, end, lambda share: tick((1 + share) / 2))
    if morph.sudden_end:
        jump = hold(Snapshot(last.time, Geometry(legs[-1].surface_at(last.time))), last, tolerance)
        legs[-1] = replace(legs[-1], lands=False, lineage=jump.lineage, seam=jump.seam)
    return legs
