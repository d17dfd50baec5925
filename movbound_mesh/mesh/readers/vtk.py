"""VTK, VTP and VTU files, and any mesh that PyVista holds."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from .raw import (
    Cells,
    RawMesh,
    check_count,
    join,
    listed_cells,
    polygon_cells,
    strip_triangles,
    whole_numbers,
)

# By VTK's cell type: the kind, and where its corners are among its nodes.
_POLYGONS = (5, 7, 9)
_FIXED = {
    8: ("polygon", [0, 1, 3, 2]),
    10: ("tetra", range(4)),
    11: ("hexahedron", [0, 1, 3, 2, 4, 5, 7, 6]),
    12: ("hexahedron", range(8)),
    13: ("wedge", range(6)),
    14: ("pyramid", range(5)),
    22: ("polygon", range(3)),
    23: ("polygon", range(4)),
    24: ("tetra", range(4)),
    25: ("hexahedron", range(8)),
}
_STRIP = 6
_NO_AREA = (0, 1, 2, 3, 4, 21)
_DECLARED = rb'NumberOf(?:Points|Polys|Cells|Strips|Lines|Verts)="\s*(-?\d+)'
_DECLARED_LEGACY = rb"(?m)^(?:POINTS|POLYGONS|CELLS|TRIANGLE_STRIPS|LINES|VERTICES|POINT_DATA) +(-?\d+)"


def read_vtk(path: Path, where: str) -> RawMesh:
    import pyvista

    data = path.read_bytes()
    legacy = path.suffix.lower() == ".vtk"
    # VTK allocates what a header declares before it reads anything.
    for n in re.findall(_DECLARED_LEGACY if legacy else _DECLARED, data):
        check_count(int(n), "points or cells", where)
    if legacy and not re.search(rb"(?im)^\s*(POINTS|DIMENSIONS) +\d", data):
        # VTK crashes on a file that ends within the field data before the points.
        raise ValueError("it has no POINTS")
    if not legacy and b"</VTKFile>" not in data[-4096:]:
        raise ValueError("it does not end with </VTKFile>")
    # On a damaged file VTK only logs, and returns whatever it had read.
    with pyvista.vtk_verbosity("off"), pyvista.VtkErrorCatcher(send_to_logging=False) as caught:
        try:
            mesh = pyvista.get_reader(path).read()
        except (RuntimeError, TypeError) as error:
            raise ValueError(str(error)) from error
    if caught.events:
        raise ValueError(caught.events[0].alert)
    return from_pyvista(mesh, where)


def from_pyvista(mesh: Any, where: str) -> RawMesh:
    import pyvista

    mesh = pyvista.wrap(mesh)
    if isinstance(mesh, pyvista.MultiBlock):
        blocks = [(name, block) for name, block in zip(mesh.keys(), mesh, strict=True) if block is not None]
        return join([from_pyvista(block, where) for _, block in blocks], [name for name, _ in blocks])
    if isinstance(mesh, pyvista.ImageData):
        raise InputError(f"{where} is an image, not a mesh; pass its values to from_labels")
    if not mesh.n_cells:
        return RawMesh(np.empty((0, 3)), [])
    grid = mesh.cast_to_unstructured_grid()
    types, nodes = np.asarray(grid.celltypes), np.asarray(grid.cell_connectivity, np.int64)
    offsets = np.asarray(pyvista.convert_array(grid.GetCells().GetOffsetsArray()), np.int64)
    if len(nodes) and not 0 <= nodes.min() <= nodes.max() < grid.n_points:
        raise InputError(f"{where} has a cell with a point that it does not hold; export it again")

    tags, sizes, flat = whole_numbers(grid.cell_data), np.diff(offsets), np.isin(types, _POLYGONS)
    cells = polygon_cells(sizes[flat], nodes[flat.repeat(sizes)], tags={k: v[flat] for k, v in tags.items()})
    for code, (kind, corners) in _FIXED.items():
        if (own := types == code).any():
            own_nodes = nodes[offsets[:-1][own, None] + np.array(corners)]
            cells.append(Cells(kind, own_nodes, None, {k: v[own] for k, v in tags.items()}))
    others: dict[str, dict[int, Any]] = {"polygon": {}, "side": {}}
    for k in np.flatnonzero(~np.isin(types, [*_POLYGONS, *_FIXED, *_NO_AREA])).tolist():
        cell = grid.GetCell(k)
        if types[k] == _STRIP:
            others["polygon"][k] = strip_triangles(nodes[offsets[k] : offsets[k + 1]])
        elif cell.GetCellDimension() == 2:
            others["polygon"][k] = [_corners(cell)]
        elif cell.GetCellDimension() == 3:
            others["side"][k] = [_corners(cell.GetFace(side)) for side in range(cell.GetNumberOfFaces())]
    cells += [block for kind, faces in others.items() for block in listed_cells(kind, faces, tags)]
    return RawMesh(np.array(grid.points, np.float64), cells, whole_numbers(grid.point_data))


def _corners(face: Any) -> list[int]:
    """They come before the other nodes of a curved face."""
    return [face.GetPointId(k) for k in range(face.GetNumberOfEdges())]
