"""Stochastic reaction-diffusion inside and on cell boundaries that move."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._version import __version__
from .errors import InputError, ModelWarning

if TYPE_CHECKING:
    from ._table import read_table
    from .boundary import MovingBoundary, shapes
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

# Each is imported when it is first used: numba and SciPy take most of a second, and few scripts need both.
_HOMES = {
    "._table": ("read_table",),
    ".boundary": ("MovingBoundary", "shapes"),
    ".fitting": ("Curve", "Fit", "fit", "fit_frap", "fit_recovery"),
    ".model": ("Ball", "Box", "Cylinder", "HalfSpace", "Model", "VelocityGrid", "Voxels", "read_rois"),
    ".results.reader": ("load",),
    ".results.result": ("Result",),
    ".runs.run": ("resume",),
    ".runs.sweep": ("sweep",),
}

if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> Any:
        for home, names in _HOMES.items():
            if name in names:
                return globals().setdefault(name, getattr(import_module(home, __name__), name))
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
