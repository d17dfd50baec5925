"""A result file holds the in-between frames of its run, and no others are built for it."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
import numpy as np
import pytest
from runs import assert_same
from solids import ball, disc, polar_outline

import movbound_mesh as mb
from movbound_mesh.results.writer import FileWriter

pytestmark = pytest.mark.filterwarnings("error:this boundary was stored")


def run_in(cell, t_end, **options):
    model = mb.Model(cell)
    model.add_species("A", 0.1)
    model.add_particles("A", 10)
    return model.run(t_end, 0.01, seed=1, threads=1, progress=False, **options)


def breathing(asked):
    def mesh_at(t):
        asked.append(t)
        return ball(1 + 0.1 * np.sin(t), subdivisions=1)

    cell = mb.MovingBoundary.from_function(mesh_at, np.arange(-4, 9))
    asked.clear()
    return cell


@pytest.mark.parametrize("t_end", [0.5, 2.0])
def test_a_file_costs_no_further_frames_and_is_enough_to_resume(t_end, tmp_path, monkeypatch):
    in_memory, to_file = [], []
    whole = run_in(breathing(in_memory), t_end)
    whole.save(tmp_path / "saved.h5")
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(FileWriter, "finish", lambda self: 1 / 0)
        run_in(breathing(to_file), t_end, output=tmp_path / "run.h5")
    assert to_file == in_memory and min(to_file) >= -1 and max(to_file) <= t_end + 1
    assert_same(mb.resume(tmp_path / "run.h5"), whole)


def test_nor_does_an_executor():
    here, there = [], []
    with ThreadPoolExecutor(1) as pool:
        assert_same(run_in(breathing(there), 0.5, executor=pool), run_in(breathing(here), 0.5))
    assert there == here


def test_beyond_its_run_a_formula_is_interpolated_with_a_warning(tmp_path):
    cell = breathing([])
    stored = run_in(cell, 0.5, output=tmp_path / "run.h5").boundaries["cell"]
    stored = pickle.loads(pickle.dumps(stored))  # as for a worker, which must not fill the gaps either
    assert (stored.volume(0.7), stored.volume(5)) == (cell.volume(0.7), cell.volume(5))
    with pytest.warns(mb.ModelWarning, match="only interpolated between keyframes"):
        assert stored.volume(5.5) == pytest.approx((cell.volume(5) + cell.volume(6)) / 2, rel=0.005)


def test_beyond_its_run_data_give_the_same_frames_again(tmp_path):
    outlines = [disc(), disc(1.1), polar_outline(lambda a: 1 + 0.2 * np.cos(3 * a))]
    cell = mb.MovingBoundary.from_outlines(outlines, motion="fluid")
    stored = run_in(cell, 0.5, output=tmp_path / "run.h5").boundaries["cell"]
    assert stored._to_arrays()[0]["legs_per_stretch"][1] == 0
    np.testing.assert_array_equal(stored.mesh_at(1.6).vertices, cell.mesh_at(1.6).vertices)


def test_a_stored_file_of_format_3_opens_whole():
    result = mb.load(Path(__file__).parents[1] / "fixtures" / "format_3.h5")
    cell = result.boundaries["cell"]
    assert [cell.volume(t) for t in (0.5, 2.5)] == pytest.approx([4.05**2, 4.25**2], rel=0.005)
    assert cell.contains(result.positions("A"), 0.5).sum() == 10


@pytest.mark.parametrize("t_end, version", [(0.5, 3), (1.5, 1)])
def test_only_a_file_that_lacks_intervals_is_closed_to_older_readers(t_end, version, tmp_path):
    run_in(mb.shapes.circle([1, 1.1, 1], times=[0, 1, 2]), t_end, output=tmp_path / "run.h5")
    with h5py.File(tmp_path / "run.h5") as file:
        assert file.attrs["format_version"] == version
