"""In-between shapes on a grid, where bodies are free to bud, split and merge.

One keyframe draws back into the core that the two share while the other grows out of it. So an in-between shape
lies between their intersection and their union, and what does not change does not move.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from .._arrays import Bools, Floats
from ..mesh.contour import contour
from ..mesh.surface import Surface
from .growth import Growth, filled
from .relax import inflate, relax
from .seam import distance_between
from .shells import cavity_faces
from .skin import Skin, select

_MAX_NODES = 6_000_000
_MAX_FACES = 120_000
_RIM = 4  # cells around the shapes


class Blend:
    """Between two surfaces that overlap. `closed` says of each whether bodies that touch in it were joined."""

    def __init__(self, first: Skin, last: Skin, tolerance: float) -> None:
        self._ends = first.surface, last.surface
        self._hollow = any(cavity_faces(end).any() for end in self._ends)
        corners = np.vstack([first.vertices, last.vertices])
        self._low, self._size = corners.min(axis=0), np.ptp(corners, axis=0)
        dim, area = first.surface.dim, max(end.area for end in self._ends)
        finest = max(
            (self._size.prod() / _MAX_NODES) ** (1 / dim), (3 * area / _MAX_FACES) ** (1 / (dim - 1))
        )
        cell = max(min(_cell_for(end, tolerance) for end in (first, last)), finest)
        # Thin necks and tubes need a finer grid than the keyframes' faces suggest.
        while not self._lay_grid(first, last, cell, tolerance) and cell / 1.4 > finest:
            cell /= 1.4

    def surface_at(self, share: float) -> Surface:
        first, last = self._ends
        surface = self._contour(self._field_at(share)) or first
        return inflate(relax(surface), first.volume + share * (last.volume - first.volume), self._cell / 2)

    def _lay_grid(self, first: Skin, last: Skin, cell: float, tolerance: float) -> bool:
        """Whether this grid holds both keyframes well."""
        from scipy.ndimage import binary_dilation

        # The odd offset keeps flat walls off the nodes.
        self._cell, self._origin = cell, self._low - (_RIM + 0.3819) * cell
        shape = tuple(np.ceil(self._size / cell).astype(int) + 2 * _RIM + 2)
        fields = self._distances([first, last], shape)
        self.closed = [False, False]
        for k, end in enumerate(self._ends):
            # A gap that the grid cannot hold would open and close at random.
            if end.n_bodies > 1 and self._dilated(fields[k], 0.9).n_bodies < end.n_bodies:
                fields[k] = self._distances([Skin(self._dilated(fields[k], 1.5))], shape, exact=True)[0] + 1.5
                self.closed[k] = True
        a, b = fields
        seeds = _seeds(a < 0, b < 0, [end.n_bodies for end in self._ends])
        self._core = np.where(seeds, np.maximum(a, b), np.inf)
        self._base = np.minimum(a, b)
        self._nodes = np.flatnonzero(binary_dilation((self._base < 1) & (self._core > -1)))
        self._growths = Growth(a, b, seeds, self._nodes), Growth(b, a, seeds, self._nodes)
        self._filled = [filled(self._union(*shares)) for shares in ((1.0, 0.0), (0.0, 1.0))]
        for k, end in enumerate((first, last)):
            found = self._contour(self._union(1.0 - k, float(k)))
            if found is None or not (self.closed[k] or _resembles(found, end, tolerance)):
                return False
        return True

    def _distances(self, skins: list[Skin], shape: tuple[int, ...], exact: bool = False) -> list[Floats]:
        """Signed distances in cells: exact where a surface can pass, and interpolated elsewhere."""
        from scipy.ndimage import map_coordinates

        def measure(skin: Skin, index: np.ndarray) -> Floats:
            return skin.locator.signed_distance(self._origin + self._cell * index) / self._cell

        coarse = tuple((n + 1) // 3 + 1 for n in shape)
        sparse, dense = 3 * np.indices(coarse).reshape(len(shape), -1).T, np.indices(shape, np.float32) / 3
        fields = [
            map_coordinates(measure(skin, sparse).reshape(coarse), dense, order=1, mode="nearest")
            for skin in skins
        ]
        lowest, highest = np.min(fields, axis=0), np.max(fields, axis=0)
        near = np.argwhere((lowest < 3.5) & ((highest > -3.5) | exact))
        for field, skin in zip(fields, skins, strict=True):
            field[tuple(near.T)] = measure(skin, near)
        return fields

    def _dilated(self, field: Floats, cells: float) -> Surface:
        return contour(field, self._origin, self._cell, cells) or self._ends[0]

    def _union(self, first_share: float, last_share: float) -> Floats:
        return np.minimum(self._growths[0].field(first_share), self._growths[1].field(last_share))

    def _field_at(self, share: float) -> Floats:
        """Both growths are hurried or held back alike, until the volume is on the straight line."""
        from scipy.special import expit, logit

        def field(bias: float) -> Floats:
            return self._union(*expit(logit([1 - share, share]) + bias))

        wanted = self._filled[0] + share * (self._filled[1] - self._filled[0])
        return field(_root(lambda bias: filled(field(bias)) - wanted, 1e-5 * wanted))

    def _contour(self, values: Floats) -> Surface | None:
        field = self._base.copy()
        field.ravel()[self._nodes] = values
        surface = contour(field, self._origin, self._cell)
        if surface is None:
            return None
        keep = np.isin(
            surface.bodies, np.argsort(-surface.body_volumes)[: max(end.n_bodies for end in self._ends)]
        )
        if not self._hollow:  # fronts that wrap round and meet can enclose a void
            keep &= ~cavity_faces(surface)
        return surface if keep.all() else select(surface, keep)[0]


def _cell_for(skin: Skin, tolerance: float) -> float:
    """Cells that give about as many faces as the keyframe has, and chords well within the tolerance; and that
    hold the gap between its bodies, unless they all but touch."""
    surface, radius = skin.surface, skin.surface.radius
    face = surface.area / len(surface.faces)
    if surface.dim == 2:
        smallest = radius / 100
        cell = min(max(face, smallest), tolerance)
    else:
        smallest = radius / 24
        cell = min(max(np.sqrt(3 * face), smallest), 0.7 * np.sqrt(tolerance * radius), radius / 8)
    bodies = [skin.part((body,)) for body in range(surface.n_bodies)]
    gaps = [one.locator.closest(other.vertices).distance.min() for one, other in combinations(bodies, 2)]
    return float(min([cell, *(gap / 2 for gap in gaps if gap / 2 > smallest)]))


def _resembles(found: Surface, keyframe: Skin, tolerance: float) -> bool:
    """Corners may be blunted by more than the tolerance, as the last span draws them out again."""
    same_bodies = found.n_bodies == keyframe.surface.n_bodies
    return same_bodies and distance_between(Skin(found), keyframe, tolerance) <= 2 * tolerance


def _seeds(first: Bools, last: Bools, bodies: list[int]) -> Bools:
    """The largest piece of the overlap within each body. Growing from further pieces would split the shape."""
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
