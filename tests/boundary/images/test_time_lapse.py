"""From synthetic time-lapses all the way to results."""

import runpy
from pathlib import Path

import numpy as np
import pytest
import tifffile
from accounting import assert_in_and_on

import movbound_mesh as mb

ROOT = Path(__file__).parents[3]


def test_the_sample_is_what_its_generator_makes():
    labels = runpy.run_path(str(ROOT / "data/make_dividing_nucleus.py"))["labels"]()
    assert np.array_equal(tifffile.imread(ROOT / "data/dividing_nucleus.ome.tif"), labels)


def test_the_example_bleaches_one_daughter_more():
    result = runpy.run_path(str(ROOT / "examples/from_time_lapse.py"))["main"]()
    (nucleus,) = result.boundaries.values()
    assert nucleus.times.tolist() == [0, 60, 120, 180, 240, 300]
    assert_in_and_on(nucleus, result, "GFP", "pore")
    x = result.positions("GFP")[:, 0]
    spared, bleached = (x < 4.13).sum(), (x > 4.13).sum()
    assert spared > 1.5 * bleached and spared + bleached + len(result.events) == 2000
    assert sorted(result.counts("GFP", body=body)[0, -1] for body in (0, 1)) == [bleached, spared]


def test_a_planar_cell_divides_into_touching_daughters():
    y, x = np.mgrid[:40, :70]
    long = ((x - 34.5) / 24) ** 2 + ((y - 20) / 10) ** 2 < 1
    daughters = long * np.where(x < 35, 2, 3)
    movie = np.array([np.hypot(x - 34.5, y - 20) < 15, long, daughters, daughters])
    cell = mb.MovingBoundary.from_labels(movie, interval=10, spacing=(0.5, 0.5))
    assert [cell.volume(t) for t in cell.times] == pytest.approx((movie > 0).sum(axis=(1, 2)) / 4, rel=0.01)

    model = mb.Model(cell)
    for name in ("in", "on"):
        model.add_species(name, 1.0, surface=name == "on")
        model.add_particles(name, 400)
    result = model.run(30, 0.01, record_every=5, seed=1)
    for frame, t in enumerate(result.times):
        outline = cell._surface_at(t)
        points = result.positions("in", frame)
        sweeps = np.angle(np.divide(*(outline.vertices[outline.faces.T[::-1], None] - points) @ [1, 1j]))
        assert len(points) == 400 and sweeps.sum(axis=0) == pytest.approx(2 * np.pi)
        start, end = (outline.vertices[outline.faces.T, None] - result.positions("on", frame)) @ [1, 1j]
        assert (abs(start) + abs(end) - abs(end - start)).min(axis=0) == pytest.approx(
            np.zeros(400), abs=1e-9
        )
    for name in ("in", "on"):
        left = [result.positions(name, frame)[:, 0] < 17.25 for frame in (4, 5, 6)]
        assert 140 < left[0].sum() < 260 and (left[0] == left[1]).all() and (left[0] == left[2]).all()
