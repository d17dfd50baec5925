"""What the channels must satisfy, without running them. Runs are in tests/physics."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

import movbound_mesh as mb
from movbound_mesh.engine.plan import Kind

pytestmark = pytest.mark.filterwarnings("error::movbound_mesh.ModelWarning")
BOX = mb.shapes.box(10.0, resolution=1)


def model_of(shape=BOX, diffusion=1.0, **options):
    model = mb.Model(shape)
    for name in "ABCD":
        model.add_species(name, diffusion, **options)
    model.add_species("M", diffusion / 10, surface=True)
    model.add_species("N", diffusion / 10, surface=True)
    model.add_particles("A", 10)
    return model


def channels(model, dt):
    return model._prepare(dt, dt)[0].channels


def suggested_dt(message):
    return float(re.search(r"use dt = (\S+)", str(message))[1])


def test_channels_are_numbered_as_added_and_printed():
    model = model_of()
    model.add_reaction("A + B <-> C", 0.01, reverse_rate=1.0)
    model.add_wall_reaction("A ->", np.inf)
    model.add_permeability("B", "cell", inward=0.1, outward=0.2)
    model.add_reaction("-> A", 2.0)
    table = model.calibration(1e-3)
    names = ["A + B -> C", "C -> A + B", "A ->", "B enters cell", "B leaves cell", "-> A"]
    assert [row.reaction for row in table] == [channel.name for channel in channels(model, 1e-3)] == names
    assert table["A + B -> C"] == table[0]
    assert table[0].probability * 4 / 3 * np.pi * table[0].radius ** 3 == pytest.approx(1e-5, rel=0.01)
    assert f"{table[0].radius:.4g}" in str(table).splitlines()[1]


@given(st.floats(-4, 0), st.floats(-6, -2.5), st.sampled_from(["A + B <-> C", "2 A <-> C"]))
def test_binding_is_in_detailed_balance(log_rate, log_dt, equation):
    model = model_of()
    model.add_reaction(equation, 10**log_rate, reverse_rate=3.0)
    on, off = model.calibration(10**log_dt)
    pairs = 0.5 if equation.startswith("2") else 1
    assert on.radius == off.radius
    volume = 4 / 3 * np.pi * on.radius**3
    assert pairs * on.probability * volume / off.probability == pytest.approx(10**log_rate / 3, rel=1e-4)


def test_a_pair_added_in_two_calls_is_the_same_pair():
    together, apart = model_of(), model_of()
    together.add_reaction("A + B <-> C", 0.5, reverse_rate=3.0)
    together.add_wall_reaction("D <-> M", 0.5, reverse_rate=3.0)
    apart.add_reaction("A + B -> C", 0.5)
    apart.add_reaction("C -> B + A", 3.0)
    apart.add_wall_reaction("D -> M", 0.5)
    apart.add_reaction("M -> D", 3.0)
    for one, other in zip(together.calibration(1e-3), apart.calibration(1e-3), strict=True):
        assert one[1:] == other[1:]


def test_an_exchange_has_one_radius_and_the_ratio_of_its_rates():
    model = model_of()
    model.add_reaction("2 A <-> C + D", 0.3, reverse_rate=0.2)
    forth, back = model.calibration(1e-4)
    assert forth.radius == back.radius
    assert forth.probability / back.probability == pytest.approx(2 * 0.3 / 0.2)


def test_channels_of_a_pair_share_what_one_would_have():
    one, two = model_of(), model_of()
    one.add_reaction("A + B -> C", 0.4)
    two.add_reaction("A + B -> C", 0.1)
    two.add_reaction("B + A -> D", 0.3)
    (whole,), (first, second) = one.calibration(1e-4), two.calibration(1e-4)
    assert first.radius == second.radius == pytest.approx(whole.radius)
    assert (first.probability, second.probability) == pytest.approx(
        (whole.probability / 4, whole.probability * 0.75)
    )


@pytest.mark.parametrize("length", [1e-6, 1e3])
def test_units_do_not_matter(length):
    def table(unit):
        model = model_of(mb.shapes.box(10.0 * unit, resolution=1), unit**2, radius=0.01 * unit)
        model.add_reaction("A + B <-> C", 0.3 * unit**3, reverse_rate=2.0)
        model.add_reaction("M + M -> N", 0.02 * unit**2)
        model.add_wall_reaction("A <-> M", unit, reverse_rate=1.0)
        return [x for row in model.calibration(1e-4) for x in ((row.radius or 0) / unit, row.probability)]

    assert table(length) == pytest.approx(table(1.0), rel=1e-3)


def test_first_order_pairs_are_exact_at_any_step():
    model = model_of(diffusion=0.0)
    model.add_reaction("A <-> B", 2.0, reverse_rate=5.0)
    exact = expm(np.array([[-2.0, 2.0], [5.0, -5.0]]) * 0.7)
    assert [row.probability for row in model.calibration(0.7)] == pytest.approx([exact[0, 1], exact[1, 0]])
    model.add_reaction("B <-> C", 1.0, reverse_rate=4.0)
    chances = [row.probability for row in model.calibration(0.7)]
    assert (chances[0] / chances[1], chances[2] / chances[3]) == pytest.approx((2 / 5, 1 / 4))


def test_reactions_that_keep_their_reactant_have_the_exact_mean():
    model = model_of(diffusion=0.0)
    for equation, rate in [("A -> A + B", 3.0), ("C -> 2 C", 3.0), ("C ->", 1.0)]:
        model.add_reaction(equation, rate)
    making, birth, death = (row.probability for row in model.calibration(0.1))
    assert making == pytest.approx(0.3)
    assert 1 + birth - death == pytest.approx(np.exp(0.2))
    with pytest.raises(mb.InputError, match="above 1") as refusal:
        model.calibration(1e4)
    model.calibration(suggested_dt(refusal.value))


def test_a_rate_of_zero_switches_a_reaction_off():
    model = model_of()
    model.add_reaction("A + B <-> C", 0.0, reverse_rate=0.0)
    model.add_wall_reaction("A <-> M", 0.0, reverse_rate=0.0)
    model.add_permeability("A", "cell", inward=0, outward=0)
    assert [row.probability for row in model.calibration(1e-3)] == [0] * 6


def test_the_contact_rule_is_passed_on_and_dissociates_clear_of_it():
    model = model_of()
    model.add_reaction("A + B <-> C", radius=0.2, probability=0.7, reverse_rate=1.0)
    on, off = channels(model, 1e-3)
    assert (on.radius, on.probability, on.weight) == (0.2, 0.7, 0.5)
    assert (off.spacing, off.link, off.boost) == (0.4, -1, 1)


@pytest.mark.parametrize(
    ("diffusion", "add", "message"),
    [
        (1.0, lambda m: m.add_reaction("A + B -> C", 1e4), "comparable to the compartment.*diffusion limit"),
        (1e-12, lambda m: m.add_reaction("A + B -> C", 0.1), "diffusion limit"),
        (1.0, lambda m: m.add_reaction("M + N -> M", 1e5), "cannot be reached"),
        (1.0, lambda m: m.add_reaction("A + B -> C", 0.3, radius=0.01), "1.19 times the diffusion limit"),
        (1.0, lambda m: m.add_reaction("A + B -> C", 0.3, intrinsic=True), "are points; give .* radius="),
        (1.0, lambda m: [m.add_reaction("A + B ->", 0.01, radius=r) for r in (0.1, 0.2)], "the same radius"),
        (
            1.0,
            lambda m: m.add_reaction("A + B <-> C", 0.1, reverse_rate=1.0, unbinding_radius=0.1),
            "drop unbinding_radius",
        ),
        (
            1.0,
            lambda m: [
                m.add_reaction("A + B -> C", 0.1, radius=0.1),
                m.add_reaction("C -> A + B", 1, intrinsic=True),
            ],
            "to both or to neither",
        ),
        (0.0, lambda m: m.add_reaction("A + B -> C", 0.1), "diffusion never brings"),
        (1.0, lambda m: m.add_reaction("A + B <-> C", 0.1, reverse_rate=2e3), "above 1; use dt"),
        (1.0, lambda m: [m.add_reaction(f"A + B -> {p}", radius=0.1) for p in "CD"], "add to 2"),
        (
            1.0,
            lambda m: [m.add_reaction("A + B ->", 0.1), m.add_reaction("A + B -> C", radius=1)],
            "one of the two",
        ),
        (
            1.0,
            lambda m: m.add_reaction("A + M <-> M + N", 0.1, reverse_rate=0.1),
            "cannot be kept in balance",
        ),
    ],
)
def test_what_cannot_be_reached_is_refused(diffusion, add, message):
    model = model_of(diffusion=diffusion)
    add(model)
    with pytest.raises(mb.InputError, match=message):
        model.calibration(1e-3)


def test_a_step_too_long_for_a_rate_names_one_that_is_not():
    model = model_of(diffusion=1e3)
    model.add_reaction("A + B -> C", 100.0)
    with pytest.raises(mb.InputError, match="cannot be reached") as refusal:
        model.calibration(1.0)
    assert model.calibration(suggested_dt(refusal.value))[0].radius < 1  # a fifth of the box's half side


def test_a_fast_reaction_names_a_step_that_resolves_it():
    model = model_of(diffusion=100.0)
    model.add_particles("B", 10**6)
    model.add_reaction("A + B -> C", 0.1)
    with pytest.warns(mb.ModelWarning, match="is fast for dt") as caught:
        model.calibration(1e-2)
    model.calibration(suggested_dt(caught[0].message))


@given(st.floats(-3, 1), st.floats(-6, -2))
def test_wall_equilibria_are_exact(log_rate, log_dt):
    model, rate, dt = model_of(), 10**log_rate, 10**log_dt
    model.add_wall_reaction("A <-> M", rate, reverse_rate=7.0)
    model.add_permeability("B", "cell", inward=rate, outward=rate / 3)
    bind, release, enter, leave = model.calibration(dt)
    assert bind.probability * np.sqrt(dt / np.pi) / release.probability == pytest.approx(rate / 7)
    assert enter.probability / leave.probability == pytest.approx(3)


def test_wall_channels_share_what_one_would_have():
    for rate in (5.0, 500.0):
        one, two = model_of(), model_of()
        one.add_wall_reaction("A ->", rate)
        two.add_wall_reaction("A -> B", rate / 4)
        two.add_wall_reaction("A -> C", 3 * rate / 4)
        (whole,), (first, second) = one.calibration(1e-3), two.calibration(1e-3)
        assert first.probability == pytest.approx(whole.probability / 4)
        assert second.probability == pytest.approx(3 * first.probability)
        assert ("a touch" in whole.per) == ("a touch" in first.per) == (rate == 500)


def test_separate_patches_each_absorb_fully():
    model = model_of()
    for x in (-5, 5):
        model.add_wall_reaction("A ->", np.inf, region=mb.Ball((x, 0, 0), 1), side="inside")
    assert [(c.kind, c.places, c.region) for c in channels(model, 1e-3)] == [
        (Kind.WALL, (0,), r) for r in (0, 1)
    ]
    for row in model.calibration(1e-3):
        assert (row.probability, row.per) == (pytest.approx(1), "a hit, and 1 a touch within a step")


def test_a_membrane_of_infinite_permeability_is_not_there():
    model = model_of()
    model.add_permeability("A", "cell", inward=np.inf, outward=np.inf)
    assert [row.probability for row in model.calibration(1e-3)] == [1, 1]


@pytest.mark.parametrize(("rate", "reverse_rate"), [(300.0, 1.0), (1.0, 5e3)])
def test_binding_out_of_reach_keeps_its_equilibrium(rate, reverse_rate):
    model = model_of()
    model.add_wall_reaction("A <-> M", rate, reverse_rate=reverse_rate)
    with pytest.warns(mb.ModelWarning, match="equilibrium") as caught:
        bind, release = model.calibration(1e-3)
    assert max(bind.probability, release.probability) == pytest.approx(1)
    assert bind.probability * np.sqrt(1e-3 / np.pi) / release.probability == pytest.approx(
        rate / reverse_rate
    )
    model.calibration(suggested_dt(caught[0].message))


def test_a_pulse_within_a_step_is_calibrated_by_its_dose():
    brief, steady = model_of(), model_of()
    brief.add_reaction("A + B -> C", 1e4, during=(0.0005, 0.00050001))
    steady.add_reaction("A + B -> C", 0.1)
    assert channels(brief, 1e-3)[0].radius == pytest.approx(channels(steady, 1e-3)[0].radius, rel=1e-3)


@pytest.mark.parametrize("equation", ["A + B <-> C", "A + M <-> N", "2 M <-> N"])
def test_the_size_of_the_body_changes_no_channel(equation):
    def table(side):
        model = model_of(mb.shapes.box(side, resolution=1))
        model.add_reaction(equation, 0.02, reverse_rate=1.0)
        return channels(model, 1e-3)

    assert table(2.0) == table(200.0)


def test_hard_spheres_beyond_their_diffusion_limit_react_from_further_away():
    model = model_of(radius=0.004)
    model.add_reaction("A + B -> C", 0.24)
    with pytest.warns(mb.ModelWarning, match="1.19 times the diffusion limit"):
        assert model.calibration(1e-6)[0].radius > 0.24 / (8 * np.pi)


def test_points_too_dense_for_their_rate_ask_for_a_distance():
    model = model_of(diffusion=0.01)
    model.add_particles("B", 10**5)
    model.add_reaction("A + B -> C", 0.01)
    with pytest.warns(mb.ModelWarning, match="too near the diffusion limit.*radius="):
        model.calibration(1e-3)


def test_a_crowd_of_hard_spheres_names_a_step_that_resolves_it():
    model = model_of(radius=0.1)
    model.add_particles("D", 20_000)
    model.add_reaction("A + B -> C", 0.1)
    with pytest.warns(mb.ModelWarning, match="in a crowd") as caught:
        model.calibration(1e-2)
    model.calibration(suggested_dt(caught[0].message))


def test_a_reaction_that_is_switched_off_lends_its_pair_no_other_channel():
    model = model_of(mb.shapes.box(1.0, resolution=1))
    model.add_particles("B", 200)
    model.add_reaction("A + B -> C", 0.0)
    model.add_reaction("C + D ->", radius=0.1)
    model.add_reaction("A + B -> D", 0.5, during=(0, 1e-9))
    assert not len(model.run(0.01, 1e-4, seed=1).events)


def test_counts_and_other_compartments_change_no_channel():
    def table(shapes, count):
        model = model_of(shapes)
        model.add_particles("M", count, compartment="cell")
        model.add_particles("B", count, compartment="cell")
        model.add_reaction("B + M <-> N", 0.05, reverse_rate=1.0)
        model.add_reaction("2 B -> C", 0.05)
        return list(model.calibration(1e-3))

    assert table(BOX, 1) == table({"cell": BOX, "bath": mb.shapes.sphere(100.0, resolution=1)}, 10**4)
