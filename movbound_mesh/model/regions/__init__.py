"""Regions that confine a reaction, a placement or a count, and scalar fields that weight one."""

from .base import Combination, Region, checked_region
from .fields import Field, checked_field, field_track
from .rois import read_rois
from .solids import Ball, Box, Cylinder, HalfSpace
from .voxels import Voxels

__all__ = [
    "Ball",
    "Box",
    "Combination",
    "Cylinder",
    "Field",
    "HalfSpace",
    "Region",
    "Voxels",
    "checked_field",
    "checked_region",
    "field_track",
    "read_rois",
]
