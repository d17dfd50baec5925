"""Letting the few particles of a small replicate run many steps at a stretch while they are far apart.

Each gets a leash too short for any two to meet. If one strays or reacts, the dash is taken back and the
steps are taken singly. Either way the result is that of single steps.
"""

import math

import numpy as np

from .._jit import inline
from ..mesh.vec import length, square, vec
from .rules import Rules
from .workspace import Workspace, nursery_start

FEW = 12  # up to this many particles, testing all pairs is quicker than a grid
LONGEST_DASH = 256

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
def plan_dash(rules: Rules, space: Workspace, first: int, last: int) -> tuple[int, float]:
    """A number of steps that will most likely pass without incident, and the leash."""
    leash, steps = 0.499 * least_gap(space, first, last), float(LONGEST_DASH)
    for slot in range(first, last):
        kind = rules.species[space.particles[slot].species]
        if kind.surface or leash <= 0.0:
            return 1, math.inf
        pace = 14.0 * kind.sigma**2 / leash**2 + 2.0 * length(vec(kind.drift)) / leash
        steps = min(steps, 1.0 / (pace + 30.0 * kind.trigger * 2.0**-32))
    return max(int(steps), 1), leash


@inline
def keep(rules: Rules, space: Workspace, thread: int, replicate: int) -> Tallies:
    """Copy the replicate to the thread's nursery, which is idle during a dash."""
    for i in range(space.colonies[replicate].count):
        space.particles[nursery_start(space, thread) + i] = space.particles[replicate * space.capacity + i]
    return rules.tallies[replicate, 0], rules.tallies[replicate, 1], rules.tallies[replicate, 2]


@inline
def take_back(rules: Rules, space: Workspace, thread: int, replicate: int, tallies: Tallies) -> None:
    for i in range(space.colonies[replicate].count):
        space.particles[replicate * space.capacity + i] = space.particles[nursery_start(space, thread) + i]
    rules.tallies[replicate, 0], rules.tallies[replicate, 1], rules.tallies[replicate, 2] = tallies
