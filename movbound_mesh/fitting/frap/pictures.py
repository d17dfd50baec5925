"""The images and the recovery curve that a report shows."""

import numpy as np

from ..._arrays import Floats
from ...mesh.surface import Surface
from ..estimate import Snapshot, Trace
from .bins import Bins
from .particles import Cell
from .problem import Problem


def pictures(problem: Problem, x: Floats, bins: Bins, cell: Cell) -> tuple[Trace, tuple[Snapshot, ...]]:
    """A 3D movie is shown by its layer through the bleach."""
    modes, footage, first = problem.modes, bins.footage, bins.footage.first
    measured, correction = bins.values[first:], np.tensordot(problem.mixture(x), problem.correction, 1)
    fitted = measured - modes.misses(problem.kinetics(x), problem.lasting(x), correction)
    shown = bins.spot & modes.window.inner
    spot = modes.masses * shown
    trace = Trace(
        "the spot, relative to the cell",
        modes.times,
        *(v[:, shown] @ spot[shown] / spot.sum() for v in (measured, fitted)),
    )

    change = np.abs(trace.fitted - trace.fitted[0])
    stages = [int(np.argmax(change >= share * change[-1])) for share in (0, 0.35, 0.7)]
    snapshots = []
    for k in sorted({*stages, len(change) - 1}):
        t, image = float(modes.times[k]), footage.images[first + k]
        labels, height = bins.labels[first + k, :-1].reshape(footage.shape), 0.0
        if image.ndim == 3:
            hit = np.append(spot > 0, False)[labels].sum(axis=(1, 2))
            layer = round(np.arange(len(hit)) @ hit / max(hit.sum(), 1))
            image, labels, height = (
                image[layer],
                labels[layer],
                footage.origin[0] + layer * footage.spacing[0],
            )
        painted = (
            np.append(np.where(bins.contents[first + k] > 0, v[k], np.nan), np.nan)[labels]
            for v in (measured, fitted)
        )
        (top, start), size = (footage.origin - footage.spacing / 2)[-2:], footage.spacing[-2:] * image.shape
        extent = start, start + size[1], top + size[0], top
        snapshots.append(
            Snapshot(
                t, image, next(painted), next(painted), _section(cell.boundary._surface_at(t), height), extent
            )
        )
    return trace, tuple(snapshots)


def _section(surface: Surface, height: float) -> Floats:
    corners = surface.vertices[surface.faces]
    if surface.dim == 2:
        return corners
    ends = np.roll(corners, 1, axis=1)
    crosses = (corners[..., 2] > height) != (ends[..., 2] > height)
    a, b = corners[crosses], ends[crosses]
    return (a + (b - a) * ((height - a[:, 2]) / (b[:, 2] - a[:, 2]))[:, None])[:, :2].reshape(-1, 2, 2)
