"""The affine flow that follows each body through a span, for species that are carried along with it."""

import numpy as np

from ..._arrays import Floats, Records
from ...boundary.span import Span
from ...mesh.geometry import scatter
from ...mesh.moments import body_moments, least_stretch


def fit_flows(span: Span, t: float, domains: Records) -> None:
    """Set the `center`, `velocity` and `gradient` of each body's domain to those at time t."""
    if not span.velocity.any():
        return
    dim, duration = span.surface.dim, span.end - span.start
    centers, shifts, maps = _by_vertices(span) if span.motion == "tracked" else _by_shape(span)
    share, change = (t - span.start) / duration, maps - np.eye(dim)
    domains["center"][:, :dim] = centers + share * shifts
    domains["velocity"][:, :dim] = shifts / duration
    domains["gradient"][:, :dim, :dim] = change @ np.linalg.pinv(np.eye(dim) + share * change) / duration


def _by_vertices(span: Span) -> tuple[Floats, Floats, Floats]:
    """For each body a centre, its shift, and the linear map about it, by least squares over the area."""
    centers, shifts, spread, joint = _wall_moments(span)
    return centers, shifts, joint @ np.linalg.pinv(spread)


def _by_shape(span: Span) -> tuple[Floats, Floats, Floats]:
    """The same, to match each body's centre of mass and second moments at the start of the next span.

    So no error adds up from span to span. Only a fluid membrane tells how its body turns.
    """
    first, last = body_moments(span.surface), body_moments(span.surface_at(span.end))
    if pairs := [before + after for before, after in span.lineage.families if len(before + after) == 2]:
        bodies, heirs = np.transpose(pairs)
        for own, following in zip(last, body_moments(span.following), strict=True):
            own[bodies] = following[heirs]
    turns = np.eye(span.surface.dim)
    if span.motion == "fluid":
        left, _, right = np.linalg.svd(_wall_moments(span)[3])
        turns = left @ right
    stretches = least_stretch(turns @ first.covariances @ turns.mT, last.covariances)
    return first.centers, last.centers - first.centers, stretches @ turns


def _wall_moments(span: Span) -> tuple[Floats, Floats, Floats, Floats]:
    """Each wall's centre and mean shift; and its covariance at the start with itself, and with the end."""
    surface, count = span.surface, span.surface.n_bodies
    shares = surface.face_areas / np.bincount(surface.bodies, surface.face_areas)[surface.bodies]

    def mean(values: Floats) -> Floats:
        sums = scatter(surface.bodies, shares[:, None] * values.reshape(len(shares), -1), count)
        return sums.reshape(count, *values.shape[1:])

    ends = surface.face_centers, span.surface_at(span.end).face_centers
    centers = [mean(points) for points in ends]
    before, after = (points - center[surface.bodies] for points, center in zip(ends, centers, strict=True))
    spread, joint = (mean(arms[:, :, None] * before[:, None]) for arms in (before, after))
    return centers[0], centers[1] - centers[0], spread, joint
