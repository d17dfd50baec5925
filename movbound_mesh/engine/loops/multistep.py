"""Letting the few particles of a small replicate run many steps at a stretch while they are far apart.

Each may move only so far that no two can meet. If one goes further or reacts, the multistep is undone and the
steps are taken singly. Either way the result is that of single steps.
"""

import math

import numpy as np

from ..._jit import inline
from ...mesh.vec import length, square, vec
from ..state.rules import Rules
from ..state.workspace import Workspace, product_buffer_start

LONGEST_MULTISTEP = 256

Tallies = tuple[int, int, int]


@inline
def least_gap(space: Workspace, first: int, last: int) -> float:
    """How much nearer two particles must come before any pair can interact."""
    least = math.inf
    for a in range(first + 1, last if space.reach > 0.0 else 0):
        here = vec(space.particles[np.uint64(a)].position)
        for b in range(first, a):
            least = min(least, square(here - vec(space.particles[np.uint64(b)].position)))
    return math.sqrt(least) - space.reach


@inline
def plan_multistep(rules: Rules, space: Workspace, first: int, last: int) -> tuple[int, float]:
    """A number of steps that will most likely pass without incident, and the max_displacement."""
    max_displacement, steps = 0.499 * least_gap(space, first, last), float(LONGEST_MULTISTEP)
    for slot in range(first, last):
        kind = rules.species[space.particles[slot].species]
        if kind.surface or max_displacement <= 0.0:
            return 1, math.inf
        pace = 14.0 * kind.sigma**2 / max_displacement**2 + 2.0 * length(vec(kind.drift)) / max_displacement
        steps = min(steps, 1.0 / (pace + 30.0 * kind.trigger * 2.0**-32))
    return max(int(steps), 1), max_displacement


@inline
def keep(rules: Rules, space: Workspace, thread: int, replicate: int) -> Tallies:
    """Copy the replicate to the thread's product buffer, which is idle during a multistep."""
    for i in range(space.populations[replicate].count):
        space.particles[product_buffer_start(space, thread) + i] = space.particles[
            replicate * space.capacity + i
        ]
    return rules.tallies[replicate, 0], rules.tallies[replicate, 1], rules.tallies[replicate, 2]


@inline
def take_back(rules: Rules, space: Workspace, thread: int, replicate: int, tallies: Tallies) -> None:
    for i in range(space.populations[replicate].count):
        space.particles[replicate * space.capacity + i] = space.particles[
            product_buffer_start(space, thread) + i
        ]
    rules.tallies[replicate, 0], rules.tallies[replicate, 1], rules.tallies[replicate, 2] = tallies
