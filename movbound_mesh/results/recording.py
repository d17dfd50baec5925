"""Access to a run's records, wherever they are kept, and the keeping of them in memory."""

from bisect import bisect_left
from collections.abc import Iterator
from typing import Protocol

import numpy as np

from .._arrays import Floats, Ints, Records
from .header import Header, Setting
from .records import EVENT, Frame

BLOCK_BYTES = 4 << 20  # the most that a pass over a whole recording reads at once


class Recording(Protocol):
    """Arrays that it hands out may be its own, so they are not to be changed."""

    header: Header
    finished: bool
    tallies: dict[str, Ints]

    @property
    def setting(self) -> Setting: ...

    @property
    def times(self) -> Floats: ...

    @property
    def n_events(self) -> int: ...

    def counts(self, frames: slice) -> Ints:
        """(frames, replicates, species, boundaries + 1)."""

    def squared(self, frames: slice) -> Floats:
        """(frames, replicates, species)."""

    def particles(self, frame: int, replicate: int | None = None) -> Records:
        """`SIGHTING` rows of one replicate, or of all."""

    def events(self, rows: slice) -> Records:
        """`EVENT` rows."""


def frame_blocks(recording: Recording) -> Iterator[slice]:
    header = recording.header
    size = 8 * header.replicates * len(header.species) * (len(header.boundaries) + 1)
    return blocks(len(recording.times), size)


def event_blocks(recording: Recording) -> Iterator[slice]:
    return blocks(recording.n_events, EVENT.itemsize)


def blocks(count: int, item_bytes: int) -> Iterator[slice]:
    length = max(1, BLOCK_BYTES // max(1, item_bytes))
    return (slice(start, min(start + length, count)) for start in range(0, count, length))


def frame_bytes(frame: Frame) -> int:
    """The memory that a frame takes, Python's own objects included."""
    rows = 0 if frame.particles is None else frame.particles.nbytes
    return 600 + frame.counts.nbytes + frame.squared.nbytes + rows


def rows_of(particles: Records, replicate: int) -> Records:
    # Not np.searchsorted, which would first copy the whole column.
    column = particles["replicate"]
    return particles[bisect_left(column, replicate) : bisect_left(column, replicate + 1)]


class MemoryRecording:
    def __init__(self, header: Header, setting: Setting) -> None:
        self.header = header
        self.setting = setting
        self.finished = False
        self.tallies: dict[str, Ints] = {}
        self._frames: list[Frame] = []
        self._events = [np.empty(0, EVENT)]

    def append(self, frames: list[Frame], events: Records, tallies: dict[str, Ints]) -> None:
        self._frames += frames
        if len(events):
            self._events.append(events)
        self.tallies = tallies or self.tallies

    @property
    def times(self) -> Floats:
        return np.array([frame.time for frame in self._frames], dtype=np.float64)

    @property
    def n_events(self) -> int:
        return sum(map(len, self._events))

    def counts(self, frames: slice) -> Ints:
        return np.stack([frame.counts for frame in self._frames[frames]], dtype=np.int64)

    def squared(self, frames: slice) -> Floats:
        return np.stack([frame.squared for frame in self._frames[frames]])

    def particles(self, frame: int, replicate: int | None = None) -> Records:
        rows = self._frames[frame].particles
        assert rows is not None
        return rows if replicate is None else rows_of(rows, replicate)

    def events(self, rows: slice) -> Records:
        if len(self._events) > 1:
            self._events = [np.concatenate(self._events)]
        return self._events[0][rows]
