"""The lengths of the steps in each part of a run, with the tables that kernels need for them."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from .._arrays import Floats, Ints, Records
from ..mesh.bvh.lanes import WIDTH
from ..mesh.vec import ZERO, Vec
from .plan import Pacing, Plan
from .state.ladder import FLIGHT, Ladder
from .state.rules import Rules, pack_rules, set_triggers

MOST_TICKS = 2**16  # in one flight. Longer ones would save next to nothing
_TABLES = ("species", "channels", "zones", "media")


class Pace:
    """A tick is a step at which all particles react. Without `Plan.pacing` it is dt, and nothing flies."""

    def __init__(self, plan: Plan, first_replicate: int, tallies: Ints) -> None:
        self._plan, self._first_replicate, self._tallies = plan, first_replicate, tallies
        self._rules, self._stacked = lru_cache(None)(self._pack), lru_cache(8)(self._stack)
        self._flying = plan.pacing.flying(plan.dt) if plan.pacing else np.zeros(0, bool)
        self._switched: tuple[Rules, Ints] | None = None
        self._grounded = Ladder(
            **{name: getattr(self.shortest, name)[None] for name in _TABLES},
            strides=np.ones(1, np.int64),
            flights=np.zeros(0, FLIGHT),
            active=np.zeros(0, np.int64),
            thin=np.zeros((0, WIDTH), np.float32),
            origin=ZERO,
            travel=np.zeros((2, 1)),
            until=0,
        )

    @property
    def shortest(self) -> Rules:
        return self._rules(0, self._plan.dt)

    def stretch(self, clock: int, until: int, active: Ints) -> tuple[Rules, Ladder, int]:
        """The rules from step `clock` on, and the step up to which they hold.

        All particles must meet at `until`, which lies within the present stage. Steps that are left over
        come first. `active` says which of the plan's channels are on.
        """
        plan, pacing, ladder = self._plan, self._plan.pacing, self._grounded
        if pacing is None:
            rules, last_duration = self.shortest, plan.t_end - plan.time(plan.n_steps - 1)
            if until == plan.n_steps and last_duration < plan.dt * (1 - 1e-6):
                rules, until = (
                    (rules, until - 1) if clock < until - 1 else (self._rules(0, last_duration), until)
                )
        else:
            stage, left = pacing.stage_after(clock), until - clock
            level = min(int(pacing.levels[stage]), (left & -left).bit_length() - 1)
            rules = self._rules(level, plan.dt * 2**level)
            if level < pacing.levels[stage]:
                until = clock + rules.stride
            elif self._flying[stage]:
                ladder = self._ladder(pacing, stage, rules, active[rules.channels["given"]], until)
        if not (self._switched and self._switched[0] is rules and np.array_equal(self._switched[1], active)):
            set_triggers(rules, active)
            self._switched = rules, active
        return rules, ladder, until

    def _pack(self, level: int, duration: float) -> Rules:
        """For a step of that duration, from the channels of a level."""
        plan = self._plan
        channels = plan.pacing.channels[level - 1] if level and plan.pacing else plan.channels
        coarse = replace(plan, channels=channels, dt=plan.dt * 2**level)
        rules = pack_rules(coarse, duration, self._first_replicate, self._tallies)
        return rules._replace(dt=float(plan.dt), n_steps=plan.n_steps, stride=2**level)

    def _stack(self, level: int, strides: tuple[int, ...]) -> dict[str, Any]:
        rungs, tables = [self._rules(level, self._plan.dt * stride) for stride in strides], {}
        for name in _TABLES:  # `np.stack` would drop the padding of the records
            tables[name] = np.array([getattr(rung, name) for rung in rungs], getattr(rungs[0], name).dtype)
        tables["species"]["trigger"] = 0
        return tables

    def _ladder(self, pacing: Pacing, stage: int, rules: Rules, active: Ints, until: int) -> Ladder:
        flights = np.zeros(len(rules.species), FLIGHT)
        flights["most"] = (pacing.flights[stage] / rules.duration).clip(1, MOST_TICKS)
        flights["at_wall"], flights["speed"] = pacing.at_wall[stage] / rules.duration, pacing.drifts
        for index, (flight, kind) in enumerate(zip(flights, rules.species, strict=True)):
            sigma = rules.zones["sigma"][rules.zones["species"] == index].max(initial=kind["sigma"])
            flight["pace"] = 1 / max(sigma**2, np.finfo(float).tiny)
            flight["reacts"] = kind["layer"] > 0 or active[slice(*kind["wall"])].any()
        strides = tuple(rules.stride * ticks for ticks in _rungs(flights["most"]))
        thin, origin = _in_lanes(pacing.thin[pacing.epochs[stage]])
        return Ladder(
            **self._stacked(rules.stride.bit_length() - 1, strides),
            strides=np.array(strides, np.int64),
            flights=flights,
            active=active,
            thin=thin,
            origin=origin,
            travel=np.array([pacing.travel.times, pacing.travel.values]),
            until=until,
        )


def _rungs(most: Floats) -> list[int]:
    """Ticks that double, up to the greatest of `most`. One is trebled if that comes nearer to the least of
    those that fly, which takes the most steps."""
    rungs, least = [1], most[most >= 2].min(initial=np.inf)
    while 2 * rungs[-1] <= most.max():
        rungs.append(rungs[-1] * (3 if 3 <= least / rungs[-1] < 4 else 2))
    return rungs


def _in_lanes(balls: Floats) -> tuple[Records, Vec]:
    """`Ladder.thin` and its origin. Some balls come twice, to fill the last vector."""
    origin = balls[0, :3] if len(balls) else np.array(ZERO)
    filled = np.resize(balls - [*origin, 0, 0], (-(-len(balls) // WIDTH), WIDTH, 5))
    return np.ascontiguousarray(filled.swapaxes(1, 2).reshape(-1, WIDTH), np.float32), Vec(*origin.tolist())
