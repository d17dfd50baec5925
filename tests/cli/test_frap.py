import csv
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
from bleaching import TIMES, Experiment, photographed
from click.testing import CliRunner

from movbound_mesh.cli import main


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def frap(*arguments):
    return CliRunner().invoke(main, ["frap", *map(str, arguments)])


def table(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_a_folder_gives_one_table_despite_a_bad_movie():
    Path("movies").mkdir()
    Path("movies/a.tif").write_text("not a movie")
    shutil.copy(Path(__file__).parents[2] / "data/frap.tif", "movies/b.tif")
    done = frap("movies", "-o", "out")
    assert done.exit_code == 1
    assert "1 of 2 movies could not be fitted" in done.output
    bad, good = table("out/movies_frap.csv")
    assert (bad["movie"], bad["status"], good["status"], good["unit"]) == ("a.tif", "failed", "ok", "µm²/s")
    assert float(good["value"]) == pytest.approx(1.5, rel=0.05)
    assert Path("out/b_frap.pdf").read_bytes().count(b"/Type /Page ") == 1
    assert "already exists" in frap("movies", "-o", "out").output


@pytest.mark.parametrize("each_frame", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_labels_and_missing_metadata(each_frame):
    images = Experiment().images(TIMES[:20])
    tifffile.imwrite("cell.tif", photographed(images, 1, 400))
    mask = (images[0] > 0.5).astype(np.uint8)
    tifffile.imwrite("mask.tif", np.array([mask] * 20) if each_frame else mask)
    assert "pass --spacing" in frap("cell.tif").output
    assert "pass --interval" in frap("cell.tif", "--spacing", 0.2).output
    done = frap("cell.tif", "--spacing", 0.2, "--interval", 0.2, "--labels", "mask.tif")
    assert done.exit_code == 0, done.output
    assert float(table("cell_frap.csv")[0]["value"]) == pytest.approx(1, rel=0.05)


@pytest.mark.parametrize("with_roi", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_the_real_nucleus(shared_data, with_roi):
    """Gomez-Lamarca et al. give D = 2.2 µm²/s with 70% free."""
    done = frap(
        shared_data / "frap/suh_nucleus.tif", *["--roi", shared_data / "frap/suh_rois.zip"] * with_roi
    )
    print(done.output)
    assert "Frame 10," in done.output
    (row,) = table("suh_nucleus_frap.csv")
    assert 1.3 < float(row["value"]) < 2.0
    assert row["status"] == "ok"


def test_conditions_of_real_tables(shared_data):
    """Irradiation makes Cdt2 bind, which slows its recovery."""
    for condition in ("untreated", "irradiated"):
        Path(condition).mkdir()
        for name in ("test1.csv", "test2.csv", "test3.csv"):
            shutil.copyfile(shared_data / "frap/cdt2" / condition / name, f"{condition}/{name}")
    Path("untreated/notes.txt").write_text("no table")
    done = frap("untreated", "irradiated", "--radius", 1)
    assert "1 of 7 tables could not be fitted" in done.output
    cells = table("untreated_vs_irradiated_cells.csv")
    assert [row["condition"] for row in cells if row["D"]] == ["untreated"] * 3 + ["irradiated"] * 3
    means = [np.mean([float(row["half_time"]) for row in part]) for part in (cells[1:4], cells[4:])]
    row = table("untreated_vs_irradiated_comparison.csv")[1]
    assert float(row["difference"]) == pytest.approx(means[1] - means[0]) and means[1] > 3 * means[0]
    assert Path("untreated_vs_irradiated_comparison.pdf").read_bytes().count(b"/Type /Page ") == 1
    assert len(table("untreated_vs_irradiated_curves.csv")) == 6 * 450


def test_series_with_their_times():
    movie = photographed(Experiment().images(times := TIMES[:20]), 1, 400)
    for name, part in (("cell_post", movie[5:]), ("cell_pre", movie[:5])):
        tifffile.imwrite(f"{name}.tif", part, photometric="minisblack")
    Path("times.csv").write_text("Time [ms]\n" + "\n".join(f"{2000 * (t + 1):.0f}" for t in times))
    done = frap("cell_post.tif", "cell_pre.tif", "--spacing", 0.2, "--times", "times.csv")
    assert done.exit_code == 0, done.output
    (row,) = table("cell_pre_cells.csv")
    assert (row["cell"], float(row["D"])) == ("cell_pre.tif + cell_post.tif", pytest.approx(0.5, rel=0.06))


@pytest.mark.slow
def test_a_real_movie_without_a_pixel_size_still_has_a_half_time(shared_data):
    done = frap(shared_data / "frap/droplets/droplet_02.tif", "--interval", 1)
    assert (done.exit_code, "pass --spacing" in done.output) == (1, True)
    assert table("droplet_02_cells.csv")[0]["half_time_status"] == "ok"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["a.csv", "--model", "binding"], "--model is for movies"),
        (["a.tif", "--radius", 1], "--radius is for tables"),
        (["a.tif", "--times", "0,1,,x"], "does not exist"),
        (["a.tif", "a.csv", "--join"], "is a table"),
        (["a.csv", "./a.csv"], "given twice"),
        (["empty"], "holds no movie and no table"),
        (["empty", "a.csv"], "give one for each condition"),
    ],
)
def test_bad_commands(arguments, message):
    Path("empty").mkdir()
    for name in ("a.csv", "a.tif"):
        Path(name).touch()
    assert message in frap(*arguments).output
