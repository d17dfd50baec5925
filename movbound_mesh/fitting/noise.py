"""Measures of noise. They do without `scipy.stats`, whose import takes longer than a fit to a table."""

from typing import Any

import numpy as np
from scipy import special

from .._arrays import Floats


def standard_errors(freedom: Any) -> Any:
    """How many a 95% interval reaches to each side, by Student's t."""
    return special.stdtrit(freedom, 0.975)


def robust_deviation(values: Floats) -> float:
    """The standard deviation of normal noise, from its median deviation, which outliers hardly move."""
    return float(np.median(np.abs(values - np.median(values))) / special.ndtri(0.75))


def robust_variance(squares: Floats) -> float:
    """That of normal noise about 0, from the median of its squares."""
    return float(np.median(squares) / special.ndtri(0.75) ** 2)
