"""Boundaries that move: keyframes, in-between frames and shapes."""
