"""The one-page report of a fit."""

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from .._paths import PathLike, as_path, new_file
from ..errors import InputError
from .plots import _plain
from .style import INK, REGION, species_color

if TYPE_CHECKING:
    from ..fitting.estimate import Fit, Snapshot, Trace


def report(fit: "Fit", path: PathLike | None, overwrite: bool) -> Figure:
    """A figure that is only saved stays out of pyplot, which would keep it open."""
    lines = [
        part for line in str(fit).split("\n") for part in textwrap.wrap(line, 105, subsequent_indent="    ")
    ]
    heights = [6.0] * bool(fit.snapshots) + [3.0, 0.2 + 0.17 * len(lines)]
    options: dict[str, Any] = {"figsize": (8.3, sum(heights)), "layout": "constrained"}
    if path is None:
        from matplotlib import pyplot

        figure = pyplot.figure(**options)
    else:
        figure = Figure(**options)
        if as_path(path).suffix.lower()[1:] not in figure.canvas.get_supported_filetypes():
            raise InputError(f"cannot tell the format of {path}; end its name in .pdf, .png or .svg")
    parts: Any = figure.subfigures(len(heights), height_ratios=heights)
    *images, curves, words = parts
    for part in images:
        _draw_snapshots(part, fit.snapshots)
    bleached = fit.snapshots or "half_time" in fit.values
    _draw_traces(curves, fit.traces, "time after the bleach (s)" if bleached else "time")
    words.text(0.04, 0.95, "\n".join(lines), va="top", fontsize=9, color=INK, parse_math=False)
    if path is not None:
        with new_file(path, overwrite) as draft:
            figure.savefig(draft, dpi=110)
    return figure


def _draw_snapshots(part: Any, snapshots: "tuple[Snapshot, ...]") -> None:
    panels = part.subplots(4, len(snapshots), squeeze=False, sharex=True, sharey=True)
    bright = max(np.quantile(shot.image, 0.99) for shot in snapshots)
    low, high = np.nanquantile([shot.fitted for shot in snapshots], [0, 1])
    relative = {"cmap": "viridis", "vmin": low, "vmax": high}
    rows = {
        "movie and outline": ([s.image for s in snapshots], {"cmap": "gray", "vmin": 0, "vmax": bright}),
        "data, binned": ([s.measured for s in snapshots], relative),
        "fit": ([s.fitted for s in snapshots], relative),
        "data − fit": (
            [s.measured - s.fitted for s in snapshots],
            {"cmap": "RdBu_r", "vmin": (low - high) / 3, "vmax": (high - low) / 3},
        ),
    }
    for row, (title, (images, colors)) in zip(panels, rows.items(), strict=True):
        for ax, shot, image in zip(row, snapshots, images, strict=True):
            drawn = ax.imshow(image, extent=shot.extent, interpolation="nearest", **colors)
            color = REGION if image is shot.image else INK
            ax.add_collection(LineCollection(list(shot.outline), colors=color, linewidths=0.8), autolim=False)
            ax.tick_params(labelsize=7)
        row[0].set_ylabel(title, fontsize=9)
        part.colorbar(drawn, ax=row, pad=0.01, aspect=12).ax.tick_params(labelsize=7)
    for top, bottom, shot in zip(panels[0], panels[-1], snapshots, strict=True):
        top.set_title(f"{shot.time:.3g} s", fontsize=9)
        bottom.set_xlabel("µm", fontsize=8)


def _draw_traces(part: Any, traces: "tuple[Trace, ...]", clock: str) -> None:
    """Curves whose units are far apart are each shown relative to their greatest value."""
    top, bottom = part.subplots(2, sharex=True, height_ratios=[3, 1])
    peaks = [np.abs(trace.measured).max() for trace in traces]
    apart = max(peaks) > 5 * min(peaks)
    for index, (trace, peak) in enumerate(zip(traces, peaks, strict=True)):
        measured, fitted = (values / (peak if apart else 1) for values in (trace.measured, trace.fitted))
        dots = {"color": species_color(index), "markersize": 3, "alpha": 0.7}
        top.plot(trace.times, measured, "o", label=_plain(trace.label), **dots)
        top.plot(trace.times, fitted, color=INK, linewidth=1, label="fit" if trace is traces[-1] else None)
        bottom.plot(trace.times, measured - fitted, "o", **dots)
    bottom.axhline(0, color=INK, linewidth=0.6)
    top.set(ylabel="signal / greatest" if apart else "signal")
    bottom.set(xlabel=clock, ylabel="data − fit")
    top.legend(frameon=False, fontsize=9)
    for ax in (top, bottom):
        ax.spines[["top", "right"]].set_visible(False)
