"""Which of the steps that a file states belong to which axis, and which of them were measured."""

from dataclasses import replace

import numpy as np

from .stack import Stack

# In µm. A writer that knows no pixel size puts 1 of its unit, or the resolution of a screen or a printer.
_ANGSTROM, _INCH = 1e-4, 25400.0
_DOTS = _INCH / np.array([72, 96, 120, 144, 150, 300, 600])
_DEFAULTS = np.array([_ANGSTROM, 1e3, 1e4, _INCH, 1e6, *_DOTS])
_PLAUSIBLE = _ANGSTROM, _DOTS.min()  # from an atom to a printer's finest dot, which is wider than most cells
_ROUNDING = 1e-3  # 96 dots an inch are written as 37.8 a centimetre


def calibrated(stack: Stack, axes: str, space: str) -> Stack:
    """The stack with its steps under the letters `axes`, less those that are a writer's default.

    space: the letters of the axes whose steps are used.
    """
    steps, doubts = _renamed(stack, axes), dict(stack.doubts)
    if np.isclose([[steps.get(axis, 0)] for axis in "yx"], _DEFAULTS, _ROUNDING, 0).all(axis=0).any():
        steps = {axis: step for axis, step in steps.items() if axis == "t"}

    for axis in space:
        if axis in steps and not _PLAUSIBLE[0] <= steps[axis] <= _PLAUSIBLE[1]:
            doubts["spacing"] = (
                f"{stack.name} states a voxel size of {steps[axis]:.4g} µm along {axis}, which is not a "
                "microscope's; if its unit is wrong, or it is the resolution of a screen, pass spacing= in µm"
            )
    return replace(stack, steps=steps, doubts=doubts)


def _renamed(stack: Stack, axes: str) -> dict[str, float]:
    """A length goes with its axis of the array. Only a step that no axis owns stays with its letter."""
    own = stack.axes if "t" in stack.axes else stack.axes.replace("?", "t", 1)
    moves = [(old, new) for old, new in zip(own, axes, strict=True) if old != new and old in "tzyx"]
    if not stack.per_axis and any(old in "yx" and new not in "zyx" for old, new in moves):
        return stack.steps  # the reader took the wrong axes for the plane, so it has given them no steps
    steps = dict(stack.steps)
    in_space = [(old, new) for old, new in moves if old in "zyx" and new in "zyx"]
    for old, new in moves:
        if (old, new) in in_space or (stack.per_axis and stack.shape[own.index(old)] > 1):
            steps.pop(old, None)
    return steps | {new: stack.steps[old] for old, new in in_space if old in stack.steps}
