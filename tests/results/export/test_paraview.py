import numpy as np
import pytest
import pyvista as pv
from sample_runs import cell_with_nucleus, shrinking_circle

import movbound_mesh as mb


def read(path, t):
    reader = pv.get_reader(path)
    reader.set_active_time_value(t)
    return reader.read()


def test_vtk_reads_the_series(tmp_path):
    result = cell_with_nucleus()
    path = result.export(tmp_path / "run & more.pvd", replicate=1)
    assert pv.get_reader(path).time_values == result.times.tolist()
    cell, nucleus, *species = read(path, 1.5)
    mesh = result.boundaries["cell"].mesh_at(1.5)
    assert np.array_equal(cell.points, mesh.vertices)
    assert np.array_equal(cell.cells_dict[pv.CellType.TRIANGLE], mesh.faces)
    assert np.array_equal(cell["velocity"], result.boundaries["cell"].velocity_at(1.5))
    assert not nucleus["velocity"].any()
    for name, part in zip(result.species, species, strict=True):
        assert np.array_equal(part.points, result.positions(name, 3, 1))
        assert np.array_equal(part["id"], result.ids(name, 3, 1))


def test_a_species_with_no_particles_is_an_empty_part(tmp_path, capfd):
    parts = read(cell_with_nucleus().export(tmp_path / "run.pvd"), 0.0)
    assert [part.n_points for part in parts[2:]] == [200, 150, 0]
    assert not capfd.readouterr().err


def test_a_planar_model_has_lines(tmp_path):
    outline, particles = read(shrinking_circle().export(tmp_path / "run.pvd", species="M"), 2.0)
    assert outline.compute_cell_sizes()["Length"].sum() == pytest.approx(4 * np.pi, rel=1e-3)
    assert particles.n_points == 300


def test_overwriting_leaves_no_old_parts_and_takes_nothing_else(tmp_path):
    path, folder = cell_with_nucleus().export(tmp_path / "run.pvd"), tmp_path / "run_files"
    (folder / "notes.txt").write_text("mine")
    path.unlink()
    with pytest.raises(mb.InputError, match="run_files exists"):
        shrinking_circle().export(path)
    shrinking_circle().export(path, overwrite=True)
    assert len(list(folder.glob("*.vtu"))) == 3 * 5
    assert (folder / "notes.txt").read_text() == "mine"
