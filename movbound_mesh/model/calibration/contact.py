"""Two species that meet in a volume, on a membrane, or across the two: how fast, and how they deplete."""

import math
from dataclasses import dataclass
from functools import lru_cache

from ...engine.plan import Depletion
from ..chemistry.reaction import Reaction
from .disc import Disc
from .encounter import Encounter, Walk

FAR = 30.0  # radii or steps: the screening length at which depletion is solved for, below three dimensions
SHORTEST = 1 / 2000  # of the radius: such steps are as good as continuous, and shorter ones would cost digits
RESOLVED = 1e-8  # of the radius: the shortest step that half the digits of a float resolve
FAINTEST = 0.01  # a share of the partners: depletion is solved for where it is about this or more, to be seen


@dataclass(frozen=True)
class Contact:
    """dim: of the space that the separation of a pair explores.
    hits: they react as the first hits a wall. mixed: the second is on a wall, so that space is a half.
    core: the separation at which they touch.
    """

    dim: int
    hits: bool
    mixed: bool
    diffusions: tuple[float, ...]
    core: float

    @classmethod
    def of(cls, r: Reaction, dim: int) -> "Contact":
        return cls(dim - (r.at_wall and not r.mixed), r.hits, r.mixed, r.diffusions, r.contact)

    @property
    def diffusion(self) -> float:
        """Only a volume particle moves across the wall, so there this is the geometric mean over the axes."""
        along = sum(self.diffusions)
        return (along ** (self.dim - 1) * self.diffusions[0]) ** (1 / self.dim) if self.mixed else along

    @property
    def scale(self) -> float:
        """Depletion per rate is this times 1 / r in three dimensions, ln(s² / r²) in two, and s in one."""
        return (1 + self.mixed) / ((2.0 if self.dim == 1 else 4 * math.pi) * self.diffusion)

    def resistance(self, screening: float = math.inf) -> float:
        """One over the rate at which diffusion brings a pair to contact, if it is forgotten beyond
        `screening`."""
        from scipy.special import k0, k1

        if self.dim == 2:
            z = self.core / screening
            return self.scale * 2 * k0(z) / (z * k1(z))
        return self.scale * (screening if self.dim == 1 else 1 / self.core)

    def probability(self, radius: float, dt: float, rate: float) -> float:
        """That gives the rate where nothing is depleted."""
        return rate * dt / _volume(self, radius, dt, 0.0)

    def depletion(
        self, radius: float, dt: float, rate: float, probability: float, intrinsic: bool
    ) -> Depletion:
        """By a channel of that rate, where all of the pair's channels together have that probability."""
        longer = max(1.0, (SHORTEST * radius) ** 2 / (2 * self.diffusion * dt))
        by_surface = self.hits or radius - self.core < SHORTEST * radius
        dt, probability = dt * longer, min(1.0, probability * longer ** (0.5 if by_surface else 1.0))
        probability = max(probability, FAINTEST * min(2 * self.diffusion * dt / radius**2, 1.0))
        real, stirred = (_volume(self, radius, dt, chance) for chance in (probability, 0.0))
        resistance = max(dt / probability * (1 / real - 1 / stirred), 0.0)
        screening = _screening(self, radius, dt)
        if intrinsic or self.dim == 3:
            resistance -= self.resistance(screening) if intrinsic else 0.0
            return Depletion(rate * resistance, 3, 0.0, self.diffusion)
        # The Green's function, fitted with a length below which it levels off.
        x = max(resistance / self.scale, 1e-9 * screening ** (2 - self.dim))
        length = (
            screening / math.sqrt(math.expm1(x)) if self.dim == 2 else max(screening**2 - x**2, 0.0) / (2 * x)
        )
        return Depletion(rate * self.scale, self.dim, length, self.diffusion)

    def prompt(self, radius: float, dt: float, probability: float) -> float:
        """The chance to react at once, per probability, that gives a pair born at contact all its rebinding.

        That is the rate times the `resistance`, and steps show only the part that comes after the first.
        """
        problem = _problem(self, radius, dt)
        assert isinstance(problem, Encounter)
        exact = _volume(self, radius, dt, probability) / dt * self.resistance(_screening(self, radius, dt))
        shown = problem.from_contact(probability)
        return max(min(exact, 1 / (probability or math.ulp(0))) - shown, 0.0) / (1 - probability * shown)


def _screening(contact: Contact, radius: float, dt: float) -> float:
    return math.inf if contact.dim == 3 else FAR * max(radius, math.sqrt(2 * sum(contact.diffusions) * dt))


@lru_cache(maxsize=4096)
def _volume(contact: Contact, radius: float, dt: float, probability: float) -> float:
    """The rate constant times dt, per probability."""
    return _problem(contact, radius, dt).volume(probability) / (1 + (contact.mixed and not contact.hits))


@lru_cache(maxsize=16)
def _problem(contact: Contact, radius: float, dt: float) -> Disc | Encounter:
    dt = max(dt, (RESOLVED * radius) ** 2 / (2 * contact.diffusion))
    screening = _screening(contact, radius, dt)
    if contact.hits:
        own, partner = (math.sqrt(2 * diffusion * dt) for diffusion in contact.diffusions)
        return Disc(contact.dim, own, partner, radius, screening)
    return Encounter(
        Walk(contact.dim, math.sqrt(2 * contact.diffusion * dt), contact.core, screening), radius
    )
