"""The rigid part of a body's motion from one frame to the next, which a fluid membrane shares."""

import numpy as np

from ..._arrays import Floats
from ...mesh.geometry import Geometry
from ...mesh.rows import dot
from ...mesh.surface import Surface
from .alignment import spread

_ROUNDS = 8
_LEAST_GRIP = 1e-4  # a body that is rounder than this about an axis does not turn about it
_DOUBT = 0.5  # the grip needed for a turn that explains none of the motion


def rigidly_moved(first: Surface, last: Geometry) -> Floats:
    """The vertices of `first`, with its centre of mass on that of `last`, and turned to fit it.

    The turn is fitted to the gaps between the walls. On a round body any change of shape would pass for a
    large turn, so it is damped by the share of the gaps that no turn explains.
    """
    center, (points, normals) = last.surface.centroid, spread(first)
    arms, turn = points - first.centroid, np.eye(first.dim)
    size = np.sqrt(dot(arms, arms).mean())
    spins = _SPINS[first.dim]
    angles, at_first = np.zeros(len(spins)), 0.0
    for _ in range(_ROUNDS):
        turned = arms @ turn.T
        foot = last.locator.closest(center + turned, normals=normals @ turn.T)
        gaps = dot(foot.points - center - turned, foot.normals) / size
        gaps -= gaps.mean()  # growth is no misfit
        if gaps.std() < 1e-9:
            break
        at_first = at_first or gaps.var()
        levers = np.einsum("kij,nj,ni->nk", spins, turned / size, foot.normals)
        grip, torque = levers.T @ levers / len(gaps), levers.T @ gaps / len(gaps)
        free = np.linalg.solve(grip + _LEAST_GRIP * np.eye(len(spins)), torque)
        damping = _DOUBT * ((gaps - levers @ free).var() / at_first) ** 2
        step = np.linalg.solve(grip + (_LEAST_GRIP + damping) * np.eye(len(spins)), torque - damping * angles)
        if np.abs(step).max() < 1e-5:
            break
        angles += step
        half = np.tensordot(step / 2, spins, 1)
        turn = np.linalg.solve(np.eye(first.dim) - half, np.eye(first.dim) + half) @ turn  # Cayley's formula
        if np.abs(step).max() < 0.2 * gaps.std():
            break
    return center + (first.vertices - first.centroid) @ turn.T


# The velocity gradients of a unit turn about each axis.
_SPINS = {2: np.array([[[0.0, -1.0], [1.0, 0.0]]]), 3: np.cross(np.eye(3)[None], np.eye(3)[:, None])}
