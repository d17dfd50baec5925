"""Pairs with a contact distance follow Collins and Kimball's model: in space, on a membrane and at a wall."""

import warnings

import numpy as np
import pytest
from kinetics import LONG_STEP, assert_near, count_run, late, model_of
from rebinding import (
    chance_to_fit,
    double_phosphorylation,
    rebound_after_wait,
    rebound_in_plane,
    rebound_in_space,
    swept_in_plane,
)
from runs import assert_same
from scipy.special import erfc

import movbound_mesh as mb
from movbound_mesh import shapes

pytestmark = pytest.mark.filterwarnings("error::movbound_mesh.ModelWarning")
BOX, CONTACT = shapes.box(2.0, resolution=1), 0.01
SHORTER = pytest.mark.parametrize("shorter", [1, pytest.param(4, marks=pytest.mark.slow)])
# The surface species, B's diffusion constant, and the limit of the rate over D and the contact distance.
HABITATS = {
    "space": ("", 1.0, 4 * np.pi),
    "wall": ("XBC", 0.0, 2 * np.pi),
    "membrane": ("XABC", 1.0, 2 * np.pi / CONTACT),
}


def parent_in(habitat, radius=0.0):
    """One X, far from the box's edges; and the sum of the diffusion constants of A and B, and their limit."""
    surface, partner, limit = HABITATS[habitat]
    model = mb.Model(BOX)
    for name, diffusion in {"X": 0.0, "A": 1.0, "B": partner, "C": 0.0}.items():
        model.add_species(name, diffusion, surface=name in surface, radius=radius * (name in "AB"))
    model.add_particles("X", positions=[(0.1, 0.2, 1.0 * bool(surface))])
    return model, 1 + partner, limit * (1 + partner) * CONTACT


@SHORTER
@pytest.mark.parametrize(
    "ratio", [1, pytest.param(0.3, marks=pytest.mark.slow), pytest.param(20, marks=pytest.mark.slow)]
)
@pytest.mark.parametrize("habitat", HABITATS)
def test_rebinding_over_time(habitat, ratio, shorter):
    model, diffusion, limit = parent_in(habitat)
    model.add_reaction("X -> A + B", 1e14)
    model.add_reaction("A + B -> C", ratio * limit, radius=CONTACT, intrinsic=True)
    unit = CONTACT**2 / diffusion
    dt = unit / 20 / shorter
    result = model.run(
        10 * unit + dt,
        dt,
        record_at=[unit + dt, 3 * unit + dt],
        replicates=int(30_000 / min(ratio, 1) ** 1.2),
        seed=1,
        threads=1,
        positions=False,
    )
    for frame, t in enumerate(result.times[1:] - dt, 1):
        exact = (
            rebound_in_plane(ratio * limit, CONTACT, diffusion, t)
            if habitat == "membrane"
            else rebound_in_space(ratio, CONTACT, diffusion, t)
        )
        assert_near(result.counts("C")[:, frame], exact)


@pytest.mark.parametrize("step", [0.5, 4.0])
@pytest.mark.parametrize("spheres", [False, True])
@pytest.mark.parametrize("habitat", ["space", "wall"])
def test_a_measured_rate_rebinds_alike_at_any_step_and_however_contact_is_stated(habitat, spheres, step):
    model, diffusion, limit = parent_in(habitat, spheres * CONTACT / 2)
    model.add_reaction("X -> A + B", 1e14)
    model.add_reaction("A + B -> C", limit / 2, radius=None if spheres else CONTACT)
    dt = (step * CONTACT) ** 2 / (2 * diffusion)
    result = count_run(model, 51 * dt, dt, 15_000, frames=1)
    assert_near(result.counts("C")[:, -1], rebound_in_space(1, CONTACT, diffusion, 50 * dt))


@pytest.mark.parametrize("habitat", HABITATS)
@pytest.mark.parametrize("equation", ["X -> A + B", "X -> C + B + A", "X -> X + A"])
@LONG_STEP
def test_products_are_born_at_contact(equation, habitat):
    model, _, limit = parent_in(habitat)
    partner = "X" if "X +" in equation else "B"
    model.add_reaction(equation, 1e6 if partner == "X" else 1e14)
    model.add_reaction(f"A + {partner} ->", limit / 1e6, radius=CONTACT)
    result = model.run(1e-6, 1e-6, replicates=20, seed=1)
    gaps = [result.positions("A", replicate=r) - result.positions(partner, replicate=r) for r in range(20)]
    assert np.linalg.norm(np.vstack(gaps), axis=1) == pytest.approx([CONTACT] * 20, rel=1e-3)


@SHORTER
@pytest.mark.parametrize("ready", [pytest.param("B", marks=pytest.mark.slow), "ADP + B"])
@pytest.mark.parametrize("q", [pytest.param(3.5, marks=pytest.mark.slow), 1.0])
def test_a_partner_that_must_first_get_ready(q, ready, shorter):
    """q is the contact distance over that which the pair diffuses meanwhile."""
    model, rate, tau = mb.Model(BOX), 8 * np.pi * CONTACT, (CONTACT / q) ** 2 / 2
    for name in ("X", "A", "B", "waiting", "ADP", "C"):
        model.add_species(name, 1.0, radius=CONTACT / 2 * (name != "ADP"))
    model.add_particles("X", positions=[(0, 0, 0)])
    model.add_reaction("X -> A + waiting", 1e14)
    model.add_reaction(f"waiting -> {ready}", 1 / tau)
    model.add_reaction("A + B -> C", 2 * rate, intrinsic=True)
    t_end = 2 * tau * q**2
    result = count_run(model, t_end, model._choose_dt(t_end) / shorter, 60_000, frames=1)
    assert_near(result.counts("C")[:, -1], rebound_after_wait(2.0, CONTACT, 2.0, tau, t_end))


def test_a_step_too_long_for_a_partner_that_must_get_ready_is_reported():
    model = model_of(BOX, dict.fromkeys(["X", "A", "B", "waiting"], 1.0))
    model.add_particles("X", 1)
    model.add_reaction("X -> A + waiting", 1e3)
    model.add_reaction("waiting -> B", 1e6)
    model.add_reaction("A + B ->", 0.1, radius=CONTACT)
    with pytest.warns(mb.ModelWarning, match="can rebind .* use dt"):
        model.calibration(1e-5)


@SHORTER
@pytest.mark.parametrize("ratio", [0.5, 50])
def test_a_reaction_on_a_membrane_slows_as_its_rate_at_contact_says(ratio, shorter):
    """Among traps that move and do not meet, the survival of a still target is exp(-density ∫ k(t) dt)."""
    ball, contact = shapes.sphere(1.0, resolution=3), 0.002
    model = model_of(ball, surface={"A": 0.0, "B": 1.0})
    model.add_particles("A", 300)
    model.add_particles("B", 1000)
    model.add_reaction("A + B -> B", ratio, radius=contact, intrinsic=True)
    t_end = {0.5: 0.04, 50: 0.008}[ratio]
    result = count_run(model, t_end, t_end / 200 / shorter, 150, frames=4)
    for frame in (1, 4):
        swept = swept_in_plane(ratio, contact, 1.0, result.times[frame])
        assert_near(300 - result.counts("A")[:, frame], -300 * np.expm1(-1000 / ball.area(0) * swept))


@pytest.mark.parametrize("habitat", HABITATS)
@pytest.mark.parametrize("step", [pytest.param(1.2, marks=pytest.mark.slow), 4.0])
def test_an_equilibrium_at_contact(habitat, step):
    """200 of each is the equilibrium. Where they exclude each other, A and B have 0.3% less room at most."""
    surface, shape, contact = HABITATS[habitat][0], shapes.sphere(0.3, resolution=3), 0.004
    model = mb.Model(shape)
    for name in "ABC":
        model.add_species(name, 1.0, surface=name in surface)
        model.add_particles(name, 200)
    measure, rate = (shape.area(0), 0.7) if habitat == "membrane" else (shape.volume(0), 0.04)
    contact /= 1 + (habitat == "membrane")
    model.add_reaction("A + B <-> C", rate, reverse_rate=rate * 200 / measure, radius=contact, intrinsic=True)
    result = count_run(model, 10 * measure / (200 * rate), (step * contact) ** 2 / 4, 24, frames=50)
    assert_near(late(result.counts("C"), 0.9), 1 / 200, 0.04, over=late(result.counts("A") ** 2, 0.9))


@pytest.mark.slow
@pytest.mark.parametrize(("crowders", "replicates"), [(80, 24), (200, 48)])
def test_hard_spheres_raise_an_equilibrium_by_the_room_that_binding_frees(crowders, replicates):
    """K rises by one over the chance that a new sphere fits, which Monte Carlo moves of the spheres give."""
    radius, side = 0.05, 0.9
    model = model_of(shapes.box(1.0, resolution=1), dict.fromkeys("ABCX", 1.0), radius=radius)
    for name, count in {"A": 4, "B": 4, "C": 6, "X": crowders}.items():
        model.add_particles(name, count)
    model.add_reaction("A + B <-> C", side**3 / 2, reverse_rate=10.0)
    result = count_run(
        model, 3.0 if crowders > 100 else 2.0, 4e-5 if crowders > 100 else 1e-4, replicates, frames=200
    )
    fits = chance_to_fit(crowders + 14, 2 * radius, side)
    assert_near(20 * late(result.counts("C"), 0.9), 1 / fits, 0.15, over=late(result.counts("A") ** 2, 0.9))


@pytest.mark.slow
@pytest.mark.parametrize("touching", [True, False])
def test_rebinding_speeds_up_a_double_phosphorylation(touching):
    """The cycle of Takahashi, Tanase-Nicola and ten Wolde (2010), 25 times as dense and as fast.

    Where molecules touch, an enzyme that has let go takes the same substrate again with the exact chance of a
    lone pair. The rate equations have that as a second way on. Points hardly do. The samples have 3% of
    noise.
    """
    contact, wait, limit, volume = 0.005, 2.5e-5, 8 * np.pi * 0.005, 0.04
    steps = [(0.0448, 34.0, 37.5), (0.093, 43.0, 375.0)]  # binding and unbinding at contact, and catalysis
    steps = [(on * limit / (on + limit), off * limit / (on + limit), cat) for on, off, cat in steps]
    ways = {"E": ["K", "Kp", "Kpp"], "P": ["Kpp", "Kp", "K"]}
    names = [*ways["E"], *(enzyme + state for enzyme in ways for state in ("", "1", "2", "w"))]
    model = model_of(
        shapes.box(volume ** (1 / 3) + contact * touching, resolution=1),
        dict.fromkeys(names, 1.0),
        radius=contact / 2 * touching,
    )
    for name, count in {"K": 120, "E": 30, "P": 30}.items():
        model.add_particles(name, count)
    for enzyme, states in ways.items():
        model.add_reaction(f"{enzyme}w -> {enzyme}", 1 / wait)
        for n, (on, off, cat) in enumerate(steps):
            model.add_reaction(f"{enzyme} + {states[n]} <-> {enzyme}{n + 1}", on, reverse_rate=off)
            model.add_reaction(f"{enzyme}{n + 1} -> {enzyme}w + {states[n + 1]}", cat)
    q = contact / np.sqrt(2 * wait)
    slow, fast = (
        double_phosphorylation(steps, volume, again, 0.03) for again in (0, steps[1][0] / limit * q / (1 + q))
    )
    assert fast > 1.5 * slow
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "how often the products")
        result = count_run(model, 0.03, 5e-7 if touching else 1e-5, 350 if touching else 1200, frames=1)
    assert_near(result.counts("Kpp")[:, -1] + result.counts("P1")[:, -1], fast if touching else slow, 0.09)


def test_rebinding_in_a_crowd_that_moves_is_the_same_on_any_threads_and_is_stored(tmp_path):
    model = model_of(
        shapes.sphere([1.0, 0.9], [0, 1], resolution=2),
        dict.fromkeys("ABCX", 1.0),
        dict.fromkeys("RL", 0.1),
        radius=0.004,
    )
    for name in "AXR":
        model.add_particles(name, 3000)
    model.add_reservoir("A", 700.0, region=mb.HalfSpace((0, 0, 0), (1, 0, 0)))
    model.add_diffusion("A", 0.5, region=mb.Ball((0, 0, 1), 0.8))
    model.add_reaction("X -> A + B", 30.0)
    model.add_reaction("A + B <-> C", 0.05, reverse_rate=50.0, intrinsic=True)
    model.add_reaction("A + R <-> L", 0.005, reverse_rate=50.0, radius=0.005)
    model.add_reaction("L -> R + X", 50.0, unbinding_radius=0.02)
    one, two = (model.run(0.02, 1e-4, record_every=0.005, seed=1, threads=n) for n in (1, 2))
    assert len(set(one.events["reaction"])) == len(one.reactions)
    two.save(tmp_path / "run.h5")
    assert_same(one, loaded := mb.load(tmp_path / "run.h5"))
    stated = loaded._header.model["reactions"]
    assert (stated[1]["intrinsic"], stated[3]["radius"], stated[5]["unbinding_radius"]) == (True, 0.005, 0.02)


def test_measured_rates_are_those_at_contact_slowed_by_diffusion():
    def table(**options):
        model = model_of(BOX, dict.fromkeys("ABC", 1.0))
        model.add_reaction("A + B <-> C", radius=CONTACT, **options)
        return [x for row in model.calibration(1e-6) for x in (row.radius, row.probability)]

    limit = 8 * np.pi * CONTACT
    assert table(rate=3 * limit, reverse_rate=8.0, intrinsic=True) == pytest.approx(
        table(rate=0.75 * limit, reverse_rate=2.0), rel=1e-3
    )


@pytest.mark.parametrize("distance", [0.02, 0.1])
def test_points_set_down_apart_rebind_by_their_distance(distance):
    """A pair r apart reacts with the chance a / r · erfc(r / sqrt(4 D t)) by t, where a = k / (4π D)."""
    model, _, _ = parent_in("space")
    model.add_reaction("X -> A + B", 1e14, unbinding_radius=distance)
    model.add_reaction("A + B -> C", 8 * np.pi * distance / 5)
    t = 2 * distance**2
    counts = count_run(model, t, t / 2000, 20_000, frames=1).counts("C")[:, -1]
    assert_near(counts, erfc(0.8 * distance / np.sqrt(8 * t)) / 5, 0.06)
