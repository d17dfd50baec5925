"""Fig. 5: when and where two particles meet in a dumbbell whose bridge grows for 1,000 s from time T1.

Here no step jumps the gap between the spheres, so pairs meet later than by the paper's rule. For both rules
without a mesh, see exact_dumbbell.py.
"""

from functools import cache
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from command_line import COLORS, main
from matplotlib.figure import Figure

import movbound_mesh as mb

RADIUS, BRIDGE_RADIUS, GROWTH = 3.0, 0.5, 1000
CENTRE = np.sqrt(RADIUS**2 - BRIDGE_RADIUS**2)


class Case(NamedTuple):
    t1: float
    reach: float  # the paper's λ: 0.4 in its text, and 0.2 in its caption
    length: float  # of the bridge, at last


PRINTED = (Case(200_000, 0.4, 10), Case(200_000, 0.2, 10))
EARLY, STILL = Case(20_000, 0.4, 10), Case(20_000, 0.4, 0)


@cache
def dumbbell(t1: float, length: float) -> mb.MovingBoundary:
    if not length:
        return mb.shapes.dumbbell(RADIUS, BRIDGE_RADIUS, 0)
    times = [0, t1, t1 + GROWTH, t1 + 5 * GROWTH]
    return mb.shapes.dumbbell(RADIUS, BRIDGE_RADIUS, [0, 0, length, length], times)


def meetings(case: Case, pairs: int, dt: float, threads: int | None) -> tuple[np.ndarray, np.ndarray]:
    """The time (inf if it never comes) and the place of each pair's reaction."""
    model = mb.Model(dumbbell(case.t1, case.length))
    for name, x in [("A", -CENTRE), ("B", CENTRE)]:
        model.add_species(name, diffusion=0.0025)
        model.add_particles(name, positions=[(x, 0, 0)])
    model.add_reaction("A + B ->", radius=case.reach, probability=1.0)
    events = model.run(case.t1 + 5 * GROWTH, dt, replicates=pairs, seed=1, threads=threads).events
    times, places = np.full(pairs, np.inf), np.full((pairs, 3), np.nan)
    times[events["replicate"]], places[events["replicate"]] = events["time"], events["position"]
    return times, places


def simulate(full: bool, threads: int | None) -> dict:
    # The contact rule's rate depends on dt, so the quick mode keeps the paper's and takes fewer pairs.
    pairs = dict.fromkeys(PRINTED, 500) | dict.fromkeys((EARLY, STILL), 3000)
    return {case: meetings(case, 50_000 if full else few, 1.0, threads) for case, few in pairs.items()}


def within(times: np.ndarray, start: float) -> np.ndarray:
    return (times > start) & (times <= start + GROWTH)


def report(data: dict) -> None:
    for case, (times, _) in data.items():
        during, before = within(times, case.t1), within(times, case.t1 - GROWTH)
        print(
            f"T1 = {case.t1:,}, λ = {case.reach}, {'growing' if case.length else 'still'}, "
            f"{len(times):,} pairs: median time {np.median(times):,.0f}; {np.sum(times > case.t1):,} left at "
            f"T1; {during.sum():,} ({during.mean():.4f}) react in the 1,000 s after, "
            f"and {before.sum():,} in the 1,000 s before"
        )


def plot(data: dict) -> Figure:
    figure, axes = plt.subplot_mosaic(
        [["printed", "early"], ["sites", "sites"]], figsize=(9, 6), layout="constrained"
    )
    for name, cases, width in [("printed", PRINTED, 2500), ("early", (STILL, EARLY), 250)]:
        ax, t1 = axes[name], cases[0].t1
        edges = np.arange(0, t1 + 5 * GROWTH + 1, width)
        ax.axvspan(t1 / 1000, (t1 + GROWTH) / 1000, color="0.85", label="growth")
        for case, color in zip(cases, COLORS, strict=False):
            times = data[case][0]
            shares = np.histogram(times, edges + 0.5)[0] / len(times) * 1000 / width
            label = f"λ = {case.reach}" + ("" if case.length else ", held still")
            ax.stairs(100 * shares, edges / 1000, color=color, linewidth=1.3, label=label)
        ax.set(xlabel="reaction time (1,000 s)", ylabel="% of pairs per 1,000 s")
        ax.set_title(f"T1 = {t1:,}" + (", as printed" if name == "printed" else ""))
        ax.legend(frameon=False, fontsize=8)

    ax, (times, places) = axes["sites"], data[EARLY]
    for t, style in [(EARLY.t1, ":"), (EARLY.t1 + GROWTH, "-")]:
        for outline in dumbbell(EARLY.t1, EARLY.length).mesh_at(t).section((0, 0, 1), (0, 0, 1e-3)).discrete:
            ax.plot(*outline[:, :2].T, style, color="0.2", linewidth=1)
    during = within(times, EARLY.t1)
    dots = ax.scatter(*places[during, :2].T, c=times[during] - EARLY.t1, s=3, vmin=0, vmax=GROWTH)
    figure.colorbar(dots, ax=ax, label="time since T1 (s)", shrink=0.8)
    ax.set(aspect="equal", xlabel="x", ylabel="y", title="Reaction sites during growth, T1 = 20,000")
    return figure


if __name__ == "__main__":
    data = main(__doc__, simulate, report, plot)
