"""Finding the files that a path, folder or glob names, in the order a person would count them."""

import glob
import os
import re
from collections.abc import Callable
from pathlib import Path

from ...errors import InputError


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
    for one, other in zip(counted, by(r"[0-9]+(?:\.[0-9]+)?"), strict=True):
        if one != other:
            raise InputError(
                f"whether {one.name} comes before {other.name} depends on whether the dot is a "
                "decimal point; pass the files as a list, in order"
            )
    return counted
