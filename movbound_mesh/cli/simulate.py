"""The commands that make a result: `init`, `run` and `resume`."""

import multiprocessing
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .._checks import listing
from .._paths import check_new, new_file
from ..errors import InputError, warn
from ..model.time_step.convergence import BUDGET
from ..results.reader import FileRecording
from ..results.result import Result
from ..runs import run as engine
from ..runs.comparison import difference
from ..runs.sweep import run_cases
from .console import mean_and_spread, print_table
from .options import FILE, given, overwrite_option

if TYPE_CHECKING:
    from .model_file import Job


def _means_options(command: Callable[..., None]) -> Callable[..., None]:
    count = click.IntRange(1, 1024)
    for option in (
        click.option("--progress/--no-progress", default=None, help="By default, long runs show a bar."),
        click.option(
            "--scheduler", metavar="ADDRESS", help="Run on Dask: tcp://HOST:PORT, or a scheduler file."
        ),
        click.option("--processes", type=count, metavar="N", help="Run in N local processes."),
        click.option("--threads", type=count, metavar="N", help="By default, all cores, or one a process."),
    ):
        command = option(command)
    return command


@click.command()
@click.argument("model", type=FILE, default="model.toml")
@overwrite_option
def init(model: Path, overwrite: bool) -> None:
    """Write a commented MODEL file that runs (model.toml)."""
    with new_file(model, overwrite) as draft:
        draft.write_bytes(files(__package__).joinpath("starter.toml").read_bytes())
    click.echo(f"Wrote {model}. Edit it, then: movbound run {model}")


@click.command()
@click.argument("model", type=FILE)
@click.option("-o", "--output", type=FILE, help="The result file, or the folder for a sweep's files.")
@overwrite_option
@click.option(
    "--skip-existing",
    is_flag=True,
    help="Keep the files that hold their case as it now stands, and run the rest.",
)
@click.option(
    "--check",
    is_flag=True,
    help="Only find out whether the step is short enough. The status is 1 if it is not shown.",
)
@click.option(
    "--budget", type=float, metavar="STEPS", help=f"Of a particle, in all, for --check ({BUDGET:g})."
)
@_means_options
def run(
    model: Path,
    output: Path | None,
    overwrite: bool,
    skip_existing: bool,
    check: bool,
    budget: float | None,
    processes: int | None,
    scheduler: str | None,
    **means: Any,
) -> None:
    """Run a MODEL file. The result goes beside it, as model.h5 for model.toml."""
    from .model_file import read_model_file, within

    if budget is not None and not check:
        raise click.UsageError("--budget is for --check")
    if check and (output or overwrite or skip_existing):
        raise click.UsageError("--check writes no file; leave out --output, --overwrite and --skip-existing")
    jobs, named = read_model_file(model)
    if check:
        with _executor(processes, scheduler) as executor, within(str(model)):
            passed = [_check(job, given(means | {"budget": budget, "executor": executor})) for job in jobs]
        sys.exit(0 if all(passed) else 1)
    output = output or named
    if jobs[0].case and not output.is_dir():
        output.mkdir()
    paths = {job.case: output / f"{job.case}.h5" if job.case else output for job in jobs}
    if skip_existing:
        with within(str(model)):
            jobs = _left_to_run(jobs, paths, overwrite, given(means))
    if not jobs:
        click.echo(f"Nothing is left to run in {output}")
        return
    for job in jobs:
        check_new(paths[job.case], overwrite)
    with _executor(processes, scheduler) as executor, within(str(model)):
        options: dict[str, Any] = given(means) | {
            "executor": executor,
            "output": output,
            "overwrite": overwrite,
        }
        results = _sweep(jobs, options) if jobs[0].case else {"": jobs[0].model.run(**jobs[0].run | options)}
    _report(results, output)


@click.command()
@click.argument("results", type=FILE, nargs=-1, required=True)
@click.option(
    "--max-particles", type=int, metavar="N", help="A new limit, for a run that stopped at its own."
)
@_means_options
def resume(results: tuple[Path, ...], processes: int | None, scheduler: str | None, **means: Any) -> None:
    """Finish interrupted runs. RESULTS are their files, or a sweep's folder."""
    # A hidden ._run.h5 holds only what macOS notes about run.h5.
    paths = [
        path for each in results for path in (sorted(each.glob("[!.]*.h5")) if each.is_dir() else [each])
    ]
    if not paths:
        raise InputError(f"{results[0]} holds no .h5 file to resume")
    with _executor(processes, scheduler) as executor:
        failures: dict[str, Exception] = {}
        for path in paths:
            try:
                _report({"": engine.resume(path, executor=executor, **given(means))}, path)
            except (InputError, OSError, RuntimeError) as error:  # as in a sweep, the others go on
                failures[str(path)] = error
    for failure in failures.values():
        if len(paths) > 1:
            failure.add_note(f"These failed: {list(failures)}.")
        raise failure


def _check(job: "Job", options: dict[str, Any]) -> bool:
    arguments = {key: value for key, value in job.run.items() if key not in ("replicates", "positions")}
    found = job.model.convergence(**arguments | options)
    click.echo(f"{job.case}: {found}" if job.case else found)
    return found.converged


def _left_to_run(
    jobs: "list[Job]", paths: dict[str, Path], overwrite: bool, means: dict[str, Any]
) -> "list[Job]":
    """Those with no file, and with `overwrite` those whose file holds something else."""
    from .model_file import within

    stale = {}
    for job in jobs:
        if (path := paths[job.case]).exists():
            with within(job.case):
                if reason := _why_stale(path, job, means):
                    stale[job.case] = reason
    if stale and not overwrite:
        first, *others = stale
        more = f", and the files of {listing(others)} do not fit either" if others else ""
        raise InputError(
            f"{stale[first]}{more}; move such files away, or add --overwrite to run those cases again"
        )
    for reason in stale.values():
        click.echo(f"{reason}, so it will be replaced", err=True)
    return [job for job in jobs if job.case in stale or not paths[job.case].exists()]


def _why_stale(path: Path, job: "Job", means: dict[str, Any]) -> str | None:
    try:
        recording = FileRecording(path)
        recording.setting  # noqa: B018
    except InputError as error:
        return str(error).partition(";")[0]
    if part := difference(recording, job.model, job.run | means):
        return f"{path} holds a run that differs from the model in its {part}"
    if not recording.finished:
        warn(f"{path} holds an unfinished run; if that has stopped, finish it with: movbound resume {path}")
    return None


def _sweep(jobs: "list[Job]", options: dict[str, Any]) -> dict[str, Result]:
    shared = {name: (jobs[0].run | options).get(name) for name in ("executor", "output", "progress")}
    cases = {
        job.case: (job.model, {key: value for key, value in (job.run | options).items() if key not in shared})
        for job in jobs
    }
    results, failure = run_cases(cases, **shared)
    if failure is not None:
        raise failure
    return results


@contextmanager
def _executor(processes: int | None, scheduler: str | None) -> Iterator[Any]:
    if scheduler is None and processes is None:
        yield None
    elif scheduler is None:
        with ProcessPoolExecutor(processes, multiprocessing.get_context("spawn")) as pool:
            yield pool
    elif processes is None:
        with _dask_client(scheduler) as client:
            yield client
    else:
        raise click.UsageError("give --processes or --scheduler, not both")


def _dask_client(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise ImportError('--scheduler needs an optional library: pip install "dask[distributed]"') from error
    is_file = Path(scheduler).is_file()
    if not is_file and ":" not in scheduler:
        raise InputError(f"--scheduler {scheduler} is neither a file nor an address like tcp://HOST:8786")
    try:
        client = Client(scheduler_file=scheduler) if is_file else Client(scheduler)
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"no Dask scheduler answers at {scheduler} ({error}); check the address") from None
    if not client.nthreads():
        click.echo("The scheduler has no workers yet; the run starts when one joins.", err=True)
    return client


def _report(results: dict[str, Result], output: Path) -> None:
    first = next(iter(results.values()))
    if "" in results:
        rows = [["species", *(f"t = {t:g}" for t in first.times[[0, -1]])]]
        rows += [[name, *map(mean_and_spread, first.counts(name).T[[0, -1]])] for name in first.species]
        print_table(rows)
        replicates = f"{first.replicates:,} replicate{'s' * (first.replicates > 1)}"
        click.echo(f"{output} holds {len(first.times):,} frames of {replicates}, from seed {first.seed}")
        return
    rows = [["at the end", *first.species]]
    for case, result in results.items():
        rows.append([case, *(mean_and_spread(result.counts(name)[:, -1]) for name in first.species)])
    print_table(rows)
    click.echo(f"{output} holds a file for each case")
