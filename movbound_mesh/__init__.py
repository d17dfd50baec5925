"""Stochastic reaction-diffusion inside and on cell boundaries that move."""

from ._version import __version__
from .boundary.table import read_table
from .errors import InputError, ModelWarning

__all__ = [
    "InputError",
    "ModelWarning",
    "__version__",
    "read_table",
]
