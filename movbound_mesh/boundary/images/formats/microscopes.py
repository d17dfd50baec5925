"""The files of Nikon, Leica and Zeiss microscopes."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from math import prod
from xml.etree import ElementTree

import numpy as np

from ..stack import Image, Request, Stack, by_planes, from_capitals, known_steps, upright


def open_nd2(request: Request) -> Stack:
    """Each stage position is a scene."""
    from nd2 import ND2File

    file = request.files.enter_context(ND2File(request.path))
    sizes = dict(file.sizes)
    scene = request.take_scene([None] * sizes.pop("P", 1))
    loops = {axis: n for axis, n in file.sizes.items() if axis not in "CYXS"}
    numbers: Image = np.arange(prod(loops.values())).reshape(tuple(loops.values()))
    if "P" in loops:
        numbers = numbers.take(scene, list(loops).index("P"))
    stack = _stack(request, sizes, numbers.ndim, lambda k: file.read_frame(np.ravel(numbers)[k]))

    stated = {axis: (size, "um") for axis, size in file.voxel_size()._asdict().items()}
    if channels := file.metadata.channels:
        known = channels[0].volume.axesCalibrated
        stated = {axis: stated[axis] for axis, calibrated in zip("xyz", known, strict=True) if calibrated}
    for loop in file.experiment:
        if loop.type == "TimeLoop":
            stated["t"] = (loop.parameters.periodMs, "ms")
    times, stage = None, []
    if "T" in sizes and not file.is_legacy:
        firsts = _first_of_each(numbers, list(sizes).index("T"))
        taken = [file.frame_metadata(int(k)).channels[0] for k in firsts]  # type: ignore[union-attr]
        times = tuple(one.time.relativeTimeMs / 1000 for one in taken)
        stage = [one.position.stagePositionUm[:2] for one in taken]
    names = tuple(one.channel.name for one in channels or ())
    return replace(stack, steps=known_steps(stated), times=times, channels=names, stage=tuple(stage))


def open_lif(request: Request) -> Stack:
    """An xz scan is a planar image, with the depth as its y."""
    from liffile import LifFile

    images = list(request.files.enter_context(LifFile(request.path)).images)
    image = images[request.take_scene([one.name for one in images])]
    if image.is_flim or "M" in image.sizes:
        raise NotImplementedError("lifetime data" if image.is_flim else "a tile scan that is not merged")
    frames = image.frames
    counted = {axis: n for axis, n in image.sizes.items() if axis not in frames.frame_sizes}
    sizes = counted | frames.frame_sizes
    stated = {
        axis.lower(): (abs(at[1] - at[0]), "s" if axis == "T" else "m")
        for axis, at in image.coords.items()
        if axis in "TZYX"
    }
    if "Y" not in sizes and "Z" in sizes:
        sizes = {axis.replace("Z", "Y"): n for axis, n in sizes.items()}
        stated = {axis.replace("z", "y"): step for axis, step in stated.items()}
    stamps, times = image.timestamps, None
    if "T" in counted and stamps is not None and len(stamps) == len(frames):
        seconds = (stamps - stamps[0]) / np.timedelta64(1, "s")
        times = tuple(
            _first_of_each(seconds.reshape(tuple(counted.values())), list(counted).index("T")).tolist()
        )
    stack = _stack(request, sizes, len(counted), lambda k: frames[k])
    return replace(stack, steps=known_steps(stated), times=times)


def open_czi(request: Request) -> Stack:
    """Tiles are put together."""
    from pylibCZIrw.czi import open_czi

    file = request.files.enter_context(open_czi(str(request.path)))
    bounds = file.total_bounding_box_no_pyramid
    scenes = file.scenes_bounding_rectangle_no_pyramid or {None: file.total_bounding_rectangle_no_pyramid}
    scene = sorted(scenes)[request.take_scene([None] * len(scenes))]
    box = scenes[scene]
    counted = {
        axis: high - low for axis, (low, high) in bounds.items() if axis not in "XY" and high > low + 1
    }
    sizes = counted | {"Y": box.h, "X": box.w} | ({"S": 3} if "Bgr" in file.pixel_types[0] else {})

    def plane(number: int) -> Image:
        at = np.unravel_index(number, tuple(counted.values()))
        where = {axis: bounds[axis][0] + int(k) for axis, k in zip(counted, at, strict=True)}
        return file.read(roi=box, plane=where, scene=scene)

    root = ElementTree.fromstring(file.raw_metadata)
    stated = {a.lower(): (root.findtext(f".//Scaling/Items/Distance[@Id='{a}']/Value"), "m") for a in "ZYX"}
    stated["t"] = (root.findtext(".//Image/Dimensions/T/Positions/Interval/Increment"), "s")
    names = tuple(one.get("Name") for one in root.findall(".//Image/Dimensions/Channels/Channel"))
    stack = _stack(request, sizes, len(counted), plane)
    poses = (upright(stack.axes, {"x": box.x, "y": box.y}),)
    return replace(stack, steps=known_steps(stated), channels=names, poses=poses)


def _stack(request: Request, sizes: Mapping[str, int], split: int, plane: Callable[[int], Image]) -> Stack:
    """sizes: by the vendor's capital for each axis, of which the first `split` count the planes."""
    shape = tuple(sizes.values())
    return from_capitals(request.path.name, list(sizes), shape, by_planes(shape, split, plane))


def _first_of_each(values: Image, axis: int) -> Image:
    return np.moveaxis(values, axis, 0).reshape(values.shape[axis], -1)[:, 0]
