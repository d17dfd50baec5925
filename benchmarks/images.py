"""How long a boundary takes to build from label images, and how its memory grows with the movie.

python benchmarks/images.py
"""

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import tifffile

import movbound_mesh as mb

ORGANOID = Path(__file__).resolve().parents[2] / "shared" / "data" / "organoid" / "cell_segmentation"
FRAME = (40, 512, 512)  # of uint16: 21 MB


def dividing_cell() -> mb.MovingBoundary:
    labels = [5, 1, 1, [7, 12], [2, 14]]
    return mb.MovingBoundary.from_labels(ORGANOID, interval=600, spacing=(2, 0.26, 0.26), label=labels)


def organoid_build_seconds() -> float:
    """CPU time from the five TIFFs of the dividing cell to a boundary with all its in-between frames."""
    start = time.process_time()
    dividing_cell().report()
    return time.process_time() - start


def peak_megabytes(n_frames: int) -> float:
    """Peak resident memory of a new process that builds a boundary from a synthetic hyperstack."""
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, get_context("spawn")) as pool:
        path = Path(folder) / "movie.ome.tif"
        _write_movie(path, n_frames)
        return pool.submit(_build, path).result()


def _write_movie(path: Path, n_frames: int) -> None:
    """An ellipsoid that drifts and swells."""
    y, x = np.ogrid[: FRAME[1], : FRAME[2]]
    planes = (
        (((x - 200 - k / 2) / (40 + k / 10)) ** 2 + ((y - 250) / 30) ** 2 < 1 - ((z - 20) / 6.3) ** 2)
        for k in range(n_frames)
        for z in range(FRAME[0])
    )
    sizes = {"PhysicalSizeZ": 1.0, "PhysicalSizeY": 0.25, "PhysicalSizeX": 0.25, "TimeIncrement": 60.0}
    tifffile.imwrite(
        path,
        (plane.astype(np.uint16) for plane in planes),
        shape=(n_frames, *FRAME),
        dtype=np.uint16,
        compression="zlib",
        metadata={"axes": "TZYX", **sizes},
    )


def _build(path: Path) -> float:
    mb.MovingBoundary.from_labels(path, label=1).report()
    return peak_bytes() / 1e6


def peak_bytes() -> int:
    """The most memory that this process has had resident."""
    if sys.platform == "linux":  # there, ru_maxrss starts from the parent's peak
        return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def main() -> None:
    if ORGANOID.is_dir():
        print(f"dividing organoid cell: built in {organoid_build_seconds():.1f} s of one core")
    else:
        print("dividing organoid cell: skipped, as ../shared/data is absent")
    for n in (10, 100):
        print(
            f"{n} frames, {n * 2 * np.prod(FRAME) / 1e6:,.0f} MB of voxels: peak {peak_megabytes(n):.0f} MB"
        )


if __name__ == "__main__":
    main()
