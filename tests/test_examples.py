"""Every script, model file and table in examples/ and geometries/ runs, and keeps its particles in place.

A file that another test names is left to that test.
"""

import runpy
import shutil
import sys
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from click.testing import CliRunner

import movbound_mesh as mb
from movbound_mesh.cli import main

ROOT = Path(__file__).parents[1]
OTHER_TESTS = "".join(
    path.read_text(encoding="utf-8") for path in (ROOT / "tests").rglob("*.py") if path != Path(__file__)
)
BLEACHING = "bleach_dividing_nucleus.toml"

IN_A_TABLE = """\
format = 1
boundaries.cell = {{ shape = "{shape}", table = "geometries/{name}" }}
species.inside = {{ diffusion = {diffusion} }}
species.on = {{ diffusion = {diffusion}, surface = true }}
particles = [{{ species = "inside", count = 20 }}, {{ species = "on", count = 20 }}]
run = {{ t_end = {end}, dt = {dt}, seed = 1 }}
"""


def files(pattern, tested_elsewhere=OTHER_TESTS):
    paths = [path for path in sorted(ROOT.glob(pattern)) if path.name not in tested_elsewhere]
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.name) if paths else lambda _: None


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    for folder in ("data", "examples", "geometries"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("pyvista.OFF_SCREEN", True)
    matplotlib.use("agg")


def check_places(result):
    """At the end each particle is in a boundary, or on one if it should be, as trimesh sees it."""
    assert result.finished
    assert sum(result.counts(name)[0, -1] for name in result.species) > 0
    meshes = [boundary.mesh_at(result.times[-1]) for boundary in result.boundaries.values()]
    for name in result.species:
        points = result.positions(name)[:100]
        if len(points):
            points = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
            on = [mesh.nearest.on_surface(points)[1] < 1e-6 * mesh.scale for mesh in meshes]
            inside = [] if result._surface[name] else [mesh.contains(points) for mesh in meshes]
            assert np.any(on + inside, axis=0).all(), name


def run_model_file(path):
    """Its results: one, or those of its sweep."""
    done = CliRunner().invoke(main, ["run", str(path), "--output", "out"], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    assert "Warning" not in done.stderr
    return [mb.load(file) for file in sorted(Path("out").glob("*.h5")) or ["out"]]


def run_script(path, monkeypatch):
    """The results and the boundaries that it makes."""
    made = {mb.Result: [], mb.MovingBoundary: []}
    for kind in made:

        def noting(self, *args, _init=kind.__init__, **options):
            _init(self, *args, **options)
            made[type(self)].append(self)

        monkeypatch.setattr(kind, "__init__", noting)
    monkeypatch.setattr(sys, "argv", [path.name])
    runpy.run_path(str(path.relative_to(ROOT).resolve()), run_name="__main__")
    return list(made[mb.Result]), list(made[mb.MovingBoundary])


@files("examples/*.py")
def test_an_example_script(path, monkeypatch):
    results, _ = run_script(path, monkeypatch)
    assert results
    for result in results:
        check_places(result)


@files("[eg]*/*.toml", tested_elsewhere=OTHER_TESTS + BLEACHING)
def test_a_model_file(path):
    for result in run_model_file(path.relative_to(ROOT)):
        check_places(result)


def test_the_bleaching_example_spares_the_slow_protein():
    slow, fast = run_model_file(f"examples/{BLEACHING}")
    left = []
    for result in (slow, fast):
        check_places(result)
        left.append(result.counts("GFP")[:, -1].sum())
    # Faster particles refill the spot sooner. The counts are binomial, so their variance is below their mean.
    assert left[0] - left[1] > 4 * np.sqrt(sum(left))


@files("geometries/*.py")
def test_a_shape_script(path, monkeypatch):
    _, boundaries = run_script(path, monkeypatch)
    assert boundaries
    for boundary in boundaries:
        for t in np.linspace(boundary.times[0], boundary.times[-1], 4):
            assert boundary.mesh_at(t).is_volume


@files("geometries/*.csv", tested_elsewhere="")
def test_a_table_makes_the_shape_that_it_is_named_for(path):
    (shape,) = [name for name in mb.shapes.__all__ if path.stem.startswith(name)]
    boundary = getattr(mb.shapes, shape)(**mb.read_table(path))
    end, size = boundary.times[-1], boundary.volume(0) ** (1 / boundary.dim)
    numbers = {"end": end, "dt": end / 50_000, "diffusion": 0.01 * size**2 / end}
    Path("model.toml").write_text(IN_A_TABLE.format(shape=shape, name=path.name, **numbers))
    (result,) = run_model_file("model.toml")
    assert result.boundaries["cell"].volume(end) == boundary.volume(end)
    assert [len(result.positions(name)) for name in result.species] == [20, 20]
    check_places(result)
