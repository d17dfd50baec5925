"""How the error falls with the time step and with the size of the faces.

The sphere shrinks from radius 5 to 3 in 5 s, and D = 0.5. Long steps are taken on purpose, so their
warnings are silenced.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np
from command_line import COLORS, main
from matplotlib.figure import Figure
from neck_pde import share_crossed
from radial_pde import radial_cdfs

import movbound_mesh as mb

DIFFUSION = 0.5
STEPS = (1, 0.5, 0.25, 0.1, 0.05, 0.02)
NECK_STEPS = (1.6, 0.8, 0.4, 0.2, 0.1)  # √(2 D dt), in widths of the neck


def run(
    boundary: mb.MovingBoundary, dt: float, count: int, *, surface: bool = False, **options
) -> np.ndarray:
    """(2, count, 3): the first and the last positions."""
    model = mb.Model(boundary)
    model.add_species("A", DIFFUSION, surface=surface)
    model.add_particles("A", count)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "dt = .* is long", mb.ModelWarning)
        result = model.run(5, dt, seed=1, **options)
    return np.array([result.positions("A", 0), result.positions("A")])


def error(values: np.ndarray, reference: float) -> tuple[float, float]:
    """The relative error of the mean, and its standard error."""
    return values.mean() / reference - 1, values.std() / np.sqrt(len(values)) / reference


def inside(sphere: mb.MovingBoundary, dt: float, count: int, **options) -> tuple[float, float]:
    """Of the mean r² at the end, against the PDE."""
    r, (cdf,) = np.linspace(0, 3, 2001), radial_cdfs(DIFFUSION, 5, -0.4, [5], dim=3)
    return error(np.square(run(sphere, dt, count, **options)[1]).sum(axis=1), np.trapezoid(r**2, cdf(r)))


def on_membrane(sphere: mb.MovingBoundary, dt: float, count: int, **options) -> tuple[float, float]:
    """Of the mean 1 − cos θ, for the angle between start and end, against its exact value."""
    ends = run(sphere, dt, count, surface=True, **options)
    cosines = np.prod(ends / np.linalg.norm(ends, axis=2, keepdims=True), axis=0).sum(axis=1)
    return error(1 - cosines, 1 - np.exp(-2 * DIFFUSION * 5 / (5 * 3)))


def through_neck(steps: tuple[float, ...], count: int, **options) -> list[tuple[float, float, float]]:
    """Of the share that ends in the other half of a still dumbbell, against the PDE."""
    dumbbell, expected = mb.shapes.dumbbell(1, 0.25, 0.5), share_crossed(1, 0.25, 0.5, 5 * DIFFUSION)
    ends = {step: run(dumbbell, (0.5 * step) ** 2 / (2 * DIFFUSION), count, **options) for step in steps}
    return [(step, *error(first[:, 0] * last[:, 0] < 0, expected)) for step, (first, last) in ends.items()]


def simulate(full: bool, threads: int | None) -> dict:
    """For each panel and curve, rows of the abscissa, the relative error and its standard error."""
    count, steps, levels = (50_000, STEPS, range(5)) if full else (20_000, STEPS[:4], range(3))
    fine = mb.shapes.sphere([5, 3], [0, 5])
    coarse = [mb.shapes.sphere([5, 3], [0, 5], resolution=level) for level in levels]
    edges = {sphere: sphere.mesh_at(0).edges_unique_length.mean() / 5 for sphere in coarse}
    dt = 0.02 if full else 0.05
    return {
        "dt (s)": {
            "inside, k = 2": [(h, *inside(fine, h, count, threads=threads)) for h in steps],
            "on the membrane": [(h, *on_membrane(fine, h, count, threads=threads)) for h in steps],
            "inside, k = 1": [(h, *inside(fine, h, count, reflection=1, threads=threads)) for h in steps],
        },
        "step / width of the neck": {
            "share through a neck": through_neck(
                NECK_STEPS[: 5 if full else 4], 2 * count if full else count // 2, threads=threads
            )
        },
        "edge / radius": {
            "inside, k = 2": [(h, *inside(s, dt, count, threads=threads)) for s, h in edges.items()],
            "on the membrane": [(h, *on_membrane(s, dt, count, threads=threads)) for s, h in edges.items()],
            "volume": [(h, s.volume(0) / (4 / 3 * np.pi * 5**3) - 1, 0) for s, h in edges.items()],
        },
    }


def report(data: dict) -> None:
    for abscissa, curves in data.items():
        for name, rows in curves.items():
            print(f"{name}, by {abscissa}")
            for x, value, noise in rows:
                print(f"    {x:<6.3g} {value:+7.2%} ± {noise:.2%}")


def plot(data: dict) -> Figure:
    figure, axes = plt.subplots(1, 3, figsize=(9, 3.6), sharey=True, layout="constrained")
    for ax, (abscissa, curves) in zip(axes, data.items(), strict=True):
        for (name, rows), color in zip(curves.items(), COLORS, strict=False):
            x, value, noise = np.transpose(rows)
            ax.errorbar(x, 100 * abs(value), 100 * noise, fmt="o-", color=color, ms=4, lw=1, label=name)
        ax.set(xscale="log", yscale="log", xlabel=abscissa, ylim=(0.02, 200))
        ax.set_xticks(x, [f"{tick:.2g}" for tick in x], fontsize=8)
        ax.minorticks_off()
        ax.grid(color="0.9")
        ax.legend(frameon=False, fontsize=8, loc="upper left")
    axes[0].set_ylabel("size of the error (%)")
    return figure


if __name__ == "__main__":
    data = main(__doc__, simulate, report, plot)
