"""The legs that have been built: the latest in memory, and the rest in a temporary file."""

import io
import mmap
import os
from collections import OrderedDict
from contextlib import suppress
from dataclasses import replace
from tempfile import TemporaryFile
from typing import IO, Any
from weakref import finalize

import numpy as np

from ..leg import Leg
from .archive import pack_legs, unpack_legs

_MEMORY = 64e6  # bytes, so that a long movie does not fill the memory


class LegCache:
    """Legs by the number of their stretch. Where no file can be written, old ones are forgotten."""

    def __init__(self) -> None:
        self._recent: OrderedDict[int, tuple[list[Leg], int]] = OrderedDict()
        self._written: dict[int, tuple[dict[str, Any], slice]] = {}
        self._file: IO[bytes] | None = None
        self._process = os.getpid()

    def __contains__(self, stretch: int) -> bool:
        return stretch in self._recent or stretch in self._written

    def __getitem__(self, stretch: int) -> list[Leg]:
        if stretch not in self._recent:
            self[stretch] = self._read(stretch)
        self._recent.move_to_end(stretch)
        return self._recent[stretch][0]

    def __setitem__(self, stretch: int, legs: list[Leg]) -> None:
        # A fresh surface holds none of what was worked out about the old one.
        legs = [replace(leg, surface=replace(leg.surface)) for leg in legs]
        arrays = (array for leg in legs for array in (leg.velocity, leg.surface.vertices, leg.surface.faces))
        self._recent[stretch] = legs, sum({id(array): array.nbytes for array in arrays}.values())
        while len(self._recent) > 2 and sum(size for _, size in self._recent.values()) > _MEMORY:
            oldest, (legs, _) = self._recent.popitem(last=False)
            if oldest not in self._written and self._process == os.getpid():  # a fork shares the file
                with suppress(OSError):
                    self._write(oldest, legs)

    def _write(self, stretch: int, legs: list[Leg]) -> None:
        if self._file is None:
            self._file = TemporaryFile(buffering=0)  # noqa: SIM115
            finalize(self, self._file.close)
        meta, arrays = pack_legs(legs)
        data, start = io.BytesIO(), self._file.seek(0, os.SEEK_END)
        np.savez(data, **arrays)  # type: ignore[arg-type]
        if self._file.write(data.getvalue()) == data.tell():
            self._written[stretch] = meta, slice(start, start + data.tell())

    def _read(self, stretch: int) -> list[Leg]:
        assert self._file is not None
        meta, place = self._written[stretch]
        with mmap.mmap(self._file.fileno(), 0, access=mmap.ACCESS_READ) as whole:  # it moves no file pointer
            return unpack_legs(meta, np.load(io.BytesIO(whole[place])))[0]
