"""Building the intervals between keyframes, on several cores where that pays."""

import signal
from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from functools import partial
from itertools import islice
from multiprocessing import parent_process
from time import process_time

from .._machine import physical_memory
from .._progress import ProgressBar
from ..errors import warn
from .keyframes import Keyframes
from .leg import Leg

Tick = Callable[[float], None]  # is told the share of an interval's work that is done
Recipe = Callable[[Keyframes], list[Leg]]  # the legs between two keyframes; it can be pickled

_WORTH_A_POOL = 6.0  # seconds of work left; a worker takes one or two to start
_WORKER_BYTES, _BYTES_PER_FACE = 5e8, 1e4


def build_stretches(
    stretches: Sequence[int],
    keyframes: Keyframes,
    make_legs: Callable[[int, Tick], list[Leg]],
    recipe: Recipe | None,
    cores: int,
    progress: bool | None,
) -> Generator[tuple[int, list[Leg]], None, None]:
    """Each stretch with its legs, in order. Those that are built here show how long the rest will take."""
    faces = max(len(surface.faces) for surface in keyframes.surfaces)
    cores = int(min(cores, physical_memory() / (_WORKER_BYTES + _BYTES_PER_FACE * faces)))
    waiting, started = deque(stretches), process_time()
    with closing(ProgressBar(progress, 100, "% of the in-between frames")) as bar:

        def show(done: int, share: float) -> None:
            bar.show(int(100 * (done + share) / len(stretches)))

        while waiting:
            done = len(stretches) - len(waiting)
            slow = done and (process_time() - started) * len(waiting) / done > _WORTH_A_POOL
            # A worker of another pool leaves the other cores to its fellows.
            if recipe and slow and min(cores, len(waiting)) > 1 and not parent_process():
                with closing(_in_workers(list(waiting), keyframes, recipe, cores)) as built:
                    for legs in built:
                        yield waiting.popleft(), legs
                        show(len(stretches) - len(waiting), 0.0)
                recipe = None
            else:
                legs = make_legs(waiting[0], partial(show, done))
                yield waiting.popleft(), legs
                show(done, 1.0)


def _in_workers(
    stretches: list[int], keyframes: Keyframes, recipe: Recipe, cores: int
) -> Generator[list[Leg], None, None]:
    """The legs of each stretch, or of the first few if the pool fails. loky does not run the main script."""
    from loky import BrokenProcessPool, ProcessPoolExecutor

    workers, pool = min(cores, len(stretches)), None
    try:
        pool = ProcessPoolExecutor(
            workers,
            timeout=60,  # so that workers end by themselves if this process is killed
            initializer=signal.signal,
            initargs=(signal.SIGINT, signal.SIG_IGN),
            env={"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        )
        jobs = (pool.submit(recipe, keyframes.pair(k)) for k in stretches)
        ahead = deque(islice(jobs, 4 * workers))  # no more, as their results wait in memory
        while ahead:
            ahead.extend(islice(jobs, 1))
            yield ahead.popleft().result()
    except (BrokenProcessPool, OSError, NotImplementedError) as error:
        warn(f"in-between frames are built on one core, as other processes failed ({type(error).__name__})")
    finally:
        if pool is not None:
            pool.shutdown(kill_workers=True)
