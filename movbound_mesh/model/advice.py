"""Warnings about a run that is possible, but may not give what was meant."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._checks import place, rounded_down
from ..boundary import MovingBoundary
from ..engine.plan import ANY, Kind, Plan, SpeciesRule
from ..errors import warn
from .calibration.encounter import ball_volume
from .compartments import faces_by_area, some_keyframes
from .placement import check_fits
from .statement import Statement
from .thickness import thickness

LONG_STEP = 1 / 5  # of the thickness, for the standard deviation of a step along one axis
# What the wall or the drift moves in a step is short below a share of the shape's size, and long above a
# share of its thickness. Between the two it must not outrun diffusion.
SHORT_SHIFT, LONG_SHIFT = 1 / 100, 1 / 20
JAMMED = 0.5  # the share of space that hard particles fill
MOMENTS = 5  # how many times of a run are looked at


class Limit(NamedTuple):
    dt: float  # the longest that gives no warning
    reason: str


def advise(model: Statement, plan: Plan) -> None:
    _check_packing(model, plan)
    _check_regions(model)
    for name, boundary in plan.boundaries.items():
        last = float(boundary.times[-1])
        if boundary._moves and plan.t_end > last + 1e-9 * plan.t_end:
            warn(
                f"the run lasts until t = {plan.t_end:g}, but the last keyframe of {name!r} is at t = "
                f"{last:g}; the shape holds still from then on"
            )
    if not any(part.count for part in model.placements) and all(
        r.kind != Kind.SOURCE for r in model.reactions
    ):
        warn("the model has no particles and nothing makes any; call add_particles before run")
    if plan.reflection != 2 and any(r.kind in (Kind.WALL, Kind.CROSSING) for r in model.reactions):
        warn(
            f"wall rates are calibrated for reflection=2; with reflection={plan.reflection:g} particles "
            "gather at the wall and react there too often"
        )
    limits = [limit for name in plan.boundaries for limit in _limits(name, plan) if limit.dt < plan.dt]
    if limits:
        strictest = min(limits)
        warn(
            f"dt = {plan.dt:g} is long: {strictest.reason}; use dt = {rounded_down(strictest.dt / 2)} or less"
        )


def _check_packing(model: Statement, plan: Plan) -> None:
    filled = {False: 0.0, True: 0.0}
    whole = model.space.extent(ANY)
    for part in model.placements:
        rule = model.species[part.species]
        if not rule.radius or not part.count:
            continue
        if not rule.surface:
            around = [b for i, b in enumerate(plan.boundaries.values()) if part.compartment in (ANY, i)]
            for t in some_keyframes(around[0], MOMENTS, plan.t_end):
                check_fits(rule, max(b._surface_at(t).radius for b in around), f"at t = {t:g}")
        if rule.excluded_volume:
            each = ball_volume(plan.dim - rule.surface, rule.radius)
            filled[rule.surface] += part.count * each / (whole.membrane if rule.surface else whole.volume)
    if max(filled.values()) > JAMMED:
        warn(
            f"particles that exclude each other fill {max(filled.values()):.0%} of the space, so they will "
            "jam and overlap; use fewer or smaller ones, or pass excluded_volume=False for independent "
            "particles"
        )


def _check_regions(model: Statement) -> None:
    fixed = {r.region: r.name for r in model.reactions if r.region is not None and not r.region._moves}
    if not fixed or any(
        r.kind == Kind.CROSSING and model.space.parents[r.compartment] < 0 for r in model.reactions
    ):
        return
    low, high = model.space.bounds()
    for region, name in fixed.items():
        if not region._meets(low, high):
            warn(
                f"{name!r} will never happen: {region} lies clear of the boundary, which stays between "
                f"{place(low)} and {place(high)}; points are in x, y, z order and the boundary's units"
            )


def _limits(name: str, plan: Plan) -> Iterator[Limit]:
    boundary = plan.boundaries[name]
    fastest = max(plan.species, key=lambda rule: rule.diffusion)
    drifts = [(_drift_speed(rule), rule) for rule in plan.species]
    wall_speeds = list(_wall_speeds(boundary, plan))
    step = math.sqrt(2 * fastest.diffusion * plan.dt)
    shift = plan.dt * max(speed for speed, _ in [*drifts, *wall_speeds, (0.0, None)])
    reach = max(step / LONG_STEP, shift / LONG_SHIFT)
    if not reach:
        return

    times = some_keyframes(boundary, MOMENTS, plan.t_end)
    if boundary._moves and times[-1] < min(plan.t_end, boundary.times[-1]):
        times.append(plan.t_end)
    surfaces = {t: boundary._surface_at(t) for t in times}
    thin, when = min((min(thickness(s, 1.5 * reach), 2 * s.radius), t) for t, s in surfaces.items())
    if step:
        yield Limit(
            (LONG_STEP * thin) ** 2 / (2 * fastest.diffusion),
            f"{fastest.name!r} diffuses {step:.2g} in a step, and at t = {when:g} the thin parts of "
            f"{name!r} are {thin:.2g} across",
        )

    def longest(speed: float, diffusion: float) -> float:
        size = 2 * min(surface.radius for surface in surfaces.values())
        outruns_diffusion = 2 * diffusion / speed**2 if diffusion else math.inf
        return min(LONG_SHIFT * thin / speed, max(SHORT_SHIFT * size / speed, outruns_diffusion))

    slowest = min(
        (r.diffusion for r in plan.species if r.diffusion and not r.surface and not r.carried), default=0.0
    )
    for speed, t in wall_speeds:
        yield Limit(
            longest(speed, slowest),
            f"at t = {t:g} the wall of {name!r} moves {speed * plan.dt:.2g} in a step",
        )
    for speed, rule in drifts:
        if speed:
            yield Limit(
                longest(speed, rule.diffusion), f"{rule.name!r} drifts {speed * plan.dt:.2g} in a step"
            )


def _drift_speed(rule: SpeciesRule) -> float:
    if rule.drift_grid is None:
        return math.hypot(*rule.drift)
    # Not the greatest, which is often where no particle goes.
    return float(np.median(np.linalg.norm(rule.drift_grid.values, axis=-1)))


def _wall_speeds(boundary: MovingBoundary, plan: Plan) -> Iterator[tuple[float, float]]:
    """A high quantile, by area, of the speed along the normal, and when; between some of the keyframes."""
    if not boundary._moves:
        return
    edges = np.unique(np.clip(boundary.times, 0, plan.t_end))
    middles = (edges[:-1] + edges[1:]) / 2
    if len(middles) > MOMENTS:
        # A sudden change is most likely where keyframes lie closest.
        spread = np.linspace(0, len(middles) - 1, MOMENTS).round().astype(int)
        middles = middles[np.union1d(spread, np.diff(edges).argmin())]
    for t in middles.tolist():
        span = boundary._span_at(t)
        faces = faces_by_area(span.surface, 500)
        velocities = span.velocity[span.surface.faces[faces]].mean(axis=1)
        along = (
            np.einsum("ij,ij->i", velocities, span.surface.area_vectors[faces])
            / span.surface.face_areas[faces]
        )
        if speed := float(np.quantile(np.abs(along), 0.95)):
            yield speed, t
