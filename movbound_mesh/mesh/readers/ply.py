"""PLY, as text or binary of either byte order, with polygons of mixed sizes."""

import re
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Ints
from .raw import RawMesh, check_count, listed_cells, polygon_cells, strip_triangles, whole_numbers
from .text import decode

_TYPES = {
    "char": "i1",
    "uchar": "u1",
    "short": "i2",
    "ushort": "u2",
    "int": "i4",
    "uint": "u4",
    "float": "f4",
}
_TYPES |= {"double": "f8"} | {name: name for name in ("float32", "float64")}
_TYPES |= {f"{sign}int{bits}": f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}


class _Property(NamedTuple):
    name: str
    stored: np.dtype[Any]
    length: np.dtype[Any] | None  # how the length is stored, if this is a list


def read_ply(path: Path, where: str) -> RawMesh:
    data = path.read_bytes()
    if data[:2] in (b"\xff\xfe", b"\xfe\xff"):
        data = decode(data).encode()
    end = re.search(rb"end_header[ \t]*(\r\n|\n|\r)", data)
    header = [
        line.split() for line in decode(data[: end.start()] if end else b"").split("\n") if line.strip()
    ]
    if end is None or header[0] != ["ply"]:
        raise ValueError("it has no PLY header")
    encoding = {words[0]: words[1:] for words in header}["format"][0]
    order = {"ascii": None, "binary_little_endian": "<", "binary_big_endian": ">"}[encoding]
    elements = _elements(header, order, where)
    # Text becomes a run of doubles, so that one routine reads both kinds.
    body = data[end.end() :] if order else np.array(_words(data[end.end() :], elements), np.float64).tobytes()

    tables, offset = {}, 0
    for name, n, properties in elements:
        tables[name], offset = _read_element(body, offset, n, properties)
    vertex, face = tables["vertex"], tables.get("face", {})
    if not set("xyz") <= set(vertex):
        raise NotImplementedError("vertices without x, y and z")
    vertices = np.column_stack([vertex.pop(axis) for axis in "xyz"]).astype(np.float64)
    vertex_tags, face_tags = (
        whole_numbers({name: column for name, column in table.items() if not isinstance(column, tuple)})
        for table in (vertex, face)
    )
    cells = polygon_cells(*_index_lists(face), tags=face_tags)
    sizes, corners = _index_lists(tables.get("tristrips", {}))
    # Within a list, -1 ends a strip.
    strips = np.split(corners, np.union1d(np.cumsum(sizes), np.flatnonzero(corners == -1)))
    cells += listed_cells("polygon", dict(enumerate(strip_triangles(one[one != -1]) for one in strips)), {})
    return RawMesh(vertices, cells, vertex_tags)


def _index_lists(table: dict[str, Any]) -> tuple[Ints, Ints]:
    sizes, corners = table.get("vertex_indices") or table.get("vertex_index") or np.empty((2, 0), np.int64)
    if not np.isfinite(corners).all() or np.modf(corners)[0].any():
        raise ValueError("a vertex index is not a whole number")
    return sizes, corners.astype(np.int64)


def _words(text: bytes, elements: list[tuple[str, int, list[_Property]]]) -> list[bytes]:
    """The values that the header declares. Where each entry has a line, further values on it are left out."""
    lines = [line for line in text.splitlines() if line.strip()]
    if len(lines) != sum(n for _, n, properties in elements if properties):
        return text.split()
    words, rows = [], map(bytes.split, lines)
    for name, n, properties in elements:
        for row in islice(rows, n if properties else 0):
            used = 0
            for p in properties:
                used += 1 if p.length is None or used >= len(row) else 1 + max(0, int(float(row[used])))
            if used > len(row):
                raise ValueError(f"a line of the element {name} has fewer values than the header declares")
            words += row[:used]
    return words


def _elements(
    header: list[list[str]], order: str | None, where: str
) -> list[tuple[str, int, list[_Property]]]:
    def stored(name: str) -> np.dtype[Any]:
        return np.dtype(_TYPES[name]).newbyteorder(order) if order else np.dtype(np.float64)  # type: ignore[arg-type]

    elements: list[tuple[str, int, list[_Property]]] = []
    for key, *words in header:
        if key == "element":
            check_count(int(words[1]), f"{words[0]} entries", where)
            elements.append((words[0], int(words[1]), []))
        elif key == "property":
            length = stored(words[1]) if words[0] == "list" else None
            elements[-1][2].append(_Property(words[-1], stored(words[-2]), length))
    return elements


def _read_element(
    body: bytes, offset: int, n: int, properties: list[_Property]
) -> tuple[dict[str, Any], int]:
    """Columns by name, a list as (lengths, values); and where the next element starts."""
    runs, left, attempt = [], n, n
    while left and properties:
        # Read as many rows as share the list lengths of the next one: all of them, as a rule.
        layout = _row_layout(body, offset, properties)
        rows = np.frombuffer(
            body, layout, min(left, attempt, (len(body) - offset) // layout.itemsize), offset
        )
        if not len(rows):
            raise ValueError(f"it ends after {n - left:,} of {n:,} declared entries")
        for p in properties:
            if p.length is not None and (other := rows[f"{p.name} length"] != layout[p.name].shape[0]).any():
                rows = rows[: other.argmax()]
        runs.append(rows)
        offset, left, attempt = offset + rows.nbytes, left - len(rows), 2 * len(rows) + 16

    def column(name: str) -> Any:
        return np.concatenate([rows[name].ravel() for rows in runs] or [np.empty(0)])

    return {
        p.name: column(p.name)
        if p.length is None
        else (column(f"{p.name} length").astype(int), column(p.name))
        for p in properties
    }, offset


def _row_layout(body: bytes, offset: int, properties: list[_Property]) -> np.dtype[Any]:
    fields: list[Any] = []
    for name, stored, length in properties:
        if length is None:
            fields.append((name, stored))
            offset += stored.itemsize
            continue
        k = np.frombuffer(body, length, 1, offset)[0] if offset + length.itemsize <= len(body) else 0
        if k != int(k):
            raise ValueError(f"a list has the length {k}")
        fields += [(f"{name} length", length), (name, stored, (int(k),))]
        offset += length.itemsize + int(k) * stored.itemsize
    return np.dtype(fields)
