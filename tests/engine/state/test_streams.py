import numpy as np
from numba import njit
from scipy import stats

from movbound_mesh.engine.state.particle import PARTICLE
from movbound_mesh.engine.state.rules import SPECIES
from movbound_mesh.engine.state.streams import DRAWN, branch, draw_block, noise


@njit
def sample(streams, steps):
    values = np.empty((streams, steps, 4))
    for i in range(streams):
        stream = branch(np.uint64(1), i)
        for j in range(steps):
            normals, spare, stream = noise(stream)
            values[i, j] = normals.x, normals.y, normals.z, spare / 2**32
    return values


def test_noise_is_normal_out_to_the_tails():
    values = sample(2000, 2000)[..., :3].ravel()
    edges = np.r_[-np.inf, np.linspace(-4.6, 4.6, 93), np.inf]
    expected = np.diff(stats.norm.cdf(edges)) * len(values)
    assert stats.chisquare(np.histogram(values, edges)[0], expected).pvalue > 1e-3


def test_components_steps_and_neighbouring_streams_are_uncorrelated():
    values = sample(1000, 1000)
    columns = np.concatenate([values[:-1, :-1], values[1:, :-1], values[:-1, 1:]], axis=-1).reshape(-1, 12)
    for power in (1, 2):
        correlation = np.corrcoef(columns.T**power) - np.eye(12)
        assert abs(correlation).max() < 4.5 / np.sqrt(len(columns))  # 132 pairs: by chance 1 in 1,000


@njit
def in_block_and_alone(species, particles, drawn):
    alone = [noise(p.stream) for p in particles]
    draw_block(species, particles, np.arange(len(particles)), len(particles), drawn[0])
    return alone


def test_a_block_draws_what_each_particle_would_alone():
    particles, drawn = np.zeros(101, PARTICLE), np.zeros(1, DRAWN)
    particles["stream"] = np.random.default_rng(0).integers(2**64, size=101, dtype=np.uint64)
    normals, spares, streams = zip(*in_block_and_alone(np.zeros(1, SPECIES), particles, drawn), strict=True)
    np.testing.assert_array_equal(drawn["normals"][0, :, :101].T, normals)
    assert drawn["spare"][0, :101].tolist() == list(spares)
    assert particles["stream"].tolist() == list(streams)
