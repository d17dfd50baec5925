"""Random models follow their ODEs when well mixed, and keep their equilibria when diffusion is slow."""

import numpy as np
import pytest
from random_models import RandomModel

pytestmark = pytest.mark.filterwarnings("ignore::movbound_mesh.ModelWarning")
REPLICATES = 8


def seeds(quick, total):
    return [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= quick)) for seed in range(total)]


def assert_follows(case, window):
    """Each count, averaged over `window`, is within 3% or 4.5 standard errors; and none appears from nowhere.

    The error is taken no smaller than half of Poisson's, since eight replicates can understate it. An exact
    engine then fails about one model in 2,000.
    """
    result = case.model.run(
        1.0, 1 / 300, record_every=0.05, replicates=REPLICATES, seed=1, threads=1, positions=False
    )
    expected, wrong = case.expected(result.times), []
    for name in {state[0] for state in expected}:
        for home in case.names:
            right = np.mean(expected.get((name, home), np.zeros(len(result.times)))[window])
            found = result.counts(name, compartment=home)[:, window].mean(axis=1)
            error = max(found.std(ddof=1), np.sqrt(max(right, 0) / 2)) / np.sqrt(REPLICATES)
            if abs(found.mean() - right) > max(0.03 * right, 4.5 * error) or (right == 0 and found.any()):
                wrong.append(f"{name} at {home}: {found.mean():.1f} ± {error:.1f} against {right:.1f}")
    assert not wrong, "\n".join([*wrong, f"{case.dim}D, radius {case.radius}", *case.lines])


@pytest.mark.parametrize("seed", seeds(6, 130))
def test_a_well_mixed_model_follows_its_ode(seed):
    assert_follows(RandomModel(seed, bystanders=seed % 2), slice(12, None))


@pytest.mark.parametrize("seed", seeds(4, 70))
def test_a_reversible_network_keeps_its_equilibrium_when_diffusion_is_slow(seed):
    assert_follows(RandomModel(1000 + seed, balanced=True, bystanders=seed % 2), slice(6, None))


@pytest.mark.parametrize("seed", seeds(6, 200))
def test_an_unrelated_species_and_an_empty_compartment_change_no_channel(seed):
    alone, among = (RandomModel(seed, balanced=seed % 3 == 0, bystanders=others) for others in (False, True))
    assert list(alone.model.calibration(2e-3)) == list(among.model.calibration(2e-3))[:-1]
