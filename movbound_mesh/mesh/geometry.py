"""What mapping needs to know of a surface: its normals, its sharp features and its neighbourhoods."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from .._arrays import Bools, Floats, Ints
from .locator import Locator
from .rows import dot, length, unit
from .surface import Surface
from .topology import renumber

SHARP = float(np.cos(np.radians(28)))  # faces that meet at a larger angle make a crease


class Features(NamedTuple):
    """sharp: (V,), on a crease or at a corner. tangents: (V, dim), along the crease, and zero elsewhere."""

    sharp: Bools
    tangents: Floats


def scatter(index: Ints, values: Floats, count: int) -> Floats:
    """Sum the rows of `values` (n, k) into `count` rows."""
    return np.column_stack([np.bincount(index, column, count) for column in values.T])


def join(surfaces: Iterable[Surface]) -> Surface:
    """Several surfaces as one, their bodies numbered in turn."""
    parts = list(surfaces)
    if len(parts) == 1:
        return parts[0]
    first_vertex = np.cumsum([0, *(len(part.vertices) for part in parts)])
    first_body = np.cumsum([0, *(part.n_bodies for part in parts)])
    return Surface(
        np.vstack([part.vertices for part in parts]),
        np.vstack([part.faces + first_vertex[i] for i, part in enumerate(parts)]),
        np.concatenate([part.bodies + first_body[i] for i, part in enumerate(parts)]),
    )


def select(surface: Surface, keep: Bools | Ints) -> tuple[Surface, Ints]:
    """The faces in `keep` as a surface, and the index that each of its vertices had."""
    faces = surface.faces[keep]
    low = faces.min()
    used = np.bincount((faces - low).ravel()) > 0
    index = low + np.flatnonzero(used)
    renamed = (np.cumsum(used) - 1)[faces - low]
    return Surface(surface.vertices.take(index, axis=0), renamed, renumber(surface.bodies[keep])), index


class Geometry:
    """A surface with facts about it, each worked out when first needed. Lives only while spans are made."""

    def __init__(self, surface: Surface, index: Ints | None = None) -> None:
        self.surface = surface
        self.vertices, self.faces = surface.vertices, surface.faces
        self.index = np.arange(len(surface.vertices)) if index is None else index  # in the whole, of a part
        self._parts: dict[tuple[int, ...], Geometry] = {}
        # Where the samples of other geometries fall on this one, which a seam and its easing both ask.
        self.feet: WeakKeyDictionary[Geometry, tuple[float, tuple[Floats, Floats, Floats]]] = (
            WeakKeyDictionary()
        )

    def part(self, bodies: tuple[int, ...]) -> "Geometry":
        if len(bodies) == self.surface.n_bodies:
            return self
        if bodies not in self._parts:
            faces = np.sort(np.concatenate([self.body_faces[body] for body in bodies]))
            self._parts[bodies] = Geometry(*select(self.surface, faces))
        return self._parts[bodies]

    def forget(self) -> None:
        """Free the search trees, which take ten times the memory of the mesh."""
        self._parts.clear()
        self.feet.clear()
        vars(self).pop("locator", None)

    @cached_property
    def body_faces(self) -> list[Ints]:
        bodies = self.surface.bodies
        return np.split(np.argsort(bodies, kind="stable"), np.cumsum(np.bincount(bodies))[:-1])

    @cached_property
    def locator(self) -> Locator:
        return Locator(self.surface)

    @cached_property
    def face_normals(self) -> Floats:
        return unit(self.surface.area_vectors)

    @cached_property
    def mean_normals(self) -> Floats:
        """At the vertices, weighted by area: the way in which each adds most volume."""
        return unit(self._gather(np.repeat(self.surface.area_vectors, self.surface.dim, axis=0)))

    @cached_property
    def normals(self) -> Floats:
        """At the vertices, with Max's weights, which are exact on a sphere or circle however it is meshed."""
        corners = self.vertices.take(self.faces, axis=0)
        edges = (np.roll(corners, -1, axis=1) - corners) / np.ptp(self.surface.bounds, axis=0).max()
        squares = dot(edges, edges)
        if self.surface.dim == 3:
            squares = squares * np.roll(squares, 1, axis=1)
        weighted = self.surface.area_vectors[:, None] / np.maximum(squares, 1e-40)[..., None]
        exact = unit(self._gather(weighted.reshape(-1, self.surface.dim)))
        misled_by_slivers = dot(exact, self.mean_normals) < 0.98
        return np.where(misled_by_slivers[:, None], self.mean_normals, exact)

    @cached_property
    def features(self) -> Features:
        count, tail = len(self.vertices), self.faces.ravel()
        own = np.repeat(self.face_normals, self.surface.dim, axis=0)
        tangents = np.zeros_like(self.vertices)
        if self.surface.dim == 2:
            return Features(length(self._gather(own)) ** 2 < 2 + 2 * SHARP, tangents)
        head = np.roll(self.faces, -1, axis=1).ravel()
        twin = np.empty_like(tail)
        twin[np.argsort(tail * count + head)] = np.argsort(head * count + tail)
        crease = dot(own, own.take(twin, axis=0)) < SHARP
        valence = np.bincount(tail[crease], minlength=count)
        pointed = np.bincount(tail[dot(own, self.normals.take(tail, axis=0)) < SHARP], minlength=count) > 0
        along = np.flatnonzero(crease & (valence[tail] == 2))
        along = along[np.argsort(tail[along], kind="stable")]
        one, other = (
            unit(self.vertices[head[along]] - self.vertices[tail[along]]).reshape(-1, 2, 3).swapaxes(0, 1)
        )
        straight = -dot(one, other) > SHARP
        tangents[tail[along[::2]][straight]] = unit(one - other)[straight]
        return Features((valence > 1) | pointed, tangents)

    @cached_property
    def averaging(self) -> Any:
        """The sparse matrix that takes the mean over each vertex's neighbours."""
        from scipy.sparse import csr_array

        tail, head = self.faces.ravel(), np.roll(self.faces, -1, axis=1).ravel()
        count = len(self.vertices)
        return csr_array((1 / np.bincount(tail)[tail], (tail, head)), shape=(count, count))

    def _gather(self, per_corner: Floats) -> Floats:
        return scatter(self.faces.ravel(), per_corner, len(self.vertices))
