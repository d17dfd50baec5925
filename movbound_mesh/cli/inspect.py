"""The `inspect` command: what the package makes of images or mesh files, before anything is simulated."""

import os
import warnings
from pathlib import Path
from typing import Any

import click
import numpy as np

from .._paths import check_new, new_file
from ..boundary import MovingBoundary
from ..boundary.images.formats import is_image
from ..boundary.images.movie import Movie
from ..boundary.images.roi_series import is_name, roi_files
from ..errors import InputError, ModelWarning, warn
from ..mesh.load import list_frames
from ..mesh.readers import READERS
from ..mesh.readers.files import check_one_series, find_files, natural_order
from .options import FILE, NUMBERS, given, overwrite_option

_IMAGE_ONLY = ("spacing", "axes", "threshold", "channel", "scene", "dataset", "follow", "speck", "faces")
_MESH_ONLY = ("scale", "cap_holes", "remesh")
_MAX_COLUMNS = 5


@click.command()
@click.argument("files", nargs=-1, required=True)
@click.option(
    "-o", "--output", type=FILE, help="The picture: .png, .pdf or .svg.  [default: a new inspect.png]"
)
@click.option(
    "--label", help="The object: 5, or a name; or one entry a frame, as 5,1,7+12 (+ joins daughters)."
)
@click.option("--interval", type=float, help="The time between frames.")
@click.option("--times", type=NUMBERS, help="The time of each frame, as 0,60,180.")
@click.option("--spacing", type=NUMBERS, help="Images: the voxel size, as Z,Y,X or Y,X.")
@click.option("--axes", help="Images: the order of the axes, as tzyx.")
@click.option("--threshold", type=float, help="Images: grey values above it are inside.")
@click.option("--channel", help="Images: its number from 0, or its name.")
@click.option("--scene", type=int, help="Images: its number from 0.")
@click.option("--dataset", help="Images: the array to take from an HDF5, .npz or Zarr file.")
@click.option("--follow", is_flag=True, default=None, help="Images: follow the label from frame to frame.")
@click.option("--speck", type=float, help="Images: the share below which pieces go.  [default: 0.05]")
@click.option("--faces", type=int, help="Images: about how many faces a body gets.")
@click.option("--scale", type=float, help="Meshes: multiply all lengths.")
@click.option("--cap-holes", is_flag=True, default=None, help="Meshes: close openings.")
@click.option("--remesh", type=float, help="Meshes: rebuild them, with detail down to this length.")
@click.option("--motion", help="How the membrane moves: nearest, fluid or tracked.  [default: nearest]")
@click.option("--save", type=FILE, help="Keep the boundary in this file, with its in-between frames.")
@overwrite_option
def inspect(
    files: tuple[str, ...], output: Path | None, save: Path | None, overwrite: bool, **options: Any
) -> None:
    """Report on images or mesh FILES, and draw the mesh over the image's slices.

    FILES is one file, several (taken in natural order), a folder or a glob.
    """
    from ..view.slices import draw_slices

    options, output = given(options), output or _unused_name()
    if output.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"cannot tell the format of {output}; end its name in .png, .pdf or .svg")
    for path in filter(None, (output, save)):
        check_new(path, overwrite)
    source, are_images = _source(files)
    for name in options.keys() & set(_MESH_ONLY if are_images else _IMAGE_ONLY):
        kind = "images" if are_images else "meshes"
        raise InputError(f"--{name.replace('_', '-')} does not apply to {kind}; leave it out")
    if "label" in options:
        frames = [[_number_or_name(one) for one in entry.split("+")] for entry in options["label"].split(",")]
        entries = [frame[0] if len(frame) == 1 else frame for frame in frames]
        options["label"] = entries[0] if len(entries) == 1 else entries
    if "channel" in options:
        options["channel"] = _number_or_name(options["channel"])

    boundary, movie = _from_images(source, options) if are_images else (_from_meshes(source, options), None)
    click.echo(repr(boundary.report()))
    if save:
        boundary.save(save, overwrite=overwrite)
        click.echo(f"Wrote {save}")

    times = boundary.times
    shown = np.linspace(0, len(times) - 1, min(len(times), _MAX_COLUMNS)).round().astype(int).tolist()
    figure = draw_slices(
        [boundary._surface_at(times[k]) for k in shown],
        [f"frame {k}, t = {times[k]:g}" for k in shown],
        movie.frames(shown) if movie else None,
        movie.grid.spacing if movie else (),
        origin=movie.grid.origin if movie else (),
        labels="threshold" not in options,
    )
    with new_file(output, overwrite) as draft:
        figure.savefig(draft, format=output.suffix[1:].lower(), dpi=110)
    click.echo(f"Wrote {output}")


def _from_images(source: Any, options: dict[str, Any]) -> tuple[MovingBoundary, Movie | None]:
    if roi_files(source, overlays=is_name(options.get("label"))):
        return MovingBoundary.from_labels(source, **options), None
    with warnings.catch_warnings(action="ignore", category=ModelWarning):  # from_labels gives them
        keys = options.keys() & {"axes", "spacing", "channel", "scene", "dataset"}
        movie = Movie(source, **{key: options[key] for key in keys})
    axes = ", ".join("zyx"[-len(movie.grid.shape) :])
    shape, spacing = (" x ".join(f"{n:g}" for n in values) for values in movie.grid[:2])
    click.echo(f"{movie.n_frames} frame(s) of {shape} voxels ({axes}), each {spacing}")
    return MovingBoundary.from_labels(source, **options), movie


def _from_meshes(source: Any, options: dict[str, Any]) -> MovingBoundary:
    frames, times = list_frames(source)
    if len(frames) > 1 and times is None and not options.keys() & {"times", "interval"}:
        warn("the files state no times, so time is in frames; pass --interval or --times")
        options = {**options, "interval": 1.0}
    return MovingBoundary.from_meshes(source, **options)


def _source(files: tuple[str, ...]) -> tuple[Any, bool]:
    """What to hand on, and whether it is images."""
    if rois := roi_files(files[0] if len(files) == 1 else files):
        return natural_order(rois), True
    if len(files) > 1:
        # A shell expands t*.ply with t10 before t2.
        paths = natural_order([Path(file) for file in files])
        for path in paths:
            if not os.path.exists(path):
                raise InputError(f"{path} does not exist; check the path")
        if len({is_image(path) for path in paths}) > 1:
            raise InputError("some of the files are images and some are not; inspect one kind at a time")
        check_one_series(paths)
        return paths, is_image(paths[0])
    known = {*READERS, ".pvd"}
    found = find_files(files[0], lambda p: is_image(p) or p.suffix.lower() in known, "images or meshes")
    return files[0], all(is_image(path) for path in found)


def _number_or_name(text: str) -> int | str:
    return int(text) if text.strip().removeprefix("-").isdecimal() else text.strip()


def _unused_name() -> Path:
    taken = set(os.listdir())
    names = ["inspect.png", *(f"inspect-{n}.png" for n in range(2, len(taken) + 2))]
    return Path(next(name for name in names if name not in taken))
