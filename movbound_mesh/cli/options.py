"""Options that several commands share."""

from pathlib import Path
from typing import Any

import click

FILE = click.Path(path_type=Path, readable=False)  # the package checks paths itself, and says more

overwrite_option = click.option("--overwrite", is_flag=True, help="Replace an output that exists.")


class _Numbers(click.ParamType):
    name = "numbers"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        numbers = [click.FLOAT.convert(part, param, ctx) for part in value.split(",")]
        return numbers[0] if len(numbers) == 1 else numbers


NUMBERS = _Numbers()


def given(options: dict[str, Any]) -> dict[str, Any]:
    """Those that the user set, so that the rest keep the defaults of the Python interface."""
    return {name: value for name, value in options.items() if value not in (None, ())}
