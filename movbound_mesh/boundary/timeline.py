"""All of a boundary's spans, made when they are first asked for."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from threading import RLock

import numpy as np

from .._machine import usable_cores
from ..errors import warn
from ..mesh.surface import Surface
from .building import Recipe, Tick, build_stretches
from .keyframes import Keyframes
from .leg import Leg
from .report import Passage
from .span import Span
from .storage.cache import LegCache


class Timeline:
    """`make_legs(k, tick)` gives the legs from keyframe k to the next, the same ones whenever it is called.

    Stretch -1 is the still time before the first keyframe, and the last stretch that after the last.
    recipe: makes the same legs in another process.
    quiet: holds back warnings, for legs that gave them when they were first made.
    """

    def __init__(
        self,
        keyframes: Keyframes,
        make_legs: Callable[[int, Tick], list[Leg]],
        *,
        recipe: Recipe | None = None,
        quiet: bool = False,
        cache: LegCache | None = None,
    ) -> None:
        self.keyframes = keyframes
        self._make_legs, self._recipe, self._quiet = make_legs, recipe, quiet
        self._times = keyframes.times.tolist()
        self._slack = 1e-9 * (self._times[-1] - self._times[0])
        self._still = {
            -1: [Leg.still(-np.inf, self._times[0], keyframes.surfaces[0])],
            len(self._times) - 1: [Leg.still(self._times[-1], np.inf, keyframes.surfaces[-1])],
        }
        self._cache = cache or LegCache()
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
            self._build([stretch], 1, None)
            return self._cache[stretch]

    def stretches(self, wanted: Sequence[int] | None = None) -> Iterator[list[Leg]]:
        """The legs from each keyframe to the next. One that is not `wanted` is not built, and is empty."""
        every = range(len(self._times) - 1)
        wanted = every if wanted is None else wanted
        self._build(wanted, usable_cores(), None)
        return (self.legs(stretch) if stretch in wanted else [] for stretch in every)

    def needed(self, start: float, end: float) -> range:
        """The stretches that the spans between two times are made from, each with the one before it."""
        return range(max(self._stretch(start) - 1, 0), min(self._stretch(end) + 1, len(self._times) - 1))

    def passage(self, stretch: int) -> Passage:
        """What happens between keyframe `stretch` and the next."""
        if stretch not in self._passages:
            self._passages[stretch] = Passage.of(self.legs(stretch), self.keyframes.tolerance_after(stretch))
        return self._passages[stretch]

    def build(
        self,
        start: float = -np.inf,
        end: float = np.inf,
        cores: int | None = None,
        progress: bool | None = None,
    ) -> None:
        """Make all legs that the spans between two times need."""
        self._build(self.needed(start, end), min(cores or usable_cores(), usable_cores()), progress)

    def _build(self, stretches: Iterable[int], cores: int, progress: bool | None) -> None:
        with self._lock:
            if not (missing := [stretch for stretch in stretches if stretch not in self._cache]):
                return
            made = build_stretches(missing, self.keyframes, self._make_legs, self._recipe, cores, progress)
            with closing(made):
                for stretch, legs in made:
                    self._cache[stretch] = legs
                    if stretch not in self._passages and not self._quiet:
                        for doubt in self.passage(stretch).doubts:
                            warn(doubt)

    def _stretch(self, t: float) -> int:
        return bisect_right(self._times, t + self._slack) - 1

    def _find(self, t: float) -> tuple[int, list[Leg], int]:
        stretch = self._stretch(t)
        legs = self.legs(stretch)
        return stretch, legs, bisect_right(legs, t + self._slack, key=lambda leg: leg.start) - 1
