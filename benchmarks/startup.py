"""What only a new process can show: the time to compile and to start, and peak memory.

`python startup.py` prints the waits of a first start.
"""

import json
import os
import subprocess
import sys
import tempfile
import warnings
from time import perf_counter

from images import peak_bytes
from workloads import cube, diffusion, enzyme, shrinking_sphere

import movbound_mesh as mb

IMPORT = "from time import perf_counter as now; t = now(); import movbound_mesh as mb; {}; print(now() - t)"


def _printed(*arguments, environment=None):
    command = [sys.executable, *arguments]
    return json.loads(subprocess.run(command, env=environment, check=True, capture_output=True).stdout)


def first_minute():
    """Rows for `report`: what a newcomer waits for, each after those before it."""
    bare, usable = (min(_printed("-c", IMPORT.format(use)) for _ in range(3)) for use in ("pass", "mb.Model"))
    yield "Import", f"{bare:.2f} s", f"{usable:.2f} s with the first use of `Model`"
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        cold, warm = (_printed(__file__, "firsts", environment=environment) for _ in range(2))
    for name, seconds in cold.items():
        yield name, f"{seconds:.1f} s", f"{warm[name]:.1f} s once compiled"


def firsts():
    """The seconds that three tiny models take in one process, with the making of their boundaries."""

    def fluid():
        shapes = mb.shapes.sphere(1.0, resolution=1), mb.shapes.ellipsoid((1.3, 1, 0.8), resolution=2)
        return mb.MovingBoundary.from_meshes([shape.mesh_at(0) for shape in shapes], [0, 0.2], motion="fluid")

    def ball():
        return mb.shapes.sphere([1.0, 0.9], [0, 0.2], resolution=1)

    def seconds(boundary, *, pairs=False, surface=False):
        start = perf_counter()
        model = mb.Model(boundary())
        model.add_species("A", 0.1, surface=surface)
        model.add_particles("A", 10)
        if pairs:
            model.add_reaction("A + A ->", 0.01)
        model.run(0.2, seed=1, progress=False)
        return perf_counter() - start

    warnings.simplefilter("ignore", mb.ModelWarning)
    return {
        "First diffusion": seconds(ball),
        "Then the first pair reaction": seconds(ball, pairs=True),
        "Then the first fluid membrane": seconds(fluid, surface=True),
    }


def bytes_per_particle(name):
    # The first is there so that neither of the other two compiles.
    _, many, few = (_printed(__file__, name, str(count)) for count in (1000, 1_001_000, 1000))
    return (many - few) / 1e6


def main(name, count):
    if name == "diffusion":
        diffusion(shrinking_sphere(), count)(1.0).run(5, 0.02, seed=1, positions=False)
    else:
        enzyme(cube(count / 10_000), count / 10_000)(1.0).run(0.05, 1e-3, seed=1, positions=False)
    print(peak_bytes())


if __name__ == "__main__":
    if len(sys.argv) == 1:
        for row in first_minute():
            print(*row, sep=" | ", flush=True)
    elif sys.argv[1] == "firsts":
        print(json.dumps(firsts()))
    else:
        main(sys.argv[1], int(sys.argv[2]))
