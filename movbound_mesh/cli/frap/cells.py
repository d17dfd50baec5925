"""From the paths that the command is given to its cells, and their conditions."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ...boundary.images.formats import is_image
from ...errors import InputError
from ...fitting.frap.movie.series import FEWEST_FRAMES, Series, movies_among
from ...mesh.readers.files import natural_order

TABLES = (".csv", ".tsv", ".txt", ".xls", ".xlsx")
OWN_TABLES = ("frap", "cells", "curves", "comparison")  # the ends of the names that the command writes


class Cell(NamedTuple):
    """paths: a table; or a movie's file, its folder of frames, or its series."""

    condition: str
    paths: list[Path]

    @property
    def name(self) -> str:
        return " + ".join(path.resolve().name if path.is_dir() else path.name for path in self.paths)

    @property
    def is_table(self) -> bool:
        return self.paths[0].suffix.lower() in TABLES

    @property
    def source(self) -> Path | list[Path]:
        return self.paths if len(self.paths) > 1 else self.paths[0]


def stem_of(path: Path) -> str:
    return path.resolve().name if path.is_dir() and not is_image(path) else path.stem.removesuffix(".ome")


def conditions_in(paths: Sequence[Path], join: bool, outlines: list[Path]) -> dict[str, list[Cell]]:
    """By name. Files that are given one by one make one condition."""
    for path in paths:
        if not path.exists():
            raise InputError(f"{path} does not exist; check the path, which starts from {Path.cwd()}")
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("a path is given twice, so its cells would count twice; give it once")
    folders = [path for path in paths if path.is_dir() and not is_image(path) and not _holds_frames(path)]
    if join or not folders:
        tables = [[path] for path in paths if path.suffix.lower() in TABLES]
        movies = [path for path in paths if [path] not in tables]
        if join and tables:
            raise InputError(f"--join is for the series of a movie, and {tables[0][0]} is a table")
        groups = [movies] if join or _are_frames(movies) else [*movies_among(movies), *tables]
        name = stem_of(groups[0][0]) if len(groups) == 1 else paths[0].resolve().parent.name
        return {name: [Cell(name, group) for group in groups]}
    if len(folders) < len(paths):
        raise InputError(
            f"{folders[0]} is a folder of cells, but not all paths are; give one for each condition"
        )
    names = [stem_of(folder) for folder in folders]
    if len(set(names)) < len(names):
        names = [f"{folder.resolve().parent.name}_{stem_of(folder)}" for folder in folders]
    if len(set(names)) < len(names):
        raise InputError("two conditions have one name; rename a folder")
    return {
        name: [Cell(name, group) for group in _cells_in(folder, outlines)]
        for name, folder in zip(names, folders, strict=True)
    }


def _listed(folder: Path) -> list[Path]:
    """Without hidden files, and those by which Excel locks a workbook."""
    return natural_order([path for path in folder.iterdir() if path.name[0] not in ".~"])


def _cells_in(folder: Path, outlines: list[Path]) -> list[list[Path]]:
    """Its movies, or else its tables, or else its folders of frames."""
    entries = [path for path in _listed(folder) if path.resolve() not in map(Path.resolve, outlines)]
    own = tuple(f"_{end}.csv" for end in OWN_TABLES)
    found = (
        movies_among([path for path in entries if is_image(path)])
        or [[path] for path in entries if path.suffix.lower() in TABLES and not path.name.endswith(own)]
        or [[path] for path in entries if path.is_dir() and _holds_frames(path)]
    )
    if not found:
        raise InputError(
            f"{folder} holds no movie and no table; to compare conditions, name each one's folder"
        )
    return found


def _holds_frames(folder: Path) -> bool:
    return _are_frames([path for path in _listed(folder) if is_image(path)])


def _are_frames(paths: list[Path]) -> bool:
    """Judged by three of them."""
    if len(paths) <= FEWEST_FRAMES:
        return False
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they come again when the movie is read
        try:
            return all(Series(paths[k], 1.0, 0, None).n_frames == 1 for k in (0, len(paths) // 2, -1))
        except InputError:
            return False
