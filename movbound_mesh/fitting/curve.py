"""A measured curve, and reading one from a microscope's table."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as checks
from .._paths import PathLike
from ..errors import InputError
from .sheet import Column, Sheet


class Curve:
    """A signal in any unit, proportional to the count of one or several species in some place.

    times: on the model's clock, rising from 0 or later.
    region, compartment: where the signal was measured. By default, everywhere.
    mean: the signal is a mean intensity, and so proportional to the concentration there.
    sigma: the standard deviation of the noise, one number or one for each value. By default it is estimated.
    relative: the signal has been divided by that of the whole cell, so the model's is too.
    """

    def __init__(
        self,
        times: ArrayLike,
        values: ArrayLike,
        species: str | Iterable[str],
        *,
        region: Any = None,
        compartment: str | None = None,
        mean: bool = False,
        sigma: ArrayLike | None = None,
        relative: bool = False,
    ) -> None:
        self.times, self.values = checks.array(times, "times"), checks.array(values, "values")
        if self.times.ndim != 1 or self.values.shape != self.times.shape or len(self.times) < 3:
            raise InputError(
                "a curve needs at least 3 times and one value for each, but times has shape "
                f"{self.times.shape} and values {self.values.shape}"
            )
        if self.times[0] < 0:
            raise InputError(
                f"the curve starts at t = {self.times[0]:g}, but a model starts at 0; shift the times, or "
                "leave out the earlier ones"
            )
        for k in np.flatnonzero(np.diff(self.times) <= 0)[:1]:
            raise InputError(
                f"times must rise, but {self.times[k + 1]:g} follows {self.times[k]:g} at index {k + 1}"
            )
        if not self.values.any():
            raise InputError("the curve's values are all 0; check the column and the background")
        names = list(species) if isinstance(species, Iterable) and not isinstance(species, str) else [species]
        if not names or not all(isinstance(name, str) for name in names):
            raise InputError(f"species must be a name or a list of names, not {species!r}")
        self.species = tuple(dict.fromkeys(map(str, names)))
        if region is not None and not callable(getattr(region, "contains", None)):
            raise InputError(f"region must be a region such as a Ball, or a boundary, not {region!r}")
        self.region, self.compartment = region, compartment
        self.mean, self.relative = checks.flag(mean, "mean"), checks.flag(relative, "relative")
        self.sigma = None if sigma is None else checks.array(sigma, "sigma")
        if self.sigma is not None and (
            self.sigma.shape not in [(), self.times.shape] or self.sigma.min() <= 0
        ):
            raise InputError(
                f"sigma must be one positive number, or one for each of the {len(self.times)} values"
            )

    @classmethod
    def from_table(
        cls,
        path: PathLike,
        species: str | Iterable[str],
        *,
        signal: Column,
        background: Column | float | None = None,
        whole: Column | None = None,
        time: Column | None = None,
        interval: float | None = None,
        start: float | None = None,
        **options: Any,
    ) -> "Curve":
        """Read a table as Leica's and Zeiss's programs and Fiji's Multi Measure save it, in text or Excel.

        A column is given by its heading, or by its number from 1. Rows without intensities are left out.

        signal: the column of the region's intensity.
        background: the column to take off the others; or a grey value, as a float.
        whole: the column of the whole cell to divide by, which cancels bleaching by the imaging.
        time: the column of times, which become seconds. By default it is found by its heading or unit.
        interval: the time between rows, in place of a column.
        start: the table's time that becomes t = 0. Earlier rows are left out.
        options: as for `Curve`. `mean` is True unless it is given.
        """
        sheet = Sheet(path)
        times, values, divisor = sheet.signals(signal, background, whole, time, interval)
        times = times - (0.0 if start is None else checks.real(start, "start"))
        kept = times > (-np.inf if start is None else -1e-9)
        times, values, divisor = np.where(np.abs(times) < 1e-9, 0.0, times)[kept], values[kept], divisor[kept]
        sheet.check_whole(times, divisor, whole)
        values = values / divisor
        return cls(times, values, species, **{"mean": True, "relative": whole is not None, **options})

    def __repr__(self) -> str:
        first, last = self.times[[0, -1]]
        return f"<Curve of {self._label}: {len(self.times)} values from t = {first:g} to {last:g}>"

    @property
    def _label(self) -> str:
        places = [self.compartment, None if self.region is None else f"a {type(self.region).__name__}"]
        return " in ".join([" + ".join(self.species), *(str(place) for place in places if place is not None)])
