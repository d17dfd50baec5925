"""Cutting the time between two frames until every span is short and every seam is small."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Ints
from ...errors import InputError
from ...mesh.geometry import Geometry
from ...mesh.rows import dot, length
from ...mesh.surface import Surface
from ..building import Tick
from ..kinship import trace
from ..leg import Leg
from ..lineage import Lineage, inherit_numbers, with_numbers
from .alignment import less_flat
from .mapping import match_volume, moves_normally, nearest_shift, same_faces, unfold
from .rigid import rigidly_moved
from .seam import easing, seam_between

_MAX_LEGS = 8192  # between two keyframes
_MARGIN = 0.85  # seams are measured at sample points, so aim below the tolerance
_PATIENCE = 2  # jumps between two keyframes that are located exactly
_AIMS = (0.5, 1.5, 2.5), (_MARGIN, 1.0, 3.0)  # shares of the effort spent, and the seams then let pass
_DEAREST_CUT = 12_000  # faces charged for one cut at most, so that a fine mesh gets some too
_FEWEST_FRAMES = 8  # of a ration
_STRIDE = 3.0  # tolerances that the bulk of a surface may move in one span
_LONGEST_STRIDE = 5.0  # and that any one vertex may


class Snapshot(NamedTuple):
    time: float
    geometry: Geometry


@dataclass(frozen=True)
class ShapePath:
    """A shape that is known at all times.

    strays: whether a leg, right at both ends, is wrong in between. If so, a time at which to cut it.
    shortest: the duration below which a leg is not cut. It grows towards `coarsest` if there are many jumps.
    grain: a seam that the meshing alone can cause, however close in time two frames are.
    effort: the faces that may go into frames made only to shrink a seam. As it runs out, `aim` rises.
    aim: the seam, in tolerances, above which a leg is cut. Until it rises, so is one that folds.
    measured: it lies between keyframes from data. A flat body's rim is then too coarse to have a normal.
    rationed: `shortest` is set by the cost of a frame. A leg too short to cut is then no sign of a jump.
    allowance: the faces of all frames that may be tried before the rest of the way is rationed.
    ration: the faces that the frames of a whole way may then have.
    """

    surface_at: Callable[[float], Surface]
    strays: Callable[[Leg], float | None]
    tolerance: float
    shortest: float
    coarsest: float
    motion: str = "nearest"
    grain: float = 0.0
    effort: float = np.inf
    aim: float = _MARGIN
    measured: bool = False
    rationed: bool = False
    allowance: float = np.inf
    ration: float = np.inf

    def on_ration(self, duration: float, faces: int) -> "ShapePath":
        """With no more frames of so many faces than the ration pays for."""
        frames = max(self.ration // faces, _FEWEST_FRAMES)
        return replace(self, shortest=max(self.shortest, 0.999 * duration / frames), rationed=True)


class Cut(NamedTuple):
    """Where to cut a leg that failed, and its seam if that was why."""

    times: list[float]
    seam: float = np.inf


def refine(path: ShapePath, first: Snapshot, last: Snapshot, tick: Tick) -> list[Leg]:
    """Legs from `first` to `last`, whose body numbers are kept."""
    legs: list[Leg] = []
    here, geometries, jumps, spent = first, {last.time: last.geometry}, 0, 0
    tried = 0
    ahead: list[tuple[float, tuple[float, ...]]] = [
        (last.time, ())
    ]  # with the seams of the legs cut to get it
    while ahead:
        time, seams = ahead.pop()
        goal = Snapshot(time, geometries.pop(time) if time in geometries else Geometry(path.surface_at(time)))
        if len(legs) + len(ahead) > _MAX_LEGS:
            raise InputError(
                f"the shape needs more than {_MAX_LEGS:,} spans from t = {first.time:g} to {last.time:g}; "
                "give more times, a larger tolerance, or a shape that changes less"
            )
        tried += len(goal.geometry.faces)
        final = time - here.time < 2 * path.shortest
        outcome = attempt(path, here, goal, seams, final)
        if isinstance(outcome, Leg):
            _append(legs, outcome)
            jumps += outcome.seam > path.tolerance and not outcome.lineage.eventful
            if jumps > _PATIENCE and outcome.seam > path.tolerance:
                # Where one jump follows another, closing in on each would cost without end and cure none.
                path = replace(path, shortest=max(path.shortest, min(4 * path.shortest, path.coarsest)))
            here.geometry.forget()
            here = goal
            tick((time - first.time) / (last.time - first.time))
        else:
            if np.isfinite(outcome.seam):
                # Rough shapes are meshed anew in every frame, so their seams can be chased almost for ever.
                spent += min(len(goal.geometry.faces), _DEAREST_CUT)
                path = replace(path, aim=float(np.interp(spent / path.effort, *_AIMS)))
            geometries[time] = goal.geometry
            ahead += [(t, (*seams, outcome.seam)) for t in (time, *outcome.times[::-1])]
        if ahead and tried > path.allowance and not path.rationed:
            path = path.on_ration(last.time - first.time, len(goal.geometry.faces))
            ahead, geometries = [(last.time, ())], {last.time: last.geometry}
    return legs


def hold(here: Snapshot, goal: Snapshot, tolerance: float) -> Leg:
    """A leg on which the surface does not move, and whose seam takes it to `goal` all at once."""
    lineage = trace(here.geometry, goal.geometry)
    seam = seam_between(here.geometry, goal.geometry, lineage, tolerance)
    return replace(
        Leg.still(here.time, goal.time, here.geometry.surface), lands=False, lineage=lineage, seam=seam
    )


def number_bodies(legs: list[Leg], last: Surface, *, fixed: bool = True) -> tuple[list[Leg], Surface]:
    """Renumber the frames so that each body keeps its number; `last` too, unless its numbers are `fixed`."""
    surfaces = [*(leg.surface for leg in legs), last]
    numbers: list[Ints] = [np.arange(surface.n_bodies) for surface in surfaces]
    for k, leg in enumerate(legs[:-1] if fixed else legs):
        numbers[k + 1] = inherit_numbers(leg.lineage.renumbered(numbers[k], numbers[k + 1]), surfaces[k + 1])
    if fixed and any(leg.lineage.eventful for leg in legs):  # after the last event, go by `last`
        for k in range(len(legs) - 1, 0, -1):
            if legs[k].lineage.eventful:
                break
            numbers[k] = numbers[k + 1][[heirs[0] for heirs in legs[k].lineage.heirs]]
    surfaces = [with_numbers(surface, new) for surface, new in zip(surfaces, numbers, strict=True)]
    return [
        replace(
            leg,
            surface=surfaces[k],
            lineage=leg.lineage.renumbered(numbers[k], numbers[k + 1]),
            lands=leg.lands and np.array_equal(surfaces[k].bodies, surfaces[k + 1].bodies),
        )
        for k, leg in enumerate(legs)
    ], surfaces[-1]


def attempt(
    path: ShapePath, here: Snapshot, goal: Snapshot, seams: tuple[float, ...] = (), final: bool = False
) -> Leg | Cut:
    """The leg from `here` to `goal`; or, unless it is `final`, where to cut it."""

    def cuts(pieces: float) -> list[float]:
        count = int(np.ceil(pieces if pieces <= 16 or path.rationed else min(np.sqrt(pieces), 16)))
        count = min(count, int((goal.time - here.time) / path.shortest))
        return np.linspace(here.time, goal.time, max(count, 2) + 1)[1:-1].tolist()

    source, target, tolerance = here.geometry, goal.geometry, path.tolerance
    unchanged = Lineage.unchanged(source.surface.n_bodies)
    forced = final and path.rationed
    tracked = path.motion == "tracked"
    lineage = unchanged if tracked else trace(source, target)
    if path.motion == "fluid":
        source, parting = _riding(source, target, lineage)
        if (strides := _strides(parting, tolerance)) > 1 and not forced:  # or bodies might collide
            return hold(here, goal, tolerance) if final else Cut(cuts(1.1 * strides))
    if tracked or (lineage == unchanged and moves_normally(source, target)):
        leg = Leg.straight(here.time, goal.time, here.geometry.surface, target.surface)
        if (
            final
            and not forced
            and not tracked
            and _strides(target.vertices - here.geometry.vertices, tolerance) > 1
        ):
            return hold(here, goal, tolerance)
    else:
        shift, strides = _shift(path, source, target, lineage, forced)
        if strides > 1 and not forced:
            return hold(here, goal, tolerance) if final else Cut(cuts(1.1 * strides))
        shift, seam = _settle(source, shift, target, lineage, tolerance)
        velocity = (source.vertices - here.geometry.vertices + shift) / (goal.time - here.time)
        leg = Leg(here.time, goal.time, here.geometry.surface, velocity, False, lineage, seam)
        if final and not forced and seam > tolerance:
            held = hold(here, goal, tolerance)
            return leg if seam < 0.7 * held.seam else held
        folded = dot(leg.surface.area_vectors, leg.surface_at(leg.end).area_vectors).min() < 0
        if (
            (seam > path.aim * tolerance or (folded and path.aim == _MARGIN))
            and not final
            and not _stalled(seam, seams, path)
        ):
            return Cut(cuts(2), seam)
    cut = None if final else path.strays(leg)
    return leg if cut is None else Cut([cut])


def _riding(source: Geometry, target: Geometry, lineage: Lineage) -> tuple[Geometry, Floats]:
    """With each family moved rigidly onto its heirs; and how that moves the vertices of one from the rest."""
    vertices = source.vertices.copy()
    for before, after in lineage.families:
        old = source.part(before)
        vertices[old.index] = rigidly_moved(old.surface, target.part(after))
    shift = (vertices - source.vertices) * (source.surface.n_bodies > 1)
    return Geometry(source.surface.moved_to(vertices)), shift - shift.mean(axis=0)


def _settle(
    source: Geometry, shift: Floats, target: Geometry, lineage: Lineage, tolerance: float
) -> tuple[Floats, float]:
    """The shift and its seam. A near miss is mostly the meshes' doing, which a shorter leg would not cure."""
    moved = Geometry(source.surface.moved_to(source.vertices + shift))
    seam = seam_between(moved, target, lineage, tolerance)
    for _ in range(2):
        if lineage.eventful or not _MARGIN * tolerance < seam < 1.8 * tolerance:
            break
        eased = unfold(source, shift + easing(moved, target, tolerance), shift)
        if _strides(eased, tolerance) > 1:
            break
        moved = Geometry(source.surface.moved_to(source.vertices + eased))
        if (smaller := seam_between(moved, target, lineage, tolerance)) >= seam:
            break
        shift, seam = eased, smaller
    return shift, seam


def _stalled(seam: float, earlier: tuple[float, ...], path: ShapePath) -> bool:
    """Whether a seam has stopped shrinking as its leg was halved. A larger one is given more halvings."""
    if seam > max(3 * path.tolerance, path.grain):
        return False
    halvings = 2 if seam < 0.95 * path.tolerance else 4 if seam < path.grain else 7
    return len(earlier) >= halvings and seam > 0.75 * earlier[-halvings]


def _shift(
    path: ShapePath, source: Geometry, target: Geometry, lineage: Lineage, forced: bool
) -> tuple[Floats, float]:
    """Where the vertices go, and how many spans that needs. If several, it is unfinished unless `forced`."""
    shift, strides, tolerance = np.zeros_like(source.vertices), 0.0, path.tolerance
    for before, after in lineage.families:
        old, new = source.part(before), target.part(after)
        # Small bodies take shorter steps, or the particles on them would flow wrongly.
        allowed = tolerance * max(old.surface.radius / source.surface.radius, 0.25)
        guide = new.vertices - old.vertices if same_faces(old.surface, new.surface) else None
        if guide is not None and not guide.any():
            continue
        if guide is not None and _strides(guide, allowed) > 1.5:
            guide = None
        first, last, back = less_flat(old, new) if path.measured else (old, new, np.eye(old.surface.dim))
        part = nearest_shift(first, last, None if guide is None else guide @ np.linalg.inv(back)) @ back
        if forced or _strides(part, allowed) <= 1:
            part[length(part) < 1e-9 * old.surface.radius] = 0.0
            part = unfold(old, match_volume(old, part, new.surface.volume, 0.5 * tolerance), guide)
        shift[old.index], strides = part, max(strides, _strides(part, allowed))
    return shift, strides


def _strides(shift: Floats, tolerance: float) -> float:
    size = length(shift) / tolerance
    return float(max(np.quantile(size, 0.98) / _STRIDE, size.max() / _LONGEST_STRIDE))


def _append(legs: list[Leg], leg: Leg) -> None:
    """Join legs that stand still, of which the search for a sudden change leaves many."""
    if legs and legs[-1].lands and not legs[-1].velocity.any() and not leg.velocity.any():
        leg = replace(leg, start=legs.pop().start)
    legs.append(leg)
