import runpy
import sys
from pathlib import Path
from types import SimpleNamespace

import matplotlib
import pytest
from PIL import Image

SCRIPTS = Path(__file__).parents[2] / "examples" / "paper"


@pytest.fixture
def script(tmp_path, monkeypatch):
    """Runs a script of examples/paper in a scratch folder, and gives its names."""
    monkeypatch.syspath_prepend(SCRIPTS)
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")

    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        return SimpleNamespace(**runpy.run_path(str(SCRIPTS / name), run_name="__main__"))

    return run


@pytest.fixture
def figure(script):
    """Runs a script's quick mode, which must draw its picture."""

    def run(name):
        names = script(name, "figure.png", "--threads", "1")
        with Image.open("figure.png") as picture:
            assert len(picture.getcolors()) > 50
        return names

    return run
