"""Fitting models to measured curves, and to bleaching movies."""

import math
import secrets
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from inspect import signature
from typing import Any

import numpy as np

from .. import _checks as checks
from .._arrays import Floats
from .._progress import ProgressBar, announces_compiling
from .._text import suggest
from ..errors import InputError
from ..model import Model
from .curve import Curve
from .estimate import Fit, Scale, keeping
from .frap import fit_frap
from .recovery import fit_recovery
from .search import Search

__all__ = ["Curve", "Fit", "fit", "fit_frap", "fit_recovery"]


@announces_compiling
def fit(
    build: Callable[..., Model],
    curves: Curve | Iterable[Curve],
    start: Mapping[str, float],
    *,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    dt: float | None = None,
    seed: int | None = None,
    executor: Any = None,
) -> Fit:
    """Find the parameters at which `build(**parameters)` best matches the curves.

    start: a first guess of each parameter. Parameters are positive, and fitted on a log scale.
    bounds: (low, high) for some of them. One that may be negative, or starts at 0, has a linear scale.
    dt: the time step. By default sound ones are chosen, as by `Model.run`.
    executor: a `concurrent.futures` executor or a Dask client for the replicates. By default, all cores.

    Replicates are added until their noise is small beside the data's, so a few thousand particles are enough
    for a model. After Ctrl-C, the best fit so far is the exception's `.result`.
    """
    given = list(curves) if isinstance(curves, Iterable) else [curves]
    if not given or not all(isinstance(curve, Curve) for curve in given):
        raise InputError("curves must be a Curve or a list of them, as in [Curve(times, values, species)]")
    scales, x, limits = _parameters(start, {} if bounds is None else bounds)
    try:
        signature(build).bind(**start)
    except TypeError as error:
        raise InputError(f"build must be a function that takes {checks.listing(start)}: {error}") from None
    if (count := sum(len(curve.times) for curve in given)) < len(x) + len(given) + 2:
        raise InputError(
            f"{count} values are too few for {checks.count(len(x), 'parameter')} and a scale for each curve"
        )
    seed = secrets.randbits(53) if seed is None else checks.whole(seed, "seed", 0)
    with closing(ProgressBar(None, 0, "trial")) as bar:
        search = Search(
            build,
            given,
            scales,
            limits,
            None if dt is None else checks.positive(dt, "dt"),
            seed,
            executor,
            bar,
        )
        with keeping(search.fits):
            return search.run(x)


def _parameters(start: Any, bounds: Any) -> tuple[dict[str, Scale], Floats, Floats]:
    """Each one's scale, the start in x, and the (2, parameters) bounds in x."""
    if not isinstance(start, Mapping) or not start or not isinstance(bounds, Mapping):
        raise InputError('start and bounds must be dicts, as in start={"D": 1.0}, bounds={"D": (0.1, 10)}')
    for name in bounds.keys() - start.keys():
        raise InputError(f"there are bounds for {name!r}, which is not in start; {suggest(str(name), start)}")
    scales, rows = {}, []
    for name, guess in start.items():
        value = float(checks.array(checks.real(guess, f"the start of {name!r}"), f"the start of {name!r}"))
        ends = checks.array(bounds.get(name, (0, math.inf)), f"the bounds of {name!r}", allow_inf=True)
        if ends.shape != (2,) or not ends[0] < ends[1]:
            raise InputError(
                f"the bounds of {name!r} must be (low, high) with low < high, not {bounds[name]!r}"
            )
        low, high = ends.tolist()
        if name not in bounds and value <= 0:
            raise InputError(
                f"{name!r} starts at {value:g}, but parameters are positive unless they have bounds"
            )
        if not low <= value <= high:
            raise InputError(f"{name!r} starts at {value:g}, outside its bounds {low:g} to {high:g}")
        unit = (high - low) / 8 if high - low < math.inf else abs(value) or 1.0
        scales[name] = scale = Scale(unit if low < 0 or value == 0 else 0.0)
        rows.append([scale.x(value), scale.x(low), scale.x(high)])
    return scales, np.array(rows)[:, 0], np.array(rows)[:, 1:].T
