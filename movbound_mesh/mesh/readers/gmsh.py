"""Gmsh files, and any mesh that meshio holds."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from .raw import Cells, RawMesh, check_count, whole_numbers

# Corner nodes come first in curved cells too.
_CORNERS = {"triangle": 3, "quad": 4, "polygon": None, "tetra": 4, "hexahedron": 8, "wedge": 6, "pyramid": 5}


def read_gmsh(path: Path, where: str) -> RawMesh:
    import meshio

    _check_counts(path.read_bytes(), where)
    try:
        # meshio.read would exit the interpreter on a bad file.
        return from_meshio(meshio.gmsh.read(path))
    except (meshio.ReadError, AssertionError, MemoryError, TypeError, UnboundLocalError) as error:
        raise ValueError(str(error) or "it is not a whole Gmsh file") from error


def _check_counts(data: bytes, where: str) -> None:
    """meshio allocates what a header declares before it reads anything."""
    header = re.search(rb"\$MeshFormat\s+(\S+)\s+(\d)\s+([48])", data)
    if header is None:
        raise ValueError("it has no Gmsh header")
    blocks = header[1].startswith(b"4")
    for section in ("Nodes", "Elements"):
        start = re.search(rb"\$%b[ \r]*\n" % section.encode(), data)
        if start is None or b"$End" + section.encode() not in data:
            raise ValueError(f"its ${section} section is missing or does not end")
        if blocks and header[2] == b"1":
            counts = np.frombuffer(data, f"u{int(header[3])}", 2, start.end()).tolist()
        else:
            counts = data[start.end() : start.end() + 100].split()[: 2 if blocks else 1]
        for n in counts:
            check_count(int(n), section.lower(), where)
        if section == "Nodes" and header[1] != b"4.0" and blocks:
            body = data[start.end() : data.index(b"$EndNodes")]
            held = _nodes_in_blocks(body, int(counts[0]), int(header[3]) if header[2] == b"1" else None)
            if held != int(counts[1]):  # meshio would fill the rest with whatever was in memory
                raise ValueError(f"it declares {int(counts[1]):,} nodes and holds {held:,}")


def _nodes_in_blocks(body: bytes, blocks: int, width: int | None) -> int:
    """Add up the blocks of a version 4.1 $Nodes section, whose counts are `width` bytes long, or text.

    A block has three numbers and its count, and then a tag and three coordinates for each node.
    """
    words, total = [] if width else body.split(), 0
    for block in range(blocks):
        at = (
            4 * width + block * (12 + width) + total * (width + 24) + 12 if width else 4 * (block + total) + 7
        )
        if at >= len(body if width else words):
            break
        total += int.from_bytes(body[at : at + width], "little") if width else int(words[at])
    return total


def from_meshio(mesh: Any) -> RawMesh:
    groups = {tuple(np.ravel(value).tolist()): name for name, value in mesh.field_data.items()}
    cells = []
    for i, block in enumerate(mesh.cells):
        kind = block.type.rstrip("0123456789")
        if kind not in _CORNERS:
            continue
        flat = kind in ("triangle", "quad", "polygon")
        tags = whole_numbers({name: arrays[i] for name, arrays in mesh.cell_data.items()})
        corners = np.asarray(block.data, np.int64)[:, : _CORNERS[kind]]
        whole = Cells("polygon" if flat else kind, corners, None, tags)
        if "gmsh:physical" not in tags:
            cells.append(whole)
            continue
        for group in np.unique(tags["gmsh:physical"]).tolist():
            own = whole.only(tags["gmsh:physical"] == group)
            cells.append(Cells(own.kind, own.corners, groups.get((group, 2 if flat else 3)), own.tags))
    return RawMesh(np.array(mesh.points, np.float64), cells, whole_numbers(mesh.point_data))
