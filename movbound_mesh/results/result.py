"""What a run recorded."""

from collections.abc import Sequence
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from .._arrays import Bools, Floats, Ints, Records
from .._checks import is_whole, listing
from ..errors import InputError
from .header import OUTSIDE
from .recording import Recording, event_blocks, frame_blocks
from .regions import RegionTrack

if TYPE_CHECKING:
    import pandas

    from ..boundary import MovingBoundary


class Region(Protocol):
    def contains(self, points: Floats, t: float, /) -> Bools: ...


class Result:
    """The frames and events of a run. `Model.run`, `load` and `resume` make one.

    times: (frames,).
    species, reactions: names. `events["reaction"]` is an index into `reactions`.
    replicates: how many there are.
    seed: the seed that repeats the run, also where none was given.
    dt: the step, also where none was given.
    finished: False if the run stopped before `t_end`.
    tallies: for each special case that the engine met, such as "squeezed", how often: (replicates,).
    """

    def __init__(self, recording: Recording) -> None:
        header = recording.header
        self._recording = recording
        self._header = header
        self._surface = dict(zip(header.species, header.surface, strict=True))
        self._radius = dict(zip(header.species, header.radii, strict=True))
        self._standing_regions = {*header.reaction_regions, *header.standing_regions} - {-1}
        self.times = recording.times.copy()
        self.species = header.species
        self.reactions = header.reactions
        self.replicates = header.replicates
        self.seed = header.seed
        self.dt = header.dt
        self.finished = recording.finished
        self.tallies = {
            name: counts.copy() for name, counts in sorted(recording.tallies.items()) if name[0] != "_"
        }

    def __repr__(self) -> str:
        reach = f" to t = {self.times[-1]:g}" if len(self.times) else ""
        state = "" if self.finished else ", unfinished"
        return (
            f"<Result: {', '.join(self.species)}; {len(self.times)} frames{reach}, "
            f"{self.replicates} replicate{'s' * (self.replicates != 1)}, seed {self.seed}{state}>"
        )

    @property
    def boundaries(self) -> "dict[str, MovingBoundary]":
        return dict(self._recording.setting.boundaries)

    @property
    def _regions(self) -> tuple[RegionTrack, ...]:
        return self._recording.setting.regions

    @cached_property
    def events(self) -> Records:
        """Every reaction that fired, in order of time: `time`, `replicate`, `reaction`, `position`, `id`.

        `id` is that of the first reactant, or of the first product where there is no reactant.
        """
        dim = self._header.dim
        fields = [("time", "f8"), ("replicate", "i4"), ("reaction", "i4"), ("position", "f8", dim)]
        events = np.empty(self._recording.n_events, [*fields, ("id", "i8")])
        for block in event_blocks(self._recording):
            rows = self._recording.events(block)
            for name in ("time", "replicate", "reaction", "id"):
                events[name][block] = rows[name]
            events["position"][block] = rows["position"][:, :dim]
        return events

    def counts(
        self,
        name: str,
        *,
        region: Region | None = None,
        compartment: str | None = None,
        body: int | None = None,
    ) -> Ints:
        """(replicates, frames): the number of particles of a species that meet all the conditions given.

        region: anything with `contains(points, t)`, such as a `Ball` or a `MovingBoundary`.
        compartment: a boundary's name, or "outside". A surface particle counts to its membrane.
        body: one of the separate bodies of that boundary, such as a daughter cell, numbered from 0.
        """
        species = self._species_index(name)
        place = self._compartment_index(compartment)
        counts = np.zeros((self.replicates, len(self.times)), dtype=np.int64)
        if region is None and body is None:
            for block in frame_blocks(self._recording):
                by_place = self._recording.counts(block)[:, :, species]
                counts[:, block] = (by_place.sum(axis=2) if place is None else by_place[:, :, place]).T
            return counts

        self._need_positions("counting by region or body")
        if region is not None and not callable(getattr(region, "contains", None)):
            raise InputError(
                f"region must be a Ball or another region, or have contains(points, t): {region!r}"
            )
        if body is not None:
            place = self._place_of_body(body, place)
        for frame, t in enumerate(self.times.tolist()):
            rows = self._recording.particles(frame)
            chosen = rows["species"] == species
            if place is not None:
                chosen &= rows["compartment"] == place
            if body is not None:
                chosen &= rows["body"] == body
            replicates = rows["replicate"][chosen]
            if region is not None and len(replicates):
                replicates = replicates[_within(region, self._points(rows, chosen), t)]
            counts[:, frame] = np.bincount(replicates, minlength=self.replicates)
        return counts

    def positions(self, name: str, frame: int = -1, replicate: int = 0) -> Floats:
        """(n, 3), or (n, 2) in a planar model, in order of id."""
        return self._points(*self._sightings(name, frame, replicate))

    def ids(self, name: str, frame: int = -1, replicate: int = 0) -> Ints:
        """(n,), rising. A particle keeps its id."""
        rows, chosen = self._sightings(name, frame, replicate)
        return rows["id"][chosen]

    def msd(self, name: str) -> Floats:
        """(frames,): the mean squared distance from each particle's own start, over all replicates.

        It is NaN at frames with no particle of the species.
        """
        species = self._species_index(name)
        msd = np.full(len(self.times), np.nan)
        for block in frame_blocks(self._recording):
            number = self._recording.counts(block)[:, :, species].sum(axis=(1, 2))
            # Contiguous rows are summed in one order, however the frames are blocked.
            squared = np.ascontiguousarray(self._recording.squared(block)[:, :, species]).sum(axis=1)
            np.divide(squared, number, out=msd[block], where=number > 0)
        return msd

    def to_pandas(self, table: str = "counts") -> "pandas.DataFrame":
        """The table "counts", "msd", "events" or "positions", with one observation a row."""
        from .tables import to_pandas

        return to_pandas(self, table)

    def to_csv(self, path: str | PathLike[str], table: str = "counts", *, overwrite: bool = False) -> None:
        """Write the table "counts", "msd", "events" or "positions", with one observation a row."""
        from .tables import to_csv

        to_csv(self, path, table, overwrite)

    def save(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write everything, the model and its geometry included, to one HDF5 file that `load` opens."""
        from .writer import save

        save(self._recording, path, overwrite)

    def export(self, path: str | PathLike[str], **options: Any) -> Any:
        """Write for another program, chosen by the suffix: .pvd, .ome.tif or .simularium."""
        from .export import export

        return export(self, path, **options)

    def show(self, *args: Any, **options: Any) -> Any:
        """Open a window on the membranes and particles, with a time slider."""
        from ..view.scene import show_result

        return show_result(self, *args, **options)

    def animate(self, path: str | PathLike[str], **options: Any) -> Any:
        """Write a GIF or MP4 movie. No display is needed."""
        from ..view.movie import animate

        return animate(self, path, **options)

    def plot_counts(self, *args: Any, **options: Any) -> Any:
        """Plot counts over time, with their spread over replicates."""
        from ..view import plots

        return plots.counts(self, *args, **options)

    def plot_msd(self, *args: Any, **options: Any) -> Any:
        """Plot the mean squared displacement, with its fitted exponent."""
        from ..view import plots

        return plots.msd(self, *args, **options)

    def plot_reaction_times(self, *args: Any, **options: Any) -> Any:
        """Plot a histogram of the times at which reactions fired."""
        from ..view import plots

        return plots.reaction_times(self, *args, **options)

    def plot_density(self, *args: Any, **options: Any) -> Any:
        """Plot the density of a surface species on its membrane."""
        from ..view import plots

        return plots.density(self, *args, **options)

    def _points(self, rows: Records, chosen: Bools) -> Floats:
        return np.ascontiguousarray(rows["position"][chosen, : self._header.dim])

    def _sightings(self, name: str, frame: int, replicate: int) -> tuple[Records, Bools]:
        """The rows of one replicate at one frame, and which of them are of the species."""
        species = self._species_index(name)
        self._need_positions("reading single particles")
        rows = self._recording.particles(
            _index("frame", frame, len(self.times)), _index("replicate", replicate, self.replicates)
        )
        return rows, rows["species"] == species

    def _species_index(self, name: str) -> int:
        return _lookup("species", name, self.species)

    def _compartment_index(self, name: str | None) -> int | None:
        return None if name is None else _lookup("compartment", name, (*self._header.boundaries, OUTSIDE))

    def _place_of_body(self, body: int, place: int | None) -> int:
        names = self._header.boundaries
        if place == len(names) or (place is None and len(names) > 1):
            raise InputError(f"a body belongs to one boundary; pass compartment= one of {listing(names)}")
        name = names[place or 0]
        boundary = self.boundaries[name]
        if not is_whole(body) or body < 0:
            raise InputError(f"body must be a whole number from 0, not {body!r}")
        if not any(body < boundary._surface_at(t).n_bodies for t in self.times[::-1].tolist()):
            raise InputError(f"{name!r} has no body {body} at any recorded time; bodies are numbered from 0")
        return place or 0

    def _need_positions(self, purpose: str) -> None:
        if not self._header.positions:
            raise InputError(f"this run recorded only counts, and {purpose} needs a run with positions=True")


def _within(region: Region, points: Floats, t: float) -> Bools:
    inside = np.asarray(region.contains(points, t))
    if inside.dtype != bool or inside.shape != (len(points),):
        raise InputError(
            f"region.contains must give one bool a point, but for {len(points)} points "
            f"it gave {inside.dtype} of shape {inside.shape}"
        )
    return inside


def _index(what: str, value: int, length: int) -> int:
    if not is_whole(value):
        raise InputError(f"{what} must be an index, a whole number, not {value!r}")
    if not -length <= value < length:
        known = f"they run from 0 to {length - 1}" if length else "none was recorded"
        raise InputError(f"there is no {what} {value}; {known}")
    return int(value) % length


def _lookup(what: str, name: str, names: Sequence[str]) -> int:
    if not isinstance(name, str) or name not in names:
        raise InputError(f"unknown {what} {name!r}; this result has {listing(names)}")
    return names.index(name)
