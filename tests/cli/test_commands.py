import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from click.testing import CliRunner
from opengl import linux_only, without_display, without_opengl
from PIL import Image
from sample_runs import cell_with_nucleus

import movbound_mesh as mb
from movbound_mesh.cli import main

GROWING = """\
format = 1
[boundaries.cell]
shape = "sphere"
radius = 2.0
resolution = 1
[species.A]
diffusion = 0.1
[[particles]]
species = "A"
count = 20
[[reactions]]
equation = "-> A"
rate = 3
[run]
t_end = 1
dt = 0.01
record_every = 0.25
replicates = 4
seed = 1
"""


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("growing.toml").write_text(GROWING)


def movbound(line, status=0):
    done = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done


def complaints(done):
    return [line for line in done.stderr.splitlines() if not line.startswith("Compiling")]


def in_process(line, environment):
    command = [sys.executable, "-m", "movbound_mesh", *line.split()]
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=900)


def same(first, second):
    return np.array_equal(mb.load(first).events, mb.load(second).events) and len(mb.load(first).events) > 0


def test_the_starter_runs_without_a_warning():
    movbound("init")
    done = movbound("run model.toml --no-progress")
    assert not complaints(done)
    result = mb.load("model.h5")
    left = result.counts("GFP")[:, -1]
    assert 0 < left.mean() < 400
    assert f"{left.mean():.1f} ± {left.std(ddof=1):.1f}" in done.stdout
    assert (result.counts("receptor") == 200).all()


def test_the_starters_sweep_works_once_uncommented():
    from movbound_mesh.cli.model_file import read_model_file

    movbound("init")
    head, sweep = Path("model.toml").read_text(encoding="utf-8").split("# [sweep]")
    Path("model.toml").write_text(head + "[sweep]" + sweep.replace("# ", ""), encoding="utf-8")
    assert len(read_model_file(Path("model.toml"))[0]) == 6


def test_an_output_is_replaced_only_on_request():
    Path("growing.h5").write_text("mine")
    assert "--overwrite" in movbound("run growing.toml", 1).stderr
    assert "--overwrite" in movbound("init growing.toml", 1).stderr
    assert (Path("growing.h5").read_text(), Path("growing.toml").read_text()) == ("mine", GROWING)
    movbound("run growing.toml --overwrite")
    assert mb.load("growing.h5").replicates == 4


def test_a_sweep_writes_a_file_a_case_and_can_be_completed():
    Path("growing.toml").write_text(GROWING + "[sweep]\nreactions.1.rate = [0, 3]\nrun.t_end = [1, 2]")
    table = movbound("run growing.toml").stdout.splitlines()
    assert table[2].split() == ["rate=0,t_end=2", "20"]
    lost = Path("growing_sweep/rate=3,t_end=2.h5")
    assert mb.load(lost).times[-1] == 2
    lost.rename("kept.h5")
    movbound("run growing.toml", 1)
    assert not lost.exists()
    assert len(movbound("run growing.toml --skip-existing").stdout.splitlines()) == 3
    assert same(lost, "kept.h5")
    Path("growing_sweep/._case.h5").write_bytes(b"what macOS leaves on a foreign disk")
    assert movbound("resume growing_sweep").stdout.count("4 replicates") == 4


def test_a_failed_case_of_a_sweep_is_named_and_spares_the_others():
    Path("growing.toml").write_text(GROWING + "max_particles = 60\n[sweep]\nreactions.1.rate = [3, 0]")
    (line,) = complaints(movbound("run growing.toml --no-progress", 1))
    assert "rate=3" in line
    assert "exception" not in line
    assert mb.load("growing_sweep/rate=0.h5").finished


def test_resume_finishes_a_stopped_run_in_local_processes():
    movbound("run growing.toml")
    Path("limited.toml").write_text(GROWING + "max_particles = 60")
    (line,) = complaints(movbound("run limited.toml --no-progress", 1))
    assert "limited.h5" in line
    (line,) = complaints(movbound("export limited.h5 part.csv"))
    assert line.startswith("Warning: ")
    movbound("resume limited.h5 --max-particles 1000 --processes 2")
    assert same("limited.h5", "growing.h5")


def test_a_dask_scheduler_gives_the_local_result():
    distributed = pytest.importorskip("distributed")
    movbound("run growing.toml")
    settings = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, processes=False, **settings) as cluster:
        movbound(f"run growing.toml -o dask.h5 --scheduler {cluster.scheduler_address}")
        assert cluster.scheduler.n_tasks > 0
    assert same("dask.h5", "growing.h5")


def test_ctrl_c_says_where_the_records_are(monkeypatch):
    from movbound_mesh.engine.simulation import Simulation

    advance = Simulation.advance

    def interrupted(self, *steps):
        if self.step >= 50:
            raise KeyboardInterrupt
        advance(self, *steps)

    monkeypatch.setattr(Simulation, "advance", interrupted)
    assert "growing.h5; resume" in movbound("run growing.toml", 130).stderr


def test_view_and_export_write_files():
    cell_with_nucleus().save("run.h5")
    movbound("view run.h5 -o a.gif --every 2 --size 160 120 --species A --species M --units µm s")
    movbound("view run.h5 -o a.png --frame -1 --size 160 120")
    with Image.open("a.gif") as movie, Image.open("a.png") as still:
        assert (movie.n_frames, movie.size, still.size) == (3, (160, 120), (160, 120))
    movbound("export run.h5 a.ome.tif --spacing 0.5,0.2,0.2 --blur 0.2 --times 2 --species B")
    assert "--overwrite" in movbound("view run.h5 -o a.png", 1).stderr
    assert tifffile.imread("a.ome.tif").sum() == pytest.approx(
        cell_with_nucleus().counts("B")[0, -1], rel=1e-3
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run absent.toml", "absent.toml does not exist"),
        ("run .", "cannot be read"),
        ("run", "Missing argument"),
        ("rum", "No such command"),
        ("run growing.toml --processes 0", "--processes"),
        ("run growing.toml --processes 2 --scheduler a.json", "not both"),
        ("run growing.toml -o absent/a.h5", "no folder"),
        ("resume growing.toml", "growing.toml"),
        ("resume .", "no .h5 file"),
        ("view absent.h5", "absent.h5"),
        ("export growing.toml a.pvd", "growing.toml"),
        ("inspect absent.tif", "absent.tif"),
    ],
)
def test_an_error_is_one_line(line, message):
    done = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert done.exit_code != 0
    (said,) = complaints(done)
    assert said.startswith("Error: ")
    assert message in said


@linux_only
def test_view_without_a_display_fails_and_names_the_cure():
    cell_with_nucleus().save("run.h5")
    done = in_process("view run.h5", without_display())
    assert done.returncode == 1
    assert complaints(done) == [
        "Error: there is no display for a window; write a movie with --output movie.mp4"
    ]


def test_the_demo_bleaches_the_mother_first():
    done = movbound("demo")
    assert not complaints(done)
    rows = {
        " ".join(row[:2]): row[2::3] for row in map(str.split, done.stdout.splitlines()) if "±" in row[3:4]
    }
    result = mb.load("movbound-demo/result.h5")
    for name in ("nucleoplasmic", "membrane"):
        mother, daughter = (np.array(rows[f"{name}, {lobe}"], dtype=float) for lobe in ("mother", "daughter"))
        assert mother + daughter == pytest.approx(result.counts(name).mean(axis=0)[::20], abs=0.11)
        assert mother[-1] / mother[0] < 0.3 < 0.7 < daughter[-1] / daughter[0]
    with Image.open("movbound-demo/movie.gif") as movie, Image.open("movbound-demo/counts.png") as plot:
        assert movie.n_frames == len(result.times)
        assert np.std(plot) > 10


@linux_only
def test_a_second_demo_needs_no_opengl_and_overwrites_nothing(tmp_path):
    Path("movbound-demo").mkdir()
    Path("movbound-demo/counts.png").write_text("mine")
    done = in_process("demo", without_opengl(tmp_path / "libraries"))
    assert done.returncode == 0, done.stderr
    assert "Note: there is no movie" in done.stdout
    assert "libosmesa6" in done.stdout
    assert Path("movbound-demo/counts.png").read_text() == "mine"
    assert sorted(path.name for path in Path("movbound-demo-2").iterdir()) == ["counts.png", "result.h5"]


def test_compiling_is_announced_once(monkeypatch):
    import numba

    from movbound_mesh import _progress
    from movbound_mesh.cli import simulate

    def compiling(*_):
        numba.njit(lambda: 1)()
        numba.njit(lambda: 2)()
        raise mb.InputError("done")

    _progress._announce.cache_clear()
    assert "Compiling" not in movbound("init").stderr
    monkeypatch.setattr(simulate, "new_file", compiling)
    assert movbound("init", 1).stderr.count("Compiling") == 1


def test_a_check_says_whether_the_step_is_short_enough_and_writes_nothing():
    decaying = GROWING.replace(
        "rate = 3", 'rate = 300\n[[reactions]]\nequation = "A ->"\nrate = 4\nduring = [0, 9]'
    )
    Path("sound.toml").write_text(decaying.replace("dt = 0.01", ""))
    Path("long.toml").write_text(decaying.replace("dt = 0.01", "dt = 0.25"))
    assert movbound("run sound.toml --check").stdout.startswith("Converged at dt = 0.005.")
    assert movbound("run long.toml --check", 1).stdout.startswith("Not converged at dt = 0.25.")
    assert movbound("run sound.toml --check --budget 1", 1).stdout.startswith("Undecided")
    assert "writes no file" in movbound("run sound.toml --check -o x.h5", 2).stderr
    assert "is for --check" in movbound("run sound.toml --budget 1", 2).stderr
    assert not list(Path().glob("*.h5"))
