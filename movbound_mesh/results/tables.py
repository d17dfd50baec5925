"""Results as tables, with one observation a row."""

import csv
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from .._arrays import Ints, Records
from .._paths import PathLike, new_file
from .._text import as_cell, csv_encoding
from ..errors import InputError
from .header import OUTSIDE
from .recording import Recording, blocks, event_blocks, frame_blocks
from .records import EVENT, SIGHTING

if TYPE_CHECKING:
    import pandas

    from .result import Result

Columns = dict[str, Records]


def to_pandas(result: "Result", table: str) -> "pandas.DataFrame":
    try:
        import pandas
    except ImportError:
        raise ImportError("to_pandas needs pandas: pip install pandas, or use to_csv") from None
    parts = list(_parts(result, table))
    return pandas.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})


def to_csv(result: "Result", path: PathLike, table: str, overwrite: bool) -> None:
    parts = _parts(result, table)
    places = (*result._recording.header.boundaries, OUTSIDE)
    names = {"events": result.reactions, "msd": result.species}.get(table, (*result.species, *places))
    cell = {name: as_cell(name) for name in names}.get
    with (
        new_file(path, overwrite) as draft,
        draft.open("w", newline="", encoding=csv_encoding(names)) as file,
    ):
        writer = csv.writer(file)
        for index, part in enumerate(parts):
            if index == 0:
                writer.writerow(part)
            for rows in blocks(len(part["time"]), 40 * len(part)):  # as Python objects
                columns = (
                    map(cell, c[rows]) if c.dtype == object else c[rows].tolist() for c in part.values()
                )
                writer.writerows(zip(*columns, strict=True))


def _parts(result: "Result", table: str) -> Iterator[Columns]:
    """Consecutive rows of a table. The first part may be empty, so that the columns are always known."""
    if not isinstance(table, str) or table not in _TABLES:
        raise InputError(f"unknown table {table!r}; there are {', '.join(map(repr, _TABLES))}")
    return _TABLES[table](result)


def _counts(result: "Result") -> Iterator[Columns]:
    recording = result._recording
    names = (*recording.header.boundaries, OUTSIDE)
    used_outside = any(recording.counts(block)[..., -1].any() for block in frame_blocks(recording))
    places = len(names) - (not used_outside)

    def columns(counts: Ints, first: int) -> Columns:
        frame, replicate, species, place = np.indices(counts.shape).reshape(4, -1)
        return {
            "time": result.times[first + frame],
            "replicate": replicate,
            "species": _named(result.species, species),
            "compartment": _named(names, place),
            "count": counts.ravel(),
        }

    yield columns(np.empty((0, 0, 0, 0), np.int64), 0)
    for block in frame_blocks(recording):
        yield columns(recording.counts(block)[..., :places], block.start)


def _msd(result: "Result") -> Iterator[Columns]:
    species = np.tile(np.arange(len(result.species)), len(result.times))
    yield {
        "time": np.repeat(result.times, len(result.species)),
        "species": _named(result.species, species),
        "msd": np.column_stack([result.msd(name) for name in result.species]).ravel(),
    }


def _events(result: "Result") -> Iterator[Columns]:
    recording = result._recording

    def columns(rows: Records) -> Columns:
        return {
            "time": rows["time"],
            "replicate": rows["replicate"],
            "reaction": _named(result.reactions, rows["reaction"]),
            "id": rows["id"],
            **_coordinates(recording, rows),
        }

    yield columns(np.empty(0, EVENT))
    for block in event_blocks(recording):
        yield columns(recording.events(block))


def _positions(result: "Result") -> Iterator[Columns]:
    result._need_positions("a table of positions")
    recording = result._recording

    def columns(rows: Records, time: float) -> Columns:
        return {
            "time": np.full(len(rows), time),
            "replicate": rows["replicate"],
            "species": _named(result.species, rows["species"]),
            "id": rows["id"],
            "compartment": _named((*recording.header.boundaries, OUTSIDE), rows["compartment"]),
            "body": rows["body"],
            **_coordinates(recording, rows),
        }

    yield columns(np.empty(0, SIGHTING), 0.0)
    for frame, time in enumerate(result.times):
        yield columns(recording.particles(frame), time)


def _named(names: tuple[str, ...], indices: Ints) -> Records:
    return np.array(names, dtype=object)[indices]


def _coordinates(recording: Recording, rows: Records) -> Columns:
    return {name: rows["position"][:, axis] for axis, name in enumerate("xyz"[: recording.header.dim])}


_TABLES: "dict[str, Callable[[Result], Iterator[Columns]]]" = {
    "counts": _counts,
    "msd": _msd,
    "events": _events,
    "positions": _positions,
}
