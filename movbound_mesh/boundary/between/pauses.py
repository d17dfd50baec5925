"""Brief pauses around a jump of the shape, in which a fluid membrane flows into place.

Before a wall vanishes the membrane flows off it, and after a jump it spreads over the new shape.
"""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._arrays import Bools, Floats
from ...mesh.geometry import Geometry
from ...mesh.surface import Surface
from ..leg import Leg
from ..lineage import Lineage
from .seam import landing

_WORTH_DRAINING = 0.01  # share of the area; less does not show if it is just spread evenly


class Pause(NamedTuple):
    """At most `legs` still legs, which last `duration` together, and each at least `shortest`."""

    legs: int
    duration: float
    shortest: float

    def before(self, leg: Leg) -> list[Leg]:
        """The pause, and then the leg, begun a moment late."""
        times = (leg.start + self._offsets(leg)).tolist()
        stills = [Leg.still(start, end, leg.surface) for start, end in pairwise(times)]
        return [*stills, _retimed(leg, times[-1], leg.end)]

    def after(self, leg: Leg, following: Surface) -> list[Leg]:
        """The leg, done a moment early, and then the pause."""
        times = (leg.end - self._offsets(leg)[::-1]).tolist()
        stills = [Leg.still(start, end, following) for start, end in pairwise(times)]
        return [_retimed(leg, leg.start, times[0]), *stills]

    def _offsets(self, leg: Leg) -> Floats:
        moment = min(self.duration, (leg.end - leg.start) / 2)
        return np.linspace(0, moment, int(np.clip(moment / self.shortest, 1, self.legs)) + 1)


def jumps(leg: Leg, tolerance: float) -> bool:
    return leg.lineage.eventful or leg.seam > tolerance


def with_shares(
    legs: list[Leg], last: Surface, tolerance: float, pause: Pause, spare: float
) -> list[tuple[Leg, Floats | float]]:
    """The legs with their `stranded` faces, each with the relative density that its faces should end with.

    Where much is stranded, there is a `pause` on either side of the jump, if `spare` faces pay for it.
    """
    staged: list[tuple[Leg, Floats | float]] = []
    drained = False
    for leg, following in zip(legs, [*(leg.surface for leg in legs[1:]), last], strict=True):
        if drained and leg.end - leg.start > 2 * pause.duration:  # a shorter one catches up as soon
            *stills, leg = pause.before(leg)
            staged += [(still, 1.0) for still in stills]
        drained = False
        if not jumps(leg, tolerance):
            staged.append((leg, 1.0))
            continue
        end = leg.surface_at(leg.end)
        stranded, shares = _fates(Geometry(end), Geometry(following), leg.lineage, tolerance)
        leg = replace(leg, stranded=np.flatnonzero(stranded))
        cost = pause.legs * (len(end.faces) + len(following.faces))
        if cost <= spare and end.face_areas[stranded].sum() > _WORTH_DRAINING * end.area:
            spare -= cost
            early, *stills, final = pause.after(leg.part(leg.start, leg.end), end)
            staged += [(early, 1.0), *((still, shares) for still in stills)]
            leg, drained = replace(leg, start=final.start, surface=end, velocity=final.velocity), True
        staged.append((leg, shares))
    return staged


def _fates(old: Geometry, new: Geometry, lineage: Lineage, tolerance: float) -> tuple[Bools, Floats]:
    """(F,) each: which faces are stranded, and the area that each must come to cover, over its own.

    A face is stranded if it would land far off, on a place that other faces are much nearer to. The rest
    share all the area of their heir, which for a daughter includes its new wall.
    """
    foot = landing(old.surface.face_centers, old, np.arange(len(old.faces)), new, lineage)
    stranded = foot.distance > tolerance
    stranded[stranded] = old.locator.closest(foot.points[stranded]).distance < foot.distance[stranded] / 2
    heirs = new.surface.bodies[foot.faces]
    to_cover = np.bincount(new.surface.bodies, new.surface.face_areas)[heirs]
    given = np.bincount(heirs, old.surface.face_areas * ~stranded)[heirs]
    return stranded, np.divide(to_cover, given, out=np.zeros(len(heirs)), where=~stranded & (given > 0))


def _retimed(leg: Leg, start: float, end: float) -> Leg:
    return replace(leg, start=start, end=end, velocity=leg.velocity * (leg.end - leg.start) / (end - start))
