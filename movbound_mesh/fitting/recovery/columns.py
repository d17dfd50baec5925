"""Which column of a table is the spot, which the whole cell, and which the background."""

import re
from typing import Any

import numpy as np

from ..._arrays import Floats
from ..._checks import listing
from ...errors import InputError
from ..sheet import Column, Sheet
from .rows import falls

_INTENSITY = re.compile(r"mean|intens|average", re.IGNORECASE)
_OTHER = re.compile(r"area|std|dev|(?<![a-z])(min|max)(imum)?(?![a-z])", re.IGNORECASE)
_NAMES = {
    "background": re.compile(r"back|dark|(?<![a-z])bk?g(?![a-z])", re.IGNORECASE),
    "whole": re.compile(r"whole|total|ref|unbleach", re.IGNORECASE),
}
DARK = 0.5  # of the spot before the bleach: a lone other column that is dimmer is the background


def chosen_columns(
    sheet: Sheet,
    signal: Column | None,
    whole: Column | None,
    background: Column | float | None,
    time: Column | None,
) -> tuple[Column, Column | None, Column | float | None, list[str]]:
    """The three, as they were given or else found; and notes."""
    roles: dict[str, Any] = {"signal": signal, "whole": whole, "background": background}
    stated = [sheet.index(c) for c in (*roles.values(), time) if c is not None and not isinstance(c, float)]
    free = {} if None not in roles.values() else _intensities(sheet, [*stated, *sheet.clocks()])
    found: dict[str, int] = {}

    def take(role: str, index: int) -> None:
        found[role], roles[role] = index, index + 1
        del free[index]

    for role, name in _NAMES.items():
        named = [index for index in free if name.search(sheet.headings[index])]
        if roles[role] is None and len(named) == 1:
            take(role, named[0])
    wanted = [role for role, column in roles.items() if column is None]
    if len(free) > len(wanted) or (signal is None and not free):
        if signal is None:
            raise InputError(
                f"{sheet.path}: cannot tell the spot, the whole cell and the background among "
                f"{listing([sheet.headings[index] for index in free] or sheet.headings)}; pass signal=, and "
                "whole= and background= if there are such"
            )
        free.clear()
    if signal is None:
        # In grey values, since the noise of a background may be as large as its mean.
        take("signal", max(free, key=lambda index: falls(free[index][~np.isnan(free[index])]).max(initial=0)))
    bright = np.nanquantile(sheet.values([sheet.index(roles["signal"])], [])[0], 0.98)
    for index in sorted(free, key=lambda index: np.nanmean(free[index])):
        dark = len(free) > 1 or roles["whole"] is not None or np.nanmean(free[index]) < DARK * bright
        take("background" if dark and roles["background"] is None else "whole", index)

    words = {"signal": "the spot", "whole": "the whole cell", "background": "the background"}
    taken = ", ".join(f"{sheet.headings[found[r]]!r} as {word}" for r, word in words.items() if r in found)
    notes = [f"Taken: {taken}."] * bool(found)
    if roles["whole"] is None:
        notes.append(
            "With no column for the whole cell, what the light took from all of it counts as immobile."
        )
    if roles["background"] is None:
        notes.append("The background is taken to be 0.")
    return roles["signal"], roles["whole"], roles["background"], notes


def _intensities(sheet: Sheet, taken: list[int]) -> dict[int, Floats]:
    """By index, the columns that may hold mean grey values: no sizes, spreads, constants or counters."""
    indices = [i for i in sheet.numeric() if i not in taken and not _OTHER.search(sheet.headings[i])]
    if any(_INTENSITY.search(heading) for heading in sheet.headings if not _OTHER.search(heading)):
        named = any(name.search(sheet.headings[i]) for name in _NAMES.values() for i in indices)
        indices = [i for i in indices if named or _INTENSITY.search(sheet.headings[i])]
    columns = {index: sheet.values([index], [])[0] for index in indices}
    steps = {index: np.diff(values)[~np.isnan(np.diff(values))] for index, values in columns.items()}
    return {
        index: values
        for index, values in columns.items()
        if not np.all(steps[index] == 1) and (steps[index].any() or len(indices) <= 3)
    }
