"""What in-between frames cost: for one interval, for many bodies, and for a long movie with a run through it.

python benchmarks/building.py [intervals] [network] [movies] [cores]
"""

import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import trimesh
from images import ORGANOID, peak_bytes
from scipy.spatial.transform import Rotation

import movbound_mesh as mb

NETWORK = ORGANOID.parents[1] / "mitochondria"


def crawling(frames: int, motion: str = "nearest") -> mb.MovingBoundary:
    """A synthetic cell of 5,120 faces that ripples and drifts. No two frames share their faces."""
    ball, meshes = trimesh.creation.icosphere(4), []
    for k in range(frames):
        order = np.random.default_rng(k).permutation(len(ball.vertices))
        points = Rotation.random(random_state=k).apply(np.array(ball.vertices))[order]
        x, y, z = points.T
        radii = (
            1
            + 0.15 * np.sin(3 * x + 0.6 * k) * np.cos(2 * y - 0.4 * k)
            + 0.12 * np.sin(4 * z + 2 * y + 0.7 * k)
        )
        meshes.append(
            (points * radii[:, None] * (6, 5, 4) + (0.6 * k, 0.2 * k, 0), np.argsort(order)[ball.faces])
        )
    return mb.MovingBoundary.from_meshes(meshes, interval=10, motion=motion)


def organoid_cell(motion: str) -> mb.MovingBoundary:
    options = {"interval": 600, "spacing": (2, 0.26, 0.26), "faces": 5120, "motion": motion}
    return mb.MovingBoundary.from_labels(ORGANOID, label=[7, 7, 8, 8, 6], **options)


def spreading(slices: int, motion: str) -> mb.MovingBoundary:
    """A synthetic cell, 18 µm wide and this many slices of 0.5 µm high, that grows four lobes."""
    z, y, x = np.ogrid[-slices / 2 - 1.5 : slices / 2 + 2, -25:25, -25:25]
    outlines = [14 * (1 + lobes * np.cos(4 * np.arctan2(y, x))) for lobes in (0.0, 0.07, 0.14)]
    movie = np.array([np.hypot(x, y) ** 2 < r**2 * (1 - (2 * z / slices) ** 2) for r in outlines])
    return mb.MovingBoundary.from_labels(movie, spacing=(0.5, 0.645, 0.645), interval=1, motion=motion)


def seconds(work: Callable[[], object], clock: Callable[[], float] = time.process_time) -> float:
    start = clock()
    work()
    return clock() - start


def build(boundary: mb.MovingBoundary, threads: int | None = 1) -> None:
    boundary._build(boundary.times[-1], threads, False)


def run(boundary: mb.MovingBoundary, steps: int) -> None:
    model = mb.Model(boundary)
    for name in ("in", "on"):
        model.add_species(name, 0.05, surface=name == "on", carried=name == "in")
        model.add_particles(name, 1000)
    model.run(boundary.times[-1], boundary.times[-1] / steps, threads=1, seed=1, progress=False)


def intervals() -> None:
    cells = {"crawling, synthetic": lambda motion: crawling(5, motion)}
    cells |= {"organoid cell": organoid_cell} if ORGANOID.is_dir() else {}
    cells |= {f"{n} slices high, synthetic": lambda motion, n=n: spreading(n, motion) for n in (1, 2, 30)}
    for name, make in cells.items():
        costs = {}
        for motion in ("nearest", "fluid"):
            cell = make(motion)
            costs[motion] = seconds(lambda cell=cell: build(cell)) / (len(cell.times) - 1)
        print(
            f"{name}: " + ", ".join(f"{cost:.2f} s an interval ({motion})" for motion, cost in costs.items())
        )


def _measure(frames: int | None) -> str:
    warnings.simplefilter("ignore", mb.ModelWarning)
    cell = crawling(frames, "fluid") if frames else mb.MovingBoundary.from_meshes(NETWORK, interval=3.253)
    line = f"built in {seconds(lambda: build(cell)):.1f} s, peak {peak_bytes() / 1e6:.0f} MB; "
    line += (
        f"run in {seconds(lambda: run(cell, 200 * (frames or 5))):.1f} s, peak {peak_bytes() / 1e6:.0f} MB; "
    )
    with TemporaryDirectory() as folder:
        cell.save(path := Path(folder) / "cell.boundary")
        loading = seconds(lambda: mb.MovingBoundary.load(path))
        return line + f"a file of {path.stat().st_size / 1e6:.0f} MB, loaded in {loading:.1f} s"


def in_new_process(frames: int | None) -> str:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_measure, frames).result()


def network() -> None:
    print(
        "mitochondria:", in_new_process(None) if NETWORK.is_dir() else "skipped, as ../shared/data is absent"
    )


def movies() -> None:
    for frames in (20, 200):
        print(f"{frames} frames: {in_new_process(frames)}", flush=True)


def cores() -> None:
    cells = {threads: crawling(60) for threads in (1, None)}
    one, every = (seconds(lambda n=n: build(cells[n], n), time.perf_counter) for n in cells)
    print(f"60 frames on all cores: {one / every:.2f} times as fast as on one")


if __name__ == "__main__":
    warnings.simplefilter("ignore", mb.ModelWarning)
    build(spreading(2, "fluid"))  # so that nothing below is compiling
    if not sys.argv[1:] or {"network", "movies"} & set(sys.argv):
        run(crawling(2, "fluid"), 100)
    for part in (intervals, network, movies, cores):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
