"""The same work in Smoldyn, ReaDDy, libigl and FCPW. Times are seconds of CPU, with the set-up apart."""

import json
import math
import multiprocessing
import os
import subprocess
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from time import process_time

import numpy as np
from workloads import CUBE_SIDE, DT, ENZYME, Timing, best_of

READDY_PYTHON = os.environ.get("READDY_PYTHON")  # ReaDDy comes from conda-forge, in an environment of its own


def _space(mesh, species):
    low, high = mesh.bounds + np.array([[-0.02], [0.02]]) * mesh.extents.max()
    return ["dim 3", *(f"boundaries {'xyz'[i]} {low[i]} {high[i]}" for i in range(3)), f"species {species}"]


def _wall(mesh, *, neighbors):
    """These very triangles. Their front is the outside."""
    lines = ["start_surface wall", "action both all reflect"]
    lines += [f"panel tri {' '.join(map(str, t.ravel()))} t{i}" for i, t in enumerate(mesh.triangles)]
    if neighbors:
        around = [[] for _ in mesh.faces]
        for a, b in mesh.face_adjacency:
            around[a].append(f"t{b}")
            around[b].append(f"t{a}")
        lines += [f"neighbors t{i} {' '.join(names)}" for i, names in enumerate(around)]
    return [*lines, "end_surface"]


def _inside(boundary, counts):
    """Given positions spare Smoldyn a compartment, which is slow to set up."""
    names = [name for name, count in counts.items() for _ in range(count)]
    points = np.random.default_rng(1).uniform(*boundary.mesh_at(0).bounds, (10 * len(names), 3))
    points = points[boundary.contains(points, 0)][: len(names)]
    return [f"mol 1 {name} {x} {y} {z}" for name, (x, y, z) in zip(names, points, strict=True)]


def _lists(names):
    """One list a species is Smoldyn's own advice for speed with bimolecular reactions."""
    names = names.split()
    return [
        f"molecule_lists {' '.join(f'list{s}' for s in names)}",
        *(f"mol_list {s}(all) list{s}" for s in names),
    ]


def diffusion_model(boundary, count, coefficient, *, surface):
    """In or on the first frame, held still."""
    mesh = boundary.mesh_at(0)
    lines = [*_space(mesh, "A"), f"difc A(all) {coefficient}", *_wall(mesh, neighbors=surface)]
    return lines + (
        [f"surface_mol {count} A(up) wall all all"] if surface else _inside(boundary, {"A": count})
    )


def min_model(boundary):
    """Smoldyn gets the rod as a cylinder and two hemispheres, as in its example. Triangles slow it down."""
    mesh = boundary.mesh_at(0)
    return [
        *_space(mesh, "DT DD E d de"),
        *_lists("DT DD E d de"),
        *(f"difc {name} 2.5" for name in ("DT", "DD", "E")),
        *(f"difc {name}(back) 0.01" for name in ("d", "de")),
        "start_surface wall",
        "action both all reflect",
        "rate DT bsoln back 0.025 d",
        "panel cyl -1.5 0 0 1.5 0 0 0.5 20 20 side",
        "panel hemi -1.5 0 0 0.5 1 0 0 20 5 left",
        "panel hemi 1.5 0 0 0.5 -1 0 0 20 5 right",
        "neighbors side left right",
        "neighbors left side",
        "neighbors right side",
        "end_surface",
        "reaction recruit DT(bsoln) + d(back) -> d(back) + d(back) 0.0015",
        "reaction recruit2 DT(bsoln) + de(back) -> d(back) + de(back) 0.0015",
        "reaction bind E(bsoln) + d(back) -> de(back) 0.093",
        "reaction release de(back) -> DD(bsoln) + E(bsoln) 0.7",
        "reaction exchange DD -> DT 1",
        "surface_mol 4000 d(back) wall hemi right",
        *_inside(boundary, {"E": 1400}),
    ]


def enzyme_model(boundary=None, rate=0.01):
    """In the first frame of a boundary; or in the cube, for which Smoldyn needs no surface."""
    if boundary is None:
        lines = ["dim 3", *(f"boundaries {axis} 0 {CUBE_SIDE} r" for axis in "xyz"), "species E S ES P"]
        start = [f"mol {count} {name} u u u" for name, count in ENZYME.items()]
    else:
        lines = _space(boundary.mesh_at(0), "E S ES P")
        start = [*_wall(boundary.mesh_at(0), neighbors=False), *_inside(boundary, ENZYME)]
    return [
        *lines,
        "difc all 10",
        *_lists("E S ES P"),
        f"reaction bind E + S -> ES {rate}",
        "reaction unbind ES -> E + S 1",
        "reaction turn ES -> E + P 1",
        "product_placement unbind pgemmax 0.2",
        *start,
    ]


def smoldyn(lines, steps, boxsize, dt=DT):
    """In a process of its own, which inherits the pinned core and whose chatter is dropped."""
    timing = [
        "random_seed 1",
        f"boxsize {boxsize}",
        "time_start 0",
        f"time_stop {steps * dt}",
        f"time_step {dt}",
    ]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_run_smoldyn, "\n".join([*lines, *timing, "end_file", ""])).result()


def _run_smoldyn(text):
    import smoldyn

    for stream in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.txt")
        path.write_text(text)
        start = process_time()
        simulation = smoldyn.Simulation.fromFile(path, "q")
        simulation.updateSim()
        ready = process_time()
        simulation.runSim()
        return Timing(process_time() - ready, ready - start)


def readdy_enzyme(steps, radius=0.02, cell=0.12, handler="UncontrolledApproximation", rate=0.01):
    """The timing of Michaelis-Menten in the cube, and the last counts. The defaults are ReaDDy's quickest.

    Its skin only widens the cells of its grid, to `cell`. A pair moves ten radii in a step, so it is mixed
    anew in each, and reacts at `rate` if its chance within the radius is rate × dt / that ball's volume.
    """
    chance = rate * DT / (4 / 3 * math.pi * radius**3)
    settings = {
        "steps": steps,
        "dt": DT,
        "side": CUBE_SIDE,
        "counts": ENZYME,
        "coefficient": 10.0,
        "binding": -math.log1p(-chance) / DT,
        "unbinding": 1.0,
        "turnover": 1.0,
        "radius": radius,
        "skin": cell - radius,
        "handler": handler,
    }
    command = [READDY_PYTHON, Path(__file__).with_name("readdy_enzyme.py"), json.dumps(settings)]
    output = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    answer = json.loads(next(line for line in output.splitlines() if line.startswith("{")))
    return Timing(answer["run"], answer["setup"]), answer["counts"]


def libigl_closest(mesh, points):
    import igl

    vertices, faces = np.array(mesh.vertices), np.array(mesh.faces, np.int64)
    start = process_time()
    tree = igl.AABB()
    tree.init(vertices, faces)
    setup = process_time() - start
    return Timing(best_of(lambda: tree.squared_distance(vertices, faces, points)), setup)


def fcpw_closest(mesh, points):
    import fcpw

    start = process_time()
    scene = fcpw.scene_3D()
    scene.set_object_count(1)
    scene.set_object_vertices(np.asfortranarray(mesh.vertices, np.float32), 0)
    scene.set_object_triangles(np.asfortranarray(mesh.faces, np.int32), 0)
    scene.build(fcpw.aggregate_type.bvh_surface_area, True)
    setup = process_time() - start
    queries, radii = np.asfortranarray(points, np.float32), np.full(len(points), np.inf, np.float32)
    return Timing(
        best_of(lambda: scene.find_closest_points(queries, radii, fcpw.interaction_3D_list())), setup
    )
