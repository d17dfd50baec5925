"""Networks of organelles."""

import numpy as np
import pytest
from accounting import assert_none_lost, run_in_and_on
from solids import disc
from span_checks import spans_of, volume_error

import movbound_mesh as mb
from movbound_mesh import MovingBoundary
from movbound_mesh.boundary.kinship import trace
from movbound_mesh.mesh.geometry import Geometry


def rod(left, right, y):
    """Of width 0.4, with round ends."""
    cap = disc(0.2)[::4]
    return cap + np.where(cap[:, :1] > 0, (right, y), (left, y))


def lineage(before, after):
    return trace(
        *(Geometry(MovingBoundary.from_outlines([bodies])._surface_at(0)) for bodies in (before, after))
    )


def test_a_split_here_and_a_merge_there_move_nothing_in_between():
    row = [rod(0, 2, y) for y in range(1, 11)]
    found = lineage(
        [rod(0, 2, 0), *row, rod(0, 0.7, 11), rod(1.3, 2, 11)],
        [rod(0, 0.7, 0), *row, rod(0, 2, 11), rod(1.3, 2, 0)],
    )
    assert found.heirs == ((0, 12), *((k,) for k in range(1, 11)), (11,), (11,))


def test_a_body_that_goes_is_not_paired_with_one_that_comes_far_off():
    row = [rod(0, 2, 2 * y) for y in range(1, 11)]
    found = lineage([rod(0, 2, 0), *row], [rod(9, 11, 17), *row])
    assert (found.vanished, found.appeared) == ((0,), (0,))
    assert found.heirs[1:] == tuple((k,) for k in range(1, 11))


def test_a_convoy_that_moves_on_by_one_place_keeps_its_order():
    found = lineage([rod(0, 2, y) for y in range(10)], [rod(0, 2, y + 1) for y in range(10)])
    assert found.heirs == tuple((k,) for k in range(10))


@pytest.mark.filterwarnings("ignore::movbound_mesh.ModelWarning")
@pytest.mark.parametrize("motion", ["nearest", "fluid"])
def test_particles_stay_in_their_own_rods(motion):
    rng = np.random.default_rng(1)
    frames = [[rod(*(rng.uniform(0, 0.2, 3) + np.array([0, 2, y]))) for y in range(12)] for _ in range(2)]
    rods = MovingBoundary.from_outlines(frames, motion=motion)
    assert volume_error(rods) < 0.01
    result = run_in_and_on(rods, steps=600)
    for name in ("in", "on"):
        first, last = (np.round(result.positions(name, frame)[:, 1] - 0.1) for frame in (0, -1))
        assert np.array_equal(first, last)


def test_too_many_bodies_are_refused_at_once():
    specks = [disc(0.3, divmod(k, 40))[::30] for k in range(1001)]
    with pytest.raises(mb.InputError, match="frame 1 has 1,001 bodies, but the limit for a movie is 1,000"):
        MovingBoundary.from_outlines([specks[:2], specks])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::movbound_mesh.ModelWarning")
def test_a_mitochondrial_network(shared_data):
    network = MovingBoundary.from_meshes(shared_data / "mitochondria", interval=3.253)
    assert len(spans_of(network)) <= 10
    assert_none_lost(network, run_in_and_on(network))
