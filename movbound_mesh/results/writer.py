"""Writing a result file so that it opens, and can be resumed, whenever the writing stops."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import FileIO
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .._arrays import Ints, Records
from .._paths import PathLike, draft_beside, new_file, open_locked
from ..errors import InputError
from . import layout
from .header import Bundle, Header, Setting
from .journal import JournaledFile
from .reader import FileRecording
from .recording import Recording, event_blocks, frame_blocks, frame_bytes
from .records import EVENT, Frame

if TYPE_CHECKING:
    import h5py

_BUFFER_BYTES = 8 << 20


class FileWriter:
    """Appends to an existing file, which it keeps locked until `close`. After an OSError the file is as it
    was at the last commit."""

    def __init__(self, path: Path, run_id: str) -> None:
        self.path = path
        self._frames: list[Frame] = []
        self._events: list[Records] = []
        self._tallies: dict[str, Ints] | None = None
        self._buffered = 0
        self._disk = open_locked(path)
        try:
            if FileRecording(path).header.run_id != run_id:
                raise InputError(f"{path} has just been overwritten by another run; choose another name")
            _settle(self._disk)
        except BaseException:
            self.close()
            raise

    def append(self, frames: list[Frame], events: Records, tallies: dict[str, Ints]) -> None:
        self._frames += frames
        if len(events):
            self._events.append(events)
        self._tallies = tallies or self._tallies
        self._buffered += sum(map(frame_bytes, frames)) + events.nbytes
        if self._buffered > _BUFFER_BYTES:
            self.flush()

    def flush(self) -> None:
        with self._commit():
            pass

    def checkpoint(self, state: Bundle) -> None:
        """Store the engine's state, which belongs with exactly the records appended so far."""
        with self._commit() as file:
            _drop_checkpoint(file)
            layout.write_bundle(file, "checkpoint", state)
            file["checkpoint"].attrs["frames"] = len(file["times"])
            file["checkpoint"].attrs["events"] = len(file["events"])

    def rewind(self) -> None:
        """Drop the records made after the checkpoint, as a resumed run makes them again."""
        with self._commit() as file:
            kept = file["checkpoint"].attrs if "checkpoint" in file else {"frames": 0, "events": 0}
            for name in layout.PER_FRAME:
                file[name].resize(kept["frames"], axis=0)
            file["particles"].resize(file["frame_ends"][-1] if kept["frames"] else 0, axis=0)
            file["events"].resize(kept["events"], axis=0)

    def finish(self) -> None:
        with self._commit() as file:
            _drop_checkpoint(file)
            file.attrs.modify("finished", 1)
            used = _used_bytes(file)
        # HDF5 does not give back the room that checkpoints took. A copy has none, but is only a courtesy.
        if self.path.stat().st_size > 1.25 * used + (1 << 20):
            with suppress(OSError, InputError), draft_beside(self.path) as draft:
                _copy(FileRecording(self.path), draft)
                if sys.platform == "win32":
                    self.close()
                draft.replace(self.path)

    def close(self) -> None:
        self._disk.close()

    @contextmanager
    def _commit(self) -> "Iterator[h5py.File]":
        """Write what is buffered, together with what the caller adds."""
        with _uninterrupted(), _transaction(self._disk, "r+") as file:
            if self._frames:
                _write_frames(file, self._frames)
            if self._events:
                layout.extend(file["events"], np.concatenate(self._events))
            if self._tallies is not None:
                del file["tallies"]
                layout.write_arrays(file.create_group("tallies"), self._tallies)
            yield file
            # Emptied before the commit: whether one that failed took effect is not known here.
            self._frames, self._events, self._tallies, self._buffered = [], [], None, 0


def create(path: Path, header: Header, setting: Setting, overwrite: bool) -> FileWriter:
    """A file with no records yet, from which the run can already be resumed."""
    with new_file(path, overwrite) as draft:
        _lay_out(draft, header, setting)
    return FileWriter(path, header.run_id)


def save(recording: Recording, path: PathLike, overwrite: bool) -> None:
    with new_file(path, overwrite) as draft:
        _copy(recording, draft)


def complete_commit(path: Path) -> None:
    """Apply the journal that a killed writer left, if any, so that other programs read the file too."""
    with FileIO(path) as disk:
        interrupted = JournaledFile(disk).interrupted
    if interrupted:
        with open_locked(path) as disk:
            _settle(disk)


def _lay_out(path: Path, header: Header, setting: Setting) -> None:
    geometry = [Bundle(*setting.boundaries[name]._to_arrays(header.t_end)) for name in header.boundaries]
    with FileIO(path, "x+") as disk, _uninterrupted(), _transaction(disk, "w") as file:
        layout.lay_out(file, header, setting, geometry)


def _copy(recording: Recording, path: Path) -> None:
    header, times, no_events = recording.header, recording.times, np.empty(0, EVENT)
    _lay_out(path, header, recording.setting)
    writer = FileWriter(path, header.run_id)
    try:
        for block in frame_blocks(recording):
            totals = zip(recording.counts(block), recording.squared(block), strict=True)
            for index, (counts, squared) in enumerate(totals, block.start):
                particles = recording.particles(index) if header.positions else None
                writer.append([Frame(times[index], counts, squared, particles)], no_events, recording.tallies)
        for block in event_blocks(recording):
            writer.append([], recording.events(block), recording.tallies)
        with writer._commit() as file:
            file.attrs.modify("finished", int(recording.finished))
    finally:
        writer.close()


def _write_frames(file: "h5py.File", frames: list[Frame]) -> None:
    particles = [frame.particles for frame in frames if frame.particles is not None]
    sizes = [0 if frame.particles is None else len(frame.particles) for frame in frames]
    layout.extend(file["times"], np.array([frame.time for frame in frames]))
    layout.extend(file["counts"], np.stack([frame.counts for frame in frames]))
    layout.extend(file["squared"], np.stack([frame.squared for frame in frames]))
    layout.extend(file["frame_ends"], len(file["particles"]) + np.cumsum(sizes))
    if particles:
        layout.extend(file["particles"], np.concatenate(particles) if len(particles) > 1 else particles[0])


def _drop_checkpoint(file: "h5py.File") -> None:
    if "checkpoint" in file:
        del file["checkpoint"]


def _used_bytes(file: "h5py.File") -> int:
    import h5py

    sizes: list[int] = []
    file.visititems(
        lambda _, item: sizes.append(item.id.get_storage_size() if isinstance(item, h5py.Dataset) else 0)
    )
    return sum(sizes) + 1024 * len(sizes)  # about that much bookkeeping for each


def _settle(disk: FileIO) -> JournaledFile:
    view = JournaledFile(disk)
    if view.interrupted:
        view.settle()
    return view


@contextmanager
def _transaction(disk: FileIO, mode: str) -> "Iterator[h5py.File]":
    """The HDF5 file is closed at each commit, since only then is it whole and not marked as being written."""
    import h5py

    view = _settle(disk)
    with h5py.File(view, mode, libver=layout.HDF5_VERSIONS) as file:
        yield file
    view.commit()


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Put Ctrl-C off to the end. HDF5 calls back into Python to write, and must see no exception there."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    caught = []
    signal.signal(signal.SIGINT, lambda *details: caught.append(details))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if caught:
            handler(*caught[0])
