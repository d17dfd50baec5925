"""How far a surface jumps where one span hands over to the next."""

import numpy as np

from ..._arrays import Floats, Ints
from ...mesh.geometry import Geometry
from ...mesh.locator import Closest
from ...mesh.rows import dot, length
from ..lineage import Lineage

_MAX_DIVISIONS = 6


def distance_between(a: Geometry, b: Geometry, tolerance: float) -> float:
    """The two-sided distance, sampled finely enough to be compared with `tolerance`."""
    return max(float(_feet(of, to, tolerance)[2].max()) for of, to in ((a, b), (b, a)))


def seam_between(before: Geometry, after: Geometry, lineage: Lineage, tolerance: float) -> float:
    """The worst distance between kin. A body that vanishes or appears counts with its radius."""
    sizes = [distance_between(before.part(old), after.part(new), tolerance) for old, new in lineage.families]
    sizes += [before.part((body,)).surface.radius for body in lineage.vanished]
    sizes += [after.part((body,)).surface.radius for body in lineage.appeared]
    return max(sizes)


def landing(points: Floats, old: Geometry, faces: Ints, new: Geometry, lineage: Lineage) -> Closest:
    """Where a run puts `points` from those `faces` of `old`: on the same sheet of an heir of their body."""
    facing, bodies = old.face_normals[faces], old.surface.bodies[faces]

    def on(target: Geometry, which: Ints) -> Closest:
        foot = target.locator.closest(points[which])
        if (astray := dot(foot.normals, facing[which]) < -0.5).any():
            better = target.locator.closest(points[which[astray]], normals=facing[which[astray]])
            for column, values in zip(foot, better, strict=True):
                column[astray] = values
        return foot

    foot = on(new, np.arange(len(points)))
    inherits = np.zeros((old.surface.n_bodies, new.surface.n_bodies), bool)
    for body, heirs in enumerate(lineage.heirs):
        inherits[body, heirs] = True
    strangers = np.flatnonzero(~inherits[bodies, new.surface.bodies[foot.faces]])
    for body in np.unique(bodies[strangers]):
        which, heirs = strangers[bodies[strangers] == body], lineage.heirs[body]
        own = on(new.part(heirs), which)
        own = own._replace(faces=np.flatnonzero(np.isin(new.surface.bodies, heirs))[own.faces])
        for column, values in zip(foot, own, strict=True):
            column[which] = values
    return foot


def easing(moved: Geometry, target: Geometry, tolerance: float) -> Floats:
    """(V, dim): a nudge that shares out the misfit where two meshes' chords cross a ridge differently."""
    theirs, on_ours, _ = _feet(target, moved, tolerance)
    ours, on_theirs, _ = _feet(moved, target, tolerance)
    places = np.vstack([on_ours, ours])
    misfits = np.vstack([theirs - on_ours, on_theirs - ours])
    size = length(misfits)
    worst = np.flatnonzero(size > 0.7 * tolerance)
    worst = worst[np.argsort(-size[worst], kind="stable")]
    foot = moved.locator.closest(places[worst])
    place, corner = np.nonzero(foot.weights > 0.1)
    vertices, first = np.unique(moved.faces[foot.faces[place], corner], return_index=True)
    chosen = worst[place[first]]
    nudge = np.zeros_like(moved.vertices)
    nudge[vertices] = misfits[chosen] * (1 - 0.6 * tolerance / size[chosen, None])
    return nudge


def _feet(of: Geometry, to: Geometry, tolerance: float) -> tuple[Floats, Floats, Floats]:
    """The samples of one surface, their closest points on the other, and how far away those are."""
    if (known := to.feet.get(of)) is None or known[0] != tolerance:
        samples = _samples(of, tolerance)
        foot = to.locator.closest(samples)
        known = to.feet[of] = tolerance, (samples, foot.points, foot.distance)
    return known[1]


def _samples(geometry: Geometry, tolerance: float) -> Floats:
    """The vertices, and points along the edges and in the faces that are large."""
    tail, head = geometry.faces.ravel(), np.roll(geometry.faces, -1, axis=1).ravel()
    once = np.flatnonzero(tail < head)
    starts = geometry.vertices.take(tail[once], axis=0)
    edges = geometry.vertices.take(head[once], axis=0) - starts
    divisions = np.minimum(np.ceil(length(edges) / (4 * tolerance)), _MAX_DIVISIONS).astype(int)
    large = geometry.faces[np.unique(once[divisions > 2] // geometry.surface.dim)]
    points = [geometry.vertices, geometry.vertices[large].mean(axis=1)]
    for step in range(1, divisions.max()):
        cut = np.flatnonzero(divisions > step)
        points.append(starts[cut] + edges[cut] * (step / divisions[cut])[:, None])
    return np.vstack(points)
