"""Fig. 3: a shrinking circle pushes slow particles, so that their MSD grows faster than time."""

import matplotlib.pyplot as plt
import numpy as np
from command_line import COLORS, main
from matplotlib.figure import Figure

import movbound_mesh as mb

TIMES = np.linspace(0, 5, 101)[1:]
WINDOWS = {"first 2 s": TIMES <= 2, "last 1 s": TIMES >= 4}
REFERENCE = {0.005: 1.04, 0.05: 1.77, 1: 11.6}  # at 5 s, by a separate simulation with an exactly round wall


def simulate(full: bool, threads: int | None) -> dict:
    """For each D: the MSD at TIMES, and its standard error at the end."""
    data = {}
    for diffusion in REFERENCE:
        model = mb.Model(mb.shapes.circle([5, 3], times=[0, 5]))
        model.add_species("A", diffusion)
        model.add_particles("A", 50_000 if full else 20_000)  # the paper's 2,000 would leave an error of 3%
        result = model.run(5, 1e-3 if full else 1e-2, record_every=0.05, seed=1, threads=threads)
        squared = np.square(result.positions("A") - result.positions("A", 0)).sum(axis=1)
        data[diffusion] = result.msd("A")[1:], squared.std() / np.sqrt(len(squared))
    return data


def equation_5(diffusion: float, t: np.ndarray) -> np.ndarray:
    """Particles that the wall has not reached diffuse freely, and the others are swept along by it."""
    r = 5 - 0.4 * t
    swept = (5**4 - r**4) / 4 - 2 / 3 * r * (5**3 - r**3) + r**2 / 2 * (5**2 - r**2)
    return (4 * r**2 * diffusion * t + 2 * swept) / 5**2


def power_law(msd: np.ndarray, window: np.ndarray) -> np.ndarray:
    """The exponent, and the logarithm of the prefactor."""
    return np.polyfit(np.log(TIMES[window]), np.log(msd[window]), 1)


def report(data: dict) -> None:
    for diffusion, (msd, error) in data.items():
        predicted = equation_5(diffusion, TIMES)
        print(
            f"D = {diffusion}: MSD at 5 s {msd[-1]:.3f} ± {error:.3f}, "
            f"reference {REFERENCE[diffusion]}, Eq. 5 {predicted[-1]:.3f}"
        )
        for name, window in WINDOWS.items():
            ours, theirs = power_law(msd, window)[0], power_law(predicted, window)[0]
            print(f"    exponent in the {name}: {ours:.2f}, Eq. 5 {theirs:.2f}")


def plot(data: dict) -> Figure:
    figure, axes = plt.subplots(1, 3, figsize=(9, 3.3), layout="constrained")
    for ax, (diffusion, (msd, _)) in zip(axes, data.items(), strict=True):
        ax.loglog(TIMES, msd, color=COLORS[0], linewidth=3, alpha=0.6, label="simulation")
        ax.loglog(TIMES, equation_5(diffusion, TIMES), "--", color=COLORS[2], label="Eq. 5")
        for (name, window), color in zip(WINDOWS.items(), (COLORS[4], "black"), strict=True):
            fit = power_law(msd, window)
            line = np.exp(np.polyval(fit, np.log(TIMES[window])))
            ax.loglog(TIMES[window], line, ":", color=color, label=f"{name}: α = {fit[0]:.2f}")
        ax.set(title=f"D = {diffusion}", xlabel="time (s)")
        ax.legend(frameon=False, fontsize=8)
    axes[0].set_ylabel("mean squared displacement")
    return figure


if __name__ == "__main__":
    data = main(__doc__, simulate, report, plot)
