"""The Object File Format of Geomview, as text."""

import re
from pathlib import Path

import numpy as np

from .raw import RawMesh, check_count, polygon_cells
from .text import read_text


def read_off(path: Path, where: str) -> RawMesh:
    text = re.sub(r"\A\s*(ST)?C?N?OFF", "", re.sub(r"#.*", "", read_text(path, where)))
    if other := re.match(r"\s*(BINARY|\w*[4n]OFF)", text):
        raise NotImplementedError(f"the {other[1]} kind of OFF")
    header, *rows = [words for line in text.split("\n") if (words := line.split())]
    n_vertices, n_faces = int(header[0]), int(header[1])
    check_count(n_vertices, "vertices", where)
    check_count(n_faces, "faces", where)
    if len(rows) != n_vertices + n_faces:
        raise ValueError(f"it declares {n_vertices + n_faces:,} rows and has {len(rows):,}")
    sizes = np.array([row[0] for row in rows[n_vertices:]], np.int64)
    corners = np.array([i for row in rows[n_vertices:] for i in row[1 : 1 + int(row[0])]], np.int64)
    if len(corners) != sizes.sum():
        raise ValueError("a face has fewer corners than it declares")
    return RawMesh(
        np.array([row[:3] for row in rows[:n_vertices]], np.float64), polygon_cells(sizes, corners)
    )
