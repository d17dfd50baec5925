import numpy as np
import pytest
from runs import assert_same, busy_model

import movbound_mesh as mb
from movbound_mesh.runs.run import run


def recorded(model=None, t_end=0.105, max_particles=10**6, **options):
    model = model or busy_model(6)
    return run(*model._prepare(t_end, 0.002, seed=1, max_particles=max_particles), threads=1, **options)


@pytest.mark.parametrize(
    ("options", "times"),
    [
        ({"record_at": [0.05, 0.0041, 0.05, 0, 0.105]}, [0, 0.004, 0.05, 0.105]),
        ({"record_at": np.array([0.01]), "record_every": 0.04}, [0, 0.01, 0.04, 0.08, 0.105]),
        ({"record_at": 0.104}, [0, 0.104, 0.105]),
        ({"record_at": []}, [0, 0.105]),
    ],
)
def test_frames_are_at_the_nearest_steps(options, times):
    assert recorded(**options).times == pytest.approx(times)


@pytest.mark.parametrize("times", [[-0.01], [0.2], [np.nan], "0.1", [[0.01, 0.02]]])
def test_bad_times(times):
    with pytest.raises(mb.InputError, match="record_at"):
        recorded(record_at=times)


def test_times_that_share_a_step_warn():
    with pytest.warns(mb.ModelWarning, match="share one frame"):
        assert len(recorded(record_at=[0.01, 0.0101]).times) == 3


def test_a_resumed_run_keeps_its_times_and_its_regions(tmp_path):
    model = busy_model(6)
    beam = mb.Cylinder(lambda t: (t, 0, 0), (0, 1, 1), 0.6)
    model.add_reaction("-> B", 3000.0, region=beam & ~mb.Voxels(np.eye(3), 0.3))
    options = {"record_at": [0.004, 0.09, 0.1]}
    with pytest.raises(RuntimeError, match="max_particles"):
        recorded(model, max_particles=100, output=tmp_path / "run.h5", **options)
    assert_same(mb.resume(tmp_path / "run.h5", max_particles=10**6), recorded(model, **options))
