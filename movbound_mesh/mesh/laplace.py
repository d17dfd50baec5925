"""Poisson's equation on a surface or an outline, by linear finite elements."""

import numpy as np

from .._arrays import Floats, Ints
from .geometry import scatter
from .rows import dot, unit
from .surface import Surface


def potential_flow(surface: Surface, sources: Floats, shells: Ints) -> Floats:
    """(V, dim): the flow without vortices that takes the area `sources` (V,) away from each vertex.

    shells: (V,), the connected piece of each vertex. The sources of each must add up to zero.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.linalg import splu

    faces, count, dim = surface.faces, len(surface.vertices), surface.dim
    slopes, areas = _slopes(surface)
    entries = areas[:, None, None] * np.einsum("fix,fjx->fij", slopes, slopes)
    # A spring at one vertex of each shell fixes the constant that the potential leaves free.
    held = np.unique(shells, return_index=True)[1]
    rows, columns = np.r_[faces.repeat(dim, axis=1).ravel(), held], np.r_[np.tile(faces, dim).ravel(), held]
    values = np.r_[entries.ravel(), np.full(len(held), np.median(entries[:, 0, 0]))]
    stiffness = coo_array((values, (rows, columns)), shape=(count, count)).tocsc()
    # By default SuperLU pads columns into dense blocks, which on a fine mesh gives ten times the entries.
    factors = splu(stiffness, "MMD_AT_PLUS_A", 0.0, relax=1, panel_size=4, options={"SymmetricMode": True})
    flow = -np.einsum("fk,fkx->fx", factors.solve(sources)[faces], slopes)
    sums = scatter(faces.ravel(), np.column_stack([flow * areas[:, None], areas]).repeat(dim, axis=0), count)
    return sums[:, :dim] / sums[:, dim:]


def _slopes(surface: Surface) -> tuple[Floats, Floats]:
    """(F, dim, dim), the gradient of each corner's weight; and the areas, none of them quite zero."""
    corners, normals = surface.vertices[surface.faces], unit(surface.area_vectors)
    areas = np.maximum(surface.face_areas, 1e-6 * surface.face_areas.mean())
    if surface.dim == 2:
        along = np.column_stack([-normals[:, 1], normals[:, 0]]) / areas[:, None]
        return np.stack([-along, along], axis=1), areas
    opposite = corners[:, [2, 0, 1]] - corners[:, [1, 2, 0]]
    areas = np.maximum(areas, 1e-4 * dot(opposite, opposite).max(axis=1))
    return np.cross(normals[:, None], opposite) / (2 * areas[:, None, None]), areas
