"""The numbers by which runs at two steps are compared."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ... import _checks as checks
from ..._arrays import Floats
from ...errors import InputError
from ...results.header import OUTSIDE
from ...results.result import Result
from ..regions import Region
from ..statement import Statement

FEW = 0.1  # of a species' greatest count. A change in fewer particles is judged against this share


class Measure(NamedTuple):
    """read: gives a name for each number, and the numbers (replicates, names).
    floors: from their means, the least that each is judged against.
    positions: whether `read` may need them.
    """

    read: Callable[[Result], tuple[list[str], Floats]]
    floors: Callable[[Floats], Floats]
    positions: bool


def counts_of(model: Statement) -> Measure:
    """Of each species: in all, in each compartment, and inside and outside each region that the model has."""
    stated = [part.region for parts in (model.placements, model.reactions, model.zones) for part in parts]
    regions: list[Region] = list(dict.fromkeys(region for region in stated if region is not None))

    def read(result: Result) -> tuple[list[str], Floats]:
        labels, columns = [], []
        for name in result.species:
            found = [("", total := result.counts(name))]
            found += [
                (f" in {c!r}", result.counts(name, compartment=c)) for c in (*model.space.names, OUTSIDE)
            ]
            for region in regions:
                within = result.counts(name, region=region)
                found += [(f" in {region._label}", within), (f" outside {region._label}", total - within)]
            labels += [
                f"the count of {name!r}{where} at t = {t:.3g}" for where, _ in found for t in result.times
            ]
            columns += [counts for _, counts in found]
        return labels, np.hstack(columns).astype(float)

    def floors(means: Floats) -> Floats:
        by_species = means.reshape(len(model.species), -1)
        return FEW * by_species.max(axis=1).repeat(by_species.shape[1])

    return Measure(read, floors, bool(regions))


def given_measure(measure: Any) -> Measure:
    if not callable(measure):
        raise InputError(
            f'measure must be a function of a Result, as lambda r: r.counts("A") is, not {measure!r}'
        )

    def read(result: Result) -> tuple[list[str], Floats]:
        given = measure(result)
        values = checks.array(1 * given if isinstance(given, np.ndarray) else given, "what measure returns")
        if values.shape[:1] != (result.replicates,) or not values.size:
            raise InputError(
                f"measure must return a row for each replicate, but for {result.replicates} it gave the "
                f"shape {values.shape}; take no mean over them, since their spread gives the noise"
            )
        labels = [f"the measure{list(index) or ''}" for index in np.ndindex(values.shape[1:])]
        return labels, values.reshape(result.replicates, -1)

    return Measure(read, np.zeros_like, True)
