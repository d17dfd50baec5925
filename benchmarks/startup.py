"""What only a new process can show: the time to compile and to start, and peak memory."""

import os
import subprocess
import sys
import tempfile
from time import perf_counter

from images import peak_bytes
from workloads import cube, diffusion, enzyme, shrinking_sphere


def _process(name, count, environment=None):
    start = perf_counter()
    command = [sys.executable, __file__, name, str(count)]
    peak = int(subprocess.run(command, env=environment, check=True, capture_output=True).stdout)
    return perf_counter() - start, peak


def start_seconds(name):
    """A small model from launch to result: with an empty cache, then again."""
    with tempfile.TemporaryDirectory() as cache:
        return [_process(name, 1000, os.environ | {"NUMBA_CACHE_DIR": cache})[0] for _ in range(2)]


def bytes_per_particle(name):
    _process(name, 1000)  # so that neither of the next two compiles
    return (_process(name, 1_001_000)[1] - _process(name, 1000)[1]) / 1e6


def main(name, count):
    if name == "diffusion":
        diffusion(shrinking_sphere(), count)(1.0).run(5, 0.02, seed=1, positions=False)
    else:
        enzyme(cube(count / 10_000), count / 10_000)(1.0).run(0.05, 1e-3, seed=1, positions=False)
    print(peak_bytes())


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
