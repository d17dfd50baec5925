"""The progress bar."""

from typing import Any

PATIENCE = 2.0  # seconds before a bar that was not asked for appears


def progress_bar(progress: bool | None, total: int, done: int = 0, unit: str = "step") -> Any:
    from tqdm import tqdm

    class Bar(tqdm):
        monitor_interval = 0  # no thread of its own, which would outlive the run and be forked

    return Bar(
        total=total,
        initial=done,
        unit=unit,
        unit_scale=total >= 1000,
        disable=progress is False,
        delay=PATIENCE if progress is None else 0,
        mininterval=0.5,
        miniters=0,
        dynamic_ncols=True,
    )
