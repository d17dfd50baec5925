"""How evenly immobile particles cover a membrane after a run."""

import numpy as np
from scipy.spatial import KDTree

import movbound_mesh as mb
from movbound_mesh.mesh.subdivide import halved


def _tiles(boundary, t):
    """Centres and areas of small pieces of the membrane, which take the sampling error out of a census."""
    surface = boundary._surface_at(t)
    while len(surface.faces) < 15_000:
        surface = halved(surface)
    return surface.face_centers, surface.face_areas / surface.area


def density_range(boundary, patches=40):
    """The least and the greatest density at the last keyframe against uniform, over compact patches."""
    end = boundary.times[-1]
    starts, amounts = _tiles(boundary, 0)
    model = mb.Model(boundary)
    model.add_species("M", 0.0, surface=True)
    model.add_particles("M", positions=starts)
    result = model.run(end, end / 400, seed=1, progress=False)
    assert np.array_equal(result.ids("M"), result.ids("M", 0))

    points, areas = _tiles(boundary, end)
    centers, distance = [points[0]], np.full(len(points), np.inf)
    while len(centers) < patches:
        distance = np.minimum(distance, np.linalg.norm(points - centers[-1], axis=1))
        centers.append(points[distance.argmax()])
    found, even = (
        np.bincount(KDTree(centers).query(where)[1], weights, patches)
        for where, weights in ((result.positions("M"), amounts), (points, areas))
    )
    return (found / even).min(), (found / even).max()
