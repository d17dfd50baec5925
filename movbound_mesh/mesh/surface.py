"""A closed, outward surface of triangles, or a closed outline of edges in the plane."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._arrays import Floats, Ints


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

    @property
    def n_bodies(self) -> int:
        return int(self.bodies.max()) + 1

    @cached_property
    def area_vectors(self) -> Floats:
        """(F, dim): each face's outward normal times its area, or its length in the plane."""
        corners = self.vertices[self.faces]
        edge = corners[:, 1] - corners[:, 0]
        if self.dim == 2:
            return np.column_stack([edge[:, 1], -edge[:, 0]])
        return np.cross(edge, corners[:, 2] - corners[:, 0]) / 2

    @cached_property
    def face_centers(self) -> Floats:
        return self.vertices[self.faces].mean(axis=1)

    @cached_property
    def face_areas(self) -> Floats:
        return np.linalg.norm(self.area_vectors, axis=1)

    @property
    def area(self) -> float:
        return float(self.face_areas.sum())

    @property
    def volume(self) -> float:
        return float(self._cones[1].sum())

    @property
    def body_volumes(self) -> Floats:
        return np.bincount(self.bodies, self._cones[1]).astype(np.float64)

    @property
    def centroid(self) -> Floats:
        """The centre of mass of what is enclosed."""
        apex, volumes = self._cones
        return apex + volumes @ (self.face_centers - apex) * self.dim / (self.dim + 1) / volumes.sum()

    @property
    def radius(self) -> float:
        """The radius of the ball, or disc, of equal volume: the scale that tolerances refer to."""
        return float((abs(self.volume) / (np.pi if self.dim == 2 else 4 * np.pi / 3)) ** (1 / self.dim))

    def moved_to(self, vertices: Floats) -> "Surface":
        return Surface(vertices, self.faces, self.bodies)

    @cached_property
    def _cones(self) -> tuple[Floats, Floats]:
        """An apex, and the signed volume from it to each face. A near apex saves digits far from zero."""
        apex = self.vertices.mean(axis=0)
        return apex, np.einsum("ij,ij->i", self.face_centers - apex, self.area_vectors) / self.dim
