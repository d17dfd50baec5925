"""Walks over a boundary's spans, and measures them with tools that are not the package's own."""

import numpy as np
import pyvista
import trimesh
from scipy.spatial import KDTree


def spans_of(boundary):
    """Those from the first keyframe to the last."""
    spans, t = [], boundary.times[0]
    while t < boundary.times[-1]:
        spans.append(boundary._span_at(t))
        t = spans[-1].end
    return spans


def as_trimesh(surface, body=None):
    faces = surface.faces if body is None else surface.faces[surface.bodies == body]
    return trimesh.Trimesh(surface.vertices, faces, process=False)


def distance_to(surface, points):
    """Unsigned; by VTK in space, and in the plane from the dozen edges whose middles are nearest."""
    if surface.dim == 2:
        corners = surface.vertices[
            surface.faces[KDTree(surface.face_centers).query(points, min(12, len(surface.faces)))[1]]
        ]
        offsets, edge = points[:, None] - corners[:, :, 0], corners[:, :, 1] - corners[:, :, 0]
        along = np.clip((offsets * edge).sum(axis=2) / (edge**2).sum(axis=2), 0, 1)
        return np.linalg.norm(offsets - along[..., None] * edge, axis=2).min(axis=1)
    # VTK's tolerances are absolute, so it gets the shape at unit size.
    center, size = surface.vertices.mean(axis=0), surface.radius
    mesh = pyvista.PolyData.from_regular_faces((surface.vertices - center) / size, surface.faces)
    cloud = pyvista.PolyData((points - center) / size).compute_implicit_distance(mesh)
    return size * np.abs(cloud["implicit_distance"])


def seams(boundary):
    """The two-sided distance at the end of each span, from the vertices."""
    found = []
    for span in spans_of(boundary):
        before, after = span.surface_at(span.end), boundary._span_at(span.end).surface
        found.append(max(distance_to(a, b.vertices).max() for a, b in ((before, after), (after, before))))
    return np.array(found)


def flipped_faces(boundary):
    ends = [(span.surface, span.surface_at(span.end)) for span in spans_of(boundary)]
    return sum(int(((a.area_vectors * b.area_vectors).sum(axis=1) < 0).sum()) for a, b in ends)


def volume_error(boundary):
    """The worst relative distance from the straight line between keyframes."""
    times = np.linspace(boundary.times[0], boundary.times[-1], 97)
    line = np.interp(times, boundary.times, [boundary.volume(t) for t in boundary.times])
    return np.abs(np.array([boundary.volume(t) for t in times]) / line - 1).max()


def body_counts(boundary):
    """The number of bodies, listed each time it changes."""
    surfaces = [span.surface for span in spans_of(boundary)] + [boundary._surface_at(boundary.times[-1])]
    counts = [surface.n_bodies for surface in surfaces]
    return [count for k, count in enumerate(counts) if k == 0 or count != counts[k - 1]]


def assert_same_spans(one, other):
    for a, b in zip(spans_of(one), spans_of(other), strict=True):
        for name in ("start", "end", "continues", "heirs", "motion", "seam"):
            assert getattr(a, name) == getattr(b, name)
        assert np.array_equal(a.velocity, b.velocity)
        for name in ("vertices", "faces", "bodies"):
            assert np.array_equal(getattr(a.surface, name), getattr(b.surface, name))
