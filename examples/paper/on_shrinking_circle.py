"""Fig. 4: the angle and the MSD of particles on a shrinking circle, against the exact solution of Eq. 7."""

from functools import partial

import matplotlib.pyplot as plt
import numpy as np
from command_line import COLORS, main
from matplotlib.figure import Figure
from scipy import stats

import movbound_mesh as mb

TIMES = np.linspace(0, 5, 101)[1:]
SHOWN = (1.25, 2.5, 3.75, 5.0)
STEPS = {0.01: 5e-4, 0.1: 5e-4, 1: 5e-5, 10: 5e-6}  # dt for each D; the paper gives none for the first


def simulate(full: bool, threads: int | None) -> dict:
    """For each D: the angles from the y axis at the times SHOWN, and the MSD at TIMES."""
    data = {}
    for diffusion, dt in STEPS.items():
        model = mb.Model(mb.shapes.circle([5, 3], times=[0, 5]))
        model.add_species("A", diffusion, surface=True)
        model.add_particles("A", 10_000, positions=(0, 5))
        result = model.run(5, dt if full else 1e-2, record_every=0.05, seed=1, threads=threads)
        angles = [np.arctan2(*result.positions("A", round(t / 0.05)).T) for t in SHOWN]
        data[diffusion] = np.array(angles), result.msd("A")[1:]
    return data


def angle_cdf(diffusion: float, t: float, angle: np.ndarray) -> np.ndarray:
    """The wrapped normal, whose variance is the integral of 2 D / r(t)²."""
    normal = stats.norm(scale=np.sqrt(2 * diffusion * t / (5 * (5 - 0.4 * t))))
    return sum(normal.cdf(angle + turn) - normal.cdf(turn - np.pi) for turn in 2 * np.pi * np.arange(-5, 6))


def exact_msd(diffusion: float, t: np.ndarray) -> np.ndarray:
    """It tends to Eq. 8 for large D, and to Eq. 9 for small."""
    r = 5 - 0.4 * t
    return 5**2 + r**2 - 2 * 5 * r * np.exp(-diffusion * t / (5 * r))


def report(data: dict) -> None:
    for diffusion, (angles, msd) in data.items():
        gap = max(
            stats.kstest(sample, partial(angle_cdf, diffusion, t)).statistic
            for t, sample in zip(SHOWN, angles, strict=True)
        )
        error = 30 * np.cos(angles[-1]).std() / np.sqrt(angles.shape[1])
        print(
            f"D = {diffusion:<4}: largest gap in the angle's CDF {gap:.4f}; "
            f"MSD at 5 s {msd[-1]:.3f} ± {error:.3f}, exact {exact_msd(diffusion, TIMES)[-1]:.3f}"
        )
    print("At 5 s Eq. 8 (large D) gives 34, and Eq. 9 (D = 0) gives 4")


def plot(data: dict) -> Figure:
    figure, axes = plt.subplots(2, 2, figsize=(8, 6), layout="constrained")
    *panels, last = axes.flat
    angle = np.linspace(-np.pi, np.pi, 301)
    for ax, diffusion in zip(panels, (0.1, 1, 10), strict=True):
        for t, sample, color in zip(SHOWN, data[diffusion][0], COLORS, strict=False):
            cdf = angle_cdf(diffusion, t, angle)
            marks = np.interp(np.linspace(0.02, 0.98, 15), cdf, angle)
            ax.plot(angle, cdf, color=color, linewidth=1, label=f"t = {t:g} s")
            ax.plot(marks, stats.ecdf(sample).cdf.evaluate(marks), ".", color=color)
        ax.set(title=f"D = {diffusion}", xlabel="angle θ", ylabel="share below θ")
    panels[0].set_xlim(-1, 1)
    panels[0].legend(frameon=False, fontsize=8, title="lines exact,\ndots simulated", title_fontsize=8)

    marks = np.unique(np.geomspace(1, len(TIMES), 16).round().astype(int)) - 1
    for (diffusion, (_, msd)), color in zip(data.items(), COLORS, strict=False):
        last.loglog(TIMES, exact_msd(diffusion, TIMES), color=color, linewidth=1, label=f"D = {diffusion}")
        last.loglog(TIMES[marks], msd[marks], ".", color=color)
    last.axhline(5**2 + 3**2, color="black", linestyle=":", label="Eq. 8")
    last.loglog(TIMES, (0.4 * TIMES) ** 2, "k--", linewidth=1, label="Eq. 9")
    last.loglog(TIMES, 6 * TIMES, color="0.6", linestyle="-.", linewidth=1, label="slope 1")
    last.set(xlabel="time (s)", ylabel="mean squared displacement", ylim=(1e-4, 100))
    last.legend(frameon=False, fontsize=8, ncols=2, loc="lower right", columnspacing=0.8)
    return figure


if __name__ == "__main__":
    data = main(__doc__, simulate, report, plot)
