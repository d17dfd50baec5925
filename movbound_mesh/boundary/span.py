"""A stretch of time in which a boundary keeps its faces and each vertex keeps its velocity."""

from dataclasses import dataclass

from .._arrays import Floats
from ..mesh.surface import Surface


@dataclass(frozen=True, eq=False)
class Span:
    """The shape for `start <= t < end`. The still spans around the keyframes reach to infinity.

    surface: the shape at `start`.
    velocity: (V, dim).
    continues: the span before has the same faces and bodies and ends on these very vertices, so there is
        no seam and particles need no re-attaching.
    heirs: for each body of the span before, the bodies of this span that it goes on as: one, or several
        where it splits. Never empty for a body, so that its particles have somewhere to go.
    tracked: the velocity is the material's own, tangential part included.
    """

    start: float
    end: float
    surface: Surface
    velocity: Floats
    continues: bool
    heirs: tuple[tuple[int, ...], ...]
    tracked: bool

    def surface_at(self, t: float) -> Surface:
        if t <= self.start or not self.velocity.any():
            return self.surface
        return self.surface.moved_to(self.surface.vertices + (min(t, self.end) - self.start) * self.velocity)
