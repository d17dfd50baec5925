"""MRC, NRRD and NIfTI. They list the fastest axis first, so their axes are turned round to (t, z, y, x)."""

import gzip
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from ...._arrays import Floats
from ..stack import (
    Image,
    Index,
    Pose,
    Request,
    Stack,
    known_steps,
    length_factor,
    skew_doubts,
    steps_and_doubts,
    upright,
)
from .deltavision import byte_order, open_deltavision

_MRC_2014 = 20140
_IMOD_AT, _IMOD_STAMP = 152, 1146047817  # where a header says that IMOD wrote it; its flags follow
_IMOD_STANDARD_ORIGIN = 4  # the flag without which the origin has the opposite sign
_NRRD_KINDS = {"domain": "s", "space": "s", "???": "s", "none": "s", "time": "t"}


def open_mrc(request: Request) -> Stack:
    import mrcfile

    if byte_order(request.path):
        return open_deltavision(request)
    # Many programs leave the machine stamp out. Whatever matters shows as missing data.
    with warnings.catch_warnings(record=True) as complaints:
        warnings.simplefilter("always")
        file = request.files.enter_context(mrcfile.mmap(request.path, permissive=True))
        sizes = {axis: float(file.voxel_size[axis]) for axis in "xyz"}
    data, header = file.data, file.header
    if data is None:
        raise ValueError("; ".join(str(one.message) for one in complaints))
    if header.mode == 0 and header.nversion < _MRC_2014 and header.dmax > 127:  # bytes once had no sign
        data = data.view(np.uint8)
    order = [int(header.maps), int(header.mapr), int(header.mapc)]
    axes = "?" + ("".join(" xyz"[k] for k in order) if sorted(order) == [1, 2, 3] else "zyx")
    steps = known_steps({axis: (size, "Å") for axis, size in sizes.items()})
    pose = upright(axes[-data.ndim :], _mrc_origin(header, axes[1:], sizes))
    name, axes = request.path.name, axes[-data.ndim :]
    return Stack(name, data.shape, axes, lambda i: np.array(data[i]), steps, per_axis=True, poses=(pose,))


def _mrc_origin(header: Any, axes: str, sizes: dict[str, float]) -> dict[str, float]:
    """In voxels: from the origin in Å, or else from the numbers of the first section, row and column."""
    origin = {axis: float(header.origin[axis]) / (sizes[axis] or 1) for axis in "xyz"}
    if not any(np.nan_to_num(list(origin.values()))):
        return dict(zip(axes, map(float, (header.nzstart, header.nystart, header.nxstart)), strict=True))
    stamp, flags = np.frombuffer(header.tobytes(), header.dtype["nx"], 2, _IMOD_AT)
    opposite = stamp == _IMOD_STAMP and not flags & _IMOD_STANDARD_ORIGIN and header.nversion < _MRC_2014
    return {axis: -value if opposite else value for axis, value in origin.items()}


def open_nrrd(request: Request) -> Stack:
    import nrrd

    def checked(read: Callable[..., Any], **options: str) -> Any:
        try:
            return read(str(request.path), **options)
        except (nrrd.NRRDError, StopIteration) as error:
            raise ValueError(str(error) or "it is empty") from error

    header = checked(nrrd.read_header)
    shape = tuple(header["sizes"].tolist())
    n = len(shape)
    directions = header.get("space directions", np.diag(header.get("spacings", np.zeros(n))))
    width = max((len(row) for row in directions if row is not None), default=n)
    vectors = np.nan_to_num([np.zeros(width) if row is None else row for row in directions])
    roles = [_NRRD_KINDS.get(kind.lower(), "c") for kind in header.get("kinds", ["domain"] * n)]
    if "space directions" in header:  # an axis without one is not in space
        roles = [
            "c" if role == "s" and not row.any() else role for role, row in zip(roles, vectors, strict=True)
        ]
        spatial_units = iter(header.get("space units", ()))
        units = [next(spatial_units, None) if row.any() else None for row in vectors]
    else:
        units = header.get("units", [None] * n)
    if roles[-1] == "c" and n > 3:  # a list of volumes, as 3D Slicer saves a sequence
        roles[-1] = "?"
    whole = cache(lambda: checked(nrrd.read, index_order="C")[0])
    origin = header.get("space origin" if "space directions" in header else "axis mins")
    stack = _oriented(request.path.name, shape, roles, vectors, origin, units, lambda index: whole()[index])
    # 3D Slicer crops a segmentation, and says by how many voxels.
    if stack.poses and (cropped := header.get("Segmentation_ReferenceImageExtentOffset")):
        origin, steps = stack.poses[0]
        in_space = steps[steps.any(axis=1)][::-1]
        moved = np.array(cropped.split(), float)[: len(in_space)] @ in_space[:3]
        return replace(stack, parent=Pose(origin - moved, steps))
    return stack


def open_nifti(request: Request) -> Stack:
    import nibabel
    from nibabel.filebasedimages import ImageFileError
    from nibabel.spatialimages import HeaderDataError

    try:
        image: Any = nibabel.load(request.path)
    except (ImageFileError, HeaderDataError) as error:
        raise ValueError(error) from error
    if packed := request.path.suffix.lower() == ".gz":  # kept open, or each frame unpacks all before it
        image = type(image).from_stream(request.files.enter_context(gzip.GzipFile(request.path)))
    header, shape = image.header, image.shape
    n = len(shape)
    length, time = (None if unit == "unknown" else unit for unit in header.get_xyzt_units())
    vectors = np.diag(np.array([*header.get_zooms(), 0, 0], float))[:n]
    origin = None
    if header["sform_code"] or header["qform_code"]:
        vectors[:3, :3] = image.affine.T[: min(n, 3), :3]
        origin = np.pad(image.affine[:3, 3], (0, vectors.shape[1] - 3))
    unset = (
        n > 3 and shape[3] > 1 and header.get_zooms()[3] == 1
    )  # a header must hold a step, and 1 is the default
    if unset and time == "sec":  # as ITK writes, whatever the step means
        time = None
    whole = cache(lambda: np.asarray(image.dataobj).T)

    def read(index: Index) -> Image:
        cuts = [isinstance(one, slice) for one, size in zip(index, shape[::-1], strict=True) if size > 1]
        scattered = cuts != sorted(cuts)  # over the file, so that it would be unpacked again for each frame
        return whole()[index] if packed and scattered else image.dataobj[index[::-1]].T

    roles, units = list("ssstc??"[:n]), [length, length, length, time, None, None, None][:n]
    stack = _oriented(request.path.name, shape, roles, vectors, origin, units, read)
    if unset:
        stack.doubts["interval"] = (
            f"{stack.name} states a frame interval of 1 {time}, which may be its writer's default; "
            "if so, pass interval= or times="
        )
    if not np.allclose(np.linalg.norm(vectors[:3], axis=1), header.get_zooms()[:3], rtol=1e-3, atol=0):
        stack.doubts["spacing"] = (
            f"{stack.name} states one voxel size in its affine, which is used, and another in pixdim; "
            "if that is the right one, pass spacing="
        )
    return stack


def _oriented(
    name: str,
    shape: tuple[int, ...],
    roles: list[str],
    vectors: Floats,
    origin: Floats | None,
    units: list[str | None],
    read: Callable[[Index], Image],
) -> Stack:
    """All but `read` list the fastest axis first. An axis in space, of role "s", is named after the direction
    that its step in `vectors` is nearest to."""
    space = [k for k, role in enumerate(roles) if role == "s"][:3]
    nearest = np.abs(vectors[space]).argmax(axis=1).tolist()
    if sorted(nearest) != list(range(len(space))):
        nearest = list(range(len(space)))
    named = dict(zip(space, ("xyz"[k] for k in nearest), strict=True))
    axes = [
        named.get(k, "?" if role == "s" or roles.count(role) > 1 else role) for k, role in enumerate(roles)
    ]
    sizes = np.linalg.norm(vectors, axis=1)
    stated = {
        "t" if a == "?" else a: (float(f"{size:.7g}"), unit)
        for a, size, unit in zip(axes, sizes, units, strict=True)
    }
    steps, doubts = steps_and_doubts(name, stated)
    doubts |= skew_doubts(name, vectors[space])
    stack = Stack(name, shape[::-1], "".join(axes[::-1]), read, steps, doubts, per_axis=True)
    if origin is None:
        return stack
    factor, in_space = length_factor(units[space[0]]), np.isin(range(len(shape)), space)[:, None]
    return replace(stack, poses=(Pose(np.nan_to_num(origin) * factor, (vectors * in_space * factor)[::-1]),))
