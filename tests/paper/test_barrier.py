import pytest


@pytest.mark.slow
def test_a_barrier_at_the_neck_spares_the_daughter(figure):
    data = figure("barrier_at_the_neck.py").data
    without, behind = (data["on the membrane", barrier][:, 0, -1] for barrier in (False, True))
    assert (behind - without) @ (-1, 1) > 2 * (behind + without).sum() ** 0.5
