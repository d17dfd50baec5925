"""Where two species meet (in a volume, on a membrane, or across the two) reduced to one radial problem."""

import math
from dataclasses import dataclass
from functools import cached_property

from ...engine.plan import SpeciesRule
from ..compartments import Extent
from ..reactions import hard_core
from .encounter import Encounter, Walk, ball_volume


@dataclass(frozen=True)
class Meeting:
    """dim: of the space that the separation of a pair explores.
    on_wall: one is on a membrane and one is not, so the separation has only half of that space. Mirrored in
        the wall, the part within reach is a lens, which is treated as the ball of equal volume.
    gap: how far the free one keeps from that wall.
    """

    dim: int
    on_membrane: bool
    on_wall: bool
    diffusion: float
    core: float
    gap: float

    @classmethod
    def of(cls, a: SpeciesRule, b: SpeciesRule, dim: int) -> "Meeting":
        along = a.diffusion + b.diffusion
        if a.surface == b.surface:
            return cls(dim - a.surface, a.surface, False, along, hard_core(a, b), 0.0)
        free = b if a.surface else a
        # Only the free one moves across the wall. The geometric mean over the axes is exact for long steps,
        # and within 2% of the diffusion limit's while the surface species is no faster than the free one.
        mean = (along ** (dim - 1) * free.diffusion) ** (1 / dim)
        return cls(dim, False, True, mean, hard_core(a, b), free.radius)

    def reach(self, radius: float) -> float:
        """The volume of the separations below `radius` that a flat wall leaves possible."""
        if not self.on_wall:
            return ball_volume(self.dim, radius)
        height = radius - self.gap
        if height <= 0:
            return 0.0
        if self.dim == 3:
            return math.pi * height**2 * (3 * radius - height) / 3
        return radius**2 * math.acos(self.gap / radius) - self.gap * math.sqrt(radius**2 - self.gap**2)

    def placeable(self, radius: float) -> float:
        """The share of the whole ball in which two products can be set down."""
        return (self.reach(radius) - self.reach(self.core)) / ball_volume(self.dim, radius)

    @property
    def copies(self) -> int:
        """Of the real space in that of the radial problem."""
        return 2 if self.on_wall else 1

    def encounter(self, radius: float, dt: float, screening: float) -> Encounter:
        def equal_ball(r: float) -> float:
            return (self.copies * self.reach(r) / ball_volume(self.dim, 1.0)) ** (1 / self.dim)

        walk = Walk(self.dim, math.sqrt(2 * self.diffusion * dt), equal_ball(self.core), screening)
        return Encounter(walk, equal_ball(radius))


@dataclass(frozen=True)
class Container:
    """The compartment or membrane in which a `Meeting` takes place.

    curvature: of the wall, for a meeting on it; positive where it bends towards the free particle.
    """

    meeting: Meeting
    extent: Extent
    curvature: float = 0.0

    @property
    def measure(self) -> float:
        """What a count is divided by to give a concentration."""
        return self.extent.membrane if self.meeting.on_membrane else self.extent.volume

    @cached_property
    def size(self) -> float:
        """The radius, if the shape is round."""
        if self.meeting.on_membrane:
            return round_radius(self.meeting.dim, self.measure)
        return self.meeting.dim * self.extent.volume / self.extent.walls

    def kept(self, radius: float) -> float:
        """The share of the pairs within `radius` that exist, since no partner lies beyond a wall."""
        meeting, dim = self.meeting, self.meeting.dim
        if meeting.on_membrane:
            return 1.0
        if meeting.on_wall:
            # At a distance x from the surface particle, the wall has risen by x² · curvature / 2.
            outer, inner = (max(r**2 - meeting.gap**2, 0) ** ((dim + 1) / 2) for r in (radius, meeting.core))
            cut = self.curvature * (outer - inner) * (math.pi / 4 if dim == 3 else 1 / 3)
            lost = cut / (meeting.reach(radius) - meeting.reach(meeting.core))
        else:
            hole = meeting.core / radius
            mean_separation = radius * dim / (dim + 1) * (1 - hole ** (dim + 1)) / (1 - hole**dim)
            # On average over directions, a separation s crosses a wall from a layer s/4 thick (planar: s/π).
            lost = mean_separation / (4 if dim == 3 else math.pi) * self.extent.walls / self.extent.volume
        return max(1 - lost, 0.5)

    def screening(self, turnover: float) -> float:
        """How far a pair strays before one of the two is used up, at the rate `turnover`, or space ends.

        The container's length is that of the Green's function of a ring, or of a sphere's surface. In three
        dimensions none is needed, and a rate is that of a dilute solution at long times.
        """
        if self.meeting.dim == 3:
            return math.inf
        own = self.measure / 6 if self.meeting.dim == 1 else 0.3 * math.sqrt(self.measure)
        return 1 / math.sqrt(1 / own**2 + turnover / self.meeting.diffusion)


def round_radius(dim: int, membrane: float) -> float:
    """Of the circle (dim 1) or sphere (dim 2) with this much membrane."""
    return (membrane / (2 * math.pi * dim)) ** (1 / dim)
