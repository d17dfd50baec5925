"""Parameters of shapes: a constant, one value for each time, or a function of time."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._arrays import Floats
from ...errors import InputError, warn


def whole_number(value: Any, name: str, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or not low <= value <= high:
        raise InputError(f"{name} must be a whole number from {low} to {high}, not {value!r}")
    return int(value)


def in_time(
    value: Any, name: str, times: Floats | None, shape: tuple[int, ...] = ()
) -> Callable[[float], Floats]:
    """`value` as a checked function of time, linear between `times`. In `shape`, -1 is any size."""
    one = "a number" if not shape else f"{shape[0]} numbers" if shape[0] > 0 else "a list of numbers"
    if callable(value):
        if times is None:
            raise InputError(f"{name} is a function of t, so pass times, such as times=[0, 10]")

        def call(t: float) -> Floats:
            result = _numbers(value(t), f"{name} at t = {t:g}")
            if not _fits(result.shape, shape):
                raise InputError(f"{name} at t = {t:g} must be {one}, not of shape {result.shape}")
            return result

        return call
    values = _numbers(value, name)
    if _fits(values.shape, shape):
        return lambda t: values
    if not values.ndim or not _fits(values.shape[1:], shape):
        raise InputError(
            f"{name} must be {one}, a list of those with one for each time, or a function of t; "
            f"it has shape {values.shape}"
        )
    if times is None:
        raise InputError(f"{name} has {len(values)} values, so pass times, with one time for each")
    if len(values) != len(times):
        raise InputError(f"{name} has {len(values)} values for {len(times)} times; give one for each time")

    def interpolate(t: float) -> Floats:
        k = int(np.searchsorted(times, t, side="right")) - 1
        if not 0 <= k < len(times) - 1:
            return values[max(k, 0)]
        return values[k] + (t - times[k]) / (times[k + 1] - times[k]) * (values[k + 1] - values[k])

    return interpolate


def size_in_time(
    value: Any, name: str, times: Floats | None, shape: tuple[int, ...] = (), *, zero: bool = False
) -> Callable[[float], Floats]:
    """`in_time` for lengths, which are positive, or may be `zero`."""
    function = in_time(value, name, times, shape)

    def checked(t: float) -> Floats:
        size = function(t)
        if (size < 0).any() or not (zero or size.all()):
            when = "" if times is None else f" at t = {t:g}"
            raise InputError(
                f"{name} must be {'zero or more' if zero else 'positive'}, but{when} it is {size}"
            )
        return size

    return checked


def sizes_in_time(value: Any, name: str, times: Floats | None) -> Callable[[float], Floats]:
    """Lengths along x, y and z. One number stands for all three."""
    if callable(value):
        return size_in_time(lambda t: _thrice(value(t)), name, times, (3,))
    values = _numbers(value, name)
    if values.shape == (3,) and times is not None and len(times) == 3 and np.ptp(values):
        warn(
            f"{name} has three numbers and there are three times: they are taken as x, y and z, "
            "the same at all times. To say which is meant, give a row of three for each time"
        )
    elif values.shape != (3,) and values.ndim == 1 and times is not None and len(values) == len(times):
        values = np.repeat(values[:, None], 3, axis=1)
    return size_in_time(_thrice(values), name, times, (3,))


def _thrice(value: Any) -> Any:
    return value if np.iterable(value) else [value] * 3


def _numbers(value: Any, name: str) -> Floats:
    try:
        numbers = np.array(value, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be made of numbers, in rows of equal length, not {value!r}") from None
    if not np.isfinite(numbers).all():
        raise InputError(f"{name} must be finite, not {value!r}")
    return numbers


def _fits(found: tuple[int, ...], wanted: tuple[int, ...]) -> bool:
    return len(found) == len(wanted) and all(
        size in (-1, own) for own, size in zip(found, wanted, strict=True)
    )
