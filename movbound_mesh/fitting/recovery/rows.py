"""Which rows of a curve come before the bleach, and which after."""

import numpy as np
from scipy import ndimage

from ..._arrays import Floats, Ints
from ..._checks import count
from ...errors import InputError
from ..noise import robust_deviation

FEWEST = 4  # rows after the bleach
SURE = 5.0  # standard deviations of the noise
UNLIT, FLOODED = 0.25, 2.0  # the whole cell over its median, in a row with the shutter closed or the laser on


def falls(values: Floats) -> Floats:
    """By how much each row after the first lies below the five before it, if the next stays down too."""
    if len(values) < 2:
        return np.zeros(0)
    before = np.array([np.median(values[max(k - 5, 0) : k]) for k in range(1, len(values))])
    fall = before - values[1:]
    return np.minimum(fall, 3 * (before - np.append(values[2:], values[-1])))


def around_the_bleach(times: Floats, spot: Floats, cell: Floats) -> tuple[Ints, Ints, list[str]]:
    """The rows before it, which may be none, and those after it; and a note on those that are skipped."""
    usual = np.median(cell)
    lit = np.flatnonzero((cell > UNLIT * usual) & (cell < FLOODED * usual) | (cell == usual))
    if len(lit) < FEWEST:
        raise InputError(f"a recovery needs {FEWEST} rows after the bleach, but there are {len(lit)} in all")
    values = spot[lit] / cell[lit]
    noise = robust_deviation(np.diff(values, 2)) / np.sqrt(6)
    smooth = ndimage.median_filter(values, 3, mode="nearest")
    depth = smooth.max() - smooth.min()
    first = int((fall := falls(np.minimum(values, smooth))).argmax()) + 1
    if fall.max() <= max(SURE * noise, depth / 4):
        if np.median(values[-len(values) // 4 :]) - values[0] <= SURE * noise:
            raise InputError("no bleach found: the spot neither falls suddenly nor recovers; check signal=")
        first = 0
    if len(lit) - first < FEWEST:
        raise InputError(f"a recovery needs {FEWEST} rows after the bleach, but there are {len(lit) - first}")
    # The laser may show in the last rows before, or have begun its work in them.
    level = np.median(values[:first]) if first else 0.0
    steady = np.abs(values[:first] - level) <= max(SURE * noise, 0.2 * (level - values[first]))
    before, after = lit[:first][steady], lit[first:]
    skipped = np.setdiff1d(np.arange(len(times)), [*before, *after])
    shown = ", ".join(f"{t:g}" for t in times[skipped][:8]) + ", ..." * (len(skipped) > 8)
    note = f"Skipped {count(len(skipped), 'row')} taken in the dark or during the bleach, at t = {shown} s."
    return before, after, [note] * bool(len(skipped))
