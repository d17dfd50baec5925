"""Users' names stay text in spreadsheets, plots and movies."""

import csv
from functools import cache

import numpy as np
import pytest
from matplotlib.figure import Figure
from sample_runs import cell_with_nucleus

import movbound_mesh as mb

NAMES = ["=1", "@a", "Ca²⁺", "$x^$", "a|b", "_free"]


@cache
def named():
    model = mb.Model({"+cell": mb.shapes.sphere(1, center=(-5, 0, 0), resolution=1)})
    for name in NAMES:
        model.add_species(name, 0.1, surface=name == "$x^$")
        model.add_particles(name, 20)
    model.add_reaction("-> _free", 50.0)
    model.add_reaction("_free ->", 5.0)
    return model.run(0.1, 0.01, record_every=0.05, seed=1)


@pytest.mark.parametrize("table", ["counts", "msd", "events", "positions"])
def test_only_text_that_would_be_a_formula_is_changed(tmp_path, table):
    pytest.importorskip("pandas")
    named().to_csv(tmp_path / "a.csv", table)
    assert (tmp_path / "a.csv").read_bytes().startswith(b"time" if table == "events" else b"\xef\xbb\xbf")
    with open(tmp_path / "a.csv", encoding="utf-8-sig", newline="") as file:
        columns = {heading: cells for heading, *cells in zip(*csv.reader(file), strict=True)}
    guarded = {name: "'" + name for name in ("=1", "@a", "+cell", "-> _free")}
    frame = named().to_pandas(table)
    assert guarded.keys() & set(frame.to_numpy().ravel())
    assert columns == {key: [guarded.get(v, str(v)) for v in frame[key].tolist()] for key in frame}


def test_a_table_of_plain_names_has_no_mark(tmp_path):
    cell_with_nucleus().to_csv(tmp_path / "a.csv")
    assert (
        (tmp_path / "a.csv").read_bytes().startswith(b"time,replicate,species,compartment,count\r\n0.0,0,A,")
    )


@pytest.mark.parametrize("plot, entries", [("counts", 6), ("msd", 6), ("reaction_times", 2), ("density", 0)])
def test_plots_draw_every_name(plot, entries):
    ax = getattr(named(), f"plot_{plot}")(ax=Figure().add_subplot())
    ax.figure.draw_without_rendering()
    assert not entries or len(ax.get_legend().get_texts()) == entries


def test_a_movies_text_is_neither_formula_nor_table():
    import vtkmodules.vtkRenderingFreeType  # noqa: F401
    from vtkmodules.vtkRenderingCore import vtkTextRenderer

    from movbound_mesh.view.overlay import _PlainText

    renderer, actor, backends = vtkTextRenderer(), _PlainText(), []
    for name in NAMES:
        actor.SetInput(name)
        backends.append(renderer.DetectBackend(actor.GetInput()))
    assert (
        np.all(np.equal(backends, renderer.FreeType)) and renderer.DetectBackend("$x$") != renderer.FreeType
    )
