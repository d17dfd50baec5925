"""How the commands speak: an error or a warning is one plain line, and results are short tables."""

import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import click

from .._arrays import Ints
from .._progress import compile_notice
from ..errors import InputError, ModelWarning

# What a user can cause or cure. Anything else is a bug, and keeps its traceback.
_EXPECTED = (InputError, OSError, ImportError, RuntimeError, MemoryError)
_INTERRUPTED = 130


class PlainGroup(click.Group):
    def main(self, *args: Any, **options: Any) -> Any:
        if hasattr(sys.stdout, "reconfigure"):  # a legacy code page has no ± or µ
            sys.stdout.reconfigure(errors="replace")
        with warnings.catch_warnings(), compile_notice(True):
            warnings.simplefilter("default", ModelWarning)
            warnings.showwarning = _show_warning
            try:
                sys.exit(super().main(*args, **{**options, "standalone_mode": False}))
            except click.exceptions.NoArgsIsHelpError as error:
                click.echo(error.format_message())
            except click.ClickException as error:
                _fail(error.format_message(), error, error.exit_code)
            except click.Abort as error:
                _fail("interrupted", error.__cause__ or error, _INTERRUPTED)
            except _EXPECTED as error:
                _fail(str(error) or type(error).__name__, error, 1)


def _show_warning(message: Warning | str, *_where: Any, **_how: Any) -> None:
    click.echo(f"Warning: {_one_line(str(message))}", err=True)


def _fail(message: str, error: BaseException, status: int) -> None:
    # What a note says of the exception's attributes is of use in Python alone.
    sentences = (each for note in getattr(error, "__notes__", []) for each in note.split(". "))
    notes = [sentence.rstrip(".") for sentence in sentences if "this exception" not in sentence]
    click.echo(
        f"Error: {_one_line('. '.join([message.rstrip('.'), *notes]) if notes else message)}", err=True
    )
    sys.exit(status)


def _one_line(text: str) -> str:
    return re.sub(r"\s*\n\s*", " ", text.replace("overwrite=True", "--overwrite")).strip()


def mean_and_spread(counts: Ints) -> str:
    """Of one count in each replicate."""
    if len(counts) == 1 or counts.min() == counts.max():
        return f"{counts[0]:,}"
    return f"{counts.mean():,.1f} ± {counts.std(ddof=1):,.1f}"


def print_table(rows: Sequence[Sequence[str]]) -> None:
    """The first row holds the headings, and the first column the names."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for name, *cells in rows:
        numbers = (cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True))
        click.echo("   ".join([name.ljust(widths[0]), *numbers]))
