import csv
import sys
from collections import defaultdict

import numpy as np
import pytest
from sample_runs import cell_with_nucleus, shrinking_circle

import movbound_mesh as mb


@pytest.mark.parametrize("name", ["a.pvd", "a.ome.tif", "a.simularium", "a.csv"])
def test_nothing_is_overwritten_unasked(tmp_path, name):
    if name == "a.simularium":
        pytest.importorskip("simulariumio")
    path = tmp_path / name
    path.write_text("mine")
    with pytest.raises(mb.InputError, match="overwrite=True"):
        shrinking_circle().export(path)
    assert path.read_text() == "mine"
    shrinking_circle().export(path, overwrite=True)
    assert path.stat().st_size > 100


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.vtk", {}, r"end its name in \.pvd"),
        ("a.tif", {"blurr": 1}, "did you mean 'blur'"),
        ("a.pvd", {"replicate": 7}, "no replicate 7"),
        ("a.tif", {"replicate": 7}, "no replicate 7"),
        ("absent/a.csv", {}, "no folder"),
    ],
)
def test_a_refused_export_leaves_nothing(tmp_path, name, options, message):
    with pytest.raises(mb.InputError, match=message):
        shrinking_circle().export(tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def test_a_csv_holds_the_table_asked_for(tmp_path):
    result = cell_with_nucleus()
    with result.export(tmp_path / "a.csv", table="events").open(encoding="utf-8") as file:
        assert [float(row["time"]) for row in csv.DictReader(file)] == result.events["time"].tolist()


@pytest.mark.parametrize(
    ("run", "center"), [(cell_with_nucleus, (0.5, 0, 0)), (shrinking_circle, (10, 5, 0))]
)
def test_simulariumio_reads_the_trajectory(tmp_path, capsys, run, center):
    sim = pytest.importorskip("simulariumio")
    result = run()
    path = result.export(tmp_path / "a.b.simularium", replicate=1)
    assert not capsys.readouterr().out
    data = sim.readers.SimulariumBinaryReader.load_binary(sim.InputFileData(file_path=str(path)))
    about, frames = data["trajectoryInfo"], data["spatialData"]["bundleData"]
    unit = about["spatialUnits"]["magnitude"] * {"nm": 1e-3, "µm": 1}[about["spatialUnits"]["name"]]
    assert [frame["time"] for frame in frames] == pytest.approx(result.times)
    ids, points, values = defaultdict(list), defaultdict(list), list(frames[-1]["data"])
    while values:  # kind, id, type, position, rotation, radius, number of subpoint values, subpoints
        name, length = about["typeMapping"][str(int(values[2]))]["name"], int(values[10])
        ids[name].append(values[1])
        points[name] += values[11 : 11 + length] or values[3:6]
        del values[: 11 + length]
    cell = result.boundaries["cell"]
    points = {
        name: (np.reshape(each, (-1, 3)) * unit + center)[:, : cell.dim] for name, each in points.items()
    }
    for name in result.species:
        assert points[name] == pytest.approx(result.positions(name, -1, 1), abs=1e-4)
        assert ids[name] == result.ids(name, -1, 1).tolist()
    assert np.unique(np.concatenate(list(ids.values())), return_counts=True)[1].max() == 1
    assert len(points["cell (boundary)"]) > 90
    assert np.abs(cell.closest_point(points["cell (boundary)"], 2.0).distance).max() < 1e-4


def test_simularium_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "simulariumio", None)
    with pytest.raises(ImportError, match="pip install simulariumio"):
        shrinking_circle().export(tmp_path / "a.simularium")
