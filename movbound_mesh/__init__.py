"""Stochastic reaction-diffusion inside and on cell boundaries that move."""

from ._version import __version__
from .errors import InputError, ModelWarning

__all__ = [
    "InputError",
    "ModelWarning",
    "__version__",
]
