"""What a settled fit to a movie may claim: its intervals, and what it assumed."""

import math
from dataclasses import replace

import numpy as np

from ..._arrays import Floats
from ..estimate import OPEN, Interval
from .bins import Bins
from .intervals import SURE, Uncertainty
from .problem import Problem
from .rivals import Account, Move, moves

MISFIT = 0.15  # the share of the signal that makes a fit poor
# How far another account may move D and leave it an interval: if the fit leaves mere noise, and if not.
MOVED, MOVED_UNSOUND = math.log(2), math.log(1.25)
POOR_CURE = (
    'check the outline, try model="compare", pass frames= to fit the start alone, or report the half-time '
    "and the mobile fraction"
)
UNSEEN = {
    "binding": "binding is too fast or too weak to see. Only the effective D k_off / (k_on + k_off)",
    "two_pools": "the pools are too alike to tell apart. Only their mean D",
}


def verdict(
    own: Account, errors: Uncertainty, bins: Bins, known: list[Move]
) -> tuple[list[Interval] | None, list[str]]:
    """The intervals in x, or None if the fit is poor; and notes. D's is drawn out as far as other accounts
    move it, of which some are `known` already."""
    if own.residue.remembers and own.residue.misfit > MISFIT:
        return None, [f"The fit is poor: it misses {own.residue.misfit:.0%} of the signal; {POOR_CURE}."]
    ((low, high), *others), notes = _spans(own.problem, own.x, errors, bins)
    found = [move for move in (*moves(own, bins.allowance), *known) if abs(move.shift) > bins.allowance]
    found = [move for move in found if math.isfinite(high if move.shift > 0 else low)]  # else it is inside
    said = {move: f"{move.cause}, D would be {move.value:.3g} µm²/s" for move in found}
    limit = MOVED if own.residue.is_noise else MOVED_UNSOUND
    for move in (move for move in found if abs(move.shift) > limit):
        return None, [f"The fit is poor: {said[move]}; {move.cure}."]
    shifts = [0.0, *(move.shift for move in found)]
    # What widens it by its noise alone is not worth a word.
    told = [said[move] for move in found if abs(math.log(move.value) - own.x[0]) > 2 * bins.allowance]
    notes += [f"The interval is widened: {'; '.join(told)}."] * bool(told)
    return [(low + min(shifts), high + max(shifts)), *others], notes


def assumed(problem: Problem, x: Floats, bins: Bins) -> list[str]:
    """Notes on what the fit allowed for."""
    notes = []
    if problem.fades and (undone := 1 - problem.lasting(x)[_last_seen(problem, x), 0]) > 0.02:
        notes.append(
            f"{undone:.0%} of the bleach is undone everywhere alike, as by fluorophores that switch on "
            "again, or by exchange with the surroundings or with other planes. That is allowed for."
        )
    if problem.model == "immobile" and x[1] < 1e-3:
        notes.append("The immobile share ended at its bound, 0.")
    if bins.sliced:
        notes.append(
            f"The movie is the slice at z = 0. Above and below it the bleach fits best as "
            f"{problem.mixture(x)[0]:.0%} a beam along z, and the rest a ball."
        )
    return notes


def _spans(problem: Problem, x: Floats, errors: Uncertainty, bins: Bins) -> tuple[list[Interval], list[str]]:
    if problem.model in UNSEEN:
        plain = replace(problem, model="diffusion")
        effective = plain.search()
        if plain.cost(effective) - problem.cost(x) < SURE**2 * errors.units.max():
            least = Uncertainty(plain, effective, errors.batches, bins).intervals()[0][0]
            fixed = f"{UNSEEN[problem.model]} is fixed, at {math.exp(effective[0]):.3g} µm²/s"
            return [(least, math.inf), OPEN, OPEN], [f"Diffusion alone fits as well, so {fixed}."]
    return errors.intervals(), []


def _last_seen(problem: Problem, x: Floats) -> int:
    """The last frame in which enough is left of the pattern to tell how much of it has faded."""
    modes = problem.modes
    left = problem.kinetics(x).decay(modes.eigenvalues, modes.times[:, None]) * modes.measured[0]
    sizes = np.linalg.norm(left, axis=1)
    return int(np.count_nonzero(sizes > sizes[0] / 5)) - 1
