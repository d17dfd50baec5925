"""Vector arithmetic along the last axis of arrays. Compiled code uses `vec` instead."""

import numpy as np

from .._arrays import Floats


def dot(a: Floats, b: Floats) -> Floats:
    return np.einsum("...i,...i->...", a, b)


def length(vectors: Floats) -> Floats:
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Floats) -> Floats:
    """Zero stays zero."""
    size = length(vectors)
    return vectors / np.where(size > 0, size, 1.0)[..., None]
