"""Running a plan to its end, from the start or from a file."""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from .._arrays import Ints
from .._checks import flag, how_many, positive, rounded_down
from .._machine import physical_memory
from .._paths import PathLike, as_path, check_new
from .._progress import ProgressBar, announces_compiling
from ..engine.plan import ANY, Plan
from ..errors import InputError, warn
from ..results import writer
from ..results.header import Header
from ..results.reader import FileRecording, load
from ..results.recording import MemoryRecording, frame_bytes
from ..results.result import Result
from .checkpoint import Checkpoint, Timer, read_checkpoint
from .distributed import DistributedRunner, deal
from .executor import InlineExecutor
from .interrupts import noting_interrupts
from .runner import Batch, LocalRunner, Piece, Runner
from .schedule import checked_times, recorded_steps
from .settings import Means, check_means
from .stored_plan import to_plan, to_setting

MAX_REPLICATES = 10**8
MOST_SATURATED = 0.25  # of the second-order reactions


def run(plan: Plan, description: dict[str, Any], **options: Any) -> Result:
    """Whatever ends a run early, the exception carries what was recorded as `.result`."""
    return checked_run(plan, description, **options)()


def checked_run(
    plan: Plan,
    description: dict[str, Any],
    *,
    record_every: float | None = None,
    record_at: ArrayLike | None = None,
    replicates: int = 1,
    threads: int | None = None,
    output: PathLike | None = None,
    executor: Any = None,
    progress: bool | None = None,
    positions: bool = True,
    overwrite: bool = False,
    stop: threading.Event | None = None,
) -> Callable[[], Result]:
    """Check the arguments now, and return the call that runs."""
    header = Header(
        species=tuple(rule.name for rule in plan.species),
        surface=tuple(bool(rule.surface) for rule in plan.species),
        radii=tuple(float(rule.radius) for rule in plan.species),
        reactions=tuple(channel.name for channel in plan.reactions),
        reaction_regions=tuple(int(channel.region) for channel in plan.reactions),
        standing_regions=_standing_regions(plan),
        boundaries=tuple(plan.boundaries),
        dim=int(plan.dim),
        replicates=how_many(replicates, "replicates", MAX_REPLICATES),
        seed=int(plan.seed),
        t_end=float(plan.t_end),
        dt=float(plan.dt),
        record_every=None if record_every is None else positive(record_every, "record_every"),
        record_at=checked_times(record_at, plan),
        positions=flag(positions, "positions"),
        model=description,
    )
    driver = _Driver(plan, header, check_means(threads, executor, progress, stop))
    overwrite = flag(overwrite, "overwrite")
    if output is None:
        return driver.run_in_memory
    return partial(driver.run_to_file, check_new(output, overwrite), overwrite)


def _standing_regions(plan: Plan) -> tuple[int, ...]:
    lists = (value for name, value in vars(plan).items() if isinstance(value, tuple) and name != "seedings")
    used = {int(getattr(part, name, ANY)) for part in chain(*lists) for name in ("region", "profile")}
    return tuple(sorted(used - {ANY}))


@announces_compiling
def resume(
    path: PathLike,
    *,
    threads: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
    max_particles: int | None = None,
) -> Result:
    """Finish a run with `output=` that was interrupted, killed or ran out of disk.

    The result is that of an unbroken run. The file is all that is needed, and a finished one is just loaded.
    `max_particles` sets a new limit, for a run that stopped at its own.
    """
    means = check_means(threads, executor, progress)
    limit = None if max_particles is None else how_many(max_particles, "max_particles", 2**62)
    file = as_path(path)
    recording = FileRecording(file)
    if recording.finished:
        with suppress(InputError):  # one that may not be written to can be read as it is
            writer.complete_commit(file)
        return load(file)
    with closing(writer.FileWriter(file, recording.header.run_id)) as sink:
        recording = FileRecording(file)  # another run may have gone on until the lock was ours
        if recording.finished:
            return Result(recording)
        start = read_checkpoint(recording)
        recording.verify()  # no work is spent on a damaged file
        plan = to_plan(recording.setting)
        plan = replace(plan, max_particles=limit or plan.max_particles)
        return _Driver(plan, recording.header, means).go_on(sink, start)


class _Driver:
    def __init__(self, plan: Plan, header: Header, means: Means) -> None:
        self._plan, self._header, self._means = plan, header, means
        self._steps: Ints = recorded_steps(plan, header.record_every, header.record_at)
        self._sink: MemoryRecording | writer.FileWriter | None = None

    def run_in_memory(self) -> Result:
        recording = MemoryRecording(self._header, to_setting(self._plan))
        with self._started(Checkpoint()) as (_, pieces):
            self._sink = recording
            for index, piece in enumerate(pieces):
                recording.append(piece.frames, piece.events, piece.tallies)
                if index == 0:
                    _warn_of_memory(frame_bytes(piece.frames[0]) * len(self._steps))
        recording.finished = True
        return _checked(Result(recording))

    def run_to_file(self, path: Path, overwrite: bool) -> Result:
        """The engine refuses some input only as it places the particles. An old file is kept until then,
        but a new one is there before, so that a run killed while compiling can be resumed too."""
        with ExitStack() as stack:

            def create() -> writer.FileWriter:
                sink = writer.create(path, self._header, to_setting(self._plan), overwrite)
                self._sink = stack.enter_context(closing(sink))
                return sink

            sink = None if path.exists() else create()
            placed = False
            try:
                with self._started(Checkpoint()) as (runner, pieces):
                    placed = True
                    sink = sink or create()
                    self._record(sink, runner, pieces)
            except InputError as error:
                if sink is not None and not placed:
                    sink.close()
                    path.unlink()
                    vars(error).pop("result", None)
                raise
            return _checked(Result(FileRecording(path)))

    def go_on(self, sink: writer.FileWriter, start: Checkpoint) -> Result:
        self._sink = sink
        with self._started(start) as (runner, pieces):
            sink.rewind()
            self._record(sink, runner, pieces)
        return _checked(Result(FileRecording(sink.path)))

    def _record(self, sink: writer.FileWriter, runner: Runner, pieces: Iterator[Piece]) -> None:
        timer = Timer()
        for piece in pieces:
            sink.append(piece.frames, piece.events, piece.tallies)
            if 0 < piece.step < self._plan.n_steps and timer.due() and (batches := runner.batches()):
                sink.checkpoint(Checkpoint(piece.step, tuple(batches)).to_bundle())
                timer.done()
        sink.finish()

    @contextmanager
    def _started(self, start: Checkpoint) -> Iterator[tuple[Runner, Iterator[Piece]]]:
        """The run's pieces, of which the first has been made, so that the engine has accepted the plan."""
        try:
            with noting_interrupts(self._means.stop), closing(self._runner(start)) as runner:
                pieces = runner.pieces()
                first = next(pieces)
                bar = ProgressBar(self._means.progress, self._plan.n_steps, "step", longest_wait=0.5)
                with closing(bar):
                    yield runner, self._watched(chain([first], pieces), bar)
        except BaseException as error:
            self._salvage(error)
            raise

    def _watched(self, pieces: Iterator[Piece], bar: ProgressBar) -> Iterator[Piece]:
        for piece in pieces:
            yield piece
            bar.show(piece.step)
            if self._means.stop.is_set():
                raise KeyboardInterrupt

    def _runner(self, start: Checkpoint) -> Runner:
        plan, header, (threads, pool) = self._plan, self._header, (self._means.threads, self._means.pool)
        batches: list[Batch] = list(start.batches) or deal(header.replicates, pool.slots if pool else 1)
        if pool is None and len(batches) == 1:
            return LocalRunner(
                plan, batches[0], self._steps, plan.n_steps, threads=threads, positions=header.positions
            )
        executor = pool.executor if pool else InlineExecutor()
        return DistributedRunner(
            plan,
            batches,
            start.step,
            self._steps,
            executor,
            threads=threads,
            positions=header.positions,
            stop=self._means.stop,
        )

    def _salvage(self, error: BaseException) -> None:
        result = None
        if isinstance(self._sink, MemoryRecording):
            result = Result(self._sink)
            error.add_note(f"The {len(result.times)} frames recorded so far are in this exception's .result.")
        elif self._sink is not None:
            path = self._sink.path
            if isinstance(error, OSError) and error.filename is None and error.errno is not None:
                error.filename = str(path)
            with suppress(OSError):
                self._sink.flush()
            with suppress(InputError):
                result = Result(FileRecording(path))
            if not isinstance(error, InputError):
                error.add_note(f"What was recorded is kept in {path}; resume goes on from there.")
        vars(error)["result"] = result


def _checked(result: Result) -> Result:
    """What crowds of partners do to a step cannot be known before the run, so it is counted."""
    held_back, done = (int(result._recording.tallies[name].sum()) for name in ("_saturated", "_paired"))
    if held_back > MOST_SATURATED * done + 10:
        warn(
            f"{held_back:,} second-order reactions were held back, because a particle reacts once in a step "
            "at most and met many partners; their rates are too low, so use dt = "
            f"{rounded_down(result.dt / 5)} or less"
        )
    return result


def _warn_of_memory(needed: int) -> None:
    if needed > physical_memory() / 2:
        warn(
            f"the frames will take about {needed / 1e9:,.0f} GB, more than half of this computer's memory; "
            "pass output= to stream them to a file, positions=False for counts only, or record less often"
        )
