"""Species, reactions, regions and rate calibration."""

from .drift import VelocityGrid
from .model import Model
from .regions import Ball, Box, HalfSpace

__all__ = ["Ball", "Box", "HalfSpace", "Model", "VelocityGrid"]
