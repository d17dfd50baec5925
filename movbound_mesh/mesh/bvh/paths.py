"""`survey` for a block of paths of points at once.

One path is a chain of look-ups that each wait for the last, with branches that cannot be guessed. So each
stage is done for all paths before the next, and leaves a list for it. The processor then overlaps the paths.
"""

from typing import Any

import numpy as np

from ..._jit import inline, likely, routine
from ..triangle import MISS, Triangle, point_contact
from .boxes import FAR, gaps_at_end, pierced
from .grid import enter, lattice_at, locate
from .lanes import choose, least, negative, spread
from .queries import LEVELS, NO_FACE, Probe, passed_over, pop, push
from .scratch import BLOCK, PITCH, append_if, at, column, in_vectors, pick, prefetch, put_column, scratch
from .tree import Tree, triangle_at

Paths = Any
# The caller sets `start`, `end`, the view as `seen`, and `left`: a face that a path is leaving, or NO_FACE.
# The answers are as in `Survey`, but `fraction` may be below 0.
PATHS = np.dtype(
    [
        *((name, "f8", (3, PITCH)) for name in ("start", "end")),
        *((name, "f8", PITCH) for name in ("fraction", "clearance")),
        *((name, "i8", PITCH) for name in ("seen", "left", "face", "crowded")),
    ]
)
# The paths as boxes and cells see them. Numbers of two widths in one record would slow its loops.
ROUGH = np.dtype(
    [
        ("middle", "f4", (3, PITCH)),
        ("half", "f4", (3, PITCH)),
        ("near", "f4", PITCH),
        ("far", "f4", PITCH),
        ("gap", "f4", PITCH),
        ("cell", "i4", PITCH),
        ("lattice", "i4", PITCH),
    ]
)
# Pairs of a face and a path.
TESTS = np.dtype(
    [
        *((name, "f8", (3, PITCH)) for name in ("a", "b", "c", "start", "end")),
        *((name, "f8", PITCH) for name in ("fraction", "distance")),
    ]
)
NODES_AHEAD, FACES_AHEAD = 3, 8  # how many turns before their own the cache is asked for them
STACK = BLOCK * LEVELS + 1


@routine
def survey_all(tree: Tree, phase: float, paths: Paths, count: int, probe: Probe, measure: bool) -> None:
    """Survey the first `count` paths. Without `measure`, a clearance may be left at 0."""
    # Entries of these two lists are `BLOCK * node + path` and `BLOCK * face + path`.
    nodes, faces = scratch(BLOCK, np.uint64), scratch(BLOCK, np.uint64)
    stack, top, rough = scratch(STACK, np.int64), 0, scratch(1, ROUGH)[0]
    n_nodes = _enter_all(tree, paths, rough, count, probe.slack, measure, nodes)
    for _ in range(count * (len(tree.nodes) + len(tree.faces))):
        # Backwards, so that the stack stays in order of depth and holds at most BLOCK entries a level.
        for k in range(n_nodes - 1, -1, -1):
            prefetch(tree.nodes[_split(at(nodes, max(k - NODES_AHEAD, 0)))[0]])
            index, i = _split(at(nodes, k))
            node, middle, half = tree.nodes[index], column(rough.middle, i), column(rough.half, i)
            opened = pierced(node, middle, half, phase, probe.slack)
            if measure:
                gaps = choose(
                    opened & ~negative(node.children), spread(FAR), gaps_at_end(node, middle, half, phase)
                )
                rough.gap[i] = min(rough.gap[i], least(gaps))
            top = push(stack, top, np.int64(index), opened, np.int64(i))  # type: ignore[arg-type]
        if top == 0:
            break
        n_nodes = n_faces = 0
        for _ in range(BLOCK):
            child, j, top = pop(tree, stack, top)
            n_nodes = append_if(nodes, n_nodes, BLOCK * child + j, child >= 0)
            n_faces = append_if(
                faces, n_faces, BLOCK * ~child + j, (child < 0) & (~child != at(paths.left, j))
            )
            if top == 0:
                break
        _meet_all(tree, phase, paths, faces, n_faces, probe)
    for k in range(in_vectors(count)):
        paths.clearance[k] = min(paths.clearance[k], np.float64(np.sqrt(rough.gap[k])) * 0.99999)


@inline
def _split(entry: Any) -> tuple[Any, Any]:
    return entry // np.uint64(BLOCK), entry % np.uint64(BLOCK)


@inline
def _enter_all(
    tree: Tree, paths: Paths, rough: Any, count: int, girth: float, measure: bool, nodes: Any
) -> int:
    """List the node at which each path starts, unless it is clear already. Returns their number."""
    for i in range(in_vectors(count)):
        half = (column(paths.end, i) - column(paths.start, i)) * 0.5
        middle = column(paths.start, i) + half - tree.center
        put_column(rough.middle, i, middle)
        put_column(rough.half, i, half)
        paths.face[i], paths.fraction[i], paths.crowded[i], rough.lattice[i] = NO_FACE, MISS, False, 0
    grid, wanted = tree.grid, int(len(tree.grid.lattices) == 1)
    for i in range(0 if wanted else count):
        rough.lattice[i] = at(grid.choices, paths.seen[i])
        wanted |= 1 << (rough.lattice[i] & 31)
    for which in range(len(grid.lattices)):
        lattice = lattice_at(grid, which)
        for i in range(in_vectors(count) if wanted >> (which & 31) & 1 else 0):
            middle = (column(paths.start, i) + column(paths.end, i)) * 0.5 - tree.center
            found = locate(lattice, middle, (column(paths.end, i) - column(paths.start, i)) * 0.5)
            if rough.lattice[i] == which:
                rough.cell[i], rough.near[i], rough.far[i] = found
    listed = 0
    for i in range(count):
        clear, node, paths.clearance[i] = enter(
            at(grid.cells, rough.cell[i]), rough.near[i], rough.far[i] + girth
        )
        rough.gap[i] = FAR * (clear | measure)
        listed = append_if(nodes, listed, BLOCK * node + i, not clear)
    return listed


@inline
def _meet_all(tree: Tree, phase: float, paths: Paths, pairs: Any, count: int, probe: Probe) -> None:
    """Of faces met at the same point the lowest wins, so that the order of the tests does not matter."""
    tests = scratch(1, TESTS)[0]
    for k in range(min(count, FACES_AHEAD)):
        prefetch(tree.faces[_split(pairs[k])[0]])
    for k in range(count):
        prefetch(tree.faces[_split(at(pairs, min(k + FACES_AHEAD, count - 1)))[0]])
        index, i = _split(pairs[k])
        a, b, c = triangle_at(tree.faces[index], phase)
        put_column(tests.a, k, a)
        put_column(tests.b, k, b)
        put_column(tests.c, k, c)
        put_column(tests.start, k, column(paths.start, i))
        put_column(tests.end, k, column(paths.end, i))
    for k in range(in_vectors(count)):
        triangle = Triangle(column(tests.a, k), column(tests.b, k), column(tests.c, k))
        start, end = column(tests.start, k), column(tests.end, k)
        tests.fraction[k], tests.distance[k] = point_contact(triangle, start, end, probe.epsilon)
    for k in range(count):
        index, i = _split(pairs[k])
        face, reached, best = tree.faces[index], tests.fraction[k], paths.fraction[i]
        seen = tree.views[np.uint64(paths.seen[i]), np.uint64(face.body)] != 0
        first = seen & ((reached < best) | ((reached == best) & (np.int64(index) < paths.face[i])))
        paths.face[i], paths.fraction[i] = (
            pick(first, np.int64(index), paths.face[i]),
            pick(first, reached, best),
        )
        if not likely(tests.distance[k] >= probe.slack) and seen:
            paths.crowded[i] |= passed_over(face, probe.since, phase, column(paths.start, i), probe.epsilon)
