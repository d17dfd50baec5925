"""Cutting polygons into triangles."""

import numpy as np

from .._arrays import Bools, Floats, Ints


def triangulate(vertices: Floats, polygons: Ints) -> Ints:
    """Triangles for polygons (n, k). Convex ones become fans, so tracked frames keep the same faces."""
    k = polygons.shape[1]
    if k == 3:
        return polygons
    fans = polygons[:, np.column_stack([np.zeros(k - 2, int), np.arange(1, k - 1), np.arange(2, k)])]
    for i in np.flatnonzero(folded(vertices[fans])):
        ears = clip_ears(vertices[polygons[i]])
        if ears is not None:
            fans[i] = polygons[i][ears]
    return fans.reshape(-1, 3)


def folded(fans: Floats) -> Bools:
    """Whether any triangle of each fan (n, k, 3, 3) looks away from the fan as a whole."""
    normals = np.cross(fans[:, :, 1] - fans[:, :, 0], fans[:, :, 2] - fans[:, :, 0])
    return (np.einsum("nkx,nx->nk", normals, normals.sum(axis=1)) <= 0).any(axis=1)


def clip_ears(corners: Floats) -> Ints | None:
    """Triangles (k - 2, 3) that cover a concave polygon, or None if it crosses itself in its own plane."""
    corners = corners - corners.mean(axis=0)
    u, v = np.linalg.svd(corners, full_matrices=False)[2][:2]
    points = corners @ u + 1j * (corners @ v)
    if (points.conj() * np.roll(points, -1)).imag.sum() < 0:
        points = points.conj()
    tiny = 1e-12 * np.abs(points).max() ** 2

    def left_of(a: int, b: int, others: Ints) -> Floats:
        return ((points[b] - points[a]).conjugate() * (points[others] - points[a])).imag

    ring, ears = np.arange(len(points)), []
    while len(ring) > 3:
        before, after = np.roll(ring, 1), np.roll(ring, -1)
        turn = ((points[ring] - points[before]).conj() * (points[after] - points[ring])).imag
        reflex = ring[turn <= tiny]
        for i in np.argsort(np.abs(points[after] - points[before])):
            a, b, c = before[i], ring[i], after[i]
            others = reflex[(reflex != a) & (reflex != c)]
            depth = np.minimum.reduce([left_of(a, b, others), left_of(b, c, others), left_of(c, a, others)])
            if turn[i] > tiny and not (depth >= -tiny).any():
                ears.append((a, b, c))
                ring = np.delete(ring, i)
                break
        else:
            return None
    return np.array([*ears, ring])
