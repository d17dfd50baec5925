"""Any mesh that meshio holds, with Gmsh's physical groups as its objects."""

from dataclasses import replace
from typing import Any

import numpy as np

from .raw import Cells, RawMesh, listed_cells, whole_numbers

PHYSICAL = "gmsh:physical"
# Corner nodes come first in curved cells too.
_CORNERS = {"triangle": 3, "quad": 4, "polygon": None, "tetra": 4, "hexahedron": 8, "wedge": 6, "pyramid": 5}


def from_meshio(mesh: Any) -> RawMesh:
    groups = {tuple(np.ravel(value).tolist()): name for name, value in mesh.field_data.items()}
    cells = []
    for i, block in enumerate(mesh.cells):
        kind = block.type.rstrip("0123456789")
        tags = whole_numbers({name: arrays[i] for name, arrays in mesh.cell_data.items()})
        if kind == "polyhedron":
            cells += listed_cells("side", dict(enumerate(block.data)), tags)
        else:
            cells += cells_of(block.type, np.asarray(block.data, np.int64), tags)
    return RawMesh(
        np.array(mesh.points, np.float64), by_groups(cells, groups), whole_numbers(mesh.point_data)
    )


def cells_of(cell_type: str, nodes: Any, tags: dict[str, Any]) -> list[Cells]:
    """One block for a type of cell as meshio names it, or none for points and lines."""
    kind = cell_type.rstrip("0123456789").removeprefix("VTK_LAGRANGE_").lower()
    kind = {"quadrilateral": "quad", "tetrahedron": "tetra"}.get(kind, kind)
    if kind not in _CORNERS:
        return []
    flat = kind in ("triangle", "quad", "polygon")
    return [Cells("polygon" if flat else kind, nodes[:, : _CORNERS[kind]], None, tags)]


def by_groups(cells: list[Cells], names: dict[tuple[int, ...], str]) -> list[Cells]:
    """Cells are listed once for each physical group that they are in. Keep one of each, known by all.

    names: of the groups, by (number, dimension).
    """
    from scipy.sparse import csr_array

    alike: dict[tuple[Any, ...], list[Cells]] = {}
    found = [block for block in cells if PHYSICAL not in block.tags]
    for block in cells:
        if PHYSICAL in block.tags:
            alike.setdefault((block.kind, block.corners.shape[1], *block.tags), []).append(block)
    for (kind, _, *arrays), blocks in alike.items():
        tags = {array: np.concatenate([block.tags[array] for block in blocks]) for array in arrays}
        listed = Cells(kind, np.vstack([block.corners for block in blocks]), None, tags)
        _, first, cell = np.unique(listed.corners, axis=0, return_index=True, return_inverse=True)
        numbers, group = np.unique(tags[PHYSICAL], return_inverse=True)
        member = csr_array((np.ones(len(group), bool), (cell.ravel(), group)), (len(first), len(numbers)))
        sets: dict[tuple[int, ...], list[int]] = {}
        for row, own in zip(first.tolist(), member.tolil().rows, strict=True):
            sets.setdefault(tuple(own), []).append(row)
        for own, rows in sorted(sets.items()):
            ids = numbers[list(own)].tolist()
            called = [names[key] for k in ids if (key := (k, 2 if kind == "polygon" else 3)) in names]
            block = listed.only(np.sort(rows))
            found.append(replace(block, name=called[0] if called else None, aliases=(*called, *ids)))
    return found
