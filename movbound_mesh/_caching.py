"""Keeping compiled kernels on disk for as long as no file that they draw on changes.

A kernel draws on its own file, on the files of the package that this imports, and so on. The hooks here are
not public, so each is listed in `_jit.py`, which checks for them.
"""

import ast
import hashlib
from collections.abc import Callable, Iterator
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any
from uuid import uuid4

from numba.core.caching import FunctionCache, NullCache

from .errors import warn

_PACKAGE = Path(__file__).parent


def _stamp(file: Path) -> int | None:
    return file.stat().st_mtime_ns if file.exists() else None


_AT_IMPORT = {file: _stamp(file) for file in _PACKAGE.rglob("*.py")}


def cache_for(function: Callable[..., Any]) -> Any:
    try:
        return _SourceCache(function)
    except RuntimeError:  # numba found no folder that it may write to
        return _NoCache()


class _SourceCache(FunctionCache):
    """numba's cache watches a kernel's own file only. This one also watches the files it draws on."""

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return (*super()._index_key(sig, codegen), _digest(Path(self._py_func.__code__.co_filename)))

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError:  # a full disk or quota
            _warn_uncached()


class _NoCache(NullCache):
    """Warns when a kernel is compiled, so that commands which compile nothing stay quiet."""

    def load_overload(self, sig: Any, target_context: Any) -> None:
        _warn_uncached()


@cache
def _warn_uncached() -> None:
    warn(
        "compiled code cannot be saved beside the package or in the home folder, so each start compiles it "
        "again; set the environment variable NUMBA_CACHE_DIR to a folder that can be written"
    )


def _digest(file: Path) -> str:
    """After an edit since the import, memory may hold either text, so the digest matches no other."""
    sources = sorted(_sources(file))
    if any(_AT_IMPORT.get(source, _stamp(source)) != _stamp(source) for source in sources):
        return uuid4().hex
    return hashlib.sha256(b"\0".join(source.read_bytes() for source in sources)).hexdigest()


def _sources(file: Path) -> list[Path]:
    found = [file]
    for source in found:
        found += _imported(source).difference(found)
    return found


@cache
def _imported(file: Path) -> frozenset[Path]:
    """The package's files that this one imports. Values would not tell: a constant has no `__module__`."""
    files: set[Path] = set()
    for node in _imports(ast.parse(file.read_bytes())):
        level, module = getattr(node, "level", 0), getattr(node, "module", None) or ""
        base = (file.parents[level - 1] if level else _PACKAGE.parent).joinpath(*module.split("."))
        for alias in node.names:
            named = base.joinpath(*alias.name.split("."))
            if named.is_relative_to(_PACKAGE):  # it is a module, or else a name in the module `base`
                choices = (each for path in (named, base) for each in _files_of(path))
                files.update(islice((each for each in choices if each in _AT_IMPORT), 1))
    return frozenset(files)


def _files_of(module: Path) -> tuple[Path, Path]:
    return module / "__init__.py", module.with_suffix(".py")


def _imports(node: ast.AST) -> Iterator[ast.Import | ast.ImportFrom]:
    """All but those for the type checker."""
    if isinstance(node, ast.Import | ast.ImportFrom):
        yield node
    for field in ("body", "orelse", "handlers", "finalbody", "cases"):
        if field != "body" or getattr(getattr(node, "test", None), "id", "") != "TYPE_CHECKING":
            for child in getattr(node, field, ()):
                yield from _imports(child)
