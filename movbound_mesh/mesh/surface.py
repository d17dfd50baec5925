"""A closed, outward surface of triangles, or a closed outline of edges in the plane."""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from .._arrays import Floats, Ints
from .rows import dot, length


@dataclass(frozen=True, eq=False)
class Surface:
    """Checked geometry. It is never changed in place.

    vertices: (V, dim), with dim 3 or 2.
    faces: (F, dim). Triangles are anticlockwise seen from outside; edges have the inside on their left.
    bodies: (F,), the body of each face, numbered from 0 without gaps. A body is an outer shell together
        with the shells of its cavities.
    """

    vertices: Floats
    faces: Ints
    bodies: Ints

    @property
    def dim(self) -> int:
        return self.vertices.shape[1]

    @cached_property
    def n_bodies(self) -> int:
        return int(self.bodies.max()) + 1

    @cached_property
    def area_vectors(self) -> Floats:
        """(F, dim): each face's outward normal times its area, or its length in the plane."""
        first, *others = self._corners()
        edge = (others[0] - first).T
        if self.dim == 2:
            return np.column_stack([edge[1], -edge[0]])
        other = (others[1] - first).T / 2
        return np.column_stack([edge[k - 2] * other[k - 1] - edge[k - 1] * other[k - 2] for k in range(3)])

    @cached_property
    def face_centers(self) -> Floats:
        return reduce(np.add, self._corners()) / self.dim

    @cached_property
    def face_areas(self) -> Floats:
        return length(self.area_vectors)

    @cached_property
    def bounds(self) -> Floats:
        """(2, dim): the low and the high corner of the box around it."""
        columns = self.vertices.T.copy()
        return np.array([columns.min(axis=1), columns.max(axis=1)])

    @property
    def area(self) -> float:
        return float(self.face_areas.sum())

    @cached_property
    def volume(self) -> float:
        return float(self._cones[1].sum())

    @property
    def body_volumes(self) -> Floats:
        return np.bincount(self.bodies, self._cones[1]).astype(np.float64)

    @cached_property
    def centroid(self) -> Floats:
        """The centre of mass of what is enclosed."""
        apex, volumes = self._cones
        moment = np.einsum("f,fx->x", volumes, self.face_centers - apex)  # BLAS would round by its threads
        return apex + moment * self.dim / (self.dim + 1) / self.volume

    @property
    def radius(self) -> float:
        """The radius of the ball, or disc, of equal volume: the scale that tolerances refer to."""
        return float((abs(self.volume) / (np.pi if self.dim == 2 else 4 * np.pi / 3)) ** (1 / self.dim))

    @property
    def thickness(self) -> float:
        """Volume over area, scaled to be the radius of a ball or disc; 1.5 times the depth of a sheet."""
        return self.dim * abs(self.volume) / self.area

    def moved_to(self, vertices: Floats) -> "Surface":
        return Surface(vertices, self.faces, self.bodies)

    @cached_property
    def _cones(self) -> tuple[Floats, Floats]:
        """An apex, and the signed volume from it to each face. A near apex saves digits far from zero."""
        apex = np.einsum("vx->x", self.vertices) / len(self.vertices)
        return apex, dot(self.vertices.take(self.faces[:, 0], axis=0) - apex, self.area_vectors) / self.dim

    def _corners(self) -> list[Floats]:
        return [self.vertices.take(column, axis=0) for column in self.faces.T]
