"""MRC, NRRD and NIfTI. They list the fastest axis first, so their axes are turned round to (t, z, y, x)."""

import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from ...._arrays import Floats
from ..stack import Image, Index, Request, Stack, known_steps, steps_and_doubts

_MRC_2014 = 20140
_NRRD_KINDS = {"domain": "s", "space": "s", "???": "s", "none": "s", "time": "t"}


def open_mrc(request: Request) -> Stack:
    import mrcfile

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
    # 1 Å is what programs write when they know no size.
    steps = (
        {} if sizes["x"] == sizes["y"] == 1 else known_steps({a: (size, "Å") for a, size in sizes.items()})
    )
    return Stack(request.path.name, data.shape, axes[-data.ndim :], lambda i: np.array(data[i]), steps)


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
    return _oriented(request.path.name, shape, roles, vectors, units, lambda index: whole()[index])


def open_nifti(request: Request) -> Stack:
    import nibabel
    from nibabel.filebasedimages import ImageFileError
    from nibabel.spatialimages import HeaderDataError

    try:
        image: Any = nibabel.load(request.path)
    except (ImageFileError, HeaderDataError) as error:
        raise ValueError(error) from error
    header, shape = image.header, image.shape
    n = len(shape)
    length, time = (None if unit == "unknown" else unit for unit in header.get_xyzt_units())
    vectors = np.diag(np.array([*header.get_zooms(), 0, 0], float))[:n]
    if header["sform_code"] or header["qform_code"]:
        vectors[:3, :3] = image.affine.T[: min(n, 3), :3]
    if length == "mm" and np.allclose(np.linalg.norm(vectors[:3], axis=1), 1):  # ITK's default
        length = None
    roles, units = list("ssstc??"[:n]), [length, length, length, time, None, None, None][:n]
    stack = _oriented(request.path.name, shape, roles, vectors, units, lambda i: image.dataobj[i[::-1]].T)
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
    products = vectors[space] @ vectors[space].T
    if (np.abs(np.triu(products, 1)) > 0.01 * np.outer(sizes[space], sizes[space])).any():
        doubts["file"] = f"{name} has skewed axes, which are read as perpendicular; resample it first"
    return Stack(name, shape[::-1], "".join(axes[::-1]), read, steps, doubts)
