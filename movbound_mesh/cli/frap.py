"""The command that fits bleaching movies."""

import re
from pathlib import Path
from typing import Any

import click
import numpy as np

from .._paths import check_new
from .._text import pick
from ..boundary import MovingBoundary
from ..boundary.images.formats import is_image
from ..boundary.images.movie import Movie
from ..errors import InputError
from ..fitting import Fit, fit_frap
from ..fitting.estimate import COLUMNS, write_rows
from ..fitting.frap.problem import PARAMETERS
from ..fitting.frap.reading import open_movie
from ..model import read_rois
from .options import FILE, NUMBERS, given, overwrite_option

_KEYWORD = re.compile(r"\b(spacing|interval|bleached|frames|background|model|channel|scene)=")


@click.command()
@click.argument("movie", type=FILE)
@click.option("--roi", type=FILE, help="The cell's outline, as an ImageJ .roi or .zip.")
@click.option("--roi-name", help="Which of several ROIs is the cell.  [default: the largest]")
@click.option("--labels", type=FILE, help="The cell as a mask or label image: one frame, or one for each.")
@click.option("--label", type=int, help="Which of several labels is the cell.")
@click.option("--model", type=click.Choice([*PARAMETERS, "compare"]), help="[default: diffusion]")
@click.option("--surface", is_flag=True, help="The molecules are on the membrane.")
@click.option("--carried/--not-carried", default=True, help="Whether the interior moves with the cell.")
@click.option("--spacing", type=NUMBERS, help="The pixel size in µm, or Z,Y,X.")
@click.option("--interval", type=float, help="The time between frames, in s.")
@click.option("--bleached", type=int, help="The first frame after the bleach, counted from 0.")
@click.option("--frames", type=int, help="How many frames after the bleach to fit.")
@click.option("--background", type=float, help="The grey value where there is no cell.")
@click.option("--channel", help="Which one to take, by name or from 0.")
@click.option("--scene", type=int, help="Which one to take, from 0.")
@click.option("--seed", type=int, default=0, show_default=True)
@click.option("-o", "--output", type=FILE, default=".", help="The folder to write to.  [default: this one]")
@overwrite_option
def frap(movie: Path, output: Path, overwrite: bool, **options: Any) -> None:
    """Fit D, and binding rates, to a FRAP or photoactivation MOVIE, or to each movie in a folder.

    It writes NAME_frap.pdf for each movie, and one NAME_frap.csv. Without --roi or --labels the outline is
    found by thresholding. For a folder of movies, either may be a folder of files with the movies' names.
    """
    options = given(options)
    if "roi" in options and "labels" in options:
        raise InputError("give the outline with --roi or with --labels, not both")
    for part, whole in (("roi_name", "roi"), ("label", "labels")):
        if part in options and whole not in options:
            raise InputError(f"--{part.replace('_', '-')} needs --{whole}")
    if options.get("channel", "").isdigit():
        options["channel"] = int(options["channel"])
    several = movie.is_dir() and not is_image(movie)
    movies = [movie]
    if several:
        skipped = options.get("labels", movie).resolve()
        movies = [
            p for p in sorted(movie.iterdir()) if is_image(p) and p.name[0] != "." and p.resolve() != skipped
        ]
        if not movies:
            raise InputError(f"{movie} holds no movie")
    stems = [_stem(path) for path in movies]
    stems = [stem if stems.count(stem) == 1 else path.name for stem, path in zip(stems, movies, strict=True)]
    output.mkdir(parents=True, exist_ok=True)
    table = check_new(output / f"{_stem(movie.resolve())}_frap.csv", overwrite)
    reports = [check_new(output / f"{stem}_frap.pdf", overwrite) for stem in stems]

    rows: list[tuple[Any, ...]] = []
    failed = 0
    try:
        for path, report in zip(movies, reports, strict=True):
            click.echo(path.name)
            try:
                fit = _fit(path, **options)
            except Exception as error:  # one bad movie must not stop the rest
                message = _KEYWORD.sub(r"--\1 ", str(error)).replace("  ", " ").replace(", or times=", "")
                if not several:
                    raise InputError(message) if isinstance(error, InputError) else error from None
                click.echo(f"Error: {path.name}: {message}", err=True)
                rows.append((path.name, *[""] * (len(COLUMNS) - 2), "failed", message))
                failed += 1
                continue
            rows += [(path.name, *row) for row in fit._rows()]
            fit.plot(report, overwrite=overwrite)
            click.echo(f"{fit}\nWrote {report}")
    finally:
        if rows:
            write_rows(table, ("movie", *COLUMNS), rows, overwrite)
            click.echo(f"Wrote {table}")
    if failed:
        raise InputError(f"{failed} of {len(movies)} movies could not be fitted; the table says why")


def _fit(
    path: Path,
    roi: Path | None = None,
    roi_name: str | None = None,
    labels: Path | None = None,
    label: int | None = None,
    **options: Any,
) -> Fit:
    if roi is None and labels is None:
        return fit_frap(path, **options)
    picks = {name: options.get(name) for name in ("channel", "scene")}
    movie, times = open_movie(path, options.get("spacing"), None, options.get("interval"), **picks)
    spacing = movie.grid.spacing
    if labels is not None:
        masks = _open_labels(_own(labels, path), movie)
        boundary = MovingBoundary.from_labels(
            np.array(list(masks.frames(chosen := _keyframes(masks.n_frames)))),
            times[chosen],
            spacing=spacing,
            label=label,
            axes="t" + "zyx"[-len(spacing) :],
            motion="fluid" if options["surface"] else "nearest",
        )
        return fit_frap(path, boundary, **options)
    assert roi is not None
    regions = read_rois(_own(roi, path), spacing)
    names = pick("ROI", roi_name, list(regions))
    if len(names) > 1:
        pixels = np.indices(movie.grid.shape[-2:]).reshape(2, -1).T[:, ::-1] * spacing[:-3:-1]
        names = [max(names, key=lambda name: regions[name].contains(pixels, 0.0).sum())]
        click.echo(f"The cell is taken to be the largest ROI, {names[0]!r}; choose another with --roi-name.")
    return fit_frap(path, regions[names[0]], **options)


def _open_labels(path: Path, movie: Movie) -> Movie:
    shape, axes = movie.grid.shape, "t" + "zyx"[-len(movie.grid.shape) :]
    masks = Movie(path, spacing=movie.grid.spacing, axes=axes)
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
        if _stem(path) == _stem(movie) and path.resolve() != movie.resolve():
            return path
    raise InputError(f"{outlines} holds no outline named {_stem(movie)}; name it as the movie is")


def _stem(path: Path) -> str:
    return path.stem.removesuffix(".ome")
