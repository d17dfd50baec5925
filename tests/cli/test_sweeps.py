"""A sweep keeps only the files that fit their case, and one case does not stop another."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import trimesh
from click.testing import CliRunner

import movbound_mesh as mb
from movbound_mesh.cli import main

MODEL = """\
format = 1
boundaries.cell = { meshes = ["t0.ply", "t1.ply"], times = [0, 1], motion = "tracked" }
regions.spot = { shape = "voxels", values = "mask.npy", spacing = 1.0, origin = [-1, -1, -1] }
species.A = { diffusion = 0.01, carried = true }
species.B = { diffusion = 0.01, drift = { low = [-2, -2, -2], high = [2, 2, 2], values = "flow.npy" } }
particles = [{ species = "A", count = 30 }, { species = "B", positions = "points.npy" }]
reactions = [
    { equation = "A ->", rate = 2.0 },
    { equation = "B ->", rate = { table = "laser.csv" }, region = "spot" },
]
run = { t_end = 0.1, dt = 0.005, seed = 1 }
sweep.reactions.1.during = [[0, 0.01], [0, 0.02]]
"""
FIRST, SECOND = Path("m_sweep/during=1of2.h5"), Path("m_sweep/during=2of2.h5")


def movbound(line, status=0):
    done = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done


def write_inputs(radius=2.1, hole=0, speed=0.1, x=0.1, laser=1):
    for name, size in ("t0.ply", 2.0), ("t1.ply", radius):
        trimesh.creation.icosphere(1, size).export(name)
    np.save("mask.npy", np.arange(27).reshape(3, 3, 3) != hole)
    np.save("flow.npy", np.linspace(0, speed, 24).reshape(2, 2, 2, 3))
    np.save("points.npy", [[x, 0.0, 0.0]])
    Path("laser.csv").write_text(f"time,values\n0,2\n1,{laser}\n")


def edit(old, new):
    text = Path("m.toml").read_text()
    assert old in text
    Path("m.toml").write_text(text.replace(old, new))


def contents():
    return [path.read_bytes() for path in (FIRST, SECOND)]


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("m.toml").write_text(MODEL)
    write_inputs()


def test_an_edit_to_the_model_or_to_any_input_is_refused_by_name():
    movbound("run m.toml")
    before = contents()
    for old, new, part in [
        ("rate = 2.0", "rate = 2.0001", "reactions"),
        ("count = 30", "count = 31", "particles"),
        ("carried = true", "carried = false", "species"),
        ('"tracked"', '"fluid"', "boundary 'cell'"),
        ("t_end = 0.1", "t_end = 0.2", "t_end"),
        ("dt = 0.005", "dt = 0.004", "dt"),
        ("seed = 1", "seed = 2", "seed"),
        *(
            ("seed = 1", f"seed = 1, {key} = {value}", key)
            for key, value in [
                ("replicates", 2),
                ("record_at", [0.05]),
                ("positions", "false"),
                ("reflection", 1.9),
            ]
        ),
    ]:
        edit(old, new)
        assert f"in its {part}" in movbound("run m.toml --skip-existing", 1).stderr
        edit(new, old)
    for change, part in [
        ({"radius": 2.2}, "boundary"),
        ({"hole": 13}, "regions"),
        ({"speed": 0.2}, "species"),
        ({"x": 0.2}, "particles"),
        ({"laser": 0.5}, "reactions"),
    ]:
        write_inputs(**change)
        assert f"in its {part}" in movbound("run m.toml --skip-existing", 1).stderr
    assert contents() == before


def test_what_cannot_change_a_result_is_no_edit():
    edit(", seed = 1", "")
    movbound("run m.toml")
    write_inputs()
    Path("t1.ply").rename("later.ply")
    edit("t1.ply", "later.ply")
    edit("dt = 0.005 }", "dt = 0.005, threads = 1, max_particles = 999, replicates = 1 }  # a remark")
    assert "Nothing is left" in movbound("run m.toml --skip-existing").stdout


def test_with_overwrite_only_the_edited_case_runs_again():
    edit("rate = 2.0", "rate = 200.0")
    edit("dt = 0.005", "dt = 0.0001")
    movbound("run m.toml")
    kept = FIRST.read_bytes()
    edit("[0, 0.02]", "[0, 0.1]")
    assert SECOND.name in movbound("run m.toml --skip-existing --overwrite").stderr
    assert FIRST.read_bytes() == kept
    assert mb.load(SECOND).counts("A")[0, -1] == 0  # 30 exp(-20) are expected


def test_a_result_made_in_python_is_compared_between_its_keyframes_too():
    def pulsing(depth):
        cell = mb.shapes.circle(lambda t: 2 + depth * t * (1 - t), times=[0, 1])
        cell.save("cell.npz", overwrite=True)
        return cell

    model = mb.Model(pulsing(0.4))
    model.add_species("A", 0.1)
    model.add_particles("A", 10)
    model.run(1, 0.005, output="m.h5")
    Path("m.toml").write_text("""\
format = 1
boundaries.cell.file = "cell.npz"
species.A.diffusion = 0.1
particles = [{ species = "A", count = 10 }]
run = { t_end = 1, dt = 0.005 }
""")
    assert "Nothing is left" in movbound("run m.toml --skip-existing").stdout
    pulsing(0.5)
    assert "in its boundary" in movbound("run m.toml --skip-existing", 1).stderr


def test_a_foreign_file_is_not_taken_for_a_result():
    FIRST.parent.mkdir()
    FIRST.write_text("mine")
    assert "not a movbound_mesh result" in movbound("run m.toml --skip-existing", 1).stderr
    assert FIRST.read_text() == "mine"


def test_a_file_of_the_first_release_is_compared_as_far_as_it_can_be():
    shutil.copy(Path(__file__).parents[1] / "fixtures" / "format_1.h5", "m.h5")
    Path("m.toml").write_text("""\
format = 1
boundaries.cell = { shape = "sphere", radius = [2, 1.9], times = [0, 1], resolution = 1, motion = "tracked" }
boundaries.nucleus = { shape = "sphere", radius = 0.8, resolution = 1 }
regions.right = { shape = "half_space", point = [0.5, 0, 0], normal = [1, 0, 0] }
species.A = { diffusion = 0.1, radius = 0.01, excluded_volume = false }
species.M = { diffusion = 0.05, surface = true }
particles = [
    { species = "A", positions = [[0.1, 0.2, 0.3]] },
    { species = "A", count = 9, compartment = "cell" },
    { species = "M", count = 4, compartment = "nucleus" },
]
reactions = [{ equation = "A ->", rate = 2.0, region = "right" }]
run = { t_end = 1, dt = 0.01, record_every = 0.5, replicates = 2, seed = 1 }
""")
    assert "from movbound_mesh 0.1.0" in movbound("run m.toml --skip-existing").stderr
    edit("rate = 2.0", "rate = 3.0")
    assert "in its reactions" in movbound("run m.toml --skip-existing", 1).stderr


def test_cases_with_their_own_run_keys_are_all_checked_first_and_fail_alone():
    edit('"A ->", rate = 2.0', '"A -> 2 A", rate = 20.0')
    edit("seed = 1", "seed = 1, max_particles = 100")
    edit("reactions.1.during = [[0, 0.01], [0, 0.02]]", "run.t_end = [0.5, 0.01, -1]")
    assert "t_end=-1" in movbound("run m.toml", 1).stderr
    assert not list(Path().glob("m_sweep/*"))
    edit("0.01, -1]", "0.2, 0.01]")
    assert "failed: ['t_end=0.5', 't_end=0.2']" in movbound("run m.toml", 1).stderr
    assert mb.load("m_sweep/t_end=0.01.h5").finished
    assert movbound("run m.toml --skip-existing").stderr.count("unfinished") == 2
    Path("m_sweep/a.h5").write_text("damaged")
    failed = movbound("resume m_sweep --max-particles 10000", 1).stderr
    assert "a.h5" in failed and "t_end=0.5" in failed
    assert mb.load("m_sweep/t_end=0.2.h5").finished
