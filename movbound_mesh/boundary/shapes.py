"""Ready-made boundaries.

Each size or place is a constant, a list with one value for each entry of `times` (linear in between), or a
function of t. Without `times` the shape is static. `motion="tracked"` carries the membrane along as the shape
moves and stretches; "fluid" also lets it flow so that it stretches evenly; "nearest" moves it only along its
normal.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Floats
from ..errors import InputError
from ..mesh.surface import Surface
from .formulas import parameters, primitives, profiles
from .formulas.sampling import sampled_timeline
from .keyframes import centered, check_motion, check_times
from .moving import MovingBoundary

__all__ = ["box", "circle", "dividing_nucleus", "dumbbell", "ellipsoid", "revolution", "sphere"]

_Parameter = ArrayLike | Callable[[float], Any]
_ORIGIN = (0.0, 0.0, 0.0)


def sphere(
    radius: _Parameter,
    times: ArrayLike | None = None,
    *,
    center: _Parameter = _ORIGIN,
    resolution: int = 4,
    motion: str = "nearest",
) -> MovingBoundary:
    """A sphere of 20 × 4**resolution faces: 5,120 by default, and 81,920 at 6."""
    times = _times(times)
    return _scaled(_ball(resolution), parameters.size_in_time(radius, "radius", times), times, center, motion)


def circle(
    radius: _Parameter,
    times: ArrayLike | None = None,
    *,
    center: _Parameter = (0.0, 0.0),
    resolution: int = 256,
    motion: str = "nearest",
) -> MovingBoundary:
    """A planar circle of `resolution` edges."""
    times = _times(times)
    outline = primitives.unit_circle(parameters.whole_number(resolution, "resolution (edges)", 8, 1_000_000))
    return _scaled(outline, parameters.size_in_time(radius, "radius", times), times, center, motion)


def ellipsoid(
    radii: _Parameter,
    times: ArrayLike | None = None,
    *,
    center: _Parameter = _ORIGIN,
    resolution: int = 4,
    motion: str = "nearest",
) -> MovingBoundary:
    """An ellipsoid with semi-axes `radii` along x, y and z, meshed as `sphere` is."""
    times = _times(times)
    return _scaled(_ball(resolution), parameters.sizes_in_time(radii, "radii", times), times, center, motion)


def box(
    size: _Parameter,
    times: ArrayLike | None = None,
    *,
    center: _Parameter = _ORIGIN,
    resolution: int = 8,
    motion: str = "nearest",
) -> MovingBoundary:
    """A box with sides `size` along x, y and z (one number for a cube), each cut into `resolution` parts."""
    times = _times(times)
    cube = primitives.unit_cube(np.full(3, parameters.whole_number(resolution, "resolution", 1, 256)))
    return _scaled(cube, parameters.sizes_in_time(size, "size", times), times, center, motion)


def revolution(
    x: _Parameter,
    radius: _Parameter,
    times: ArrayLike | None = None,
    *,
    center: _Parameter = _ORIGIN,
    resolution: int = 64,
    motion: str = "nearest",
) -> MovingBoundary:
    """The line through the points (x[i], radius[i]), turned about the x axis in `resolution` sectors.

    An end whose radius is not zero is closed flat.
    """
    times, sectors = _times(times), _sectors(resolution)
    x_at = parameters.in_time(x, "x", times, (-1,))
    radius_at = parameters.size_in_time(radius, "radius", times, (-1,), zero=True)

    def profile(t: float) -> Floats:
        return profiles.closed_profile(x_at(t), radius_at(t), "" if times is None else f" at t = {t:g}")

    keyframes = [profiles.piece_counts(profile(t), sectors) for t in ([0.0] if times is None else times)]
    shared = {len(own): np.max([c for c in keyframes if len(c) == len(own)], axis=0) for own in keyframes}

    def surface_at(t: float) -> Surface:
        points = profile(t)
        counts = shared.get(len(points) - 1, profiles.piece_counts(points, sectors))
        return primitives.revolve(profiles.divided(points, counts), sectors)

    return _boundary(surface_at, 3, times, center, motion)


def dumbbell(
    radius: _Parameter,
    bridge_radius: _Parameter,
    bridge_length: _Parameter,
    times: ArrayLike | None = None,
    *,
    center: _Parameter = _ORIGIN,
    resolution: int = 96,
    motion: str = "nearest",
) -> MovingBoundary:
    """Two spheres joined along x by a cylinder, whose middle is at `center` and whose length may be zero.

    The spheres' centres are at ±(bridge_length / 2 + sqrt(radius² − bridge_radius²)).
    resolution: the number of sectors about the axis.
    """
    times = _times(times)
    axes = [("radius", parameters.size_in_time(radius, "radius", times))] * 4
    surface_at = _lobed(axes, bridge_radius, bridge_length, times, resolution, motion)
    return _boundary(surface_at, 3, times, center, motion)


def dividing_nucleus(
    mother_rx: _Parameter,
    mother_ry: _Parameter,
    daughter_rx: _Parameter,
    daughter_ry: _Parameter,
    bridge_radius: _Parameter,
    bridge_length: _Parameter,
    times: ArrayLike | None = None,
    *,
    center: _Parameter = _ORIGIN,
    resolution: int = 64,
    motion: str = "nearest",
) -> MovingBoundary:
    """A yeast nucleus in anaphase: two spheroids joined along x by a cylinder, the mother on the left.

    `rx` is a lobe's semi-axis along x and `ry` its radius. Each lobe is cut where it is as wide as the
    bridge. The centre of mass is at `center`.
    resolution: the number of sectors about the axis.
    """
    times = _times(times)
    given = {
        "mother_rx": mother_rx,
        "mother_ry": mother_ry,
        "daughter_rx": daughter_rx,
        "daughter_ry": daughter_ry,
    }
    axes = [(name, parameters.size_in_time(value, name, times)) for name, value in given.items()]
    surface_at = _lobed(axes, bridge_radius, bridge_length, times, resolution, motion)
    return _boundary(lambda t: centered(surface_at(t)), 3, times, center, motion)


def _lobed(
    axes: list[tuple[str, Callable[[float], Floats]]],
    bridge_radius: _Parameter,
    bridge_length: _Parameter,
    times: Floats | None,
    resolution: int,
    motion: str,
) -> Callable[[float], Surface]:
    """`axes` are the named semi-axes: along x and across, of the left lobe and then of the right."""
    sectors = _sectors(resolution)
    radius_at = parameters.size_in_time(bridge_radius, "bridge_radius", times)
    length_at = parameters.size_in_time(bridge_length, "bridge_length", times, zero=True)
    pieces = 4 if motion == "tracked" and times is not None else None  # a tracked mesh must keep its faces

    def surface_at(t: float) -> Surface:
        sizes, opening = np.array([size_at(t) for _, size_at in axes]), float(radius_at(t))
        for k in (1, 3):
            if opening > sizes[k]:
                when = "" if times is None else f" at t = {t:g}"
                raise InputError(
                    f"bridge_radius ({opening:g}) is larger than {axes[k][0]} ({sizes[k]:g}){when}; "
                    "the bridge cannot be wider than a lobe"
                )
        profile = profiles.two_lobes(sizes[:2], sizes[2:], float(length_at(t)), opening, sectors, pieces)
        return primitives.revolve(profile, sectors)

    return surface_at


def _times(times: ArrayLike | None) -> Floats | None:
    return None if times is None else check_times(times)


def _ball(resolution: int) -> Surface:
    name = "resolution (there are 20 × 4**resolution faces)"
    return primitives.unit_sphere(parameters.whole_number(resolution, name, 0, 8))


def _sectors(resolution: int) -> int:
    return parameters.whole_number(resolution, "resolution (sectors about the axis)", 8, 1024)


def _scaled(
    unit: Surface, size_at: Callable[[float], Floats], times: Floats | None, center: _Parameter, motion: str
) -> MovingBoundary:
    return _boundary(lambda t: unit.moved_to(unit.vertices * size_at(t)), unit.dim, times, center, motion)


def _boundary(
    surface_at: Callable[[float], Surface], dim: int, times: Floats | None, center: _Parameter, motion: str
) -> MovingBoundary:
    center_at = parameters.in_time(center, "center", times, (dim,))

    def sample(t: float) -> tuple[Surface, tuple[str, ...]]:
        surface = surface_at(t)
        return surface.moved_to(surface.vertices + center_at(t)), ()

    return MovingBoundary(
        sampled_timeline(sample, check_times([0.0] if times is None else times), check_motion(motion))
    )
