"""Zarr: plain arrays and groups, and OME-Zarr's images and labels."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..stack import Request, Stack, steps_and_doubts
from .arrays import axis_letters, described

_DEPTH = 6  # a plate's labels lie at row/column/field/labels/name


def is_zarr(folder: Path) -> bool:
    marks = (".zarray", ".zgroup", "zarr.json")
    return folder.suffix.lower() == ".zarr" or any((folder / mark).is_file() for mark in marks)


def open_zarr(request: Request) -> Stack:
    """An image is read at its full resolution, unless the path or `dataset` names another level."""
    import zarr

    path, wanted = request.path.resolve(), (request.dataset or "").strip("/")
    node: Any = zarr.open(path, mode="r")
    if wanted or not _is_image(node):
        # The name of a segmentation will do without its "labels/".
        found = [name for name in (wanted, f"labels/{wanted}") if wanted and is_zarr(path / name)]
        found = [name for name in found if _is_image(node[name])]
        path /= found[0] if found else request.take_dataset(list(_images_in(node, _DEPTH)))
        node = zarr.open(path, mode="r")
    name = request.path.name
    if pyramids := _ome(node).get("multiscales"):
        pyramid = pyramids[request.take_scene([one.get("name") for one in pyramids])]
        return _level(name, node, pyramid, pyramid["datasets"][0])
    if is_zarr(path.parent):
        parent = zarr.open(path.parent, mode="r")
        for pyramid in _ome(parent).get("multiscales", []):
            for level in pyramid["datasets"]:
                if level["path"] == path.name:
                    return _level(name, parent, pyramid, level)
    axis_names = getattr(node.metadata, "dimension_names", None) or node.attrs.get("_ARRAY_DIMENSIONS", ())
    return described(name, node, node.attrs, axis_names)


def _ome(node: Any) -> Any:
    return node.attrs.get("ome", node.attrs)  # nested since version 0.5


def _is_image(node: Any) -> bool:
    return hasattr(node, "shape") or "multiscales" in _ome(node)


def _images_in(group: Any, depth: int) -> Iterator[str]:
    if hasattr(group, "shape") or not depth:
        return
    if "multiscales" not in _ome(group):
        yield from sorted(name for name, array in group.arrays() if array.ndim >= 2)
    for name, inner in sorted(group.groups(), key=lambda pair: pair[0]):
        if _is_image(inner):
            yield name
        yield from (f"{name}/{below}" for below in _images_in(inner, depth - 1))


def _level(name: str, group: Any, pyramid: dict[str, Any], level: dict[str, Any]) -> Stack:
    axes = [{"name": axis} if isinstance(axis, str) else axis for axis in pyramid.get("axes", "tczyx")]
    names = [axis["type"] if axis.get("type") in ("time", "channel") else axis["name"] for axis in axes]
    scale = np.ones(len(axes))
    for step in (*level.get("coordinateTransformations", ()), *pyramid.get("coordinateTransformations", ())):
        scale *= step.get("scale", 1)
    stated = {
        letter: (size, axis.get("unit"))
        for letter, size, axis in zip(axis_letters(names), scale, axes, strict=True)
    }
    steps, doubts = steps_and_doubts(name, stated)
    channels = tuple(channel.get("label") for channel in _ome(group).get("omero", {}).get("channels", ()))
    stack = described(name, group[level["path"]], {}, names)
    return replace(stack, steps=steps, doubts=doubts, channels=channels)
