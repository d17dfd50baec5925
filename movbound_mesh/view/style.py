"""Colours and number formats, so that a species looks the same in every picture."""

import math

# Okabe and Ito's palette, which stays distinct to colour-blind readers, then darker hues.
_SPECIES = ("#009E73", "#D55E00", "#0072B2", "#CC79A7", "#E69F00", "#56B4E9", "#332288", "#882255", "#999933")
_MEMBRANES = ("#6C9BC9", "#9478C4", "#B09B7C", "#7FA89B")
REGION = "#E3B505"
INK = "#24292F"


def species_color(index: int) -> str:
    return _SPECIES[index % len(_SPECIES)]


def membrane_color(index: int) -> str:
    return _MEMBRANES[index % len(_MEMBRANES)]


def round_length(limit: float) -> float:
    """The largest of 1, 2 or 5 times a power of ten that is within `limit`."""
    power = 10.0 ** math.floor(math.log10(limit))
    return power * max(step for step in (1, 2, 5) if step == 1 or step * power <= limit)
