"""Reading a result file, a part at a time."""

import os
from collections.abc import Callable
from functools import cached_property
from io import FileIO
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from .._arrays import Floats, Ints, Records
from .._paths import PathLike, as_path
from ..errors import InputError, warn
from . import layout
from .header import Bundle, Setting
from .journal import JournaledFile
from .recording import blocks, rows_of
from .result import Result

if TYPE_CHECKING:
    import h5py

T = TypeVar("T")

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_H5PY_ERRORS = (OSError, LookupError, RuntimeError, TypeError, ValueError, OverflowError)
_SMALL_FRAME = 200_000  # rows
_SMALL_FILE = 8 << 20  # bytes that take no time to check
_TRIES = 50


def load(path: PathLike) -> Result:
    """Open a file written by `run(output=...)` or `Result.save`.

    Data is read when it is asked for, so the file must stay where it is. The file of a run that was
    stopped, or is still going, gives the frames so far and a warning.
    """
    recording = FileRecording(as_path(path))
    if recording.path.stat().st_size <= _SMALL_FILE:
        recording.verify()
    result = Result(recording)
    if not result.finished:
        warn(
            f"{path} holds an unfinished run, with {len(result.times)} frames so far; "
            "if that has stopped, resume() finishes it"
        )
    return result


class FileRecording:
    """The records that a file held when this was made. The file is open only while it is being read."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._run_id: str | None = None
        self._last_frame: tuple[int, Records] | None = None
        self._read(self._read_outline)

    @cached_property
    def setting(self) -> Setting:
        return self._read(lambda file: layout.read_setting(file, self.header))

    def counts(self, frames: slice) -> Ints:
        return self._rows("counts", frames)

    def squared(self, frames: slice) -> Floats:
        return self._rows("squared", frames)

    def events(self, rows: slice) -> Records:
        return self._rows("events", rows)

    def particles(self, frame: int, replicate: int | None = None) -> Records:
        start, stop = self._frame_bounds[frame : frame + 2].tolist()
        if replicate is not None and stop - start > _SMALL_FRAME:
            sizes = self.counts(slice(frame, frame + 1))[0].sum(axis=(1, 2))
            start += int(sizes[:replicate].sum())
            return self._rows("particles", slice(start, start + int(sizes[replicate])))
        last = self._last_frame
        if last is None or last[0] != frame:
            last = self._last_frame = frame, self._rows("particles", slice(start, stop))
        return last[1] if replicate is None else rows_of(last[1], replicate)

    def checkpoint(self) -> Bundle | None:
        return self._read(
            lambda file: layout.read_bundle(file["checkpoint"]) if "checkpoint" in file else None
        )

    def verify(self) -> None:
        """Read everything, so that any damage comes to light now."""
        self._read(_read_all)

    def _read_outline(self, file: "h5py.File") -> None:
        self.header = layout.read_header(file)
        self.finished = bool(file.attrs["finished"])
        self.times: Floats = file["times"][...]
        self.n_events = len(file["events"])
        self.tallies: dict[str, Ints] = layout.read_arrays(file["tallies"])
        self._frame_bounds = np.concatenate([[0], file["frame_ends"][...]])
        lengths = {len(file[name]) for name in layout.PER_FRAME}
        if len(lengths) > 1 or self._frame_bounds[-1] != len(file["particles"]):
            raise ValueError("its datasets differ in length")
        self._run_id = self.header.run_id

    def _rows(self, name: str, rows: slice) -> Records:
        found = self._read(lambda file: file[name][rows])
        if len(found) != rows.stop - rows.start:
            raise InputError(f"{self.path} has been resumed since it was loaded; load it again")
        return found

    def _read(self, action: "Callable[[h5py.File], T]") -> T:
        """A run may be writing meanwhile. A torn read then fails a checksum, and is tried again."""
        import h5py

        for attempt in range(_TRIES):
            with self._open() as disk:
                before = _stamp(disk)
                try:
                    with h5py.File(JournaledFile(disk), "r") as file:
                        self._check_identity(file)
                        return action(file)
                except _H5PY_ERRORS as error:
                    if isinstance(error, InputError):
                        raise
                    if attempt > 0 and _stamp(disk) == before:
                        raise self._unreadable(disk, error) from error
        raise InputError(f"{self.path} changes too fast to be read; try again when its run has ended")

    def _open(self) -> FileIO:
        if self.path.is_file():
            try:
                return FileIO(self.path)
            except OSError as error:
                raise InputError(f"cannot read {self.path}: {error.strerror}") from None
        if self._run_id is not None:
            raise InputError(
                f"{self.path} is gone, and this result reads from it; load it from its new place"
            )
        raise InputError(
            f"{self.path} is not a file" if self.path.exists() else f"{self.path} does not exist"
        )

    def _check_identity(self, file: "h5py.File") -> None:
        if "format" not in file.attrs or not np.array_equal(file.attrs["format"], layout.FORMAT):
            raise InputError(f"{self.path} is an HDF5 file, but not a movbound_mesh result")
        version = int(file.attrs["format_version"])
        if version > layout.VERSION:
            raise InputError(
                f"{self.path} has format {version}, from a newer version of movbound_mesh than this one, "
                f"which reads up to format {layout.VERSION}; upgrade the package"
            )
        if version < 1:
            raise ValueError(f"there is no format {version}")
        if self._run_id is not None and file.attrs["run_id"].decode() != self._run_id:
            raise InputError(f"{self.path} has been overwritten by another run since this result was made")

    def _unreadable(self, disk: FileIO, error: Exception) -> InputError:
        disk.seek(0)
        if disk.read(len(_SIGNATURE)) != _SIGNATURE:
            return InputError(f"{self.path} is not a movbound_mesh result, or is damaged: it is not HDF5")
        fault = "it is truncated" if "truncated" in str(error) else f"a part cannot be read ({error})"
        return InputError(
            f"{self.path} is damaged: {fault}; copy it again from its source, or repeat the run"
        )


def _read_all(group: "h5py.Group") -> None:
    import h5py

    for name in group:
        item = group[name]
        if isinstance(item, h5py.Group):
            _read_all(item)
        elif item.shape:
            for rows in blocks(len(item), item.nbytes // max(1, len(item))):
                item[rows]


def _stamp(disk: FileIO) -> tuple[int, int]:
    status = os.fstat(disk.fileno())
    return status.st_size, status.st_mtime_ns
