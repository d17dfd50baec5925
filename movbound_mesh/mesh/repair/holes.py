"""Finding the holes of a consistently wound mesh, and closing those that may be closed."""

from collections import defaultdict

import numpy as np

from ..._arrays import Floats, Ints
from ..._checks import count, place
from ...errors import InputError
from ..polygons import clip_ears, folded
from ..surface import Surface
from ..topology import Edges, components, find_edges

PINHOLE_EDGES = 8
PINHOLE_SHARE = 0.02  # of its shell's area
_CRACK_FACES = 2  # a longer hole is a crack if it has no more area than this many faces
_ALL_PINHOLES_SHARE = 0.1
_SCRAP_SHARE = 1e-3  # of the whole area


def drop_scraps(vertices: Floats, faces: Ints, repairs: list[str]) -> Ints:
    """Remove tiny open patches that are joined to nothing."""
    edges = find_edges(faces)
    patches = Surface(vertices, faces, components(len(faces), edges.twins // 3))
    areas = np.bincount(patches.bodies, patches.face_areas)
    on_rim = np.bincount(patches.bodies.repeat(3), edges.sharing == 1)
    sizes = np.bincount(patches.bodies)
    # A small body with a pinhole is not a scrap: few of its faces lie on a rim.
    scrap = (2 * on_rim >= sizes) & ((areas < _SCRAP_SHARE * areas.sum()) | (sizes == 1))
    if scrap.all() or not scrap.any() or areas[scrap].sum() > _ALL_PINHOLES_SHARE * areas.sum():
        return faces
    repairs.append(f"dropped {count(sizes[scrap].sum(), 'stray face')}")
    return faces[~scrap[patches.bodies]]


def close_holes(
    vertices: Floats, faces: Ints, where: str, cap_holes: bool, repairs: list[str]
) -> tuple[Floats, Ints]:
    """Fill pinholes, and real openings too if `cap_holes`. New vertices go after the old ones."""
    edges = find_edges(faces)
    rims = _rims(edges)
    if not rims:
        return vertices, faces
    shells = Surface(vertices, faces, components(len(faces), edges.twins // 3))
    shell_areas, shell_sizes = np.bincount(shells.bodies, shells.face_areas), np.bincount(shells.bodies)
    loops = [edges.tail[rim][::-1] for rim in rims]
    owner = shells.bodies[[rim[0] // 3 for rim in rims]]
    areas = np.array([_spanned_area(vertices[loop]) for loop in loops])
    lengths = np.array([len(loop) for loop in loops])

    narrow = (lengths <= PINHOLE_EDGES) | (areas <= _CRACK_FACES * (shell_areas / shell_sizes)[owner])
    pinhole = narrow & (areas <= PINHOLE_SHARE * shell_areas[owner])
    if areas[pinhole].sum() > _ALL_PINHOLES_SHARE * shells.area:
        pinhole[:] = False
    if not pinhole.all():
        worst = loops[np.where(pinhole, -1, areas).argmax()]
        hole = f"{len(worst)} edges near {place(vertices[worst].mean(axis=0))}"
        n = (~pinhole).sum()
        if not cap_holes:
            found = (
                f"a hole of {hole}; close it" if n == 1 else f"{n} holes, the largest of {hole}; close them"
            )
            raise InputError(f"{where} is open: it has {found}, or pass cap_holes=True")
        repairs.append(f"capped {count(n, 'hole')}, {'of' if n == 1 else 'the largest of'} {hole}")
    if pinhole.any():
        repairs.append(f"filled {count(pinhole.sum(), 'pinhole')} ({lengths[pinhole].sum()} open edges)")

    hubs: list[Floats] = []
    lids = []
    for loop in loops:
        lid = _lid(vertices[loop])
        lids.append(np.append(loop, len(vertices) + len(hubs))[lid])
        if lid.max() == len(loop):
            hubs.append(vertices[loop].mean(axis=0))
    return np.vstack([vertices, *hubs]), np.vstack([faces, *lids])


def _rims(edges: Edges) -> list[list[int]]:
    """The open half-edges, as loops that pass no vertex twice."""
    leaving = defaultdict(list)
    for half_edge in np.flatnonzero(edges.sharing == 1).tolist():
        leaving[edges.tail[half_edge]].append(half_edge)
    rims = []
    for at in list(leaving):
        path: list[int] = []
        visited = {}
        while leaving[at]:
            visited[at] = len(path)
            path.append(leaving[at].pop())
            at = edges.head[path[-1]]
            if at in visited:
                path, rim = path[: visited[at]], path[visited[at] :]
                rims.append(rim)
                for half_edge in rim:
                    del visited[edges.tail[half_edge]]
    return rims


def _spanned_area(loop: Floats) -> float:
    spokes = loop - loop.mean(axis=0)
    return float(np.linalg.norm(np.cross(spokes, np.roll(spokes, -1, axis=0)), axis=1).sum() / 2)


def _lid(loop: Floats) -> Ints:
    """Triangles over a loop of k points; index k stands for the loop's centre."""
    k = len(loop)
    if k == 3:
        return np.array([[0, 1, 2]])
    fan = np.column_stack([np.arange(k), np.roll(np.arange(k), -1), np.full(k, k)])
    if folded(np.vstack([loop, loop.mean(axis=0)])[fan][None])[0] and (ears := clip_ears(loop)) is not None:
        return ears
    return fan
