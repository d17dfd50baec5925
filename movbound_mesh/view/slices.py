"""Sections of keyframes, drawn to scale over the image slices that they came from."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from numpy.typing import NDArray

from .._arrays import Floats
from ..mesh.surface import Surface
from .style import INK, species_color

_BODY_COLORS = ("#FF5A1F", "#00D5FF", "#FFE000", "#FF5AD1", "#5CFF7A")  # bright, to stand out on grey
_LABEL_GREYS = ListedColormap([str(0.3 + 0.5 * (0.618 * i % 1)) for i in range(13)]).with_extremes(bad="0.08")


def draw_slices(
    surfaces: Sequence[Surface],
    titles: Sequence[str],
    images: Iterable[NDArray[Any]] | None = None,
    spacing: Sequence[float] = (),
    *,
    origin: Sequence[float] = (),
    labels: bool = True,
) -> Figure:
    """A column for each surface, and a row for each of the planes xy, xz and yz.

    images: one for each surface, indexed ([z,] y, x) with that `spacing` and `origin`; `labels` if not grey.
    """
    dim = surfaces[0].dim
    planes = [(0, 1), (0, 2), (1, 2)] if dim == 3 else [(0, 1)]
    figure = Figure(figsize=(0.6 + 3 * len(surfaces), 3 * len(planes) + 0.2), layout="constrained")
    panels = figure.subplots(len(planes), len(surfaces), squeeze=False)
    # One scale for all panels, so that a stretched axis shows.
    reach = 0.65 * max(float(np.ptp(surface.vertices, axis=0).max()) for surface in surfaces)
    steps, first = np.array(spacing[::-1]), np.array(origin[::-1] or [0.0] * dim)
    frames = [None] * len(surfaces) if images is None else images
    for column, surface, title, image in zip(panels.T, surfaces, titles, frames, strict=True):
        middle = (surface.vertices.min(axis=0) + surface.vertices.max(axis=0)) / 2
        for ax, (across, up) in zip(column, planes, strict=True):
            lines, bodies, caption = surface.vertices[surface.faces], surface.bodies, ""
            plane = None if image is None else image.T
            if dim == 3:
                normal = 3 - across - up
                height = _best_height(surface, normal)
                if plane is not None:
                    index = int(
                        np.clip(round((height - first[normal]) / steps[normal]), 0, plane.shape[normal] - 1)
                    )
                    height, plane = (
                        first[normal] + index * steps[normal],
                        np.moveaxis(plane, normal, 0)[index],
                    )
                lines, bodies = section(surface, normal, height)
                caption = f"{'xyz'[normal]} = {round(height, 2 - int(np.floor(np.log10(reach)))) + 0:.10g}"
            if plane is not None:
                _show_plane(ax, plane.T.astype(float), steps[[across, up]], first[[across, up]], labels)
            elif dim == 3:
                shadow = surface.vertices[surface.faces][..., [across, up]]
                ax.add_collection(PolyCollection(list(shadow), color="#DDE3EA", linewidth=0.3))
            colors = [
                species_color(b) if plane is None else _BODY_COLORS[b % len(_BODY_COLORS)] for b in bodies
            ]
            ax.add_collection(LineCollection(list(lines[..., [across, up]]), colors=colors, linewidths=1.3))
            ax.set(xlabel="xyz"[across], ylabel="xyz"[up], aspect="equal")
            ax.set_xlim(middle[across] - reach, middle[across] + reach)
            ax.set_ylim(middle[up] - reach, middle[up] + reach)
            if plane is not None:
                ax.invert_yaxis()  # as image viewers show it
            ax.set_title(
                f"{title}\n{caption}".strip() if ax is column[0] else caption, fontsize=10, color=INK
            )
    return figure


def section(surface: Surface, axis: int, height: float) -> tuple[Floats, Any]:
    """The segments (n, 2, 3) in which a plane across `axis` cuts the surface, and their bodies."""
    start = surface.vertices[surface.faces]
    end = np.roll(start, -1, axis=1)
    cut = (start[..., axis] < height) != (end[..., axis] < height)
    start, end = start[cut], end[cut]
    share = (height - start[:, axis]) / (end[:, axis] - start[:, axis])
    return (start + share[:, None] * (end - start)).reshape(-1, 2, 3), surface.bodies[cut.any(axis=1)]


def _best_height(surface: Surface, axis: int) -> float:
    """Of the planes through the middle of the whole and of each body, the first that cuts most bodies."""
    heights = surface.face_centers[:, axis]
    own = [heights[surface.bodies == body] for body in range(surface.n_bodies)]
    cores = np.array([np.percentile(body, [10, 50, 90]) for body in own])
    candidates = np.append(surface.centroid[axis], cores[:, 1])
    cuts = ((cores[:, :1] <= candidates) & (candidates <= cores[:, 2:])).sum(axis=0)
    return float(candidates[cuts.argmax()])


def _show_plane(ax: Axes, plane: Floats, steps: Floats, first: Floats, labels: bool) -> None:
    (left, bottom), (right, top) = first - steps / 2, first + (np.array(plane.shape[::-1]) - 0.5) * steps
    extent = (left, right, bottom, top)
    style: dict[str, Any] = {"cmap": "gray"}
    if labels:
        plane = np.where(plane == 0, np.nan, plane % _LABEL_GREYS.N)
        style = {"cmap": _LABEL_GREYS, "vmin": 0, "vmax": _LABEL_GREYS.N}
    ax.imshow(plane, extent=extent, origin="lower", interpolation="nearest", **style)
