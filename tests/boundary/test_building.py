"""Intervals built on several cores."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import loky
import pytest
from solids import disc
from span_checks import assert_same_spans

import movbound_mesh as mb
from movbound_mesh.boundary import building, timeline

# It has no main guard. It builds with `threads` workers however little there is to do.
SCRIPT = """
import sys
import numpy as np
import movbound_mesh as mb
from movbound_mesh.boundary import building, timeline

print("started", flush=True)
building._WORTH_A_POOL, timeline.usable_cores = 0, lambda: 2
in_workers = building._in_workers

def telling(*arguments):
    for legs in in_workers(*arguments):
        print("from a worker", flush=True)
        yield legs

building._in_workers = telling
a = np.linspace(0, 2 * np.pi, 100, endpoint=False)[:, None]
circle = np.hstack([np.cos(a), np.sin(a)])
outlines = [(1 + 0.05 * np.cos(3 * a + k)) * circle for k in range(int(sys.argv[1]))]
for threads in (2, 1):
    mb.MovingBoundary.from_outlines(outlines, motion="fluid").save(f"{threads}.boundary", threads=threads)
"""


def start(folder, frames):
    (folder / "script.py").write_text(SCRIPT)
    return subprocess.Popen(
        [sys.executable, "script.py", str(frames)],
        cwd=folder,
        env={**os.environ, "PYTHONPATH": str(Path(mb.__file__).parents[1])},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )


def test_workers_give_the_same_legs_and_do_not_run_the_script_again(tmp_path):
    out, errors = start(tmp_path, 5).communicate(timeout=300)
    assert out.splitlines() == ["started", *["from a worker"] * 3], errors
    assert_same_spans(*(mb.MovingBoundary.load(tmp_path / f"{threads}.boundary") for threads in (1, 2)))


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
def test_ctrl_c_ends_the_workers_and_leaves_no_file(tmp_path):
    process = start(tmp_path, 300)
    assert [process.stdout.readline() for _ in range(2)] == ["started\n", "from a worker\n"]
    os.killpg(process.pid, signal.SIGINT)
    out, errors = process.communicate(timeout=120)  # which waits for all that share its pipes
    assert errors.rstrip().endswith("KeyboardInterrupt") and out.count("worker") < 100
    assert [path.name for path in tmp_path.iterdir()] == ["script.py"]


def test_where_no_process_can_start_one_core_does_the_work(monkeypatch):
    def refuse(*_, **__):
        raise PermissionError

    monkeypatch.setattr(building, "_WORTH_A_POOL", 0)
    monkeypatch.setattr(building, "parent_process", lambda: None)
    monkeypatch.setattr(timeline, "usable_cores", lambda: 2)
    monkeypatch.setattr(loky, "ProcessPoolExecutor", refuse)
    with pytest.warns(mb.ModelWarning, match="built on one core"):
        assert len(mb.MovingBoundary.from_outlines([disc(1 + 0.1 * k) for k in range(4)]).report()) == 4


def test_progress_is_shown_on_request(tmp_path, capsys):
    for progress in (False, True):
        cell = mb.MovingBoundary.from_outlines([disc(), disc(1, (0.3, 0))])
        cell.save(tmp_path / "cell.boundary", overwrite=True, progress=progress)
        assert ("100%" in capsys.readouterr().err) == progress
