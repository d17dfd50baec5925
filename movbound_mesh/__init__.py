"""Stochastic reaction-diffusion inside and on cell boundaries that move."""

from ._version import __version__
from .boundary import MovingBoundary, shapes
from .boundary.table import read_table
from .engine.run import resume
from .engine.sweep import sweep
from .errors import InputError, ModelWarning
from .model import Ball, Box, HalfSpace, Model, VelocityGrid
from .results.reader import load
from .results.result import Result

__all__ = [
    "Ball",
    "Box",
    "HalfSpace",
    "InputError",
    "Model",
    "ModelWarning",
    "MovingBoundary",
    "Result",
    "VelocityGrid",
    "__version__",
    "load",
    "read_table",
    "resume",
    "shapes",
    "sweep",
]
