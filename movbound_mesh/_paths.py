"""Taking a path to write to: one writer at a time, nothing overwritten unasked, nothing half-written."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from io import FileIO
from pathlib import Path
from shutil import rmtree
from uuid import uuid4
from weakref import WeakSet

from .errors import InputError, warn

PathLike = str | os.PathLike[str]

_locked: WeakSet[FileIO] = WeakSet()


def as_path(path: PathLike) -> Path:
    """Absolute, so that it outlasts a change of folder, and with links followed."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not {path!r}")
    return Path(os.path.realpath(os.path.expanduser(path)))


def check_new(path: PathLike, overwrite: bool) -> Path:
    """The path, once it is known that a new file may go there."""
    target = as_path(path)
    if target.exists() and not target.is_file():
        raise InputError(f"{target} is a folder or a device; name a file")
    if target.exists() and not overwrite:
        raise _exists(target)
    if not target.parent.is_dir():
        raise InputError(f"cannot write {target}: there is no folder {target.parent}; create it first")
    if not os.access(target.parent, os.W_OK | os.X_OK) or (
        target.exists() and not os.access(target, os.W_OK)
    ):
        raise InputError(f"cannot write {target}: permission denied; choose another place")
    with _guard(target):
        return target


@contextmanager
def draft_beside(path: Path) -> Iterator[Path]:
    """A path of the same name, in a hidden folder beside it that is removed at the end."""
    # On Windows, mkdtemp tries for ever where it may not write, and hands its owner-only rights to the file.
    folder = path.with_name(f".writing-{uuid4().hex[:12]}")
    try:
        folder.mkdir()
        yield folder / path.name
    except PermissionError as error:
        raise InputError(
            f"cannot write {path}: permission denied; close it in other programs, or choose another place"
        ) from error
    finally:
        rmtree(folder, ignore_errors=True)


@contextmanager
def new_file(name: PathLike, overwrite: bool) -> Iterator[Path]:
    """A draft to write, which then takes the name in one step."""
    path = check_new(name, overwrite)
    with draft_beside(path) as draft:
        yield draft
        if overwrite:
            with _guard(path):
                draft.replace(path)
            return
        try:
            os.link(draft, path)  # unlike a rename, this fails if another process was quicker
        except OSError:
            if path.exists():
                raise _exists(path) from None
            draft.rename(path)  # a file system without hard links


def open_locked(path: Path) -> FileIO:
    """Open to read and write, alone. The system lifts the lock however the process ends."""
    try:
        disk = FileIO(path, "r+")
    except OSError as error:
        raise InputError(f"cannot write to {path}: {error.strerror}; close it in other programs") from None
    _locked.add(disk)
    try:
        if not _lock(disk, path) or not os.path.samestat(os.fstat(disk.fileno()), path.stat()):
            raise InputError(f"{path} is in use by another run or program; let that end, or close it there")
    except BaseException:
        disk.close()
        raise
    return disk


def _guard(path: Path) -> FileIO | nullcontext[None]:
    """Keeps writers off a file that is to be replaced. Windows itself replaces no file that is open."""
    return open_locked(path) if path.exists() and sys.platform != "win32" else nullcontext()


def _exists(path: Path) -> InputError:
    return InputError(f"{path} already exists; choose another name, or pass overwrite=True")


def _lock(disk: FileIO, path: Path) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            disk.seek(1 << 40)  # a locked byte cannot be read, so take one far past the end
            msvcrt.locking(disk.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(disk, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            return False
        warn(f"{path} cannot be locked ({error.strerror}); see to it that no other run writes to it")
    return True


def _close_inherited() -> None:
    """A forked worker would otherwise keep the lock after its parent was killed."""
    for disk in list(_locked):
        disk.close()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_close_inherited)
