"""A mesh as a file or another library holds it: unchecked, of any cells, perhaps of several objects."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._arrays import Bools, Floats, Ints
from ..._checks import count, listing
from ...errors import InputError
from ..polygons import triangulate

MAX_ELEMENTS = 5_000_000  # vertices, and likewise faces or cells

# Outward sides of each solid cell, with its corners in the order that VTK and meshio use.
SIDES: dict[str, list[tuple[int, ...]]] = {
    "tetra": [(0, 2, 1), (0, 1, 3), (1, 2, 3), (0, 3, 2)],
    "hexahedron": [(0, 3, 2, 1), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)],
    "wedge": [(0, 2, 1), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)],
    "pyramid": [(0, 3, 2, 1), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)],
}


@dataclass(frozen=True)
class Cells:
    """Cells of one kind and one number of corners.

    kind: "polygon", a key of SIDES, or "side" for the sides of other solids, listed once for each solid.
    name: the object they belong to. aliases: other labels that pick them.
    tags: whole numbers for each cell, by the name of their array.
    """

    kind: str
    corners: Ints
    name: str | None = None
    tags: dict[str, Ints] = field(default_factory=dict)
    aliases: tuple[str | int, ...] = ()

    def only(self, keep: Bools | Ints) -> "Cells":
        return replace(self, corners=self.corners[keep], tags={k: v[keep] for k, v in self.tags.items()})


@dataclass(frozen=True)
class RawMesh:
    vertices: Floats
    cells: list[Cells]
    vertex_tags: dict[str, Ints] = field(default_factory=dict)

    def check(self, where: str) -> None:
        if not len(self.vertices) or not any(len(block.corners) for block in self.cells):
            raise InputError(f"{where} has no faces; a boundary needs a closed surface, not points or lines")
        if self.vertices.ndim != 2 or self.vertices.shape[1] != 3:
            raise InputError(
                f"{where} has vertices of shape {self.vertices.shape}, not (n, 3); "
                "for a planar boundary use from_outlines"
            )
        check_count(len(self.vertices), "vertices", where)
        check_count(sum(len(block.corners) for block in self.cells), "faces", where)
        if not np.isfinite(self.vertices).all():
            bad = np.flatnonzero(~np.isfinite(self.vertices).all(axis=1))[0]
            raise InputError(
                f"{where} has NaN or infinity in vertex {bad}; give every vertex a finite position"
            )
        for block in self.cells:
            if block.corners.shape[1] < 3:
                raise InputError(
                    f"{where} has faces of {block.corners.shape[1]} corners; they need at least 3"
                )
            wrong = block.corners[(block.corners < 0) | (block.corners >= len(self.vertices))]
            if len(wrong):
                raise InputError(
                    f"{where} has a face with vertex index {wrong[0]}, but its vertices are numbered "
                    f"0 to {len(self.vertices) - 1}; check where its indices start"
                )

    def objects(self) -> list[str | int]:
        """What `label` can pick: the names of objects, or else the values of the array of labels."""
        names = list(dict.fromkeys(block.name for block in self.cells if block.name))
        arrays = self._label_arrays()
        return [*names] if names or len(arrays) != 1 else self._values(arrays[0])

    def pick(self, label: str | int, where: str) -> "RawMesh":
        """One object: by name, by its value in the array of labels, or as "array=value"."""
        if named := [block for block in self.cells if label in (block.name, *block.aliases)]:
            return RawMesh(self.vertices, named)
        arrays, value = self._label_arrays(), label
        if isinstance(label, str):
            array, _, digits = label.rpartition("=")
            if digits.lstrip("-").isdecimal() and (not array or array in self._arrays()):
                arrays, value = [array] if array else arrays, int(digits)
        if isinstance(value, int) and len(arrays) > 1:
            raise InputError(
                f"{where} has several arrays that could hold labels ({listing(arrays)}); "
                f'name one, as in label="{arrays[0]}={value}"'
            )
        if arrays and value in self._values(arrays[0]):
            picked = [block.only(self._holds(block, arrays[0], value)) for block in self.cells]
            if any(len(block.corners) for block in picked):
                return RawMesh(self.vertices, picked)
        known = self._values(arrays[0]) if arrays and isinstance(value, int) else self.objects()
        cure = f"choose from {listing(known)}" if known else "it holds no names or labels, so leave label out"
        raise InputError(f"{where} has no object with label {label!r}; {cure}")

    def triangles(self, repairs: list[str]) -> Ints:
        """All polygons as triangles; or, if there are solid cells, their outer faces."""
        solids = [block for block in self.cells if block.kind != "polygon" and len(block.corners)]
        polygons = _outer_faces(solids) if solids else [block.corners for block in self.cells]
        if any(block.kind == "side" for block in solids):
            repairs.append("took the skin of its polyhedra")
        elif solids:
            repairs.append(f"took the skin of {count(sum(len(b.corners) for b in solids), 'solid cell')}")
        if not any(len(block) for block in polygons):
            raise InputError(
                "every solid cell of the mesh is there twice, so it has no skin; remove the copies"
            )
        if n := sum(len(block) for block in polygons if block.shape[1] > 3):
            repairs.append(f"triangulated {count(n, 'polygon')}")
        return np.vstack([triangulate(self.vertices, block) for block in polygons if len(block)])

    def _arrays(self) -> list[str]:
        return list(
            dict.fromkeys([*(name for block in self.cells for name in block.tags), *self.vertex_tags])
        )

    def _label_arrays(self) -> list[str]:
        arrays = self._arrays()
        return [name for name in arrays if "label" in name.lower() or name == "gmsh:physical"] or arrays

    def _values(self, array: str) -> list[Any]:
        tags = [block.tags[array] for block in self.cells if array in block.tags] or [self.vertex_tags[array]]
        return np.unique(np.concatenate(tags)).tolist()

    def _holds(self, block: Cells, array: str, value: str | int) -> Bools:
        if array in block.tags:
            return block.tags[array] == value
        if array in self.vertex_tags:
            return (self.vertex_tags[array][block.corners] == value).all(axis=1)
        return np.zeros(len(block.corners), bool)


def check_count(n: int, what: str, where: str) -> None:
    if not 0 <= n <= MAX_ELEMENTS:
        raise InputError(
            f"{where} declares {n:,} {what}, and the limit is {MAX_ELEMENTS:,}; decimate the mesh"
        )


def polygon_cells(
    sizes: Ints,
    corners: Ints,
    name: str | None = None,
    tags: dict[str, Ints] | None = None,
    kind: str = "polygon",
) -> list[Cells]:
    """Blocks for polygons of mixed `sizes`, whose `corners` are listed one polygon after another."""
    starts, blocks = np.cumsum(sizes) - sizes, []
    for k in np.unique(sizes):
        own = sizes == k
        own_tags = {array: values[own] for array, values in (tags or {}).items()}
        blocks.append(Cells(kind, corners[starts[own, None] + np.arange(k)], name, own_tags))
    return blocks


def listed_cells(kind: str, faces_of: Mapping[int, Iterable[Any]], tags: dict[str, Ints]) -> list[Cells]:
    """Blocks for cells that are given as their faces, by the cell's index into `tags`."""
    faces = [(cell, face) for cell, own in faces_of.items() for face in own]
    owners, sizes = np.array([(cell, len(face)) for cell, face in faces], np.int64).reshape(-1, 2).T
    corners = np.array([i for _, face in faces for i in face], np.int64)
    return polygon_cells(sizes, corners, None, {name: values[owners] for name, values in tags.items()}, kind)


def strip_triangles(strip: Ints) -> Ints:
    """A strip's triangles, all wound alike, less those with a repeated corner, which only link strips."""
    triangles = np.column_stack([strip[:-2], strip[1:-1], strip[2:]])
    triangles[1::2] = triangles[1::2, ::-1]
    return triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]


def whole_numbers(arrays: Any) -> dict[str, Ints]:
    """Those of the named arrays that could be labels."""
    found: dict[str, Ints] = {}
    for name, values in arrays.items():
        values = np.asarray(values)
        if name.lower() in ("red", "green", "blue", "alpha") or name.startswith("vtk"):
            continue
        if values.dtype.kind in "iuf" and values.shape[1:] in ((), (1,)):
            whole = np.isfinite(values).all() and (values == np.round(values)).all()
            if values.dtype.kind != "f" or (whole and name not in ("x", "y", "z", "nx", "ny", "nz")):
                found[name] = values.ravel().astype(np.int64)
    return found


def join(meshes: list[RawMesh], names: Sequence[str | None] | None = None) -> RawMesh:
    """Several meshes as the objects of one. Those without faces are left out."""
    named = zip(meshes, names or [None] * len(meshes), strict=True)
    cells, meshes, start = [], [], 0
    for mesh, name in named:
        if any(len(block.corners) for block in mesh.cells):
            if any(((b.corners < 0) | (b.corners >= len(mesh.vertices))).any() for b in mesh.cells):
                mesh.check(f"part {name or len(meshes)} of the mesh")
            for b in mesh.cells:
                aliases = (*b.aliases, name) if name else b.aliases
                cells.append(replace(b, corners=b.corners + start, name=b.name or name, aliases=aliases))
            meshes.append(mesh)
            start += len(mesh.vertices)
    shared = [
        array for m in meshes[:1] for array in m.vertex_tags if all(array in o.vertex_tags for o in meshes)
    ]
    tags = {array: np.concatenate([mesh.vertex_tags[array] for mesh in meshes]) for array in shared}
    return RawMesh(np.vstack([np.empty((0, 3)), *(mesh.vertices for mesh in meshes)]), cells, tags)


def _outer_faces(solids: list[Cells]) -> list[Ints]:
    """The sides that belong to one cell only."""
    by_size: dict[int, list[Ints]] = {}
    for block in solids:
        for side in SIDES.get(block.kind, [range(block.corners.shape[1])]):
            by_size.setdefault(len(side), []).append(block.corners[:, side])
    outer = []
    for size in sorted(by_size):
        sides = np.vstack(by_size[size])
        _, first, n = np.unique(np.sort(sides, axis=1), axis=0, return_index=True, return_counts=True)
        outer.append(sides[np.sort(first[n == 1])])
    return outer
