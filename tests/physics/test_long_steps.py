"""Runs whose steps differ by place and time, against formulas and the same runs at their shortest step.

All shapes are synthetic. Bounds are four standard errors, plus what the step is allowed to err by.
"""

import numpy as np
import pytest
import trimesh
from scipy import stats
from step_models import along, ball, beyond, lobes, with_species

import movbound_mesh as mb

SIZES = [1, pytest.param(25, marks=pytest.mark.slow)]  # factors on the number of particles
NECK, LENGTH, HEAD = 0.1, 0.3, 0.4


def run(model, t_end, dt=None, **options):
    """Without a dt, the run must be one that takes longer steps."""
    result = model.run(t_end, dt, seed=1 + (dt is None), threads=1, progress=False, **options)
    assert (result._recording.setting.plan.meta["pacing"] is None) == (dt is not None)
    return result


def assert_count(found, expected, total=np.inf, share=0.01, samples=1):
    assert abs(found - expected) < share * expected + 4 * np.sqrt(samples * expected * (1 - expected / total))


def assert_as_at_the_shortest_step(model, t_end, measure, variance=1, **options):
    """variance: of a count, over its mean."""
    long = run(model, t_end, **options)
    for found, expected in zip(measure(long), measure(run(model, t_end, long.dt, **options)), strict=True):
        assert expected > 300
        assert_count(found, expected, share=0.02, samples=2 * variance)


def spine(dim, surface=False, **diffusions):
    return with_species(lobes(dim, 1.0, NECK, LENGTH, HEAD), surface, **diffusions)


def by_zone(points):
    """Counts in the body and in the head, each by the distance from the rims of the neck."""
    x, off_axis = points[:, 0], np.linalg.norm(points[:, 1:], axis=1)
    gap = np.hypot(np.minimum(abs(x), abs(x - LENGTH)), off_axis - NECK)
    return np.bincount(np.digitize(gap, [0.15, 0.3, 0.5]) + 4 * (x > LENGTH / 2), minlength=8)


def assert_uniform(result, name, surface):
    """Against points that are drawn without the engine. Frames are far enough apart to be independent."""
    boundary, rng = result.boundaries["cell"], np.random.default_rng(0)
    found = sum(by_zone(result.positions(name, frame)) for frame in range(1, len(result.times)))
    walls = boundary._surface_at(0)
    if surface:
        faces = rng.choice(len(walls.faces), 4 * found.sum(), p=walls.face_areas / walls.area)
        weights = rng.dirichlet(np.ones(walls.dim), len(faces))
        points = np.einsum("nc,ncx->nx", weights, walls.vertices[walls.faces[faces]])
    else:
        points = rng.uniform(*walls.bounds, (4 * found.sum(), walls.dim))
        points = points[boundary.contains(points, 0)]
    even = by_zone(points)
    for count, expected in zip(found, even * found.sum() / even.sum(), strict=True):
        # What lies in the head is renewed more slowly than frames come, which may double the variance.
        assert_count(count, expected, samples=2 + found.sum() / even.sum())


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize(("dim", "surface"), [(3, False), (3, True), (2, False)])
def test_a_uniform_density_stays_uniform_where_the_step_changes(dim, surface, size):
    model = spine(dim, surface, A=1.0)
    model.add_particles("A", 8000 * size)
    assert_uniform(run(model, 3.0, record_every=0.5), "A", surface)


@pytest.mark.parametrize("size", SIZES)
def test_what_binds_in_flight_is_spread_evenly(size):
    """Were it to bind at the end of whichever step it takes, it would gather where steps grow, by 8%."""
    model = spine(2, A=1.0, B=0.0)
    model.add_particles("A", 40_000 * size)
    model.add_reaction("A -> B", 4.0)
    assert_uniform(run(model, 2.0), "B", False)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize(("dim", "surface", "length"), [(3, False, 0.0), (3, True, 0.2), (2, False, 0.4)])
def test_as_many_pass_a_neck(dim, surface, length, size):
    model = with_species(lobes(dim, 1.0, 0.15, length, 0.6), surface, A=1.0)
    model.add_particles("A", 6000 * size, region=mb.Ball(along(dim, length + 0.1), 0.3) & beyond(dim, length))
    assert_as_at_the_shortest_step(model, 0.3, lambda r: r.counts("A", region=beyond(dim, 0.0, -1))[:, -1])


def test_decays_in_flight_have_their_exact_times():
    model = spine(3, A=1.0)
    model.add_particles("A", 4000)
    model.add_reaction("A ->", 10.0)
    result = run(model, 2.0)
    times = result.events["time"] - result.dt * np.random.default_rng(0).random(4000)
    assert stats.kstest(times, stats.expon(scale=0.1).cdf).pvalue > 1e-3
    assert len(np.unique(result.events["time"])) > 0.2 / result.dt


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("way", ["strong", "voxels", "jumping", "scanning"])
def test_a_small_sink_takes_as_many(way, size):
    cells = np.hypot(*np.ogrid[-4:5, -4:5]) < 4
    region, rate = {
        "strong": (mb.Ball((0.3, 0), 0.15), 300.0),
        "voxels": (mb.Voxels(cells, spacing=(0.03, 0.03)), 100.0),
        "jumping": (mb.Ball(lambda t: (0.6 * (-1) ** int(20 * t), 0), 0.12), 100.0),
        "scanning": (mb.Ball(lambda t: (0.7 * np.cos(30 * t), 0.7 * np.sin(30 * t)), 0.1), 100.0),
    }[way]
    model = with_species(ball(2, 1.0), A=1.0)
    model.add_particles("A", 4000 * size)
    model.add_reaction("A ->", rate, region=region)
    assert_as_at_the_shortest_step(model, 0.3, lambda result: [len(result.events)])


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("rate", [3.0, np.inf])
def test_a_patch_of_the_wall_absorbs_as_many(rate, size):
    model = with_species(ball(3, 1.0), A=1.0)
    model.add_particles("A", 5000 * size)
    model.add_wall_reaction("A ->", rate, region=mb.Ball((1, 0, 0), 0.35))
    assert_as_at_the_shortest_step(model, 0.6, lambda result: [len(result.events)])


@pytest.mark.parametrize("size", SIZES)
def test_binding_to_a_wall_keeps_its_equilibrium_and_covers_it_evenly(size):
    model, count = spine(2, A=1.0), 3000 * size
    model.add_species("M", 0.05, surface=True)
    shape = lobes(2, 1.0, NECK, LENGTH, HEAD)
    bound = count * 4.0 * shape.area(0) / (4.0 * shape.area(0) + 8.0 * shape.volume(0))
    model.add_particles("A", count - round(bound))
    model.add_particles("M", round(bound))
    model.add_wall_reaction("A <-> M", 4.0, reverse_rate=8.0)
    result = run(model, 2.0, record_every=0.5)
    assert_count(result.counts("M")[0, 1:].sum(), 4 * bound, 4 * count, share=0.003)
    assert_uniform(result, "M", True)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("surface", [False, True])
def test_moving_zones_hold_back_as_many(surface, size):
    model = with_species(ball(3, [1.0, 0.9], [0, 0.3]), surface, sealed=1.0, leaky=1.0, slowed=1.0)
    pen = mb.Ball(lambda t: (1 - t, 0, 0), 0.4 + 0.3 * surface)
    for name in ("sealed", "leaky", "slowed"):
        model.add_particles(name, 1200 * size, region=pen)
    model.add_barrier("sealed", pen, 0.0)
    model.add_barrier("leaky", pen, 0.5 + surface)
    model.add_diffusion("slowed", 0.1 + 0.2 * surface, region=pen)

    def escaped(result):
        assert not result.counts("sealed", region=~pen).any()
        return [result.counts(name, region=~pen)[0, -1] for name in ("leaky", "slowed")]

    assert_as_at_the_shortest_step(model, 0.3, escaped)


@pytest.mark.parametrize("size", SIZES)
def test_what_is_made_in_a_spine_spreads_as_far(size):
    model, head = spine(2, A=1.0, B=1.0), beyond(2, LENGTH)
    model.add_reaction("-> A", 20_000.0 * size, region=head)
    model.add_reaction("A -> A + B", 2.0)
    model.add_reaction("A ->", 1.0)

    def counts(result):
        return [result.counts(name, region=side)[0, -1] for name in "AB" for side in (head, ~head)]

    assert_as_at_the_shortest_step(model, 0.7, counts, variance=3)


@pytest.mark.parametrize("size", SIZES)
def test_a_reservoir_keeps_its_concentration_everywhere(size):
    model, count = spine(2, A=1.0), 6000 * size
    model.add_particles("A", count)
    model.add_reservoir("A", count / lobes(2, 1.0, NECK, LENGTH, HEAD).volume(0))
    result = run(model, 1.5, record_every=0.5)
    assert_count(result.counts("A")[0, 1:].sum(), 3 * count, share=0.003)
    assert_uniform(result, "A", False)


def test_flights_follow_a_membrane_that_is_squeezed_along_itself():
    """The middle of a cube's side shrinks to s = 1/4. The variance is 2 D s² ∫ dt / s², or D / 2."""
    cube = trimesh.creation.box((4, 4, 4)).subdivide().subdivide()
    squeezed = cube.vertices * np.where(abs(cube.vertices) == (1, 9, 9), 0.25, 1)
    frames = [(vertices, cube.faces) for vertices in (cube.vertices, squeezed)]
    model = with_species(mb.MovingBoundary.from_meshes(frames, [0, 1], motion="tracked"), True, A=1e-3)
    model.add_particles("A", 20_000, positions=[(0, 0.5, -2)])
    spread = np.mean(run(model, 1.0, record_at=[1e-3]).positions("A")[:, 0] ** 2)
    assert spread == pytest.approx(2e-3 / 4, rel=4 * np.sqrt(2 / 20_000))


@pytest.mark.parametrize("size", SIZES)
def test_a_wall_that_jerks_gathers_as_many(size):
    model = with_species(ball(2, [1.0, 0.98, 0.7, 0.69], [0, 0.8, 0.9, 1.0]), A=0.05)
    model.add_particles("A", 6000 * size)
    rim = ~mb.Ball((0, 0), 0.62)
    assert_as_at_the_shortest_step(model, 1.0, lambda r: r.counts("A", region=rim)[0, 1:], record_at=[0.9])


@pytest.mark.parametrize("size", SIZES)
def test_pairs_follow_mass_action_through_a_pulse(size):
    """2 A -> B runs all the time, and 30 times as fast in a pulse. So 1 / count grows by the whole dose."""
    model, count = with_species(mb.shapes.box(10.0), A=5.0, B=5.0), 2000
    model.add_particles("A", count)
    model.add_reaction("A + A -> B", 0.015)
    model.add_reaction("A + A ->", lambda t: 0.45 * (2 <= t < 2.1))
    result = run(model, 6.0, record_at=[2.0, 2.1], replicates=2 * size, positions=False)
    expected = 1 / (1 / count + 2 * (0.015 * result.times + 0.045 * (result.times > 2.05)) / 1000)
    for found, wanted in zip(result.counts("A").sum(axis=0)[1:], 2 * size * expected[1:], strict=True):
        assert_count(found, wanted, share=0.02)


@pytest.mark.parametrize("size", SIZES)
def test_binding_keeps_its_equilibrium_as_the_tick_changes(size):
    """A pulse of an inert reaction comes again and again. A + B <-> C starts where k A B / V = k' C."""
    model = with_species(mb.shapes.box(4.0), A=1.0, B=1.0, C=0.5, X=0.0)
    for name in "ABC":
        model.add_particles(name, 500)
    model.add_particles("X", 1)
    model.add_reaction("A + B <-> C", 0.256, reverse_rate=2.0)
    model.add_reaction("X ->", lambda t: 1.0 * (t % 0.5 < 0.01))
    result = run(model, 6.0, record_every=1.0, replicates=size, positions=False)
    assert_count(result.counts("C")[:, 1:].sum(), 3000 * size, samples=1 / 3)
