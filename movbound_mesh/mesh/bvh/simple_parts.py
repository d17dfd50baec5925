"""Large flat and spherical parts of a surface. Finding them only saves work; no answer depends on it."""

import numpy as np

from ..._arrays import Floats, Ints
from ..rows import unit
from ..surface import Surface

SAMPLES = 96
MOST_BALLS = 4


def flat_parts(surface: Surface, most: int) -> Ints:
    """For each face, which of up to `most` large planes it lies in; `most` if in none."""
    points, normals = _sample(surface, _sampled_faces(surface))
    near = 1e-5 * np.ptp(points, axis=0).max()
    coplanar = (np.abs(((points[:, None] - points) * normals[:, None]).sum(-1)) <= near) & (
        normals @ normals.T > 0.9
    )
    labels = np.full(len(surface.faces), most, np.uint8)
    for label in range(most):
        best = coplanar.sum(axis=1).argmax()
        if coplanar[best].sum() < SAMPLES // 24:
            break
        coplanar[:, coplanar[best].copy()] = False
        on_plane = np.abs((surface.vertices - points[best]) @ normals[best]) <= near
        labels[on_plane[surface.faces].all(axis=1)] = label
    return labels


def is_upright_box(start: Surface, end: Surface) -> bool:
    """Whether every face lies in one side of the bounding box, all the way from `start` to `end`."""
    on_side = np.ones((len(start.faces), 2 * start.dim), bool)
    for surface in (start, end):
        vertices = surface.vertices
        if surface.n_bodies > 1 or not np.isclose(surface.volume / np.ptp(vertices, axis=0).prod(), 1.0):
            return False
        sides = np.hstack([vertices - vertices.min(axis=0), vertices.max(axis=0) - vertices])
        on_side &= (sides <= 1e-10 * surface.radius)[surface.faces].all(axis=1)
    return bool(on_side.any(axis=1).all())


def hugging_balls(start: Surface, end: Surface) -> Floats:
    """Balls that lie snugly in round parts of a surface as it moves from `start` to `end`, and touch no face.

    Returns (balls, 2, 4): x, y, z and radius at either end. Between the ends all four are linear in time.
    """
    faces = _sampled_faces(start)
    ends = [_sample(surface, faces) for surface in (start, end)]
    points, normals = ends[0]
    # Two points with their normals give a sphere; the other samples vote on it.
    partner = np.roll(np.arange(SAMPLES), 7)
    turn = normals - normals[partner]
    radii = ((points - points[partner]) * turn).sum(-1) / np.maximum((turn * turn).sum(-1), 1e-12)
    centers = points - radii[:, None] * normals
    heights = ((points - centers[:, None]) * normals).sum(-1)
    distances = np.linalg.norm(points - centers[:, None], axis=-1)
    votes = (
        np.maximum(np.abs(heights - radii[:, None]), np.abs(distances - radii[:, None]))
        < 0.03 * radii[:, None]
    )
    balls = []
    for _ in range(MOST_BALLS):
        members = votes[votes.sum(axis=1).argmax()].copy()
        if members.sum() < SAMPLES // 6:
            break
        votes[:, members] = False
        ball = np.array([_fit(points[members], normals[members]) for points, normals in ends])
        overlap = _overlap(ball, start, end)
        if overlap < 0.02 * ball[:, -1].min():
            ball[:, -1] -= overlap + 1e-6 * ball[:, -1].max()
            balls.append(ball if start.dim == 3 else np.insert(ball, 2, 0.0, axis=1))
    return np.array(balls).reshape(-1, 2, 4)


def _sampled_faces(surface: Surface) -> Ints:
    """Spread evenly by area, in a scrambled order."""
    total = np.cumsum(surface.face_areas)
    return np.searchsorted(total, (np.arange(SAMPLES) * 0.6180339887 + 0.3) % 1 * total[-1])


def _sample(surface: Surface, faces: Ints) -> tuple[Floats, Floats]:
    part = Surface(surface.vertices, surface.faces[faces], surface.bodies[faces])
    return part.face_centers, unit(part.area_vectors)


def _fit(points: Floats, normals: Floats) -> Floats:
    """The centre and radius of the sphere that best touches these planes."""
    mean = points.mean(axis=0)
    terms = np.column_stack([normals, np.ones(len(points))])
    return np.linalg.lstsq(terms, ((points - mean) * normals).sum(-1), rcond=None)[0] + np.append(mean, 0.0)


def _overlap(ball: Floats, start: Surface, end: Surface) -> float:
    """How much the ball must shrink for a plane of fixed direction to part it from each face throughout."""
    offsets = np.stack([start.vertices - ball[0, :-1], end.vertices - ball[1, :-1]])[:, start.faces]
    gaps = [
        (np.einsum("tfcx,fx->tcf", offsets, unit(way)) - ball[:, -1, None, None]).min(axis=(0, 1))
        for way in (start.area_vectors, offsets.sum(axis=(0, 2)))
    ]
    return float(-np.maximum(*gaps).min())
