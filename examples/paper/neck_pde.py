"""Diffusion between the halves of a still dumbbell, by finite volumes on rings about its axis."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import splu


def share_crossed(
    radius: float, bridge_radius: float, bridge_length: float, spread: float, cells: int = 160
) -> float:
    """The share of particles, uniform at first, that is in the other half once D t has reached `spread`.

    A label that is +1 on the right and −1 on the left stays 0 in the middle, so one half is solved.
    """
    h, centre = radius / cells, bridge_length / 2 + np.sqrt(radius**2 - bridge_radius**2)
    x, r = np.mgrid[h / 2 : centre + radius : h, h / 2 : radius : h]
    kept = (np.hypot(x - centre, r) < radius) | ((x < centre) & (r < bridge_radius))
    number, n = kept.cumsum().reshape(kept.shape) - 1, kept.sum()
    along, outward = kept[:-1] & kept[1:], kept[:, :-1] & kept[:, 1:]
    first = np.append(number[:-1][along], number[:, :-1][outward])
    second = np.append(number[1:][along], number[:, 1:][outward])
    links = sparse.coo_matrix((np.append(r[1:][along], r[:, 1:][outward] - h / 2), (first, second)), (n, n))
    stiffness = laplacian((links + links.T).tocsr()) + sparse.diags((2 * r * (x < h))[kept])

    volumes, label, steps = r[kept] * h**2, np.ones(n), 200
    backward_euler = splu((sparse.diags(volumes) + spread / steps * stiffness).tocsc())
    for _ in range(steps):
        label = backward_euler.solve(volumes * label)
    return (1 - np.average(label, weights=volumes)) / 2
