"""The engine's state in a result file, and when to store it."""

from pathlib import Path
from time import monotonic
from typing import NamedTuple

from .._version import __version__
from ..errors import InputError, warn
from ..results.header import Bundle
from ..results.reader import FileRecording
from .runner import Batch

# Raise this with any change to `Plan` or to `Simulation.state` that older files do not fit.
VERSION = 5

SHORTEST_INTERVAL = 1.0  # seconds
_LONGEST_INTERVAL = 60.0


class Checkpoint(NamedTuple):
    """With no batches, the run starts from its seed."""

    step: int = 0
    batches: tuple[Batch, ...] = ()

    def to_bundle(self) -> Bundle:
        spans = [(batch.replicates.start, batch.replicates.stop) for batch in self.batches]
        arrays = {
            f"{index}.{name}": array
            for index, batch in enumerate(self.batches)
            for name, array in (batch.state or {}).items()
        }
        return Bundle({"version": VERSION, "step": self.step, "batches": spans}, arrays)


def read_checkpoint(recording: FileRecording) -> Checkpoint:
    written_by = recording.header.package_version
    bundle = recording.checkpoint()
    check_version(recording.setting.plan, recording.path, written_by)
    if written_by != __version__:
        warn(
            f"{recording.path} was begun by movbound_mesh {written_by} and is resumed by {__version__}, "
            "so it may differ from an unbroken run of either"
        )
    if bundle is None:
        return Checkpoint()
    check_version(bundle, recording.path, written_by)
    states: list[dict] = [{} for _ in bundle.meta["batches"]]
    for key, array in bundle.arrays.items():
        index, name = key.split(".", 1)
        states[int(index)][name] = array
    batches = (Batch(range(*span), state) for span, state in zip(bundle.meta["batches"], states, strict=True))
    return Checkpoint(bundle.meta["step"], tuple(batches))


def check_version(bundle: Bundle, path: Path, written_by: str) -> None:
    version = bundle.meta["version"]
    if version != VERSION:
        raise InputError(
            f"{path} holds the engine state of {'a newer' if version > VERSION else 'an older'} version of "
            f"movbound_mesh ({written_by}); resume it with that version. load() still reads what was recorded"
        )


class Timer:
    """Says when a checkpoint is due: often at first, then so that a stop costs a twentieth of the work
    done, or a minute; but never so often that checkpoints take more than 3% of the time."""

    def __init__(self) -> None:
        self._start = monotonic()
        self._due = self._start + SHORTEST_INTERVAL
        self._began = self._start

    def due(self) -> bool:
        self._began = monotonic()
        return self._began >= self._due

    def done(self) -> None:
        now = monotonic()
        share = min((now - self._start) / 20, _LONGEST_INTERVAL)
        self._due = now + max(SHORTEST_INTERVAL, share, 33 * (now - self._began))
