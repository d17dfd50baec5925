"""Barriers and local diffusion constants, against finite volumes."""

import numpy as np
import pytest
from kinetics import LONG_STEP, assert_near, count_run, late, model_of
from scipy.linalg import expm

import movbound_mesh as mb
from movbound_mesh import shapes

pytestmark = pytest.mark.filterwarnings("error::movbound_mesh.ModelWarning")
BALL = shapes.sphere(1.0, resolution=4)
SHORTER = pytest.mark.parametrize("shorter", [1, pytest.param(2.5, marks=pytest.mark.slow)])
EDGES = {"barrier": (1.0, 2.0), "jump": (0.2, np.inf), "both": (0.3, 3.0)}  # D within, and the permeability


def escaped(section, length, edge, within, permeability, t, n=200):
    """The share that has left 0 < s < edge along a line of the given cross-section; D is 1 beyond it."""
    nodes = np.r_[np.linspace(0, edge, n // 2 + 1), np.linspace(edge, length, n // 2 + 1)[1:]]
    widths, inner = np.diff(nodes), nodes[1:] <= edge
    sizes, halves = section((nodes[1:] + nodes[:-1]) / 2) * widths, widths / 2 / np.where(inner, within, 1.0)
    links = section(nodes[1:-1]) / (halves[1:] + halves[:-1] + (nodes[1:-1] == edge) / permeability)
    flow = np.diag(links, 1) + np.diag(links, -1) - np.diag(np.r_[0, links] + np.r_[links, 0])
    return 1 - (sizes * inner) @ expm(flow / sizes[:, None] * t) @ inner / (sizes @ inner)


def habitat(name):
    """The shape, whether on its membrane, the region, and the line along which the problem runs."""
    return {
        "ball": (BALL, False, mb.Ball((0, 0, 0), 0.6), (np.square, 1.0, 0.6)),
        "disc": (shapes.circle(1.0), False, mb.Ball((0, 0), 0.6), (np.abs, 1.0, 0.6)),
        "box": (
            shapes.box((2, 0.6, 0.6)),
            False,
            mb.HalfSpace((-0.4, 0, 0), (-1, 0, 0)),
            (np.ones_like, 2.0, 0.6),
        ),
        "sphere": (BALL, True, mb.HalfSpace((0, 0, np.cos(0.8)), (0, 0, 1)), (np.sin, np.pi, 0.8)),
        "ring": (
            shapes.circle(1.0),
            True,
            mb.HalfSpace((np.cos(0.8), 0), (1, 0)),
            (np.ones_like, np.pi, 0.8),
        ),
    }[name]


def zoned(shape, surface, region, within, permeability):
    model = mb.Model(shape)
    model.add_species("A", 1.0, surface=surface)
    if within != 1:
        model.add_diffusion("A", within, region=region)
    if permeability < np.inf:
        model.add_barrier("A", region, permeability)
    return model


@SHORTER
@pytest.mark.parametrize(
    "edge", ["both", *(pytest.param(e, marks=pytest.mark.slow) for e in ("barrier", "jump"))]
)
@pytest.mark.parametrize(
    "name", ["ball", *(pytest.param(n, marks=pytest.mark.slow) for n in ("sphere", "disc", "box", "ring"))]
)
def test_the_flux_across_an_edge(name, edge, shorter):
    shape, surface, region, line = habitat(name)
    model = zoned(shape, surface, region, *EDGES[edge])
    model.add_particles("A", 5000, region=region)
    result = model.run(
        0.15,
        (6e-4 if edge == "jump" else 1.5e-3) / shorter,
        replicates={"ball": 12, "sphere": 24}.get(name, 48),
        seed=1,
        threads=1,
    )
    assert_near(1 - result.counts("A", region=region)[:, -1] / 5000, escaped(*line, *EDGES[edge], 0.15), 0.02)


@pytest.mark.slow
@SHORTER
@pytest.mark.parametrize("edge", ["both", "jump"])
@pytest.mark.parametrize("name", ["ball", "sphere"])
def test_the_equilibrium_is_uniform(name, edge, shorter):
    shape, surface, region, _ = habitat(name)
    model = zoned(shape, surface, region, *EDGES[edge])
    model.add_particles("A", 6000)
    replicates = 40 if edge == "jump" else 16
    result = model.run(0.8, 8e-3 / shorter, record_every=0.04, replicates=replicates, seed=1, threads=1)
    counts = result.counts("A", region=region)
    share = 0.6**3 * 4 / 3 * np.pi / BALL.volume(0) if name == "ball" else (1 - np.cos(0.8)) / 2
    assert_near(late(counts, 0.6), 6000 * share, 0.02)


@pytest.mark.parametrize("surface", [False, True])
@pytest.mark.parametrize("dt", [4e-3, 4e-4])
@pytest.mark.parametrize("thin", [False, True])
@LONG_STEP
def test_nothing_passes_a_sealed_barrier_that_moves(thin, dt, surface):
    """The wall is remeshed as it goes. The thin barrier is a slab a tenth of the longer step across."""
    shape = mb.MovingBoundary.from_meshes(
        [
            shapes.ellipsoid(radii, resolution=r).mesh_at(0)
            for radii, r in [((1, 0.8, 0.7), 2), ((1.1, 0.6, 0.8), 3)]
        ],
        [0, 0.4],
    )
    side = mb.HalfSpace(lambda t: (0.3 - 1.5 * t, 0, 0), (1, 0.4, 0))
    beyond = mb.HalfSpace(lambda t: (0.31 - 1.5 * t, 0, 0), (1, 0.4, 0))
    model = zoned(shape, surface, side & ~beyond if thin else side, 1, 0.0)
    model.add_particles("A", 500, region=~side)
    model.add_particles("A", 200, region=beyond)
    result = model.run(0.4, dt, record_every=0.02, seed=1, threads=1)
    assert (result.counts("A", region=~side) == 500).all()
    assert (result.counts("A", region=beyond if thin else side) == 200).all()


def test_pairs_do_not_react_across_a_barrier():
    model, half = model_of(BALL, {"A": 1.0, "B": 1.0}), mb.HalfSpace((0, 0, 0), (1, 0, 0))
    for name, region in [("A", half), ("B", ~half)]:
        model.add_particles(name, 1000, region=region)
        model.add_barrier(name, half, 0.0)
    model.add_reaction("A + B ->", 0.02)
    assert not len(count_run(model, 0.1, 1e-3, 1).events)


@SHORTER
def test_another_diffusion_constant_in_the_nucleus_keeps_every_equilibrium(shorter):
    shells = {"cell": shapes.sphere(1.0, resolution=2), "nucleus": shapes.sphere(0.7, resolution=2)}
    model = model_of(shells, {"A": 2.0}, {"M": 0.1})
    model.add_diffusion("A", 0.4, compartment="nucleus")
    volumes = np.array([1 - 0.7**3, 0.7**3]) * shells["cell"].volume(0)
    right = np.round(1000 * np.r_[volumes * (1, 2), 2 * 0.1 * shells["nucleus"].area(0)]).astype(int)
    model.add_particles("A", right[0], compartment="cell")
    model.add_particles("A", right[1] + right[2], compartment="nucleus")
    model.add_permeability("A", "nucleus", inward=4.0, outward=2.0)
    model.add_wall_reaction("A@nucleus <-> M", 2.0, reverse_rate=20.0, boundary="nucleus")
    result = count_run(model, 1.0, 4e-3 / shorter, 6)
    assert_near(late(result.counts("A", compartment="nucleus"), 0.5), right[1], 0.02)
    assert_near(late(result.counts("M"), 0.5), right[2], 0.02)
