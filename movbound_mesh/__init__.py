"""Stochastic reaction-diffusion inside and on cell boundaries that move."""

from ._version import __version__
from .boundary import MovingBoundary, shapes
from .boundary.table import read_table
from .errors import InputError, ModelWarning
from .model import Ball, Box, HalfSpace, Model, VelocityGrid

__all__ = [
    "Ball",
    "Box",
    "HalfSpace",
    "InputError",
    "Model",
    "ModelWarning",
    "MovingBoundary",
    "VelocityGrid",
    "__version__",
    "read_table",
    "shapes",
]
