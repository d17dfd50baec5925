"""The affine flow that follows each body through a span, for species that are carried along with it.

BLAS rounds differently from one machine to the next. So the flows are fitted once, and travel with the plan.
"""

from dataclasses import replace

import numpy as np

from .._arrays import Floats
from ..boundary.span import Span
from ..mesh.geometry import scatter
from ..mesh.moments import body_moments, least_stretch
from .plan import Flow, Plan, spans_until


def with_flows(plan: Plan) -> Plan:
    """The plan with the flow of each boundary, if it has a carried species."""
    if not any(rule.carried for rule in plan.species):
        return plan
    flows = []
    for boundary in plan.boundaries.values():
        fits = [_fit(span) for span in spans_until(boundary, plan.t_end)]
        flows.append(Flow(*map(np.concatenate, zip(*fits, strict=True))))
    return replace(plan, flows=tuple(flows))


def _fit(span: Span) -> tuple[Floats, Floats, Floats, Floats]:
    """The rows of a `Flow` for one span."""
    count, dim = span.surface.n_bodies, span.surface.dim
    centers, shifts, changes = np.zeros((count, 3)), np.zeros((count, 3)), np.zeros((count, 3, 3))
    if span.velocity.any():
        fit = _by_vertices if span.motion == "tracked" else _by_shape
        centers[:, :dim], shifts[:, :dim], maps = fit(span)
        changes[:, :dim, :dim] = maps - np.eye(dim)
    return np.full(count, span.start), centers, shifts, changes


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
