"""Fig. 2: where particles are inside a shrinking circle, against the diffusion equation."""

from itertools import product

import matplotlib.pyplot as plt
import numpy as np
from command_line import COLORS, main
from matplotlib.figure import Figure
from radial_pde import radial_cdfs
from scipy import stats

import movbound_mesh as mb

TIMES = np.linspace(0, 5, 5)
RADII, REFLECTIONS = (0.0, 0.5), (2, 1)
SHARES = np.array([0.5, 0.8, 0.95])  # of the radius that centres can reach
# For each D: dt and the number of particles. The paper's 1,500 would leave a sampling error of 0.013.
FULL = {5: (1e-5, 10_000), 0.5: (1e-4, 20_000), 0.05: (1e-3, 100_000)}
QUICK = {5: (1e-2, 30_000), 0.5: (1e-2, 30_000), 0.05: (1e-2, 30_000)}


def distances(
    diffusion: float, radius: float, k: float, dt: float, count: int, threads: int | None
) -> np.ndarray:
    """(times, particles): how far each is from the centre."""
    model = mb.Model(mb.shapes.circle([5, 3], times=[0, 5]))
    model.add_species("A", diffusion, radius=radius, excluded_volume=False)
    model.add_particles("A", count)
    result = model.run(5, dt, record_every=1.25, reflection=k, seed=1, threads=threads)
    return np.array([np.linalg.norm(result.positions("A", frame), axis=1) for frame in range(len(TIMES))])


def simulate(full: bool, threads: int | None) -> dict:
    sizes = FULL if full else QUICK
    return {
        (diffusion, radius, k): distances(diffusion, radius, k, *sizes[diffusion], threads)
        for radius, diffusion, k in product(RADII, sizes, REFLECTIONS)
    }


def report(data: dict) -> None:
    print(
        "Shares within 0.5, 0.8 and 0.95 of the reach at the end; the largest gap to the PDE at any r and t"
    )
    for (diffusion, radius, k), frames in data.items():
        cdfs, reach = radial_cdfs(diffusion, 5 - radius, -0.4, TIMES), 3 - radius
        ours = stats.ecdf(frames[-1]).cdf.evaluate(SHARES * reach)
        gap = max(stats.kstest(frame, cdf).statistic for frame, cdf in zip(frames, cdfs, strict=True))
        print(
            f"D = {diffusion:<4} ρ = {radius} k = {k}: {ours.round(4)}, "
            f"PDE {cdfs[-1](SHARES * reach).round(4)}, gap {gap:.4f}, "
            f"on the wall {np.mean(frames[-1] > reach - 3e-4):.4f}"  # the polygon lies up to 2.3e-4 inside
        )


def plot(data: dict) -> Figure:
    figure, axes = plt.subplots(2, 3, figsize=(9, 5.4), sharex=True, sharey=True, layout="constrained")
    for ax, (radius, diffusion) in zip(axes.flat, product(RADII, FULL), strict=True):
        cdfs = radial_cdfs(diffusion, 5 - radius, -0.4, TIMES)
        for frame, (t, cdf) in enumerate(zip(TIMES, cdfs, strict=True)):
            r = (5 - radius - 0.4 * t) * np.sqrt(np.linspace(0, 1, 401))
            ax.plot(r, cdf(r), color=COLORS[frame], label=f"PDE, t = {t:g} s")
            marks = np.interp(np.linspace(0.04, 0.96, 12), cdf(r), r)
            for k, style in [(2, {"markersize": 6, "fillstyle": "none"}), (1, {"markersize": 2})]:
                shares = stats.ecdf(data[diffusion, radius, k][frame]).cdf.evaluate(marks)
                ax.plot(marks, shares, "ko", mew=0.6, label=f"k = {k}" if t == 5 else None, **style)
        ax.set_title(f"D = {diffusion}, " + (f"radius {radius}" if radius else "points"))
    axes[0, 2].legend(frameon=False, fontsize=8)
    figure.supxlabel("distance from the centre, r")
    figure.supylabel("share within r")
    return figure


if __name__ == "__main__":
    data = main(__doc__, simulate, report, plot)
