"""A body's overall motion between two keyframes, which is taken out before its shape is blended."""

from typing import NamedTuple

import numpy as np

from ..._arrays import Floats
from ...mesh.geometry import Geometry
from ...mesh.moments import body_moments, least_stretch
from ...mesh.rows import dot
from ...mesh.space import rounding_stretch
from ...mesh.surface import Surface

_SAMPLES = 400


class Alignment(NamedTuple):
    """Stretch about `pivot` by a symmetric matrix, then shift. Any share of it is again free of folds."""

    pivot: Floats
    stretch: Floats
    shift: Floats

    def apply(self, points: Floats, share: float = 1.0) -> Floats:
        arms = points - self.pivot
        return points + share * (arms @ self.stretch - arms + self.shift)

    def undo(self, points: Floats) -> Floats:
        return self.pivot + (points - self.shift - self.pivot) @ np.linalg.inv(self.stretch)


def by_shift(first: Surface, shift: Floats) -> Alignment:
    return Alignment(first.centroid, np.eye(first.dim), shift)


def by_moments(first: Surface, last: Surface) -> Alignment:
    """The least stretch that matches the second moments: exact for an ellipsoid, or a box along its axes."""
    stretch = least_stretch(_covariance(first), _covariance(last))
    return Alignment(first.centroid, stretch, last.centroid - first.centroid)


def by_fit(first: Geometry, last: Geometry) -> Alignment:
    """The shift of the centre of mass, unless another leaves clearly more of the wall in place.

    A bud moves the centre, but not the mother.
    """
    points = spread(first.surface)[0]
    drift = last.surface.centroid - first.surface.centroid
    fits = [_fit(points, last, start) for start in (drift, 0 * drift)]
    misfits = [np.median(last.locator.closest(points + shift).distance) for shift in (drift, *fits)]
    best = int(np.argmin(misfits[1:]))
    return by_shift(first.surface, fits[best] if misfits[1 + best] < 0.5 * misfits[0] else drift)


def for_blending(first: Geometry, last: Geometry) -> Alignment:
    """An alignment under which the two overlap, as a blend needs."""
    shifted, stretched = by_fit(first, last), by_moments(first.surface, last.surface)
    shares = [overlap(first, last, alignment) for alignment in (shifted, stretched)]
    if max(shares) < 0.05:
        return by_shift(first.surface, _interior(last)[0] - _interior(first)[0])
    # Undoing a stretch would squeeze the gap between two bodies to a slit.
    enough = 0.5 if first.surface.n_bodies == last.surface.n_bodies == 1 else 0.1
    return stretched if shares[0] < min(enough, shares[1] / 2) else shifted


def less_flat(first: Geometry, last: Geometry) -> tuple[Geometry, Geometry, Floats]:
    """Both stretched across if they are flat, or else as they are; and the matrix that undoes it."""
    vectors = np.vstack([first.surface.area_vectors, last.surface.area_vectors])
    axes = np.linalg.eigh(
        np.einsum("fi,fj->ij", np.vstack([first.face_normals, last.face_normals]), vectors)
    )[1]
    factors = rounding_stretch(np.einsum("fi->i", np.abs(vectors @ axes)))
    if factors.max() == 1:
        return first, last, np.eye(len(axes))
    first, last = (
        Geometry(end.surface.moved_to(end.vertices @ (axes * factors) @ axes.T)) for end in (first, last)
    )
    return first, last, (axes / factors) @ axes.T


def overlap(first: Geometry, last: Geometry, alignment: Alignment) -> float:
    """The share of the one that lies within the other, whichever is larger."""
    return max(
        float(last.locator.contains(alignment.apply(_interior(first))).mean()),
        float(first.locator.contains(alignment.undo(_interior(last))).mean()),
    )


def spread(surface: Surface) -> tuple[Floats, Floats]:
    """Centres and normals of faces, spread evenly by area."""
    marks = (np.arange(_SAMPLES) + 0.5) / _SAMPLES * surface.area
    faces = np.searchsorted(np.cumsum(surface.face_areas), marks)
    return surface.face_centers[faces], surface.area_vectors[faces] / surface.face_areas[faces, None]


def _interior(geometry: Geometry) -> Floats:
    """Points at several depths under the surface, the deepest first."""
    centers, normals = spread(geometry.surface)
    thickness = geometry.surface.volume / geometry.surface.area
    points = centers - thickness * np.resize([0.01, 0.2, 0.5, 1.0, 1.5], _SAMPLES)[:, None] * normals
    distance = geometry.locator.signed_distance(points)
    return points[np.argsort(distance)[: max(1, int((distance < 0).sum()))]]


def _fit(points: Floats, target: Geometry, shift: Floats) -> Floats:
    """Least absolute distances from point to plane, by reweighting."""
    for _ in range(12):
        foot = target.locator.closest(points + shift)
        weighted = foot.normals / (foot.distance + 2e-3 * target.surface.radius)[:, None]
        gaps = dot(foot.points - points - shift, foot.normals)
        shift = shift + np.linalg.lstsq(weighted.T @ foot.normals, weighted.T @ gaps, rcond=1e-2)[0]
    return shift


def _covariance(surface: Surface) -> Floats:
    return body_moments(Surface(surface.vertices, surface.faces, np.zeros_like(surface.bodies))).covariances[
        0
    ]
