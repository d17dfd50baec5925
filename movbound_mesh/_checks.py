"""Checks of arguments, and the wording of messages. `what` names the argument that is checked."""

import difflib
import math
import reprlib
from collections.abc import Collection, Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np

from ._arrays import Floats
from .errors import InputError


def real(value: Any, what: str) -> float:
    """Any one number but NaN."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real) or math.isnan(value):
        raise InputError(f"{what} must be a number, not {reprlib.repr(value)}")
    return float(value)


def non_negative(value: Any, what: str, *, allow_inf: bool = False) -> float:
    number = real(value, what)
    if number < 0:
        raise InputError(f"{what} is negative ({number:g}); it must be zero or more")
    if math.isinf(number) and not allow_inf:
        raise InputError(f"{what} must be finite")
    return number


def positive(value: Any, what: str) -> float:
    number = real(value, what)
    if not 0 < number < math.inf:
        raise InputError(f"{what} must be positive and finite, not {number:g}")
    return number


def between(value: Any, what: str, low: float, high: float) -> float:
    number = real(value, what)
    if not low <= number <= high:
        raise InputError(f"{what} must be from {low:g} to {high:g}, not {number:g}")
    return number


def whole(value: Any, what: str, least: int) -> int:
    """An integer that fits 64 bits, which may be written 1e4."""
    if not is_whole(value):
        value = real(value, what)
        if not value.is_integer():
            raise InputError(f"{what} must be a whole number, not {value:g}")
    if not least <= int(value) < 2**63:
        raise InputError(f"{what} must be at least {least} and below 2**63, not {value}")
    return int(value)


def how_many(value: Any, what: str, most: int) -> int:
    if not is_whole(value) or not 1 <= int(value) <= most:
        raise InputError(f"{what} must be a whole number from 1 to {most:,}, not {value!r}")
    return int(value)


def is_whole(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def flag(value: Any, what: str) -> bool:
    if not isinstance(value, bool | np.bool_ | Integral) or value not in (0, 1):
        raise InputError(f"{what} must be True or False, not {reprlib.repr(value)}")
    return bool(value)


def array(value: Any, what: str, *, allow_inf: bool = False) -> Floats:
    """A copy, so that later changes to the user's array do not reach the model."""
    try:
        given = np.asarray(value)
    except ValueError:
        raise InputError(f"{what} has rows of unequal length") from None
    if given.dtype.kind not in "iuf":
        raise InputError(f"{what} must hold numbers, not {reprlib.repr(value)}")
    numbers = given.astype(np.float64)
    bad = np.isnan(numbers) if allow_inf else ~np.isfinite(numbers)
    if bad.any():
        place = f" at index {np.argwhere(bad)[0].tolist()}" if numbers.ndim else ""
        raise InputError(f"{what} holds {numbers[bad][0]}{place}; give finite numbers")
    return numbers


def vector(value: Any, what: str, dim: int | None = None, *, allow_inf: bool = False) -> tuple[float, ...]:
    numbers = array(value, what, allow_inf=allow_inf)
    if numbers.shape not in ([(2,), (3,)] if dim is None else [(dim,)]):
        wanted = {
            None: "(x, y, z), or (x, y) in a planar model",
            2: "(x, y) in a planar model",
            3: "(x, y, z)",
        }
        raise InputError(f"{what} must be {wanted[dim]}, not {reprlib.repr(value)}")
    return tuple(numbers.tolist())


def points(value: Any, what: str, dim: int) -> Floats:
    """(n, dim). One bare point counts as a list of one."""
    numbers = array(value, what)
    if numbers.shape in [(dim,), (0,)]:
        numbers = numbers.reshape(-1, dim)
    if numbers.ndim != 2 or numbers.shape[1] != dim:
        raise InputError(f"{what} must have shape (n, {dim}), not {numbers.shape}")
    return numbers


def known(name: Any, names: Collection[str], kind: str, where: str = "") -> str:
    """`name` if it is among `names`, else an error that suggests the nearest."""
    if isinstance(name, str) and name in names:
        return name
    folded = {other.casefold(): other for other in names}
    close = difflib.get_close_matches(str(name).casefold(), folded, n=1)
    guess = f"did you mean {folded[close[0]]!r}? " if close else ""
    others = f"the model has {listing(names)}" if names else f"add the {kind} first"
    raise InputError(f"unknown {kind} {reprlib.repr(name)}{where}; {guess}{others}")


def rounded_down(value: float) -> str:
    """To 1, 2 or 5 times a power of ten, for a time step that a message suggests."""
    power = 10.0 ** math.floor(math.log10(value))
    return f"{max(m for m in (0.5, 1, 2, 5) if m * power <= value) * power:g}"


def count(n: int | np.integer, one: str, many: str | None = None) -> str:
    return f"1 {one}" if n == 1 else f"{n:,} {many or one + 's'}"


def place(point: Floats) -> str:
    point = np.where(np.abs(point) > 1e-9 * np.abs(point).max(), point, 0.0)
    return "(" + ", ".join(f"{x:.6g}" for x in point) + ")"


def listing(items: Iterable[object], limit: int = 24) -> str:
    shown = [repr(item) for item in items]
    return ", ".join(shown[:limit]) + (f" and {len(shown) - limit:,} more" if len(shown) > limit else "")
