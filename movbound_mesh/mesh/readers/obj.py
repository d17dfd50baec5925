"""Wavefront OBJ. Objects are named by `o` lines, or by `g` lines where there are none."""

import re
from pathlib import Path

import numpy as np

from .raw import RawMesh, polygon_cells
from .text import read_text


def read_obj(path: Path, where: str) -> RawMesh:
    text = "\n" + re.sub(r"#.*", "", read_text(path, where)).replace("\\\n", " ")
    naming = "o" if "\no " in text else "g"
    vertices: list[list[str]] = []
    objects: dict[str, list[list[int]]] = {}
    name = ""
    for number, line in enumerate(text.split("\n")):
        key, *words = line.split() or [""]
        if key in ("v", "f") and len(words) < 3:
            raise ValueError(f"line {number} has fewer than three numbers")
        if key == "v":
            vertices.append(words[:3])
        elif key == "f":
            indices = (int(word.partition("/")[0]) for word in words)
            objects.setdefault(name, []).append([i + len(vertices) if i < 0 else i - 1 for i in indices])
        elif key == "surf":
            raise NotImplementedError("free-form surfaces")
        elif key == naming:
            name = " ".join(words)
    cells = []
    for name, faces in objects.items():
        corners = np.array([i for face in faces for i in face], np.int64)
        cells += polygon_cells(np.array([len(face) for face in faces]), corners, name or None)
    return RawMesh(np.array(vertices, dtype=np.float64), cells)
