"""The spaces that a run's particles can get to, and how their walls move."""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...engine.plan import DriftGrid
from ..chemistry.network import Network
from ..compartments import spread_over
from .motion import FASTER, wall_travels
from .room import Room


class Site(NamedTuple):
    """The space inside boundary `around`, or else the open one, less the boundaries `within`."""

    around: int | None
    within: tuple[int, ...] = ()

    @classmethod
    def of_all(cls, sites: Iterable["Site"]) -> "Site":
        """One that has the walls of them all."""
        return cls(None, tuple(sorted({b for site in sites for b in site.boundaries})))

    @property
    def boundaries(self) -> tuple[int, ...]:
        return self.within if self.around is None else (self.around, *self.within)


class Survey:
    """box: (2, dim), around all walls.
    across, whole: for each boundary, the first two of its `wall_travels`.
    drifts: for each species, the speed of its drift.
    """

    def __init__(self, network: Network, t_end: float) -> None:
        self.network, self.model, self.space, self.t_end = network, network.model, network.space, t_end
        self.boundaries = list(self.space.boundaries.values())
        self.box = self.space.bounds(t_end)
        travels = (wall_travels(boundary, t_end) for boundary in self.boundaries)
        self.across, self.whole, self._fastest = zip(*travels, strict=True)
        self.drifts = [
            math.hypot(*rule.drift) if rule.drift_grid is None else self._speed_in(rule.drift_grid)
            for rule in self.model.species
        ]
        self._room = lru_cache(4)(self._make_room)

    def diffusion(self, *species: int) -> float:
        """The greatest that any of them has anywhere."""
        return max(
            (value for index in species for value in self.model.diffusion_constants(index)), default=0.0
        )

    def sites(self, species: int) -> Iterator[Site]:
        """Where it can be. A surface species feels the necks on both sides of its own membrane."""
        for home in sorted(self.network.whereabouts.homes[species]):
            if self.model.species[species].surface:
                yield from (Site(home), Site(None, (home,)))
            else:
                yield self.compartment(home)

    def compartment(self, index: int) -> Site:
        count = len(self.boundaries)
        return Site(
            index if index < count else None,
            tuple(b for b in range(count) if self.space.beside(b, True) == index),
        )

    def name(self, site: Site) -> str:
        return self.space.names[site.boundaries[0]]

    def moment(self, site: Site, t: float) -> float:
        """t; or the time from which its walls hold still, if that is sooner."""
        moving = [self.boundaries[b] for b in site.boundaries if self.boundaries[b]._moves]
        return min(t, max([0.0, *(float(boundary.times[-1]) for boundary in moving)]))

    def moved(self, site: Site, since: float, until: float) -> float:
        """The farthest that a point of its walls can have gone."""
        ways = (np.ptp(np.interp([since, until], *self._fastest[b])) for b in site.boundaries)
        return float(max(ways, default=0.0))

    def has_moved(self, site: Site, since: float, distance: float) -> float:
        """The time by which a point of its walls can have gone that far; or the end of the run."""
        times = [self.t_end]
        for travel in (self._fastest[b] for b in site.boundaries):
            goal = np.interp(since, *travel) + distance
            times.append(float(np.interp(goal, travel.distances, travel.times, right=self.t_end)))
        return min(times)

    def room(self, site: Site, t: float, reach: float) -> Room:
        return self._room(site, self.moment(site, t), reach)

    def _make_room(self, site: Site, t: float, reach: float) -> Room:
        around = None if site.around is None else self.boundaries[site.around]._surface_at(t)
        return Room(around, [self.boundaries[b]._surface_at(t) for b in site.within], reach)

    def _speed_in(self, grid: DriftGrid) -> float:
        """Of its faster parts, on the walls or within them. The greatest is often where no particle goes."""
        dim, shape = self.space.dim, np.array(grid.values.shape[: self.space.dim])
        low, high = grid.low[:dim], grid.high[:dim]
        inner = np.random.default_rng(0).uniform(self.box[0], self.box[1], (2000, dim))
        walls = [spread_over(b._surface_at(t), 300)[0] for b in self.boundaries for t in (0, self.t_end)]
        points = np.vstack([inner[self.space.within(inner, self.t_end)], *walls])
        nodes = np.rint((points - low) / (high - low) * (shape - 1)).clip(0, shape - 1).astype(int)
        return float(np.quantile(np.linalg.norm(grid.values[tuple(nodes.T)], axis=-1), FASTER))
