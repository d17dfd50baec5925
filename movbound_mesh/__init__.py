"""Stochastic reaction-diffusion inside and on cell boundaries that move."""

from ._table import read_table
from ._version import __version__
from .boundary import MovingBoundary, shapes
from .errors import InputError, ModelWarning
from .fitting import Curve, Fit, fit, fit_frap, fit_recovery
from .model import Ball, Box, Cylinder, HalfSpace, Model, VelocityGrid, Voxels, read_rois
from .results.reader import load
from .results.result import Result
from .runs.run import resume
from .runs.sweep import sweep

__all__ = [
    "Ball",
    "Box",
    "Curve",
    "Cylinder",
    "Fit",
    "HalfSpace",
    "InputError",
    "Model",
    "ModelWarning",
    "MovingBoundary",
    "Result",
    "VelocityGrid",
    "Voxels",
    "__version__",
    "fit",
    "fit_frap",
    "fit_recovery",
    "load",
    "read_rois",
    "read_table",
    "resume",
    "shapes",
    "sweep",
]
