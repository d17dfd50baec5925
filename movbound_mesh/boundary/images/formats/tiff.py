"""Plain, ImageJ and OME TIFF."""

from contextlib import closing
from dataclasses import replace
from math import prod
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ....errors import InputError
from ..stack import (
    Image,
    Index,
    Request,
    Stack,
    by_planes,
    from_capitals,
    known_steps,
    length_factor,
    unit_factor,
    upright,
)

_RESOLUTION_UNITS = {3: "cm", 4: "mm", 5: "um"}  # dots an inch are a printer's default, not a measurement


def open_tiff(request: Request) -> Stack:
    path = request.path
    if path.suffix.lower() == ".ome":
        return _from_ome(request, path, ElementTree.parse(path).getroot())
    tiff = _open(request, path)
    if not tiff.is_ome:
        return _from_pages(request, tiff)
    root = ElementTree.fromstring(tiff.ome_metadata)
    if (pointer := root.find("{*}BinaryOnly")) is not None:
        keeper = path.parent / pointer.attrib["MetadataFile"]
        if not keeper.is_file():
            stack = _from_pages(request, _open(request, path, is_ome=False))
            stack.doubts["file"] = (
                f"the metadata of {path.name} are in {keeper.name}, which is not beside it, so only this "
                "file's pages are read, as a plain TIFF; put the files of the set in one folder"
            )
            return stack
        xml = keeper.read_bytes() if keeper.suffix.lower() == ".ome" else _open(request, keeper).ome_metadata
        return _from_ome(request, keeper, ElementTree.fromstring(xml or ""))
    if root.find(".//{*}TiffData") is None:  # MetadataOnly, which may yet describe these pages
        first, *others = root.findall("{*}Image/{*}Pixels") or [root]
        if (
            others
            or prod(int(first.get(f"Size{axis}", 0)) for axis in "XYZCT")
            != len(tiff.pages) * tiff.pages[0].size
        ):
            return _from_pages(request, _open(request, path, is_ome=False))
        ElementTree.SubElement(first, "TiffData")
    return _from_ome(request, path, root)


def _open(request: Request, path: Path, **options: Any) -> Any:
    from tifffile import TiffFile

    tiff = request.files.enter_context(TiffFile(path, **options))
    if not len(tiff.pages):
        raise ValueError("it holds no image")
    # When pages are missing, tifffile falls back on those that are left and only logs it.
    tiff.filehandle.seek(tiff.pages.next_page_offset or 0)
    if any(tiff.filehandle.read(tiff.tiff.offsetsize) or b"cut"):
        raise ValueError(f"its chain of pages breaks off after page {len(tiff.pages)}")
    return tiff


def _from_pages(request: Request, tiff: Any) -> Stack:
    series, imagej = tiff.series, tiff.imagej_metadata or {}
    declared = imagej.get("images", 1)
    if sum(one.size for one in series) < declared * prod(series[0].keyframe.shaped[1:4]):
        raise ValueError(f"it holds fewer than the {declared} images that it declares")
    if tiff.is_shaped and series[0].kind == "generic":
        raise ValueError("its pages do not match its description")
    stacks = [_with_tags(_stack(request.path.name, one), one.keyframe, imagej) for one in series]
    first = stacks[0]
    if len(stacks) == 1 or any(stack.shape != first.shape for stack in stacks):
        return stacks[request.take_scene([None] * len(stacks))]

    # A file that was appended to, frame by frame or slice by slice.
    def read(index: Index) -> Image:
        if isinstance(index[0], slice):
            return np.stack([stack.read(index[1:]) for stack in stacks])
        return stacks[index[0]].read(index[1:])

    axes = "?" + first.axes
    places = [_place(one.keyframe, imagej) for one in series]
    poses = tuple(upright(axes, place) for place in places) if any(places) else ()
    return replace(first, shape=(len(stacks), *first.shape), axes=axes, read=read, poses=poses)


def _from_ome(request: Request, keeper: Path, root: ElementTree.Element) -> Stack:
    """`root` is the metadata of a set of files, as `keeper` holds it."""

    def files_of(part: ElementTree.Element) -> dict[Path, str | None]:
        """With their UUIDs. A file knows itself by its UUID even after it was renamed."""
        own, found = root.get("UUID"), {}
        for block in part.findall(".//{*}TiffData"):
            link = block.find("{*}UUID")
            if link is None or link.text == own:
                found[keeper] = own
            else:
                found[keeper.parent / link.attrib["FileName"]] = link.text
        return found

    members = frozenset(path.resolve() for path in (keeper, *files_of(root)))
    images = [image for image in root.findall("{*}Image") if files_of(image)]
    image = images[request.take_scene([one.get("Name") for one in images])]
    files = files_of(image)
    for path in files:
        if not path.is_file():
            raise InputError(
                f"{request.path.name} keeps planes in {path.name}, which is not beside it; "
                "put all files of the set in one folder, under their first names"
            )
    # tifffile passes over images that it cannot read, so it is shown only the one that is wanted.
    home = keeper if keeper in files else next(iter(files))
    root[:] = [part for part in root if part is image or not part.tag.endswith("Image")]
    if uuid := files[home]:
        root.set("UUID", uuid)
    xml = ElementTree.tostring(root, "unicode")
    series = _open(request, home, omexml=xml, is_shaped=False, is_mmstack=False).series[0]
    if series.kind != "ome":
        raise ValueError("its pages do not match its description")
    stack = _with_ome(_stack(request.path.name, series), image.findall("{*}Pixels")[0])
    return replace(stack, members=members if len(members) > 1 else frozenset())


def _stack(name: str, series: Any) -> Stack:
    from tifffile import TIFF

    shape, first = tuple(series.shape), series.keyframe
    if first.compression not in TIFF.DECOMPRESSORS:
        raise NotImplementedError(f"the compression {first.compression!r}")

    def plane(number: int) -> Image:
        page = series[number]
        if page is None:
            raise ValueError(f"page {number} is missing")
        if page.parent.filehandle.closed:  # it lies in another file of the set
            page.parent.filehandle.open()
            with closing(page.parent.filehandle):
                return page.asarray()
        return page.asarray()

    def mapped(index: Index) -> Image:
        stored = np.dtype(series.dtype).newbyteorder(first.parent.byteorder)
        whole = np.memmap(first.parent.filehandle.path, stored, "r", series.dataoffset, shape)
        return np.array(whole[index], series.dtype)

    split = next(k for k in range(len(shape) + 1) if prod(shape[k:]) == first.size)
    in_one_piece = not series.is_multifile and series.dataoffset is not None
    # Given no axes, tifffile stores three or four slices as the colour planes of one image.
    axes = series.axes[:-1].replace("S", "Q") + series.axes[-1]
    return from_capitals(
        name, axes.replace("I", "Q"), shape, mapped if in_one_piece else by_planes(shape, split, plane)
    )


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
    stage: dict[int, list[float]] = {}
    for plane in pixels.findall("{*}Plane"):
        if any(f"Position{a}" in plane.attrib for a in "XY"):
            at = [
                float(plane.get(f"Position{a}", 0)) * length_factor(plane.get(f"Position{a}Unit"))
                for a in "XY"
            ]
            stage.setdefault(int(plane.get("TheT", 0)), at)
    whole = len(taken) == int(pixels.get("SizeT", 1))
    return replace(
        stack,
        steps=known_steps(stated),
        stage=tuple(stage.values()),
        times=tuple(taken[frame] for frame in sorted(taken)) if whole else None,
        channels=tuple(channel.get("Name") for channel in pixels.findall("{*}Channel")),
    )


def _with_tags(stack: Stack, page: Any, imagej: dict[str, Any]) -> Stack:
    unit = imagej.get("unit") or _RESOLUTION_UNITS.get(int(page.resolutionunit))
    x, y = (1 / per_unit if per_unit else None for per_unit in page.resolution)
    stated = {"x": (x, unit), "y": (y, imagej.get("yunit", unit))}
    stated["t"] = (imagej.get("finterval"), imagej.get("tunit", "s"))
    if "unit" in imagej:
        stated["z"] = (imagej.get("spacing", 1.0), imagej.get("zunit", unit))
        if "spacing" not in imagej:
            stack.doubts["z"] = (
                f"{stack.name} states no distance between slices, which to ImageJ means 1 {unit}; "
                'if that is wrong, pass spacing=(z, y, x), or axes="tyx" if its slices are frames'
            )
    place = _place(page, imagej)
    return replace(stack, steps=known_steps(stated), poses=(upright(stack.axes, place),) if place else ())


def _place(page: Any, imagej: dict[str, Any]) -> dict[str, float]:
    """The first pixel, in pixels. ImageJ states where the origin is, and TIFF where the page is."""
    place = {axis: -float(imagej[f"{axis}origin"]) for axis in "xyz" if f"{axis}origin" in imagej}
    for axis, per_unit in zip("xy", page.resolution, strict=True):
        above, below = page.tags.valueof(f"{axis.upper()}Position", (0, 1))
        if above and below:
            place.setdefault(axis, above / below * per_unit)
    return place
