"""A seed fixes the result to the bit, however the work is cut up."""

import numpy as np
import pytest
from awkward import rough_ball
from runs import assert_same

import movbound_mesh as mb

pytestmark = pytest.mark.filterwarnings("ignore::movbound_mesh.ModelWarning")


@pytest.fixture(scope="module")
def boundary():
    return mb.MovingBoundary.from_meshes([rough_ball(0, 2, 0.02), rough_ball(1, 3, 0.02)], [0, 0.1])


def model_in(boundary, count, pairs):
    model = mb.Model(boundary)
    for name in "ABCM":
        model.add_species(name, 1.0, surface=name == "M", radius=0.01 * (pairs and name == "C"))
        model.add_particles(name, count)
    model.add_reaction("A ->", rate=5.0, region=mb.Ball(lambda t: (t, 0, 0), 0.6))
    model.add_wall_reaction("B <-> M", 2.0, reverse_rate=10.0)
    if pairs:
        model.add_reaction("A + B <-> C", 30 / count, reverse_rate=10.0)
        model.add_reaction("-> A", rate=100.0)
    return model


@pytest.mark.parametrize(("pairs", "count", "replicates"), [(False, 400, 3), (True, 100, 9), (True, 1700, 1)])
def test_threads_and_recording_change_nothing(boundary, pairs, count, replicates):
    """The last case is large enough for threads to share one replicate."""
    model, options = model_in(boundary, count, pairs), {"seed": 5, "replicates": replicates}
    one, three = (model.run(0.1, 5e-4, threads=threads, **options) for threads in (1, 3))
    often = model.run(0.1, 5e-4, threads=2, record_every=0.0035, **options)
    assert len(one.events) > 100
    assert_same(one, three)
    np.testing.assert_array_equal(one.events, often.events)
    for name in "ABCM":
        np.testing.assert_array_equal(one.positions(name, -1, -1), often.positions(name, -1, -1))


def test_replicates_differ_and_do_not_depend_on_their_number(boundary):
    model = model_in(boundary, 30, True)
    two, five, other = (model.run(0.02, 5e-4, seed=s, replicates=n) for s, n in ((5, 2), (5, 5), (6, 1)))
    np.testing.assert_array_equal(two.positions("M", -1, 1), five.positions("M", -1, 1))
    starts = np.vstack([two.positions("M", 0, 0), two.positions("M", 0, 1), other.positions("M", 0, 0)])
    assert len(np.unique(starts, axis=0)) == 90


def test_more_events_in_a_step_than_the_buffers_hold():
    for equation, left in (("A -> B", 40_000), ("A -> B + B", 80_000)):
        model = mb.Model(mb.shapes.sphere(1.0))
        model.add_species("A", 0.1)
        model.add_species("B", 0.1)
        model.add_particles("A", 40_000)
        model.add_reaction(equation, rate=1e5)
        result = model.run(0.002, 0.001, seed=1)
        np.testing.assert_array_equal(result.events["id"], np.arange(40_000))
        assert len(np.unique(result.ids("B"))) == left


def test_small_replicates_give_the_same_in_any_groups_and_when_every_step_is_recorded():
    model = mb.Model(mb.shapes.ellipsoid((1.0, 0.8, 0.6), resolution=2))
    for name in "ABC":
        model.add_species(name, 1.0)
    model.add_particles("A", 2)
    model.add_particles("B", 1)
    model.add_reaction("A + B -> C", radius=0.15)
    model.add_reaction("C -> A + B", rate=5.0)
    model.add_wall_reaction("A ->", 0.1)
    model.add_reaction("B -> B + B", rate=3.0)  # so that some outgrow their slots while others are under way
    one = model.run(0.1, 1e-4, replicates=200, seed=2, threads=1)
    other = model.run(0.1, 1e-4, replicates=200, seed=2, threads=3, record_every=1e-4)
    assert len(set(one.events["reaction"])) == 4
    np.testing.assert_array_equal(one.events, other.events)
    assert one.msd("A")[-1] == other.msd("A")[-1]


@pytest.mark.parametrize("planar", [False, True])
def test_immobile_partners_give_the_same_asleep_as_awake(boundary, planar):
    """With a frame at every step none has time to sleep. The wall moves, and pushes or carries them."""
    model = mb.Model(mb.shapes.circle([1.0, 0.8], [0, 0.1]) if planar else boundary)
    for name, count in {"A": 200, "S": 1500, "R": 800, "AS": 0, "AR": 0, "P": 0}.items():
        model.add_species(name, 1.0 * (name == "A"), surface="R" in name)
        if count:
            model.add_particles(name, count)
    model.add_reaction("A + S <-> AS", 0.1, reverse_rate=100.0)
    model.add_reaction("A + R <-> AR", 0.05, reverse_rate=100.0)
    model.add_reaction("A + S -> A + S + P", 0.02)
    asleep, awake = (model.run(0.1, 2e-4, seed=3, replicates=2, record_every=gap) for gap in (None, 2e-4))
    assert np.bincount(asleep.events["reaction"]).min() > 50
    np.testing.assert_array_equal(asleep.events, awake.events)
    for name in ("A", "S", "R", "P"):
        np.testing.assert_array_equal(asleep.positions(name, -1, 1), awake.positions(name, -1, 1))
        assert asleep.msd(name)[-1] == awake.msd(name)[-1]
