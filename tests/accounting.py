"""Judging a run on a real shape by means that share nothing with the package: solid angles, and VTK."""

import numpy as np
import pyvista as pv
from numba import njit

import movbound_mesh as mb

ROUNDING = 1e-6  # of the mesh's size


@njit
def winding_numbers(triangles, points):
    """The solid angle of the triangles over 4π, by van Oosterom and Strackee's formula."""
    total = np.zeros(len(points))
    for i, (x, y, z) in enumerate(points):
        for t in triangles:
            ax, ay, az = t[0, 0] - x, t[0, 1] - y, t[0, 2] - z
            bx, by, bz = t[1, 0] - x, t[1, 1] - y, t[1, 2] - z
            cx, cy, cz = t[2, 0] - x, t[2, 1] - y, t[2, 2] - z
            a = np.sqrt(ax * ax + ay * ay + az * az)
            b = np.sqrt(bx * bx + by * by + bz * bz)
            c = np.sqrt(cx * cx + cy * cy + cz * cz)
            triple = ax * (by * cz - bz * cy) + ay * (bz * cx - bx * cz) + az * (bx * cy - by * cx)
            ab, bc, ca = ax * bx + ay * by + az * bz, bx * cx + by * cy + bz * cz, cx * ax + cy * ay + cz * az
            total[i] += np.arctan2(triple, a * b * c + ab * c + bc * a + ca * b)
    return total / (2 * np.pi)


def distances(mesh, points):
    feet = pv.wrap(mesh).find_closest_cell(points, return_closest_point=True)[1]
    return np.linalg.norm(points - feet, axis=-1)


def run_in_and_on(boundary, count=300, frames=12, steps=2400):
    """Particles inside ("in") and on the membrane ("on") that cross the shape several times in the run."""
    t_end = boundary.times[-1] or 1.0
    thickness = 3 * boundary.volume(0) / boundary.area(0)
    model = mb.Model(boundary)
    for name in ("in", "on"):
        model.add_species(name, thickness**2 / t_end, surface=name == "on")
        model.add_particles(name, count)
    return model.run(t_end, t_end / steps, record_every=t_end / frames, seed=1, threads=1, progress=False)


def assert_in_and_on(boundary, result, inside="in", on="on"):
    for frame, t in enumerate(result.times):
        mesh, points = boundary.mesh_at(t), result.positions(inside, frame)
        outside = points[winding_numbers(np.array(mesh.triangles), points) < 0.5]
        assert not len(outside) or distances(mesh, outside).max() < ROUNDING * mesh.scale, (
            f"outside at t = {t}"
        )
        assert distances(mesh, result.positions(on, frame)).max() < ROUNDING * mesh.scale, f"off at t = {t}"


def assert_none_lost(boundary, result):
    for name in ("in", "on"):
        assert all(np.array_equal(result.ids(name, k), result.ids(name, 0)) for k in range(len(result.times)))
    assert_in_and_on(boundary, result)


def sides(boundary, result, name, frame):
    """Which of two bodies each particle is in or on: the one with particle 0, or the other."""
    bodies, points = boundary.mesh_at(result.times[frame]).split(), result.positions(name, frame)
    assert len(bodies) == 2
    if name == "on":
        first = distances(bodies[0], points) < distances(bodies[1], points)
    else:
        first = winding_numbers(np.array(bodies[0].triangles), points) > 0.5
    return first == first[0]


def assert_none_crosses(boundary, result, since):
    for name in ("in", "on"):
        frames = np.flatnonzero(result.times >= since)
        last = sides(boundary, result, name, -1)
        assert len(frames) > 2 and 0.3 < last.mean() < 0.7
        assert all((sides(boundary, result, name, k) == last).all() for k in frames[:-1])
        per_body = [result.counts(name, body=body)[0, -1] for body in (0, 1)]
        assert sorted(per_body) == sorted([last.sum(), (~last).sum()])
