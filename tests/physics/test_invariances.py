"""What is far, inert, late, reworded, in other units or at a shorter step changes no result of a random
model."""

import numpy as np
import pytest
from random_models import RoughModel
from rewording import CHANGES, Variant

import movbound_mesh as mb

pytestmark = pytest.mark.filterwarnings("ignore::movbound_mesh.ModelWarning")
MOST_STEPS = 700
SAMPLE = 5000  # particles of a typical species and home, over all replicates: about 1% of noise


def affordable(seed):
    """The first model from that seed on that can be run in a few hundred automatic steps."""
    for attempt in range(100):
        case = RoughModel((seed, attempt))
        try:
            model = Variant(case).model
            if (dt := model._choose_dt(1.0)) > 1 / MOST_STEPS:
                model.calibration(dt)
                return case
        except mb.InputError:  # such as one pair that is drawn both with and without a contact
            continue
    raise AssertionError("no model was drawn")


def counts(case, changes, sample, seed):
    """(species, home) -> (replicates,): the mean count over the last half of the run."""
    result = Variant(case, changes).run(max(sample // case.count, 30), seed)
    return {
        (name, home): result.counts(name, compartment=home)[:, -3:].mean(axis=1)
        for name in case.diffusions
        for home in case.names
    }


def assert_unchanged(case, changes, sample):
    """Each count is within 3% or 4.5 standard errors, which an exact engine fails in one model of 20,000."""
    plain, changed, wrong = counts(case, (), sample, 1), counts(case, changes, sample, 2), []
    noises = []
    for state, before in plain.items():
        after = changed[state]
        mean, error = (before.mean() + after.mean()) / 2, np.sqrt((before.var() + after.var()) / len(after))
        if error:
            noises.append(error / mean)
            change = after.mean() / before.mean() - 1
            report = f"{state}: {before.mean():.4g} becomes {change:+.2%} ± {error / mean:.2%}"
            print(report)
            wrong += [report] * bool(abs(after.mean() - before.mean()) > max(0.03 * mean, 4.5 * error))
    assert not wrong, "\n".join(
        [*wrong, f"{case.dim}D, {case.count}, {case.axes}, {case.diffusions}", *case.lines]
    )
    return noises


@pytest.mark.parametrize(("seed", "change"), list(enumerate(CHANGES, 1000)))
def test_one_change(seed, change):
    assert assert_unchanged(affordable(seed), [change], SAMPLE // 2)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(200))
def test_all_changes_at_once(seed):
    """A change of 5% is four standard errors of some count, if need be with a larger sample."""
    case = affordable(seed)
    assert any(min(assert_unchanged(case, CHANGES, SAMPLE * more)) < 0.05 / 4 for more in (1, 3, 10))
