"""The necks that barriers make, with each other and with the walls."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ..._arrays import Floats, Ints
from ...mesh.contour import contour
from ...mesh.surface import Surface
from .limit import Limit
from .motion import SURVEYS
from .necks import lasting, narrowest_neck
from .room import Room, Thin
from .shape import reach_for, thin_limit
from .spots import Where, of_region
from .survey import Site, Survey

CELLS = {2: 128, 3: 20}  # of the grid on which edges are meshed, along the model's box
FEWEST_CELLS = 3  # between two sides of solids, however near they are
HALVINGS = 14  # of a cell, which put a vertex on the edge to within `TOUCHING`


def gap_limits(survey: Survey, species: int, dt: float) -> Iterator[Limit]:
    """At three times of the run. Limits above `dt` may be left out."""
    regions = [barrier.region for barrier in survey.model.barriers if barrier.species == species]
    if not regions or not (reach := reach_for(survey.diffusion(species), dt)):
        return
    edges, moves = [of_region(survey, region) for region in regions], any(r._moves for r in regions)
    times = (survey.t_end * np.array([1, 3, 5]) / 6).tolist()
    for site in (site for site in survey.sites(species) if site.around is not None):
        necks = []
        for t in times if moves else {survey.moment(site, t) for t in times}:
            found = (_neck(survey, site, solid, t, reach) for solid in _solids(edges, t, survey.box))
            necks.append((min(found, key=lambda neck: neck.width, default=Thin()), t))
        yield thin_limit(survey, site, [species], *lasting(necks))


def _neck(survey: Survey, site: Site, solid: Surface, t: float, reach: float) -> Thin:
    around, *within = (survey.boundaries[b]._surface_at(t) for b in site.boundaries)
    # A wall's face may reach from one side of a barrier to the other, so only the barrier's own are followed.
    walls, own = survey.room(site, t, reach), solid.face_centers
    faces = np.r_[np.zeros(len(walls.walls.faces), bool), walls.contains(own)]
    return narrowest_neck(Room(around, [*within, solid], reach), faces) if faces.any() else Thin()


def _solids(edges: list[Where], t: float, box: Floats) -> Iterator[Surface]:
    """For each part into which the edges cut the box, the surface around all the rest."""

    def parts_at(points: Floats) -> Ints:
        return np.packbits([edge.values(points, t) for edge in edges], axis=0).T

    dim = box.shape[1]
    boxes = np.array([part.boxes(np.array([t]))[0] for edge in edges for part in edge.parts(SURVEYS[0])])
    ticks = [_ticks(boxes[..., k], box[0, k], box[1, k], CELLS[dim]) for k in range(dim)]

    def placed(nodes: Floats) -> Floats:
        return np.column_stack([np.interp(nodes[:, k], range(len(own)), own) for k, own in enumerate(ticks)])

    grid = np.stack(np.meshgrid(*ticks, indexing="ij"), axis=-1)[(slice(1, -1),) * dim]
    labels = parts_at(grid.reshape(-1, dim))
    for own in np.unique(labels, axis=0):
        blocked = (labels != own).any(axis=1).reshape(grid.shape[:-1])
        if (mesh := contour(0.5 - blocked, np.ones(dim), 1.0)) is None:
            continue
        low, high = (placed(end(mesh.vertices.round(2))) for end in (np.floor, np.ceil))
        first = (parts_at(low) == own).all(axis=1) | (low < box[0]).any(axis=1)
        for _ in range(HALVINGS):
            middle = (low + high) / 2
            free = (parts_at(middle) == own).all(axis=1) | (middle != middle.clip(*box)).any(axis=1)
            low, high = np.where((free == first)[:, None], [middle, high], [low, middle])
        yield mesh.moved_to((low + high) / 2)


def _ticks(sides: Floats, low: float, high: float, cells: int) -> Floats:
    """The middles of cells that end on the solids' sides, and one more beyond each end."""
    stops, cell = np.unique([low, *sides.clip(low, high).ravel(), high]), (high - low) / cells
    inner = np.concatenate(
        [
            np.linspace(start, end, 2 * max(math.ceil((end - start) / cell), FEWEST_CELLS) + 1)[1::2]
            for start, end in pairwise(stops)
        ]
    )
    return np.r_[low - cell, inner[:: 1 + len(inner) // (2 * cells)], high + cell]
