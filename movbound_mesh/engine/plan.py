"""A model, calibrated for one time step and reduced to numbers: all that the engine needs to run it.

Species, regions and boundaries are referred to by index, and `ANY` stands for no restriction. A compartment
has the index of its boundary. Vectors have three components, with z = 0 in a planar model.

A *place* is 2 · i for compartment i, or for membrane i. For a particle that hits membrane i it is 2 · i from
the inside and 2 · i + 1 from the outside.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING

import numpy as np

from .._arrays import Bools, Floats, Ints
from ..boundary.span import Span
from ..results.regions import RegionTrack

if TYPE_CHECKING:  # kernels import this file, and an edit to anything that it imports compiles them again
    from ..boundary import MovingBoundary

ANY = -1
MAX_PRODUCTS = 4
MAX_CARGO = 7  # volume particles whose sides one surface particle remembers
MAX_BARRIERS = 7  # distinct regions
PERFECT = 1e12  # the textbook probability that stands for an infinite wall rate
# No partner is given a higher chance. That leaves the other half for its mirror image, or for other partners.
MOST_PROBABILITY = 0.5


class Kind(IntEnum):
    SOURCE = 0
    UNARY = 1
    PAIR = 2
    WALL = 3
    CROSSING = 4
    WALL_PAIR = 5


@dataclass(frozen=True, eq=False)
class Schedule:
    """The share of its rate that a channel has: linear between `times`, and held beyond. A jump repeats a
    time."""

    times: Floats
    values: Floats

    @property
    def integrals(self) -> Floats:
        """Of the values, from the first time up to each."""
        return np.append(0.0, np.cumsum(np.diff(self.times) * (self.values[1:] + self.values[:-1]) / 2))


@dataclass(frozen=True, eq=False)
class DriftGrid:
    """Velocities `values` (nx, ny, nz, 3) on nodes from `low` to `high`; trilinear between, held beyond."""

    low: Floats
    high: Floats
    values: Floats


@dataclass(frozen=True, eq=False)
class Flow:
    """How the interior of a boundary moves, with a row for each body in each span of the run.

    Over the span that begins at `starts[i]`, a point x moves by `shifts[i] + changes[i] @ (x - centers[i])`.
    """

    starts: Floats
    centers: Floats
    shifts: Floats
    changes: Floats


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
    # For each side that it remembers, the row of `Plan.outward` that it starts with.
    cargo: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class Seeding:
    """Particles set down after `step`: `count` drawn at random, or one at each of `positions` (count, 3)."""

    species: int
    count: int
    positions: Floats | None = None
    region: int = ANY
    compartment: int = ANY
    density: int = ANY
    step: int = 0


@dataclass(frozen=True)
class Zone:
    """Where a species has another `diffusion`, of which the last that applies counts; or else a barrier."""

    species: int
    region: int
    places: tuple[int, ...]
    diffusion: float | None = None
    permeability: float = 0.0


@dataclass(frozen=True)
class Medium:
    """A species' diffusion constant at some point of a place, and whether a reservoir holds it there."""

    species: int
    place: int
    diffusion: float
    held: bool


@dataclass(frozen=True)
class Depletion:
    """The share of its partners that a second-order channel keeps away from a particle, by using them up.

    In three dimensions it is `share`. Below, it grows with the distance s over which a pair diffuses while it
    lasts: it is `share` times ln(1 + s² / `length`²) in two, and times sqrt(s² + `length`²) - `length` in
    one. For a rate at contact it is `share` alone, and counts only what the steps add to the true depletion.

    diffusion: of one reactant as seen from the other.
    lifetime: how long a pair lasts where no first-order reaction ends it sooner.
    """

    share: float = 0.0
    dim: int = 3
    length: float = 0.0
    diffusion: float = 0.0
    lifetime: float = math.inf


@dataclass(frozen=True)
class Channel:
    """One direction of one reaction, in one medium. Events name it by its `label`.

    Its rate or probability is scaled by `schedule` in time and by `profile` in space. It is zero outside
    `region` and `places`, and where any of `medium` does not hold. Of a volume and a surface reactant, the
    volume one comes first.

    SOURCE: `boost * rate` attempts per time and volume, or area if a product is a surface species. For a
        `reservoir`, which has no label and records no events, `rate` is the concentration.
    UNARY: fires with chance `rate * dt * phi(K * dt)` a step, where phi(x) = (1 - exp(-x)) / x and K is the
        net rate at which the reactant is lost there. If it undoes a channel of another kind, the chance is
        `boost * rate * dt`.
    PAIR: fires with `probability` a step while the two are within `radius`. That is raised, up to `boost`
        times, for the depletion by its `family`; and by the share `image` if a mirror image in a wall is
        within the radius too. With no `family` it is the contact rule. A pair's channels exclude each other.
        A pair that is left nearer than `core` bounces off.
    WALL, CROSSING: `probability` is the textbook one of a hit. It is slowed, to `cap` times at most, for the
        depletion of the layer at the wall, and then raised by `boost`.
    WALL_PAIR: the same for each surface partner within `radius` of the hit, raised as a PAIR's.

    apart: the two products that are set `spacing` apart. If the channel undoes a pair's, they lie where that
        finds its pairs, and the share of attempts that detailed balance asks for, over `headroom`, is kept.
    spaced: the user gave that distance, so its products are no twins.
    weight: a lone product of a PAIR appears at `a + weight * (b - a)`, and two products lie about a lone
        reactant in the same way.
    prompt: the chance that a pair born at contact takes this channel at once, sooner than a step can show.
    youth: the time for which twins do not react as strangers do.
    link: shared by channels that undo each other.
    consumes: it depletes the partners around a particle. absorbs: it depletes the layer at a wall.
    routes: for each product, where it takes its side of the membrane from; for a surface product, each side
        that it remembers. 8 * r + i is side i of reactant r, and -1 - k is row k of `Plan.outward`.
    """

    kind: Kind
    name: str
    reactants: tuple[int, ...]
    products: tuple[int, ...]
    places: tuple[int, ...]
    routes: tuple[tuple[int, ...], ...] = ()
    label: int = ANY
    region: int = ANY
    profile: int = ANY
    schedule: int = ANY
    medium: tuple[Medium, ...] = ()
    rate: float = 0.0
    boost: float = 1.0
    radius: float = 0.0
    core: float = 0.0
    probability: float = 0.0
    cap: float = 1.0
    image: float = 0.0
    headroom: float = 1.0
    apart: tuple[int, ...] = ()
    spacing: float = 0.0
    spaced: bool = False
    weight: float = 0.5
    depletion: Depletion = Depletion()
    youth: float = 0.0
    prompt: float = 0.0
    family: int = ANY
    link: int = ANY
    consumes: bool = True
    absorbs: bool = False
    reservoir: bool = False


@dataclass(frozen=True, eq=False)
class Pacing:
    """How a run takes several steps of dt as one. It is cut into stages, which end at the steps `ends`.

    levels: for each stage. All particles react at ticks of 2 ** level steps.
    channels: for each level from 1 on, those of the plan as calibrated for its tick.
    flights: (stages, species), the longest time that a particle may move in one step; 0 if it keeps to ticks.
    at_wall: the same, for a step that may meet a wall.
    thin: for each of the stages' `epochs`, rows of the centre and the radius of a ball that holds thin parts,
        and the σ that those allow.
    drifts: for each species, its greatest speed. travel: how far the edges of regions have gone by each time.
    """

    ends: Ints
    levels: Ints
    channels: tuple[tuple[Channel, ...], ...]
    flights: Floats
    at_wall: Floats
    epochs: Ints
    thin: tuple[Floats, ...]
    drifts: Floats
    travel: Schedule

    def flying(self, dt: float) -> Bools:
        """For each stage, whether any species flies."""
        return self.flights.max(axis=1) >= 2 * dt * 2.0**self.levels

    def stage_after(self, step: int) -> int:
        return int(np.searchsorted(self.ends, step, side="right"))


@dataclass(frozen=True, eq=False)
class Plan:
    """Time runs from 0 to `t_end` in steps of `dt`; the last step is shorter where they do not divide.

    parents: for each boundary, the one directly around it, or -1.
    outward: rows that say, for each boundary, whether a particle leaves its membrane to the outside.
    layers: for each species and place of a hit, a number shared by the layers that reversible reactions join.
    max_particles: the most that one replicate may hold.
    flows: one for each boundary if a species is carried, and else none.
    pacing: if there is none, every step is one of `dt`. With one, they divide `t_end`.
    """

    boundaries: "dict[str, MovingBoundary]"
    parents: tuple[int, ...]
    species: tuple[SpeciesRule, ...]
    channels: tuple[Channel, ...]
    regions: tuple[RegionTrack, ...]
    seedings: tuple[Seeding, ...]
    t_end: float
    dt: float
    seed: int
    zones: tuple[Zone, ...] = ()
    schedules: tuple[Schedule, ...] = ()
    outward: tuple[tuple[bool, ...], ...] = ()
    layers: tuple[tuple[int, ...], ...] = ()
    reflection: float = 2.0
    max_particles: int = 10_000_000
    flows: tuple[Flow, ...] = ()
    pacing: Pacing | None = None

    @property
    def dim(self) -> int:
        return next(iter(self.boundaries.values())).dim

    @property
    def reactions(self) -> list[Channel]:
        """One channel for each label, in their order."""
        by_label = {channel.label: channel for channel in self.channels if not channel.reservoir}
        return [by_label[label] for label in sorted(by_label)]

    @property
    def meeting(self) -> bool:
        """Whether particles react with each other, or exclude each other."""
        solid = any(rule.radius > 0 and rule.excluded_volume for rule in self.species)
        return solid or any(channel.radius > 0 or channel.core > 0 for channel in self.channels)

    @property
    def multiplying(self) -> bool:
        return any(channel.kind == Kind.SOURCE or len(channel.products) > 1 for channel in self.channels)

    @property
    def n_steps(self) -> int:
        return int(np.ceil(self.t_end / self.dt * (1 - 1e-12)))

    def time(self, step: int) -> float:
        return self.t_end if step >= self.n_steps else step * self.dt

    def nearest_steps(self, times: Floats) -> Ints:
        steps, last = np.floor(times / self.dt + 0.5).astype(np.int64), self.n_steps
        steps[times > (self.time(last - 1) + self.t_end) / 2] = last  # the last step may be a short one
        return steps


def spans_until(boundary: "MovingBoundary", t_end: float) -> Iterator[Span]:
    """The spans that a run meets, from the one at t = 0 to the one at `t_end`."""
    span, last_start = boundary._span_at(0.0), boundary._span_at(t_end).start
    yield span
    while span.start < last_start:
        span = boundary._span_at(span.end)
        yield span
