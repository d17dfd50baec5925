"""Reactions are calibrated for the diffusion where they happen, and reservoirs hold what they should."""

import numpy as np
import pytest
from kinetics import LONG_STEP, assert_near, count_run, late, model_of

import movbound_mesh as mb
from movbound_mesh import shapes

pytestmark = pytest.mark.filterwarnings("error::movbound_mesh.ModelWarning")
SHORTER = pytest.mark.parametrize("shorter", [1, pytest.param(4, marks=pytest.mark.slow)])
BALL, HALF = shapes.sphere(1.0, resolution=2), mb.HalfSpace((0, 0, 0), (1, 0, 0))


def test_slow_diffusion_in_an_empty_nucleus_changes_no_channel_elsewhere():
    def channels(slow):
        model = model_of(
            {"cell": BALL, "nucleus": shapes.sphere(0.4, resolution=2)}, {"A": 1.0}, {"R": 0.1, "C": 0.1}
        )
        for name in "AR":
            model.add_particles(name, 100, compartment="cell")
        if slow:
            model.add_diffusion("A", 0.02, compartment="nucleus")
        model.add_permeability("A", "cell", inward=2.0, outward=4.0)
        model.add_reaction("A + R <-> C", 0.02, reverse_rate=5.0)
        return model._prepare(0.1, 1e-3)[0].channels

    assert channels(slow=True) == channels(slow=False)


@pytest.mark.slow
@SHORTER
@pytest.mark.parametrize("partner", ["wall", "volume", "surface"])
def test_a_rate_holds_on_both_sides_of_a_jump_in_diffusion(partner, shorter):
    """The catalysts use nothing up, so the densities stay uniform."""
    model = model_of(BALL, {"A": 1.0, "P": 0.0, "volume": 0.1}, {"surface": 0.1})
    model.add_diffusion("A", 0.1, region=HALF)
    model.add_particles("A", 2000)
    if partner == "wall":
        model.add_wall_reaction("A -> A + P", 1.0)
    else:
        model.add_particles(partner, 500)
        model.add_reaction(f"A + {partner} -> A + {partner} + P", BALL.area(0) / 500)
    events = count_run(
        model,
        0.1,
        (5e-4 if partner == "surface" else 2e-3) / shorter,
        110 if partner == "wall" else 180,
        frames=1,
    ).events
    for side in (events["position"][:, 0] > 0, events["position"][:, 0] < 0):
        assert_near(np.bincount(events["replicate"][side]), 0.1 * 1000 * BALL.area(0) / BALL.volume(0))


@pytest.mark.slow
@SHORTER
def test_depletion_is_made_up_for_by_the_local_diffusion_constant(shorter):
    model = model_of(shapes.box(2.0, resolution=1), {"A": 0.0, "B": 1.0})
    model.add_diffusion("B", 0.2, region=HALF)
    model.add_particles("A", 4000)
    model.add_particles("B", 2000)
    model.add_reaction("A + B -> B", 0.004)
    result = model.run(1.0, 1e-3 / shorter, replicates=24, seed=1, threads=1)
    for side in (HALF, ~HALF):
        counts = result.counts("A", region=side)
        assert_near(np.log(counts[:, 0] / counts[:, -1]), 0.004 * 2000 / 8)


def held(concentration=300.0, shape=BALL, **options):
    model = model_of(shape, {"A": 1.0}, **options)
    model.add_reservoir("A", concentration)
    return model


@pytest.mark.parametrize("t_end", [0.2, 0.2002, 0.203])
def test_a_reservoir_holds_through_a_short_last_step(t_end):
    model = held()
    model.add_particles("A", round(300 * BALL.volume(0)))
    assert_near(count_run(model, t_end, 4e-3, 24, frames=1).counts("A")[:, -1], 300 * BALL.volume(0), 0.02)


@SHORTER
@pytest.mark.parametrize("local", [False, True])
@LONG_STEP
def test_a_reservoir_fills_a_ball_as_the_series_says(local, shorter):
    ball, n = shapes.sphere(1.0, resolution=3), np.arange(1, 200)
    model = model_of(ball, {"A": 0.05 if local else 1.0})
    model.add_reservoir("A", 1000.0)
    if local:
        model.add_diffusion("A", 1.0, region=~mb.Ball((0, 0, 0), 0.1))
    share = 1 - 6 / np.pi**2 * np.sum(np.exp(-((n * np.pi) ** 2) * 0.03) / n**2)
    assert_near(
        count_run(model, 0.03, 1e-3 / shorter, 30, frames=1).counts("A")[:, -1],
        1000 * ball.volume(0) * share,
        0.02,
    )


@pytest.mark.slow
def test_what_decays_beside_a_reservoir_does_so_at_its_rate_and_sets_the_step():
    """In a slab the profile is a cosh, here of ten decay lengths."""
    model = model_of(shapes.box(1.0, resolution=1), {"A": 1.0, "B": 0.0})
    model.add_reservoir("A", 5000.0, region=mb.HalfSpace((0.4999, 0, 0), (1, 0, 0)))
    model.add_reaction("A -> B", 100.0)
    result = count_run(model, 0.12, None, 24, frames=12)
    made = result.counts("B")
    assert_near(late(result.counts("A"), 0.5), 5000 * 0.1)
    assert_near(made[:, -1] - made[:, 6], 5000 * 0.1 * 100 * 0.06)


@SHORTER
@pytest.mark.parametrize(
    "radii", [(0.7, 1.0), pytest.param((1.0, 0.7), marks=pytest.mark.slow)], ids=["grows", "shrinks"]
)
@pytest.mark.parametrize("drift", [pytest.param(None, marks=pytest.mark.slow), (1.5, 0, 0)])
def test_a_reservoir_holds_on_a_wall_that_moves(drift, radii, shorter):
    shape = shapes.sphere(radii, [0, 0.2], center=[(0, 0, 0), (0, 0.2, 0)], resolution=2)
    model = held(1000.0, shape, drift=drift)
    model.add_particles("A", round(1000 * shape.volume(0)))
    assert_near(
        count_run(model, 0.2, 2e-3 / shorter, 20, frames=1).counts("A")[:, -1], 1000 * shape.volume(0.2), 0.02
    )


@pytest.mark.slow
@pytest.mark.parametrize("shape", [shapes.sphere, shapes.circle])
def test_a_reservoir_holds_spheres_on_the_outside_of_a_wall(shape):
    walls = {"bath": shape(0.8), "cell": shape(0.5)}
    model = model_of(walls, {"A": 1.0}, radius=0.02, excluded_volume=False)
    model.add_particles("A", 1, compartment="bath")
    model.add_reservoir("A", 500.0, boundary="cell")
    room = walls["bath"].volume(0) * ((0.78 / 0.8) ** walls["bath"].dim - (0.52 / 0.8) ** walls["bath"].dim)
    result = count_run(model, 0.4, 2e-3, 16)
    assert_near(late(result.counts("A"), 0.3), 500 * room)
    assert not result.counts("A", compartment="cell").any()


def test_of_reservoirs_that_overlap_the_last_counts():
    model = held(900.0)
    model.add_particles("A", round(200 * BALL.volume(0)))
    for region in (HALF, ~HALF, HALF):
        model.add_reservoir("A", 200.0, region=region)
    assert_near(late(count_run(model, 0.2, 5e-3, 24).counts("A"), 0.5), 200 * BALL.volume(0), 0.02)


def test_a_reservoir_does_not_reach_through_a_barrier():
    model, pocket = held(), mb.Ball((0, 0, 0), 0.9)
    model.add_barrier("A", pocket, 0.0)
    result = model.run(0.2, 4e-3, seed=1)
    assert result.counts("A", region=pocket)[0, -1] == 0 < result.counts("A")[0, -1]


@SHORTER
@pytest.mark.parametrize(
    "binding", ["A + R <-> C", *(pytest.param(b, marks=pytest.mark.slow) for b in ("A + R -> C", "A <-> C"))]
)
def test_what_binds_at_a_reservoir_sees_its_concentration(binding, shorter):
    """It is never depleted there, so each receptor, or the bare wall, follows first-order kinetics."""
    model = held(200.0, surface={"R": 0.05, "C": 0.05})
    model.add_particles("A", round(200 * BALL.volume(0)))
    off = 4.0 * ("<" in binding)
    if "R" in binding:
        model.add_particles("R", 1000)
        model.add_reaction(binding, 0.02, reverse_rate=off or None)
        on, total = 4.0, 4000
    else:
        model.add_wall_reaction(binding, 2.0, reverse_rate=off)
        on, total = 0.0, 2.0 * 200 * BALL.area(0)
    result = count_run(model, 0.4, 3e-3 / shorter, 48, frames=4)
    for frame in (1, 4):
        assert_near(
            result.counts("C")[:, frame], -total / (on + off) * np.expm1(-(on + off) * result.times[frame])
        )
    assert_near(late(result.counts("A")), 200 * BALL.volume(0), 0.02)
