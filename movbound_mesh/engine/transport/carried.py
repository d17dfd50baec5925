"""The drift of a species that is carried along with its body."""

from typing import Any

from ..._jit import inline, routine
from ...mesh.vec import ZERO, Vec, cross, dot, row, vec
from ..state.wall import Wall


@routine
def carried_shift(wall: Wall, kind: Any, domain: int, since: float, until: float, point: Vec) -> Vec:
    """How far a particle is carried between two times, while this wall stands."""
    since = max(since, wall.start)
    if not kind.carried or kind.surface or wall.pace == 0.0 or until <= since:
        return ZERO
    return _velocity(wall.domains[domain], since - wall.start - 0.5 / wall.pace, point) * (until - since)


@inline
def _velocity(domain: Any, since: float, point: Vec) -> Vec:
    """Each bit of the interior keeps its velocity, as vertices do: find where it is at the middle time."""
    gx, gy, gz = row(domain.gradient, 0), row(domain.gradient, 1), row(domain.gradient, 2)
    x, y, z = (
        Vec(1.0, 0.0, 0.0) + gx * since,
        Vec(0.0, 1.0, 0.0) + gy * since,
        Vec(0.0, 0.0, 1.0) + gz * since,
    )
    offset, determinant = point - vec(domain.center) - vec(domain.velocity) * since, dot(x, cross(y, z))
    if determinant < 1e-9:  # the fitted flow has collapsed; only its translation means anything
        return vec(domain.velocity)
    middle = (cross(y, z) * offset.x + cross(z, x) * offset.y + cross(x, y) * offset.z) * (1.0 / determinant)
    return vec(domain.velocity) + Vec(dot(gx, middle), dot(gy, middle), dot(gz, middle))
