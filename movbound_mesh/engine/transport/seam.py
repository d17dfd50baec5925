"""Handing particles from one wall to the next, where a boundary changes its mesh."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._arrays import Bools, Ints, Records
from ..._jit import inline, lean_kernel
from ...boundary.span import Span
from ...mesh.bvh.queries import NO_FACE, closest, winding
from ...mesh.bvh.tree import Tree
from ...mesh.vec import ZERO, dot, put, vec
from ..plan import ANY
from ..state.particle import NONE, Particle
from ..state.rules import Rules
from ..state.wall import Wall, outside_domain, phase_at
from .carried import carried_shift
from .domains import wall_normal, wall_point, well_inside
from .inside import in_clear_ball, look_and_step, rescue, travel
from .membrane import attach, throw_on_membrane
from .zones import undo_jump

# For each domain of the old wall. `heir` is NONE where it splits. If its mesh goes on, its faces only change
# their numbers, by `face_shift`. `settled` says the same of all that bounds the domain.
LINEAGE = np.dtype([("heir", "i8"), ("face_shift", "i8"), ("continues", "?"), ("settled", "?")], align=True)
_MOST_THROWS = 100_000  # a body with a thousandth of the wall's area is missed by all with a chance of e^-100


class Seam(NamedTuple):
    """heirs: the new tree, whose view r shows the bodies that old domain r goes on as.

    stranded: for each old face, whether it has no place on the new wall, as in `Leg`.
    """

    lineage: Records
    heirs: Tree
    stranded: Bools
    since: float
    time: float


def build_seam(
    before: Sequence[Span], after: Sequence[Span], old: Wall, new: Wall, since: float, t: float
) -> Seam:
    lineage = np.zeros(len(old.domains), LINEAGE)
    views: Ints = np.zeros((len(old.domains), len(new.domains) - 1), np.uint8)
    stranded = [np.zeros(len(was.surface.faces), bool) for was in before]
    domain = first_body = face_shift = 0
    for was, span, faces in zip(before, after, stranded, strict=True):
        continues = span is was or span.continues
        faces[was.stranded] = not continues
        for body in range(was.surface.n_bodies):
            heirs = np.add((body,) if continues else span.heirs[body], first_body)
            lineage[domain] = heirs[0] if len(heirs) == 1 else NONE, face_shift, continues, False
            views[domain, heirs] = 1
            domain += 1
        first_body += span.surface.n_bodies
        face_shift += len(span.surface.faces) - len(was.surface.faces)
    lineage["heir"][-1] = first_body
    lineage["settled"] = ~(old.tree.views[: len(old.domains)].astype(bool) & ~lineage["continues"][:-1]).any(
        axis=1
    )
    return Seam(lineage, new.tree._replace(views=views), np.concatenate(stranded), float(since), float(t))


@lean_kernel
def hand_over(old: Wall, new: Wall, seam: Seam, rules: Rules, particles: Records) -> None:
    """Let the old wall run on from `seam.since` to the seam with no diffusion, then change walls."""
    for i in range(len(particles)):
        p = particles[i]
        if p.species == NONE:
            continue
        kind, before = rules.species[p.species], vec(p.position)
        if kind.surface:
            _reattach(old, new, seam, p)
        else:
            end = before + carried_shift(old, kind, p.domain, seam.since, seam.time, before)
            if in_clear_ball(old, rules, p, end, seam.time):
                put(p.position, end)
            else:
                look_and_step(old, rules, p, end, seam.since, seam.time, False)
            lineage = seam.lineage[p.domain]
            if lineage.settled:
                p.domain, p.reach = lineage.heir, p.reach + (new.speed - old.speed) * seam.time
            else:
                _find_domain(new, seam, rules, p)
        if kind.barriers:  # where they stood as the step began, which is how the step will judge
            undo_jump(new, rules, p, before, seam.since)


@inline
def _reattach(old: Wall, new: Wall, seam: Seam, p: Particle) -> None:
    """To the closest point of the same sheet: one that looks the way the old face did."""
    phase, domain = phase_at(new, seam.time), p.domain
    if seam.lineage[domain].continues:
        attach(new, p, phase, p.face + seam.lineage[domain].face_shift, p.u, p.v)
        return
    point = wall_point(old, p.face, p.u, p.v, phase_at(old, seam.time))
    facing = wall_normal(old, p.face, 0.0)  # by the end of its span a face may have flipped
    foot = closest(seam.heirs, domain, phase, point, math.inf, ZERO)
    if seam.stranded[p.face]:
        for _ in range(_MOST_THROWS):
            if throw_on_membrane(new, p, ANY, phase) and p.domain == new.tree.faces[foot.face].body:
                return
    elif dot(wall_normal(new, foot.face, phase), facing) < -0.5:
        better = closest(seam.heirs, domain, phase, point, foot.distance + 0.05 * new.tree.size, facing)
        foot = foot if better.face == NO_FACE else better
    attach(new, p, phase, foot.face, foot.u, foot.v)


@inline
def _find_domain(wall: Wall, seam: Seam, rules: Rules, p: Particle) -> None:
    """Find the particle's new domain, and map it back through the closest wall point if it is outside."""
    phase, point, domain = phase_at(wall, seam.time), vec(p.position), seam.lineage[p.domain].heir
    if domain == NONE:
        _, turns, domain = winding(seam.heirs, p.domain, phase, point, NONE)
        if turns != 1 or not 0 <= domain < outside_domain(wall) or not seam.heirs.views[p.domain, domain]:
            domain = wall.tree.faces[closest(seam.heirs, p.domain, phase, point, math.inf, ZERO).face].body
    p.domain, p.reach = domain, -math.inf
    if not well_inside(wall, domain, phase, point):
        start, nearby = rescue(wall, rules, p, phase, point)
        put(p.position, start)
        if nearby:
            travel(wall, rules, p, start, start + (start - point) * (rules.reflection - 1.0), seam.time)
    elif rules.species[p.species].radius > 0.0:
        travel(wall, rules, p, point, point, seam.time)
