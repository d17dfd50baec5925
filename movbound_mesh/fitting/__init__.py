"""Fitting models to measured curves, and to bleaching movies."""

from .curve import Curve
from .estimate import Fit
from .frap import fit_frap
from .search import fit

__all__ = ["Curve", "Fit", "fit", "fit_frap"]
