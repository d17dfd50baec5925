"""A stretch of time in which a boundary keeps its faces and each vertex keeps its velocity."""

from dataclasses import dataclass

from ..mesh.surface import Surface
from .leg import Leg


@dataclass(frozen=True, eq=False, kw_only=True)
class Span(Leg):
    """The shape for `start <= t < end`: a leg, and how it joins its neighbours.

    The still spans around the keyframes reach to infinity.

    continues: the span before has the same faces and bodies and ends on these very vertices, so there is
        no seam and particles need no re-attaching.
    heirs: for each body of the span before, the bodies of this span that it goes on as: one, or several
        where it splits. Never empty for a body, so that its particles have somewhere to go.
    following: the surface with which the next span starts.
    motion: unless it is "nearest", the velocity is the material's own, tangential part included.
    """

    continues: bool
    heirs: tuple[tuple[int, ...], ...]
    following: Surface
    motion: str
