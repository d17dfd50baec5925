"""The bright object of a movie that shows a membrane, or that has no image from before the light."""

import numpy as np
from scipy import ndimage
from skimage.filters import threshold_otsu

from ...._arrays import Bools, Floats
from ..movie.footage import Footage

FAINT = 0.2  # of the object's brightness: what is fainter is not part of it


def bright_object(footage: Footage, window: slice, surface: bool, spot: Bools | None) -> Floats | None:
    """A field that is positive inside it, or None if nothing stands out of the noise in those frames.

    It is the one with most light in the spot, or in all. Its edge lies where the brightness is half of that
    nearby, so a dim part keeps its outline.
    """
    image, spacing = footage.images[window].mean(axis=0), footage.spacing
    last = footage.images[max(footage.first, len(footage.times) - 9) :]
    flicker = np.mean(np.diff(last, axis=0) ** 2, axis=0) / 2 / len(footage.times[window])
    for blur in (0.6, 1.0, 1.5, 2.2, 3.3, 5.0, 7.5):
        sigma = blur * spacing.min() / spacing
        smooth = ndimage.gaussian_filter(image.astype(np.float64), sigma)
        above = smooth > threshold_otsu(smooth.ravel())
        if not above.any():
            return None
        dark = np.median(smooth[~above])
        bright = np.median(smooth[above]) - dark
        # Each measure of the noise is too high: the one where the image has detail, the other where it moves.
        noise = min(np.diff(image, axis=-1)[above[..., 1:]].var() / 2, flicker[above].mean())
        left = np.sqrt(noise / np.prod(np.maximum(2 * np.sqrt(np.pi) * sigma, 1))) / bright
        if left < (0.08 if surface else 0.04):
            break
    if left > 0.15:
        return None
    smooth = (smooth - dark) / bright
    pieces = ndimage.label(smooth > FAINT)[0]
    light = smooth if spot is None else smooth * (spot + 1e-6)
    mask = pieces == np.bincount(pieces.ravel(), light.ravel())[1:].argmax() + 1
    filled = ndimage.binary_fill_holes(mask)
    if surface:
        return _mid_surface(smooth, filled, spacing)

    holes, count = ndimage.label(filled & ~mask)
    large = np.bincount(holes.ravel(), minlength=count + 1) > 0.05 * filled.sum()
    reach = 2 * np.ceil(2 * sigma + 1).astype(int) + 1
    solid = mask | (filled & ~large[holes])
    level = np.maximum(ndimage.grey_opening(ndimage.maximum_filter(smooth, reach), reach), 2 * FAINT)
    edge = np.clip(smooth / level - 0.5, -0.5, 0.5)
    edge[ndimage.minimum_filter(solid, reach)] = 0.5
    return np.where(ndimage.binary_dilation(solid), edge, -0.5)


def _mid_surface(smooth: Floats, filled: Bools, spacing: Floats) -> Floats | None:
    """Half-way between what a bright shell encloses and what lies outside it."""
    for level in (0.7, 0.5, 0.3):
        pieces, count = ndimage.label(smooth < level)
        sizes = np.bincount(pieces[filled], minlength=count + 1)
        sizes[[0, *np.unique(pieces[~filled])]] = 0
        if sizes.max() > 0.1 * filled.sum():
            inner = pieces == sizes.argmax()
            outer = ~filled | ((pieces > 0) & np.isin(pieces, pieces[~filled]))
            to_outer, to_inner = (ndimage.distance_transform_edt(~side, spacing) for side in (outer, inner))
            sigma = 2.5 * spacing.min() / spacing
            once = ndimage.gaussian_filter(to_outer - to_inner, sigma)
            return 2 * once - ndimage.gaussian_filter(once, sigma)  # smooth, but not shrunk
    return None


def shows_edge(found: list[tuple[slice, Floats]], footage: Footage) -> list[tuple[slice, Floats]]:
    """The keyframes, less early ones in which the bleach still hides a part of the membrane."""
    if len(found) < 2:
        return found
    inside = [f for window, f in found if window.stop <= footage.first][-1] > 0
    before, after = ndimage.gaussian_filter(
        footage.images[footage.first - 1 : footage.first + 1], 2, axes=range(1, inside.ndim + 1)
    )
    hidden = inside & ~ndimage.binary_erosion(inside, iterations=2) & (after < 0.4 * before)

    def shows(window: slice) -> bool:
        return not hidden.any() or footage.images[window][:, hidden].mean() > 0.4 * before[hidden].mean()

    return [
        (w, f) for k, (w, f) in enumerate(found) if w.stop <= footage.first or k > len(found) / 2 or shows(w)
    ]
