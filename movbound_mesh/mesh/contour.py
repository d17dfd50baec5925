"""The level set of a sampled field, as a closed surface."""

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Floats, Ints
from .surface import Surface
from .topology import label_bodies

_CLEARANCE = 1e-3  # of a cell, kept between the level and every node so that no two vertices coincide
_MAX_RETRIES = 20


def contour(field: ArrayLike, origin: ArrayLike, spacing: ArrayLike, level: float = 0.0) -> Surface | None:
    """The closed, manifold, outward surface around `field < level`, or None if that is empty.

    field: finite, indexed (x, y) or (x, y, z), with node 0 at `origin`. What reaches the edge of the grid is
    closed half a cell beyond it.
    """
    values = np.asarray(field)
    values = values.astype(np.result_type(values, np.float32), copy=False) - float(level)
    inside = values < 0
    if not inside.any():
        return None
    values, corner = _crop(values, inside)
    values = _clear_of_zero(values)
    vertices, faces = _marching_squares(values) if values.ndim == 2 else _marching_cubes(values)
    if Surface(vertices, faces, np.zeros(len(faces), np.int64)).volume < 0:
        faces = faces[:, ::-1]
    faces = np.ascontiguousarray(faces, np.int64)
    vertices = np.asarray(origin, np.float64) + (vertices + corner) * np.asarray(spacing, np.float64)
    return Surface(vertices, faces, label_bodies(vertices, faces))


def _crop(values: Floats, inside: np.ndarray) -> tuple[Floats, Ints]:
    """The box of the inside nodes with a rim of outside ones, and the index of its first node."""
    axes = range(values.ndim)
    hits = [np.flatnonzero(inside.any(axis=tuple(a for a in axes if a != axis))) for axis in axes]
    low, high = np.array([hit[0] - 1 for hit in hits]), np.array([hit[-1] + 2 for hit in hits])
    box = values[tuple(map(slice, np.maximum(low, 0), high))]
    padded = np.pad(box, np.column_stack([low < 0, high > values.shape]).astype(int), mode="edge")
    for axis in axes:
        rim = np.moveaxis(padded, axis, 0)
        rim[[0, -1]] = np.abs(rim[[0, -1]])
    return padded, low


def _clear_of_zero(values: Floats) -> np.ndarray:
    """Scale to about one a cell, which suits single precision, and move the nodes off the level."""
    flat = values.ravel()
    inside = flat < 0
    crossings = np.flatnonzero(inside[1:] != inside[:-1])
    cell = np.median(np.abs(flat[crossings + 1] - flat[crossings]))
    scaled = (np.clip(flat, -30 * cell, 30 * cell) / cell).astype(np.float32, copy=False)
    near = np.flatnonzero(np.abs(scaled) < _CLEARANCE)
    scaled[near] = np.where(inside[near], -_CLEARANCE, _CLEARANCE)
    return scaled.reshape(values.shape)


def _marching_squares(values: Floats) -> tuple[Floats, Ints]:
    from skimage.measure import find_contours

    loops = [loop[:-1] for loop in find_contours(values, 0.0, fully_connected="low")]
    first = np.cumsum([0, *map(len, loops)])
    following = np.arange(1, first[-1] + 1)
    following[first[1:] - 1] = first[:-1]
    return np.vstack(loops).astype(np.float64), np.column_stack([np.arange(first[-1]), following])


def _marching_cubes(values: Floats) -> tuple[Floats, Ints]:
    from skimage.measure import marching_cubes

    for attempt in range(_MAX_RETRIES):
        vertices, faces = marching_cubes(values, 0.0)[:2]
        flawed = _flawed_vertices(faces.astype(np.int64), len(vertices))
        if not len(flawed):
            return vertices.astype(np.float64), faces
        if (
            attempt == 0
        ):  # exact ties, as on a mask, let neighbouring cells read their shared face differently
            values = values * np.random.default_rng(0).uniform(0.999, 1.001, values.shape)
        else:
            _fill_a_corner(values, np.unique(vertices[flawed].astype(int), axis=0))
    raise RuntimeError("marching cubes gave no closed surface")


def _flawed_vertices(faces: Ints, count: int) -> Ints:
    """Those on an edge that is not run exactly once in each direction."""
    tail, head = faces.ravel(), np.roll(faces, -1, axis=1).ravel()
    forward, backward = np.sort(tail * count + head), np.sort(head * count + tail)
    flawed = forward[1:][forward[1:] == forward[:-1]]
    if not np.array_equal(forward, backward):
        flawed = np.concatenate([flawed, np.setdiff1d(forward, backward)])
    return np.unique(np.concatenate(np.divmod(flawed, count)))


def _fill_a_corner(values: Floats, cells: Ints) -> None:
    """End each cell's ambiguity by taking in the outside corner that is nearest to the level."""
    for cell in cells:
        block = values[
            tuple(slice(max(i, 1), min(i + 2, n - 1)) for i, n in zip(cell, values.shape, strict=True))
        ]
        if (block > 0).any():
            block[block == block[block > 0].min()] = -_CLEARANCE
