"""Where the cell lies in the images, and whether it lies on the bright object."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._arrays import Floats
from ...errors import InputError
from ...mesh.space import extent
from ...mesh.surface import Surface
from ...model.compartments import faces_by_area
from .movie.footage import Footage
from .particles import Cell

MOST_VOXELS = 60_000  # in the box around the cell
SAMPLES = 100_000  # points that measure the membrane in each voxel
SLAB = 0.07  # the thickness that a slice is given, as a share of the boundary's height
_PLACES = "points are in x, y, z order and the units of spacing, with the first pixel at the origin"


class Layout(NamedTuple):
    """For each voxel: its depth below the wall in voxels, and the volume (or membrane) to count in it."""

    depth: Floats
    content: Floats


def around(footage: Footage, cell: Cell) -> Footage:
    """Cut to the cell. A slice becomes one layer of voxels."""
    moments = np.linspace(footage.times[0], footage.times[-1], 17).tolist()
    low, high = extent(cell.boundary._surface_at(t) for t in moments)
    dim = len(footage.shape)
    if dim > cell.boundary.dim:
        raise InputError("the movie is 3D, but the boundary is planar; give a 3D boundary, or one slice")
    footage = footage.cropped(low[:dim], high[:dim]).binned(MOST_VOXELS)
    if not footage.images.size:
        raise InputError(f"the boundary misses the movie: it lies beside the images; {_PLACES}")
    if dim == cell.boundary.dim:
        return footage
    spacing = np.array(
        [SLAB * min(high[2] - low[2], 2 * cell.boundary._surface_at(0.0).radius), *footage.spacing]
    )
    return replace(
        footage, images=footage.images[:, None], spacing=spacing, origin=np.array([0, *footage.origin])
    )


def averaged(footage: Footage, cell: Cell) -> tuple[Footage, Floats]:
    """Join frames between which neither the recovery nor the cell moves on much; and how many were joined."""
    times, starts = footage.times.tolist(), [0]
    for k, t in enumerate(times[1:], 1):
        since = times[starts[-1]]
        recovers = t >= 0 and t - since > 0.12 * max(since, 0)
        # Where motion makes the brightness uneven, only the very first frames show it as it was.
        voxels = 0.02 if cell.uneven and len(starts) == 1 else 0.5 if cell.surface else 1
        if recovers or (t - since) * cell.speed((t + since) / 2) > voxels * footage.spacing.min():
            starts.append(k)
    counts = np.diff([*starts, len(times)]).astype(np.float64)
    images = np.array([part.mean(axis=0) for part in np.split(footage.images, starts[1:])])
    means = np.add.reduceat(footage.times, starts) / counts
    return replace(footage, images=images, times=means, first=starts.index(footage.first)), counts


def layout_at(footage: Footage, points: Floats, cell: Cell, t: float) -> Layout:
    inside = cell.boundary.contains(points, t).reshape(footage.shape)
    depth = np.where(inside, 9.0, -9.0).ravel()
    near = (ndimage.maximum_filter(inside, 9) & ~ndimage.minimum_filter(inside, 9)).ravel()
    near |= footage.shape[0] == 1  # a slice does not show how close the wall is above it
    wall = cell.boundary.closest_point(points[near], t)
    depth[near] = -wall.distance / np.linalg.norm(wall.normals * footage.spacing[::-1], axis=1)
    if cell.surface:  # a band, which holds the light that is blurred to each side
        voxels = footage.voxels(_samples(cell.boundary._surface_at(t)))
        samples = np.bincount(voxels[voxels >= 0], None, len(points)) + 1e-3 * (np.abs(depth) < 2.5)
        return Layout(depth, samples * cell.boundary.area(t) / SAMPLES)
    # A cell so thin that few voxels lie wholly inside it needs the others too.
    whole = depth >= 0.5
    share = whole if whole.sum() > 0.4 * inside.sum() else (depth > 0) * np.minimum(depth + 0.5, 1)
    return Layout(depth, share * footage.spacing.prod())


def _samples(surface: Surface) -> Floats:
    """Points that cover a surface more evenly than random ones, by the R2 sequence of Roberts."""
    cuts = np.sort(np.arange(SAMPLES)[:, None] * [0.7548776662, 0.5698402910][: surface.dim - 1] % 1)
    corners = surface.vertices[surface.faces[faces_by_area(surface, SAMPLES)]]
    return np.einsum("nc,ncx->nx", np.diff(cuts, prepend=0, append=1), corners)


def check_overlap(
    footage: Footage, layouts: list[Layout], shown: int, surface: bool, given: bool
) -> list[str]:
    """Refuse a boundary that misses the object in the frame `shown`. Return lesser doubts, if it was
    given."""
    for k in range(len(layouts)):
        if np.count_nonzero(layouts[k].content) < 20:
            raise InputError(
                f"the boundary misses the movie: it covers fewer than 20 pixels {footage.times[k]:g} s after "
                f"the bleach; {_PLACES}, and a planar movie is the slice at z = 0"
            )
    for k in dict.fromkeys([shown, len(layouts) - 1]) if given else ():
        depth, content = layouts[k]
        smooth = ndimage.gaussian_filter(
            footage.images[k], 1.5 * footage.spacing.min() / footage.spacing
        ).ravel()
        inner = smooth[np.abs(depth) < 0.5 if surface else content > 0]
        bright = np.quantile(smooth[smooth >= min(smooth.mean(), smooth.max())], 0.75)
        dark = float(np.mean(inner < 0.2 * bright))
        beyond = smooth[(depth < -3) & (depth > -9)]
        spills = float(np.mean(beyond > 0.6 * bright)) if len(beyond) else 0.0
        if k == shown and not footage.activated and dark > 0.4:
            raise InputError(f"the boundary misses the bright object: {dark:.0%} of it is dark; {_PLACES}")
        if spills > 0.1 or (dark > 0.15 and k < footage.first):
            when = "before the bleach" if k < footage.first else "in the last frame"
            return [
                f"the boundary misses a part of the bright object {when}: {dark:.0%} of it is dark, and "
                f"{spills:.0%} of what lies just outside it is bright; give a boundary that follows the cell"
            ]
    return []
