"""DeltaVision's files: the header of Priism, which is a kind of MRC with channels, time and sizes in µm."""

from dataclasses import replace
from math import prod
from pathlib import Path

import numpy as np

from ..stack import Request, Stack, known_steps, squeezed, upright

_HEADER_BYTES, _MARK_AT = 1024, 96
_BYTE_ORDERS = {b"\xa0\xc0": "<", b"\xc0\xa0": ">"}  # of the mark, which is -16224
_FIELDS = {  # their types and their places in the header
    "counts": ("3i4", 0),  # of columns, rows and planes
    "mode": ("i4", 12),
    "sizes": ("3f4", 40),  # x, y, z
    "extension": ("i4", 92),  # the bytes between the header and the planes
    "record": ("2i2", 128),  # the whole and the real numbers that the extension has for each plane
    "frames": ("i2", 180),
    "sequence": ("i2", 182),
    "channels": ("i2", 196),
    "wavelengths": ("5i2", 198),
    "origin": ("3f4", 208),  # z, x, y
}
_MODES = {0: "u1", 1: "i2", 2: "f4", 5: "i2", 6: "u2", 7: "i4"}
_SEQUENCES = {0: "ctz", 1: "tzc", 2: "tcz"}  # slowest first
_TIME, _STAGE = 1, slice(2, 4)  # among a plane's real numbers


def byte_order(path: Path) -> str | None:
    """None if the file is not DeltaVision's."""
    with path.open("rb") as file:
        return _BYTE_ORDERS.get(file.read(_MARK_AT + 2)[_MARK_AT:])


def open_deltavision(request: Request) -> Stack:
    path, order = request.path, byte_order(request.path)
    if order is None:
        raise ValueError("it lacks the mark of a DeltaVision file")
    head = {
        key: np.fromfile(path, order + kind, 1, offset=at)[0].tolist() for key, (kind, at) in _FIELDS.items()
    }
    if head["mode"] not in _MODES or head["sequence"] not in _SEQUENCES:
        raise NotImplementedError(f"pixels of type {head['mode']} in the sequence {head['sequence']}")
    width, height, planes = head["counts"]
    counts = {"t": max(head["frames"], 1), "c": max(head["channels"], 1)}
    counts["z"], left_over = divmod(planes, prod(counts.values()))
    if left_over:
        raise ValueError(f"its {planes} planes do not make {counts['t']} frames of {counts['c']} channels")
    axes = _SEQUENCES[head["sequence"]] + "yx"
    shape = (*(counts[axis] for axis in axes[:3]), height, width)

    def mapped() -> np.memmap:  # anew for each frame, which lets go of the pages that were read
        return np.memmap(path, order + _MODES[head["mode"]], "r", _HEADER_BYTES + head["extension"], shape)

    native = mapped().dtype.newbyteorder("=")
    sizes = {axis: float(f"{size:.7g}") for axis, size in zip("xyz", head["sizes"], strict=True)}
    stack = Stack(
        path.name,
        shape,
        axes,
        lambda index: np.array(mapped()[index], native),
        {} if set(sizes.values()) == {1} else known_steps({a: (size, "um") for a, size in sizes.items()}),
        channels=tuple(
            str(wavelength) if wavelength else None for wavelength in head["wavelengths"][: counts["c"]]
        ),
        poses=(upright(axes, dict(zip("zxy", head["origin"], strict=True)), sizes),),
    )
    whole, real = head["record"]
    if whole >= 0 and real >= _STAGE.stop and 4 * planes * (whole + real) <= head["extension"]:
        records = np.fromfile(path, order + "f4", planes * (whole + real), offset=_HEADER_BYTES)
        firsts = np.moveaxis(records.reshape(*shape[:3], -1), axes.index("t"), 0)[:, 0, 0, whole:]
        stack = replace(
            stack, times=tuple(firsts[:, _TIME].tolist()), stage=tuple(firsts[:, _STAGE].tolist())
        )
    return squeezed(stack)
