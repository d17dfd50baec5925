"""What the package raises and warns."""

import warnings
from pathlib import Path
from sys import _getframe

_PACKAGE = str(Path(__file__).parent)


class InputError(ValueError):
    """Input that cannot be used. The message names the cause, the place and the cure."""


class ModelWarning(UserWarning):
    """Input that can be used, but may not give what was meant."""


def warn(message: str) -> None:
    """Give a `ModelWarning` that points at the user's line, however deep the call."""
    frame, level = _getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ModelWarning, stacklevel=level)
