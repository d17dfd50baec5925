"""Opening a movie, which may be several series end to end, and settling its clock."""

import os
import re
import warnings
from collections.abc import Iterator, Sequence
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from .... import _checks as checks
from ...._arrays import Floats
from ....boundary.images.formats import is_image
from ....boundary.images.movie import Movie
from ....boundary.images.stack import Image
from ....boundary.keyframes import frame_times
from ....errors import InputError, ModelWarning
from ....mesh.readers.files import find_files

MOST_FRAMES, MOST_PIXELS = 20_000, 5e9  # which take some minutes to read
FEWEST_FRAMES = 4  # after the bleach
NO_SPACING = "the movie states no voxel size, and D depends on its square; pass spacing= in µm"
# Leica calls the series after the bleach Pb1, Pb2 and so on.
_STAGES = (r"pre|before", r"bleach(?:ing)?", r"post\d*|after|pb\d+")
_STAGE = re.compile(rf"(?<![a-z])(?:{'|'.join(f'({s})' for s in _STAGES)})(?:[ _-]?bleach)?(?![a-z])")


class Series:
    """The parts of one movie, in order. Arguments are as for `fit_frap`."""

    def __init__(self, source: Any, spacing: Any, channel: int | str | None, scene: Any) -> None:
        scenes = list(scene) if isinstance(scene, list | tuple) else [scene]
        self._parts = [part for one in scenes for part in _parts(source, spacing, channel=channel, scene=one)]
        if not self._parts:
            raise InputError("scene is an empty list; give the numbers of the series to join, in order")
        self.grid, self.n_frames = self._parts[0].grid, sum(part.n_frames for part in self._parts)
        for k, part in enumerate(self._parts):
            if part.grid.shape != self.grid.shape or not np.allclose(part.grid.spacing, self.grid.spacing):
                raise InputError(
                    f"series {k} has frames of shape {part.grid.shape} and spacing {part.grid.spacing}, but "
                    f"the first {self.grid.shape} and {self.grid.spacing}; join only series of one view"
                )
        if self.n_frames > MOST_FRAMES or self.n_frames * prod(self.grid.shape) > MOST_PIXELS:
            raise InputError(
                f"the movie has {self.n_frames:,} frames of shape {self.grid.shape}, and the limit is "
                f"{MOST_FRAMES:,} frames and {MOST_PIXELS:.0e} pixels; save the part around the bleach"
            )
        self._parts[0].warn_of("grey")

    def frames(self) -> Iterator[tuple[str, Image]]:
        """Each with its name."""
        for part in self._parts:
            yield from ((part.name(index), image) for index, image in enumerate(part.frames()))

    def clock(self, times: Any, interval: Any) -> tuple[Floats, list[str]]:
        """The time of each frame, and notes."""
        if times is not None:
            return frame_times(self.n_frames, times, interval), []
        step = None if interval is None else checks.positive(interval, "interval")
        clocks = []
        for part in self._parts:
            own = part.spaced_by(step) if step else part.stated_times if part.n_frames > 1 else np.zeros(1)
            if own is None:
                raise InputError("the movie states no frame interval; pass interval= in seconds, or times=")
            clocks.append(own)
        pauses = [own[1] if len(own) > 1 else step for own in clocks]
        for k in range(1, len(clocks)):
            clocks[k] = clocks[k] + clocks[k - 1][-1] + next(filter(None, [*pauses[k:], *pauses]), 1.0)
        note = f"{len(clocks)} series are joined, each one frame's time after the one before."
        return np.concatenate(clocks), [note] * (len(clocks) > 1)


def movies_among(paths: Sequence[Path]) -> list[list[Path]]:
    """Files whose names differ only by such words as "pre" and "post" are the series of one movie."""
    groups: dict[tuple[Path, str], list[Path]] = {}
    for path in paths:
        groups.setdefault((path.parent, _stage(path)[1]), []).append(path)
    return [sorted(group, key=_stage) for group in groups.values()]


def _stage(path: Path) -> tuple[int, str]:
    """1, 2 or 3 for before, during or after the bleach, or else 0; and the rest of the name."""
    name = re.sub(r"[ _-]?series[ _-]?\d+", "", path.stem.lower())  # Leica numbers them too
    for found in [*_STAGE.finditer(name)][-1:]:
        return found.lastindex or 0, f"{name[: found.start()]}*{name[found.end() :]}"
    return 0, path.name


def _parts(source: Any, spacing: Any, **picks: Any) -> list[Movie]:
    """Several sources are one frame each, unless they are too few for that, or cannot be read so."""
    source = several = list(source) if hasattr(source, "__next__") else source
    if isinstance(source, str | os.PathLike) and len(files := find_files(source, is_image, "images")) > 1:
        stages = {_stage(path)[0] for path in files}
        staged = len(stages) > 1 and 0 not in stages
        if staged and (len(movies_among(files)) == 1 or _opened(files[0], spacing, **picks).n_frames == 1):
            source = several = sorted(files, key=lambda path: _stage(path)[0])
    if not isinstance(several, list | tuple) or len(several) < 2:
        return [_opened(source, spacing, **picks)]
    if len(several) < FEWEST_FRAMES:
        return [_opened(one, spacing, **picks) for one in several]
    try:
        return [_opened(source, spacing, **picks)]
    except InputError as error:
        try:
            parts = [_opened(one, spacing, **picks) for one in several]
        except InputError:
            raise error from None
        if all(part.n_frames == 1 for part in parts):
            raise
        return parts


def _opened(source: Any, spacing: Any, **picks: Any) -> Movie:
    """A single stack is a planar movie, whatever it calls its first axis."""
    picks["as_stored"] = True  # margins around moved frames would pass for dark pixels
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*states no voxel size", ModelWarning)
        try:
            try:
                movie = Movie(source, spacing=spacing, **picks)
                if movie.n_frames > 1 or len(movie.grid.shape) == 2:
                    return movie
            except InputError as error:
                if 'axes="tyx"' not in str(error):
                    raise
            return Movie(source, spacing=spacing[-2:] if np.ndim(spacing) else spacing, axes="tyx", **picks)
        except ModelWarning as warning:
            if "states no voxel size" not in str(warning):
                raise
            raise InputError(NO_SPACING) from None
