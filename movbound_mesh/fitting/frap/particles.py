"""The runs that a fit to a movie makes: points of the medium, and the molecules that the bleach marked."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._arrays import Floats, Ints
from ...boundary import MovingBoundary
from ...boundary.timeline import Timeline
from ...errors import ModelWarning
from ...model import Model
from ...model.time_step.necks import narrowest_neck
from ...model.time_step.room import Room
from ...results.result import Result


@dataclass(frozen=True, eq=False)
class Cell:
    """A boundary, and how the molecules live in it."""

    boundary: MovingBoundary
    surface: bool
    carried: bool

    def since(self, start: float) -> "Cell":
        """The same, on a clock that reads 0 at `start`."""
        timeline = self.boundary._timeline
        shifted = Timeline(
            replace(timeline.keyframes, times=timeline.keyframes.times - start),
            lambda k, _: [
                replace(leg, start=leg.start - start, end=leg.end - start) for leg in timeline.legs(k)
            ],
            quiet=True,
        )
        return replace(self, boundary=MovingBoundary(shifted))

    @property
    def dim(self) -> int:
        """That of the space in which the molecules move."""
        return self.boundary.dim - self.surface

    def measure(self, t: float) -> float:
        """The size of that space."""
        return self.boundary.area(t) if self.surface else self.boundary.volume(t)

    def speed(self, t: float) -> float:
        """That of the faster parts of the wall."""
        return float(np.quantile(np.linalg.norm(self.boundary.velocity_at(t), axis=1), 0.9))

    @cached_property
    def longest_step(self) -> float:
        """The standard deviation of a step that still follows the shape at t = 0."""
        surface = self.boundary._surface_at(0.0)
        room = Room(surface, [], surface.radius / 2)
        return min(0.08 * surface.radius, 0.25 * min(narrowest_neck(room).width, room.bulk().width))

    @cached_property
    def uneven(self) -> bool:
        """Whether the wall sweeps molecules together, or the membrane stretches more here than there."""
        if not self.boundary._moves or not self.surface:
            return self.boundary._moves and not self.carried
        edges, spread = np.linspace(self.boundary.times[0], self.boundary.times[-1], 17), 0.0
        for t in ((edges[1:] + edges[:-1]) / 2).tolist():
            span = self.boundary._span_at(t)
            areas, dt = span.surface.face_areas, 1e-3 * (edges[1] - edges[0])
            gains = span.surface.moved_to(span.surface.vertices + dt * span.velocity).face_areas - areas
            spread += 1e3 * np.abs(gains - areas * gains.sum() / areas.sum()).sum() / areas.sum()
        return span.motion != "fluid" and spread > 0.03

    def scatter(self, count: int, seed: int) -> Floats:
        """(count, dim): uniform points at t = 0."""
        model = self._model({"medium": 0.0})
        model.add_particles("medium", count)
        return _run(model, np.array([1e-9]), 1e-9, seed).positions("medium", 0)

    def medium(self, times: Floats, count: int) -> Floats:
        """(times, count, dim): points that start uniform at t = 0 and go with the cell."""
        model = replace(self, carried=True)._model({"medium": 0.0})
        model.add_particles("medium", count)
        result = _run(model, times, times[-1] / 400, 0)
        return np.array([result.positions("medium", frame) for frame in _nearest(result.times, times)])

    def spread(
        self, starts: Floats, kinetics: "Kinetics", times: Floats, dt: float, seed: int
    ) -> Iterator[tuple[float, Floats, Ints]]:
        """At the step nearest to each time: its time, the molecules, and the index of each one's start."""
        model = self._model({"free": kinetics.diffusion, "bound": kinetics.slow})
        bound = np.diff(np.floor(np.arange(len(starts) + 1) * kinetics.bound + 0.5)) > 0
        model.add_particles("free", positions=starts[~bound])
        model.add_particles("bound", positions=starts[bound])
        if k_on := kinetics.bound * kinetics.exchange:
            model.add_reaction("free <-> bound", k_on, reverse_rate=kinetics.exchange - k_on)
        result, by_id = _run(model, times, dt, seed), np.argsort(bound, kind="stable")
        for frame in _nearest(result.times, times):
            rows = result._recording.particles(frame)
            yield float(result.times[frame]), rows["position"][:, : self.boundary.dim], by_id[rows["id"]]

    def _model(self, species: dict[str, float]) -> Model:
        model = Model(self.boundary)
        carried = self.carried and not self.surface and self.boundary._moves
        for name, diffusion in species.items():
            model.add_species(name, diffusion, surface=self.surface, carried=carried)
        return model


@dataclass(frozen=True)
class Kinetics:
    """Diffusion with binding to sites that are fixed in the medium.

    bound: the share that is bound.
    exchange: k_on + k_off; 0 if what is bound stays so.
    delay: the time from the bleach to the first image, in which the free molecules have spread already.
    slow: the D of those that are bound. With it there is no exchange.
    """

    diffusion: float
    bound: float = 0.0
    exchange: float = 0.0
    delay: float = 0.0
    slow: float = 0.0

    @property
    def leading(self) -> float:
        """The D of the larger of the pools that move."""
        return self.slow if self.slow and self.bound > 0.5 else self.diffusion

    def decay(self, eigenvalues: Floats, times: Floats) -> Floats:
        """The share of an eigenmode of the Laplacian that is left at a time. The arguments broadcast."""
        if not self.bound:
            return np.exp(-self.diffusion * eigenvalues * times)
        fast, slow, share = self._rates(eigenvalues)
        share = share / (share + (1 - share) * np.exp(-((fast - slow) * self.delay).clip(-600, 600)))
        return share * np.exp(-slow * times) + (1 - share) * np.exp(-fast * times)

    def following(self, eigenvalues: Floats, times: Floats) -> tuple[Floats, Floats]:
        """The rates, stacked, at which a mode follows a change at an open edge, and the share of each. Only
        free molecules come in; of two pools, each by its share of what has moved so far."""
        if self.slow:
            rates = np.array([self.diffusion * eigenvalues, self.slow * eigenvalues])
            moved = -np.expm1(-rates * times) * np.reshape([1 - self.bound, self.bound], (2, 1, 1))
            return rates, moved / moved.sum(axis=0).clip(1e-300)
        if not self.exchange:
            return self.diffusion * eigenvalues[None], np.ones(1)
        fast, slow, _ = self._rates(eigenvalues)
        share = ((self.exchange - slow) / np.maximum(fast - slow, 1e-150)).clip(0, 1)
        return np.array([fast, slow]), np.array([1 - share, share])

    def _rates(self, eigenvalues: Floats) -> tuple[Floats, Floats, Any]:
        """The two at which a mode decays, and the share of the slower."""
        rate = self.diffusion * eigenvalues
        if not self.exchange:
            return rate, self.slow * eigenvalues, self.bound
        total, k_off = rate + self.exchange, (1 - self.bound) * self.exchange
        gap = np.sqrt(np.maximum(total**2 - 4 * rate * k_off, 1e-300))
        fast = (total + gap) / 2
        return fast, rate * k_off / fast, np.clip((fast - rate * (1 - self.bound)) / gap, 1e-15, 1)

    @property
    def switches(self) -> float:
        """How often a molecule binds or leaves, per time."""
        return 2 * self.bound * (1 - self.bound) * self.exchange


def _nearest(recorded: Floats, times: Floats) -> Any:
    """The index of the recorded time that is nearest to each of `times`."""
    return np.searchsorted((recorded[1:] + recorded[:-1]) / 2, times).tolist()


def _run(model: Model, times: Floats, dt: float, seed: int) -> Result:
    t_end = dt * math.ceil(times[-1] / dt - 1e-6)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)  # advice on a model that the user did not write
        return model.run(t_end, dt, record_at=np.minimum(times, t_end), seed=seed, progress=False)
