"""What reacting and colliding particles may and may not do."""

import numpy as np
import pytest
from kinetics import assert_near, count_run, fired, model_of
from scipy.spatial.distance import pdist

import movbound_mesh as mb
from movbound_mesh import shapes

BALL = shapes.sphere(1.0, resolution=3)


def two_boxes(gap):
    """One boundary with two bodies, which face each other across x = 0."""
    left, right = (
        shapes.box(1.0, center=(x * (1 + gap) / 2, 0, 0), resolution=1).mesh_at(0) for x in (-1, 1)
    )
    return mb.MovingBoundary.from_meshes([left + right])


def slit():
    """One planar body, whose two arms face each other across x = 0."""
    corners = [(-1, -9), (1, -9), (1, 0.5), (0.005, 0.5), (0.005, -8), (-0.005, -8), (-0.005, 0.5), (-1, 0.5)]
    return mb.MovingBoundary.from_outlines([corners])


@pytest.mark.parametrize("surface", ["", "B", "AB"])
@pytest.mark.parametrize("make", [lambda: two_boxes(0.01), slit], ids=["two bodies", "one body"])
def test_nothing_reacts_across_a_gap(make, surface):
    shape = make()

    def events(b_side):
        model = mb.Model(shape)
        for name, side in [("A", -1), ("B", b_side)]:
            model.add_species(name, 0.01, surface=name in surface)
            ends = sorted([0.001 * side, 0.1 * side])
            patch = mb.Box((ends[0], -0.2, -0.2)[: shape.dim], (ends[1], 0.2, 0.2)[: shape.dim])
            model.add_particles(name, 200, region=patch)
        model.add_reaction("A + B ->", radius=0.05)
        return len(model.run(0.05, 1e-3, seed=1).events)

    assert events(b_side=1) == 0
    assert events(b_side=-1) > 100


def test_nothing_reacts_through_a_membrane_nor_is_made_beyond_it():
    nucleus = shapes.sphere(0.6, resolution=3)
    model = model_of({"cell": BALL, "nucleus": nucleus}, dict.fromkeys("ABCD", 0.1))
    model.add_particles("A", 500, compartment="cell")
    model.add_particles("C", 500, compartment="nucleus")
    model.add_reaction("A + B ->", radius=0.2)
    model.add_reaction("C -> B + D", 20.0)
    result = model.run(0.5, 2e-3, record_every=0.05, seed=1)
    assert fired(result, 0) == 0
    assert result.counts("B")[0, -1] > 490
    for name in "BD":
        assert np.linalg.norm(result.positions(name), axis=1).max() < 0.6


def test_a_compartment_confines_a_reaction():
    model = model_of({"cell": BALL, "nucleus": shapes.sphere(0.8, resolution=3)}, {"A": 1.0, "B": 1.0})
    model.add_particles("A", 1000)
    model.add_reaction("A -> B", 50.0, compartment="nucleus")
    result = count_run(model, 0.5, 5e-3, 1)
    assert (
        result.counts("B", compartment="nucleus")[0, -1]
        == result.counts("A", compartment="nucleus")[0, 0]
        > 0
    )
    assert not result.counts("B", compartment="cell").any()


@pytest.mark.parametrize("order", ["ABC", "CBA", "BAC"])
def test_the_order_of_storage_favours_no_partner(order):
    """A lies between a B and a C, which are both sure to fire. It can take only one."""
    model = model_of(BALL, dict.fromkeys(order, 0.0))
    for name in order:
        model.add_particles(name, positions=[({"A": 0, "B": -0.05, "C": 0.08}[name], 0, 0)])
    for partner in order.replace("A", ""):
        model.add_reaction(f"A + {partner} ->", radius=0.1)
    result = count_run(model, 1.0, 1.0, 20_000, frames=1)
    assert (result.counts("B")[:, -1] + result.counts("C")[:, -1] == 1).all()
    assert_near(result.counts("B")[:, -1], 0.5)


def test_no_particle_reacts_twice_in_a_step():
    model = model_of(BALL, dict.fromkeys("ABC", 0.0))
    model.add_particles("A", 64, positions=(0, 0, 0))
    model.add_reaction("2 A -> B", radius=0.1)
    model.add_reaction("2 B -> C", radius=0.1)
    result = model.run(2.0, 1.0, record_every=1.0, seed=1)
    assert [result.counts(name)[0].tolist() for name in "ABC"] == [[64, 0, 0], [0, 32, 0], [0, 0, 16]]


def test_products_of_the_contact_rule_lie_as_in_the_paper():
    model = model_of(BALL, dict.fromkeys("ABCDEFG", 0.0))
    for name, x in [("A", 0.5), ("B", 0.55), ("E", -0.3)]:
        model.add_particles(name, positions=[(x, 0, 0)])
    model.add_reaction("A + B -> C + D", radius=0.1)
    model.add_reaction("E -> F + G", 100.0)
    model.add_reaction("F + G ->", radius=0.1)
    model.add_reaction("2 A ->", radius=0.3)
    result = model.run(1.0, 1.0, replicates=2000, seed=1)
    assert [result.positions(name)[0, 0] for name in "CD"] == pytest.approx([0.5, 0.55])
    f, g = (np.array([result.positions(name, replicate=r)[0] for r in range(2000)]) for name in "FG")
    assert (f + g) / 2 == pytest.approx(np.tile([-0.3, 0, 0], (2000, 1)))
    assert np.linalg.norm(f - g, axis=1) == pytest.approx(0.2)
    assert np.abs((f - g).mean(axis=0)).max() < 4 * 0.2 / np.sqrt(3 * 2000)


@pytest.mark.parametrize(("options", "distance"), [({}, 0.0), ({"unbinding_radius": 0.07}, 0.07)])
@pytest.mark.parametrize("equation", ["E -> F + G", "E + A -> F + G"])
def test_products_without_a_rule_of_their_own_lie_as_far_apart_as_is_given(equation, options, distance):
    model = model_of(BALL, dict.fromkeys("AEFG", 0.0))
    for name in "AE":
        model.add_particles(name, positions=[(0.1, 0, 0)])
    model.add_reaction(equation, **options, **({"radius": 0.1} if "A" in equation else {"rate": 100.0}))
    result = model.run(1.0, 1.0, seed=1)
    assert np.linalg.norm(result.positions("F") - result.positions("G")) == pytest.approx(distance)


def test_the_overlap_of_hard_spheres_falls_with_dt():
    radius, overlaps = 0.1, []
    for dt in (1e-3, 1e-4, 1e-5):
        model = model_of(BALL, {"A": 1.0}, radius=radius)
        model.add_particles("A", 150)
        result = model.run(300 * dt, dt, record_every=10 * dt, seed=1)
        frames = [result.positions("A", frame) for frame in range(10, 31)]
        assert max(np.linalg.norm(points, axis=1).max() for points in frames) <= 1 - radius
        depths = [np.maximum(2 * radius - pdist(points), 0).sum() / 150 for points in frames]
        overlaps.append(np.mean(depths) / (2 * radius))
    print("overlap a particle, in diameters:", np.round(overlaps, 5))
    assert overlaps[0] < 0.02
    assert overlaps[0] > 2 * overlaps[1] > 4 * overlaps[2]


def growth():
    model = model_of(BALL, {"A": 0.1})
    model.add_particles("A", 20)
    model.add_reaction("A -> 2 A", 1.0)
    return model


def test_a_population_grows_exponentially():
    assert_near(count_run(growth(), 3.0, 0.1, 700, frames=3).counts("A")[:, -1], 20 * np.exp(3))


def test_a_runaway_population_stops_and_keeps_what_was_recorded():
    with pytest.raises(RuntimeError, match="max_particles") as stop:
        growth().run(100.0, 1e-2, record_every=0.5, seed=1, max_particles=5000)
    counts = stop.value.result.counts("A")[0]
    assert 5000 / np.exp(0.6) < counts[-1] <= 5000
    assert (np.diff(counts) > 0).all()
