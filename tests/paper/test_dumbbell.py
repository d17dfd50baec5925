"""Fig. 5. Four standard errors fail by chance 6 times in 100,000.

The published rule lets steps jump the gap between the spheres, and the engine does not. So the mesh-free
simulation is tied to the reference values with those jumps, and the engine is tied to it without them.
"""

import numpy as np
import pytest

pytestmark = pytest.mark.filterwarnings("error::movbound_mesh.ModelWarning")


def assert_share(happened, expected, sample=np.inf):
    """`sample` is the size of the one that gave `expected`."""
    error = np.sqrt(expected * (1 - expected) * (1 / len(happened) + 1 / sample))
    assert abs(happened.mean() - expected) < 4 * error


def test_the_papers_rule_gives_the_reference_values(script):
    script("radial_pde.py")  # puts the folder on the path
    from exact_dumbbell import reaction_times

    rng = np.random.default_rng(1)
    times = reaction_times(2000, 20_000.0, 0.4, 1, 1, 1, rng)
    assert_share(times > 20_000, 0.490)
    assert_share(times < 19_500, 0.5)
    assert_share(np.isfinite(times) & (times > 20_000), 0.0370)
    assert_share(reaction_times(1000, 31_400.0, 0.2, 0, 1, 1, rng) < 31_400, 0.5)


@pytest.mark.slow
def test_reaction_times_and_sites(figure):
    fig = figure("dumbbell_reaction_times.py")
    from exact_dumbbell import reaction_times

    rng = np.random.default_rng(1)
    solid = {reach: reaction_times(2000, 20_000.0, reach, 0, 0, 0, rng) for reach in (0.4, 0.2)}
    for case, (times, _) in fig.data.items():
        for t in (10_000, 20_000):
            assert_share(times > t, np.mean(solid[case.reach] > t), 2000)
    for case in fig.PRINTED:
        assert np.mean(fig.data[case][0] > case.t1) < 0.05  # too few for a second peak

    # More pairs are left than by the paper's rule but they react more slowly, so these are a tenth lower.
    (early, sites), (still, _) = fig.data[fig.EARLY], fig.data[fig.STILL]
    during = fig.within(early, 20_000)
    assert_share(during, 0.0370)
    assert_share(fig.within(still, 20_000), 0.0217)
    assert during.sum() > 1.25 * fig.within(still, 20_000).sum()

    # A site is midway between two particles that see each other, so it is in the shape of its time.
    x, r = abs(sites[during, 0]), np.linalg.norm(sites[during, 1:], axis=1)
    centre = 0.01 * (early[during] - 20_000) / 2 + np.sqrt(3**2 - 0.5**2)
    assert np.all((np.hypot(x - centre, r) < 3.02) | ((x < centre) & (r < 0.52)))
