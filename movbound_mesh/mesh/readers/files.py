"""Finding the files that a path, folder or glob names, in the order a person would count them."""

import glob
import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from ...errors import InputError, warn

_NUMBER = r"[0-9]+(?:\.[0-9]+)?"


def find_files(source: str | os.PathLike[str], wanted: Callable[[Path], bool], what: str) -> list[Path]:
    """One file; or the `wanted` files of a folder or glob, with t2 before t10."""
    path = Path(source).expanduser()
    if os.path.isfile(path) or (os.path.isdir(path) and wanted(path)):
        return [path]
    if os.path.isdir(path):
        found = [entry for entry in path.iterdir() if not entry.name.startswith(".")]
    elif re.search(r"[*?[]", str(path)):
        found = [Path(name) for name in glob.glob(str(path), recursive=True)]
    else:
        raise InputError(f"{source} does not exist; check the path, which starts from {Path.cwd()}")
    found = [entry for entry in found if wanted(entry)]
    if not found:
        raise InputError(f"found no {what} in {source}; check the path and the files' extensions")
    return natural_order(found)


def natural_order(paths: list[Path]) -> list[Path]:
    def by(number: str) -> list[Path]:
        def key(path: Path) -> list[str | float]:
            pieces = re.split(f"({number})", str(path).lower())
            return [float(piece) if i % 2 else piece for i, piece in enumerate(pieces)]

        return sorted(sorted(paths), key=key)

    counted = by(r"[0-9]+")
    for one, other in zip(counted, by(_NUMBER), strict=True):
        if one != other:
            raise InputError(
                f"whether {one.name} comes before {other.name} depends on whether the dot is a "
                "decimal point; pass the files as a list, in order"
            )
    return counted


def check_one_series(paths: Sequence[Path]) -> None:
    """Refuse files found together that are two series with the same numbers, and warn of other mixtures."""
    series = _by_pattern(paths)
    ranked = sorted(series, key=lambda pattern: -len(series[pattern]))
    most = series[ranked[0]]
    if len(ranked) > 1 and len(most) > 1:
        examples = {_pattern(path): path for path in paths}
        globs = [re.sub(_NUMBER, "*", examples[one].stem) + examples[one].suffix for one in ranked[:2]]
        found = f"files like {globs[0]} lie beside files like {globs[1]}"
        cure = f"choose by a glob, like {max(globs, key=len)}, or pass the files as a list, in order"
        if len(set(most) & set(series[ranked[1]])) > 1:
            raise InputError(f"{found}, which are two series with the same numbers; {cure}")
        warn(f"{found}, and all are taken as one series; if they are not, {cure}")
    elif len(most) > 1:
        counts = [n for column in zip(*most, strict=True) if (n := len(set(column))) > 1]
        if len(counts) > 1 and np.prod(counts, dtype=float) == len(most):
            warn(
                f"the files {paths[0].name} to {paths[-1].name} are numbered in two ways, as by time and "
                "channel, but are taken as one series; if they are not, choose by a glob"
            )


def warn_of_gaps(paths: Sequence[Path], cure: str) -> None:
    """For files that are taken as evenly spaced, though the number that counts them does not rise evenly."""
    series = list(_by_pattern(paths).values())
    if len(series) != 1 or len(set(paths)) < max(3, len(paths)):
        return
    counters = [column for column in np.transpose(series[0]) if np.ptp(column)]
    if len(counters) == 1:
        steps = np.diff(counters[0])
        for k in np.flatnonzero(~np.isclose(steps, np.percentile(steps, 50, method="lower"), rtol=0.02))[:1]:
            warn(
                f"the files are numbered unevenly, with {paths[k + 1].name} after {paths[k].name}, but are "
                f"taken as evenly spaced; if they are not, {cure}"
            )


def _by_pattern(paths: Sequence[Path]) -> dict[str, list[tuple[float, ...]]]:
    """The numbers in each path, by the path with a * for each of them."""
    series: dict[str, list[tuple[float, ...]]] = {}
    for path in paths:
        series.setdefault(_pattern(path), []).append(tuple(map(float, re.findall(_NUMBER, str(path)))))
    return series


def _pattern(path: Path) -> str:
    return (re.sub(_NUMBER, "*", str(path.with_suffix(""))) + path.suffix).lower()
