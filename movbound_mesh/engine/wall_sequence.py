"""Which spans, and so which wall, each step of a run belongs to."""

import math
from collections.abc import Iterator

from ..boundary.span import Span
from .plan import Plan
from .state.wall import Wall, build_wall
from .transport.seam import Seam, build_seam


class WallSequence:
    """A step belongs to the wall that stands at its end. `last_step` is the last one of the present wall."""

    def __init__(self, plan: Plan, step: int) -> None:
        self._plan = plan
        self.spans = self._spans_at(step)
        self.wall = self._build(self.spans)
        self.last_step = self._find_last_step(step)

    def seams(self) -> Iterator[tuple[Wall, Wall, Seam]]:
        """Go on to the wall of the next step, through every seam on the way."""
        step, boundaries = self.last_step + 1, self._plan.boundaries.values()
        goal, since = self._spans_at(step), self._plan.time(step - 1)
        while behind := [
            now.end for now, then in zip(self.spans, goal, strict=True) if now.start < then.start
        ]:
            t = min(behind)
            spans = [
                boundary._span_at(t) if span.end == t else span
                for boundary, span in zip(boundaries, self.spans, strict=True)
            ]
            wall = self._build(spans)
            yield self.wall, wall, build_seam(self.spans, spans, self.wall, wall, min(since, t), t)
            self.spans, self.wall, since = spans, wall, t
        self.last_step = self._find_last_step(step)

    def _spans_at(self, step: int) -> list[Span]:
        return [boundary._span_at(self._plan.time(step)) for boundary in self._plan.boundaries.values()]

    def _build(self, spans: list[Span]) -> Wall:
        species = self._plan.species
        patches = any(rule.surface for rule in species) or any(c.reservoir for c in self._plan.channels)
        steps = [
            math.sqrt(2 * rule.diffusion * self._plan.dt) + rule.radius
            for rule in species
            if not rule.surface
        ]
        return build_wall(
            spans, self._plan.parents, patches=patches, flows=self._plan.flows, step=max(steps, default=None)
        )

    def _find_last_step(self, step: int) -> int:
        """The boundaries decide which side of a seam a time is on, so that results agree with `mesh_at`."""
        end = min(span.end for span in self.spans)
        last = (
            self._plan.n_steps
            if end > self._plan.t_end
            else min(math.ceil(end / self._plan.dt), self._plan.n_steps)
        )
        starts = [span.start for span in self.spans]
        while last > step and (
            self._plan.time(last) >= end or [s.start for s in self._spans_at(last)] != starts
        ):
            last -= 1
        return max(last, step)
