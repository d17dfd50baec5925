"""The commands that read a result: `view` and `export`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from ..errors import InputError
from ..results.reader import load
from .options import FILE, NUMBERS, given, overwrite_option


def _choice_options(command: Callable[..., None]) -> Callable[..., None]:
    command = click.option("--replicate", type=int, help="Which one, from 0.  [default: 0]")(command)
    return click.option("--species", multiple=True, help="Only this one; may be repeated.")(command)


@click.command()
@click.argument("result", type=FILE)
@click.option("-o", "--output", type=FILE, help="Write a .gif, .mp4 or .png, and open no window.")
@_choice_options
@click.option("--frame", type=int, help="The frame that a window starts at, or that a .png shows.")
@click.option("--units", nargs=2, metavar="LENGTH TIME", help="Labels for the scale bar and the clock.")
@click.option("--size", nargs=2, type=int, metavar="WIDTH HEIGHT", help="In pixels.")
@click.option("--fps", type=float, help="A movie's pictures a second.  [default: 10]")
@click.option("--every", type=int, help="Put only every n-th frame in a movie.")
@overwrite_option
def view(result: Path, output: Path | None, overwrite: bool, **options: Any) -> None:
    """Show a RESULT file in a window with a time slider, or as a movie."""
    from ..view.movie import still
    from ..view.opengl import CannotDraw, has_display

    loaded, options = load(result), given(options)
    kind = "window" if output is None else output.suffix.lower()
    if kind not in ("window", ".png", ".gif", ".mp4"):
        raise InputError(f"cannot tell the format of {output}; end its name in .gif, .mp4 or .png")
    movie = kind in (".gif", ".mp4")
    for name in options.keys() & ({"frame"} if movie else {"fps", "every"}):
        raise InputError(f"--{name} does not apply to a {kind}; leave it out")
    if output is None:
        if not has_display():
            raise CannotDraw("there is no display for a window; write a movie with --output movie.mp4")
        loaded.show(**options)
        return
    if movie:
        loaded.animate(output, overwrite=overwrite, **options)
    else:
        still(loaded, output, overwrite=overwrite, **options)
    click.echo(f"Wrote {output}")


@click.command()
@click.argument("result", type=FILE)
@click.argument("output", type=FILE)
@_choice_options
@click.option("--table", help="For .csv: counts, msd, events or positions.  [default: counts]")
@click.option("--blur", type=NUMBERS, help="For .ome.tif: the spot's standard deviation, or Z,Y,X.")
@click.option("--spacing", type=NUMBERS, help="For .ome.tif: a new grid's voxel size, or Z,Y,X.")
@click.option("--times", type=NUMBERS, help="For .ome.tif: the recorded times to write, as 0,50,100.")
@click.option("--imagej", is_flag=True, default=None, help="For .tif: ImageJ's hyperstack, not OME-TIFF.")
@overwrite_option
def export(result: Path, output: Path, overwrite: bool, **options: Any) -> None:
    """Write a RESULT file for another program.

    OUTPUT ends in .pvd (ParaView), .ome.tif (synthetic fluorescence for Fiji or napari), .simularium or .csv.
    """
    load(result).export(output, overwrite=overwrite, **given(options))
    click.echo(f"Wrote {output}")
