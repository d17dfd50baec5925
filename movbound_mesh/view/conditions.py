"""The page that compares conditions: their mean curves, and every cell's value as a dot."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._paths import new_file
from ..fitting.estimate import Fit
from ..fitting.recovery.conditions import Sample, mean_curve
from .plots import _plain
from .style import INK, species_color

ACROSS = 3  # panels
CAPTION = (
    "A dot is a cell, and a bar is the mean with its 95% interval. Bands are one standard deviation over "
    "cells.\nA difference is from the first condition, with Welch's 95% interval. Values that the data do "
    "not fix are left out."
)


def comparison(
    conditions: Mapping[str, Sequence[Fit]], samples: list[Sample], path: Path, overwrite: bool
) -> None:
    names = list(dict.fromkeys(sample.parameter for sample in samples))
    rows, columns = -(-len(names) // ACROSS), min(len(names), ACROSS)
    figure = Figure((8.3, 3.9 + 3.6 * rows), layout="constrained")
    grid = figure.add_gridspec(1 + rows, columns)
    _draw_curves(figure.add_subplot(grid[0, :]), conditions)
    for k, name in enumerate(names):
        ax = figure.add_subplot(grid[1 + k // columns, k % columns])
        _draw_dots(ax, [sample for sample in samples if sample.parameter == name])
    for ax in figure.axes:
        ax.spines[["top", "right"]].set_visible(False)
    figure.supxlabel(CAPTION, fontsize=8, color=INK)
    with new_file(path, overwrite) as draft:
        figure.savefig(draft, dpi=110)


def _draw_curves(ax: Axes, conditions: Mapping[str, Sequence[Fit]]) -> None:
    for index, (name, cells) in enumerate(conditions.items()):
        if cells:
            times, mean, spread = mean_curve(cells)
            ax.fill_between(times, mean - spread, mean + spread, color=species_color(index), alpha=0.2, lw=0)
            ax.plot(
                times, mean, color=species_color(index), lw=1.2, label=_plain(f"{name}, n = {len(cells)}")
            )
    ax.set(xlabel="time after the bleach (s)", ylabel="normalised signal")
    ax.legend(frameon=False, loc="lower right")


def _draw_dots(ax: Axes, samples: list[Sample]) -> None:
    for index, sample in enumerate(samples):
        # Side by side, so that equal values do not hide each other.
        across = index - 0.1 + 0.12 * np.cos(2.4 * np.argsort(np.argsort(sample.values)))
        ax.plot(across, sample.values, "o", color=species_color(index), markersize=5, alpha=0.8)
        ax.plot([index + 0.2] * 2, sample.interval, color=INK, lw=1.2)
        ax.plot(index + 0.2, sample.mean, "_", color=INK, markersize=12)
    labels = [_plain(f"{sample.condition}\nn = {sample.in_words()[0]}") for sample in samples]
    ax.set_xticks(range(len(samples)), labels, fontsize=9, rotation=30 * (len(samples) > 3))
    name, unit = samples[0][:2]
    ax.set(xlim=(-0.6, len(samples) - 0.4), ylabel=name.replace("_", " ") + f" ({unit})" * bool(unit))
    lines = [
        f"{s.condition if len(samples) > 2 else 'difference'}: {s.in_words()[2] or 'not known'}"
        for s in samples[1:]
    ]
    ax.set_title(_plain("\n".join(lines)), fontsize=9)
