"""A plotter with membranes on it, a camera that holds their whole motion in view, and an overlay."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pyvista as pv

from .._arrays import Floats
from ..mesh.space import in_space
from . import solids
from .opengl import working_window
from .overlay import Overlay
from .style import INK, membrane_color

if TYPE_CHECKING:
    from ..boundary import MovingBoundary

# From +z with y up, as under a microscope, but turned a little to show depth.
_EYE = np.array([0.25, 0.35, 1.0])
_FRAMING_SAMPLES = 12


class Canvas:
    """The projection is parallel, so that the scale bar is true at every depth."""

    def __init__(
        self,
        boundaries: "dict[str, MovingBoundary]",
        times: Floats,
        size: Sequence[int],
        units: Sequence[str],
        off_screen: bool | None,
        opacity: float = 0.16,
    ) -> None:
        self.boundaries, self.times, self.frame = boundaries, times, 0
        self.dim = next(iter(boundaries.values())).dim
        self.layers: list[Callable[[int], None]] = [self._move_membranes]
        self.on_zoom: list[Callable[[float], None]] = []
        length_unit, self._time_unit = units
        with working_window():
            self.plotter: Any = pv.Plotter(off_screen=off_screen, window_size=list(size), title="movbound")
        self.plotter.set_background("white")
        self.overlay = Overlay(self.plotter, length_unit)
        self._membranes = {
            name: self._add_membrane(name, index, opacity) for index, name in enumerate(boundaries)
        }
        self._aim(size[0] / size[1])
        self.plotter.renderer.AddObserver("StartEvent", self._lay_out)

    @property
    def height(self) -> int:
        return self.plotter.renderer.GetSize()[1]

    def go_to(self, frame: int) -> None:
        self.frame = frame
        for layer in self.layers:
            layer(frame)
        self.overlay.clock.SetInput(f"t = {self._format_time(frame)} {self._time_unit}".strip())
        self.plotter.renderer.ResetCameraClippingRange()

    def add_mesh(self, name: str, **style: Any) -> tuple[pv.PolyData, Any]:
        """An actor, and the mesh that it draws, which a layer fills anew at each frame."""
        mesh = pv.PolyData(np.zeros((1, 3)))
        actor = self.plotter.add_mesh(mesh, name=name, reset_camera=False, render=False, **style)
        actor.GetMapper().SetInputData(mesh)
        return mesh, actor

    def _add_membrane(self, name: str, index: int, opacity: float) -> pv.PolyData:
        color = membrane_color(index)
        if len(self.boundaries) > 1:
            self.overlay.add_entry(f"{name} ◯", color)
        if self.dim == 2:
            mesh, actor = self.add_mesh(f"boundary {name}", color=color, lighting=False)
            self.on_zoom.append(lambda _: actor.prop.SetLineWidth(max(1.5, self.height / 200)))
            return mesh
        mesh, actor = self.add_mesh(
            f"boundary {name}", color=color, opacity=opacity, specular=0.3, ambient=0.25
        )
        actor.prop.interpolation = "phong"
        actor.prop.specular_power = 30
        return mesh

    def _move_membranes(self, frame: int) -> None:
        for name, mesh in self._membranes.items():
            mesh.copy_from(solids.membrane(self.boundaries[name]._surface_at(float(self.times[frame]))))

    def _aim(self, aspect: float) -> None:
        samples = self.times[
            np.unique(np.linspace(0, len(self.times) - 1, _FRAMING_SAMPLES).round().astype(int))
        ]
        points = in_space(
            np.vstack(
                [each._surface_at(t).vertices for each in self.boundaries.values() for t in samples.tolist()]
            )
        )
        margin = 0.04 * np.ptp(points, axis=0).max()
        self.low, self.high = points.min(axis=0) - margin, points.max(axis=0) + margin
        self.extent = float((self.high - self.low).max())
        eye = _EYE / np.linalg.norm(_EYE) if self.dim == 3 else np.array([0.0, 0.0, 1.0])
        right = np.cross([0.0, 1.0, 0.0], eye)
        right /= np.linalg.norm(right)
        axes = np.array([right, np.cross(eye, right), eye])
        seen = points @ axes.T
        middle = (seen.min(axis=0) + seen.max(axis=0)) / 2 @ axes
        width, height, _ = np.ptp(seen, axis=0)
        self.plotter.enable_parallel_projection()
        self.plotter.camera_position = [middle + 3 * self.extent * eye, middle, axes[1]]
        # The margins are for the overlay and the slider.
        self.plotter.camera.parallel_scale = max(1.4 * height, 1.15 * width / aspect) / 2
        if self.dim == 2:
            self.plotter.enable_image_style()
        else:
            self.plotter.add_axes(color=INK, viewport=(0.86, 0.0, 1.0, 0.14 * aspect))

    def _lay_out(self, renderer: Any, _event: str) -> None:
        width, height = renderer.GetSize()
        if width and height:
            pixel = 2 * renderer.GetActiveCamera().GetParallelScale() / height
            self.overlay.lay_out(width, height, pixel)
            for follow in self.on_zoom:
                follow(pixel)

    def _format_time(self, frame: int) -> str:
        """With the same decimals at every frame, enough to tell the frames apart."""
        step = float(np.median(np.diff(self.times))) if len(self.times) > 1 else 0.0
        if not 1e-6 < step < 1e9:
            return f"{self.times[frame]:g}"
        least = max(0, int(np.ceil(-np.log10(step) - 1e-9)))
        exact = np.allclose(self.times.round(least), self.times, rtol=0, atol=1e-6 * step)
        return f"{self.times[frame]:.{least + (not exact)}f}"
