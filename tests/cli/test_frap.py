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
