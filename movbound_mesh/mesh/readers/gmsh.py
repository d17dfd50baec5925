"""Gmsh files of versions 2, 4.0 and 4.1, as text or binary.

meshio reads neither partitions, parametric nodes nor `SaveAll`, and keeps one physical group of an entity.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays import Floats, Ints
from .meshio_cells import PHYSICAL, by_groups, cells_of
from .raw import RawMesh, check_count, whole_numbers
from .text import decode

_NODES = {
    "vertex": 1,
    "line": 2,
    "triangle": 3,
    "quad": 4,
    "tetra": 4,
    "hexahedron": 8,
    "wedge": 6,
    "pyramid": 5,
}

Groups = dict[tuple[int, int], list[int]]  # the physical groups of each (dimension, entity)
Block = tuple[int, Ints, Any, Any]  # a type; rows of a tag and nodes; the physical group; the entity


class _Numbers:
    """Those of a section, read in turn. Their kinds are "int", "size" and "real"."""

    def __init__(self, body: bytes, types: dict[str, np.dtype[Any]] | None, where: str) -> None:
        self.types, self._where, self._at = types, where, 0
        self._body: Any = body if types else np.array(body.split(), np.float64)

    def rows(self, n: int, *columns: tuple[str, int]) -> list[Any]:
        """An (n, width) array for each (kind, width) of a row."""
        check_count(n, "nodes or elements", self._where)
        types = self.types or dict.fromkeys(("int", "size", "real"), np.dtype(np.float64))
        row = np.dtype([(str(k), types[kind], (int(width),)) for k, (kind, width) in enumerate(columns)])
        if self._at + n * row.itemsize > memoryview(self._body).nbytes:
            raise ValueError("a section holds less than it declares")
        table = np.frombuffer(self._body, row, n, self._at) if n * row.itemsize else np.zeros(n, row)
        self._at += table.nbytes
        return [
            table[str(k)].astype(np.float64 if kind == "real" else np.int64)
            for k, (kind, _) in enumerate(columns)
        ]

    def take(self, kind: str, n: int = 1) -> list[Any]:
        return self.rows(n, (kind, 1))[0].ravel().tolist()

    def counted(self) -> list[int]:
        return self.take("int", *self.take("size"))


def read_gmsh(path: Path, where: str) -> RawMesh:
    data = path.read_bytes()
    header = re.search(rb"\$MeshFormat\s+([\d.]+)\s+(\d)\s+([48])\r?\n(.{4})", data, re.DOTALL)
    if header is None and not data.lstrip().startswith(b"$NOD"):
        raise ValueError("it has no Gmsh header")
    version = float(header[1]) if header else 1.0
    if header is None or not (2 <= version < 3 or version in (4, 4.1)):
        raise NotImplementedError(f"version {version:g} of Gmsh's format")
    order, types = "<" if header[4][0] == 1 else ">", None
    if header[2] == b"1":
        codes = {"int": "i4", "size": f"u{int(header[3])}", "real": "f8"}
        types = {kind: np.dtype(order + code) for kind, code in codes.items()}
    sections = _sections(data)

    def numbers(body: bytes) -> _Numbers:
        return _Numbers(body, types, where)

    parametric = "ParametricNodes" in sections
    if "Elements" not in sections or not (parametric or "Nodes" in sections):
        raise ValueError("its $Nodes or $Elements section is missing")
    nodes, elements = sections["ParametricNodes" if parametric else "Nodes"][0], sections["Elements"][0]
    if version < 3:
        (n_nodes, nodes), (n_elements, elements) = (body.split(b"\n", 1) for body in (nodes, elements))
        tags, points = _nodes_2(numbers(nodes), int(n_nodes), parametric)
        blocks = list(
            _elements_2(numbers(elements), int(n_elements))
            if types
            else _text_elements_2(elements, int(n_elements))
        )
    else:
        groups: Groups = {}
        for name in ("Entities", "PartitionedEntities"):
            for body in sections.get(name, ()):
                groups |= _entities(numbers(body), version, partitioned=name != "Entities")
        tags, points = _nodes_4(numbers(nodes), version, where)
        blocks = list(_elements_4(numbers(elements), version, groups))

    fields = {
        name: dict(_field(body, numbers) for body in sections.get(name, ()))
        for name in ("NodeData", "ElementData")
    }
    cells = []
    for code, rows, physical, entity in blocks:
        own = {PHYSICAL: physical, "gmsh:geometrical": entity}
        own = {name: np.broadcast_to(value, len(rows)) for name, value in own.items()}
        own |= _values_at(fields["ElementData"], rows[:, 0])
        cells += cells_of(_cell_type(code)[0], _places(tags, rows[:, 1:]), own)
    named = re.findall(r'(\d+)\s+(\d+)\s+"(.*)"', decode(b"".join(sections.get("PhysicalNames", ()))))
    cells = by_groups(cells, {(int(number), int(dim)): name for dim, number, name in named})
    if not any(block.tags[PHYSICAL].any() for block in cells):
        cells = [
            replace(b, tags={k: v for k, v in b.tags.items() if k != PHYSICAL}, aliases=()) for b in cells
        ]
    return RawMesh(points, cells, _values_at(fields["NodeData"], tags))


def _sections(data: bytes) -> dict[str, list[bytes]]:
    sections: dict[str, list[bytes]] = {}
    at, opening = 0, re.compile(rb"\$(\w+)[ \r]*\n")
    while start := opening.search(data, at):
        end = data.find(b"$End" + start[1], start.end())
        if end < 0:
            raise ValueError(f"its ${start[1].decode()} section does not end")
        sections.setdefault(start[1].decode(), []).append(data[start.end() : end])
        at = end + 1
    return sections


def _cell_type(code: int) -> tuple[str, int]:
    """meshio's name for a type of element, and its number of nodes."""
    from meshio.gmsh import gmsh_to_meshio_type

    if code not in gmsh_to_meshio_type:
        raise NotImplementedError(f"Gmsh's element type {code}")
    name = gmsh_to_meshio_type[code]
    return name, _NODES.get(name) or int(re.sub(r"\D", "", name))


def _places(known: Ints, wanted: Ints) -> Ints:
    order = np.argsort(known)
    found = order[np.searchsorted(known, wanted, sorter=order).clip(max=len(known) - 1)]
    if (known[found] != wanted).any():
        raise ValueError(f"it refers to the tag {wanted[known[found] != wanted][0]}, which it does not hold")
    return found


def _nodes_2(numbers: _Numbers, n: int, parametric: bool) -> tuple[Ints, Floats]:
    if not parametric:
        tags, points = numbers.rows(n, ("int", 1), ("real", 3))
        return tags.ravel(), points
    rows = []
    for _ in range(n):
        rows.append(numbers.take("int") + numbers.take("real", 3))
        numbers.take("real", numbers.take("int", 2)[0] % 3)  # its place on a curve or a surface
    return np.array([row[0] for row in rows]), np.array([row[1:] for row in rows])


def _elements_2(numbers: _Numbers, left: int) -> Iterator[Block]:
    runs: dict[tuple[int, int], list[Ints]] = {}
    while left > 0:
        code, n, n_tags = numbers.take("int", 3)
        runs.setdefault((code, n_tags), []).extend(numbers.rows(n, ("int", 1 + n_tags + _cell_type(code)[1])))
        left -= n
    return (_block_2(*key, np.vstack(rows)) for key, rows in runs.items())


def _text_elements_2(body: bytes, n: int) -> Iterator[Block]:
    runs: dict[tuple[int, int], list[list[bytes]]] = {}
    lines = [words for line in body.splitlines() if (words := line.split())]
    if len(lines) != n:
        raise ValueError(f"it declares {n:,} elements and holds {len(lines):,}")
    for tag, code, n_tags, *rest in lines:
        runs.setdefault((int(code), int(n_tags)), []).append([tag, *rest])
    return (_block_2(*key, np.array(rows, np.int64)) for key, rows in runs.items())


def _block_2(code: int, n_tags: int, rows: Ints) -> Block:
    if rows.shape[1] != 1 + n_tags + _cell_type(code)[1]:
        raise ValueError(f"an element of type {code} has the wrong number of nodes")
    physical, entity = (rows[:, k] if n_tags >= k else 0 for k in (1, 2))
    return code, np.delete(rows, np.s_[1 : 1 + n_tags], axis=1), physical, entity


def _entities(numbers: _Numbers, version: float, partitioned: bool) -> Groups:
    """What partitioning has added, the walls between partitions, gets no group at all, not even 0."""
    groups: Groups = {}
    if partitioned:
        numbers.take("int", 2 * numbers.take("size", 2)[1])  # ghosts
    for dim, n in enumerate(numbers.take("size", 4)):
        for _ in range(n):
            (tag,), added = numbers.take("int"), False
            if partitioned:
                added = numbers.take("int", 2)[0] != dim
                numbers.counted()
            numbers.take("real", 6 if dim or version == 4 else 3)
            physical = [abs(number) for number in numbers.counted()]  # a sign is an orientation
            groups[dim, tag] = [] if added else physical or [0]
            if dim:
                numbers.counted()
    return groups


def _nodes_4(numbers: _Numbers, version: float, where: str) -> tuple[Ints, Floats]:
    n_blocks, declared, *_ = numbers.take("size", 2 if version == 4 else 4)
    check_count(max(n_blocks, declared), "nodes", where)
    tags, points = [np.empty((0, 1), np.int64)], [np.empty((0, 3))]
    for _ in range(n_blocks):
        (first, second, parametric), (n,) = numbers.take("int", 3), numbers.take("size")
        if version == 4:
            own, places = numbers.rows(n, ("int", 1), ("real", 3 + parametric * (second % 3)))
        else:
            (own,), (places,) = (
                numbers.rows(n, ("size", 1)),
                numbers.rows(n, ("real", 3 + parametric * (first % 3))),
            )
        tags.append(own)
        points.append(places[:, :3])
    if sum(map(len, tags)) != declared:
        raise ValueError(f"it declares {declared:,} nodes and holds {sum(map(len, tags)):,}")
    return np.vstack(tags).ravel(), np.vstack(points)


def _elements_4(numbers: _Numbers, version: float, groups: Groups) -> Iterator[Block]:
    for _ in range(numbers.take("size", 2 if version == 4 else 4)[0]):
        (dim, entity, code), (n,) = numbers.take("int", 3), numbers.take("size")
        if version == 4:
            dim, entity = entity, dim
        (rows,) = numbers.rows(n, ("int" if version == 4 else "size", 1 + _cell_type(code)[1]))
        yield from ((code, rows, physical, entity) for physical in groups.get((dim, entity), [0]))


def _field(body: bytes, numbers: Callable[[bytes], _Numbers]) -> tuple[str, list[Any]]:
    """The name of a $NodeData or $ElementData section, and its tags and values."""
    file = BytesIO(body)
    texts, _, counts = ([file.readline() for _ in range(min(int(file.readline()), 99))] for _ in range(3))
    rows = numbers(file.read()).rows(int(counts[2]), ("int", 1), ("real", int(counts[1])))
    return decode(texts[0]).strip('"\n '), rows


def _values_at(fields: dict[str, list[Any]], tags: Ints) -> dict[str, Ints]:
    """Of those fields that could be labels, and have a value for each of `tags`."""
    covering = {name: rows for name, rows in fields.items() if np.isin(tags, rows[0]).all()}
    return whole_numbers(
        {name: values[_places(own.ravel(), tags)] for name, (own, values) in covering.items()}
    )
