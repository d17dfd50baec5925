"""Writing files so that nothing is overwritten unasked, and nothing half written is left."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from .errors import InputError


def check_new(path: Path, overwrite: bool) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder; give the name of a file")
    if os.path.lexists(path) and not overwrite:
        raise InputError(f"{path} exists; choose another name, or pass overwrite=True")
    if not path.parent.is_dir():
        raise InputError(f"the folder {path.parent} does not exist; make it first")


@contextmanager
def new_file(path: Path, overwrite: bool) -> Iterator[Path]:
    """A path of the same name in a scratch folder. What is written there moves to `path` once it is whole."""
    check_new(path, overwrite)
    with TemporaryDirectory(prefix=".writing-", dir=path.parent) as folder:
        scratch = Path(folder) / path.name
        yield scratch
        check_new(path, overwrite)
        scratch.replace(path)
