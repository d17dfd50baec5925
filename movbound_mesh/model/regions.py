"""Balls, boxes and half-spaces, which may move, that confine a reaction, a placement or a count."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as checks
from .._arrays import Bools, Floats
from ..errors import InputError

Vector = ArrayLike | Callable[[float], ArrayLike]


@dataclass(frozen=True)
class Region(ABC):
    """Two parameters, each a constant or a function of t. The first is a point."""

    _unbounded: ClassVar[bool] = False

    def __post_init__(self) -> None:
        now = self._parameters(0.0)
        # Constants become tuples and floats, so that equal regions compare equal.
        for field, value in zip(fields(self), now, strict=True):
            if not callable(getattr(self, field.name)):
                object.__setattr__(self, field.name, value)

    def contains(self, points: ArrayLike, t: float = 0.0) -> Bools:
        """Whether each of `points` (n, dim) lies in the region at time `t`."""
        first, second = self._parameters(checks.real(t, "t"))
        points = checks.points(points, f"the points to test against a {type(self).__name__}", len(first))
        return self._holds(points, np.array(first), np.array(second))

    @property
    def _moves(self) -> bool:
        return any(callable(getattr(self, field.name)) for field in fields(self))

    def _parameters(self, t: float) -> tuple[tuple[float, ...], Any]:
        """Both parameters at time t, checked."""
        values, names = [], []
        for field in fields(self):
            given = getattr(self, field.name)
            values.append(given(t) if callable(given) else given)
            names.append(
                f"{type(self).__name__}'s {field.name}" + (f" at t = {t:g}" if callable(given) else "")
            )
        first = checks.vector(values[0], names[0], allow_inf=self._unbounded)
        return first, self._checked_second(values[1], names[1], first)

    @abstractmethod
    def _checked_second(self, value: Any, what: str, first: tuple[float, ...]) -> Any: ...

    @abstractmethod
    def _holds(self, points: Floats, first: Floats, second: Floats) -> Bools: ...

    def _meets(self, low: Floats, high: Floats) -> bool:
        """Whether it shares a point with a box, at t = 0."""
        first, second = map(np.array, self._parameters(0.0))
        return bool(self._holds(self._likeliest(first, second, low, high)[None], first, second)[0])

    def _likeliest(self, first: Floats, second: Floats, low: Floats, high: Floats) -> Floats:
        """The point of a box that is in the region if any is."""
        return np.clip(first, low, high)


@dataclass(frozen=True)
class Ball(Region):
    """A ball, or a disc in a planar model. A radius that is a function of t may be 0, to switch it off."""

    center: Vector
    radius: float | Callable[[float], float]

    def _checked_second(self, value: Any, what: str, first: tuple[float, ...]) -> float:
        return checks.non_negative(value, what) if callable(self.radius) else checks.positive(value, what)

    def _holds(self, points: Floats, first: Floats, second: Floats) -> Bools:
        return np.linalg.norm(points - first, axis=1) <= second


@dataclass(frozen=True)
class Box(Region):
    """A box along the axes, from corner `low` to corner `high`. Bounds may be infinite."""

    low: Vector
    high: Vector
    _unbounded: ClassVar[bool] = True

    def _checked_second(self, value: Any, what: str, first: tuple[float, ...]) -> tuple[float, ...]:
        high = checks.vector(value, what, len(first), allow_inf=True)
        for axis, start, end in zip("xyz", first, high, strict=False):
            if end < start or (end == start and not self._moves):
                raise InputError(
                    f"{what} must exceed its low on every axis, but {axis} runs {start:g} to {end:g}"
                )
        return high

    def _holds(self, points: Floats, first: Floats, second: Floats) -> Bools:
        return np.all((points >= first) & (points <= second), axis=1)


@dataclass(frozen=True)
class HalfSpace(Region):
    """The side of the plane through `point` that `normal` points to."""

    point: Vector
    normal: Vector

    def _checked_second(self, value: Any, what: str, first: tuple[float, ...]) -> tuple[float, ...]:
        normal = checks.vector(value, what, len(first))
        if not any(normal):
            raise InputError(f"{what} is zero; give the direction in which the region lies")
        return normal

    def _holds(self, points: Floats, first: Floats, second: Floats) -> Bools:
        return (points - first) @ second >= 0

    def _likeliest(self, first: Floats, second: Floats, low: Floats, high: Floats) -> Floats:
        return np.where(second > 0, high, low)


def checked_region(region: Any, dim: int) -> Region | None:
    if region is None:
        return None
    if not isinstance(region, Region):
        raise InputError(f"region must be a Ball, a Box or a HalfSpace, not {type(region).__name__}")
    given = len(region._parameters(0.0)[0])
    if given != dim:
        raise InputError(f"the region has {given} coordinates, but the model's points have {dim}: {region}")
    return region
