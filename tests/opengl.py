"""Processes that have no display, or no OpenGL at all."""

import os
import sys

import pytest

linux_only = pytest.mark.skipif(
    sys.platform != "linux", reason="it steers Linux's library loader and display"
)

_SETTINGS = ("DISPLAY", "WAYLAND_DISPLAY", "VTK_DEFAULT_OPENGL_WINDOW", "PYVISTA_OFF_SCREEN")


def without_display():
    return {name: value for name, value in os.environ.items() if name not in _SETTINGS}


def without_opengl(folder):
    """Empty files come first on the loader's path, so that loading each of the libraries fails."""
    folder.mkdir()
    for name in ("GL", "GLX", "OpenGL", "EGL", "OSMesa"):
        for version in ("", ".0", ".1", ".6", ".8"):
            (folder / f"lib{name}.so{version}").touch()
    return without_display() | {"LD_LIBRARY_PATH": str(folder)}
