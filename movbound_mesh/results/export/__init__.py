"""Results in the formats of other programs."""

from collections.abc import Callable
from inspect import signature
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..._paths import PathLike, check_new
from ..._text import suggest
from ...errors import InputError
from .fluorescence import write_fluorescence
from .paraview import write_paraview
from .simularium import write_simularium

if TYPE_CHECKING:
    from ..result import Result


def _write_table(result: "Result", path: Path, overwrite: bool, *, table: str = "counts") -> None:
    result.to_csv(path, table, overwrite=overwrite)


_WRITERS: dict[str, Callable[..., None]] = {
    ".pvd": write_paraview,
    ".tif": write_fluorescence,
    ".tiff": write_fluorescence,
    ".simularium": write_simularium,
    ".csv": _write_table,
}


def export(result: "Result", path: PathLike, *, overwrite: bool = False, **options: Any) -> Path:
    """Write the format that the suffix names. The options are the keyword arguments of its writer."""
    path = check_new(path, overwrite)
    write = _WRITERS.get(path.suffix.lower())
    if write is None:
        raise InputError(
            f"cannot tell the format of {path.name!r}; end its name in .pvd, .ome.tif, .simularium or .csv"
        )
    known = [name for name, each in signature(write).parameters.items() if each.kind is each.KEYWORD_ONLY]
    for name in options:
        if name not in known:
            raise InputError(f"a {path.suffix} export has no option {name!r}; {suggest(name, known)}")
    if not len(result.times):
        raise InputError("this run recorded no frame, so there is nothing to export; resume it first")
    write(result, path, overwrite, **options)
    return path
