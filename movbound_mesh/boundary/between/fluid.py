"""A membrane that flows within itself, so that it stretches evenly.

Vertices slide by −∇φ, where minus the surface Laplacian of φ is the excess of membrane at each place. That
excess is read from markers, which ride on the mesh and cross its seams as immobile particles do. So what one
span leaves uneven, through a seam or a slide that had to be cut short, the next one makes up for.
"""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Ints
from ...mesh.geometry import Geometry
from ...mesh.laplace import potential_flow
from ...mesh.rows import dot, length
from ...mesh.subdivide import halved
from ...mesh.surface import Surface
from ...mesh.topology import label_shells
from ..leg import Leg
from ..lineage import FEW_BODIES
from .mapping import unfold
from .pauses import Pause, jumps, with_shares
from .seam import landing

_EVEN = 1e-4  # spread of the stretch of a body's faces in one leg that needs no flow
_LONGEST_SLIDE = 3.0  # tolerances, in one span
_HIGHEST_SLIDE = 0.4  # and how far that may lift a vertex off the faces around it
_SPARE = 1.25  # spans are this much shorter, so that they can catch up
_MOST_SPANS = 12  # into which a leg is cut, for each such slide's length that it moves itself
_MOST_FACES = 300_000  # in all those spans; half as many for many bodies
_COARSE = {2: 1 / 100, 3: 1 / 500}  # share of the area above which faces are too large to bear a flow
_MARKERS = 4000  # a mesh with fewer faces gets several markers on each
_PER_EDGE = 8  # markers in the plane, where those of a few edges must come to cover a whole new wall
_SETTLING = 5  # legs after a jump. Each halves what is left of a bare patch


class _Markers(NamedTuple):
    """Bits of membrane: the face of each, its weights at that face's corners, and its area at the start."""

    faces: Ints
    weights: Floats
    amounts: Floats

    @classmethod
    def covering(cls, surface: Surface) -> "_Markers":
        dim, count = surface.dim, len(surface.faces)
        if dim == 2:
            along = (np.arange(_PER_EDGE) + 0.5) / _PER_EDGE
            weights = np.column_stack([along, 1 - along])
        else:
            weights = np.full((1, dim), 1 / dim) if count > _MARKERS else (np.eye(dim) + 1 / dim) / 2
        faces = np.arange(count).repeat(len(weights))
        return cls(faces, np.tile(weights, (count, 1)), surface.face_areas[faces] / len(weights))

    def handed_over(self, old: Geometry, slide: Floats, new: Geometry, leg: Leg) -> "_Markers":
        """Slid, and then put on the closest point of the same sheet of `new`.

        Those on stranded faces are shared out among the others of the body that takes them.
        """
        points = np.einsum("nk,nkx->nx", self.weights, (old.vertices + slide)[old.faces[self.faces]])
        foot = landing(points, old, self.faces, new, leg.lineage)
        bodies, kept = new.surface.bodies[foot.faces], ~np.isin(self.faces, leg.stranded)
        if kept.all() or not kept.any():
            return self._replace(faces=foot.faces, weights=foot.weights)
        totals, left = np.bincount(bodies, self.amounts), np.bincount(bodies[kept], self.amounts[kept])
        amounts = self.amounts[kept] * totals[bodies[kept]] / left[bodies[kept]]
        return _Markers(foot.faces[kept], foot.weights[kept], amounts)

    def at_vertices(self, surface: Surface) -> Floats:
        shares = self.weights * self.amounts[:, None]
        return np.bincount(surface.faces[self.faces].ravel(), shares.ravel(), len(surface.vertices)).astype(
            float
        )


def with_flow(
    legs: list[Leg], last: Surface, tolerance: float, shortest: float, ration: float = np.inf
) -> list[Leg]:
    """The same shapes up to `last`, with vertices that slide so that a uniform density stays uniform.

    No leg is made shorter than `shortest`, which is a quarter of the shortest given at most. Legs are
    cut no further than keeps the faces of them all within `ration`.
    """
    if all(_stretches_evenly(leg) for leg in legs):
        return legs
    pause = Pause(min(_SETTLING, 2 * _affordable(last)), _SETTLING * (_MOST_SPANS + 1) * shortest, shortest)
    if jumps(legs[-1], tolerance):
        legs = [*legs[:-1], *pause.after(legs[-1], last)]
    flowing: list[Leg] = []
    fine = [_finer(leg) for leg in legs]
    if fine[0] is not legs[0]:  # the keyframe keeps its own mesh
        brief = legs[0].start + shortest
        flowing.append(legs[0].part(legs[0].start, brief))
        fine[0] = replace(fine[0], start=brief, surface=fine[0].surface_at(brief))
    # Pauses may fill half the ration, as they are of use only if their legs can still be cut.
    spare = ration / 2 - sum(len(leg.surface.faces) for leg in fine)
    staged = with_shares(fine, last, tolerance, pause, spare)
    most = max(np.floor(ration / sum(len(leg.surface.faces) for leg, _ in staged)), 1)
    markers = _Markers.covering(fine[0].surface)
    for (leg, shares), following in zip(staged, [*(leg.surface for leg, _ in staged[1:]), last], strict=True):
        parts, markers = _slid(leg, following, shares, markers, tolerance, shortest, most)
        flowing += parts
    return flowing


def _slid(
    leg: Leg,
    following: Surface,
    shares: Floats | float,
    markers: _Markers,
    tolerance: float,
    shortest: float,
    most: float,
) -> tuple[list[Leg], _Markers]:
    """One leg, cut into up to `most` as its slide needs, and the markers as they then lie on `following`.

    shares: (F,), the density that each face should end with, against the others of its shell.
    """
    end = Geometry(leg.surface_at(leg.end))
    slide = _slide(end, shares, markers)
    moves = max(length(end.vertices - leg.surface.vertices).max() / (_LONGEST_SLIDE * tolerance), 1.0)
    count = min(
        _SPARE * _strides(end, slide).max() / tolerance,
        _MOST_SPANS * moves,
        _affordable(end.surface),
        most,
        (leg.end - leg.start) / shortest - 1,
    )
    times, parts = np.linspace(leg.start, leg.end, max(int(np.ceil(count)), 1) + 1).tolist(), []
    for start, stop in pairwise(times):
        last = stop == leg.end
        part = replace(leg, start=start, surface=leg.surface_at(start)) if last else leg.part(start, stop)
        arrived = end if last else Geometry(leg.surface_at(stop))
        if len(times) > 2:
            slide = _slide(arrived, shares, markers)
        slide = unfold(arrived, slide / np.maximum(_strides(arrived, slide) / tolerance, 1.0)[:, None])
        way = arrived.vertices - part.surface.vertices
        slide = unfold(Geometry(part.surface), way + slide, way) - way
        markers = markers.handed_over(arrived, slide, Geometry(following) if last else arrived, part)
        seam = max(part.seam, float(_lifts(arrived, slide).max()))
        parts.append(replace(part, velocity=leg.velocity + slide / (stop - start), lands=False, seam=seam))
    return parts, markers


def _slide(geometry: Geometry, shares: Floats | float, markers: _Markers) -> Floats:
    """(V, dim): what would spread the markers of each shell at densities that are as the faces' `shares`."""
    surface, amounts = geometry.surface, markers.at_vertices(geometry.surface)
    areas = np.bincount(
        surface.faces.ravel(), (shares * surface.face_areas).repeat(surface.dim) / surface.dim
    )
    shells = np.zeros(len(areas), np.int64)
    shells[surface.faces] = label_shells(surface.faces)[:, None]
    totals = np.bincount(shells, amounts)
    room = np.bincount(shells, areas) / np.where(totals > 0, totals, np.inf)
    excess = np.where(room[shells] > 0, amounts * room[shells] - areas, 0.0)
    slide = potential_flow(surface, excess, shells)
    return slide - dot(slide, geometry.normals)[:, None] * geometry.normals


def _strides(geometry: Geometry, slide: Floats) -> Floats:
    """(V,): the tolerance at which each vertex could slide so far in one span."""
    return np.maximum(length(slide) / _LONGEST_SLIDE, _lifts(geometry, slide) / _HIGHEST_SLIDE)


def _lifts(geometry: Geometry, slide: Floats) -> Floats:
    """(V,): how far sliding takes each vertex off the planes of its faces; their root mean square."""
    corners, areas = geometry.faces.ravel(), geometry.surface.face_areas[:, None]
    squares = areas * dot(slide[geometry.faces], geometry.face_normals[:, None]) ** 2
    around = np.bincount(corners, areas.repeat(geometry.surface.dim))
    return np.sqrt(np.bincount(corners, squares.ravel()) / np.where(around > 0, around, 1.0))


def _affordable(surface: Surface) -> int:
    """How many spans a leg of this size may be cut into."""
    return max(_MOST_FACES // (len(surface.faces) * (2 if surface.n_bodies > FEW_BODIES else 1)), 1)


def _stretches_evenly(leg: Leg) -> bool:
    before, after = leg.surface, leg.surface_at(leg.end)
    growth = np.bincount(after.bodies, after.face_areas) / np.bincount(before.bodies, before.face_areas)
    uneven = np.abs(after.face_areas - growth[before.bodies] * before.face_areas).sum()
    return not leg.lineage.eventful and uneven < _EVEN * after.area and leg.seam < _EVEN * after.radius


def _finer(leg: Leg) -> Leg:
    """With faces halved until most of the area lies in small ones."""
    for _ in range(6):
        surface = leg.surface
        if np.square(surface.face_areas / surface.area).sum() < _COARSE[surface.dim]:
            break
        leg = replace(leg, surface=halved(surface), velocity=halved(surface.moved_to(leg.velocity)).vertices)
    return leg
