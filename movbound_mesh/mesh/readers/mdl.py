"""The geometry in MCell's model description language: POLYGON_LIST and BOX objects, as instantiated."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path

import numpy as np

from ..._arrays import Floats
from ...errors import InputError
from .raw import SIDES, Cells, RawMesh, check_count, join
from .text import read_text

_DEPTH = 16
_SHAPES = ("POLYGON_LIST", "BOX")
_MAX_PIECES = 10_000  # included files, and likewise instances
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_IN_CODE, _IN_COMMENT = re.compile(r'"[^"\n]*"|//.*|/\*'), re.compile(r"/\*|\*/")
_BOX = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]])


@dataclass
class _Block:
    """`head { ... }`. Its own text is kept apart from that of the blocks within it."""

    head: list[str]
    text: str = ""
    blocks: list["_Block"] = field(default_factory=list)

    def find(self, keyword: str) -> "_Block | None":
        return next((block for block in self.blocks if block.head[-1:] == [keyword]), None)


def read_mdl(path: Path, where: str) -> RawMesh:
    top = _parse(_with_includes(path, where, [], []))
    defined = dict(_definitions(top, "", 0))
    scenes = [block for block in top.blocks if block.head[-3:-2] == ["INSTANTIATE"]]
    shapes = [block for name, block in defined.items() if "." not in name and block.head[-1] in _SHAPES]
    shapes = shapes or [block for block in top.blocks if block.head[-1:] == ["OBJECT"]]
    objects: list[tuple[str, RawMesh]] = []
    for block in scenes or shapes:
        for found in _place(block, defined, where, 0):
            objects.append(found)
            if len(objects) > _MAX_PIECES:
                raise InputError(f"{where} has more than {_MAX_PIECES:,} objects; keep those you need")
    if not objects:
        raise InputError(f"{where} has no POLYGON_LIST or BOX object; give the file that holds the geometry")
    check_count(sum(len(mesh.vertices) for _, mesh in objects), "vertices", where)
    for name, mesh in objects:
        mesh.check(f"object {name} of {where}")
    leaves = Counter(name.rpartition(".")[2] for name, _ in objects)
    parts = []
    for name, mesh in objects:
        endings = tuple(name.split(".", k)[-1] for k in range(name.count(".") + 1))
        shown = endings[-1] if leaves[endings[-1]] == 1 else name
        parts.append(
            RawMesh(mesh.vertices, [replace(one, name=shown, aliases=endings) for one in mesh.cells])
        )
    return join(parts)


def dynamic_geometry(path: Path) -> Path | None:
    """The list of times and files that a main MDL file names, if it names one."""
    named = re.search(r'\bDYNAMIC_GEOMETRY\s*=\s*"([^"]+)"', _without_comments(path, str(path)))
    return path.parent / named[1] if named else None


def _without_comments(path: Path, where: str) -> str:
    """Block comments nest. No comment begins within a string, or within a comment of the other kind."""
    text, kept, depth, at = read_text(path, where), [], 0, 0
    while mark := (_IN_COMMENT if depth else _IN_CODE).search(text, at):
        if not depth:
            kept.append(text[at : mark.end() if mark[0][0] == '"' else mark.start()])
        depth, at = depth + {"/*": 1, "*/": -1}.get(mark[0], 0), mark.end()
    if depth:
        raise InputError(f"{where} has a /* comment that is never closed; end it with */")
    return " ".join([*kept, text[at:]])


def _with_includes(path: Path, where: str, within: list[Path], seen: list[Path]) -> str:
    seen.append(path)
    if path.resolve() in within or len(within) > _DEPTH or len(seen) > _MAX_PIECES:
        raise InputError(f"{where} includes {path.name} without end; remove the circular INCLUDE_FILE")
    text = _without_comments(path, f"{path.name}, included by {where}," if within else where)
    return re.sub(
        r'INCLUDE_FILE\s*=\s*"([^"]+)"',
        lambda named: _with_includes(path.parent / named[1], where, [*within, path.resolve()], seen),
        text,
    )


def _parse(text: str) -> _Block:
    stack = [_Block([])]
    pieces = re.split(r"([{}])", re.sub(r'"[^"\n]*"', '""', text))
    for before, brace in zip(pieces[::2], pieces[1::2], strict=False):
        stack[-1].text += before + " "
        if brace == "{":
            stack.append(_Block(before.rsplit(maxsplit=3)[-3:]))
            stack[-2].blocks.append(stack[-1])
        else:
            stack.pop()
        if not stack:
            raise ValueError("a } closes nothing")
    if len(stack) > 1:
        raise ValueError(f"the block {' '.join(stack[-1].head[-1:])} is never closed")
    return stack[0]


def _name(block: _Block) -> str | None:
    """The name in `name OBJECT`, `name OBJECT original`, `name BOX`, `name RELEASE_SITE` and their like."""
    if block.head[1:-1] == ["OBJECT"]:
        return block.head[0]
    is_object = len(block.head) >= 2 and re.fullmatch(
        r"OBJECT|POLYGON_LIST|VOXEL_LIST|BOX|\w*RELEASE_SITE|SPHERICAL_SHELL_SITE", block.head[-1]
    )
    return block.head[-2] if is_object else None


def _definitions(holder: _Block, prefix: str, depth: int) -> Iterator[tuple[str, _Block]]:
    """Every object by its qualified name, such as World.cell."""
    for block in holder.blocks:
        if (name := _name(block)) and depth <= _DEPTH:
            yield prefix + name, block
            yield from _definitions(block, f"{prefix}{name}.", depth + 1)


def _place(
    block: _Block, defined: dict[str, _Block], where: str, depth: int
) -> Iterator[tuple[str, RawMesh]]:
    """The shapes of an object, by their qualified names."""
    name = _name(block)
    if name is None:
        return
    if depth > _DEPTH:
        raise InputError(f"object {name} of {where} contains itself; remove the circular OBJECT")
    kind = block.head[-1]
    if block.head[-2] == "OBJECT":
        if kind not in defined:
            raise InputError(f"{where} instantiates {kind}, which it does not define; add its INCLUDE_FILE")
        parts = list(_place(defined[kind], defined, where, depth + 1))
        # A copy takes the place of its original in the names, and a lone shape takes the copy's name.
        parts = [(f"{name}.{own.partition('.')[2]}" if len(parts) > 1 else name, mesh) for own, mesh in parts]
    elif kind == "OBJECT":
        inner = (part for one in block.blocks for part in _place(one, defined, where, depth + 1))
        parts = [(f"{name}.{own}", mesh) for own, mesh in islice(inner, _MAX_PIECES + 1)]
    elif kind == "VOXEL_LIST":
        raise NotImplementedError("a VOXEL_LIST")
    else:
        parts = [(name, _shape(block, f"object {name} of {where}"))] if kind in _SHAPES else []
    if len(parts) > _MAX_PIECES:
        raise InputError(f"{where} has more than {_MAX_PIECES:,} objects; keep those you need")
    for own_name, mesh in parts:
        yield (
            own_name,
            RawMesh(_transform(mesh.vertices, block.text, f"object {name} of {where}"), mesh.cells),
        )


def _shape(block: _Block, where: str) -> RawMesh:
    if block.find("REMOVE_ELEMENTS"):
        raise InputError(f"{where} is opened by REMOVE_ELEMENTS; take that block out")
    if block.head[-1] == "BOX":
        corners = re.search(r"CORNERS\s*=\s*(\[[^]]*\]\s*,\s*\[[^]]*\])", block.text)
        low, high = _triples(corners[1] if corners else "", where)
        return RawMesh(low + _BOX * (high - low), [Cells("polygon", np.array(SIDES["hexahedron"]))])
    vertices, faces = block.find("VERTEX_LIST"), block.find("ELEMENT_CONNECTIONS")
    if vertices is None or faces is None:
        raise ValueError("a POLYGON_LIST lacks its VERTEX_LIST or ELEMENT_CONNECTIONS")
    return RawMesh(
        _triples(vertices.text, where), [Cells("polygon", _triples(faces.text, where).astype(int))]
    )


def _triples(text: str, where: str) -> Floats:
    try:
        numbers = np.array(text.translate(str.maketrans("[],", "   ")).split(), np.float64)
        return numbers.reshape(text.count("["), 3)
    except ValueError as error:
        raise InputError(
            f"{where} has an entry that is not three plain numbers ({error}); "
            "variables and expressions are not evaluated, so write out their values"
        ) from None


def _transform(vertices: Floats, text: str, where: str) -> Floats:
    """Apply TRANSLATE, SCALE and ROTATE in the order written."""
    for word in re.finditer(r"\b(TRANSLATE|SCALE|ROTATE)\s*=\s*", text):
        pattern = rf"(\[[^]]*\]|{_NUMBER})(?:\s*,\s*({_NUMBER}))?+(?=\s*(?:[A-Za-z_]|$))"
        value = re.compile(pattern).match(text, word.end())
        if value is None or (word[1] == "ROTATE") != (value[2] is not None):
            raise InputError(f"{where} has a {word[1]} that is not plain numbers; write out its value")
        vector = _triples(value[1], where)[0] if "[" in value[1] else np.full(3, float(value[1]))
        if word[1] == "TRANSLATE":
            vertices = vertices + vector
        elif word[1] == "SCALE":
            vertices = vertices * vector
        elif float(value[2]):
            from scipy.spatial.transform import Rotation

            turn = Rotation.from_rotvec(vector / np.linalg.norm(vector) * float(value[2]), degrees=True)
            vertices = turn.apply(vertices)
    return vertices
