"""From any triangles to closed, consistently wound shells, with a line for each change made."""

import numpy as np

from ..._arrays import Bools, Floats, Ints
from ..._checks import count, place
from ...errors import InputError
from ..topology import components, find_edges, label_shells, next_corner
from .holes import close_holes, drop_scraps
from .manifold import cut_bad_edges, drop_duplicates, part_sheets, wind_alike

_WELD = 1e-6  # of the mesh's extent: about what six printed digits, or float32, keep
_ZERO = 1e-12  # of the mesh's extent
_ROUNDS = 6


def mend(
    vertices: Floats, faces: Ints, where: str, repairs: list[str], *, cap_holes: bool, tracked: bool
) -> tuple[Floats, Ints, Ints]:
    """Vertices, faces and the shell of each face. Old vertices keep their numbers; new ones follow them.

    A `tracked` mesh keeps faces of zero area, which may open up in the next frame.
    """
    extent = float(np.ptp(vertices[faces.ravel()], axis=0).max())
    zero = _ZERO * extent + 4 * np.spacing(np.abs(vertices).max())
    edges = find_edges(faces)
    sound = (edges.sharing == 2).all() and (edges.tail != edges.head).all() and not edges.clashes.any()
    if sound and (tracked or not _zero_area(vertices, faces, zero).any()):
        shells = label_shells(faces)
        # One shell with the Euler number of a sphere needs no search for points where sheets touch.
        n_used = np.count_nonzero(np.bincount(edges.tail))
        if not shells.any() and 2 * n_used - len(faces) == 4:
            return vertices, faces, shells
        vertices, faces = part_sheets(vertices, faces, repairs)
        return vertices, faces, label_shells(faces)

    faces = _weld(vertices, faces, _WELD * extent, repairs)
    vertices, faces = _close(vertices, faces, where, cap_holes, repairs)
    if not tracked:
        vertices, faces = _remove_zero_area(vertices, faces, zero, where, repairs)
    return vertices, faces, label_shells(faces)


def tidied(vertices: Floats, faces: Ints, where: str) -> Ints:
    """Faces that are welded, each there once and wound like their neighbours, as a winding number needs."""
    faces = _weld(vertices, faces, _WELD * float(np.ptp(vertices[faces.ravel()], axis=0).max()), [])
    faces = drop_duplicates(_proper(faces, where, []), [])
    try:
        return wind_alike(faces, where, [])
    except InputError:  # a twist somewhere leaves no better winding than the given one
        return faces


def _proper(faces: Ints, where: str, repairs: list[str]) -> Ints:
    proper = (faces != faces[:, [1, 2, 0]]).all(axis=1)
    if not proper.any():
        raise InputError(f"{where} has only faces of zero area; check its vertices and their units")
    if not proper.all():
        repairs.append(f"dropped {count((~proper).sum(), 'zero-area face')}")
    return faces[proper]


def _close(
    vertices: Floats, faces: Ints, where: str, cap_holes: bool, repairs: list[str]
) -> tuple[Floats, Ints]:
    faces = drop_duplicates(_proper(faces, where, repairs), repairs)
    for _ in range(_ROUNDS):
        vertices, faces = part_sheets(vertices, wind_alike(faces, where, repairs), repairs)
        faces = cut_bad_edges(vertices, faces, where, repairs)
        if not len(faces):
            raise InputError(f"{where} is no surface: every face lies on a non-manifold edge; mesh it anew")
        faces = wind_alike(drop_scraps(vertices, faces, repairs), where, repairs)
        vertices, faces = close_holes(vertices, faces, where, cap_holes, repairs)
        vertices, faces = part_sheets(vertices, faces, repairs)
        edges = find_edges(faces)
        if (edges.sharing == 2).all():
            return vertices, wind_alike(faces, where, repairs)
    spot = place(vertices[edges.tail[edges.sharing != 2][0]])
    raise InputError(f"{where} has non-manifold edges near {spot} that cannot be mended; mesh it anew")


def _weld(vertices: Floats, faces: Ints, reach: float, repairs: list[str]) -> Ints:
    """Merge coincident vertices of open edges. Closed bodies that touch are left apart."""
    from scipy.spatial import KDTree

    edges = find_edges(faces)
    rim = np.unique(np.r_[edges.tail[edges.sharing == 1], edges.head[edges.sharing == 1]])
    if not len(rim):
        return faces
    spots, spot = np.unique(vertices[rim], axis=0, return_inverse=True)
    distance, near = KDTree(spots).query(spots, k=[2, 3, 4], distance_upper_bound=reach)
    rows, columns = np.nonzero(np.isfinite(distance))
    group = components(len(spots), np.column_stack([rows, near[rows, columns]]))[spot]
    first = np.unique(group, return_index=True)[1]
    if len(first) == len(rim):
        return faces
    repairs.append(f"merged {count(len(rim) - len(first), 'duplicate vertex', 'duplicate vertices')}")
    target = np.arange(len(vertices))
    target[rim] = rim[first][group]
    return target[faces]


def _sides(vertices: Floats, faces: Ints) -> Floats:
    return vertices[faces[:, [1, 2, 0]]] - vertices[faces]


def _zero_area(vertices: Floats, faces: Ints, zero: float) -> Bools:
    sides = _sides(vertices, faces)
    normals = np.cross(sides[:, 0], sides[:, 1])
    return np.einsum("fx,fx->f", normals, normals) <= zero**2 * np.einsum("fkx,fkx->f", sides, sides)


def _remove_zero_area(
    vertices: Floats, faces: Ints, zero: float, where: str, repairs: list[str]
) -> tuple[Floats, Ints]:
    """Collapse edges of no length and flip the long edges of flat triangles. The shape does not change."""
    short = np.linalg.norm(_sides(vertices, faces), axis=2) <= zero
    if short.any():
        group = components(len(vertices), np.column_stack([faces[short], faces[:, [1, 2, 0]][short]]))
        collapsed = np.unique(group, return_index=True)[1][group][faces]
        vertices, faces = _close(vertices, collapsed, where, False, repairs)

    found = left = _zero_area(vertices, faces, zero)
    for _ in range(4 * _ROUNDS):
        if not left.any():
            break
        faces = _flip_long_edges(vertices, faces, left)
        left = _zero_area(vertices, faces, zero)
    if found.sum() > left.sum():
        repairs.append(f"removed {count(found.sum() - left.sum(), 'zero-area face')} by flipping an edge")
    return vertices, faces


def _flip_long_edges(vertices: Floats, faces: Ints, flat: Bools) -> Ints:
    edges, faces = find_edges(faces), faces.copy()
    twin = np.empty(faces.size, np.int64)
    twin[edges.twins] = edges.twins[:, ::-1]
    longest = 3 * np.flatnonzero(flat) + np.linalg.norm(_sides(vertices, faces[flat]), axis=2).argmax(axis=1)
    apex, far = edges.head[next_corner(longest)], edges.head[next_corner(twin[longest])]
    near = np.isin(edges.tail, apex)
    joined = set(zip(edges.tail[near].tolist(), edges.head[near].tolist(), strict=True))
    changed: set[int] = set()
    for half_edge, c, d in zip(longest.tolist(), apex.tolist(), far.tolist(), strict=True):
        f, g = half_edge // 3, int(twin[half_edge]) // 3
        if c != d and (c, d) not in joined and not {f, g} & changed:
            faces[f], faces[g] = (c, edges.tail[half_edge], d), (d, edges.head[half_edge], c)
            changed |= {f, g}
            joined |= {(c, d), (d, c)}
    return faces
