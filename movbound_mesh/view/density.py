"""The density of particles on a membrane, smoothed along it so that nothing bleeds across a gap."""

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from .._arrays import Floats
from .._text import pick
from ..errors import InputError
from ..mesh.locator import Locator
from ..mesh.surface import Surface

if TYPE_CHECKING:
    from ..results.result import Result

_PARTICLES_IN_BLUR = 100
_HEAT_STEPS = 8


def surface_density(
    result: "Result", species: str | None, frame: int, boundary: str | None, smoothing: float | None
) -> tuple[str, Surface, Floats]:
    """The species, its membrane at that frame, and the particles per area on each face in one replicate."""
    name = _only("surface species", species, [each for each in result.species if result._surface[each]])
    result.positions(name, frame)  # refuses a bad frame, and a run without positions
    frame %= len(result.times)
    rows = result._recording.particles(frame)
    rows = rows[rows["species"] == result.species.index(name)]
    names = list(result.boundaries)
    occupied = [names[index] for index in np.unique(rows["compartment"])]
    boundary = _only("boundary", boundary, names if boundary else occupied or names[:1])
    surface = result.boundaries[boundary]._surface_at(float(result.times[frame]))
    points = rows["position"][rows["compartment"] == names.index(boundary), : surface.dim]
    if smoothing is None:
        share = surface.area * _PARTICLES_IN_BLUR / max(len(points), 1)
        # A Gaussian averages over 2√π σ along each axis.
        smoothing = min(share ** (1 / (surface.dim - 1)) / (2 * np.sqrt(np.pi)), surface.radius / 2)
    elif not isinstance(smoothing, int | float | np.number) or not 0 <= smoothing < np.inf:
        raise InputError(f"smoothing must be a length of 0 or more, not {smoothing!r}")
    hits = np.zeros(len(surface.faces))
    if len(points):
        np.add.at(hits, Locator(surface).closest(points).faces, 1 / result.replicates)
    return name, surface, smooth(surface, hits, float(smoothing))


def smooth(surface: Surface, hits: Floats, sigma: float) -> Floats:
    """Counts on faces as a density, after heat flow for a time σ²/2 by implicit finite volumes.

    The total is kept exactly, and no value turns negative.
    """
    tiny = 1e-9 * surface.radius
    areas = np.maximum(surface.face_areas, tiny ** (surface.dim - 1))
    if surface.dim == 2:
        joints = surface.faces.reshape(-1, 1)
    else:
        joints = np.sort(surface.faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1)
    order = np.lexsort(joints.T)
    shared = np.flatnonzero((joints[order[1:]] == joints[order[:-1]]).all(axis=1))
    a, b = order[shared] // surface.dim, order[shared + 1] // surface.dim
    ends = surface.vertices[joints[order[shared]]]
    widths = np.linalg.norm(ends[:, 0] - ends[:, -1], axis=1) if surface.dim == 3 else 1.0
    flow = widths / np.maximum(
        np.linalg.norm(surface.face_centers[a] - surface.face_centers[b], axis=1), tiny
    )
    links = sparse.coo_array((flow, (a, b)), shape=(len(areas), len(areas)))
    laplacian = sparse.diags_array((links + links.T).sum(axis=1)) - links - links.T
    solver = splu((sparse.diags_array(areas) + sigma**2 / (2 * _HEAT_STEPS) * laplacian).tocsc())
    values = hits / areas
    for _ in range(_HEAT_STEPS):
        values = solver.solve(areas * values)
    return values


def _only(what: str, chosen: str | None, known: list[str]) -> str:
    if not known:
        raise InputError(f"this result has no {what}, so there is no density on a membrane to plot")
    names = pick(what, chosen, known)
    if len(names) != 1:
        raise InputError(f"name the one {what} to plot: {' or '.join(map(repr, known))}")
    return names[0]
