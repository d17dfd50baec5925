"""Species, reactions, regions and rate calibration."""

from .drift import VelocityGrid
from .model import Model
from .regions import Ball, Box, Cylinder, HalfSpace, Voxels, read_rois

__all__ = ["Ball", "Box", "Cylinder", "HalfSpace", "Model", "VelocityGrid", "Voxels", "read_rois"]
