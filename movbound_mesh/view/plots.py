"""Plots of a result. Each draws on `ax`, or on a new figure, and returns the axes. None needs OpenGL."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import Normalize
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from .._arrays import Floats
from .._text import pick
from ..errors import InputError
from ..mesh.surface import Surface
from .density import surface_density
from .style import INK, species_color

if TYPE_CHECKING:
    from ..results.result import Region, Result

Names = str | Iterable[str] | None


def counts(
    result: "Result",
    species: Names = None,
    *,
    region: "Region | None" = None,
    compartment: str | None = None,
    body: int | None = None,
    ax: Axes | None = None,
    **line: Any,
) -> Axes:
    """The mean count over time, in a band of one standard deviation over the replicates.

    region, compartment, body: as for `Result.counts`.
    line: matplotlib's line properties, such as `label`, `color` or `linestyle`.
    """
    series = {
        name: result.counts(name, region=region, compartment=compartment, body=body)
        for name in pick("species", species, result.species)
    }
    ax = _axes(ax, "time", "particles")
    for name, numbers in series.items():
        mean = numbers.mean(axis=0)
        label = _plain(name if compartment is None else f"{name} in {compartment}")
        (drawn,) = ax.plot(result.times, mean, **{"label": label, **_color(result, name, ax, line), **line})
        if result.replicates > 1:
            spread = numbers.std(axis=0, ddof=1)
            low = np.maximum(mean - spread, 0)
            ax.fill_between(result.times, low, mean + spread, color=drawn.get_color(), alpha=0.2, linewidth=0)
    ax.update_datalim([(result.times[0], 0)] if len(result.times) else [])
    ax.autoscale_view()
    ax.legend(frameon=False, title=f"mean ± s.d. of {result.replicates:,}" if result.replicates > 1 else None)
    return ax


def msd(
    result: "Result", species: Names = None, *, fit: Sequence[float] | None = None, ax: Axes | None = None
) -> Axes:
    """The mean squared displacement on log axes, with α of the least-squares line MSD ∝ t^α.

    fit: the first and last time to fit over. A confined particle has α near 1 only before it meets the wall.
    """
    if fit is not None and (np.shape(fit) != (2,) or not fit[0] < fit[1]):
        raise InputError(f"fit must be a first and a later last time, not {fit!r}")
    first, last = (0.0, np.inf) if fit is None else fit
    series = {name: result.msd(name) for name in pick("species", species, result.species)}
    times = result.times
    if not any((values[times > 0] > 0).any() for values in series.values()):
        raise InputError(
            f"no particle of {', '.join(series)} has moved at any frame, so there is no MSD to plot"
        )
    ax = _axes(ax, "time", "mean squared displacement")
    ax.set(xscale="log", yscale="log")
    for name, values in series.items():
        shown = (times > 0) & (values > 0)
        fitted = shown & (times >= first * (1 - 1e-9)) & (times <= last * (1 + 1e-9))
        color = _color(result, name, ax, {})["color"]
        label = f"{name}: too few frames to fit"
        if fitted.sum() >= 2:
            exponent, offset = np.polyfit(np.log(times[fitted]), np.log(values[fitted]), 1)
            ax.plot(times[fitted], np.exp(offset) * times[fitted] ** exponent, color=color, linewidth=1)
            label = f"{name}: α = {exponent:.2f}"
        if shown.any():
            ax.plot(times[shown], values[shown], "o", markersize=3.5, color=color, label=_plain(label))
    for axis in (ax.xaxis, ax.yaxis):
        low, high = axis.get_view_interval()
        if high < 300 * low:  # too few powers of ten to read the axis by
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(NullFormatter())
    ax.legend(frameon=False)
    return ax


def reaction_times(
    result: "Result", reaction: Names = None, *, bins: int | Sequence[float] = 40, ax: Axes | None = None
) -> Axes:
    """Histograms of the times at which each reaction fired, summed over the replicates."""
    if not result.reactions:
        raise InputError("this model has no reactions, so there are no reaction times to plot")
    names = list(dict.fromkeys(pick("reaction", reaction, result.reactions)))
    try:
        edges = np.histogram_bin_edges([], bins, range=(0, result.times[-1]))
    except (TypeError, ValueError):
        raise InputError(f"bins must be a number of bins, or their rising edges, not {bins!r}") from None
    ax = _axes(
        ax, "time", "events" if result.replicates == 1 else f"events in {result.replicates:,} replicates"
    )
    for name in names:
        channels = [index for index, each in enumerate(result.reactions) if each == name]
        times = result.events["time"][np.isin(result.events["reaction"], channels)]
        heights = np.histogram(times, edges)[0]
        color = species_color(channels[0])
        ax.stairs(heights, edges, color=color, linewidth=1.5, label=_plain(f"{name}  ({len(times):,})"))
        ax.stairs(heights, edges, color=color, fill=True, alpha=0.15)
    ax.legend(frameon=False)
    return ax


def density(
    result: "Result",
    species: str | None = None,
    *,
    frame: int = -1,
    boundary: str | None = None,
    smoothing: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Particles per area on a membrane (per length on an outline), as a mean over the replicates.

    species, boundary: needed where there is more than one to choose from.
    smoothing: the standard deviation of the blur along the membrane; by default it spans about 100 particles.
    """
    name, surface, values = surface_density(result, species, frame, boundary, smoothing)
    ax = _axes(ax, "x", "y")
    colors: dict[str, Any] = {"cmap": "viridis", "norm": Normalize(0, values.max() or 1)}
    if surface.dim == 2:
        lines = list(surface.vertices[surface.faces])
        drawn: Any = LineCollection(lines, array=values, linewidths=6, capstyle="round", **colors)
    else:
        drawn = _both_sides(ax, surface, values, colors)
    ax.add_collection(drawn)
    ax.autoscale_view()
    ax.set_aspect("equal")
    ax.set_title(_plain(f"{name} at t = {result.times[frame]:g}"))
    ax.figure.colorbar(
        drawn, ax=ax, shrink=0.8, label=f"particles per {'length' if surface.dim == 2 else 'area'}"
    )
    return ax


def _both_sides(ax: Axes, surface: Surface, values: Floats, colors: dict[str, Any]) -> PolyCollection:
    """The upper side seen from +z, and next to it the lower side as if the upper were lifted off."""
    order = np.argsort(surface.face_centers[:, 2])
    corners = surface.vertices[surface.faces][:, :, :2]
    low, high = corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
    width, height = high - low
    gap = 0.15 * max(width, height)
    shift = np.array([0, -height - gap]) if width > 1.3 * height else np.array([width + gap, 0])
    for offset, text in ((0 * shift, "upper side (+z)"), (shift, "lower side (−z)")):
        x, y = low + offset + np.array([width / 2, -0.15 * gap])
        ax.text(x, y, text, ha="center", va="top", color=INK)
    ax.update_datalim([low + np.minimum(shift, 0) - (0, gap)])
    # Ticks hold for the first view only, so those beside the second are dropped.
    along = 1 if shift[1] else 0
    axis = (ax.xaxis, ax.yaxis)[along]
    ticks = np.asarray(MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(low[along], high[along]))
    axis.set_ticks(ticks[(ticks >= low[along]) & (ticks <= high[along])])
    polygons = np.concatenate([corners[order], corners[order[::-1]] + shift])
    shades = np.concatenate([values[order], values[order[::-1]]])
    return PolyCollection(list(polygons), array=shades, edgecolors="face", linewidths=0.3, **colors)


def _plain(text: str) -> str:
    """matplotlib reads $...$ as a formula, and leaves a label that starts with _ out of the legend."""
    return "\N{ZERO WIDTH SPACE}" * text.startswith("_") + text.replace("$", r"\$")


def _axes(ax: Axes | None, xlabel: str, ylabel: str) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=(6.4, 4.2), layout="constrained").add_subplot()
    ax.set(xlabel=ax.get_xlabel() or xlabel, ylabel=ax.get_ylabel() or ylabel)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _color(result: "Result", name: str, ax: Axes, line: dict[str, Any]) -> dict[str, str]:
    """The species' colour or, where a line on these axes has it already, the next that is free."""
    if "c" in line:
        return {}
    taken = {drawn.get_color() for drawn in ax.lines if isinstance(drawn.get_color(), str)}
    index = result.species.index(name)
    free = (species_color(index + step) for step in range(len(taken) + 1))
    return {"color": next((color for color in free if color not in taken), species_color(index))}
