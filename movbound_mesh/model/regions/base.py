"""What all regions share, and their combinations by &, | and ~."""

import operator
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from ... import _checks as checks
from ..._arrays import Bools, Floats
from ...errors import InputError
from ...results.regions import MOST_PARTS, Op, evaluate


class Region(ABC):
    """A part of space. `a & b` is where both are, `a | b` where either is, and `~a` where a is not."""

    def contains(self, points: ArrayLike, t: float = 0.0) -> Bools:
        """Whether each of `points` (n, dim) lies in the region at time `t`."""
        return self._contains(self._points(points), checks.real(t, "t"))

    def __and__(self, other: "Region") -> "Region":
        return _joined(self, other, Op.AND)

    def __or__(self, other: "Region") -> "Region":
        return _joined(self, other, Op.OR)

    def __invert__(self) -> "Region":
        whole = _as_combination(self)
        return Combination(whole.parts, (*whole.program, Op.NOT), whole.dims, whole.depth)

    @property
    def _label(self) -> str:
        """For messages, in which a function would show only as its address."""
        return f"a moving {type(self).__name__}" if self._moves else str(self)

    def _points(self, points: ArrayLike) -> Floats:
        what = f"the points to test against a {type(self).__name__}"
        given, dims = checks.array(points, what), self._dims
        return checks.points(given, what, 2 if given.shape[-1:] == (2,) and 2 in dims else max(dims))

    @property
    @abstractmethod
    def _dims(self) -> frozenset[int]:
        """The dimensions of the models that it fits."""

    @property
    @abstractmethod
    def _moves(self) -> bool: ...

    @abstractmethod
    def _contains(self, points: Floats, t: float) -> Bools: ...

    @abstractmethod
    def _meets(self, low: Floats, high: Floats) -> bool:
        """False only if it shares no point with a box, at t = 0."""


@dataclass(frozen=True, repr=False)
class Combination(Region):
    """A flat program, so that no depth of nesting needs recursion. `depth` is that of its stack."""

    parts: tuple[Region, ...]
    program: tuple[int, ...]
    dims: frozenset[int]
    depth: int

    def __repr__(self) -> str:
        if len(self.parts) > 8:
            return f"<a combination of {len(self.parts):,} regions>"
        return self._formula([repr(part) for part in self.parts])

    def _formula(self, names: list[str]) -> str:
        return evaluate(self.program, names, "~{}".format, "({} & {})".format, "({} | {})".format)

    @property
    def _dims(self) -> frozenset[int]:
        return self.dims

    @property
    def _moves(self) -> bool:
        return any(part._moves for part in self.parts)

    def _contains(self, points: Floats, t: float) -> Bools:
        found = (part._contains(points, t) for part in self.parts)
        return evaluate(self.program, found, operator.invert, operator.and_, operator.or_)

    def _meets(self, low: Floats, high: Floats) -> bool:
        found = (part._meets(low, high) for part in self.parts)
        return evaluate(self.program, found, lambda _: True, operator.and_, operator.or_)


def _as_combination(region: Region) -> Combination:
    return region if isinstance(region, Combination) else Combination((region,), (Op.PART,), region._dims, 1)


def _joined(first: Region, second: Any, op: Op) -> Region:
    if not isinstance(second, Region):
        raise InputError(f"a region combines only with another region, not with {type(second).__name__}")
    # With the deeper one first, the stack stays as shallow as the kernels need it.
    a, b = sorted(map(_as_combination, (first, second)), key=lambda each: -each.depth)
    if not a.dims & b.dims:
        raise InputError(f"one of {first} and {second} is planar and the other is not; give both x, y, z")
    if len(a.parts) + len(b.parts) > MOST_PARTS:
        raise InputError(f"a region can combine {MOST_PARTS:,} others at most; draw them into one Voxels")
    program = (*a.program, *b.program, op)
    return Combination(a.parts + b.parts, program, a.dims & b.dims, max(a.depth, b.depth + 1))


def checked_region(region: Any, dim: int) -> Region | None:
    if region is None:
        return None
    if not isinstance(region, Region):
        raise InputError(
            "region must be a Ball, Box, HalfSpace, Cylinder or Voxels, or a combination of them, "
            f"not {type(region).__name__}" + "; pick one of its values" * isinstance(region, dict)
        )
    if dim not in region._dims:
        raise InputError(
            f"the region has {max(region._dims)} coordinates, but the model's points have {dim}: {region}"
        )
    return region
