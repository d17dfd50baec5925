"""Windows on a result or a boundary, with a time slider."""

from collections.abc import Iterable, Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np
import pyvista as pv

from .._text import pick
from ..errors import InputError, warn
from . import layers
from .canvas import Canvas
from .opengl import has_display
from .style import INK

if TYPE_CHECKING:
    from ..boundary import MovingBoundary
    from ..results.result import Result

SLIDER_ENDS = (0.27, 0.06), (0.82, 0.06)  # as shares of the window, from its lower left
_BOUNDARY_FRAMES = 60
_WINDOW = 1024, 768


def show_result(
    result: "Result",
    *,
    frame: int = 0,
    replicate: int = 0,
    species: str | Iterable[str] | None = None,
    units: Sequence[str] = ("", ""),
    size: Sequence[int] = _WINDOW,
    return_plotter: bool = False,
) -> pv.Plotter | None:
    """Show membranes, particles and regions. The slider and the left and right arrow keys move in time.

    frame: the one to start at.
    units: labels for lengths and times, such as ("µm", "s").
    return_plotter: do not open the window, but return the plotter to add to and `.show()`.
    """
    canvas = canvas_result(result, frame, replicate, species, units, size, _off_screen())
    return _present(canvas, return_plotter)


def show_boundary(
    boundary: "MovingBoundary",
    t: float | None = None,
    *,
    units: Sequence[str] = ("", ""),
    size: Sequence[int] = _WINDOW,
    return_plotter: bool = False,
) -> pv.Plotter | None:
    """Show the shape with arrows for its velocity, starting at time `t`. The rest is as for a result."""
    _check_look(units, size)
    keyframes = np.asarray(boundary.times, dtype=float)
    start = keyframes[0] if t is None else t
    if not isinstance(start, int | float | np.number) or not np.isfinite(start):
        raise InputError(f"t must be a finite number, not {t!r}")
    times = np.unique([*np.linspace(keyframes[0], keyframes[-1], _BOUNDARY_FRAMES + 1), start])
    canvas = Canvas({"membrane": boundary}, times, size, units, _off_screen(), opacity=0.55)
    if boundary._moves:
        layers.add_velocities(canvas, boundary, "/".join(units) if all(units) else "")
    canvas.go_to(int(np.searchsorted(times, start)))
    return _present(canvas, return_plotter)


def canvas_result(
    result: "Result",
    frame: int = 0,
    replicate: int = 0,
    species: str | Iterable[str] | None = None,
    units: Sequence[str] = ("", ""),
    size: Sequence[int] = _WINDOW,
    off_screen: bool | None = None,
) -> Canvas:
    _check_look(units, size)
    # A run that kept only counts still has membranes to show.
    names = pick("species", species, result.species) if result._header.positions or species else []
    if not len(result.times):
        raise InputError("this run recorded no frame, so there is nothing to show; resume it first")
    if not isinstance(frame, int | np.integer) or not -len(result.times) <= frame < len(result.times):
        raise InputError(f"there is no frame {frame!r}; they run from 0 to {len(result.times) - 1}")
    for name in names:
        result.positions(name, frame, replicate)  # refuses a bad replicate before a window exists
    if not result._header.positions:
        warn("this run recorded only counts, so no particles are drawn; run it with positions=True")
    canvas = Canvas(result.boundaries, result.times, size, units, off_screen)
    for name in names:
        layers.add_species(canvas, result, name, replicate)
    layers.add_regions(canvas, result)
    canvas.go_to(frame % len(result.times))
    return canvas


def _check_look(units: Sequence[str], size: Sequence[int]) -> None:
    if isinstance(units, str) or np.shape(units) != (2,) or not all(isinstance(unit, str) for unit in units):
        raise InputError(f'units must be two labels, for length and time, such as ("µm", "s"), not {units!r}')
    if np.shape(size) != (2,) or not all(isinstance(n, int | np.integer) and 64 <= n <= 8192 for n in size):
        raise InputError(f"size must be a width and a height, each from 64 to 8192 pixels, not {size!r}")


def _off_screen() -> bool | None:
    return None if has_display() else True


def _present(canvas: Canvas, return_plotter: bool) -> pv.Plotter | None:
    plotter = canvas.plotter
    if len(canvas.times) > 1:
        _add_time_controls(canvas)
    if return_plotter:
        return plotter
    if plotter.notebook:
        plotter.show(jupyter_backend=_jupyter_backend())
        return None
    if not has_display() and not pv.OFF_SCREEN:
        warn("there is no display, so no window opens; write a movie with `animate`, or use Jupyter")
    plotter.show()
    return None


def _jupyter_backend() -> str:
    """The slider is a VTK widget, which works only where the kernel does the rendering."""
    chosen = pv.global_theme.jupyter_backend
    if chosen not in (None, "trame"):
        return str(chosen)
    if all(map(find_spec, ("trame", "trame_vtk", "trame_vuetify"))):
        return "server"
    warn('this is a still picture; for the slider in Jupyter, pip install "pyvista[jupyter]"')
    return "static"


def _add_time_controls(canvas: Canvas) -> None:
    times, plotter = canvas.times, canvas.plotter

    def slide(t: float) -> None:
        frame = int(np.abs(times - t).argmin())
        if frame != canvas.frame:
            canvas.go_to(frame)

    def step(by: int) -> None:
        canvas.go_to(int(np.clip(canvas.frame + by, 0, len(times) - 1)))
        knob.SetValue(times[canvas.frame])
        plotter.render()

    slider = plotter.add_slider_widget(
        slide,
        (times[0], times[-1]),
        value=times[canvas.frame],
        pointa=SLIDER_ENDS[0],
        pointb=SLIDER_ENDS[1],
        interaction_event="always",
    )
    slider.SetAnimationModeToJump()
    knob: Any = slider.GetRepresentation()
    knob.ShowSliderLabelOff()  # the clock says it
    knob.SetTubeWidth(0.006)
    knob.SetEndCapLength(0.0)
    knob.SetSliderLength(0.014)
    knob.SetSliderWidth(0.035)
    knob.GetTubeProperty().SetColor(pv.Color("#B8C0C8").float_rgb)
    knob.GetSliderProperty().SetColor(pv.Color(INK).float_rgb)
    knob.GetSelectedProperty().SetColor(pv.Color(INK).float_rgb)
    plotter.add_key_event("Right", lambda: step(1))
    plotter.add_key_event("Left", lambda: step(-1))
