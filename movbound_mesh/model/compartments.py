"""A model's boundaries: their names, how they nest, and the size of the spaces between them."""

from collections.abc import Iterator, Mapping
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np

from .. import _checks as checks
from .._arrays import Bools, Floats, Ints
from .._checks import listing
from ..boundary import MovingBoundary
from ..engine.plan import ANY
from ..errors import InputError, warn
from ..mesh.locator import Locator
from ..mesh.space import extent
from ..mesh.surface import Surface
from ..results.header import OUTSIDE
from ..results.regions import RegionTrack
from .regions import Field, field_track

DEFAULT_NAME = "cell"
POKING = 0.25  # the share of a membrane that may lie on the wrong side of another without a warning
MARGIN = 0.05  # of the box around a model
MOMENTS = 9  # at which a run's shapes are looked at


class Extent(NamedTuple):
    """Of a compartment. In a planar model these are an area and two lengths."""

    volume: float
    walls: float  # all that bound it
    membrane: float  # that of its own boundary


class Compartments:
    """A compartment is the space inside a boundary less the boundaries within it, and has its index."""

    def __init__(self, boundaries: Any) -> None:
        self.boundaries = _named(boundaries)
        self.names = tuple(self.boundaries)
        self.dim: int = self.boundaries[self.names[0]].dim
        self.at_start = [boundary._surface_at(0.0) for boundary in self.boundaries.values()]
        _check_origins(self.boundaries)
        self.parents = self._nest()
        self._bounds: dict[float | None, Floats] = {}

    @property
    def keyframes(self) -> list[Surface]:
        return [each for b in self.boundaries.values() for each in b._timeline.keyframes.surfaces]

    @property
    def size(self) -> float:
        return max(surface.radius for surface in self.at_start)

    def boundary_index(self, given: Any, needed_by: str, keyword: str = "boundary") -> int:
        """From a name or the boundary itself. None will do where there is only one."""
        if given is None:
            if len(self.names) > 1:
                raise InputError(
                    f"{needed_by} belongs to one membrane; pass {keyword}= with one of {listing(self.names)}"
                )
            return 0
        for index, boundary in enumerate(self.boundaries.values()):
            if boundary is given:
                return index
        return self.names.index(checks.known(given, self.names, keyword))

    def compartment_index(self, given: Any) -> int:
        if given is None:
            return ANY
        if isinstance(given, str) and given == OUTSIDE:
            return len(self.names)
        return self.boundary_index(given, "", "compartment")

    def name(self, index: int) -> str | None:
        return None if index == ANY else (*self.names, OUTSIDE)[index]

    def beside(self, boundary: int, outside: bool) -> int:
        """The compartment on one side of a membrane."""
        if not outside:
            return boundary
        return len(self.names) if self.parents[boundary] == ANY else self.parents[boundary]

    def holding(self, points: Floats, t: float) -> set[int]:
        """The compartments that hold some of the points, or nearly do."""
        if len(self.names) == 1:
            return {0}
        depths = [
            -Locator(b._surface_at(t)).signed_distance(points) / self.size for b in self.boundaries.values()
        ]
        inner = [
            [d for d, parent in zip(depths, self.parents, strict=True) if parent == c]
            for c in range(len(depths))
        ]
        return {
            c for c, own in enumerate(depths) if (np.min([own, *np.negative(inner[c])], axis=0) > -1e-6).any()
        }

    def within(self, points: Floats, t_end: float) -> Bools:
        """Whether each point is enclosed, at one of the `moments` of a run."""
        surfaces = (b._surface_at(t) for b in self.boundaries.values() for t in {*moments(t_end * b._moves)})
        return np.any([Locator(surface).contains(points) for surface in surfaces], axis=0)

    def extent(self, compartment: int) -> Extent:
        """At the start. ANY, and the unbounded outside, stand for all compartments."""
        surfaces = self.at_start
        chosen = [compartment] if 0 <= compartment < len(surfaces) else range(len(surfaces))
        own = [surfaces[index] for index in chosen]
        inner = [surface for surface, parent in zip(surfaces, self.parents, strict=True) if parent in chosen]
        enclosed = sum(surface.volume for surface in own)
        # Membranes that cross can make the difference vanish.
        volume = max(enclosed - sum(surface.volume for surface in inner), 1e-3 * enclosed)
        return Extent(volume, sum(s.area for s in own + inner), sum(s.area for s in own))

    def bounds(self, t_end: float | None = None) -> Floats:
        """(2, dim): a box around all keyframes, and around the boundaries at all times of a run.

        If the run is not known, a formula is followed to its end. The margin is for a movie in between
        frames.
        """
        if t_end not in self._bounds:
            low, high = extent(chain(self.keyframes, *(_passed(b, t_end) for b in self.boundaries.values())))
            self._bounds[t_end] = np.array([low - MARGIN * (high - low), high + MARGIN * (high - low)])
        return self._bounds[t_end].copy()

    def sampled(self, field: Field, what: str, t_end: float | None) -> tuple[RegionTrack, float]:
        """`field_track`, wherever a run takes the boundaries."""
        low, high = self.bounds(t_end)
        return field_track(field, what, low, high, lambda points: self.within(points, t_end or 0.0))

    def _nest(self) -> tuple[int, ...]:
        """Each boundary's parent is the smallest of the larger ones that hold most of it."""
        surfaces = self.at_start
        parents = [-1] * len(surfaces)
        by_size = sorted(range(len(surfaces)), key=lambda index: -surfaces[index].volume)
        for rank, outer in enumerate(by_size[:-1]):
            locator = Locator(surfaces[outer])
            for inner in by_size[rank + 1 :]:
                surface = surfaces[inner]
                points, normals = spread_over(surface, 500)
                # Just under the membrane, since two that touch share points.
                share = locator.contains(points - 1e-3 * surface.radius * normals).mean()
                pair = f"{self.names[inner]!r} and {self.names[outer]!r}"
                if share > 0.5 and surface.volume > (1 - 1e-6) * surfaces[outer].volume:
                    raise InputError(f"{pair} enclose the same space at t = 0; give that boundary once")
                if share > 0.5:
                    parents[inner] = outer
                if POKING < share < 1 - POKING:
                    warn(
                        f"{pair} cross at t = 0, with {share:.0%} of the first inside the second; they are "
                        f"taken to be {'nested' if share > 0.5 else 'side by side'}. Check their positions "
                        "and units"
                    )
        return tuple(parents)


def moments(t_end: float) -> list[float]:
    """The start and the end, and times between them that no period divides."""
    index = np.arange(MOMENTS - 2)
    return [0.0, *(t_end * (index + (index + 1) * (np.sqrt(5) - 1) / 2 % 1) / (MOMENTS - 2)).tolist(), t_end]


def faces_by_area(surface: Surface, count: int) -> Ints:
    """`count` faces, with repeats, that each stand for an equal share of the area."""
    total = np.cumsum(surface.face_areas)
    return np.searchsorted(total, (np.arange(count) + 0.5) / count * total[-1])


def spread_over(surface: Surface, count: int) -> tuple[Floats, Floats]:
    """Fixed points that each stand for an equal share of the area, and their outward normals."""
    faces = faces_by_area(surface, count)
    weights = np.random.default_rng(0).dirichlet(np.ones(surface.dim), count)
    points = np.einsum("nc,ncx->nx", weights, surface.vertices[surface.faces[faces]])
    return points, surface.area_vectors[faces] / surface.face_areas[faces, None]


def _passed(boundary: MovingBoundary, t_end: float | None) -> Iterator[Surface]:
    """Its shapes at both ends of each leg."""
    if t_end is None:
        t_end = 0.0 if boundary._timeline.keyframes.measured else np.inf
    for leg in boundary._legs(t_end):
        yield from (leg.surface, leg.surface_at(leg.end))


def _check_origins(boundaries: Mapping[str, MovingBoundary]) -> None:
    """Each boundary from images is measured from its own first voxel, wherever its file places that."""
    grids = [
        (name, b._image_grid) for name, b in boundaries.items() if b._image_grid and b._image_grid.shared
    ]
    for (first, one), (second, other) in pairwise(grids):
        apart = np.subtract(other.shared, one.shared)
        if (np.abs(apart) > np.maximum(one.spacing, other.spacing)).any():
            warn(
                f"the images of {second!r} begin at {checks.place(apart[::-1])} from those of {first!r}, but "
                "each boundary is measured from its own first voxel; save both on one grid, or as labels of "
                "one OME-Zarr"
            )


def _named(boundaries: Any) -> dict[str, MovingBoundary]:
    if isinstance(boundaries, MovingBoundary):
        return {DEFAULT_NAME: boundaries}
    if not isinstance(boundaries, Mapping) or not boundaries:
        raise InputError(
            'a Model needs a MovingBoundary, or several by name as in {"cell": a, "nucleus": b}, not '
            f"{type(boundaries).__name__}; make one from a mesh with MovingBoundary.from_meshes([mesh])"
        )
    for name, boundary in boundaries.items():
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"a boundary's name must be text, not {name!r}")
        if name == OUTSIDE:
            raise InputError(f"{OUTSIDE!r} names the space outside all boundaries; choose another name")
        if not isinstance(boundary, MovingBoundary):
            raise InputError(f"{name!r} must be a MovingBoundary, not {type(boundary).__name__}")
    planar = [name for name, boundary in boundaries.items() if boundary.dim == 2]
    if 0 < len(planar) < len(boundaries):
        raise InputError(f"a model is either planar or 3D, but only {listing(planar)} is planar")
    return dict(boundaries)
