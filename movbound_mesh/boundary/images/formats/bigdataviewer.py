"""BigDataViewer: HDF5 with a volume for each time point and setup, and XML with their sizes and places."""

import re
from functools import reduce
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ....errors import InputError
from ..stack import Image, Pose, Request, Stack, by_planes, skew_doubts, squeezed, steps_and_doubts
from .arrays import check_filters

_HEAD_BYTES = 1024  # within which the XML's root begins
_NO_UNITS = ("px", "pixel", "pixels", "voxel", "voxels", "")


def is_bigdataviewer(file: Any) -> bool:
    return any(re.fullmatch("s[0-9]{2,}", name) for name in file) and bool(_time_points(file))


def is_description(path: Path) -> bool:
    """Whether a file is BigDataViewer's XML."""
    try:
        with path.open("rb") as file:
            return b"<SpimData" in file.read(_HEAD_BYTES).replace(b"\0", b"")  # also in UTF-16
    except OSError:
        return False


def voxels_of(description: Path) -> Path | None:
    """The HDF5 file that an XML file names, if it names one."""
    root = ElementTree.parse(description).getroot()
    name = root.findtext("SequenceDescription/ImageLoader/hdf5", "").strip().replace("\\", "/")
    if not name:
        return None
    path = description.parent / root.findtext("BasePath", ".").strip() / name
    return path if path.is_file() else description.with_name(Path(name).name)  # as after a move


def from_bigdataviewer(request: Request, file: Any) -> Stack:
    """At full resolution. Setups that lie on the same voxels are channels, and the others are scenes."""
    name, description = request.path.name, _description(request.path)
    root = ElementTree.parse(description).getroot() if description else ElementTree.Element("SpimData")
    setups = {int(one.findtext("id", "")): one for one in root.iterfind(".//ViewSetups/ViewSetup")}
    setups = setups or {int(key[1:]): root for key in file if re.fullmatch("s[0-9]+", key)}
    views = {number: _views(root, file, number) for number in sorted(setups)}

    def cells(time: int, setup: int) -> Any:
        if (found := file.get(f"t{time:05}/s{setup:02}/0/cells")) is None:
            raise ValueError(f"it lacks time point {time} of setup {setup}, or the file that holds it")
        return found

    scenes: dict[Any, list[int]] = {}
    for number, own in views.items():
        if own:
            places = tuple((time, pose.origin.tobytes(), pose.steps.tobytes()) for time, pose in own.items())
            scenes.setdefault((cells(min(own), number).shape, _voxel(setups[number]), places), []).append(
                number
            )
    groups = list(scenes.values())
    channels = groups[request.take_scene([setups[group[0]].findtext("name") for group in groups])]
    times, poses = zip(*views[channels[0]].items(), strict=True)
    shape = (len(times), len(channels), *cells(times[0], channels[0]).shape)

    def volume(number: int) -> Image:
        frame, channel = divmod(number, len(channels))
        data = cells(times[frame], channels[channel])
        if data.shape != shape[2:]:
            raise NotImplementedError(f"time point {times[frame]} with another shape than the first")
        check_filters(request.path, data)
        # Java has no unsigned numbers, so they are stored as signed ones unless the setup says otherwise.
        stated = file.get(f"s{channels[channel]:02}", file).attrs.get("dataType", "uint")
        return data[()].view(data.dtype.str.replace("i", "u")) if "uint" in str(stated) else data[()]

    sizes, unit = _voxel(setups[channels[0]])
    steps, doubts = steps_and_doubts(name, {a: (size, unit) for a, size in zip("xyz", sizes, strict=False)})
    doubts |= skew_doubts(name, poses[0].steps[2:])
    scales = np.linalg.norm(poses[0].steps[:1:-1], axis=1)
    if not np.allclose(scales, scales[0]) and len(sizes) == 3 and np.ptp(np.log(scales / sizes)) > 0.01:
        doubts["spacing"] = (
            f"{name} states one shape of voxel as its size, which is used, and another in its registration; "
            "if that is the right one, pass spacing="
        )
    if len(set(np.diff(times))) > 1:
        doubts["times"] = f"{name} skips time points, but its frames are taken as evenly spaced; pass times="
    if description is None:
        doubts["file"] = (
            f"no XML file beside {name} describes it, so its frames' places are unknown; put it there"
        )
    stack = Stack(
        name,
        shape,
        "tczyx",
        by_planes(shape, 2, volume),
        steps,
        doubts,
        channels=tuple(setups[number].findtext("name") for number in channels),
        poses=poses,
        parent=None if channels is groups[0] else next(iter(views[groups[0][0]].values())),
    )
    return squeezed(stack)


def _description(path: Path) -> Path | None:
    if is_description(path):
        return path
    if is_description(namesake := path.with_suffix(".xml")):
        return namesake
    others = filter(is_description, sorted(path.parent.glob("*.xml")))
    found = [one for one in others if (named := voxels_of(one)) and named.resolve() == path.resolve()]
    if len(found) > 1:
        raise InputError(f"both {found[0].name} and {found[1].name} describe {path.name}; give one of them")
    return found[0] if found else None


def _time_points(file: Any) -> list[int]:
    return sorted(int(name[1:]) for name in file if re.fullmatch("t[0-9]{5,}", name))


def _voxel(setup: ElementTree.Element) -> tuple[tuple[float, ...], str | None]:
    unit = setup.findtext("voxelSize/unit", "").strip()
    sizes = tuple(map(float, setup.findtext("voxelSize/size", "").split()))
    return sizes, None if unit.lower() in _NO_UNITS else unit


def _views(root: ElementTree.Element, file: Any, setup: int) -> dict[int, Pose]:
    """The place of a setup at each of its time points. Of several transforms, the last applies first."""
    missing = {int(one.attrib["timepoint"]) for one in root.iterfind(f".//MissingView[@setup='{setup}']")}
    transforms = {
        int(one.attrib["timepoint"]): [affine.text or "" for affine in one.iterfind("ViewTransform/affine")]
        for one in root.iterfind(f"ViewRegistrations/ViewRegistration[@setup='{setup}']")
    } or {time: [] for time in _time_points(file) if f"s{setup:02}" in file[f"t{time:05}"]}
    views = {}
    for time in sorted(transforms.keys() - missing):
        matrices = (np.array([*text.split(), 0, 0, 0, 1], float).reshape(4, 4) for text in transforms[time])
        x, y, z, origin = reduce(np.matmul, matrices, np.eye(4))[:3].T
        views[time] = Pose(origin, np.array([0 * x, 0 * x, z, y, x]))
    return views
