"""Making every edge the meeting of two faces that are wound alike."""

import numpy as np

from ..._arrays import Floats, Ints
from ..._checks import count, place
from ...errors import InputError
from ..surface import Surface
from ..topology import Edges, components, find_edges, next_corner

_FEW_EDGES = 12  # so many bad edges are mended on any mesh, and beyond that this share of the faces:
_FEW_SHARE = 0.005
_FIN_FACES = 12


def drop_duplicates(faces: Ints, repairs: list[str]) -> Ints:
    """Remove repeated faces. Two laid back to back stay where they are the walls of touching bodies."""
    _, triangle = np.unique(np.sort(faces, axis=1), axis=0, return_inverse=True)
    if triangle.max() + 1 == len(faces):
        return faces
    side = (faces < faces[:, [1, 2, 0]]).sum(axis=1) - 1
    first = np.sort(np.unique(2 * triangle + side, return_index=True)[1])
    kept, triangle = faces[first], triangle[first]

    doubled = np.flatnonzero(np.bincount(triangle)[triangle] == 2)
    if len(doubled):
        edges = find_edges(kept)
        own_edges = edges.edge.reshape(-1, 3)[doubled]
        links = np.vstack([own_edges[:, :2], own_edges[:, 1:]])
        patch = components(int(edges.edge.max()) + 1, links)[own_edges[:, 0]]
        odd = (edges.sharing.reshape(-1, 3)[doubled] % 2).any(axis=1)
        repeat = np.ones(len(doubled), bool)
        repeat[np.unique(triangle[doubled], return_index=True)[1]] = False
        kept = np.delete(kept, doubled[repeat & np.isin(patch, patch[odd])], axis=0)
    if len(kept) < len(faces):
        repairs.append(f"dropped {count(len(faces) - len(kept), 'duplicate face')}")
    return kept


def wind_alike(faces: Ints, where: str, repairs: list[str]) -> Ints:
    """Turn the fewest faces that make neighbours agree."""
    edges, n = find_edges(faces), len(faces)
    if not edges.clashes.any():
        return faces
    # Item f is face f as it is and item f + n is its reverse; linked items agree.
    a, b = (edges.twins // 3).T
    shift = n * edges.clashes
    group = components(2 * n, np.column_stack([np.r_[a, a + n], np.r_[b + shift, b + n - shift]]))
    as_is, reverse = group[:n], group[n:]
    if (as_is == reverse).any():
        raise InputError(f"{where} is one-sided, like a Möbius strip, and so has no inside; mesh it anew")
    votes = np.bincount(as_is, minlength=2 * n)
    turn = (votes[as_is] < votes[reverse]) | ((votes[as_is] == votes[reverse]) & (as_is > reverse))
    repairs.append(f"reversed {count(turn.sum(), 'face')} wound against the rest")
    return np.where(turn[:, None], faces[:, ::-1], faces)


def part_sheets(vertices: Floats, faces: Ints, repairs: list[str]) -> tuple[Floats, Ints]:
    """Give sheets that meet at an edge or a point their own copies of the vertices there."""
    edges = find_edges(faces)
    twins = np.vstack([edges.twins, _pair_around_edges(vertices, faces, edges)])
    a, b = twins.T
    alike = edges.tail[a] == edges.tail[b]
    links = [
        np.column_stack([a, np.where(alike, b, next_corner(b))]),
        np.column_stack([next_corner(a), np.where(alike, next_corner(b), b)]),
    ]
    # A vertex on a rim or on an edge that is still unsound stays whole, for later repairs to find.
    loose = np.ones(faces.size, bool)
    loose[twins] = False
    held = np.flatnonzero(np.isin(edges.tail, np.r_[edges.tail[loose], edges.head[loose]]))
    held = held[np.argsort(edges.tail[held])]
    links.append(np.column_stack([held[:-1], held[1:]])[np.diff(edges.tail[held]) == 0])

    fan = components(faces.size, np.vstack(links))
    vertex = np.empty(fan.max() + 1, np.int64)
    vertex[fan] = edges.tail
    extra = np.ones(len(vertex), bool)
    extra[np.unique(vertex, return_index=True)[1]] = False
    if not extra.any():
        return vertices, faces
    repairs.append(f"split {count(extra.sum(), 'vertex', 'vertices')} where sheets touch")
    copies = vertices[vertex[extra]]
    vertex[extra] = len(vertices) + np.arange(len(copies))
    return np.vstack([vertices, copies]), vertex[fan].reshape(-1, 3)


def _pair_around_edges(vertices: Floats, faces: Ints, edges: Edges) -> Ints:
    """At edges of four or more faces, pair each face with the one across the wedge of inside behind it."""
    crowded = np.flatnonzero((edges.sharing > 2) & (edges.sharing % 2 == 0) & (edges.sharing <= 16))
    pairs = [np.empty((0, 2), np.int64)]
    if not len(crowded):
        return pairs[0]
    outward = 1 if Surface(vertices, faces, np.zeros(len(faces), np.int64)).volume >= 0 else -1
    crowded = crowded[np.argsort(edges.edge[crowded], kind="stable")]
    for group in np.split(crowded, np.flatnonzero(np.diff(edges.edge[crowded])) + 1):
        start, end = edges.tail[group[0]], edges.head[group[0]]
        along = edges.tail[group] == start
        axis = vertices[end] - vertices[start]
        if 2 * along.sum() != len(group) or not axis.any():
            continue
        axis /= np.linalg.norm(axis)
        normals = np.cross(axis, vertices[edges.head[next_corner(group)]] - vertices[start])
        angle = np.arctan2(normals @ np.cross(axis, normals[0]), normals @ normals[0])
        # Faces that coincide are a whole turn apart, not none: they are the walls of two bodies.
        wedge = (outward * (angle[along, None] - angle[~along]) - 1e-6) % (2 * np.pi)
        partner = wedge.argmin(axis=1)
        if len(set(partner)) == len(partner):
            pairs.append(np.column_stack([group[along], group[~along][partner]]))
    return np.vstack(pairs)


def cut_bad_edges(vertices: Floats, faces: Ints, where: str, repairs: list[str]) -> Ints:
    """Remove fins from edges of more than two faces, and failing that all their faces."""
    edges, before = find_edges(faces), len(faces)
    bad = edges.sharing > 2
    n_bad = len(np.unique(edges.edge[bad]))
    if not n_bad:
        return faces
    if n_bad > max(_FEW_EDGES, _FEW_SHARE * len(faces)):
        raise InputError(
            f"{where} has {n_bad:,} non-manifold edges, shared by more than two faces, one near "
            f"{place(vertices[edges.tail[bad][0]])}; remove its inner walls, or give each body its own"
        )
    patches = components(len(faces), edges.twins // 3)
    sizes = np.bincount(patches)
    joined, free = (np.bincount(patches.repeat(3), mask) > 0 for mask in (bad, edges.sharing == 1))
    fins = joined & free & (sizes <= _FIN_FACES) & (sizes < sizes.max())
    faces = faces[~fins[patches]]
    faces = faces[(find_edges(faces).sharing <= 2).reshape(-1, 3).all(axis=1)]
    repairs.append(f"removed {count(before - len(faces), 'face')} at {count(n_bad, 'non-manifold edge')}")
    return faces
