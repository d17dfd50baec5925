"""How faces hang together: edges, shells, and the bodies that shells make up.

Half-edge `3 f + k` runs from corner k of face f to the next corner.
"""

from typing import NamedTuple

import numpy as np

from .._arrays import Bools, Floats, Ints
from .._jit import kernel
from .surface import Surface


class Edges(NamedTuple):
    """The half-edges of a triangle mesh, and which of them lie on the same edge."""

    tail: Ints
    head: Ints
    edge: Ints  # the edge of each half-edge
    sharing: Ints  # how many half-edges lie on that edge: 1 on a rim, 2 on a sound surface
    twins: Ints  # (n, 2): the half-edges of each edge that has exactly two

    @property
    def clashes(self) -> Bools:
        """For each pair of twins, whether their faces are wound against each other."""
        return self.tail[self.twins[:, 0]] == self.tail[self.twins[:, 1]]


def find_edges(faces: Ints) -> Edges:
    tail, head = faces.ravel(), faces[:, [1, 2, 0]].ravel()
    key = np.minimum(tail, head).astype(np.int64) << 32 | np.maximum(tail, head)
    order = np.argsort(key)
    fresh = np.diff(key[order], prepend=-1) != 0
    edge = np.empty(len(key), np.int64)
    edge[order] = np.cumsum(fresh) - 1
    counts = np.bincount(edge)
    first = np.flatnonzero(fresh)[counts == 2]
    return Edges(tail, head, edge, counts[edge], np.column_stack([order[first], order[first + 1]]))


def next_corner(half_edges: Ints) -> Ints:
    return half_edges - half_edges % 3 + (half_edges + 1) % 3


def components(n: int, links: Ints) -> Ints:
    """Number the groups that `links` (m, 2) make of n items, in the order of their first items."""
    return renumber(_first_of_group(n, np.ascontiguousarray(links, np.int64)))


@kernel
def _first_of_group(n: int, links: Ints) -> Ints:
    """Union-find, in which each item points to an earlier one."""
    first = np.arange(n)
    for link in range(len(links)):
        a, b = links[link, 0], links[link, 1]
        for _ in range(2 * n):
            if first[a] == first[b]:
                break
            if first[a] < first[b]:
                a, b = b, a
            first[a], a = first[b], first[a]
    for item in range(n):
        first[item] = first[first[item]]
    return first


def renumber(labels: Ints) -> Ints:
    """The same groups, numbered from 0 without gaps and in the same order."""
    return (np.cumsum(np.bincount(labels) > 0) - 1)[labels]


def drop_unused(vertices: Floats, faces: Ints) -> tuple[Floats, Ints]:
    used = np.bincount(faces.ravel(), minlength=len(vertices)) > 0
    return vertices[used], (np.cumsum(used) - 1)[faces]


def label_shells(faces: Ints) -> Ints:
    """The connected piece that each face, or each edge of an outline, belongs to."""
    links = np.concatenate([faces[:, [0, k]] for k in range(1, faces.shape[1])])
    return renumber(components(int(faces.max()) + 1, links)[faces[:, 0]])


def label_bodies(vertices: Floats, faces: Ints) -> Ints:
    """The body of each face of a closed, rightly wound mesh. A cavity joins the body around it."""
    shells = label_shells(faces)
    if not shells.any():
        return shells
    surface = Surface(vertices, faces, shells)
    volumes = surface.body_volumes
    if volumes.min() >= 0:
        return shells
    share = enclosed_shares(surface, np.sign(volumes))
    owner = np.arange(len(volumes))
    for cavity in np.flatnonzero(volumes < 0):
        around = [b for (a, b), s in share.items() if a == cavity and s > 0.5 and volumes[b] >= -volumes[a]]
        owner[cavity] = min(around, key=lambda b: volumes[b], default=volumes.argmax())
    return renumber(owner[shells])


def enclosed_shares(shells: Surface, winding: Floats) -> dict[tuple[int, int], float]:
    """For shells (a, b), the share of a's area that lies within b, where there is any.

    shells: a surface whose `bodies` number its shells. winding: +1 for each outward one, else -1.
    """
    from .locator import Locator

    order = np.argsort(shells.bodies, kind="stable")
    members = np.split(order, np.cumsum(np.bincount(shells.bodies))[:-1])
    areas = shells.face_areas
    # Probe just under the surface, so that shells which only touch do not count as overlapping.
    depth = 1e-3 * areas ** (1 / (shells.dim - 1)) / np.where(areas > 0, areas, 1) * winding[shells.bodies]
    probes = shells.face_centers - depth[:, None] * shells.area_vectors
    corners = [shells.vertices[shells.faces[m].ravel()] for m in members]
    low, high = np.array([c.min(axis=0) for c in corners]), np.array([c.max(axis=0) for c in corners])

    shares = {}
    for b, own in enumerate(members):
        near = np.flatnonzero(((low < high[b]) & (high > low[b])).all(axis=1))
        if not (near != b).any():
            continue
        locator = Locator(Surface(shells.vertices, shells.faces[own], np.zeros(len(own), np.int64)))
        for a in near[near != b]:
            within = locator.winding(probes[members[a]]) != 0
            if areas[members[a]][within].any():
                shares[int(a), b] = float(np.average(within, weights=areas[members[a]]))
    return shares
