"""The compartment that was bleached, in an image from before the bleach."""

import numpy as np
from scipy import ndimage
from skimage.morphology import local_maxima, reconstruction
from skimage.segmentation import watershed

from ...._arrays import Bools, Floats

DARK = 0.35  # of the spot's brightness: what is darker holds no molecules
STEP = 0.25  # of that brightness: a sharp change by more is an edge
QUIET = 0.05  # of that brightness: the usual step that noise and texture may leave
BLURS = (1.2, 1.7, 2.4, 3.4, 4.8)  # in pixels; up to a sixth of the spot's width
OPTICS = 1.0  # pixels, the blur that an image is taken to have of itself
WAIST = 0.2  # the share by which an object must narrow between two parts, for them to be two cells
FRINGE = 1.3  # how much larger than the compartment the bright object may be, and yet be the same


def compartment(image: Floats, spot: Bools, spacing: Floats) -> tuple[Bools, float]:
    """What can be reached from the spot without crossing an edge or a waist, which may be the whole view; and
    the blur in pixels at which edges stood out."""
    image = image / max(np.median(image[spot]), 1e-9 * np.abs(image).max())
    for blur in BLURS:
        sigma = blur * spacing.min() / spacing
        smooth, widths = ndimage.gaussian_filter(image, sigma, mode="nearest"), np.hypot(sigma, OPTICS)
        steps = _steps(smooth, widths)
        if np.median(steps[spot]) < QUIET or blur**image.ndim > spot.sum() / 6**image.ndim:
            break
    lit = most_of(smooth > DARK, spot)
    least = STEP * np.clip(np.median(steps[spot]) / QUIET, 0.5, 1)  # in an even cell, a smaller one shows
    if (holes := ndimage.binary_fill_holes(lit) & ~lit).any():  # their edges would close the way past them
        holes = ndimage.distance_transform_edt(~holes) < 3 * OPTICS
        steps = _steps(ndimage.gaussian_filter(np.where(holes, 1, image), sigma, mode="nearest"), widths)
    core = most_of(lit & (steps < least), spot)
    if np.count_nonzero(core & spot) > spot.sum() / 4:
        grown = ndimage.distance_transform_edt(~ndimage.binary_fill_holes(core), 1 / widths) < 1.7
        if lit.sum() > FRINGE * np.count_nonzero(lit & grown):
            lit = most_of(lit & grown, spot)
    return _lobes(lit, spot, spacing), blur


def most_of(mask: Bools, seed: Bools) -> Bools:
    """The connected piece that holds most of the seed."""
    pieces, count = ndimage.label(mask)
    return pieces == np.bincount(pieces[seed], minlength=count + 2)[1:].argmax() + 1


def _steps(smooth: Floats, widths: Floats) -> Floats:
    """Their heights. Blurred by σ, a step has the slope of its height over √(2π) σ."""
    return np.sqrt(2 * np.pi * sum((w * np.gradient(smooth, axis=k)) ** 2 for k, w in enumerate(widths)))


def _lobes(mask: Bools, spot: Bools, spacing: Floats) -> Bools:
    """Those that the bleach hit."""
    if (filled := ndimage.binary_fill_holes(mask)).all() or not mask.any():
        return mask
    depth = ndimage.distance_transform_edt(filled, spacing)
    width = depth + 2 * spacing.min()
    # `h_maxima` would part two peaks of one height, however slight the waist.
    peaks = local_maxima(reconstruction((1 - WAIST) * width, width))
    lobes = watershed(-depth, ndimage.label(peaks, np.ones((3,) * mask.ndim))[0], mask=filled)
    hit = np.bincount(lobes[spot & mask], minlength=lobes.max() + 1) > spot.sum() / 10
    return mask & hit[lobes] if hit.any() else mask
