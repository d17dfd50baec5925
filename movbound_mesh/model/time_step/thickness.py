"""How thin the thin parts of a shape are, of those that matter."""

import numpy as np

from ..._arrays import Bools, Floats, Ints
from ...mesh.locator import Locator
from ...mesh.surface import Surface
from ...mesh.topology import components, find_edges, label_shells
from ..compartments import faces_by_area, spread_over

SAMPLES = 1500
THIN_SHARE = 0.002  # of the area: enough for a short neck, and more than a few slivers have
MATTERS = 0.05  # the share of a shape that thin parts must hold, or cut off
OPPOSITE = -0.95  # the cosine between normals that makes two walls a slab or a tube, and not a corner


def thickness(surface: Surface, reach: float) -> float:
    """The least distance across to the opposite wall, of a neck or of parts that hold a share of the volume.

    A tip or a spike that leads nowhere does not count. It is infinite if there is none within `reach`.
    """
    locator = Locator(surface)
    points, normals = spread_over(surface, SAMPLES)
    reach = min(reach, 2.5 * surface.radius)
    depths = reach / 2.0 ** np.arange(5, -1, -1)
    outside = ~np.array([locator.contains(points - depth * normals) for depth in depths])
    across = outside.any(axis=0)
    if across.sum() < THIN_SHARE * SAMPLES:
        return np.inf
    all_points, faces = points, faces_by_area(surface, SAMPLES)
    points, normals, first = points[across], normals[across], outside.argmax(axis=0)[across]
    high = depths[first]
    low = np.where(first > 0, high / 2, 1e-6 * high)
    for _ in range(9):
        middle = np.sqrt(low * high)
        inside = locator.contains(points - middle[:, None] * normals)
        low, high = np.where(inside, middle, low), np.where(inside, high, middle)
    opposite = locator.closest(points - high[:, None] * normals)
    facing = np.einsum("ij,ij->i", opposite.normals, normals) < OPPOSITE
    widths = np.full(SAMPLES, np.inf)
    widths[across] = np.where(facing, high, np.inf)
    ranked = np.sort(widths)[int(THIN_SHARE * SAMPLES) :]
    held = np.cumsum(ranked) * surface.area / SAMPLES / 2
    bulk = ranked[min(int(np.searchsorted(held, MATTERS * surface.volume)), len(ranked) - 1)]
    if surface.dim == 2:
        necks = high[facing & _cuts_off(surface, faces[across], points, opposite.faces, opposite.points)]
        return float(min(bulk, max(ranked[0], necks.min(initial=np.inf))))
    return min(float(bulk), _narrowest_neck(surface, all_points, widths, ranked[ranked < bulk]))


def _narrowest_neck(surface: Surface, points: Floats, widths: Floats, candidates: Floats) -> float:
    """The least width at which a body falls into large pieces, if the faces of its thinner parts are
    removed."""
    from scipy.spatial import KDTree

    if not len(candidates):
        return np.inf
    at_faces = widths[KDTree(points).query(surface.face_centers)[1]]
    np.minimum.at(at_faces, faces_by_area(surface, SAMPLES), widths)
    links, shells = find_edges(surface.faces).twins // 3, label_shells(surface.faces)
    for width in candidates[np.unique(np.floor(3 * np.log2(candidates)), return_index=True)[1]]:
        kept = at_faces > 1.3 * width
        pieces = components(len(kept), links[kept[links].all(axis=1)])
        large = (
            np.bincount(pieces, surface.face_areas * kept)[pieces]
            > MATTERS * np.bincount(shells, surface.face_areas)[shells]
        )
        if len(np.unique(pieces[large])) > len(np.unique(shells[large])):
            return float(width)
    return np.inf


def _cuts_off(outline: Surface, one: Ints, start: Floats, other: Ints, end: Floats) -> Bools:
    """Whether the chord from `start` on edge `one` to `end` on edge `other` leaves much of the area on both
    sides."""
    following, loops = np.argsort(outline.faces[:, 0])[outline.faces[:, 1]], label_shells(outline.faces)
    tails, heads = outline.vertices[outline.faces.T] - outline.centroid
    start, end = start - outline.centroid, end - outline.centroid
    areas, swept = _swept(tails, heads), np.zeros(len(loops))
    for edge in np.unique(loops, return_index=True)[1]:
        for _ in range(np.sum(loops == loops[edge]) - 1):
            swept[following[edge]], edge = swept[edge] + areas[edge], following[edge]
    along = swept[other] + _swept(tails[other], end) - swept[one] - _swept(tails[one], start)
    side = np.abs(along + _swept(end, start))
    whole = np.abs(np.bincount(loops, areas))[loops[one]]
    return (loops[one] != loops[other]) | (np.minimum(side, whole - side) > MATTERS * whole)


def _swept(start: Floats, end: Floats) -> Floats:
    """The signed area between the origin and each segment."""
    return (start[:, 0] * end[:, 1] - start[:, 1] * end[:, 0]) / 2
