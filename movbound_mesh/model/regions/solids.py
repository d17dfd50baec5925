"""Balls, boxes, half-spaces and cylinders, which may move."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks as checks
from ..._arrays import Bools, Floats
from ...errors import InputError
from ...mesh.space import in_space
from ...results.regions import FAR, Shape
from .base import Region

Vector = ArrayLike | Callable[[float], ArrayLike]
Length = float | Callable[[float], float]


@dataclass(frozen=True)
class Solid(Region):
    """Each parameter is a constant or a function of t. The first is a point.

    `_values`, `_doubtful` and `_empty` take each parameter at K times, as (K, coordinates).
    """

    _shape: ClassVar[Shape]
    _unbounded: ClassVar[bool] = False

    def __post_init__(self) -> None:
        # Constants become tuples and floats, so that equal regions compare equal.
        for field, value in zip(fields(self), self._parameters(0.0), strict=True):
            if not callable(getattr(self, field.name)):
                object.__setattr__(self, field.name, value)

    @property
    def _dims(self) -> frozenset[int]:
        return frozenset({len(self._parameters(0.0)[0])})

    @property
    def _moves(self) -> bool:
        return any(callable(getattr(self, field.name)) for field in fields(self))

    def _parameters(self, t: float) -> list[Any]:
        """All parameters at time t, checked."""
        found: list[Any] = []
        for field in fields(self):
            given, what = getattr(self, field.name), f"{type(self).__name__}'s {field.name}"
            value, what = (given(t), f"{what} at t = {t:g}") if callable(given) else (given, what)
            if not found:
                found.append(checks.vector(value, what, allow_inf=self._unbounded))
            elif field.name == "radius":
                found.append((checks.non_negative if callable(given) else checks.positive)(value, what))
            else:
                found.append(self._checked_second(value, what, found[0]))
        return found

    def _checked_second(self, value: Any, what: str, first: tuple[float, ...]) -> tuple[float, ...]:
        direction = checks.vector(value, what, len(first))
        if not any(direction):
            raise InputError(f"{what} is zero; give a direction")
        return direction

    def _contains(self, points: Floats, t: float) -> Bools:
        return self._holds(points, *map(np.array, self._parameters(t)))

    def _meets(self, low: Floats, high: Floats) -> bool:
        return bool(self._contains(np.clip([self._parameters(0.0)[0]], low, high), 0.0)[0])

    @abstractmethod
    def _holds(self, points: Floats, *parameters: Floats) -> Bools: ...

    @abstractmethod
    def _values(self, *columns: Floats) -> Floats:
        """Those of its `RegionTrack`."""

    def _doubtful(self, *columns: Floats) -> Bools:
        """The times at which `_parameters` would refuse it."""
        return columns[-1][:, 0] < 0

    def _empty(self, *columns: Floats) -> Bools:
        return np.count_nonzero(columns[-1], axis=1) == 0


@dataclass(frozen=True)
class Ball(Solid):
    """A ball, or a disc in a planar model. A radius that is a function of t may be 0, to switch it off."""

    center: Vector
    radius: Length
    _shape: ClassVar[Shape] = Shape.BALL

    def _holds(self, points: Floats, *parameters: Floats) -> Bools:
        center, radius = parameters
        return np.linalg.norm(points - center, axis=1) <= radius

    def _values(self, *columns: Floats) -> Floats:
        return np.hstack([in_space(column) for column in columns])


@dataclass(frozen=True)
class Box(Solid):
    """A box along the axes, from corner `low` to corner `high`. Bounds may be infinite."""

    low: Vector
    high: Vector
    _shape: ClassVar[Shape] = Shape.BOX
    _unbounded: ClassVar[bool] = True

    def _checked_second(self, value: Any, what: str, first: tuple[float, ...]) -> tuple[float, ...]:
        high = checks.vector(value, what, len(first), allow_inf=True)
        for axis, start, end in zip("xyz", first, high, strict=False):
            if end < start or (end == start and not self._moves):
                raise InputError(
                    f"{what} must exceed its low on every axis, but {axis} runs {start:g} to {end:g}"
                )
        return high

    def _holds(self, points: Floats, *parameters: Floats) -> Bools:
        low, high = parameters
        return np.all((points >= low) & (points <= high), axis=1)

    def _values(self, *columns: Floats) -> Floats:
        low, high = columns
        depth = np.full((len(low), 3 - low.shape[1]), FAR)
        return np.hstack([low, -depth, high, depth])

    def _doubtful(self, *columns: Floats) -> Bools:
        return (columns[1] - columns[0]).min(axis=1) < 0

    def _empty(self, *columns: Floats) -> Bools:
        return (columns[1] - columns[0]).min(axis=1) == 0


@dataclass(frozen=True)
class HalfSpace(Solid):
    """The side of the plane through `point` that `normal` points to."""

    point: Vector
    normal: Vector
    _shape: ClassVar[Shape] = Shape.HALF_SPACE

    def _holds(self, points: Floats, *parameters: Floats) -> Bools:
        point, normal = parameters
        return (points - point) @ normal >= 0

    def _meets(self, low: Floats, high: Floats) -> bool:
        return bool(self._contains(np.where(np.array([self._parameters(0.0)[1]]) > 0, high, low), 0.0)[0])

    def _values(self, *columns: Floats) -> Floats:
        return np.hstack([in_space(column) for column in columns])

    def _doubtful(self, *columns: Floats) -> Bools:
        return self._empty(*columns)


@dataclass(frozen=True)
class Cylinder(Solid):
    """All within `radius` of the endless line through `point` along `axis`, as a laser beam is.

    In a planar model it is a strip, or a disc if `axis` is (0, 0, 1).
    A radius that is a function of t may be 0, to switch it off.
    """

    point: Vector
    axis: Vector
    radius: Length
    _shape: ClassVar[Shape] = Shape.CYLINDER

    @property
    def _dims(self) -> frozenset[int]:
        """A beam along z fits any model, whether or not its point has a z."""
        point, axis, _ = self._parameters(0.0)
        return frozenset({2, 3} if not any(axis[:2]) else {len(point)})

    def _checked_second(self, value: Any, what: str, first: tuple[float, ...]) -> tuple[float, ...]:
        axis = checks.vector(value, what)
        return super()._checked_second(axis, what, first if any(axis[:2]) else axis)

    def _holds(self, points: Floats, *parameters: Floats) -> Bools:
        point, axis = (in_space(each[None]) for each in parameters[:2])
        away = np.cross(in_space(points) - point, axis / np.linalg.norm(axis))
        return np.linalg.norm(away, axis=1) <= parameters[2]

    def _meets(self, low: Floats, high: Floats) -> bool:
        from scipy.optimize import lsq_linear

        point, axis, radius = self._parameters(0.0)
        start, along, low, high = (in_space(np.array([each]))[0] for each in (point, axis, low, high))
        across = np.cross(np.eye(3), along / np.linalg.norm(along))
        nearest = lsq_linear(across, across @ start, (low, np.nextafter(high, np.inf)), method="bvls")
        return bool(np.linalg.norm(nearest.fun) <= radius)

    def _values(self, *columns: Floats) -> Floats:
        point, axis, radius = columns
        return np.hstack([in_space(point), in_space(axis), radius])

    def _doubtful(self, *columns: Floats) -> Bools:
        return super()._doubtful(*columns) | ~columns[1].any(axis=1)
