"""The shapes between two keyframes, found for each family of bodies on its own."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...mesh.geometry import Geometry, join
from ...mesh.rows import length
from ...mesh.surface import Surface
from ..building import Tick
from ..kinship import trace
from ..lineage import FEW_BODIES
from . import alignment
from .blend import Blend, rationed_cell
from .crowding import gathered, keep_apart, retreat
from .mapping import flipped, lay_on, same_faces
from .seam import distance_between
from .shells import inside_out, peel

_GAP = 0.3  # of the tolerance, kept between bodies


class Morph(NamedTuple):
    """surface_at: from the first keyframe at share 0 to the last at 1, with the volume linear in between.

    sudden_start, sudden_end: a wall between bodies that touch is there at that keyframe, but not next to it.
    grain: a seam that no shorter span cures, as a keyframe has a spike or slit too fine for the grid.
    """

    surface_at: Callable[[float], Surface]
    sudden_start: bool = False
    sudden_end: bool = False
    grain: float = 0.0

    def reversed(self) -> "Morph":
        return Morph(lambda share: self.surface_at(1 - share), self.sudden_end, self.sudden_start, self.grain)


def are_many(first: Geometry, last: Geometry) -> bool:
    """Whether there are so many bodies that grids and frames have to be rationed."""
    return max(first.surface.n_bodies, last.surface.n_bodies) > FEW_BODIES


def morph_between(
    first: Geometry, last: Geometry, tolerance: float, tick: Tick = lambda share: None
) -> Morph:
    lineage = trace(first, last)
    ends = [(first.part(before), last.part(after)) for before, after in lineage.families]
    ration = rationed_cell(first.surface, last.surface) if are_many(first, last) else 0.0
    morphs, done = [], 0
    for old, new in ends:
        morphs.append(_family(old, new, tolerance, ration))
        done += len(old.faces)
        tick(done / len(first.faces))
    movable = [not _identical(old.surface, new.surface) for old, new in ends]
    heirs = [new.surface for _, new in ends]
    vanishing = [first.part((body,)).surface for body in lineage.vanished]
    appearing = [last.part((body,)).surface for body in lineage.appeared]

    def surface_at(share: float) -> Surface:
        parts = [
            heir if share == 1 and not morph.sudden_end else morph.surface_at(share)
            for morph, heir in zip(morphs, heirs, strict=True)
        ]
        parts += [_resized(body, (1 - share) * body.volume) for body in vanishing if share < 1]
        parts += [_resized(body, share * body.volume) for body in appearing if share > 0]
        return join(keep_apart(parts, movable + [True] * (len(parts) - len(movable)), _GAP * tolerance))

    return Morph(
        surface_at,
        any(morph.sudden_start for morph in morphs),
        any(morph.sudden_end for morph in morphs),
        max((morph.grain for morph in morphs), default=0.0),
    )


def _family(first: Geometry, last: Geometry, tolerance: float, ration: float) -> Morph:
    old, new = first.surface, last.surface
    if _identical(old, new):
        return Morph(lambda share: old)
    if old.n_bodies > new.n_bodies:
        return _family(last, first, tolerance, ration).reversed()
    if new.n_bodies == 1:
        morph = _deformation(first, last, tolerance) or _shell_by_shell(old, new, tolerance, ration)
    else:
        morph = _division_then_parting(first, last, tolerance, ration) if old.n_bodies == 1 else None
    morph = morph or _blend(first, last, tolerance, ration)
    shape_at = morph.surface_at
    return morph._replace(
        surface_at=lambda share: _resized(shape_at(share), old.volume + share * (new.volume - old.volume))
    )


def _deformation(first: Geometry, last: Geometry, tolerance: float) -> Morph | None:
    """Where the first mesh itself can be laid on the last, nothing is remeshed, so edges stay sharp."""
    old, new = first.surface, last.surface
    for guess in (alignment.by_moments(old, new), alignment.by_shift(old, new.centroid - old.centroid)):
        placed, goal, back = alignment.less_flat(Geometry(old.moved_to(guess.apply(old.vertices))), last)
        laid = lay_on(placed, goal, tolerance)
        shift = laid.vertices - placed.vertices
        # A longer way could take one wall through another.
        safe = (
            length(shift).max() < 0.5 * old.thickness / old.dim / np.linalg.det(back)
            and not flipped(placed.surface, shift).any()
        )
        laid = Geometry(old.moved_to(laid.vertices @ back))
        if safe and distance_between(laid, last, tolerance) <= 0.7 * tolerance:
            return _straight(old, laid.surface)
    if not same_faces(old, new):
        return None
    # Shared faces offer a way for the shape to go. How particles move on it is still not taken from them.
    shift = new.vertices - old.vertices
    half_way = old.moved_to(old.vertices + shift / 2)
    untangled = not any(flipped(start, shift / 2).any() for start in (old, half_way))
    whole = half_way.radius > 0.95 * (old.radius + new.radius) / 2
    return _straight(old, new) if untangled and whole else None


def _shell_by_shell(old: Surface, new: Surface, tolerance: float, ration: float) -> Morph | None:
    """Cavities move on their own, as the wall around them may be thinner than the way they go."""
    (old_outer, old_cavities), (new_outer, new_cavities) = peel(old), peel(new)
    if old_cavities is None or new_cavities is None:
        return None
    outer = _family(Geometry(old_outer), Geometry(new_outer), tolerance, ration)
    cavities = morph_between(Geometry(old_cavities), Geometry(new_cavities), tolerance)

    def surface_at(share: float) -> Surface:
        wall = Geometry(outer.surface_at(share))
        holes = retreat(Geometry(cavities.surface_at(share)), wall, _GAP * tolerance, within=True)
        whole = join([wall.surface, inside_out(holes.surface)])
        return Surface(whole.vertices, whole.faces, np.zeros_like(whole.bodies))

    return Morph(surface_at, cavities.sudden_start, cavities.sudden_end, max(outer.grain, cavities.grain))


def _division_then_parting(first: Geometry, last: Geometry, tolerance: float, ration: float) -> Morph | None:
    """Daughters that end far from their mother are born side by side half-way, and then move apart."""

    def born_in_place(daughters: Geometry) -> bool:
        fit = alignment.by_fit(first, daughters)
        bodies = range(daughters.surface.n_bodies)
        return all(alignment.overlap(first, daughters.part((body,)), fit) > 0.15 for body in bodies)

    if born_in_place(last):
        return None
    old, new = first.surface, last.surface
    born = gathered(last, 0.3 * new.radius)
    if not born_in_place(Geometry(born)):
        born = gathered(last, tolerance)
    if length(born.vertices - new.vertices).max() < tolerance:
        return None
    born = born.moved_to(born.vertices + (old.centroid - new.centroid) / 2 + new.centroid - born.centroid)
    division, parting = _blend(first, Geometry(born), tolerance, ration), _straight(born, new)
    return Morph(
        lambda share: division.surface_at(2 * share) if share < 0.5 else parting.surface_at(2 * share - 1),
        division.sudden_start,
        grain=division.grain,
    )


def _blend(first: Geometry, last: Geometry, tolerance: float, ration: float) -> Morph:
    motion = alignment.for_blending(first, last)
    brought_back = Geometry(last.surface.moved_to(motion.undo(last.vertices)))
    blend = Blend(first, brought_back, tolerance / max(1.0, np.linalg.eigvalsh(motion.stretch)[-1]), ration)

    def surface_at(share: float) -> Surface:
        surface = blend.surface_at(share)
        return surface.moved_to(motion.apply(surface.vertices, share))

    lossy = tolerance < blend.misfit < np.inf
    return Morph(surface_at, blend.closed[0], blend.closed[1], 1.5 * blend.misfit if lossy else 0.0)


def _straight(first: Surface, last: Surface) -> Morph:
    return Morph(lambda share: first.moved_to(first.vertices + share * (last.vertices - first.vertices)))


def _identical(a: Surface, b: Surface) -> bool:
    return same_faces(a, b) and np.array_equal(a.vertices, b.vertices)


def _resized(surface: Surface, volume: float) -> Surface:
    center = surface.centroid
    return surface.moved_to(
        center + (volume / surface.volume) ** (1 / surface.dim) * (surface.vertices - center)
    )
