"""The one place where mesh files are checked for size and decoded."""

import codecs
import os
from pathlib import Path

from ...errors import InputError

MAX_BYTES = 2**30


def check_file(path: Path, where: str) -> None:
    if not os.path.isfile(path):
        raise InputError(f"{where} does not exist as a file; check the path {path}")
    size = path.stat().st_size
    if size > MAX_BYTES:
        raise InputError(f"{where} has {size:,} bytes, and the limit is {MAX_BYTES:,}; decimate the mesh")
    if not size:
        raise InputError(f"{where} is an empty file; export it again")


def read_text(path: Path, where: str) -> str:
    check_file(path, where)
    return decode(path.read_bytes())


def decode(data: bytes) -> str:
    """Text with plain line ends. Only names and comments can be spoilt by an unknown code page."""
    encoding = "utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    return data.decode(encoding, errors="replace").replace("\r\n", "\n").replace("\r", "\n")
