"""Plain, ImageJ and OME TIFF."""

from contextlib import ExitStack
from dataclasses import replace
from math import prod
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from .stack import Image, Index, Stack, known_steps, unit_factor

_RESOLUTION_UNITS = {3: "cm", 4: "mm", 5: "um"}  # dots an inch are a printer's default, not a measurement


def open_tiff(path: Path, files: ExitStack) -> list[Stack]:
    """One stack for each scene. The file stays open until `files` closes."""
    from tifffile import TiffFile

    tiff = files.enter_context(TiffFile(path))
    series = tiff.series
    if not series:
        raise ValueError("it holds no image")
    # When pages are missing, tifffile falls back on those that are left and only logs it.
    tiff.filehandle.seek(tiff.pages.next_page_offset or 0)
    if any(tiff.filehandle.read(tiff.tiff.offsetsize) or b"cut"):
        raise ValueError(f"its chain of pages breaks off after page {len(tiff.pages)}")
    declared = (tiff.imagej_metadata or {}).get("images", 1) if not tiff.is_ome else 1
    if sum(one.size for one in series) < declared * prod(series[0].keyframe.shaped[1:4]):
        raise ValueError(f"it holds fewer than the {declared} images that it declares")
    if (tiff.is_ome or tiff.is_shaped) and series[0].kind == "generic":
        raise ValueError("its pages do not match its description")
    if series[0].kind == "ome":
        images = ElementTree.fromstring(tiff.ome_metadata or "").findall("{*}Image/{*}Pixels")
        return [_with_ome(_stack(path, one), pixels) for one, pixels in zip(series, images, strict=True)]
    stacks = [_with_tags(_stack(path, one), one.keyframe, tiff.imagej_metadata) for one in series]
    first = stacks[0]
    if len(stacks) > 1 and all(stack.shape == first.shape for stack in stacks):
        # A file that was appended to, frame by frame or slice by slice.
        def read(index: Index) -> Image:
            if isinstance(index[0], slice):
                return np.stack([stack.read(index[1:]) for stack in stacks])
            return stacks[index[0]].read(index[1:])

        return [replace(first, shape=(len(stacks), *first.shape), axes="?" + first.axes, read=read)]
    return stacks


def _stack(path: Path, series: Any) -> Stack:
    shape, stated = tuple(series.shape), series.axes
    # Given no axes, tifffile stores three or four slices as the colour planes of one image.
    axes = "".join(a.lower() if a in "TCZYX" else "?" for a in stated)
    if stated.endswith("S") and "c" not in axes:
        axes = axes[:-1] + "c"
    split = next(k for k in range(len(shape) + 1) if prod(shape[k:]) == series.keyframe.size)

    def read(index: Index) -> Image:
        if series.dataoffset is not None:
            stored = np.dtype(series.dtype).newbyteorder(series.parent.byteorder)
            return np.array(np.memmap(path, stored, "r", series.dataoffset, shape)[index], series.dtype)
        numbers = np.arange(prod(shape[:split])).reshape(shape[:split])[index[:split]]
        plane_shape = [n for n, i in zip(shape[split:], index[split:], strict=True) if isinstance(i, slice)]
        image = np.empty((*numbers.shape, *plane_shape), series.dtype)
        for at, number in np.ndenumerate(numbers):
            page = series[int(number)]
            if page is None:
                raise ValueError(f"page {number} is missing")
            page.parent.filehandle.open()  # a page may lie in a companion file
            image[at] = page.asarray().reshape(shape[split:])[index[split:]]
        return image

    return Stack(path.name, shape, axes, read)


def _with_ome(stack: Stack, pixels: ElementTree.Element) -> Stack:
    stated = {
        a.lower(): (pixels.get(f"PhysicalSize{a}"), pixels.get(f"PhysicalSize{a}Unit", "um")) for a in "ZYX"
    }
    stated["t"] = (pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s"))
    taken: dict[int, float] = {}
    for plane in pixels.findall("{*}Plane[@DeltaT]"):
        if factor := unit_factor(plane.get("DeltaTUnit", "s")):
            frame, time = int(plane.get("TheT", 0)), float(plane.attrib["DeltaT"]) * factor
            taken[frame] = min(time, taken.get(frame, time))
    whole = len(taken) == int(pixels.get("SizeT", 1))
    return replace(
        stack,
        steps=known_steps(stated),
        times=tuple(taken[frame] for frame in sorted(taken)) if whole else None,
        channels=tuple(channel.get("Name") for channel in pixels.findall("{*}Channel")),
    )


def _with_tags(stack: Stack, page: Any, imagej: dict[str, Any] | None) -> Stack:
    imagej = imagej or {}
    unit = imagej.get("unit") or _RESOLUTION_UNITS.get(int(page.resolutionunit))
    x, y = (1 / per_unit if per_unit else None for per_unit in page.resolution)
    stated = {"x": (x, unit), "y": (y, imagej.get("yunit", unit))}
    stated["t"] = (imagej.get("finterval"), imagej.get("tunit", "s"))
    doubts = {}
    if "unit" in imagej:
        stated["z"] = (imagej.get("spacing", 1.0), imagej.get("zunit", unit))
        if "spacing" not in imagej:
            doubts["z"] = (
                f"{stack.name} states no distance between slices, which to ImageJ means 1 {unit}; "
                "if that is wrong, pass spacing=(z, y, x)"
            )
    return replace(stack, steps=known_steps(stated), doubts=doubts)
