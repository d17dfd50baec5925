"""Readers that hand over vertices and cells exactly as stored.

The plain formats are parsed here because general loaders change them on the way in: they split or
reorder vertices by texture and material, round to float32, or accept a file that is cut short.
"""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from .gmsh import read_gmsh
from .mdl import read_mdl
from .meshio_cells import from_meshio
from .obj import read_obj
from .off import read_off
from .ply import read_ply
from .raw import Cells, RawMesh, join, polygon_cells
from .stl import read_stl
from .text import check_file
from .vtk import from_pyvista, read_vtk

READERS: dict[str, Callable[[Path, str], RawMesh]] = {
    ".ply": read_ply,
    ".obj": read_obj,
    ".stl": read_stl,
    ".off": read_off,
    ".vtk": read_vtk,
    ".vtp": read_vtk,
    ".vtu": read_vtk,
    ".msh": read_gmsh,
    ".mdl": read_mdl,
}


@dataclass(frozen=True)
class Parts:
    """Files that make up one frame together."""

    paths: tuple[Path, ...]
    names: tuple[str, ...]


def read_mesh(mesh: Any, where: str) -> RawMesh:
    if _is_path(mesh):
        return _read_file(Path(mesh).expanduser(), where)
    if isinstance(mesh, Parts):
        return join([_read_file(path, f"{path.name} of {where}") for path in mesh.paths], mesh.names)
    if isinstance(mesh, tuple | list) and mesh and all(_is_path(one) or is_one_mesh(one) for one in mesh):
        names = [Path(one).name if _is_path(one) else f"mesh {k}" for k, one in enumerate(mesh)]
        return join([read_mesh(one, f"{name} of {where}") for one, name in zip(mesh, names, strict=True)])
    libraries = _libraries(mesh)
    if "vtkmodules" in libraries:
        return from_pyvista(mesh, where)
    if "meshio" in libraries:
        return from_meshio(mesh)
    if "trimesh" in libraries and hasattr(mesh, "graph"):
        placed = [(node, *mesh.graph[node]) for node in mesh.graph.nodes_geometry]
        parts = [read_mesh(mesh.geometry[name].copy().apply_transform(to), where) for _, to, name in placed]
        return join(parts, [str(node) for node, _, _ in placed])
    if hasattr(mesh, "vertices") and hasattr(mesh, "faces"):
        return _from_arrays(mesh.vertices, mesh.faces, where)
    if isinstance(mesh, tuple | list) and len(mesh) == 2:
        return _from_arrays(mesh[0], mesh[1], where)
    raise InputError(
        f"{where} is a {type(mesh).__name__}; "
        "give a path, a trimesh, PyVista or meshio mesh, (vertices, faces), or a list of such"
    )


def is_one_mesh(thing: Any) -> bool:
    """Tell a mesh in memory from a list of meshes, also where both are pairs."""
    if isinstance(thing, tuple | list):
        try:
            first = thing[0]
            return len(thing) == 2 and isinstance(first, np.ndarray | list | tuple) and _is_table(first)
        except (TypeError, LookupError):
            return False
    if isinstance(thing, np.ndarray):  # trimesh has arrays of its own
        return False
    return hasattr(thing, "vertices") or bool(_libraries(thing) & {"trimesh", "meshio", "vtkmodules"})


def _is_path(thing: Any) -> bool:
    return isinstance(thing, str | os.PathLike)


def _is_table(rows: Any) -> bool:
    return len(rows) == 0 or isinstance(rows[0][0], int | float | np.number)


def _libraries(thing: Any) -> set[str]:
    """Where an object's classes come from, found without importing any of those libraries."""
    return {kind.__module__.partition(".")[0] for kind in type(thing).__mro__}


def _read_file(path: Path, where: str) -> RawMesh:
    check_file(path, where)
    if path.suffix.lower() not in READERS:
        raise InputError(
            f"{where} is not in a mesh format that is read here ({', '.join(READERS)}); "
            "convert it, or load it with trimesh, PyVista or meshio and pass the mesh"
        )
    try:
        return READERS[path.suffix.lower()](path, where)
    except InputError:
        raise
    except NotImplementedError as error:
        raise InputError(f"{where} holds what is not supported ({error}); export it as PLY") from error
    except (ValueError, LookupError, OverflowError) as error:
        raise InputError(
            f"{where} cannot be read ({str(error)[:200]}); if it is truncated or damaged, export it again"
        ) from error
    except OSError as error:
        raise InputError(f"{where} cannot be read: {error}") from error


def _from_arrays(vertices: Any, faces: Any, where: str) -> RawMesh:
    try:
        points = np.array(vertices, dtype=np.float64)
        table = isinstance(faces, np.ndarray) and faces.ndim == 2
        corners = np.asarray(faces) if table else np.array([i for face in faces for i in face])
        whole = corners.dtype.kind in "iu" or (corners.dtype.kind == "f" and not np.modf(corners)[0].any())
    except (TypeError, ValueError):
        whole = False
    if not whole or not points.ndim or not np.isfinite(corners).all():
        raise InputError(
            f"{where} must be (vertices, faces): numbers (n, 3), and whole-number indices (m, 3)"
        )
    corners = corners.astype(np.int64)
    if table:
        return RawMesh(points, [Cells("polygon", corners)])
    return RawMesh(points, polygon_cells(np.array([len(face) for face in faces], np.int64), corners))
