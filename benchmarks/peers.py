"""The same work in Smoldyn, libigl and FCPW. Each function returns seconds, with the set-up apart."""

import multiprocessing
import os
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from time import perf_counter

import numpy as np
from workloads import CUBE_SIDE, DT, Timing, best_of


def sphere_model(mesh, count, *, surface, shrink_to=None, steps):
    """A Smoldyn model on these very triangles; `shrink_to` rescales it at every step."""
    lines = ["dim 3", *(f"boundaries {axis} -5.1 5.1" for axis in "xyz"), "species A", "difc A(all) 1"]
    lines += ["start_surface wall", "action both all reflect"]
    lines += [f"panel tri {' '.join(map(str, t.ravel()))} t{i}" for i, t in enumerate(mesh.triangles)]
    if surface:
        around = [[] for _ in mesh.faces]
        for a, b in mesh.face_adjacency:
            around[a].append(f"t{b}")
            around[b].append(f"t{a}")
        lines += [f"neighbors t{i} {' '.join(names)}" for i, names in enumerate(around)]
        lines += ["end_surface", f"surface_mol {count} A(up) wall all all"]
    else:
        # Given positions spare Smoldyn a compartment, which is slow to set up.
        rng = np.random.default_rng(1)
        points = rng.normal(size=(count, 3))
        points *= 4.99 * rng.random((count, 1)) ** (1 / 3) / np.linalg.norm(points, axis=1, keepdims=True)
        lines += ["end_surface", *(f"mol 1 A {x} {y} {z}" for x, y, z in points)]
    if shrink_to:
        lines += ["cmd e expandsystem" + f" {shrink_to ** (1 / steps)}" * 3]
    return lines


def enzyme_model():
    lines = ["dim 3", *(f"boundaries {axis} 0 {CUBE_SIDE} r" for axis in "xyz"), "species E S ES P"]
    # One list a species is Smoldyn's own advice for speed with bimolecular reactions.
    lines += [
        "difc all 10",
        "molecule_lists e s es p",
        *(f"mol_list {s} {s.lower()}" for s in ("E", "S", "ES", "P")),
    ]
    lines += [
        "reaction bind E + S -> ES 0.01",
        "reaction unbind ES -> E + S 1",
        "reaction turn ES -> E + P 1",
    ]
    return [*lines, "product_placement unbind pgemmax 0.2", "mol 909 E u u u", "mol 9091 S u u u"]


def smoldyn(lines, steps, boxsize):
    """In a process of its own, which inherits the pinned core and whose chatter is dropped."""
    timing = [
        "random_seed 1",
        f"boxsize {boxsize}",
        "time_start 0",
        f"time_stop {steps * DT}",
        f"time_step {DT}",
    ]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_run_smoldyn, "\n".join([*lines, *timing, "end_file", ""]), steps).result()


def _run_smoldyn(text, steps):
    import smoldyn

    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.txt")
        path.write_text(text)
        start = perf_counter()
        simulation = smoldyn.Simulation.fromFile(path, "q")
        simulation.updateSim()
        ready = perf_counter()
        simulation.runSim()
        return Timing(perf_counter() - ready, ready - start)


def best_smoldyn(lines, steps, boxsizes):
    """The full run, at the box size that was quickest over a twenty-fifth of it."""
    boxsize = min(boxsizes, key=lambda size: smoldyn(lines, max(steps // 25, 4), size).run)
    return smoldyn(lines, steps, boxsize), boxsize


def libigl_closest(mesh, points):
    import igl

    vertices, faces = np.array(mesh.vertices), np.array(mesh.faces, np.int64)
    start = perf_counter()
    tree = igl.AABB()
    tree.init(vertices, faces)
    setup = perf_counter() - start
    return Timing(best_of(lambda: tree.squared_distance(vertices, faces, points)), setup)


def fcpw_closest(mesh, points):
    import fcpw

    start = perf_counter()
    scene = fcpw.scene_3D()
    scene.set_object_count(1)
    scene.set_object_vertices(np.asfortranarray(mesh.vertices, np.float32), 0)
    scene.set_object_triangles(np.asfortranarray(mesh.faces, np.int32), 0)
    scene.build(fcpw.aggregate_type.bvh_surface_area, True)
    setup = perf_counter() - start
    queries, radii = np.asfortranarray(points, np.float32), np.full(len(points), np.inf, np.float32)
    return Timing(
        best_of(lambda: scene.find_closest_points(queries, radii, fcpw.interaction_3D_list())), setup
    )
