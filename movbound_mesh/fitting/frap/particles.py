"""The runs that a fit to a movie makes: points of the medium, and the molecules that the bleach marked."""

import math
import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._arrays import Floats
from ...boundary import MovingBoundary
from ...boundary.timeline import Timeline
from ...errors import ModelWarning
from ...model import Model
from ...model.thickness import thickness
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
            lambda k: [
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
        return min(0.08 * surface.radius, 0.25 * thickness(surface, surface.radius))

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
        return np.array([result.positions("medium", frame) for frame in nearest(result.times, times)])

    def spread(
        self, starts: dict[str, Floats], kinetics: "Kinetics", times: Floats, dt: float, seed: int
    ) -> Result:
        """Run kinds of molecules from their `starts`. Each kind has a second species, "bound" and its name."""
        model = self._model(
            {**dict.fromkeys(starts, kinetics.diffusion), **{f"bound {n}": 0.0 for n in starts}}
        )
        for name, points in starts.items():
            bound = np.diff(np.floor(np.arange(len(points) + 1) * kinetics.bound + 0.5)) > 0
            model.add_particles(name, positions=points[~bound])
            model.add_particles(f"bound {name}", positions=points[bound])
            if kinetics.exchange:
                k_on = kinetics.bound * kinetics.exchange
                model.add_reaction(f"{name} <-> bound {name}", k_on, reverse_rate=kinetics.exchange - k_on)
        return _run(model, times, dt, seed)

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
    """

    diffusion: float
    bound: float = 0.0
    exchange: float = 0.0
    delay: float = 0.0

    def decay(self, eigenvalues: Floats, times: Floats) -> Floats:
        """The share of an eigenmode of the Laplacian that is left at a time. The arguments broadcast."""
        rate = self.diffusion * eigenvalues
        if not self.bound:
            return np.exp(-rate * times)
        total, k_off = rate + self.exchange, (1 - self.bound) * self.exchange
        gap = np.sqrt(np.maximum(total**2 - 4 * rate * k_off, 1e-300))
        fast = (total + gap) / 2
        slow_share = np.clip((fast - rate * (1 - self.bound)) / gap, 1e-15, 1)
        slow_share /= slow_share + (1 - slow_share) * np.exp(-gap * self.delay)
        return slow_share * np.exp(-rate * k_off / fast * times) + (1 - slow_share) * np.exp(-fast * times)

    @property
    def switches(self) -> float:
        """How often a molecule binds or leaves, per time."""
        return 2 * self.bound * (1 - self.bound) * self.exchange


def nearest(recorded: Floats, times: Floats) -> Any:
    """The index of the recorded time that is nearest to each of `times`."""
    return np.searchsorted((recorded[1:] + recorded[:-1]) / 2, times).tolist()


def _run(model: Model, times: Floats, dt: float, seed: int) -> Result:
    t_end = dt * math.ceil(times[-1] / dt - 1e-6)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)  # advice on a model that the user did not write
        return model.run(t_end, dt, record_at=np.minimum(times, t_end), seed=seed, progress=False)
