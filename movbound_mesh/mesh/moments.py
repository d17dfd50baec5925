"""The centre of mass and the second moments of what each body encloses."""

from typing import NamedTuple

import numpy as np

from .._arrays import Floats
from .geometry import scatter
from .rows import dot
from .surface import Surface


class Moments(NamedTuple):
    """centers: (bodies, dim). covariances: (bodies, dim, dim), of points that fill the body evenly."""

    centers: Floats
    covariances: Floats


def body_moments(surface: Surface) -> Moments:
    """Summed over the simplices from a point near each body to its faces."""
    dim, bodies, count = surface.dim, surface.bodies, surface.n_bodies
    apexes = scatter(bodies, surface.face_centers, count) / np.bincount(bodies)[:, None]
    corners = surface.vertices[surface.faces] - apexes[bodies, None]
    sums = dim * (surface.face_centers - apexes[bodies])
    volumes = dot(sums, surface.area_vectors)
    shares = (volumes / np.bincount(bodies, volumes)[bodies])[:, None] / (dim + 1)
    squares = corners.transpose(0, 2, 1) @ corners + sums[:, :, None] * sums[:, None]
    offsets = scatter(bodies, shares * sums, count)
    seconds = scatter(bodies, shares * squares.reshape(-1, dim * dim), count).reshape(-1, dim, dim) / (
        dim + 2
    )
    return Moments(apexes + offsets, seconds - offsets[:, :, None] * offsets[:, None])


def least_stretch(before: Floats, after: Floats) -> Floats:
    """The symmetric matrices (..., dim, dim) that turn the one covariance into the other."""
    root, inverse = _power(before, 0.5), _power(before, -0.5)
    return inverse @ _power(root @ after @ root, 0.5) @ inverse


def _power(matrices: Floats, exponent: float) -> Floats:
    values, axes = np.linalg.eigh(matrices)
    return (axes * np.maximum(values, 1e-14 * values[..., -1:])[..., None, :] ** exponent) @ axes.mT
