"""Zarr, as a folder or zipped: plain arrays and groups, and OME-Zarr's images and labels."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path, PurePosixPath
from posixpath import commonpath, normpath
from typing import Any, NamedTuple
from zipfile import BadZipFile, ZipFile

import numpy as np

from ...._arrays import Floats
from ..stack import Pose, Request, Stack, length_factor, steps_and_doubts, unit_factor, upright
from .arrays import axis_letters, described

_DEPTH = 6  # a plate's labels lie at row/column/field/labels/name
_MARKS = (".zarray", ".zgroup", "zarr.json")


class _Level(NamedTuple):
    """One resolution of an image, with the group at `home` and the pyramid that describe it."""

    home: PurePosixPath
    pyramid: dict[str, Any]
    entry: dict[str, Any]

    @property
    def path(self) -> PurePosixPath:
        return PurePosixPath(normpath(self.home / self.entry["path"]))

    @property
    def axes(self) -> tuple[str, list[str | None]]:
        """Their letters and their units."""
        system = self.pyramid
        if systems := self.pyramid.get("coordinateSystems"):  # since version 0.6, and all levels end in one
            name = self.entry["coordinateTransformations"][0].get("output")
            system = next(
                (one for one in systems if name in (one["name"], {"name": one["name"]})), systems[0]
            )
        axes = [{"name": axis} if isinstance(axis, str) else axis for axis in system.get("axes", "tczyx")]
        names = [axis["type"] if axis.get("type") in ("time", "channel") else axis["name"] for axis in axes]
        return axis_letters(names), [axis.get("unit") for axis in axes]

    @property
    def transforms(self) -> list[dict[str, Any]]:
        """In the order in which they apply. Since version 0.6, the pyramid's own lead to other systems."""
        owners = [self.entry] if "coordinateSystems" in self.pyramid else [self.entry, self.pyramid]
        steps = [step for one in owners for step in one.get("coordinateTransformations") or ()]
        return [part for step in steps for part in step.get("transformations", [step])]

    def scale_and_shift(self) -> tuple[Floats, Floats]:
        scale, shift = np.ones(len(self.axes[0])), np.zeros(len(self.axes[0]))
        for step in self.transforms:
            scale, shift = (
                scale * step.get("scale", 1),
                shift * step.get("scale", 1) + step.get("translation", 0),
            )
        return scale, shift

    @property
    def start(self) -> float:
        """The time of the first frame, in s."""
        each = zip(*self.axes, self.scale_and_shift()[1], strict=True)
        return sum(shift * (unit_factor(unit) or 1) for axis, unit, shift in each if axis == "t")

    def pose(self, letters: str) -> Pose:
        """For an array with the axes `letters`."""
        own, units = self.axes
        factors = [length_factor(unit) for unit in units]
        sizes, origin = (dict(zip(own, one * factors, strict=True)) for one in self.scale_and_shift())
        return upright(letters, origin, sizes)


def is_zarr(folder: Path) -> bool:
    return folder.suffix.lower() == ".zarr" or any((folder / mark).is_file() for mark in _MARKS)


def is_zipped_zarr(path: Path) -> bool:
    """ImageJ's sets of ROIs end in .zip too."""
    try:
        return bool(_zipped_nodes(path))
    except (OSError, BadZipFile):
        return False


def open_zarr(request: Request) -> Stack:
    """An image is read at its full resolution, unless the path or `dataset` names another level."""
    import zarr

    store, path = _store(request)
    node: Any = zarr.open(store, path="/".join(path.parts), mode="r")
    name, wanted = request.path.name, (request.dataset or "").strip("/")
    if wanted or not _is_image(node):
        # The name of a segmentation will do without its "labels/".
        found = [
            one for one in (wanted, f"labels/{wanted}") if wanted and _is_image(_node(store, path / one))
        ]
        path /= found[0] if found else request.take_dataset(list(_images_in(node, _DEPTH)))
        node = _node(store, path)
    if pyramids := _pyramids(node):
        pyramid = pyramids[request.take_scene([one.get("name") for one in pyramids])]
        return _from_level(name, store, _Level(path, pyramid, pyramid["datasets"][0]))
    for home in path.parents:
        for pyramid in _pyramids(_node(store, home)):
            for entry in pyramid.get("datasets", ()):
                if (level := _Level(home, pyramid, entry)).path == path:
                    return _from_level(name, store, level)
    axis_names = getattr(node.metadata, "dimension_names", None) or node.attrs.get("_ARRAY_DIMENSIONS", ())
    return described(name, node, node.attrs, axis_names)


def _zipped_nodes(path: Path) -> list[PurePosixPath]:
    with ZipFile(path) as archive:
        return [name.parent for name in map(PurePosixPath, archive.namelist()) if name.name in _MARKS]


def _store(request: Request) -> tuple[Any, PurePosixPath]:
    """A store that also holds the groups around what was asked for, and the path of that within it."""
    from zarr.storage import LocalStore, ZipStore

    path = request.path.resolve()
    if path.is_dir():
        root = next(filter(is_zarr, reversed(path.parents[:_DEPTH])), path)
        return LocalStore(root, read_only=True), PurePosixPath(path.relative_to(root).as_posix())
    nodes = _zipped_nodes(path)  # an archive may hold the store's folder, or what is in it
    if not nodes:
        raise ValueError("it holds no Zarr array or group")
    top = PurePosixPath(commonpath(nodes))
    return request.files.enter_context(ZipStore(path, mode="r")), top


def _node(store: Any, path: PurePosixPath) -> Any:
    """None if there is no array or group."""
    import zarr

    try:
        return zarr.open(store, path="/".join(path.parts), mode="r")
    except FileNotFoundError:
        return None


def _ome(node: Any) -> Any:
    return {} if node is None else node.attrs.get("ome", node.attrs)  # nested since version 0.5


def _pyramids(node: Any) -> list[dict[str, Any]]:
    return _ome(node).get("multiscales", [])


def _is_image(node: Any) -> bool:
    return hasattr(node, "shape") or bool(_pyramids(node))


def _images_in(group: Any, depth: int) -> Iterator[str]:
    if hasattr(group, "shape") or not depth:
        return
    if not _pyramids(group):
        yield from sorted(name for name, array in group.arrays() if array.ndim >= 2)
    for name, inner in sorted(group.groups(), key=lambda pair: pair[0]):
        if _is_image(inner):
            yield name
        yield from (f"{name}/{below}" for below in _images_in(inner, depth - 1))


def _from_level(name: str, store: Any, level: _Level) -> Stack:
    group, array, (letters, units) = _node(store, level.home), _node(store, level.path), level.axes
    if not hasattr(array, "shape"):
        raise ValueError(f"it lacks the array {level.path}")
    stated = zip(letters, zip(level.scale_and_shift()[0], units, strict=True), strict=True)
    steps, doubts = steps_and_doubts(name, dict(stated))
    channels = tuple(channel.get("label") for channel in _ome(group).get("omero", {}).get("channels", ()))
    stack = replace(described(name, array, {}, letters), steps=steps, doubts=doubts, channels=channels)
    pose, source = level.pose(stack.axes), _source(store, level)
    parent = source.pose(stack.axes)
    if not any("translation" in step for step in level.transforms):  # it then begins where its parent does
        pose = pose._replace(origin=parent.origin)
    elif source.home in level.home.parents and (whole := _node(store, source.path)) is not None:
        low, high = _box(source.pose(source.axes[0]), whole.shape)
        middle = np.mean(_box(pose, stack.shape), axis=0)
        if ((middle < low) | (middle > high))[high > low].any():
            doubts["file"] = (
                f"the translation of {level.home.name} in {name} puts it outside the image that it labels; "
                "correct the translation, or load the labels and pass the array"
            )
    if level.start and (delay := level.start - source.start):
        doubts["times"] = (
            f"{level.home.name} in {name} begins {delay:g} s after the image that it labels, but its time is "
            "counted from its own first frame; pass times="
        )
    return replace(stack, poses=(pose,), parent=parent)


def _source(store: Any, level: _Level) -> _Level:
    """The full resolution of the image that a label image belongs to, or else of the level's own image.

    Where labels were saved without their image, the first of them stands in for it.
    """
    label, folder = _ome(_node(store, level.home)).get("image-label"), level.home.parent
    if label is not None or folder.name == "labels":
        homes = [level.home / (label or {}).get("source", {}).get("image", "../..")]
        homes += [folder / name for name in _ome(_node(store, folder)).get("labels", [])[:1]]
        for home in (PurePosixPath(normpath(one)) for one in homes):
            for pyramid in [] if ".." in home.parts or home.is_absolute() else _pyramids(_node(store, home)):
                return _Level(home, pyramid, pyramid["datasets"][0])
    return level._replace(entry=level.pyramid["datasets"][0])


def _box(pose: Pose, shape: tuple[int, ...]) -> tuple[Floats, Floats]:
    return pose.origin, pose.origin + np.subtract(shape, 1) @ pose.steps
