"""Boundaries that move: keyframes, in-between frames and shapes."""

from . import shapes
from .moving import MovingBoundary

__all__ = ["MovingBoundary", "shapes"]
