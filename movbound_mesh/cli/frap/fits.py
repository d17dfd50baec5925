"""The fit of one cell, from the command's options."""

import re
from pathlib import Path
from typing import Any

import click
import numpy as np

from ..._text import pick, read_text
from ...boundary import MovingBoundary
from ...boundary.images.formats import is_image
from ...boundary.images.movie import Movie
from ...errors import InputError
from ...fitting import Fit, fit_frap, fit_recovery
from ...fitting.frap.movie.series import NO_SPACING, Series
from ...fitting.frap.outline import SPECK
from ...fitting.sheet import Sheet
from ...model import read_rois
from .cells import Cell, stem_of

FOR_TABLES, FOR_BOTH = {"signal", "whole", "time", "radius"}, {"interval", "background"}
_DEFAULTS = {"surface": False, "carried": True, "seed": 0}


def check_options(options: dict[str, Any], cells: list[Cell]) -> None:
    if "roi" in options and "labels" in options:
        raise InputError("give the outline with --roi or with --labels, not both")
    for part, whole in (("roi_name", "roi"), ("label", "labels")):
        if part in options and whole not in options:
            raise InputError(f"--{part.replace('_', '-')} needs --{whole}")
    kinds = {cell.is_table for cell in cells}
    for name in options.keys() - FOR_BOTH - {"seed"}:
        if (name in FOR_TABLES) not in kinds and options[name] is not _DEFAULTS.get(name):
            meant = "tables" if name in FOR_TABLES else "movies"
            raise InputError(f"--{name.replace('_', '-')} is for {meant}, and none is given; leave it out")


def fitted(cell: Cell, options: dict[str, Any]) -> Fit:
    own = {
        key: value
        for key, value in options.items()
        if key in FOR_BOTH or (key in FOR_TABLES) == cell.is_table
    }
    own |= {
        key: int(own[key]) for key in ("channel", "signal", "whole", "time") if own.get(key, "").isdigit()
    }
    if "background" in own and (not cell.is_table or re.fullmatch(r"-?[\d.]+", own["background"])):
        own["background"] = _numbers(own["background"], "--background", "a grey value")[0]
    if cell.is_table:
        return fit_recovery(cell.paths[0], **own)
    if "times" in own:
        own["times"] = _times(own["times"])
    if "scene" in own:
        own["scene"] = [int(k) if k == int(k) else k for k in np.atleast_1d(own["scene"]).tolist()]
    return _of_movie(cell, **own)


def without_lengths(cell: Cell, options: dict[str, Any], error: Exception) -> Fit | None:
    """The half-time and the mobile fraction of a movie that lacks only its pixel size."""
    if str(error) != NO_SPACING:
        return None
    try:
        return fitted(cell, options | {"spacing": 1.0, "model": "diffusion"}).recovery
    except InputError:
        return None


def _numbers(text: str, where: str, what: str) -> list[float]:
    try:
        return [float(part) for part in re.split(r"[\s,;]+", text.strip())]
    except ValueError:
        raise InputError(f"{where} must be {what}, not {text[:40]!r}") from None


def _times(text: str) -> Any:
    """Numbers; or a file of them, bare or as a table's column of times."""
    if re.fullmatch(r"[-+\d.,eE\s]+", text):
        return _numbers(text, "--times", "numbers with commas between")
    path = Path(text)
    if not path.suffix.lower().startswith(".xls") and not re.search(
        "[a-df-zA-DF-Z]", bare := read_text(path)
    ):
        return _numbers(bare, text, "one time a line")
    sheet = Sheet(path)
    if not (clock := sheet.clocks()[:1]):
        raise InputError(f"{path} has no column of times; head one with 'Time [s]'")
    return sheet.in_seconds(sheet.values(clock, [])[0], clock[0], guessed=True)


def _of_movie(
    cell: Cell,
    roi: Path | None = None,
    roi_name: str | None = None,
    labels: Path | None = None,
    label: int | None = None,
    **options: Any,
) -> Fit:
    if roi is None and labels is None:
        return fit_frap(cell.source, **options)
    movie = Series(cell.source, *(options.get(name) for name in ("spacing", "channel", "scene")))
    spacing = movie.grid.spacing
    if labels is not None:
        masks = _open_labels(_own(labels, cell.paths[0]), movie)
        boundary = MovingBoundary.from_labels(
            np.array(list(masks.frames(chosen := _keyframes(masks.n_frames)))),
            movie.clock(options.get("times"), options.get("interval"))[0][chosen],
            spacing=spacing,
            label=label,
            axes="t" + "zyx"[-len(spacing) :],
            speck=SPECK,
            motion="fluid" if options["surface"] else "nearest",
        )
        return fit_frap(cell.source, boundary, **options)
    assert roi is not None
    regions = read_rois(_own(roi, cell.paths[0]), spacing)
    names = pick("ROI", roi_name, list(regions))
    if len(names) > 1:
        pixels = np.indices(movie.grid.shape[-2:]).reshape(2, -1).T[:, ::-1] * spacing[:-3:-1]
        names = [max(names, key=lambda name: regions[name].contains(pixels, 0.0).sum())]
        click.echo(f"The cell is taken to be the largest ROI, {names[0]!r}; choose another with --roi-name.")
    return fit_frap(cell.source, regions[names[0]], **options)


def _open_labels(path: Path, movie: Series) -> Movie:
    shape, axes = movie.grid.shape, "t" + "zyx"[-len(movie.grid.shape) :]
    masks = Movie(path, spacing=movie.grid.spacing, axes=axes, as_stored=True)
    if masks.grid.shape != shape or masks.n_frames not in (1, movie.n_frames):
        raise InputError(
            f"{path} has {masks.n_frames} frames of shape {masks.grid.shape}, but the movie {movie.n_frames} "
            f"of {shape}; give labels of that shape, for one frame or for each"
        )
    return masks


def _keyframes(count: int) -> list[int]:
    """An outline in every frame of a fast movie would add more jitter than motion."""
    return np.unique(np.linspace(0, count - 1, 17).round().astype(int)).tolist()


def _own(outlines: Path, movie: Path) -> Path:
    """The file itself; or, in a folder, the one that is named as the movie is."""
    if not outlines.is_dir() or is_image(outlines):
        return outlines
    for path in sorted(outlines.iterdir()):
        if stem_of(path) == stem_of(movie) and path.resolve() != movie.resolve():
            return path
    raise InputError(f"{outlines} holds no outline named {stem_of(movie)}; name it as the movie is")
