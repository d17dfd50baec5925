"""From whatever a user calls a mesh to a checked `Surface`."""

from numbers import Integral, Real
from typing import Any

import numpy as np

from .._arrays import Floats, Ints
from .._checks import count, listing
from ..errors import InputError, warn
from .outline import load_outline
from .readers import read_mesh
from .readers.raw import RawMesh
from .readers.series import list_frames
from .repair.mend import mend, tidied
from .repair.nesting import assemble, self_crossing
from .repair.remesh import remeshed
from .surface import Surface

__all__ = ["list_frames", "load_outline", "load_surface"]

_REMESH = "from_meshes(..., remesh=length) rebuilds the surface, with detail down to that length"


def load_surface(
    mesh: Any,
    *,
    where: str,
    label: Any = None,
    scale: float = 1.0,
    cap_holes: bool = False,
    keep_vertices: bool = False,
    remesh: float | None = None,
    keyframe: bool = True,
) -> tuple[Surface, tuple[str, ...]]:
    """A closed, outward surface, and a line for each repair that it took.

    mesh: a path, a trimesh, PyVista or meshio mesh, or (vertices, faces).
    where: what messages call it, such as "frame 3 (t3.ply)".
    label: the name or number of an object in it, or a list of them.
    keep_vertices: for tracked meshes: no vertex is dropped for being unused or on a zero-area face.
        Vertices stay in their order either way.
    remesh: the detail to which the mesh is rebuilt, in place of repairs.
    keyframe: False saves the search for a shell that passes through itself.
    """
    if isinstance(scale, bool) or not isinstance(scale, Real) or not 0 < float(scale) < np.inf:
        raise InputError(f"scale must be one positive number, not {scale!r}")
    raw = read_mesh(mesh, where)
    raw.check(where)
    parts = [raw] if label is None else [raw.pick(one, where) for one in _labels(label, where)]

    repairs: list[str] = []
    vertices, faces = _as_one(parts, scale, where, repairs)
    if remesh is not None:
        if label is None:
            _check_objects(raw, False, where)
        return remeshed(vertices, tidied(vertices, faces, where), remesh, where, repairs), tuple(repairs)
    try:
        vertices, faces, shells = mend(
            vertices, faces, where, repairs, cap_holes=cap_holes, tracked=keep_vertices
        )
    except InputError as error:
        raise InputError(f"{error}. {_REMESH}") from None
    surface, overlap = assemble(vertices, faces, shells, where, repairs)
    if label is None and shells.any():
        _check_objects(raw, overlap > 0 or surface.n_bodies <= shells.max(), where)
    if overlap:
        warn(
            f"{where} has shells that pass through each other ({overlap:.1%} of one's area); "
            f"walls inside the overlap still act as walls, so join or part the shells. {_REMESH}"
        )
        repairs.append(f"left shells that overlap by {overlap:.1%} of one's area")
    elif keyframe and (crossing := self_crossing(surface)):
        warn(
            f"{where} passes through itself ({crossing}), so its volume is off and the walls inside the "
            f"overlap still act as walls. {_REMESH}"
        )
        repairs.append(f"left a shell that passes through itself ({crossing})")

    keep = np.bincount(surface.faces.ravel(), minlength=len(vertices)) > 0
    if label is None and not keep.all() and all(block.kind == "polygon" for block in raw.cells):
        unused = np.ones(len(raw.vertices), bool)
        for block in raw.cells:
            unused[block.corners] = False
        if keep_vertices:
            keep[: len(unused)] |= unused
        elif unused.any():
            repairs.append(f"dropped {count(unused.sum(), 'unused vertex', 'unused vertices')}")
    return Surface(vertices[keep], (np.cumsum(keep) - 1)[surface.faces], surface.bodies), tuple(repairs)


def _labels(label: Any, where: str) -> list[str | int]:
    labels = list(label) if isinstance(label, list | tuple) or np.ndim(label) == 1 else [label]
    if not labels or not all(isinstance(one, str | Integral) and not isinstance(one, bool) for one in labels):
        raise InputError(
            f"the label for {where} must be a name, a whole number or a list of them, not {label!r}"
        )
    return list(dict.fromkeys(one if isinstance(one, str) else int(one) for one in labels))


def _as_one(parts: list[RawMesh], scale: float, where: str, repairs: list[str]) -> tuple[Floats, Ints]:
    """Objects as one mesh, which joins patches of one surface; but solids get vertices of their own."""
    vertices = parts[0].vertices * scale
    if np.abs(vertices).max() > 1e50:
        raise InputError(f"{where} has coordinates beyond 1e50; check the file and the scale")
    triangles = [part.triangles(repairs) for part in parts]
    solid = any(block.kind != "polygon" and len(block.corners) for part in parts for block in part.cells)
    if len(parts) == 1 or not solid:
        return vertices, np.vstack(triangles)
    apart = np.vstack([own + i * len(vertices) for i, own in enumerate(triangles)])
    return np.tile(vertices, (len(parts), 1)), apart


def _check_objects(raw: RawMesh, entangled: bool, where: str) -> None:
    """Several objects side by side can be the bodies of one boundary. One within another needs a choice."""
    objects = raw.objects()
    if len(objects) < 2:
        return
    found = f"{where} holds {len(objects)} objects ({listing(objects)})"
    if entangled:
        raise InputError(
            f"{found} that lie within or across each other; pick one, as in label={objects[-1]!r}, "
            "or list several to take inner ones as cavities"
        )
    warn(f"{found} and all are taken as bodies; pass label to choose among them")
