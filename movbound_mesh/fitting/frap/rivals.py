"""Other accounts of a movie, and how far they move D."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats
from .intervals import SURE, Residue
from .modes import Modes
from .problem import PARAMETERS, SHARE, Problem

CHANCE = 2.0  # standard errors by which two fits may differ
FADES = 9.0  # in χ². Fading or a share is never negative, so chance reaches this once in a hundred times
HIDDEN = 0.1  # in log D: what a tenth of the bleach that switches on again may add
MIMIC = 0.2  # in log D: the most that an unseen error of the outline is taken to do
LOOSE = 0.25  # the standard error in log D beyond which a part of the cell cannot overrule the whole
SPOILT = 0.05  # of the signal: more than the modes miss of a moving cell before particles correct them
SUSPECT = 0.4  # in log D: a fall by less needs no such test
LEAST_SHARE = 0.05  # a smaller one that stays may be an error of the outline
TIE = 4.0  # in χ², between two accounts that the data do not tell apart
RICHER = {"diffusion": ("immobile", "binding", "two_pools"), "immobile": ("binding", "two_pools")}
NO_MODEL = (
    "yet no model leaves mere noise. Check the outline, pass frames= to fit the start alone, or report the "
    "half-time and the mobile fraction"
)
PICTURES = {"immobile": "an immobile share", "binding": "binding", "two_pools": "a second, slower pool"}


class Account(NamedTuple):
    """A problem at its minimum."""

    problem: Problem
    x: Floats
    residue: Residue

    @classmethod
    def of(cls, problem: Problem, allowance: float, x: Floats | None = None) -> "Account":
        x = problem.search() if x is None else x
        return cls(problem, x, Residue(problem, x, allowance))

    def beats(self, other: "Account", by: float) -> bool:
        """In χ², as the other measures it."""
        return other.problem.cost(other.x) - self.problem.cost(self.x) > by * other.residue.unit


class Move(NamedTuple):
    """shift: in log D, beyond what noise explains. value: the other D."""

    shift: float
    value: float
    cause: str
    cure: str


def chosen_window(model: str, whole: Modes, part: Modes | None, allowance: float) -> tuple[Modes, list[Move]]:
    """The whole cell, unless the part that the bleach reaches tells another story; and how far the other
    moves D, unless it is plainly wrong."""
    if part is None:
        return whole, []
    closed, opened = (with_fading(Account.of(Problem(m, model), allowance), allowance) for m in (whole, part))
    cleaner = closed.residue.misfit > max(SPOILT, 2 * opened.residue.misfit)
    if opened.problem.fades != closed.problem.fades and (opened.problem.fades or closed.residue.is_noise):
        # Like is compared with like, and the whole cell shows best whether the bleach fades.
        opened = Account.of(replace(opened.problem, fades=closed.problem.fades), allowance)
    differs = opened.residue.error < LOOSE and abs(_shift(closed, opened, 1.5 * CHANCE)) > 2 * allowance
    if cleaner or (differs and opened.residue.is_noise >= closed.residue.is_noise):
        move = _move(opened, closed, "from the whole cell", "")
        limited = move._replace(shift=float(np.clip(move.shift, -MIMIC, MIMIC)))
        return part, [limited] * closed.residue.is_noise
    return whole, [_move(closed, opened, "from the part around the spot", "check the outline", 0.75 * CHANCE)]


def shows_immobile(modes: Modes, allowance: float) -> bool:
    """Whether an immobile share fits clearly better than diffusion alone, and leaves mere noise."""
    if modes.rough:
        return False
    plain, stays = (Account.of(Problem(modes, model), allowance) for model in ("diffusion", "immobile"))
    if not stays.beats(plain, SURE**2):
        return False
    plain, stays = with_fading(plain, allowance), with_fading(stays, allowance)
    lead = SURE**2 - FADES * (plain.problem.fades and not stays.problem.fades)
    return stays.beats(plain, lead) and stays.residue.is_noise and stays.x[1] > SHARE.x(LEAST_SHARE)


def with_fading(own: Account, allowance: float) -> Account:
    """The same with a bleach that fades everywhere alike, if that fits clearly better.

    With a D near 0, it can also pass for a pattern that stays. So it must fit as well as an immobile share.
    """
    if own.problem.fades or own.problem.modes.rough:
        return own
    other = Account.of(replace(own.problem, fades=True), allowance)
    if not other.beats(own, FADES):
        return own
    if own.problem.model == "diffusion" and other.x[0] < own.x[0] - SUSPECT:
        stays = Account.of(replace(own.problem, model="immobile"), allowance)
        return own if stays.beats(other, -TIE) else other
    return other


def moves(own: Account, allowance: float) -> Iterator[Move]:
    """For the accounts that fit at least as well, and for other frames."""
    problem, frames = own.problem, len(own.problem.modes.times)
    plain = Account.of(replace(problem, fades=False), allowance) if problem.fades else own
    simple = problem.model in RICHER and not problem.modes.rough
    if simple and problem.fades:
        move = _move(own, plain, "if the bleach does not fade", "", chance=0.0)
        yield move._replace(shift=float(np.clip(move.shift, 0.0, MIMIC)))
    elif simple:
        other = Account.of(replace(problem, fades=True), allowance)
        if not other.beats(own, FADES):  # or else it was turned down
            # Fading is common and only ever raises D, so what the data cannot rule out counts, up to a limit.
            move = _move(own, other, "if the bleach fades", "image brighter, or for longer")
            hidden = other.x[0] - own.x[0] - CHANCE / 2 * other.residue.error
            yield move._replace(shift=min(move.shift, max(hidden, -HIDDEN), 0.0))
    for model in RICHER.get(problem.model, ()):
        other = Account.of(replace(problem, model=model, fades=False), allowance)
        plausible = other.beats(plain, FADES if model == "immobile" else SURE**2) and other.beats(own, -TIE)
        if problem.fades and model == "immobile" and not plausible:
            other = Account.of(replace(problem, model=model), allowance)
            plausible = other.beats(own, SURE**2)
        if plausible and (model == "immobile" or not _rests_on_one_frame(other, plain, allowance)):
            cure = 'try model="compare"' if other.residue.is_noise else NO_MODEL
            yield _move(own, other, f"with {PICTURES[model]}", cure)
    if simple and frames >= 9:
        for rows, which in ((slice(2 * frames // 3), "early"), (slice(frames // 5, None), "later")):
            part = replace(problem, modes=problem.modes.within(rows))
            cure = "check the outline and the times, or pass frames= to fit the start alone"
            yield _move(own, Account.of(part, allowance, part.solve(own.x)), f"from the {which} frames", cure)


def simplest(richest: Problem, allowance: float) -> tuple[str, str, set[str]]:
    """The simplest model that no richer one beats clearly; a note; and the richer ones that
    leave more than noise. They do not count, since any fault of a movie suits a richer model."""
    problems = {model: replace(richest, model=model, fades=False) for model in PARAMETERS}
    found = {m: with_fading(Account.of(problem, allowance), allowance) for m, problem in problems.items()}
    unit = min(own.residue.unit for own in found.values())
    costs = {m: own.problem.cost(own.x) / unit + FADES * own.problem.fades for m, own in found.items()}
    unsound = {model for model in PICTURES if not found[model].residue.is_noise}
    unsound |= {
        m
        for m in PICTURES.keys() - unsound
        if costs["diffusion"] - costs[m] > SURE**2
        and _rests_on_one_frame(found[m], found["diffusion"], allowance)
    }
    least = min(cost for model, cost in costs.items() if model not in unsound)
    best = next(model for model, cost in costs.items() if cost - least < SURE**2 and model not in unsound)
    scores = ", ".join(f"{model} {cost - min(costs.values()):.1f}" for model, cost in costs.items())
    note = f"The simplest model that the data allow is {best!r}. Each one's χ² above the best: {scores}."
    if not found[best].residue.is_noise:
        note += " None leaves mere noise, so no richer one is believed; check the outline and the times."
    return best, note, unsound


def _rests_on_one_frame(richer: Account, plain: Account, allowance: float) -> bool:
    """Whether it gains only by the first after the bleach, whose time is the one most often wrong."""
    modes = richer.problem.modes.within(slice(1, None))
    richer, plain = (
        Account.of(problem, allowance, problem.solve(x))
        for problem, x in ((replace(own.problem, modes=modes), own.x) for own in (richer, plain))
    )
    return not richer.beats(plain, SURE**2 / 2)


def _move(own: Account, other: Account, cause: str, cure: str, chance: float = CHANCE) -> Move:
    return Move(_shift(own, other, chance), other.problem.kinetics(other.x).leading, cause, cure)


def _shift(own: Account, other: Account, chance: float) -> float:
    """The other fit is the looser, so the variance of their difference is the excess of its own (Hausman)."""
    shift = math.log(other.problem.kinetics(other.x).leading / own.problem.kinetics(own.x).leading)
    variance = max(other.residue.error**2 - own.residue.error**2, other.residue.error**2 / 4)
    return float(np.sign(shift)) * math.sqrt(max(shift**2 - chance**2 * variance, 0))
