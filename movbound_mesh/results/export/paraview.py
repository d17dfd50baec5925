"""A ParaView series: a PVD index, and beside it a folder with a VTU file for each part at each frame."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree import ElementTree

import numpy as np

from ..._arrays import Floats, Ints, Records
from ..._paths import new_file
from ..._text import pick
from ...errors import InputError
from ...mesh.space import in_space

if TYPE_CHECKING:
    from ..result import Result

_PART_FILE = re.compile(r"part\d+_\d+\.vtu")
_EMPTY = """<?xml version="1.0"?>
<VTKFile type="UnstructuredGrid" version="0.1"><UnstructuredGrid>
<Piece NumberOfPoints="0" NumberOfCells="0"/>
</UnstructuredGrid></VTKFile>
"""


def write_paraview(
    result: "Result",
    path: Path,
    overwrite: bool,
    *,
    replicate: int = 0,
    species: str | Iterable[str] | None = None,
) -> None:
    """The parts are the boundaries, with `velocity` and `body`, then the species, with `id` and `species`."""
    names = pick("species", species, result.species)
    folder = path.with_name(f"{path.stem}_files")
    if folder.is_file() or (folder.exists() and not overwrite):
        raise InputError(f"{folder} exists; choose another name for {path.name}, or pass overwrite=True")
    index = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(index, "Collection")
    with new_file(path, overwrite) as draft:
        parts = draft.with_name(folder.name)
        parts.mkdir()
        for frame, t in enumerate(result.times.tolist()):
            for part, name in enumerate([*result.boundaries, *names]):
                file = parts / f"part{part}_{frame:05d}.vtu"
                if part < len(result.boundaries):
                    span = result.boundaries[name]._span_at(t)
                    surface = span.surface_at(t)
                    velocity = {"velocity": in_space(span.velocity)}
                    _write_part(file, surface.vertices, surface.faces, velocity, {"body": surface.bodies})
                else:
                    points, ids = result.positions(name, frame, replicate), result.ids(name, frame, replicate)
                    data = {"id": ids, "species": np.full(len(ids), result.species.index(name))}
                    _write_part(file, points, np.arange(len(ids))[:, None], data, {})
                entry = {"timestep": repr(t), "part": str(part), "name": name}
                ElementTree.SubElement(collection, "DataSet", entry, file=f"{folder.name}/{file.name}")
        ElementTree.indent(index)
        ElementTree.ElementTree(index).write(draft, encoding="utf-8", xml_declaration=True)
        _replace_parts(parts, folder)


def _write_part(
    path: Path, points: Floats, cells: Ints, point_data: dict[str, Records], cell_data: dict[str, Records]
) -> None:
    import meshio

    if not len(points):  # meshio cannot write a mesh of nothing
        path.write_text(_EMPTY, encoding="utf-8")
        return
    kind = ("vertex", "line", "triangle")[cells.shape[1] - 1]
    by_block = {name: [values] for name, values in cell_data.items()}
    meshio.Mesh(in_space(points), [(kind, cells)], point_data=point_data, cell_data=by_block).write(path)


def _replace_parts(new: Path, folder: Path) -> None:
    """The parts of an older export go. Anything else that the user keeps in the folder stays."""
    folder.mkdir(exist_ok=True)
    for file in list(folder.iterdir()):
        if _PART_FILE.fullmatch(file.name):
            file.unlink()
    for file in list(new.iterdir()):
        file.replace(folder / file.name)
