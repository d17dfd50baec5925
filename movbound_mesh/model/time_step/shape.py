"""The limits on a step that come of a shape's thin parts, of its speed, and of drift."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...boundary import MovingBoundary
from ...engine.plan import SpeciesRule
from ..chemistry.whereabouts import Whereabouts
from ..compartments import faces_by_area, some_keyframes
from ..statement import Statement
from .thickness import thickness

MOMENTS = 5  # how many times of a run are looked at


class Limit(NamedTuple):
    dt: float
    reason: str


class Tolerance(NamedTuple):
    """across, along: the longest step, as a share of the thickness and of the diameter.

    What the wall or a drift moves in a step is short below the share `short` of the diameter, and long above
    the share `long` of the thickness. Between the two it must stay below `outrun` times the step.
    """

    across: float
    along: float
    short: float
    long: float
    outrun: float


COARSE = Tolerance(1 / 5, 1 / 5, 1 / 100, 1 / 20, 1.0)  # beyond it there is a warning
FINE = Tolerance(1 / 10, 1 / 25, 1 / 2000, 1 / 100, 0.1)  # errors near 1%


def shape_limits(model: Statement, t_end: float, dt: float, tolerance: Tolerance) -> Iterator[Limit]:
    """For the species that can reach each boundary. Limits above `dt` may be left out."""
    homes = Whereabouts(model, model.reactions).homes
    for b, (name, boundary) in enumerate(model.space.boundaries.items()):
        around = model.space.beside(b, True)
        near = [
            i
            for i, rule in enumerate(model.species)
            if b in homes[i] or (around in homes[i] and not rule.surface)
        ]
        if near:
            within = any(b in homes[i] for i in near)
            yield from _limits(model, name, boundary, near, within, t_end, dt, tolerance)


def _limits(
    model: Statement,
    name: str,
    boundary: MovingBoundary,
    near: list[int],
    within: bool,
    t_end: float,
    dt: float,
    tolerance: Tolerance,
) -> Iterator[Limit]:
    constants = {index: model.diffusion_constants(index) for index in near}
    diffusion, fastest = max((max(constants[index], default=0.0), model.names[index]) for index in near)
    drifts = [(speed, index) for index in near if (speed := _drift_speed(model.species[index]))]
    wall_speeds = list(_wall_speeds(boundary, t_end))
    shift = dt * max((speed for speed, _ in [*drifts, *wall_speeds]), default=0.0)
    reach = max(math.sqrt(2 * diffusion * dt) / tolerance.across, shift / tolerance.long)
    if not reach:
        return
    times = some_keyframes(boundary, MOMENTS, t_end)
    if boundary._moves and times[-1] < min(t_end, boundary.times[-1]):
        times.append(t_end)
    surfaces = {t: boundary._surface_at(t) for t in times}
    size = 2 * min(surface.radius for surface in surfaces.values())
    thin, when = min(
        (min(thickness(s, 1.5 * reach) if within else math.inf, 2 * s.radius), t) for t, s in surfaces.items()
    )
    if diffusion:
        step = min(tolerance.across * thin, tolerance.along * size)
        what = (
            f"the thin parts of {name!r} are {thin:.2g}"
            if step == tolerance.across * thin
            else f"{name!r} is {size:.2g}"
        )
        yield Limit(
            step**2 / (2 * diffusion),
            f"{fastest!r} diffuses at {diffusion:g}, and at t = {when:g} {what} across",
        )

    def longest(speed: float, diffusion: float) -> float:
        outruns = 2 * diffusion * (tolerance.outrun / speed) ** 2 if diffusion else math.inf
        return min(tolerance.long * thin / speed, max(tolerance.short * size / speed, outruns))

    swept = [index for index in near if not (model.species[index].surface or model.species[index].carried)]
    slowest = min((value for index in swept for value in constants[index]), default=0.0)
    for speed, t in wall_speeds:
        yield Limit(longest(speed, slowest), f"at t = {t:g} the wall of {name!r} moves at {speed:.2g}")
    for speed, index in drifts:
        yield Limit(
            longest(speed, min(constants[index], default=0.0)),
            f"{model.names[index]!r} drifts at {speed:.2g}",
        )


def _drift_speed(rule: SpeciesRule) -> float:
    if rule.drift_grid is None:
        return math.hypot(*rule.drift)
    # Not the greatest, which is often where no particle goes.
    return float(np.median(np.linalg.norm(rule.drift_grid.values, axis=-1)))


def _wall_speeds(boundary: MovingBoundary, t_end: float) -> Iterator[tuple[float, float]]:
    """A high quantile, by area, of the speed along the normal, and when; between some of the keyframes."""
    if not boundary._moves:
        return
    edges = np.unique(np.clip(boundary.times, 0, t_end))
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
