"""How a shape grows out of the core that it shares with another.

Blending two signed distances linearly lets a lobe appear before the neck that leads to it, as a body of its
own. Here a front must also travel there from the core, at a speed that is bounded by the depth of the shape.
That bound is slack wherever the blend is well behaved, so it acts only in necks and beyond them.
"""

import heapq

import numpy as np

from ..._arrays import Bools, Floats, Ints
from ..._jit import kernel, routine

_SLOWNESS = 0.5  # levels to cover one depth; the plain blend takes one
_HEAD_START = 1.0  # levels, so that layers thinner than two cells are never held back


def filled(field: Floats) -> float:
    """The number of cells inside, counted smoothly. Fields are in units of the cell."""
    return float(np.clip(0.5 - field, 0.0, 1.0).sum())


class Growth:
    """From the core at level 0 towards the whole shape, of which exp(−level) is still to come.

    own, other: the signed distances of the shape and of the one it is blended with, in cells. The rim of the
        grid is outside both.
    seeds: the nodes of the core to grow from.
    nodes: the flat indices at which the field will be asked for.
    """

    def __init__(self, own: Floats, other: Floats, seeds: Bools, nodes: Ints) -> None:
        strides = np.array(own.strides) // own.itemsize
        depth, height = -own.ravel(), np.maximum(other - own, 0.0).ravel()
        with np.errstate(divide="ignore", invalid="ignore"):
            blended = np.where(depth > 0, np.maximum(np.log(height / depth), -_HEAD_START), np.inf)
        arrival = _arrival(blended, _SLOWNESS / np.maximum(depth, 1.0), seeds.ravel(), strides)
        late = (depth > 0) & (arrival > np.maximum(blended, 0.0))
        self._own, self._height = own.ravel()[nodes], height[nodes]
        self._late = np.flatnonzero(late[nodes])
        self._arrival, self._depth = arrival[nodes][self._late], np.maximum(depth[nodes][self._late], 1.0)

        latest = self._arrival[np.isfinite(self._arrival)].max(initial=0.0)
        even = -np.log1p(-np.linspace(0, 1, 16, endpoint=False))
        self._levels = np.unique([*even, *np.linspace(0, latest + 3, 32), latest + 5, latest + 12])
        grown = np.array([filled(self._at_level(level)) for level in self._levels]) - np.expm1(-self._levels)
        self._shares = (grown - grown[0]) / (grown[-1] - grown[0])

    def field(self, share: float, count: int | None = None) -> Floats:
        """At the first `count` of `nodes`, when about this share of the volume outside the core has grown."""
        return self._at_level(float(np.interp(share, self._shares, self._levels)), count)

    def _at_level(self, level: float, count: int | None = None) -> Floats:
        field = self._own[:count] + np.exp(-level) * self._height[:count]
        late = slice(np.searchsorted(self._late, len(field)))
        front = self._depth[late] * np.expm1(np.minimum(self._arrival[late] - level, 2.0))
        field[self._late[late]] = np.maximum(field[self._late[late]], front)
        return field


def _arrival(earliest: Floats, slowness: Floats, seeds: Bools, strides: Ints) -> Floats:
    """Fast marching, in which no node passes the front on before its `earliest`, which may be infinite."""
    arrival, passed = np.where(seeds, -_HEAD_START, np.inf), np.full(len(earliest), np.inf)
    _march(earliest, slowness, seeds, np.flatnonzero(seeds), strides, arrival, passed, np.empty(len(strides)))
    return arrival


@kernel
def _march(
    earliest: Floats,
    slowness: Floats,
    seeds: Bools,
    starts: Ints,
    strides: Ints,
    arrival: Floats,
    passed: Floats,
    behind: Floats,
) -> None:
    """It is given its arrays, since NumPy's functions are slow to compile."""
    heap = [(-_HEAD_START, node) for node in starts]
    while heap:
        level, node = heapq.heappop(heap)
        if passed[node] < np.inf:
            continue
        passed[node] = level
        for step in range(2 * len(strides)):
            near = node + strides[step // 2] * (1 if step % 2 else -1)
            if earliest[near] == np.inf or passed[near] < np.inf or seeds[near]:
                continue
            for axis, stride in enumerate(strides):
                behind[axis] = min(passed[near - stride], passed[near + stride])
            reached = _upwind(behind, slowness[near])
            if reached < arrival[near]:
                arrival[near] = reached
                heapq.heappush(heap, (max(reached, earliest[near]), near))


@routine
def _upwind(behind: Floats, slowness: float) -> float:
    """Solve Σ max(T − behind, 0)² = slowness², leaving out the axes that the front has not come along."""
    reached = np.inf
    for value in behind:
        reached = min(reached, value + slowness)
    for _ in range(len(behind)):
        count, total, squares = 0, 0.0, 0.0
        for value in behind:
            if value < reached:
                count, total, squares = count + 1, total + value, squares + value * value
        reached = (total + np.sqrt(max(total * total - count * (squares - slowness * slowness), 0.0))) / count
    return reached
