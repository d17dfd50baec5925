"""Whether this machine can draw. Without OpenGL, VTK takes the process down, so a child tries first."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_CHOICE = "VTK_DEFAULT_OPENGL_WINDOW"
_HEADLESS = ("vtkEGLRenderWindow", "vtkOSOpenGLRenderWindow")
_PATIENCE = 120.0

_PROBE = """
import sys
if sys.platform != "win32":
    import resource
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
import vtkmodules.vtkRenderingOpenGL2
from vtkmodules.vtkRenderingCore import vtkRenderer, vtkRenderWindow
window = vtkRenderWindow()
window.SetOffScreenRendering(True)
window.AddRenderer(vtkRenderer())
window.Render()
if window.SupportsOpenGL():
    print("window", window.GetClassName(), flush=True)
"""

# Only successes are kept, so that installing the library helps without restarting a notebook.
_found: dict[tuple[str | None, ...], str] = {}


class CannotDraw(RuntimeError):
    """There is no OpenGL, or no display for a window."""


def window_class() -> str:
    """The kind of VTK window that works here."""
    settings = os.environ.get("DISPLAY"), os.environ.get(_CHOICE)
    if settings not in _found:
        command = [sys.executable, "-P", "-c", _PROBE]
        try:
            said = subprocess.run(command, capture_output=True, timeout=_PATIENCE, check=False).stdout.split()
        except subprocess.TimeoutExpired:
            said = []
        if said[-2:-1] != [b"window"]:
            raise CannotDraw(f"3D pictures need OpenGL, and none works here; {_cure()}")
        _found[settings] = said[-1].decode()
    return _found[settings]


def has_display() -> bool:
    return window_class() not in _HEADLESS


@contextmanager
def working_window() -> Iterator[None]:
    """Make VTK go straight to the window that works, and not complain about those that do not."""
    steer = not has_display() and _CHOICE not in os.environ
    if steer:
        os.environ[_CHOICE] = window_class()
    try:
        yield
    finally:
        if steer:
            del os.environ[_CHOICE]


def _cure() -> str:
    if sys.platform.startswith("linux"):
        return (
            "install Mesa's software renderer: `apt install libosmesa6` (Debian, Ubuntu), "
            "`dnf install mesa-libOSMesa` (Fedora, RHEL) or `conda install -c conda-forge mesalib`"
        )
    return "install your graphics card's driver, or Mesa's software renderer (OSMesa)"
