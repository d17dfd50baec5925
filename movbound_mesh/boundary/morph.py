"""The shapes between two keyframes."""

from ..mesh.surface import Surface
from .skin import Skin


class Morph:
    sudden_start = sudden_end = False

    def __init__(self, first: Skin, last: Skin, tolerance: float) -> None:
        self._ends = first.surface, last.surface

    def surface_at(self, share: float) -> Surface:
        first, last = self._ends
        shift = share * (last.centroid - first.centroid)
        scale = (1 + share * (last.volume / first.volume - 1)) ** (1 / first.dim)
        return first.moved_to(first.centroid + shift + scale * (first.vertices - first.centroid))
