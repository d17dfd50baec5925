"""Joining bodies into one surface, with a hairline gap wherever they touch."""

from itertools import permutations

import numpy as np

from ..._arrays import Floats
from ...errors import InputError
from ...mesh.locator import Locator
from ...mesh.surface import Surface
from .meshing import vertex_normals

_GAP = 0.1  # of the side of a square as large as a typical face
_ROUNDS = 40


def join_apart(bodies: list[Surface], where: str, repairs: list[str]) -> Surface:
    bodies = list(bodies)
    size = min(np.median(body.face_areas) ** (1 / (body.dim - 1)) for body in bodies)
    gap = _GAP * float(size)
    low = np.array([body.vertices.min(axis=0) for body in bodies]) - gap
    high = np.array([body.vertices.max(axis=0) for body in bodies]) + gap
    pairs = [
        (a, b)
        for a, b in permutations(range(len(bodies)), 2)
        if ((low[a] < high[b]) & (low[b] < high[a])).all()
    ]

    for attempt in range(_ROUNDS):
        locators = {b: Locator(bodies[b]) for b in {b for _, b in pairs}}
        lacks = {(a, b): _lack(bodies[a], locators[b], gap) for a, b in pairs}
        close = {pair for pair, lack in lacks.items() if lack.max() > gap / 4}
        if not close:
            break
        if not attempt:
            repairs.append(f"parted touching bodies by a gap of {gap:.2g}")
        # Both sides give way, by half of what is lacking each.
        pairs = [(a, b) for a, b in pairs if (a, b) in close or (b, a) in close]
        for a, b in pairs:
            retreat = np.minimum(lacks[a, b] / 2, 3 * gap)[:, None] * vertex_normals(bodies[a])
            bodies[a] = bodies[a].moved_to(bodies[a].vertices - retreat)
    else:
        raise InputError(f"{where} has labels too entangled to be separate bodies; give them one value")

    starts = np.cumsum([0, *(len(body.vertices) for body in bodies)])
    numbers = np.cumsum([0, *(body.n_bodies for body in bodies)])
    return Surface(
        np.vstack([body.vertices for body in bodies]),
        np.vstack([body.faces + start for body, start in zip(bodies, starts, strict=False)]),
        np.concatenate([body.bodies + first for body, first in zip(bodies, numbers, strict=False)]),
    )


def _lack(body: Surface, other: Locator, gap: float) -> Floats:
    """How far each vertex must retreat for it, and the middles of its edges, to be `gap` clear of `other`."""
    lack = np.maximum(gap - other.signed_distance(body.vertices), 0)
    edges = np.column_stack([body.faces.ravel(), np.roll(body.faces, -1, axis=1).ravel()])
    np.maximum.at(lack, edges[:, 0], gap - other.signed_distance(body.vertices[edges].mean(axis=1)))
    return lack
