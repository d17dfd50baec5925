"""Real windows, real notebooks, and machines that have neither."""

import os
import queue
import shutil
import subprocess
import sys
import threading

import pytest
from opengl import linux_only, without_display, without_opengl
from sample_runs import cell_with_nucleus

from movbound_mesh.view.scene import SLIDER_ENDS

WINDOW = """
import sys, movbound_mesh as mb
plotter = mb.load(sys.argv[1]).show(size=(600, 400), return_plotter=True)
props = list(plotter.renderer.GetViewProps())
(clock,) = [prop for prop in props if prop.IsA("vtkTextActor") and prop.GetInput().startswith("t =")]
plotter.render_window.AddObserver("EndEvent", lambda *_: print(clock.GetInput(), flush=True))
plotter.render_window.SetPosition(0, 0)
plotter.show()
"""


@pytest.fixture
def saved(tmp_path):
    cell_with_nucleus().save(tmp_path / "run.h5")
    return tmp_path / "run.h5"


@pytest.fixture
def display():
    for program in ("Xvfb", "xdotool"):
        if shutil.which(program) is None:
            pytest.skip(f"{program} is not installed")
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "800x600x24", "-nolisten", "tcp", "-noreset"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        yield without_display() | {"DISPLAY": f":{server.stdout.readline().strip()}"}
        server.terminate()


def test_mouse_and_keys_move_time_in_a_real_window(saved, display):
    def send(*words):
        subprocess.run(["xdotool", *map(str, words)], env=display, check=True, timeout=60)

    def on_slider(share):
        (left, up), (right, _) = SLIDER_ENDS
        return "mousemove", round(600 * (left + share * (right - left))), round(400 * (1 - up))

    def wait_for(clock):
        while lines.get(timeout=60).strip() != clock:
            pass

    lines = queue.Queue()
    child = subprocess.Popen(
        [sys.executable, "-c", WINDOW, saved], env=display, stdout=subprocess.PIPE, text=True
    )
    reader = threading.Thread(target=lambda: [lines.put(line) for line in child.stdout])
    reader.start()
    try:
        wait_for("t = 0.0")
        send(*on_slider(0.01), "mousedown", 1, *on_slider(0.3), *on_slider(0.75))
        wait_for("t = 1.5")  # while the button is still down
        send("mouseup", 1, "key", "Right")
        wait_for("t = 2.0")
        send(*on_slider(0.5), "click", 1)
        wait_for("t = 1.0")
        send("key", "Left")
        wait_for("t = 0.5")
        send("key", "q")
        assert child.wait(60) == 0
    finally:
        child.kill()
        reader.join()
        child.stdout.close()
        child.wait()


def run_python(code, saved, environment):
    command = [sys.executable, "-c", f"import movbound_mesh as mb\nresult = mb.load('run.h5')\n{code}"]
    return subprocess.run(
        command, cwd=saved.parent, env=environment, capture_output=True, text=True, timeout=300
    )


@linux_only
def test_without_a_display_movies_are_made_and_show_says_why_not(saved):
    done = run_python("result.animate('a.gif', size=(200, 150)); result.show()", saved, without_display())
    assert done.returncode == 0, done.stderr
    assert "no display" in done.stderr
    assert "X server" not in done.stderr
    assert (saved.parent / "a.gif").read_bytes().startswith(b"GIF")


@linux_only
def test_without_opengl_there_is_a_message_and_no_crash(saved):
    code = """
for draw in (result.show, result.boundaries["cell"].show, lambda: result.animate("a.mp4")):
    try:
        draw()
    except RuntimeError as error:
        print(error)
result.plot_density().figure.savefig("density.png")
result.export("series.pvd")
"""
    done = run_python(code, saved, without_opengl(saved.parent / "libraries"))
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("apt install libosmesa6") == 3
    assert sorted(os.listdir(saved.parent)) == [
        "density.png",
        "libraries",
        "run.h5",
        "series.pvd",
        "series_files",
    ]


def test_jupyter_gets_a_live_view_or_else_a_picture(saved):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    pytest.importorskip("trame_vtk")
    cells = [
        "import sys, movbound_mesh as mb; result = mb.load('run.h5')",
        "result.show()",
        "sys.modules['trame'] = None; result.boundaries['cell'].show(size=(200, 150))",
    ]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    nbclient.execute(notebook, cwd=saved.parent, timeout=300)
    live, still = (
        {kind for out in cell.outputs for kind in out.get("data", ())} for cell in notebook.cells[1:]
    )
    assert "application/vnd.jupyter.widget-view+json" in live
    assert "image/png" in still
    assert "pyvista[jupyter]" in str(notebook.cells[2].outputs)
