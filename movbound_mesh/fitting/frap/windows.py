"""The bins that a fit explains.

Molecules cross an open edge as they please. The bins along it, its rim, are not explained: their measured
brightness is the boundary condition for the rest. So what lies beyond need not be known.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._arrays import Bools, Ints
from ..noise import robust_variance
from .bins import Bins

BRIGHT = 0.35  # of the cell's brightness: with more just beyond it, an edge may be no wall
UNLIKE = 1.6  # the factor in brightness from which a bin may belong to another compartment than the spot
REACHED = 0.04  # of the greatest change
LOST = 0.1  # the share of a bin that may enter or leave the view
FEWEST = 12  # bins


class Window(NamedTuple):
    inner: Bools
    rim: Bools


def whole_cell(bins: Bins) -> Window:
    """It is open only where the view cuts it."""
    lost, cut = _at_the_border(bins)
    window = _opened(bins, lost, cut)
    return window if _is_enough(bins, window) else Window(bins.contents[bins.footage.first] > 0, cut & False)


def reached_part(bins: Bins) -> Window | None:
    """What the bleach reaches in time and is as bright as the spot, less a margin. A wall that does not show
    lies outside that. It is open wherever there is light beyond it. A boundary that was given is believed, if
    there is none."""
    (lost, cut), lit = _at_the_border(bins), _facing_light(bins)
    if bins.given and not lit.any():
        return None
    live, usual = bins.contents[bins.footage.first] > 0, np.median(bins.gains[bins.spot])
    other = live & ((np.abs(np.log(bins.gains / usual)) > np.log(UNLIKE)) | ~_reached(bins))
    window = _opened(bins, lost | _spread(bins, other), cut | lit)
    return window if _is_enough(bins, window) and window.rim.any() else None


def _opened(bins: Bins, dropped: Bools, edge: Bools) -> Window:
    kept = (bins.contents[bins.footage.first] > 0) & ~dropped
    rim = kept & (edge | _spread(bins, dropped))
    return Window(kept & ~rim, rim & _spread(bins, kept & ~rim))


def _is_enough(bins: Bins, window: Window) -> bool:
    return bool(window.inner.sum() >= FEWEST and window.inner[bins.spot].mean() > 0.25)


def _spread(bins: Bins, some: Bools) -> Bools:
    """With their neighbours."""
    return some | (bins.conductances[some] > 0).any(axis=0)


def _holding(bins: Bins, voxels: Bools, frames: slice) -> Bools:
    return (
        np.bincount(bins.labels[frames, :-1][:, voxels.ravel()].ravel(), None, len(bins.gains) + 1)[:-1] > 0
    )


def _at_the_border(bins: Bins) -> tuple[Bools, Bools]:
    """The bins that enter or leave the view, and all that touch its sides."""
    border = np.ones(bins.footage.shape, bool)
    border[..., 2:-2, 2:-2] = False
    cut = _holding(bins, border, slice(None)) & (not bins.sliced and not bins.surface)
    own = bins.contents[bins.footage.first]
    growth = np.median(bins.contents[:, own > 0] / own[own > 0], axis=1, keepdims=True)
    return cut & (np.abs(bins.contents - growth * own) > LOST * growth * own).any(axis=0), cut


def _facing_light(bins: Bins) -> Bools:
    footage, first = bins.footage, bins.footage.first
    shown = len(footage.times) - 1 if footage.activated or not first else first - 1
    inside, image = (bins.labels[shown, :-1] < len(bins.gains)).reshape(footage.shape), footage.images[shown]
    away = ndimage.distance_transform_edt(~inside)
    beyond = (away > 2.5) & (away < 5)
    light, total = (ndimage.gaussian_filter(part * 1.0, 2) for part in (image * beyond, beyond))
    lit = beyond & (light > BRIGHT * np.median(image[inside]) * total)
    near = ndimage.distance_transform_edt(~lit) < 5 if lit.any() else lit
    return _holding(bins, near, slice(shown, shown + 1))


def _reached(bins: Bins) -> Bools:
    """Those that change clearly more than the least changed do, early or late."""
    first = bins.footage.first
    masses, before = bins.contents[first] / bins.contents[first].sum(), bins.weights[:first].sum()
    changes = bins.values[first:] * (1 if bins.footage.activated else -1)
    weights, live = bins.weights[first:], masses > 0
    steps = (
        np.diff(changes, axis=0)[:, live] ** 2 * masses[live] / (1 / weights[1:] + 1 / weights[:-1])[:, None]
    )
    noise = robust_variance(steps)
    around = (bins.conductances > 0) | np.eye(len(masses), dtype=bool)

    def reached(rows: Ints) -> Bools:
        change = np.average(changes[rows], axis=0, weights=weights[rows])
        change -= np.quantile(change, 0.1, weights=masses, method="inverted_cdf")
        spread = np.sqrt(
            noise * (1 / weights[rows].sum() + (1 / before if before else 0)) / masses.clip(1e-12)
        )
        # A small, noisy bin is judged together with its neighbours.
        shares = around * masses / (around @ masses).clip(1e-300)[:, None]
        sure = (change > 3 * spread) | (shares @ change > 3 * np.sqrt(shares**2 @ spread**2)) & (
            change > spread / 2
        )
        return sure & (change > REACHED * change[bins.spot].mean())

    return np.any([reached(rows) for rows in np.array_split(np.arange(len(weights)), 3)], axis=0)
