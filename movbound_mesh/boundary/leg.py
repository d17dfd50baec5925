"""A span as it is made: its motion, and what it leaves for the next one to pick up."""

from dataclasses import dataclass, field

import numpy as np

from .._arrays import Floats, Ints
from ..mesh.surface import Surface
from .lineage import Lineage


@dataclass(frozen=True, eq=False)
class Leg:
    """A span as it is built and stored. It describes the seam at its end, so it needs no earlier leg.

    A `Span` also describes the seam at its start, which is what a run needs.

    surface: the shape at `start`.
    velocity: (V, dim).
    lands: it ends on the very vertices of the next surface.
    seam: the distance between where it ends and the next surface.
    stranded: the faces of a fluid membrane that have no place on the next surface. What is still on them at
        the seam is spread evenly over the body that takes it.
    """

    start: float
    end: float
    surface: Surface
    velocity: Floats
    lands: bool
    lineage: Lineage
    seam: float = 0.0
    stranded: Ints = field(default_factory=lambda: np.empty(0, np.int64))

    @classmethod
    def still(cls, start: float, end: float, surface: Surface) -> "Leg":
        return cls(
            start, end, surface, np.zeros_like(surface.vertices), True, Lineage.unchanged(surface.n_bodies)
        )

    @classmethod
    def straight(cls, start: float, end: float, first: Surface, last: Surface) -> "Leg":
        """Vertex i goes to vertex i."""
        velocity = (last.vertices - first.vertices) / (end - start)
        return cls(start, end, first, velocity, True, Lineage.unchanged(first.n_bodies))

    def part(self, start: float, end: float) -> "Leg":
        """A stretch of it, after which its mesh goes on."""
        surface = self.surface_at(start)
        return Leg(start, end, surface, self.velocity, False, Lineage.unchanged(surface.n_bodies))

    def surface_at(self, t: float) -> Surface:
        if t <= self.start or not self.velocity.any():
            return self.surface
        return self.surface.moved_to(self.surface.vertices + (min(t, self.end) - self.start) * self.velocity)
