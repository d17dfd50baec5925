"""All of a boundary's spans, made when they are first asked for."""

from bisect import bisect_right
from collections import OrderedDict
from collections.abc import Callable
from threading import RLock

import numpy as np

from ..errors import warn
from ..mesh.surface import Surface
from .keyframes import Keyframes
from .leg import Leg
from .report import Passage
from .span import Span

_MEMORY = 256e6  # bytes of legs kept, so that a long movie does not fill the memory


class Timeline:
    """`make_legs(k)` gives the legs from keyframe k to the next, the same ones however often it is called.

    Stretch -1 is the still time before the first keyframe, and the last stretch that after the last.
    `quiet` holds back warnings, for legs that gave them when they were first made.
    """

    def __init__(
        self, keyframes: Keyframes, make_legs: Callable[[int], list[Leg]], *, quiet: bool = False
    ) -> None:
        self.keyframes = keyframes
        self._make_legs, self._quiet = make_legs, quiet
        self._times = keyframes.times.tolist()
        self._slack = 1e-9 * (self._times[-1] - self._times[0])
        self._still = {
            -1: [Leg.still(-np.inf, self._times[0], keyframes.surfaces[0])],
            len(self._times) - 1: [Leg.still(self._times[-1], np.inf, keyframes.surfaces[-1])],
        }
        self._kept: OrderedDict[int, tuple[list[Leg], int]] = OrderedDict()
        self._passages: dict[int, Passage] = {}
        self._lock = RLock()

    def span_at(self, t: float) -> Span:
        stretch, legs, k = self._find(t)
        previous = legs[k - 1] if k else self.legs(max(stretch - 1, -1))[-1]
        keyframe = self.keyframes.surfaces[min(stretch + 1, len(self._times) - 1)]
        return Span(
            **vars(legs[k]),
            continues=previous.lands,
            heirs=previous.lineage.heirs,
            following=legs[k + 1].surface if k + 1 < len(legs) else keyframe,
            motion=self.keyframes.motion,
        )

    def leg_at(self, t: float) -> Leg:
        _, legs, k = self._find(t)
        return legs[k]

    def surface_at(self, t: float) -> Surface:
        stretch = self._stretch(t)
        if stretch >= 0 and t <= self._times[stretch]:
            return self.keyframes.surfaces[stretch]
        return self.leg_at(t).surface_at(t)

    def legs(self, stretch: int) -> list[Leg]:
        if stretch in self._still:
            return self._still[stretch]
        with self._lock:
            if stretch not in self._kept:
                self._keep(stretch, self._make_legs(stretch))
            self._kept.move_to_end(stretch)
            return self._kept[stretch][0]

    def passage(self, stretch: int) -> Passage:
        """What happens between keyframe `stretch` and the next."""
        if stretch not in self._passages:
            self.legs(stretch)
        return self._passages[stretch]

    def _keep(self, stretch: int, legs: list[Leg]) -> None:
        arrays = (array for leg in legs for array in (leg.velocity, leg.surface.vertices, leg.surface.faces))
        self._kept[stretch] = legs, sum({id(array): array.nbytes for array in arrays}.values())
        while len(self._kept) > 2 and sum(size for _, size in self._kept.values()) > _MEMORY:
            self._kept.popitem(last=False)
        if stretch not in self._passages:
            self._passages[stretch] = Passage.of(legs, self.keyframes.tolerance_after(stretch))
            for doubt in () if self._quiet else self._passages[stretch].doubts:
                warn(doubt)

    def _stretch(self, t: float) -> int:
        return bisect_right(self._times, t + self._slack) - 1

    def _find(self, t: float) -> tuple[int, list[Leg], int]:
        stretch = self._stretch(t)
        legs = self.legs(stretch)
        return stretch, legs, bisect_right(legs, t + self._slack, key=lambda leg: leg.start) - 1
