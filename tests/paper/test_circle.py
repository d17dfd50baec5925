"""Figs. 2 to 4, and the errors by step and mesh.

Four standard errors fail by chance 6 times in 100,000. Among 20,000 particles a CDF strays by 0.015 somewhere
2.5 times in 10,000.
"""

import numpy as np
import pytest
from scipy import stats

pytestmark = pytest.mark.filterwarnings("error::movbound_mesh.ModelWarning")

SHARES = np.array([0.5, 0.8, 0.95])
# By a separate finite-volume solve, for each dimension, particle radius and D.
TABLE = {
    (2, 0.0, 5): (0.2387, 0.6259, 0.8971),
    (2, 0.0, 0.5): (0.1460, 0.4905, 0.8391),
    (2, 0.0, 0.05): (0.0900, 0.2336, 0.4976),
    (2, 0.5, 5): (0.2406, 0.6283, 0.8980),
    (2, 0.5, 0.5): (0.1570, 0.5114, 0.8493),
    (2, 0.5, 0.05): (0.0772, 0.2058, 0.5093),
    (3, 0.0, 5): (0.1183, 0.4986, 0.8513),
    (3, 0.0, 0.5): (0.0655, 0.3756, 0.7887),
    (3, 0.0, 0.05): (0.0270, 0.1140, 0.3894),
}


@pytest.mark.parametrize(("dim", "radius", "diffusion"), TABLE)
def test_the_pde_solve_gives_the_table(script, dim, radius, diffusion):
    (cdf,) = script("radial_pde.py").radial_cdfs(diffusion, 5 - radius, -0.4, [5], dim)
    np.testing.assert_allclose(cdf(SHARES * (3 - radius)), TABLE[dim, radius, diffusion], atol=1e-4)
    assert cdf(3) == pytest.approx(1, abs=1e-9)


@pytest.mark.slow
def test_inside_the_shrinking_circle(figure):
    fig = figure("inside_shrinking_circle.py")
    assert len(fig.data) == 12
    for (diffusion, radius, k), frames in fig.data.items():
        assert np.all(frames.max(axis=1) <= 5 - radius - 0.4 * fig.TIMES)
        cdfs, reach = fig.radial_cdfs(diffusion, 5 - radius, -0.4, fig.TIMES), 3 - radius
        if k == 2:
            ours = stats.ecdf(frames[-1]).cdf.evaluate(SHARES * reach)
            np.testing.assert_allclose(ours, TABLE[2, radius, diffusion], atol=0.015)
            assert max(stats.kstest(*pair).statistic for pair in zip(frames, cdfs, strict=True)) < 0.015
        else:
            # A walk that is stopped at a wall leaves there what a layer √(D dt) thick would hold. That is
            # the first order in a layer that holds up to a fifth, so a fifth is also the tolerance.
            layer = np.sqrt(diffusion * fig.QUICK[diffusion][0])
            assert np.mean(frames[-1] > reach - 3e-4) == pytest.approx(1 - cdfs[-1](reach - layer), rel=0.2)


@pytest.mark.slow
def test_k_1_meets_the_table_at_the_papers_step(script):
    """Of the three D this one has the largest bias, about 0.009. The standard error is 0.0016."""
    script("radial_pde.py")  # puts the folder on the path
    from inside_shrinking_circle import FULL, distances

    ends = distances(0.05, 0.0, 1, FULL[0.05][0], 100_000, 1)[-1]
    np.testing.assert_allclose(stats.ecdf(ends).cdf.evaluate(3 * SHARES), TABLE[2, 0.0, 0.05], atol=0.015)


def test_msd_inside(figure):
    fig = figure("msd_inside_circle.py")
    for diffusion, expected, rounding in [(0.005, 1.04, 0.005), (0.05, 1.77, 0.005), (1, 11.6, 0.05)]:
        msd, error = fig.data[diffusion]
        assert abs(msd[-1] - expected) < 4 * error + rounding
    assert fig.equation_5(0.005, 5.0) == pytest.approx(0.996, abs=5e-4)
    early, late = fig.WINDOWS.values()
    slow, fast = fig.data[0.005][0], fig.data[1][0]
    assert fig.power_law(slow, late)[0] == pytest.approx(
        fig.power_law(fig.equation_5(0.005, fig.TIMES), late)[0], abs=0.15
    )
    assert fig.power_law(slow, late)[0] > 2
    assert 0.85 < fig.power_law(fast, early)[0] < 1
    assert fig.power_law(fast, late)[0] < 0.8


def test_on_the_shrinking_circle(figure):
    fig = figure("on_shrinking_circle.py")
    for diffusion, (angles, msd) in fig.data.items():
        for t, sample in zip(fig.SHOWN, angles, strict=True):
            assert stats.kstest(fig.angle_cdf(diffusion, t, sample), "uniform").pvalue > 1e-4
            for n in (1, 2):  # the moments of a wrapped normal
                waves, variance = np.cos(n * sample), 2 * diffusion * t / (5 * (5 - 0.4 * t))
                assert abs(waves.mean() - np.exp(-(n**2) * variance / 2)) < 4 * stats.sem(waves)
        # A squared normal has a relative deviation of √2, and 10,000 of them of 1.4%.
        np.testing.assert_allclose(msd, fig.exact_msd(diffusion, fig.TIMES), rtol=4 * 0.0142)
    assert fig.exact_msd(1e3, 5.0) == pytest.approx(5**2 + 3**2)  # Eq. 8
    np.testing.assert_allclose(fig.exact_msd(0, fig.TIMES), (0.4 * fig.TIMES) ** 2)  # Eq. 9


def order(rows):
    x, error, _ = np.transpose(rows)
    return np.polyfit(np.log(x), np.log(abs(error)), 1)[0]


@pytest.mark.slow
def test_errors_fall_with_the_step_and_the_mesh(figure):
    by_step, by_neck, by_mesh = figure("step_and_mesh_error.py").data.values()
    assert 0.2 < order(by_step["inside, k = 1"]) < 0.55  # it reaches 1/2 only for short steps
    assert order(by_mesh["volume"]) == pytest.approx(2, abs=0.25)
    assert order(by_mesh["inside, k = 2"]) == pytest.approx(2, abs=0.5)
    for name in ("inside, k = 2", "on the membrane"):
        (_, longest, _), *_, (_, shortest, noise) = by_step[name]
        assert abs(longest) > 4 * noise
        assert abs(shortest) < abs(longest) / np.sqrt(10) + 2 * noise  # at a tenth of the step
    (_, longest, noise), *_, (_, advised, _) = by_neck["share through a neck"]
    assert longest < -4 * noise
    assert abs(advised) < 0.12  # four standard errors


def test_the_neck_solve_gives_the_flux_in_a_long_tube(script):
    """With a bridge as wide as the lobes and far longer, the label spreads as it does in a slab."""
    share = script("neck_pde.py").share_crossed(1, 1, 20, 2.0, cells=20)
    assert share == pytest.approx(np.sqrt(2.0 / np.pi) / (10 + 2 / 3), rel=0.005)
