"""A model, calibrated for one time step and reduced to numbers: all that the engine needs to run it.

Species, regions and boundaries are referred to by index, and `ANY` stands for no restriction. A compartment
has the index of its boundary. Vectors have three components, with z = 0 in a planar model.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from .._arrays import Floats
from ..boundary import MovingBoundary
from ..results.regions import RegionTrack

ANY = -1
MAX_PRODUCTS = 4


class Kind(IntEnum):
    SOURCE = 0
    UNARY = 1
    PAIR = 2
    WALL = 3
    CROSSING = 4


class Side(IntEnum):
    """Of a membrane."""

    BOTH = 0
    INSIDE = 1
    OUTSIDE = 2


@dataclass(frozen=True, eq=False)
class DriftGrid:
    """Velocities `values` (nx, ny, nz, 3) on nodes from `low` to `high`; trilinear between, held beyond."""

    low: Floats
    high: Floats
    values: Floats


@dataclass(frozen=True, eq=False)
class SpeciesRule:
    name: str
    diffusion: float
    radius: float = 0.0
    surface: bool = False
    excluded_volume: bool = True
    drift: tuple[float, float, float] = (0.0, 0.0, 0.0)
    drift_grid: DriftGrid | None = None
    carried: bool = False  # moves with the affine flow that best fits its body's wall


@dataclass(frozen=True, eq=False)
class Seeding:
    """Initial particles: `count` drawn uniformly, or one at each of `positions` (count, 3)."""

    species: int
    count: int
    positions: Floats | None = None
    region: int = ANY
    compartment: int = ANY


@dataclass(frozen=True)
class Channel:
    """One direction of one reaction. Events name it by its index in `Plan.channels`.

    SOURCE: `rate` per time and volume, or area if a product is a surface species.
    UNARY: fires with chance `boost * rate * dt * phi((K + partner_rate) * dt)` a step, where K is the sum
        of `rate` over the reactant's channels that apply where it is, and phi(x) = (1 - exp(-x)) / x.
        Two products, neither of them the reactant, are set `radius` apart on opposite poles. If `balanced`
        their separation is instead uniform in the ball (disc or interval, on a membrane) of that radius,
        and the attempt is dropped where the reverse reaction could not have happened. For one volume and
        one surface product that ball is whole, so about half of the attempts are dropped.
        A lone volume product of a surface reactant leaves along a time-reversed hit, to `side`; with BOTH,
        to the side that the particle bound from, or else inward.
    PAIR: fires with `probability` a step while the two are within `radius`. The channels of one pair of
        species exclude each other, so their probabilities add, to at most 1. Each pair of particles counts
        once. A lone product of two volume or two surface particles appears at `a + weight * (b - a)`, and
        a UNARY channel's two products lie about the reactant in the same way.
    WALL: fires with `probability` at each hit on boundary `compartment` from `side`. Channels that apply
        to one hit add. A step that hits nothing fires with `graze * exp(-d0 * d1 / (D * dt))`, where d0 and
        d1 are the distances of its ends from the wall: the chance that the path touched in between.
    CROSSING: passes through boundary `compartment` from `side` with `probability` at each hit.
    """

    kind: Kind
    name: str
    reactants: tuple[int, ...]
    products: tuple[int, ...]
    region: int = ANY
    compartment: int = ANY
    side: Side = Side.BOTH
    rate: float = 0.0
    partner_rate: float = 0.0
    boost: float = 1.0
    radius: float = 0.0
    probability: float = 0.0
    graze: float = 0.0
    weight: float = 0.5
    balanced: bool = False


@dataclass(frozen=True, eq=False)
class Plan:
    """Time runs from 0 to `t_end` in steps of `dt`; the last step is shorter where they do not divide.

    parents: for each boundary, the one directly around it, or -1.
    max_particles: the most that one replicate may hold.
    """

    boundaries: dict[str, MovingBoundary]
    parents: tuple[int, ...]
    species: tuple[SpeciesRule, ...]
    channels: tuple[Channel, ...]
    regions: tuple[RegionTrack, ...]
    seedings: tuple[Seeding, ...]
    t_end: float
    dt: float
    seed: int
    reflection: float = 2.0
    max_particles: int = 10_000_000

    @property
    def dim(self) -> int:
        return next(iter(self.boundaries.values())).dim

    @property
    def n_steps(self) -> int:
        return int(np.ceil(self.t_end / self.dt * (1 - 1e-12)))

    def time(self, step: int) -> float:
        return self.t_end if step >= self.n_steps else step * self.dt
