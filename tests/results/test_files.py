import json
import tracemalloc
from dataclasses import replace

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from runs import RUN, assert_same, busy_model, flip_a_bit

import movbound_mesh as mb
from movbound_mesh._paths import new_file
from movbound_mesh.engine.plan import Seeding
from movbound_mesh.results import layout, reader, recording, writer
from movbound_mesh.results.header import Bundle
from movbound_mesh.runs.run import run


@pytest.fixture(scope="module")
def whole():
    return busy_model().run(**RUN)


@pytest.fixture
def path(whole, tmp_path):
    whole.save(tmp_path / "run.h5")
    return tmp_path / "run.h5"


def test_streamed_and_saved_files_equal_the_run_in_memory(whole, path, tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "_BUFFER_BYTES", 50_000)
    monkeypatch.setattr(recording, "BLOCK_BYTES", 1000)
    streamed = busy_model().run(**RUN, output=str(tmp_path / "streamed.h5"))
    streamed.save(tmp_path / "streamed.h5", overwrite=True)
    for result in (streamed, mb.load(path), mb.load(tmp_path / "streamed.h5"), mb.resume(path)):
        assert_same(result, whole)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["run.h5", "streamed.h5"]


def test_the_file_holds_the_geometry_and_regions(whole, path):
    loaded = mb.load(path)
    (ours,), (theirs,) = loaded.boundaries.values(), whole.boundaries.values()
    assert np.array_equal(ours.mesh_at(0.13).vertices, theirs.mesh_at(0.13).vertices)
    np.testing.assert_equal(*([vars(region) for region in each._regions] for each in (loaded, whole)))


def test_plain_h5py_reads_it(whole, path):
    with h5py.File(path) as file:
        header = json.loads(file["header"][0])
        assert (file.attrs["format_version"], file.attrs["finished"]) == (1, 1)
        assert (header["seed"], header["package_version"]) == (7, mb.__version__)
        assert header["model"]["species"][1]["diffusion"] == 0.5
        assert np.array_equal(file["counts"][:, :, 0].sum(axis=-1).T, whole.counts("A"))
        rows = file["particles"][file["frame_ends"][4] : file["frame_ends"][5]]
    rows = rows[(rows["replicate"] == 1) & (rows["species"] == 2)]
    assert np.array_equal(rows["position"], whole.positions("M", 5, 1))


def test_one_replicate_of_a_large_frame_is_read_alone(whole, path, monkeypatch):
    monkeypatch.setattr(reader, "_SMALL_FRAME", 0)
    for replicate in range(3):
        assert np.array_equal(mb.load(path).positions("A", 3, replicate), whole.positions("A", 3, replicate))


@given(
    st.dictionaries(
        st.text("ab/% µ", min_size=1, max_size=4),
        arrays.arrays(st.sampled_from(["?", "u8", "i1", "f8"]), arrays.array_shapes(min_dims=0, min_side=0)),
    )
)
def test_any_arrays_come_back_as_they_were(named):
    with h5py.File("in memory", "w", driver="core", backing_store=False) as file:
        layout.write_bundle(file, "bundle", Bundle({"rate": np.float64("inf"), "name": "Ca²⁺"}, named))
        meta, found = layout.read_bundle(file["bundle"])
    assert meta == {"rate": np.inf, "name": "Ca²⁺"}
    assert found.keys() == named.keys()
    for name, array in named.items():
        np.testing.assert_array_equal(found[name], array, strict=True)


def test_memory_does_not_grow_with_the_frames(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "_BUFFER_BYTES", 200_000)
    monkeypatch.setattr(recording, "BLOCK_BYTES", 200_000)
    model = mb.Model(mb.shapes.sphere(1, resolution=1))
    for name in "AB":
        model.add_species(name, 0.1)
    model.add_particles("A", 500)
    model.add_reaction("A <-> B", rate=500.0, reverse_rate=500.0)

    def peak(frames):
        tracemalloc.start()
        options = {"record_every": 0.001, "seed": 1, "progress": False, "overwrite": True}
        model.run(frames * 0.001, 0.001, output=tmp_path / "run.h5", **options)
        mb.load(tmp_path / "run.h5").positions("A")
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    peak(2)
    assert peak(20) + 400_000 > peak(200)  # the frames take 5 MB, and the events 1.5 MB
    assert len(mb.load(tmp_path / "run.h5").events) > 25_000


def test_nothing_is_overwritten_unasked(whole, path):
    before = path.read_bytes()
    with pytest.raises(mb.InputError, match=r"already exists.*overwrite=True"):
        busy_model().run(**RUN, output=path)
    with pytest.raises(mb.InputError, match="already exists"):
        whole.save(path)
    assert path.read_bytes() == before


def test_a_file_that_appears_meanwhile_is_not_overwritten(tmp_path):
    with pytest.raises(mb.InputError, match="already exists"), new_file(tmp_path / "file", False) as draft:
        draft.write_text("ours")
        (tmp_path / "file").write_text("theirs")
    assert (tmp_path / "file").read_text() == "theirs"


def test_a_run_that_is_refused_leaves_things_as_they_were(path, tmp_path):
    before = path.read_bytes()
    plan, description = busy_model()._prepare(**RUN)
    outside = replace(plan, seedings=(Seeding(0, 1, np.array([[9.0, 0, 0]])),))  # only the engine sees this
    for target in (path, tmp_path / "new.h5"):
        with pytest.raises(mb.InputError, match="replicates"):
            run(plan, description, replicates=0, output=target, overwrite=True)
        with pytest.raises(mb.InputError):
            run(outside, description, output=target, overwrite=True)
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


def test_a_result_never_reads_from_another_runs_file(path):
    old = mb.load(path)
    busy_model().run(**{**RUN, "seed": 8}, output=path, overwrite=True)
    assert mb.load(path).seed == 8
    with pytest.raises(mb.InputError, match="overwritten by another run"):
        old.counts("A")
    path.unlink()
    with pytest.raises(mb.InputError, match="is gone"):
        old.counts("A")


@pytest.mark.parametrize(("name", "message"), [("missing/run.h5", "no folder"), (".", "is a folder")])
def test_places_that_cannot_be_written_to(tmp_path, name, message):
    with pytest.raises(mb.InputError, match=message):
        busy_model().run(**RUN, output=tmp_path / name, overwrite=True)


@pytest.mark.parametrize("opener", [mb.load, mb.resume])
def test_other_files_are_named_for_what_they_are(path, tmp_path, opener):
    content = path.read_bytes()
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    with h5py.File(tmp_path / "foreign.h5", "w") as file:
        file["times"] = [0.0]
    (tmp_path / "empty.h5").touch()
    (tmp_path / "text.h5").write_text("time,count\n")
    (tmp_path / "half.h5").write_bytes(content[: len(content) // 2])
    (tmp_path / "short.h5").write_bytes(content[:-1])
    for name, message in {
        "run.h5": "format 99, from a newer version",
        "foreign.h5": "not a movbound_mesh result",
        "empty.h5": "not HDF5",
        "text.h5": "not HDF5",
        "half.h5": "damaged: it is truncated",
        "short.h5": "damaged: it is truncated",
        "missing.h5": "does not exist",
        ".": "not a file",
    }.items():
        with pytest.raises(mb.InputError, match=message):
            opener(tmp_path / name)


@pytest.mark.parametrize("name", ["particles", "events", "boundaries/0/arrays/vectors"])
def test_damage_is_found_at_once_in_a_small_file_and_on_reading_in_a_large(whole, path, monkeypatch, name):
    flip_a_bit(path, name)
    with pytest.raises(mb.InputError, match="damaged"):
        mb.load(path)
    monkeypatch.setattr(reader, "_SMALL_FILE", 0)
    loaded = mb.load(path)
    assert np.array_equal(loaded.counts("A"), whole.counts("A"))
    with pytest.raises(mb.InputError, match="damaged"):
        loaded.save(path.with_name("copy.h5"))


def test_a_flipped_bit_is_named_or_harmless(tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "_SMALL_FILE", 0)
    path = tmp_path / "run.h5"
    whole = busy_model().run(**{**RUN, "record_every": 0.2})
    whole.save(path)
    content = np.frombuffer(path.read_bytes(), np.uint8)
    random, named = np.random.default_rng(1), 0
    bookkeeping = random.choice(np.flatnonzero(content[:20_000]), 60)
    for place in [*bookkeeping, *random.choice(np.flatnonzero(content), 60)]:
        damaged = content.copy()
        damaged[place] ^= 1 << random.integers(8)
        path.write_bytes(damaged)
        try:
            loaded = mb.load(path)
            assert_same(loaded, whole)
            for ours, theirs in zip(loaded.boundaries.values(), whole.boundaries.values(), strict=True):
                np.testing.assert_equal(ours._to_arrays(), theirs._to_arrays())
        except mb.InputError as error:
            assert "damaged" in str(error)
            named += 1
    assert named > 100
