"""The command that fits bleaching movies and tables."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from ...errors import InputError
from ...fitting.frap.problem import PARAMETERS
from ..options import FILE, NUMBERS, given, overwrite_option
from .cells import conditions_in
from .fits import check_options, fitted, without_lengths
from .outputs import Outputs

_KEYWORD = re.compile(
    r"\b(spacing|interval|times?|bleached|frames|background|model|channel|scene|signal|whole|radius)="
)


@click.command()
@click.argument("movie", type=FILE, nargs=-1, required=True)
@click.option("--roi", type=FILE, help="The cell's outline, as an ImageJ .roi or .zip.")
@click.option("--roi-name", help="Which of several ROIs is the cell.  [default: the largest]")
@click.option("--labels", type=FILE, help="The cell as a mask or label image: one frame, or one for each.")
@click.option("--label", type=int, help="Which of several labels is the cell.")
@click.option("--model", type=click.Choice([*PARAMETERS, "compare"]), help="[default: diffusion]")
@click.option("--surface", is_flag=True, help="The molecules are on the membrane.")
@click.option("--carried/--not-carried", default=True, help="Whether the interior moves with the cell.")
@click.option("--spacing", type=NUMBERS, help="The pixel size in µm, or Z,Y,X.")
@click.option("--interval", type=float, help="The time between frames, in s.")
@click.option("--times", help="The time of each frame in s: as 0,0.5,2 or as a file with one a line.")
@click.option("--join", is_flag=True, help="The files are the series of one movie, in order.")
@click.option("--bleached", type=int, help="The first frame after the bleach, counted from 0.")
@click.option("--frames", type=int, help="How many frames after the bleach to fit.")
@click.option(
    "--background", help="The grey value where there is no cell; or a table's column, by its heading."
)
@click.option("--signal", help="A table's column of the spot, by its heading or its number from 1.")
@click.option("--whole", help="A table's column of the whole cell.")
@click.option("--time", help="A table's column of times.")
@click.option("--radius", type=float, help="That of the bleached spot in µm, which gives a table a D.")
@click.option("--channel", help="Which one to take, by name or from 0.")
@click.option("--scene", type=NUMBERS, help="Which one to take, from 0; or several to join, as 0,2.")
@click.option("--seed", type=int, default=0, show_default=True)
@click.option("-o", "--output", type=FILE, default=".", help="The folder to write to.  [default: this one]")
@overwrite_option
def frap(movie: tuple[Path, ...], output: Path, overwrite: bool, join: bool, **options: Any) -> None:
    """Fit D, and binding rates, to a FRAP or photoactivation MOVIE; or a half-time to a table.

    Give a file, a folder of single frames, or a folder of cells. Several folders are conditions to compare.
    It writes a report for each cell, and tables of the values and the curves. Without --roi or --labels the
    outline is found. For a folder of movies, either may be a folder of files with the movies' names.
    """
    options = given(options)
    conditions = conditions_in(movie, join, [options[key] for key in ("labels", "roi") if key in options])
    cells = [cell for own in conditions.values() for cell in own]
    check_options(options, cells)
    outputs, failed = Outputs(output, conditions, overwrite), 0
    try:
        for cell in cells:
            click.echo(label := f"{cell.condition}/{cell.name}" if len(conditions) > 1 else cell.name)
            try:
                fit = fitted(cell, options)
            except Exception as error:  # one bad movie must not stop the rest
                message = _as_options(str(error))
                recovery = without_lengths(cell, options, error)
                if len(cells) > 1 or recovery is not None:
                    outputs.add(cell, recovery, message)
                if len(cells) == 1:
                    raise InputError(message) if isinstance(error, InputError) else error from None
                click.echo(f"Error: {label}: {message}", err=True)
                failed += 1
                continue
            outputs.add(cell, replace(fit, notes=tuple(map(_as_options, fit.notes))))
    finally:
        outputs.finish()
    if failed:
        kind = "tables" if all(cell.is_table for cell in cells) else "movies"
        raise InputError(f"{failed} of {len(cells)} {kind} could not be fitted; the table says why")


def _as_options(text: str) -> str:
    return re.sub(r" +(?=[ .,;]|$)", "", _KEYWORD.sub(r"--\1 ", text)).replace('"compare"', "compare")
