"""Fig. 6: the dividing yeast nucleus, its bleach spot and the plane between mother and daughter.

Lengths are in µm and times in s. The sizes are illustrative: the paper does not give the ones it measured.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from command_line import COLORS, main
from matplotlib.figure import Figure

import movbound_mesh as mb

TABLE = mb.read_table(Path(__file__).parents[2] / "geometries" / "dividing_nucleus.csv")
SPOT_RADIUS = 0.17


def sizes_at(t: float) -> dict[str, float]:
    return {name: np.interp(t, TABLE["times"], column) for name, column in TABLE.items() if name != "times"}


def regions(nucleus: mb.MovingBoundary) -> tuple[mb.Ball, mb.HalfSpace]:
    """The spot, on the side of the mother lobe, and the mother's half, up to the middle of the bridge.

    The centre of mass stays at the origin, so both move with the mother's tip.
    """
    times = np.linspace(nucleus.times[0], nucleus.times[-1], 61)
    tips = [nucleus.mesh_at(t).bounds[0, 0] for t in times]

    def spot(t: float) -> tuple[float, float, float]:
        size = sizes_at(min(t, times[-1]))
        return np.interp(t, times, tips) + size["mother_rx"], size["mother_ry"], 0

    def middle(t: float) -> tuple[float, float, float]:
        size = sizes_at(min(t, times[-1]))
        neck = size["mother_rx"] * np.sqrt(1 - (size["bridge_radius"] / size["mother_ry"]) ** 2)
        return spot(t)[0] + neck + size["bridge_length"] / 2, 0, 0

    return mb.Ball(spot, SPOT_RADIUS), mb.HalfSpace(middle, (-1, 0, 0))


def simulate(full: bool, threads: int | None) -> mb.MovingBoundary:
    """There are no particles here, so the two modes are the same."""
    return mb.shapes.dividing_nucleus(**TABLE)


def exact_volume(t: float) -> float:
    size = sizes_at(t)
    volume = np.pi * size["bridge_radius"] ** 2 * size["bridge_length"]
    for rx, ry in [(size["mother_rx"], size["mother_ry"]), (size["daughter_rx"], size["daughter_ry"])]:
        cut = np.sqrt(1 - (size["bridge_radius"] / ry) ** 2)
        volume += np.pi * rx * ry**2 * (2 / 3 + cut - cut**3 / 3)
    return volume


def report(nucleus: mb.MovingBoundary) -> None:
    for t in np.arange(0, 301, 25):
        print(
            f"t = {t:3}: volume {nucleus.volume(t):.3f}, exact {exact_volume(t):.3f}; "
            f"centre of mass {np.linalg.norm(nucleus.mesh_at(t).center_mass):.1e} from the origin"
        )


def plot(nucleus: mb.MovingBoundary) -> Figure:
    figure, axes = plt.subplots(2, 2, figsize=(8, 3.6), sharex=True, sharey=True, layout="constrained")
    spot, mother = regions(nucleus)
    x, y = np.meshgrid(np.linspace(-3.4, 4, 741), np.linspace(-1.25, 1.25, 251))
    grid = np.column_stack([x.ravel(), y.ravel(), np.zeros(x.size)])
    for ax, t in zip(axes.flat, (0, 100, 200, 300), strict=True):
        lobes = nucleus.contains(grid, t) * (2 - mother.contains(grid, t))
        ax.contourf(x, y, lobes.reshape(x.shape), [0.9, 1.5, 2.5], colors=COLORS[:3:2], alpha=0.3)
        ax.contourf(x, y, spot.contains(grid, t).reshape(x.shape), [0.5, 1.5], colors=COLORS[4])
        for outline in nucleus.mesh_at(t).section((0, 0, 1), (0, 0, 1e-3)).discrete:
            ax.plot(*outline[:, :2].T, color="0.2", linewidth=1)
        ax.plot(0, 0, "k+")
        ax.set(aspect="equal", title=f"t = {t} s")
    figure.supxlabel("x (µm). Mother blue, daughter green, bleach spot orange, centre of mass +", fontsize=10)
    figure.supylabel("y (µm)", fontsize=10)
    return figure


if __name__ == "__main__":
    data = main(__doc__, simulate, report, plot)
