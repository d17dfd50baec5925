"""Counts, places and lists as they appear in messages and reports about geometry."""

from collections.abc import Iterable

import numpy as np

from .._arrays import Floats


def count(n: int | np.integer, one: str, many: str | None = None) -> str:
    return f"1 {one}" if n == 1 else f"{n:,} {many or one + 's'}"


def place(point: Floats) -> str:
    point = np.where(np.abs(point) > 1e-9 * np.abs(point).max(), point, 0.0)
    return "(" + ", ".join(f"{x:.6g}" for x in point) + ")"


def listing(items: Iterable[object], limit: int = 24) -> str:
    shown = [repr(item) for item in items]
    return ", ".join(shown[:limit]) + (f" and {len(shown) - limit:,} more" if len(shown) > limit else "")
