"""How fast walls, regions and rates change, read from the legs and the tables that a run uses."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats
from ...boundary import MovingBoundary
from ...engine.plan import Plan, Schedule
from ...mesh.rows import dot, length, unit
from ...results.regions import RegionTrack, Shape
from ..compartments import faces_by_area
from ..sampling import sample
from .windows import edges_of

SAMPLES, FASTER = 500, 0.99  # faces of a wall, and the quantile of their speeds that counts
# The steps at which the user's functions of t are read; the second, if a change lasts so few of the first.
SURVEYS, UNRESOLVED = (50_000, 1_000_000), 4
SPEEDS, SLOWER = 12, math.sqrt(2)  # that are told apart, and their ratio: a limit may go with the square


class Travel(NamedTuple):
    """The `distances` (K,) that something has covered by `times` (K,), at an even pace between them."""

    times: Floats
    distances: Floats

    @classmethod
    def of(cls, times: Floats, shifts: Floats) -> "Travel":
        return cls(times, np.append(0.0, np.cumsum(shifts)))

    def quickest(self, distance: float) -> tuple[float, float]:
        """The least time that it takes to cover a distance, which may be infinite; and about when."""
        marks = np.concatenate([self.distances, self.distances - distance])
        marks = marks[(marks >= 0) & (marks + distance <= self.distances[-1] * (1 + 1e-12))]
        if not len(marks) or not distance:
            return math.inf, 0.0
        # Where it rests, it leaves last and arrives first.
        inset = 1e-9 * distance
        starts = np.interp(marks + inset, self.distances, self.times)
        spells = np.interp(marks + distance - inset, self.distances, self.times) - starts
        return float(spells.min()), float(self.times[np.abs(self.times - starts[spells.argmin()]).argmin()])

    def speed(self, distance: float) -> tuple[float, float]:
        """Its greatest mean speed over a distance, and when. So a twitch that is shorter does not count."""
        distance = min(distance, float(self.distances[-1]))
        spell, t = self.quickest(distance)
        return distance / spell, t

    def spells(self, top: float) -> Iterator[tuple[float, Floats | None]]:
        """Falling speeds from `top` on, each with the times at which it starts and stops being faster than
        the next. The last holds at all times."""
        times, kept = np.unique(self.times, return_index=True)
        speeds = np.diff(self.distances[kept]) / np.diff(times)
        for _ in range(SPEEDS):
            if (faster := speeds > top / SLOWER).all():
                break
            yield top, edges_of(times, np.pad(faster, 1, mode="edge"))
            top /= SLOWER
        yield top, None


def wall_travels(boundary: MovingBoundary, t_end: float) -> tuple[Travel, ...]:
    """Of the faster parts of a wall: along their normals, and in all. And of its fastest vertex."""
    times, shifts = [0.0], [np.zeros(3)]
    for leg in boundary._legs(t_end):
        # By area, and by number too, since a small part that matters has faces of its own.
        surface = leg.surface
        faces = np.array(
            [faces_by_area(surface, SAMPLES), np.linspace(0, len(surface.faces) - 1, SAMPLES)], int
        )
        velocities = leg.velocity[surface.faces[faces]].mean(axis=2)
        along = np.abs(dot(velocities, unit(surface.area_vectors[faces])))
        times += [max(leg.start, 0.0), min(leg.end, t_end)]
        speeds = np.quantile([along, length(velocities)], FASTER, axis=2).max(axis=1)
        shifts += [np.zeros(3), np.append(speeds, length(leg.velocity).max()) * (times[-1] - times[-2])]
    return tuple(Travel(np.array(times), distances) for distances in np.cumsum(shifts, axis=0).T)


def edge_shifts(part: RegionTrack, low: Floats, high: Floats) -> Floats:
    """From each of its times to the next, the most that a solid's edge moves within a box (dim,)."""
    dim, values = len(low), part.values
    if part.shape == Shape.BOX:
        corners = values.reshape(-1, 2, 3)[..., :dim].clip(low, high)
        return np.abs(np.diff(corners, axis=0)).max(axis=(1, 2))
    if part.shape == Shape.BALL:
        return length(np.diff(values[:, :3], axis=0)) + np.abs(np.diff(values[:, 3]))
    ways = values[:, 3:6] / length(values[:, 3:6])[:, None]
    offsets = values[:, :3] - np.pad((low + high) / 2, (0, 3 - dim))
    heights, turns = dot(offsets, ways), length(np.diff(ways, axis=0)) * math.dist(low, high) / 2
    if part.shape == Shape.HALF_SPACE:
        return np.abs(np.diff(heights)) + turns
    return length(np.diff(offsets - heights[:, None] * ways, axis=0)) + np.abs(np.diff(values[:, 6])) + turns


def briefest_spell(course: Callable[[float], float] | Schedule, what: str, t_end: float) -> float:
    """The least time in which a rate comes and goes. It counts as 0 before and after the run."""
    for steps in SURVEYS:
        dt = t_end / steps
        table = Schedule(*sample(course, survey_clock(t_end, steps), what)) if callable(course) else course
        # A jump in the first step or the last only decides whether that instant counts.
        inner = (dt < table.times) & (table.times < t_end - dt)
        first, last = np.interp([dt, t_end - dt], table.times, table.values)
        values = np.r_[0.0, first, table.values[inner], last, 0.0]
        changes = np.abs(np.diff(values)) / (values.max() or 1.0)
        travel = Travel.of(np.r_[dt, dt, table.times[inner], t_end - dt, t_end - dt], changes)
        spell = travel.quickest(1.5)[0]  # less than 2, so that a pulse need not be the highest
        if spell > UNRESOLVED * dt:
            break
    return max(spell, dt)


def survey_clock(t_end: float, steps: int = SURVEYS[0]) -> Plan:
    return Plan({}, (), (), (), (), (), t_end, t_end / steps, 0)
