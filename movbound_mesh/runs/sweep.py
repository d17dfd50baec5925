"""Running many models at once."""

import re
import threading
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing, suppress
from inspect import signature
from pathlib import Path
from typing import Any

from .._checks import flag
from .._paths import PathLike, as_path
from .._progress import ProgressBar, announces_compiling
from ..errors import InputError
from ..results.result import Result
from .executor import Pool, as_pool, naming_losses
from .run import checked_run

_MOST_AT_ONCE = 128  # each has a thread here, and perhaps an open file
_FILE_NAME = re.compile(r'[^<>:"/\\|?*\x00-\x1f]{1,200}')

Outcomes = dict[Any, Result | BaseException]


@announces_compiling
def sweep(
    models: Mapping[Any, Any] | Iterable[Any],
    t_end: float,
    dt: float | None = None,
    *,
    executor: Any = None,
    output: PathLike | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Any:
    """Run every model as `model.run(t_end, dt, **options)` would, side by side on `executor`.

    models: a list, which gives a list of results, or a dict, which gives a dict with the same keys.
    output: a folder, which gets one file for each model, named after its key or index.

    All models are checked before any runs. One that then fails does not stop the others: its error is
    raised at the end, with what all have recorded as `.results`.
    """
    cases = {key: (model, {"t_end": t_end, "dt": dt, **options}) for key, model in _keyed(models).items()}
    results, failure = run_cases(cases, executor=executor, output=output, progress=progress)
    found = results if isinstance(models, Mapping) else list(results.values())
    if failure is None:
        return found
    vars(failure)["results"] = found
    raise failure


def run_cases(
    cases: Mapping[Any, tuple[Any, dict[str, Any]]],
    *,
    executor: Any,
    output: PathLike | None,
    progress: bool | None,
) -> tuple[dict[Any, Any], BaseException | None]:
    """A sweep in which each model has its own arguments of `run`. Returns the results, and what to raise."""
    progress = None if progress is None else flag(progress, "progress")
    pool = None if executor is None else as_pool(executor)
    # A model's replicates are split only as far as it takes to fill the pool.
    share = pool and Pool(pool.executor, -(-pool.slots // len(cases)))
    files = _files(cases, output)
    stop = threading.Event()
    runs = {}
    for key, (model, options) in cases.items():
        signature(model.run).bind(**options)
        driving = {name: options[name] for name in options.keys() & signature(checked_run).parameters}
        try:
            plan, description = model._prepare(progress=progress, **options)
            runs[key] = checked_run(
                plan, description, executor=share, output=files[key], progress=False, stop=stop, **driving
            )
        except InputError as error:
            raise InputError(f"model {key!r}: {error}") from None

    outcomes: Outcomes = {}
    failure: BaseException | None = None
    try:
        with closing(ProgressBar(progress, len(runs), "model")) as bar:
            bar.show(0)
            if pool is None:
                _in_turn(runs, outcomes, bar)
            else:
                _side_by_side(runs, outcomes, bar, pool, stop)
    except KeyboardInterrupt as interrupt:
        failure = interrupt
    errors = {key: raised for key in runs if isinstance(raised := outcomes.get(key), BaseException)}
    if failure is None and errors:
        failure = next(iter(errors.values()))
        failure.add_note(f"These failed: {list(errors)}. All results are in this exception's .results.")
    return {key: _result_of(outcomes.get(key)) for key in runs}, failure


def _in_turn(runs: dict[Any, Callable[[], Result]], outcomes: Outcomes, bar: ProgressBar) -> None:
    for key, run in runs.items():
        _attempt(key, run, outcomes)
        bar.show(len(outcomes))


def _side_by_side(
    runs: dict[Any, Callable[[], Result]],
    outcomes: Outcomes,
    bar: ProgressBar,
    pool: Pool,
    stop: threading.Event,
) -> None:
    # A process pool forks at its first task, which is unsafe once there are threads.
    with naming_losses(pool.executor, submitting=True):
        pool.executor.submit(int)
    drivers = ThreadPoolExecutor(min(2 * pool.slots, _MOST_AT_ONCE))
    try:
        pending = {drivers.submit(_attempt, key, run, outcomes) for key, run in runs.items()}
        while pending:
            done, pending = wait(pending, timeout=0.1)
            for future in done:
                future.result()
            bar.show(len(outcomes))
    finally:
        stop.set()
        drivers.shutdown(cancel_futures=True)


def _attempt(key: Any, run: Callable[[], Result], outcomes: Outcomes) -> None:
    try:
        outcomes[key] = run()
    except BaseException as error:
        outcomes[key] = error
        if not isinstance(error, Exception):
            raise


def _result_of(outcome: Result | BaseException | None) -> Result | None:
    return outcome if isinstance(outcome, Result) else getattr(outcome, "result", None)


def _keyed(models: Any) -> dict[Any, Any]:
    if not isinstance(models, Iterable):
        raise InputError(f"models must be a list or a dict of models, not {models!r}")
    keyed = dict(models) if isinstance(models, Mapping) else dict(enumerate(models))
    if not keyed:
        raise InputError("there are no models to run")
    for key, model in keyed.items():
        if not hasattr(model, "_prepare"):
            raise InputError(f"model {key!r} is not a Model, but {model!r}")
    return keyed


def _files(keys: Iterable[Any], output: PathLike | None) -> dict[Any, Path | None]:
    if output is None:
        return dict.fromkeys(keys)
    folder, taken = as_path(output), set()
    files: dict[Any, Path | None] = {}
    for key in keys:
        name = "_".join(map(str, key)) if isinstance(key, tuple) else str(key)
        if not _FILE_NAME.fullmatch(name) or name.casefold() in taken:
            raise InputError(f"the key {key!r} gives no file name of its own; choose plain, distinct keys")
        taken.add(name.casefold())
        files[key] = folder / f"{name}.h5"
    with suppress(OSError):  # each run says what is wrong with its place
        folder.mkdir(exist_ok=True)
    return files
