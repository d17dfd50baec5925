"""Taking the shaking of the stage out of a movie."""

import numpy as np
from scipy import fft, ndimage

from ...._arrays import Floats, Ints
from .footage import Footage

PIXELS = 128**2  # of the frames that are compared
BLUR = 1.5  # in those pixels, against noise
ALIKE = 0.4  # the correlation below which two images have nothing to be matched by
ROUGH = 0.3  # pixels: the standard error beyond which a shift counts as not known
MEMORY = 0.7  # the share of the earlier frames in the image that the next is matched to
SHAKE, BUMP = 0.3, 0.6  # in those pixels: the least jump that counts, in a tenth of the frames and in one
SURE = 3.0  # standard errors


def steady_in_place(footage: Footage, frames: Ints) -> list[str]:
    """Shift those frames in x and y onto a steady drift, which is left for the outline to follow; and say
    so."""
    flat = footage.images.mean(axis=1) if len(footage.shape) == 3 else footage.images
    small = Footage(flat, footage.times, footage.spacing[-2:], footage.origin[-2:]).binned(PIXELS)
    if min(small.shape) < 16:
        return []
    shifts, errors = np.zeros((len(frames), 2)), np.full(len(frames), ROUGH)
    reference = detail(small.images[frames[0]])
    for k, image in enumerate(map(detail, small.images[frames[1:]]), 1):
        found = offset(reference, image)
        shifts[k], errors[k] = found or (shifts[k - 1], np.inf)
        aligned = ndimage.shift(image, -shifts[k], order=1, mode="nearest")
        reference = aligned if found is None else MEMORY * reference + (1 - MEMORY) * aligned
    jumps = np.diff(shifts, axis=0)
    jumps = np.abs(jumps - np.median(jumps, axis=0)).max(axis=1)
    clear = jumps > SURE * np.sqrt(2) * errors[1:]
    if np.mean(clear & (jumps > SHAKE)) < 0.1 and not (clear & (jumps > BUMP)).any():
        return []
    times = np.vander(footage.times[frames] - footage.times[0], 2)
    shifts -= times @ np.linalg.lstsq(times, shifts)[0]
    shifts *= small.spacing / footage.spacing[-2:]
    for k, shift in zip(frames, shifts, strict=True):
        footage.images[k] = ndimage.shift(
            footage.images[k], [0, *-shift][-len(footage.shape) :], mode="nearest"
        )
    return [f"The view shakes by up to {np.abs(shifts).max():.1f} pixels, which is taken out."]


def detail(image: Floats) -> Floats:
    """Edges, without noise and without the smooth slopes that a bleach leaves."""
    fine = ndimage.gaussian_filter(image.astype(np.float64), BLUR, mode="nearest")
    return fine - ndimage.gaussian_filter(fine, 4, mode="nearest")


def offset(reference: Floats, image: Floats, weights: Floats | float = 1.0) -> tuple[Floats, float] | None:
    """In pixels along each axis, how far `image` lies from `reference`, as judged where that has weight; and
    the standard error.

    The peak of their correlation is refined by the method of Lucas and Kanade (1981).
    """
    shape = np.array(reference.shape)
    padded = [fft.next_fast_len(int(size), True) for size in shape + shape // 4]
    scores = fft.irfftn(fft.rfftn(image, padded) * fft.rfftn(reference * weights, padded).conj(), padded)
    lags = [np.arange(-(size // 4), size // 4 + 1) for size in shape]
    peak = np.unravel_index(scores[np.ix_(*lags)].argmax(), [len(own) for own in lags])
    shift, root = np.array([own[k] for own, k in zip(lags, peak, strict=True)], float), np.sqrt(weights)
    slopes = [np.gradient(reference, axis=k) if size > 1 else 0 * reference for k, size in enumerate(shape)]
    columns = np.column_stack([(part * root).ravel() for part in (reference, *slopes)])
    normal = columns.T @ columns
    for _ in range(3):
        moved = (ndimage.shift(image, -shift, order=1, mode="nearest") * root).ravel()
        if moved @ columns[:, 0] <= ALIKE * np.sqrt(normal[0, 0] * (moved @ moved)):
            return None
        gain, *steps = np.linalg.lstsq(normal, columns.T @ moved, rcond=1e-3)[0]
        shift -= np.clip(np.array(steps) / gain, -1, 1)
    # The noise is alike over the area 4π σ² that it was blurred over.
    variance = np.sum((moved - columns @ [gain, *steps]) ** 2) / np.sum(weights + 0 * reference)
    error = np.sqrt(variance * 4 * np.pi * BLUR**2 / np.linalg.eigvalsh(normal[1:, 1:])[-1]) / gain
    return (shift, error) if error < ROUGH else None
