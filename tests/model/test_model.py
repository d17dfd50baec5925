import json
import pickle

import numpy as np
import pytest

import movbound_mesh as mb

pytestmark = pytest.mark.filterwarnings("error::movbound_mesh.ModelWarning")


def ball(radius, x=0.0):
    return mb.shapes.sphere(radius, center=(x, 0, 0), resolution=2)


def model_in(boundary):
    model = mb.Model(boundary)
    model.add_species("GFP", 0.1)
    model.add_species("B", 0.1, radius=0.05)
    model.add_species("M", 0.01, surface=True)
    model.add_species("still", 0.0)
    return model


@pytest.fixture
def model():
    return model_in(ball(1))


@pytest.fixture
def nested():
    return model_in({"cell": ball(2), "nucleus": ball(1)})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.add_species("X", -1), "diffusion constant of 'X' is negative"),
        (lambda m: m.add_species("X", np.nan), "must be a number"),
        (lambda m: m.add_species("X", "1"), "must be a number"),
        (lambda m: m.add_species("X", np.inf), "must be finite"),
        (lambda m: m.add_species("GFP", 1), "added already"),
        (lambda m: m.add_species("a -> b", 1), "needs a name"),
        (lambda m: m.add_species("X", 1, radius=1.5), "too large for the shape"),
        (lambda m: m.add_species("X", 1, surface="no"), "True or False"),
        (lambda m: m.add_species("X", 1, surface=True, carried=True), "always ride"),
        (lambda m: m.add_species("X", 1, drift=(1, 0)), r"must be \(x, y, z\)"),
        (lambda m: m.add_species("X", 1, drift=np.zeros((2, 2, 2, 3))), "VelocityGrid"),
        (lambda m: m.add_species("X", 1, drift=lambda x, y, z: x), "must take points"),
        (lambda m: m.add_species("X", 1, drift=lambda p: p[:, 0]), "returned shape"),
        (lambda m: m.add_species("X", 1, drift=lambda p: p * np.nan), "holds nan"),
        (
            lambda m: m.add_species("X", 1, drift=mb.VelocityGrid((0, 0), (1, 1), np.zeros((2, 2, 2)))),
            "2D grid",
        ),
        (lambda m: mb.VelocityGrid((0, 0, 0), (1, 1, 1), np.zeros((3, 4, 4, 4))), "must have shape"),
        (lambda m: mb.VelocityGrid((0, 0), (1, 0), np.zeros((2, 2, 2))), "must exceed"),
        (lambda m: m.add_particles("GFp", 1), "did you mean 'GFP'"),
        (lambda m: m.add_particles("GFP"), "give a count"),
        (lambda m: m.add_particles("GFP", -1), "at least 0"),
        (lambda m: m.add_particles("GFP", 2.5), "whole number"),
        (
            lambda m: m.add_particles("GFP", positions=[[0, 0, 0], [0, 2, 0]]),
            r"position 1 .*\(0, 2, 0\).* outside",
        ),
        (lambda m: m.add_particles("GFP", positions=[[0, 0]]), r"shape \(n, 3\)"),
        (lambda m: m.add_particles("GFP", positions=[[0, 0, 0], [0, 0]]), "unequal length"),
        (lambda m: m.add_particles("GFP", positions=[[0, np.nan, 0]]), r"nan at index \[0, 1\]"),
        (lambda m: m.add_particles("GFP", 3, positions=np.zeros((2, 3))), "there are 2 positions"),
        (lambda m: m.add_particles("GFP", positions=[0, 0, 0], region=mb.Ball((0, 0, 0), 1)), "give one"),
        (lambda m: m.add_particles("GFP", 1, region=mb.Ball((0, 0), 1)), "2 coordinates"),
        (lambda m: m.add_particles("GFP", 1, region=(0, 0, 0)), "must be a Ball"),
        (lambda m: m.add_particles("GFP", 1, compartment="outside"), "unbounded"),
        (lambda m: m.add_particles("GFP", 1, compartment="nucleus"), "unknown compartment"),
        (lambda m: m.add_reaction("GFP ->"), "needs a rate"),
        (lambda m: m.add_reaction("GFP ->", -1), "negative"),
        (lambda m: m.add_reaction("GFP ->", np.inf), "finite"),
        (lambda m: m.add_reaction("GFP ->", radius=0.1), "needs two reactants"),
        (
            lambda m: m.add_reaction("GFP + B ->", 1, radius=0.1, probability=0.5),
            "belongs to the contact rule",
        ),
        (lambda m: m.add_reaction("GFP -> B + B", 1, radius=0.1), "with unbinding_radius"),
        (lambda m: m.add_reaction("GFP -> B", 1, unbinding_radius=0.1), "between two products"),
        (lambda m: m.add_reaction("GFP + B ->", radius=0.1, intrinsic=True), "no such rate"),
        (lambda m: m.add_reaction("GFP + B ->", 1, probability=0.5), "belongs to the contact rule"),
        (lambda m: m.add_reaction("GFP + B ->", radius=0.1, probability=2), "from 0 to 1"),
        (lambda m: m.add_reaction("GFP <-> B", 1), "needs a reverse_rate"),
        (lambda m: m.add_reaction("GFP -> B", 1, reverse_rate=1), "runs one way"),
        (lambda m: m.add_reaction("GFP -> M", 1), "add_wall_reaction"),
        (lambda m: m.add_reaction("M <-> GFP", 1, reverse_rate=1), "add_wall_reaction"),
        (lambda m: m.add_reaction("-> GFP", 1, compartment="outside"), "unbounded"),
        (lambda m: m.add_wall_reaction("M ->", 1), "a volume species"),
        (lambda m: m.add_wall_reaction("GFP + B ->", 1), "one reactant"),
        (lambda m: m.add_wall_reaction("GFP <->", 1, reverse_rate=1), "cannot run backwards"),
        (lambda m: m.add_wall_reaction("GFP <-> M", 1, reverse_rate=np.inf), "finite"),
        (lambda m: m.add_wall_reaction("GFP ->", 1, side="in"), "side must be"),
        (lambda m: m.add_wall_reaction("still ->", 1), "does not diffuse"),
        (lambda m: m.add_permeability("M", "cell", inward=1, outward=1), "cannot cross"),
        (lambda m: m.add_permeability("GFP", "cel", inward=1, outward=1), "did you mean 'cell'"),
        (lambda m: m.add_permeability("GFP", "cell", inward=1, outward=-1), "outward permeability"),
        (lambda m: m.run(0, 0.1), "t_end must be positive"),
        (lambda m: m.run(1, np.nan), "dt must be a number"),
        (lambda m: m.run(0.01, 1), "the order is"),
        (lambda m: m.run(1, 1e-20), "never finish"),
        (lambda m: m.run(1, 0.1, seed=-1), "seed"),
        (lambda m: m.run(1, 0.1, reflection=0.5), "from 1 to 2"),
    ],
)
def test_bad_input_is_refused_and_leaves_no_trace(model, call, message):
    before = repr(model)
    with pytest.raises(mb.InputError, match=message):
        call(model)
    assert repr(model) == before


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.add_particles("M", 5), "pass compartment= with one of 'cell', 'nucleus'"),
        (lambda m: m.add_reaction("-> M", 5), "pass compartment="),
        (lambda m: m.add_wall_reaction("GFP ->", 5), "pass boundary="),
        (lambda m: m.add_particles("GFP", positions=[1.5, 0, 0], compartment="nucleus"), "outside 'nucleus'"),
        (lambda m: [m.add_permeability("GFP", "cell", inward=1, outward=1) for _ in range(2)], "already"),
    ],
)
def test_several_boundaries_are_never_guessed(nested, call, message):
    with pytest.raises(mb.InputError, match=message):
        call(nested)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: "cell.ply", "from_meshes"),
        (dict, "needs a MovingBoundary"),
        (lambda: {"cell": None}, "'cell' must be a MovingBoundary"),
        (lambda: {"outside": ball(1)}, "choose another name"),
        (lambda: {"a": ball(2), "b": mb.shapes.circle(1.0)}, "only 'b' is planar"),
        (lambda: {"a": ball(1), "b": ball(1)}, "the same space"),
    ],
)
def test_bad_boundaries(make, message):
    with pytest.raises(mb.InputError, match=message):
        mb.Model(make())


def plan_of(model, **options):
    model.add_particles("GFP", 1e1)
    return model._prepare(1.0, 1e-3, **options)[0]


def test_nesting_is_found_in_any_order_and_survives_poking():
    boundaries = {
        "nucleolus": ball(0.3, 1.0),
        "neighbour": ball(2.1, -4.0),
        "cell": ball(2),
        "nucleus": ball(1, 1.1),
    }
    assert plan_of(model_in(boundaries)).parents == (3, -1, -1, 2)


def test_boxes_that_share_a_wall_lie_side_by_side():
    boxes = {name: mb.shapes.box(1.0, center=(x, 0, 0), resolution=1) for name, x in [("a", 0), ("b", 1)]}
    assert plan_of(model_in(boxes)).parents == (-1, -1)


def test_boundaries_that_cross_widely_warn():
    with pytest.warns(mb.ModelWarning, match="'b' and 'a' cross"):
        mb.Model({"a": ball(2), "b": ball(1, 1.8)})


def test_too_many_particles_are_refused_before_any_is_made(model):
    model.add_particles("GFP", 10**12)
    with pytest.raises(mb.InputError, match="max_particles"):
        model.run(1.0, 1e-3)


def test_an_absurd_source_is_refused(model):
    model.add_reaction("-> GFP", 6e23)
    with pytest.raises(mb.InputError, match="in its first step"):
        model.run(1.0, 1e-3)


def test_a_shape_that_shrinks_below_a_particle_is_refused():
    model = mb.Model(mb.shapes.sphere([1.0, 0.2], [0, 1], resolution=2))
    model.add_species("A", 0.1, radius=0.3)
    model.add_particles("A", 1)
    with pytest.raises(mb.InputError, match=r"too large.* at t = 1"):
        model.run(1.0, 1e-3)


def test_positions_are_copied_and_one_may_be_repeated(model):
    start = np.array([0.1, 0.2, 0.3])
    model.add_particles("GFP", 3, positions=start)
    start[:] = 9
    assert plan_of(model).seedings[0].positions.tolist() == [[0.1, 0.2, 0.3]] * 3


def test_a_seed_is_drawn_if_none_is_given(model):
    assert len({plan_of(model).seed for _ in range(3)}) == 3
    assert plan_of(model, seed=0).seed == 0


def test_a_drift_function_is_sampled_wherever_the_boundary_goes():
    model = mb.Model(mb.shapes.circle(1.0, [0, 1], center=[(0, 0), (5, 0)], resolution=32, motion="tracked"))
    model.add_species("GFP", 1.0, drift=lambda points: points[:, ::-1] * (1, -1))
    grid = plan_of(pickle.loads(pickle.dumps(model))).species[0].drift_grid
    assert (grid.low[:2] < (-1, -1)).all()
    assert (grid.high[:2] > (6, 1)).all()
    assert grid.values[-1, 0] == pytest.approx(np.array([[grid.low[1], -grid.high[0], 0]] * 2))


def test_the_description_is_strict_json(nested):
    nested.add_particles("GFP", 5, region=mb.Box((0, 0, 0), (np.inf,) * 3))
    nested.add_wall_reaction("GFP ->", np.inf, boundary="nucleus", region=mb.Ball((0, 0, 0), lambda t: t))
    description = json.loads(json.dumps(nested._prepare(1.0, 1e-3)[1], allow_nan=False))
    assert description["boundaries"][1] == {"name": "nucleus", "within": "cell"}
    assert description["reactions"][0]["rate"] == "inf"
    assert description["reactions"][0]["region"]["radius"] == "function of t"
