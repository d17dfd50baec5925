"""How far a surface jumps where one span hands over to the next."""

import numpy as np

from .._arrays import Floats
from .lineage import Lineage
from .skin import Skin, length

_MAX_DIVISIONS = 6


def distance_between(a: Skin, b: Skin, tolerance: float) -> float:
    """The two-sided distance, sampled finely enough to be compared with `tolerance`."""
    return max(
        float(to.locator.closest(_samples(of, tolerance)).distance.max()) for of, to in ((a, b), (b, a))
    )


def seam_between(before: Skin, after: Skin, lineage: Lineage, tolerance: float) -> float:
    """The worst distance between kin. A body that vanishes or appears counts with its radius."""
    sizes = [distance_between(before.part(old), after.part(new), tolerance) for old, new in lineage.families]
    sizes += [before.part((body,)).surface.radius for body in lineage.vanished]
    sizes += [after.part((body,)).surface.radius for body in lineage.appeared]
    return max(sizes)


def _samples(skin: Skin, tolerance: float) -> Floats:
    """The vertices, and points along the edges and in the faces that are large."""
    tail, head = skin.faces.ravel(), np.roll(skin.faces, -1, axis=1).ravel()
    once = np.flatnonzero(tail < head)
    starts = skin.vertices.take(tail[once], axis=0)
    edges = skin.vertices.take(head[once], axis=0) - starts
    divisions = np.minimum(np.ceil(length(edges) / (4 * tolerance)), _MAX_DIVISIONS).astype(int)
    large = skin.faces[np.unique(once[divisions > 2] // skin.surface.dim)]
    points = [skin.vertices, skin.vertices[large].mean(axis=1)]
    for step in range(1, divisions.max()):
        cut = np.flatnonzero(divisions > step)
        points.append(starts[cut] + edges[cut] * (step / divisions[cut])[:, None])
    return np.vstack(points)
