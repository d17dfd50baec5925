"""`boundary.save`, `MovingBoundary.load`, and the legs of a long movie."""

import numpy as np
import pytest
from click.testing import CliRunner
from solids import ball, disc, polar_outline
from span_checks import assert_same_spans

import movbound_mesh as mb
from movbound_mesh import MovingBoundary
from movbound_mesh.boundary.between import series
from movbound_mesh.boundary.storage import archive, cache
from movbound_mesh.cli import main


def dividing():
    star = polar_outline(lambda a: 1 + 0.2 * np.cos(3 * a))
    frames = [disc(), star, star + 0.1, [disc(0.6, (-0.8, 0)), disc(0.7, (0.7, 0))]]
    return MovingBoundary.from_outlines(frames, motion="fluid")


def growing():
    return MovingBoundary.from_outlines([disc(1 + 0.1 * k, (0.1 * k, 0)) for k in range(5)])


def recentred_image():
    y, x = np.indices((30, 30))
    movie = [np.hypot(x - 12 - k, y - 14) < 8 + k for k in range(2)]
    return MovingBoundary.from_labels(np.array(movie), axes="tyx", spacing=(2, 2), interval=3, recenter=True)


@pytest.fixture
def saved(tmp_path):
    MovingBoundary.from_outlines([disc(), disc(1.2)]).save(tmp_path / "cell.boundary")
    return tmp_path / "cell.boundary"


@pytest.mark.parametrize(
    "make",
    [
        dividing,
        recentred_image,
        lambda: MovingBoundary.from_meshes([ball()]),
        lambda: mb.shapes.sphere(lambda t: 1 + t * t, [0, 1], resolution=1, motion="tracked"),
    ],
)
def test_a_loaded_boundary_is_the_same_and_needs_neither_building_nor_its_file(make, tmp_path, monkeypatch):
    boundary, path = make(), tmp_path / "cell.boundary"
    boundary.save(path)
    monkeypatch.setattr(series, "_morph_legs", None)
    monkeypatch.setattr(cache, "_MEMORY", 0)
    loaded = MovingBoundary.load(path)
    path.unlink()
    assert_same_spans(boundary, loaded)
    assert list(loaded.report()) == list(boundary.report())
    np.testing.assert_equal(loaded._to_arrays(), boundary._to_arrays())


def test_legs_that_leave_the_memory_are_not_built_again(monkeypatch):
    monkeypatch.setattr(cache, "_MEMORY", 0)
    boundary, twin = growing(), growing()
    boundary.report(), twin.report()
    assert len(boundary._timeline._cache._recent) == 2
    monkeypatch.setattr(series, "_morph_legs", None)
    assert_same_spans(boundary, twin)


def test_with_a_full_disk_they_are(monkeypatch):
    def full(**_):
        raise OSError("no space left")

    expected = growing()
    expected.report()
    monkeypatch.setattr(cache, "_MEMORY", 0)
    monkeypatch.setattr(cache, "TemporaryFile", full)
    assert_same_spans(growing(), expected)


def test_nothing_is_overwritten_unasked(saved):
    with pytest.raises(mb.InputError, match="overwrite=True"):
        mb.shapes.circle(3.0).save(saved)
    assert len(MovingBoundary.load(saved).times) == 2
    mb.shapes.circle(3.0).save(saved, overwrite=True)
    assert len(MovingBoundary.load(saved).times) == 1


def test_damage_is_found(saved):
    data = saved.read_bytes()
    middle = len(data) // 2
    for damaged in (b"", b"solid cell", data[:middle], data[:middle] + bytes(200) + data[middle + 200 :]):
        saved.write_bytes(damaged)
        with pytest.raises(mb.InputError, match="is not a whole file from"):
            MovingBoundary.load(saved)
    with pytest.raises(mb.InputError, match=r"cannot read .*absent"):
        MovingBoundary.load(saved.with_name("absent"))


def test_a_newer_format_is_refused(saved, monkeypatch):
    monkeypatch.setattr(archive, "VERSION", 0)
    with pytest.raises(mb.InputError, match=r"format 1, newer .* upgrade"):
        MovingBoundary.load(saved)


def test_a_model_file_names_it(saved):
    model = saved.with_name("model.toml")
    model.write_text(
        'format = 1\n[boundaries.cell]\nfile = "cell.boundary"\n[species.A]\ndiffusion = 0.1\n'
        '[[particles]]\nspecies = "A"\ncount = 10\n[run]\nt_end = 1\ndt = 0.01\n'
    )
    outcome = CliRunner().invoke(main, ["run", str(model), "-o", str(saved.with_name("out.h5"))])
    assert outcome.exit_code == 0, outcome.output
    assert_same_spans(mb.load(saved.with_name("out.h5")).boundaries["cell"], MovingBoundary.load(saved))
