"""How long a fit to a real movie takes, the error of ignoring a cell's shape or motion, and that in
troubled movies.

python benchmarks/frap.py [time] [errors] [troubles] [compare]
"""

import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from scipy import optimize, special

import movbound_mesh as mb

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))
from bleaching import CELLS, TIMES, boundary_of, photographed  # noqa: E402
from troubled_movies import PIXEL, troubled_movie  # noqa: E402

FIRST_SEED = 80_000  # those below it served to build the method
NUCLEUS = ROOT.parent / "shared" / "data" / "frap" / "suh_nucleus.tif"
BACKGROUND = 10.0


def timings() -> None:
    if not NUCLEUS.exists():
        print(f"{NUCLEUS} is absent")
        return
    mb.fit_frap(NUCLEUS, frames=10, model="binding", seed=0)  # compiles
    for model in ("diffusion", "binding"):
        wall, cpu = time.perf_counter(), time.process_time()
        fit = mb.fit_frap(NUCLEUS, model=model, seed=0)
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        print(f"{fit}\n{wall:.1f} s, and {cpu:.1f} s of CPU\n")


def soumpasis(movie: np.ndarray, cell, spacing) -> float:
    """D from the formula for an unbounded plane, with a free depth and plateau.

    The curve is the mean in the bleached disc, which stays where it was, over the whole image's.
    """
    steps, center = np.broadcast_to(spacing, cell.dim), cell.center_at(0.0)
    planes = (movie if cell.dim == 2 else movie[:, round(center[2] / steps[0])]) - BACKGROUND
    y, x = np.indices(planes.shape[1:]) * steps[-1]
    disc = np.hypot(x - center[0] - cell.spot, y - center[1]) < cell.width
    curve = planes[:, disc].mean(axis=1) / np.array(
        [plane[plane > 0.2 * planes.max()].mean() for plane in planes]
    )

    def recovery(t, diffusion, start, plateau):
        x = cell.width**2 / (2 * diffusion * t + 1e-9)
        return start + (plateau - start) * (special.i0e(x) + special.i1e(x))

    return optimize.curve_fit(recovery, TIMES[TIMES >= 0], curve[TIMES >= 0], (1, 0.2, 1), bounds=(0, 100))[
        0
    ][0]


def errors() -> None:
    print("| synthetic movie | moving shape | shape held still | unbounded plane |\n|---|---|---|---|")
    for name, (cell, spacing) in CELLS.items():
        movie = photographed(cell.images(TIMES, spacing), 1, 400, BACKGROUND)
        found = []
        for boundary in (boundary_of(cell, TIMES), boundary_of(cell, TIMES, frozen=True)):
            fit = mb.fit_frap(movie, boundary, interval=0.2, spacing=spacing, seed=1)
            found.append(
                f"{fit.values['D'] / cell.diffusion - 1:+.1%}" + " (flagged)" * (fit.status["D"] != "ok")
            )
        print(
            f"| {name} | {' | '.join(found)} | {soumpasis(movie, cell, spacing) / cell.diffusion - 1:+.0%} |",
            flush=True,
        )


def troubled(seed: int, model: str) -> tuple[float, ...]:
    """The error in D; whether it has an interval, whether that holds the truth, and whether binding is
    reported."""
    movie = troubled_movie(seed)
    warnings.simplefilter("ignore", mb.ModelWarning)
    truth = movie.diffusion
    try:
        fit = mb.fit_frap(movie.images, spacing=PIXEL, times=movie.times, model=model, seed=0)
    except mb.InputError as error:
        print(f"| {seed} | {', '.join(movie.troubles)} | {error} |", flush=True)
        return np.nan, False, False, False
    (low, high), off, stated = fit.intervals["D"], fit.values["D"] / truth - 1, fit.status["D"] == "ok"
    row = f"{fit.model} | {truth:.2f} | {off:+.1%} | {low / truth:.3f} to {high / truth:.3f}"
    print(f"| {seed} | {', '.join(movie.troubles)} | {row} |", flush=True)
    return off, stated, stated and low < truth < high, fit.model == "binding"


def troubles(model: str, count: int) -> None:
    with ProcessPoolExecutor() as pool:
        rows = list(pool.map(partial(troubled, model=model), range(FIRST_SEED, FIRST_SEED + count)))
    off, (stated, held, binding) = np.array(rows)[:, 0], np.array(rows)[:, 1:].T.astype(bool)
    close = np.abs(off) < 0.1
    print(f"of {count}, {stated.sum()} have an interval; {np.sum(stated & close)} are also within 10%")
    print(f"{held.sum()} intervals hold the truth; {np.sum(stated & ~held & ~close)} miss it, over 10% off")
    print(f"median error {np.median(np.abs(off[stated])):.1%}; {binding.sum()} report binding")


PARTS = {
    "time": timings,
    "errors": errors,
    "troubles": partial(troubles, "diffusion", 200),
    "compare": partial(troubles, "compare", 40),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", mb.ModelWarning)
    for part in sys.argv[1:] or ["time", "errors"]:
        PARTS[part]()
