"""From what the user calls the images to the files or arrays of one movie."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..._checks import count
from ...errors import InputError, warn
from ...mesh.readers.files import check_one_series, find_files
from .formats import is_image, opened, reader_of
from .stack import Stack

# These are seldom anything but images. A PNG may be a figure, and an HDF5 file a result.
_FOREMOST = (".tif", ".tiff", ".btf", ".tf8", ".npy", ".czi", ".lif", ".nd2", ".zarr")


def survey(images: Any, scene: int | None, dataset: str | None) -> tuple[list[Any], list[Stack]]:
    """The sources, and their stacks, closed again. The files of one OME set count as one source."""
    given = _listed(images)
    sources, stacks = [], []
    covered: set[Path] = set()
    for source in given:
        if covered and isinstance(source, str | os.PathLike) and Path(source).resolve() in covered:
            continue
        with opened(source, scene, dataset) as stack:
            sources.append(source)
            stacks.append(stack)
            covered |= stack.members
    if 1 < len(given) < sum(path.suffix != ".ome" for path in covered):
        warn(
            f"the {len(given)} files belong to an OME set of {len(covered)}, which is read as a whole; "
            "to use a part of it, load that and pass the array"
        )
    if isinstance(images, str | os.PathLike) and len(sources) > 1:
        check_one_series(sources)
    return sources, stacks


def _listed(images: Any) -> list[Any]:
    if isinstance(images, str | os.PathLike):
        return _of_one_format(find_files(images, is_image, "images"))
    if isinstance(images, list | tuple | Iterator):
        sources = list(images)
        if not sources:
            raise InputError("the list of images is empty; give at least one")
        if all(isinstance(one, str | os.PathLike) or len(getattr(one, "shape", ())) > 1 for one in sources):
            return sources
        return [sources]
    return [images]


def _of_one_format(found: list[Path]) -> list[Path]:
    """The foremost formats, or else the most frequent. Cellpose's pickles are passed over."""
    # BigDataViewer's XML stands for its HDF5 file, and for the parts of that, which are named after it.
    parts = [re.escape(path.stem) + "(-[0-9]+-[0-9]+)?" for path in found if path.suffix.lower() == ".xml"]
    if parts:
        found = [path for path in found if not re.fullmatch(rf"({'|'.join(parts)})\.h5", path.name)]
    groups: dict[Any, list[Path]] = {}
    for path in [path for path in found if not path.name.endswith("_seg.npy")] or found:
        groups.setdefault(path.suffix.lower() in _FOREMOST or reader_of(path), []).append(path)
    taken = groups.get(True) or max(
        groups.values(), key=lambda files: (len(files), files[0].suffix != ".png")
    )
    for other in groups.values():
        if other is not taken and len(other) >= max(2, len(taken)):
            warn(
                f"{count(len(taken), 'file')} like {taken[0].name} taken, and {len(other)} like "
                f"{other[0].name} passed over; choose by a glob, like *{other[0].suffix}"
            )
    return taken
