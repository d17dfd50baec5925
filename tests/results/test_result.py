"""What a result gives, against what can be worked out from its positions, in memory and from a file."""

import csv
import pickle

import numpy as np
import pytest
from runs import RUN, assert_same, busy_model

import movbound_mesh as mb


@pytest.fixture(scope="module", params=["memory", "file"])
def result(request, tmp_path_factory):
    output = tmp_path_factory.mktemp("result") / "run.h5" if request.param == "file" else None
    return busy_model().run(**RUN, output=output)


def by_hand(result, name, measure):
    frames, replicates = range(len(result.times)), range(result.replicates)
    return np.array(
        [[measure(result.positions(name, f, r), result.times[f]) for f in frames] for r in replicates]
    )


def still_model(boundary):
    model = mb.Model(boundary)
    model.add_species("A", 0.5)
    return model


def test_counts_are_the_number_of_positions(result):
    for name in result.species:
        assert np.array_equal(result.counts(name), by_hand(result, name, lambda points, t: len(points)))
    assert result.counts("B").max() > 0


def test_a_region_is_anything_with_contains(result):
    class Advancing:
        def contains(self, points, t):
            return points[:, 0] < t

    expected = by_hand(result, "A", lambda points, t: np.sum(points[:, 0] < t))
    assert np.array_equal(result.counts("A", region=Advancing()), expected)
    expected = by_hand(result, "M", lambda points, t: np.sum(points[:, 2] > 0))
    assert np.array_equal(result.counts("M", region=mb.HalfSpace((0, 0, 0), (0, 0, 1))), expected)


def test_msd_pools_replicates_and_is_nan_without_particles(result):
    squares = [
        [np.sum((result.positions("M", f, r) - result.positions("M", 0, r)) ** 2, axis=1) for r in range(3)]
        for f in range(len(result.times))
    ]
    assert np.allclose(result.msd("M"), np.mean(squares, axis=(1, 2)), rtol=1e-12)
    assert np.array_equal(np.isnan(result.msd("B")), result.counts("B").sum(axis=0) == 0)
    assert np.isnan(result.msd("B")[0])


def test_events_account_for_every_change_in_the_counts(result):
    events = result.events
    assert np.all(np.diff(events["time"]) >= 0)
    born, paired, bleached = (np.bincount(events["replicate"][events["reaction"] == i]) for i in range(3))
    assert np.array_equal(result.counts("A")[:, -1], 60 + born - 2 * paired)
    assert np.array_equal(result.counts("B")[:, -1], paired - bleached)


def test_ids_rise_and_negative_indices_count_from_the_end(result):
    assert np.all(np.diff(result.ids("A")) > 0)
    assert np.array_equal(result.positions("A", -2, -1), result.positions("A", len(result.times) - 2, 2))


def test_changing_what_was_handed_out_changes_nothing(result):
    for read in (result.positions, result.ids, result.counts, result.msd):
        before = read("A").copy()
        read("A")[...] = -1
        assert np.array_equal(read("A"), before)


def test_a_result_can_be_sent_to_another_process(result):
    assert_same(pickle.loads(pickle.dumps(result)), result)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda r: r.counts("C"), "unknown species 'C'.*'A', 'B', 'M'"),
        (lambda r: r.msd(0), "unknown species"),
        (lambda r: r.positions("A", 21), "no frame 21.*0 to 20"),
        (lambda r: r.positions("A", -22), "no frame"),
        (lambda r: r.positions("A", 0.2), "frame must be an index"),
        (lambda r: r.ids("A", replicate=3), "no replicate 3"),
        (lambda r: r.counts("A", compartment="nucleus"), "unknown compartment.*'outside'"),
        (lambda r: r.counts("A", region="left"), "region must be"),
        (lambda r: r.counts("A", body=1), "no body 1"),
        (lambda r: r.counts("A", body=-1), "whole number"),
        (lambda r: r.counts("A", compartment="outside", body=0), "belongs to one boundary"),
        (lambda r: r.to_pandas("count"), "unknown table"),
    ],
)
def test_bad_questions_are_refused(result, ask, message):
    with pytest.raises(mb.InputError, match=message):
        ask(result)


def test_compartments_and_membranes():
    model = still_model(
        {"cell": mb.shapes.sphere(2, resolution=2), "core": mb.shapes.sphere(1, resolution=2)}
    )
    model.add_species("M", 0.1, surface=True)
    model.add_particles("A", 30, compartment="cell")
    model.add_particles("A", 20, compartment="core")
    model.add_particles("M", 7, compartment="core")
    result = model.run(0.01, 0.001, seed=1)
    places = ("cell", "core", "outside")
    assert [result.counts("A", compartment=place)[0, -1] for place in places] == [30, 20, 0]
    assert [result.counts("M", compartment=place)[0, -1] for place in places] == [0, 7, 0]
    assert result.counts("A", region=result.boundaries["cell"], compartment="core")[0, -1] == 20
    with pytest.raises(mb.InputError, match="pass compartment="):
        result.counts("A", body=0)


def test_bodies_are_counted_apart():
    ball = mb.shapes.sphere(1, resolution=2).mesh_at(0)
    vertices = np.vstack([ball.vertices - [2, 0, 0], ball.vertices + np.array([2, 0, 0])])
    faces = np.vstack([ball.faces, ball.faces + len(ball.vertices)])
    model = still_model(mb.MovingBoundary.from_meshes([(vertices, faces)]))
    model.add_particles("A", positions=[(-2, 0, 0)] * 3 + [(2, 0, 0)] * 5)
    result = model.run(0.01, 0.001, replicates=2, seed=1)
    assert sorted(result.counts("A", body=body).tolist() for body in (0, 1)) == [[[3, 3]] * 2, [[5, 5]] * 2]


def test_planar_results_have_two_columns(tmp_path):
    model = still_model(mb.shapes.circle(1.0))
    model.add_particles("A", 50)
    model.add_reaction("A ->", rate=5.0)
    model.run(0.1, 0.001, seed=1).save(tmp_path / "run.h5")
    result = mb.load(tmp_path / "run.h5")
    left = result.counts("A")[0, -1]
    assert result.positions("A").shape == (left, 2)
    assert result.events["position"].shape == (50 - left, 2)
    assert result.counts("A", region=mb.Ball((0, 0), 2))[0, -1] == left
    assert list(result.to_pandas("positions"))[-3:] == ["body", "x", "y"]


def test_counts_only(result):
    brief = busy_model().run(**RUN, positions=False)
    assert_same(brief, result)
    for ask in (lambda: brief.positions("A"), lambda: brief.counts("A", region=mb.Ball((0, 0, 0), 1))):
        with pytest.raises(mb.InputError, match="only counts"):
            ask()


def test_tables_hold_what_the_arrays_do(result):
    counts = (
        result.to_pandas().query("species == 'A'").pivot(index="replicate", columns="time", values="count")
    )
    assert np.array_equal(counts, result.counts("A"))
    assert np.array_equal(counts.columns, result.times)
    assert np.array_equal(result.to_pandas("msd").query("species == 'M'")["msd"], result.msd("M"))
    events = result.to_pandas("events")
    assert list(events["reaction"]) == [result.reactions[i] for i in result.events["reaction"]]
    assert np.array_equal(events[["x", "y", "z"]], result.events["position"])
    last = result.to_pandas("positions").query("species == 'A' and replicate == 1 and time == 0.4")
    assert np.array_equal(last[["x", "y", "z"]], result.positions("A", replicate=1))


@pytest.mark.parametrize("table", ["counts", "msd", "events", "positions"])
def test_csv_keeps_every_digit_and_is_not_overwritten(result, table, tmp_path):
    path, expected = tmp_path / "table.csv", result.to_pandas(table)
    result.to_csv(path, table)
    with path.open(encoding="utf-8") as file:
        names, *rows = csv.reader(file)
    assert names == list(expected)
    for name, column in zip(names, zip(*rows, strict=True), strict=True):
        values = expected[name].to_numpy()
        cells = [cell.replace("'->", "->") for cell in column]  # guarded against being a formula
        np.testing.assert_array_equal(np.array(cells, values.dtype), values)
    with pytest.raises(mb.InputError, match="already exists"):
        result.to_csv(path, table)
    result.to_csv(path, table, overwrite=True)
    assert list(tmp_path.iterdir()) == [path]


def test_an_empty_table_has_its_header(tmp_path):
    model = still_model(mb.shapes.sphere(1, resolution=1))
    model.add_particles("A", 1)
    model.run(0.002, 0.001).to_csv(tmp_path / "events.csv", "events")
    with (tmp_path / "events.csv").open() as file:
        assert list(csv.reader(file)) == [["time", "replicate", "reaction", "id", "x", "y", "z"]]
