"""Some replicates of a plan, and the means to take them forward in short stretches."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from time import perf_counter

import numpy as np

from .._arrays import Ints, Records
from .._machine import physical_memory
from ..errors import InputError
from ..results.records import EVENT, Frame
from .census import take_census
from .loops.independent import run_independent
from .loops.interacting import run_interacting
from .loops.multiplying import run_multiplying
from .pace import Pace
from .plan import Plan
from .start import place_particles
from .state.allocation import grow, new_workspace, resized, slots_of, tune_grid
from .state.atomics import DISMISSED
from .state.ladder import Ladder
from .state.particle import NONE
from .state.rules import TALLIES, TRAPPED, Rules
from .state.workspace import CROWDED, DESERTED, EVENTS, SLOTS
from .switches import Switches
from .transport.seam import hand_over
from .wall_sequence import WallSequence

STRETCH = 0.15  # seconds that one call of a kernel should take
SLEEPER_TIME, LONGEST_STRETCH = 4e-6, 0.5  # more for each inert particle, which is put to sleep at each call
SLOW_STEP = 3e-7  # seconds that a step of one particle seldom takes more than
THREADED_WORK = 20_000  # particle-steps below which waking threads costs more than it saves
TEAM_SHARE = 2_000  # particles that a thread needs, to earn its waits at the barrier
LONGEST_RUN = 2**30  # steps between two pauses, so that a particle's `wait` can count them
MAX_TEAM = 8  # every member looks into every member's grid


class PopulationLimit(RuntimeError):
    """A replicate has come to hold more particles than `max_particles`."""


class Simulation:
    """Results depend on neither the threads, the range of replicates, nor how the steps are cut up."""

    def __init__(
        self, plan: Plan, replicates: range, threads: int, state: dict[str, Records] | None = None
    ) -> None:
        self._plan, self._replicates, self._threads = plan, replicates, threads
        self.step = 0 if state is None else int(state["step"][0])
        self._clock = 0 if state is None else int(state["clock"][0])  # the first tick from `step` on
        self._tallies = np.zeros((len(replicates), len(TALLIES)), np.int64)
        self._pace, self._switches = Pace(plan, replicates.start, self._tallies), Switches(plan)
        self._rules, self._walls = self._pace.shortest, WallSequence(plan, self._clock)
        self._interacting, limit = plan.meeting or plan.multiplying, int(plan.max_particles)
        count = self._released(0) if state is None else int(state["populations"]["count"].max())
        spare = count // 16 + 2 if self._interacting else 0
        self._space = new_workspace(len(replicates), count + spare, threads, _reach(self._rules), limit)
        if state is None:
            self._release()
        else:
            self._space.populations[:], self._tallies[:] = state["populations"], state["tallies"]
            slots_of(self._space)[self._used()] = state["particles"]
        self._events: list[Records] = [] if state is None else [state["events"]]
        self._ticks, self._stretch = 1, STRETCH
        self._warm: set[Callable[..., None]] = set()
        self._pool = ThreadPoolExecutor(threads - 1) if threads > 1 else None

    def advance(self, step: int, pause: int) -> None:
        """Go some way towards `step`, taking a fraction of a second.

        pause: the next step at which a frame is taken. A long step may take particles past any other.
        """
        if self._clock == self.step:
            self._take_ticks(step, pause)
        self.step = min(self._clock, step)

    def frame(self, positions: bool) -> Frame:
        compartments, t = self._walls.wall.domains["compartment"], self._plan.time(self.step)
        particles = slots_of(self._space).reshape(-1)
        return take_census(particles, compartments, self._replicates, len(self._plan.species), t, positions)

    def take_events(self) -> Records:
        """Those up to `step`."""
        events = np.concatenate([np.empty(0, EVENT), *self._events])
        later = events["time"] > self._plan.time(self.step)
        events, self._events = events[~later], [events[later]]
        return events[np.lexsort((events["reaction"], events["id"], events["replicate"], events["time"]))]

    def state(self) -> dict[str, Records]:
        return {
            "step": np.array([self.step]),
            "clock": np.array([self._clock]),
            "events": np.concatenate([np.empty(0, EVENT), *self._events]),
            "populations": self._space.populations.copy(),
            "particles": slots_of(self._space)[self._used()],
            "tallies": self._tallies.copy(),
        }

    def tallies(self) -> dict[str, Ints]:
        return {name: self._tallies[:, i] for i, name in enumerate(TALLIES) if i != TRAPPED}

    def close(self) -> None:
        self._space.shared[DISMISSED] = 1  # Ctrl-C may have kept this thread from joining its team
        if self._pool is not None:
            self._pool.shutdown()

    def _take_ticks(self, step: int, pause: int) -> None:
        """Move `_clock` on, to no more than the first tick from `step` on."""
        clock = self._clock
        if clock == self._walls.last_step:
            self._cross_seams()
        switch = self._switches.after(clock)
        pause = min(pause, self._walls.last_step, switch, (clock // LONGEST_RUN + 1) * LONGEST_RUN)
        rules, ladder, until = self._pace.stretch(clock, pause, self._switches.active(clock + 1))
        ticks = min(self._ticks, -((clock - min(step, until)) // rules.stride))
        began, self._clock = perf_counter(), clock + ticks * rules.stride
        self._run_to(self._clock, ticks, rules, ladder)
        fitting = int(ticks * self._stretch / (perf_counter() - began + 1e-6))
        self._ticks = max(1, min(fitting, max(4 * ticks, self._ticks)))
        self._check_trapped()
        if ladder.flying and self._clock == pause:
            self._space.particles["wait"] = 0  # the triggers may change
        if self._plan.pacing and self._interacting and self._clock == until:
            self._space.particles["clock"] = until  # flights go by it, and the other loop does not keep it
        if self._clock == switch:
            self._release()
            if self._plan.pacing:  # a tick may now cost far more than it did
                self._ticks = min(self._ticks, int(STRETCH / SLOW_STEP / len(self._space.particles)) + 1)

    def _released(self, step: int) -> int:
        return sum(seeding.count for seeding in self._plan.seedings if seeding.step == step)

    def _release(self) -> None:
        needed = self._space.populations["count"].max() + self._released(self._clock)
        if needed > self._space.capacity:
            self._space = resized(self._space, int(needed), self._space.product_buffer)
        slots = slots_of(self._space)
        place_particles(
            self._plan, self._walls.wall, self._rules, self._clock, self._space.populations, slots
        )

    def _used(self) -> Records:
        return np.arange(self._space.capacity) < self._space.populations["count"][:, None]

    def _cross_seams(self) -> None:
        particles = slots_of(self._space).reshape(-1)
        threads = self._threads if len(particles) > THREADED_WORK // 20 else 1
        for old, new, seam in self._walls.seams():
            hand_over(old, new, seam, self._rules, particles[:0])  # compiles here, where Ctrl-C is heard
            for batch in np.array_split(particles, len(particles) // 200_000 + 1):
                parts = np.array_split(batch, threads)
                self._together(threads, lambda i: hand_over(old, new, seam, self._rules, parts[i]))  # noqa: B023

    def _run_to(self, target: int, ticks: int, rules: Rules, ladder: Ladder) -> None:
        populations, wall = self._space.populations, self._walls.wall
        total = int(populations["count"].sum())
        together = run_multiplying if ladder.flying else run_interacting
        loop: Callable[..., None] = together if self._interacting else run_independent
        tables = (wall, rules) if loop is run_interacting else (wall, rules, ladder)
        # The first call compiles, which Ctrl-C can only stop in this thread.
        threads = crew = self._threads if loop in self._warm and total * ticks > THREADED_WORK else 1
        self._warm.add(loop)
        if loop is run_interacting:
            abundance = self._abundance()
            inert = abundance[rules.species["inert"]].sum()
            self._stretch = min(STRETCH + SLEEPER_TIME * inert * len(populations), LONGEST_STRETCH)
            team = min(threads, MAX_TEAM, (total // len(populations) - inert) // TEAM_SHARE)
            if team > 1 and len(populations) < 4 * threads and len(populations) % threads:
                threads, crew = int(team), -int(team)
            if self._space.reach:
                reach = _reach(rules)
                self._space = self._space._replace(reach=reach, cell=max(self._space.cell, 2.5 * reach))
                self._space = tune_grid(self._space, rules, abundance, self._plan.dim, wall.tree.size)
        short = EVENTS
        while short:  # each round makes headway, or gets more memory
            space = self._space
            space.shared[:] = space.usages["short"] = 0
            self._together(threads, lambda i: loop(*tables, space, i, crew, target))  # noqa: B023
            short = int(np.bitwise_or.reduce(space.usages["short"]))
            if (space.usages["short"] & EVENTS)[space.usages["events"] == 0].any():
                self._space = space._replace(
                    events=np.zeros((len(space.usages), 4 * space.events.shape[1]), EVENT)
                )
            self._events += [
                rows[:used].copy() for rows, used in zip(space.events, space.usages["events"], strict=True)
            ]
            space.usages["events"] = 0
            self._check_stopped(short)
            self._space = grow(self._space, short)

    def _abundance(self) -> Ints:
        """The number of each species in a replicate, from a sample."""
        slots = slots_of(self._space)
        every = slots.shape[1] // 2000 + 1
        species = slots[:32, ::every]["species"]
        return (
            np.bincount(species[species != NONE], minlength=len(self._plan.species)) * every // len(species)
        )

    def _together(self, threads: int, work: Callable[[int], None]) -> None:
        """Do `work(0)` to `work(threads - 1)` at once."""
        others = [self._pool.submit(work, i) for i in range(1, threads)] if self._pool else []
        work(0)
        for other in others:
            other.result()

    def _check_stopped(self, short: int) -> None:
        if short & DESERTED:
            raise RuntimeError("a thread of the simulation stopped answering; try threads=1")
        populations, limit = self._space.populations, self._plan.max_particles
        too_big = short & SLOTS and 2.5 * self._space.particles.nbytes > 0.6 * physical_memory()
        if short & CROWDED or too_big:
            index = int(populations["count"].argmax())
            count, t = populations["count"][index], self._plan.time(populations["clock"][index])
            start = f"replicate {self._replicates[index]} holds {count:,} particles at t = {t:g}"
            cause, cure = "and memory is running out", "run fewer replicates at a time"
            if short & CROWDED:
                cause = "more than" if count > limit else "and a source is about to pass"
                cause, cure = f"{cause} max_particles = {limit:,}", "raise max_particles"
            raise PopulationLimit(f"{start}, {cause}; look for a reaction that runs away, or {cure}")

    def _check_trapped(self) -> None:
        if self._tallies[:, TRAPPED].any():
            raise InputError(
                f"by t = {self._plan.time(self._clock):g} a compartment that holds particles has no room "
                "left; check that no boundary collapses, or is filled by one within it"
            )


def _reach(rules: Rules) -> float:
    return float(max(rules.pairs["reach"].max(), rules.species["wall_reach"].max()))
