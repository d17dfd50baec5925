"""The affine flow that best follows a body's wall, for species that are carried along with it."""

import numpy as np

from ..._arrays import Floats
from ...mesh.surface import Surface


def fit_flow(surface: Surface, velocity: Floats, body: int, tracked: bool) -> tuple[Floats, Floats, Floats]:
    """A centre, the velocity there and its gradient, in three dimensions, by least squares over the area.

    An untracked wall only says how it moves along its normal, so its flow is taken to be free of rotation.
    """
    dim, own = surface.dim, surface.bodies == body
    areas, points = surface.face_areas[own], surface.face_centers[own]
    center = areas @ points / areas.sum()
    scale = np.abs(points - center).max()
    offsets, measured = (points - center) / scale, velocity[surface.faces[own]].mean(axis=1)
    if tracked:
        weights = np.sqrt(areas)[:, None]
        terms = np.column_stack([np.ones(len(areas)), offsets])
        fit = np.linalg.lstsq(terms * weights, measured * weights, rcond=1e-9)[0]
        mean, gradient = fit[0], fit[1:].T
    else:
        normals = surface.area_vectors[own] / np.sqrt(np.where(areas > 0, areas, 1.0))[:, None]
        strain = normals[:, :, None] * offsets[:, None, :]
        terms = np.column_stack([normals, ((strain + strain.transpose(0, 2, 1)) / 2).reshape(len(areas), -1)])
        fit = np.linalg.lstsq(terms, (normals * measured).sum(axis=1), rcond=1e-9)[0]
        mean, gradient = fit[:dim], fit[dim:].reshape(dim, dim)
    return np.pad(center, (0, 3 - dim)), np.pad(mean, (0, 3 - dim)), np.pad(gradient / scale, (0, 3 - dim))
