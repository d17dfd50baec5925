"""STL, binary or text. Every triangle has its own three vertices; repair merges them."""

import re
from pathlib import Path

import numpy as np

from .raw import Cells, RawMesh, check_count, join
from .text import decode

_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_HEADER = 84


def read_stl(path: Path, where: str) -> RawMesh:
    data = path.read_bytes()
    n = int.from_bytes(data[_HEADER - 4 : _HEADER], "little")
    spare = len(data) - _HEADER - n * _FACET.itemsize
    # Some binary files also begin with "solid", so the length decides first.
    if spare != 0 and re.match(r"\s*solid.*\s+(facet|endsolid)", decode(data[:1024]), re.I):
        return _read_text(decode(data))
    check_count(n, "faces", where)
    if not 0 <= spare < _FACET.itemsize:
        raise ValueError(f"it declares {n:,} faces and has {len(data):,} bytes")
    return _soup(np.frombuffer(data, _FACET, n, _HEADER)["corners"])


def _read_text(text: str) -> RawMesh:
    *solids, rest = re.split(r"(?i)endsolid.*", text)
    if re.search(r"(?i)solid|facet", rest):
        raise ValueError("it does not end with endsolid")
    corners = [re.findall(r"(?im)^\s*vertex\s+(\S+)\s+(\S+)\s+(\S+)", solid) for solid in solids]
    names = [solid.lstrip().partition("\n")[0][len("solid") :].strip() for solid in solids]
    return join([_soup(own) for own in corners], names)


def _soup(corners: object) -> RawMesh:
    vertices = np.array(corners, np.float64).reshape(-1, 3)
    return RawMesh(vertices, [Cells("polygon", np.arange(len(vertices)).reshape(-1, 3))])
