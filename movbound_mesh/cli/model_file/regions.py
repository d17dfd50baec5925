"""Regions from their keys, and the formulas and fields that other sections make of them."""

import operator
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ... import _checks as checks
from ..._arrays import Floats
from ..._text import pick
from ...boundary.images.movie import Movie
from ...errors import InputError
from ...model.regions import Ball, Box, Cylinder, Field, HalfSpace, Region, Voxels, read_rois
from ...model.sampling import Table
from .data import locate, read_array
from .geometry import _arguments, _by_shape, _refuse_misspelt
from .schema import Gaussian

SOLIDS = {"ball": Ball, "box": Box, "half_space": HalfSpace, "cylinder": Cylinder}
_BINDING = {"(": 0, "|": 1, "&": 2, "~": 3}


def make_region(given: dict[str, Any], folder: Path) -> Region:
    """A solid's parameter with one value for each of `times` is linear between them, and held beyond."""
    keys, makers = dict(given), SOLIDS | {"voxels": partial(_voxels, folder), "roi": partial(_roi, folder)}
    if "shape" not in keys:
        _refuse_misspelt(keys, ["shape"])
        raise InputError(f"the key 'shape' is missing; choose from {', '.join(makers)}")
    make: Callable[..., Region] = _by_shape(keys.pop("shape"), makers)
    if make not in SOLIDS.values():
        return make(**_arguments(make, keys, folder))
    arguments = _arguments(make, keys, folder, "times")
    times = arguments.pop("times", None)
    if times is not None:
        times = checks.array(times, "times")
        if times.ndim != 1 or not len(times) or (np.diff(times) <= 0).any():
            raise InputError("times must be a list of rising numbers")
    return make(**{name: _over_time(name, value, times) for name, value in arguments.items()})


def _voxels(
    folder: Path,
    values: Any,
    spacing: Any = None,
    origin: Any = 0,
    axes: Any = None,
    channel: Any = None,
    dataset: Any = None,
    frame: Any = None,
) -> Voxels:
    """Values in the model file, or in a .npy file, are taken as they are. An image may have more axes."""
    picked = any(key is not None for key in (axes, channel, dataset, frame))
    if isinstance(values, str) and (picked or not values.lower().endswith(".npy")):
        movie = Movie(locate(values, folder), axes=axes, spacing=spacing, channel=channel, dataset=dataset)
        index = 0 if frame is None else checks.whole(frame, "frame", 0)
        if index >= movie.n_frames or (frame is None and movie.n_frames > 1):
            raise InputError(f"{values} has frames 0 to {movie.n_frames - 1}; pick one with the key 'frame'")
        image = Voxels(next(movie.crops([index])), movie.grid.spacing, origin)
        return Voxels(image.values, image.spacing, image.origin + movie.offsets[index][::-1])
    if picked:
        raise InputError("axes, channel, dataset and frame are those of an image file; name one as values")
    if spacing is None:
        raise InputError("the key 'spacing' is missing; add the size of a voxel")
    return Voxels(read_array(locate(values, folder)) if isinstance(values, str) else values, spacing, origin)


def _roi(folder: Path, path: Any, spacing: Any, name: Any = None) -> Voxels:
    rois = read_rois(locate(path, folder), spacing)
    if name is None and len(rois) > 1:
        raise InputError(f"{path} holds {checks.listing(rois)}; pick one with the key 'name'")
    (chosen,) = list(rois) if name is None else pick("ROI", str(name), list(rois))
    return rois[chosen]


def _over_time(name: str, value: Any, times: Floats | None) -> Any:
    values = checks.array(value, name, allow_inf=True)
    if values.ndim <= (name != "radius"):
        return value
    if times is None or len(times) != len(values):
        raise InputError(f"{name} has {len(values)} values over time, so it needs as many times")
    if values.ndim > 2:
        raise InputError(f"{name} must be one point, or a list of one point for each of the times")
    return Table(times, values)


def find_region(formula: str, regions: dict[str, Region]) -> Region:
    """A name, or names joined by &, | and ~, which bind as in Python, and by brackets."""
    if formula in regions:
        return regions[formula]
    malformed = InputError(f'cannot read the region {formula!r}; write it like "(beam | spot) & ~nucleus"')
    found: list[Region] = []
    waiting: list[str] = []

    def apply(weakest: int) -> None:
        while waiting and _BINDING[waiting[-1]] >= weakest:
            sign, last = waiting.pop(), found.pop()
            found.append(
                ~last if sign == "~" else {"&": operator.and_, "|": operator.or_}[sign](found.pop(), last)
            )

    wants_region = True
    for word in filter(None, map(str.strip, re.split(r"([&|~()])", formula))):
        if wants_region == (word in ("&", "|", ")")):
            raise malformed
        if word == ")":
            apply(1)
            if not waiting:
                raise malformed
            waiting.pop()
        elif word in _BINDING:
            if not wants_region:
                apply(_BINDING[word])
            waiting.append(word)
        elif regions:
            found.append(regions[pick("region", word, list(regions))[0]])
        else:
            raise InputError(f"there is no region yet; describe it under [regions.{word}]")
        wants_region = word in _BINDING
    if wants_region or "(" in waiting:
        raise malformed
    apply(1)
    return found[0]


def make_field(given: str | Gaussian, regions: dict[str, Region], dim: int) -> Field:
    if isinstance(given, str):
        image = find_region(given, regions)
        if not isinstance(image, Voxels):
            raise InputError(f'{given!r} is no image, so it has no values; write region = "{given}" instead')
        return image
    center = np.array(checks.vector(given.center, "center", dim))
    widths = given.sigma if isinstance(given.sigma, list) else [given.sigma] * dim
    sigma = np.array(checks.vector(widths, "sigma", dim, allow_inf=True))
    if (sigma <= 0).any():
        raise InputError(f"sigma must be positive, or inf along a beam, not {given.sigma}")
    return lambda points: np.exp(-0.5 * (((points - center) / sigma) ** 2).sum(axis=1))
