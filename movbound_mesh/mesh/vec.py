"""Three-component vectors for compiled code. They live in registers."""

import math
import operator
from typing import Any, NamedTuple

from numba.extending import overload

from .._arrays import Floats
from .._jit import inline


class Vec(NamedTuple):
    x: float
    y: float
    z: float

    def __add__(a, b: "Vec") -> "Vec":  # type: ignore[override]
        return Vec(a.x + b.x, a.y + b.y, a.z + b.z)

    def __sub__(a, b: "Vec") -> "Vec":
        return Vec(a.x - b.x, a.y - b.y, a.z - b.z)

    def __mul__(a, b: float) -> "Vec":  # type: ignore[override]
        return Vec(a.x * b, a.y * b, a.z * b)


def _teach_numba(operation: Any, method: Any) -> None:
    @overload(operation, strict=False, jit_options={"forceinline": True})
    def _(a: Any, b: Any) -> Any:
        return method if getattr(a, "instance_class", None) is Vec else None


_teach_numba(operator.add, Vec.__add__)
_teach_numba(operator.sub, Vec.__sub__)
_teach_numba(operator.mul, Vec.__mul__)

ZERO = Vec(0.0, 0.0, 0.0)


@inline
def dot(a: Vec, b: Vec) -> float:
    return a.x * b.x + a.y * b.y + a.z * b.z


@inline
def cross(a: Vec, b: Vec) -> Vec:
    return Vec(a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x)


@inline
def square(a: Vec) -> float:
    return a.x * a.x + a.y * a.y + a.z * a.z


@inline
def length(a: Vec) -> float:
    return math.sqrt(square(a))


@inline
def unit(a: Vec) -> Vec:
    """The direction of `a`; zero if it has none."""
    size = length(a)
    return a * (1.0 / size if size > 0.0 else 0.0)


@inline
def lowest(a: Vec, b: Vec) -> Vec:
    return Vec(min(a.x, b.x), min(a.y, b.y), min(a.z, b.z))


@inline
def highest(a: Vec, b: Vec) -> Vec:
    return Vec(max(a.x, b.x), max(a.y, b.y), max(a.z, b.z))


@inline
def vec(values: Floats) -> Vec:
    return Vec(values[0], values[1], values[2])


@inline
def row(values: Floats, i: int) -> Vec:
    return Vec(values[i, 0], values[i, 1], values[i, 2])


@inline
def put(values: Floats, a: Vec) -> None:
    values[0], values[1], values[2] = a.x, a.y, a.z
