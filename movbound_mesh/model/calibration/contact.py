"""Two species that meet in a volume, on a membrane, or across the two: how fast, and how they deplete."""

import math
from dataclasses import dataclass
from functools import lru_cache

from ...engine.plan import Depletion, SpeciesRule
from ..chemistry.reaction import hard_core
from .disc import Disc
from .encounter import Encounter, Walk

FAR = 30.0  # radii or steps: the screening length at which depletion is solved for, below three dimensions


@dataclass(frozen=True)
class Contact:
    """dim: of the space that the separation of a pair explores.
    diffusions: if `on_wall`, that of the volume species and then that of its partner on the membrane.
    core: the least separation; if `on_wall`, between a hit and the partner.
    """

    dim: int
    on_wall: bool
    diffusions: tuple[float, float]
    core: float

    @classmethod
    def of(cls, a: SpeciesRule, b: SpeciesRule, dim: int) -> "Contact":
        core, diffusions = hard_core(a, b), (a.diffusion, b.diffusion)
        if a.surface == b.surface:
            return cls(dim - a.surface, False, diffusions, core)
        return cls(dim, True, diffusions, math.sqrt(max(core**2 - a.radius**2, 0.0)))

    @property
    def diffusion(self) -> float:
        """Only a volume particle moves across the wall, so there this is the geometric mean over the axes."""
        along = sum(self.diffusions)
        return (along ** (self.dim - 1) * self.diffusions[0]) ** (1 / self.dim) if self.on_wall else along

    def placeable(self, radius: float) -> float:
        """The share of the separations below `radius` that the core leaves."""
        return 1 - (self.core / radius) ** (self.dim - self.on_wall)

    def probability(self, radius: float, dt: float, rate: float) -> float:
        """That gives the rate where nothing is depleted."""
        return rate * dt / _problem(self, radius, dt)[0].stirred_volume()

    def depletion(self, radius: float, dt: float, rate: float, probability: float) -> Depletion:
        """By a channel of that rate, where all of the pair's channels together have that probability."""
        # Steps this short are as good as continuous, and shorter ones would only cost digits.
        longer = max(1.0, (radius / 2000) ** 2 / (2 * self.diffusion * dt))
        dt, probability = dt * longer, min(1.0, probability * longer ** (0.5 if self.on_wall else 1.0))
        problem, screening = _problem(self, radius, dt)
        probability = max(probability, 0.03 * self.diffusion * dt / max(radius**2, 2 * self.diffusion * dt))
        resistance = max(dt / problem.swept(probability) - dt / probability / problem.stirred_volume(), 0.0)
        if self.dim == 3:
            return Depletion(rate * resistance, 3, 0.0, self.diffusion)
        # The Green's function, fitted with a length below which it levels off.
        scale = (1 + self.on_wall) / ((2.0, 4 * math.pi)[self.dim - 1] * self.diffusion)
        x = max(resistance / scale, 1e-9 * screening ** (2 - self.dim))
        length = (
            screening / math.sqrt(math.expm1(x)) if self.dim == 2 else max(screening**2 - x**2, 0.0) / (2 * x)
        )
        return Depletion(rate * scale, self.dim, length, self.diffusion)


@lru_cache(maxsize=64)
def _problem(contact: Contact, radius: float, dt: float) -> tuple[Disc | Encounter, float]:
    step = math.sqrt(2 * sum(contact.diffusions) * dt)
    screening = math.inf if contact.dim == 3 else FAR * max(radius, step)
    if contact.on_wall:
        own, partner = (math.sqrt(2 * diffusion * dt) for diffusion in contact.diffusions)
        return Disc(contact.dim, own, partner, contact.core, radius, screening), screening
    return Encounter(Walk(contact.dim, step, contact.core, screening), radius), screening
