"""What the tests of reactions and membranes share: quick runs, rate estimates and honest comparisons."""

import numpy as np
import pytest

import movbound_mesh as mb

# For a test of what holds even where the step is too long for something else.
LONG_STEP = pytest.mark.usefixtures("long_step")


def model_of(boundary, volume=(), surface=(), **options):
    """`volume` and `surface` map each species to its diffusion constant."""
    model = mb.Model(boundary)
    for name, diffusion in dict(volume).items():
        model.add_species(name, diffusion, **options)
    for name, diffusion in dict(surface).items():
        model.add_species(name, diffusion, surface=True)
    return model


def count_run(model, t_end, dt, replicates, frames=20):
    return model.run(
        t_end,
        dt,
        record_every=t_end / frames,
        replicates=replicates,
        seed=1,
        threads=1,
        positions=False,
        progress=False,
    )


def late(values, share=0.75):
    """(replicates,): the mean over the last `share` of the frames."""
    return values[:, -int(share * values.shape[1]) :].mean(axis=1)


def fired(result, reaction=0):
    """(replicates,)"""
    events = result.events
    return np.bincount(events["replicate"][events["reaction"] == reaction], minlength=result.replicates)


def exposure(result, pairs):
    """(replicates,): the integral over time of `pairs` (replicates, frames)."""
    return np.trapezoid(pairs, result.times)


def assert_near(samples, expected, within=0.03, *, over=None):
    """The mean of independent samples, or its ratio to the mean of `over`, is `expected` within a share.

    There must be enough of them that `within` is three standard errors or more, so that an exact method fails
    by chance less than 3 times in 1,000.
    """
    samples = np.asarray(samples, dtype=float)
    over = np.ones_like(samples) if over is None else np.asarray(over, dtype=float)
    measured = samples.mean() / over.mean()
    error = (samples - measured * over).std(ddof=1) / np.sqrt(len(samples)) / over.mean()
    report = (
        f"{measured:.5g} against {expected:.5g}: {measured / expected - 1:+.2%} ± {error / abs(expected):.2%}"
    )
    print(report)
    assert abs(measured - expected) <= within * abs(expected), report
    assert 3 * error <= within * abs(expected), f"too few samples: {report}"
