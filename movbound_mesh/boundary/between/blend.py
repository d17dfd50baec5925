"""In-between shapes on a grid, where bodies are free to bud, split and merge.

One keyframe draws back into the core that the two share while the other grows out of it. So an in-between
shape lies between their intersection and their union, and what does not change does not move.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache, reduce
from itertools import combinations

import numpy as np

from ..._arrays import Bools, Floats
from ...mesh.contour import contour
from ...mesh.geometry import Geometry, select
from ...mesh.repair.coarsen import coarsen
from ...mesh.space import extent
from ...mesh.subdivide import subdivided
from ...mesh.surface import Surface
from .alignment import less_flat
from .growth import Growth, filled
from .mapping import lay_on
from .relax import inflate, relax
from .seam import distance_between
from .shells import cavity_faces

_MAX_NODES = 6_000_000
_MAX_FACES = 100_000  # as contoured, before coarsening
_MAX_GRIDS = 5
_FINE = 2.6  # tolerances: a cell on which the contour of a ridge wavers by less than one
_TAIL = 1 / 24  # share of the time in which a keyframe's corners are blunted, or drawn out
_MAX_COUNTED = 40_000  # nodes from which volumes are estimated
_RIM = 4  # cells around the shapes


class Blend:
    """The shapes between two surfaces that overlap, as level sets on one grid.

    The grid lies in a space in which flat shapes are stretched to be less flat.

    closed: for each, whether its touching bodies were joined.
    ration: the finest grid allowed, if there are many more bodies to pay for; else 0.
    misfit: how far they are, as the grid holds them, from the true ones.
    """

    def __init__(self, first: Geometry, last: Geometry, tolerance: float, ration: float) -> None:
        keyframes = first, last
        first, last, self._unstretch = less_flat(first, last)
        flat = first is not keyframes[0]  # its rim is a ridge only until it is stretched
        self._ends, self._tolerance = (first.surface, last.surface), tolerance
        self._hollow = any(cavity_faces(end).any() for end in self._ends)
        self._low, high = extent(self._ends)
        self._size = high - self._low
        ration = min(ration, *(end.thickness / 2.5 for end in self._ends))
        self._edge = max(
            (1.4 if flat else 1) * min(_edge_for(end, tolerance) for end in self._ends), 1.6 * ration
        )
        dim, area = first.surface.dim, max(end.area for end in self._ends)
        finest = max(
            ration, (self._size.prod() / _MAX_NODES) ** (1 / dim), (3 * area / _MAX_FACES) ** (1 / (dim - 1))
        )
        gaps = [_gaps(end) for end in (first, last)]
        self._slits = [slit for slit, _ in gaps]
        cell = min(self._edge, 4 * tolerance, *(opening / 2 for _, opening in gaps))
        self.misfit = 0.0
        if cell < 2.5 * ration:  # the search would end here anyway
            self._grow(self._lay_grid(first, last, finest), False)
            return
        # Ridges, thin necks and tubes need a finer grid than the keyframes' faces suggest.
        lay_grid = lru_cache(1)(lambda cell: self._lay_grid(first, last, cell))

        def misfit_on(cell: float, soft: bool) -> float:
            """How far the keyframes, as this grid holds them, are from the true ones."""
            self._grow(lay_grid(cell), soft)
            return max(self._misfit(k, end, soft) for k, end in enumerate(keyframes))

        misfits: dict[tuple[float, bool], float] = {}
        for grid in _grids(cell, finest, _FINE * tolerance):
            self.misfit = misfits[grid] = misfit_on(*grid)
            if misfits[grid] < (0.85 if flat or grid[0] < _FINE * tolerance else 0.5) * tolerance:
                return
        # No grid holds a cusp, so pay for none that is not clearly better.
        best = next(grid for grid, misfit in misfits.items() if misfit <= 1.3 * min(misfits.values()))
        if best != grid:
            self.misfit = misfit_on(*best)

    def surface_at(self, share: float) -> Surface:
        first, last = self._ends
        for blunted, way in zip(self._blunted, (share, 1 - share), strict=True):
            if blunted is not None and way < _TAIL:
                sharp, blunt = blunted
                return sharp.moved_to(sharp.vertices + way / _TAIL * (blunt.vertices - sharp.vertices))
        ramp = [0.0 if self._blunted[0] is None else _TAIL, 1.0 if self._blunted[1] is None else 1 - _TAIL]
        share = float(np.interp(share, ramp, [0.0, 1.0]))
        surface = self._contour(self._field_at(share)) or first
        surface = inflate(surface, first.volume + share * (last.volume - first.volume), self._cell / 2)
        return surface.moved_to(surface.vertices @ self._unstretch)

    def _lay_grid(self, first: Geometry, last: Geometry, cell: float) -> list[Floats]:
        """Returns the keyframes' signed distances on it."""
        # The odd offset keeps flat walls off the nodes.
        rim = _RIM + int(0.6 * max(self._slits) / cell)
        self._cell, self._origin = cell, self._low - (rim + 0.3819) * cell
        shape = tuple(np.ceil(self._size / cell).astype(int) + 2 * rim + 2)
        fields = self._distances([first, last], shape)
        self.closed = [False, False]
        for k, end in enumerate(self._ends):
            # A gap that the grid cannot hold would open and close at random.
            reach = max(0.9, 0.6 * self._slits[k] / cell)
            if end.n_bodies > 1 and self._dilated(fields[k], reach).n_bodies < end.n_bodies:
                joined = Geometry(self._dilated(fields[k], reach + 0.6))
                fields[k] = self._distances([joined], shape, exact=True)[0] + reach + 0.6
                self.closed[k] = True
        return fields

    def _grow(self, fields: list[Floats], soft: bool) -> None:
        from scipy.ndimage import binary_dilation

        a, b = (_rounded(field, soft) for field in fields)
        seeds = _seeds(a < 0, b < 0, [end.n_bodies for end in self._ends])
        core = np.where(seeds, np.maximum(a, b), np.inf)
        self._base = np.minimum(a, b)
        self._nodes = np.flatnonzero(binary_dilation((self._base < 1) & (core > -1)))
        self._nodes = np.random.default_rng(0).permutation(self._nodes)  # so that the first are a fair sample
        self._growths = Growth(a, b, seeds, self._nodes), Growth(b, a, seeds, self._nodes)
        self._filled = [filled(self._union(*shares, _MAX_COUNTED)) for shares in ((1.0, 0.0), (0.0, 1.0))]
        self._blunted: list[tuple[Surface, Surface] | None] = [None, None]

    def _misfit(self, k: int, keyframe: Geometry, soft: bool) -> float:
        contoured, tolerance = self._contour(self._union(1.0 - k, float(k))), self._tolerance
        if contoured is None:
            return np.inf
        found = Geometry(contoured.moved_to(contoured.vertices @ self._unstretch))
        if self.closed[k]:  # the inner wall is missing on purpose, and so is the groove around it
            lost = found.locator.signed_distance(keyframe.vertices).max()
            return max(lost, -keyframe.locator.signed_distance(found.vertices).min()) / 2
        misfit = distance_between(found, keyframe, tolerance)
        if soft and 0.5 * tolerance < misfit < 5 * tolerance:
            # Corners and spikes that the grid blunts can be drawn out on the keyframe's own mesh.
            sharp = Geometry(subdivided(keyframe.surface, self._edge))
            blunt = lay_on(sharp, found, tolerance)
            if (rest := distance_between(blunt, found, tolerance)) < misfit:
                self._blunted[k] = sharp.surface, blunt.surface
                return rest
        return misfit

    def _distances(
        self, geometries: list[Geometry], shape: tuple[int, ...], exact: bool = False
    ) -> list[Floats]:
        """Signed distances in cells: exact where a surface can pass, and interpolated elsewhere."""

        def measure(geometry: Geometry, index: np.ndarray) -> Floats:
            return geometry.locator.signed_distance(self._origin + self._cell * index) / self._cell

        coarse = tuple((n + 2) // 3 + 1 for n in shape)
        sparse = 3 * np.indices(coarse).reshape(len(shape), -1).T
        fields = [_tripled(measure(geometry, sparse).reshape(coarse), shape) for geometry in geometries]
        lowest, highest = reduce(np.minimum, fields), reduce(np.maximum, fields)
        near = np.argwhere(
            (lowest < 3.5 + (0 if exact else max(self._slits) / self._cell)) & ((highest > -3.5) | exact)
        )
        for field, geometry in zip(fields, geometries, strict=True):
            field[tuple(near.T)] = measure(geometry, near)
        return fields

    def _dilated(self, field: Floats, cells: float) -> Surface:
        return contour(field, self._origin, self._cell, cells) or self._ends[0]

    def _union(self, first_share: float, last_share: float, count: int | None = None) -> Floats:
        return np.minimum(
            self._growths[0].field(first_share, count), self._growths[1].field(last_share, count)
        )

    def _field_at(self, share: float) -> Floats:
        """The blended field, with both growths shifted alike so that the volume is linear in time."""
        from scipy.special import expit, logit

        def field(bias: float, count: int | None = None) -> Floats:
            first_share, last_share = expit(logit([1 - share, share]) + bias)
            return self._union(first_share, last_share, count)

        wanted = self._filled[0] + share * (self._filled[1] - self._filled[0])
        return field(_root(lambda bias: filled(field(bias, _MAX_COUNTED)) - wanted, 1e-5 * wanted))

    def _contour(self, values: Floats) -> Surface | None:
        field = self._base.copy()
        field.ravel()[self._nodes] = values
        surface = contour(field, self._origin, self._cell)
        if surface is None:
            return None
        surface = relax(surface) if surface.dim == 2 else coarsen(surface, self._edge, 0.4 * self._tolerance)
        if surface.dim == 3 and self._cell < self._edge / 3:
            # Many small collapses add up to far less than their bound, which stops the first round early.
            surface = coarsen(surface, self._edge, 0.15 * self._tolerance)
        keep = np.isin(
            surface.bodies, np.argsort(-surface.body_volumes)[: max(end.n_bodies for end in self._ends)]
        )
        if not self._hollow:  # fronts that wrap round and meet can enclose a void
            keep &= ~cavity_faces(surface)
        return surface if keep.all() else select(surface, keep)[0]


def rationed_cell(first: Surface, last: Surface) -> float:
    """The grid below which the contours of many bodies together would cost too much."""
    faces = max(2 * _MAX_FACES, 2.5 * len(first.faces), 2.5 * len(last.faces))
    return float(3 * max(first.area, last.area) / faces) ** (1 / (first.dim - 1))


def _tripled(values: Floats, shape: tuple[int, ...]) -> Floats:
    """Interpolated linearly to a grid three times as fine, in single precision."""
    values = values.astype(np.float32)
    for axis, n in enumerate(shape):
        below, thirds = np.divmod(np.arange(n), 3)
        weights = (thirds / 3).astype(np.float32).reshape(-1, *[1] * (len(shape) - axis - 1))
        values = values.take(below, axis) + weights * np.diff(values, axis=axis).take(below, axis)
    return values


def _edge_for(surface: Surface, tolerance: float) -> float:
    """About as long as the keyframe's own edges, with chords well within the tolerance."""
    radius, face = surface.radius, surface.area / len(surface.faces)
    if surface.dim == 2:
        return min(max(face, radius / 100), tolerance, radius / 20)
    return float(min(max(np.sqrt(2.3 * face), radius / 24), 0.85 * np.sqrt(tolerance * radius), radius / 7))


def _gaps(geometry: Geometry) -> tuple[float, float]:
    """The widest slit between bodies, which is to be closed, and the narrowest opening, which is to be held.

    A slit lies between walls that face each other over a wide area. It would cut in as a blade, finer than
    any grid. Bodies that all but touch count as neither.
    """
    radius = min(geometry.surface.radius, 1.7 * geometry.surface.thickness)
    smallest = radius / (50 if geometry.surface.dim == 2 else 15)
    slit, opening = 0.0, np.inf
    for one, other in combinations([geometry.part((body,)) for body in range(geometry.surface.n_bodies)], 2):
        distance = one.locator.closest(other.surface.face_centers).distance
        gap = float(distance.min())
        facing = other.surface.face_areas[distance < gap + 0.4 * radius].sum() / radius ** (
            geometry.surface.dim - 1
        )
        if smallest < gap < 0.35 * radius and facing > (
            1.5 if geometry.surface.dim == 2 else 1.6
        ):  # balls have less
            slit = max(slit, gap + 0.25 * radius)
        elif gap > smallest:
            opening = min(opening, gap)
    return slit, opening


def _grids(cell: float, finest: float, fine: float) -> Iterator[tuple[float, bool]]:
    """The cells to try, and whether to soften the keyframes: a sharp edge wavers as it crosses a grid."""
    soft = False
    for _ in range(_MAX_GRIDS):
        if cell < 1.15 * finest:  # two grids so alike would cost double and show the same
            cell = finest
        if not soft:
            yield cell, False
        soft = cell < fine or cell == finest
        if soft:
            yield cell, True
        if cell == finest:
            return
        cell /= 1.55


def _rounded(distance: Floats, soft: bool) -> Floats:
    """Blurred, the more the further from its zero, which stays unless it is `soft`.

    A distance has kinks where two walls are equally near. They would give the in-between shapes creases that
    neither keyframe has.
    """
    from scipy.ndimage import gaussian_filter

    blurred = gaussian_filter(distance, 1.8, mode="nearest", truncate=2.5)
    near = gaussian_filter(distance, 0.7, mode="nearest", truncate=3.0) if soft else distance
    return near + np.minimum(np.abs(near) / 3.5, 1.0) * (blurred - near)


def _seeds(first: Bools, last: Bools, bodies: list[int]) -> Bools:
    """The largest piece of the overlap within each body. Growing from more would split the shape."""
    from scipy.ndimage import label

    pieces, count = label(first & last)
    sizes = np.bincount(pieces.ravel())
    chosen = np.zeros(count + 1, bool)
    for inside, n_bodies in zip((first, last), bodies, strict=True):
        owners = label(inside)[0]
        for owner in 1 + np.argsort(-np.bincount(owners.ravel())[1:], kind="stable")[:n_bodies]:
            within = np.unique(pieces[(owners == owner) & (pieces > 0)])
            chosen[within[np.argsort(-sizes[within], kind="stable")[:1]]] = True
    return chosen[pieces]


def _root(excess: Callable[[float], float], precision: float) -> float:
    """Of a rising function, searching outward from 0; or the end of the search."""
    from scipy.optimize import brentq

    start = excess(0.0)
    if abs(start) <= precision:
        return 0.0
    near = 0.0
    for far in -np.sign(start) * np.array([0.1, 1.0, 12.0]):
        if excess(far) * start <= 0:
            return float(brentq(excess, near, far, xtol=1e-4))
        near = far
    return float(near)
