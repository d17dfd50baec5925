"""How far a run with automatic steps is from one whose steps are all a quarter of its shortest.

python benchmarks/step.py [FIRST_SEED] [MODELS] [WORK]

The models are those of tests/step_models.py. Each gets replicates until its change is known to NOISE, or
until WORK steps of a particle are spent at the shortest step.
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from step_models import change_between, kind_of, sampled, step_trial

TOLERANCE, NOISE = 0.03, 0.01
FEWEST, PARTICLES = 16, 500  # replicates, and particles in each


def compare(seed, work):
    """The greatest change and its noise, and whether any step is longer than the shortest."""
    trial = step_trial(seed, PARTICLES)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        plan, description = trial.model._prepare(trial.t_end)
    warnings.simplefilter("ignore")
    replicates = max(int(work / plan.n_steps / PARTICLES), FEWEST)
    if replicates > FEWEST:
        pilot = sampled(trial, plan.dt, FEWEST)
        needed = 2 * np.max(pilot.std(axis=0, ddof=1) / pilot.mean(axis=0) / NOISE) ** 2
        replicates = int(np.clip(needed, FEWEST, replicates))
    change, noise = change_between(sampled(trial, None, replicates), sampled(trial, plan.dt / 4, replicates))
    longer = plan.pacing is not None
    notes = " ".join([description["dt_set_by"], *(f"WARNS: {each.message}" for each in caught)])
    row = f"{plan.n_steps:,} | {change:+.1%} ± {noise:.1%} | {longer} | {notes}"
    print(f"| {seed} | {kind_of(seed).__name__} | {row} |", flush=True)
    return change, noise, longer


def main(first=0, count=100, work=1e8):
    print("| seed | kind | steps | change | longer steps | set by |")
    with ProcessPoolExecutor() as pool:
        seeds = range(int(first), int(first + count))
        changes, noises, longer = np.array(list(pool.map(partial(compare, work=work), seeds))).T
    print(
        f"changes: {changes.min():+.1%} to {changes.max():+.1%}, root mean square "
        f"{np.sqrt(np.mean(changes**2)):.2%}"
    )
    print(f"noise: median {np.median(noises):.2%}, root mean square {np.sqrt(np.mean(noises**2)):.2%}")
    print(f"beyond {TOLERANCE:.0%} by two standard errors: {np.sum(abs(changes) - 2 * noises > TOLERANCE)}")
    print(f"with longer steps: {longer.sum():.0f}")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
