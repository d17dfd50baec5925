"""What is drawn flat over a scene: the clock, the legend and the scale bar."""

from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pyvista as pv
from vtkmodules.vtkRenderingCore import vtkActor2D, vtkPolyDataMapper2D, vtkTextActor

from .style import INK, round_length

# VTK's own font has no bullets and no Greek letters.
FONT = str(Path(matplotlib.get_data_path()) / "fonts" / "ttf" / "DejaVuSans.ttf")


class _PlainText(vtkTextActor):
    """VTK would take text with $ or | for a formula or a table."""

    def SetInput(self, text: str) -> None:
        super().SetInput(text.replace("$", r"\$").replace("|", "\N{DIVIDES}"))  # no escape works for |


class Overlay:
    """Laid out anew before each render, so that it follows zooming and resizing."""

    def __init__(self, plotter: pv.Plotter, length_unit: str) -> None:
        self._renderer = plotter.renderer
        self._length_unit = length_unit
        self.clock = self._add_text(INK)
        self.scale = self._add_text(INK)
        self.legend: list[vtkTextActor] = []
        self.bar = pv.PolyData(np.zeros((4, 3)), faces=[4, 0, 1, 2, 3])
        mapper, actor = vtkPolyDataMapper2D(), vtkActor2D()
        mapper.SetInputData(self.bar)
        actor.SetMapper(mapper)
        actor.GetProperty().SetColor(pv.Color(INK).float_rgb)
        self._renderer.AddViewProp(actor)

    def add_entry(self, text: str, color: str) -> vtkTextActor:
        entry = self._add_text(color)
        entry.SetInput(text)
        self.legend.append(entry)
        return entry

    def lay_out(self, width: int, height: int, pixel: float) -> None:
        """`pixel` is the length in the model that one pixel covers."""
        size = max(11, round(min(height / 26, width / 36)))
        _place(self.clock, size, height - 2 * size, round(1.15 * size))
        for row, entry in enumerate(self.legend):
            entry.GetTextProperty().SetJustificationToRight()
            _place(entry, width - size, height - (2 + 1.4 * row) * size, size)
        length = round_length(0.18 * width * pixel)
        self.scale.SetInput(f"{length:g} {self._length_unit}".strip())
        _place(self.scale, size, 1.5 * size, size)
        left, right, low, high = size, size + length / pixel, size, 1.25 * size
        self.bar.points = np.array([(left, low, 0), (right, low, 0), (right, high, 0), (left, high, 0)])

    def _add_text(self, color: str) -> vtkTextActor:
        actor = _PlainText()
        actor.SetInput("")
        _style_text(actor.GetTextProperty(), color)
        self._renderer.AddViewProp(actor)
        return actor


def _style_text(text_property: Any, color: str) -> None:
    text_property.SetFontFamilyAsString("File")
    text_property.SetFontFile(FONT)
    text_property.SetColor(pv.Color(color).float_rgb)
    text_property.BoldOff()
    text_property.ItalicOff()
    text_property.ShadowOff()


def _place(actor: vtkTextActor, x: float, y: float, size: int) -> None:
    actor.SetPosition(round(x), round(y))
    actor.GetTextProperty().SetFontSize(size)
