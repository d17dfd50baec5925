"""A file whose changes take effect all at once or not at all, which HDF5 alone does not give.

New bytes go straight to the end of the file, where nothing yet points to them. Changes to older bytes wait
in memory. A commit appends them as a journal, syncs, writes them in place, syncs, and cuts the journal off.
A file that ends in a whole journal is read as if that had been applied; a torn one is ignored.

    journal = page numbers (n x int64) | pages (n x PAGE bytes) | TRAILER
"""

import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from io import FileIO, RawIOBase
from typing import Any

PAGE = 4096
MAGIC = b"MBJOURN1"
TRAILER = struct.Struct("<8sQQI")  # magic, n, the file's size without the journal, CRC-32 of all before it


class JournaledFile(RawIOBase):
    """A view of `disk` for h5py to read and write.

    Writing never raises, as HDF5 does not survive a failed write. The error comes out of `commit`, and
    this view is of no use after it.
    """

    def __init__(self, disk: FileIO) -> None:
        self._disk = disk
        self._position = 0
        self._failure: OSError | None = None
        length = disk.seek(0, os.SEEK_END)
        self._size, self._held = self._read_journal(length) or (length, {})
        self._committed = self._size
        self.interrupted = (
            self._size != length
        )  # a commit was cut short; `settle` completes it before writing

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def tell(self) -> int:
        return self._position

    def truncate(self, size: int | None = None) -> int:
        self._size = self._position if size is None else size
        return self._size

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        self._read_at(self._position, view)
        if self._held:
            for page, in_page, in_view in _pages(self._position, len(view)):
                if page in self._held:
                    view[in_view] = self._held[page][in_page]
        self._position += len(view)
        return len(view)

    def write(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        start, self._position = self._position, self._position + len(view)
        self._size = max(self._size, self._position)
        old = min(max(_whole_pages(self._committed) - start, 0), len(view))
        self._hold(start, view[:old])
        if self._failure is None:
            try:
                self._write_at(start + old, view[old:])
            except OSError as error:
                self._failure = error
        if self._failure is not None:
            self._hold(start + old, view[old:])
        return len(view)

    def commit(self) -> None:
        try:
            if self._failure is not None:
                raise self._failure
            self._sync()  # a journal must not reach the disk before the new bytes that it points to
            if self._held:
                self._write_journal()
        except OSError:
            with suppress(OSError):
                self._disk.truncate(self._committed)
            raise
        self.settle()

    def settle(self) -> None:
        """Write the journalled pages in place. Doing so twice does no harm."""
        for page, content in sorted(self._held.items()):
            self._write_at(page * PAGE, content)
        self._sync()
        self._disk.truncate(self._size)
        self._held, self._committed, self.interrupted = {}, self._size, False

    def _hold(self, start: int, view: memoryview) -> None:
        for page, in_page, in_view in _pages(start, len(view)):
            if page not in self._held:
                self._held[page] = bytearray(PAGE)
                self._read_at(page * PAGE, memoryview(self._held[page]))
            self._held[page][in_page] = view[in_view]

    def _write_journal(self) -> None:
        position = _whole_pages(max(self._size, self._disk.seek(0, os.SEEK_END)))
        count, checksum = len(self._held), 0
        fields = TRAILER.pack(MAGIC, count, self._size, 0)[:-4]
        parts: list[bytes | bytearray] = [
            struct.pack(f"<{count}q", *self._held),
            *self._held.values(),
            fields,
        ]
        for part in parts:
            self._write_at(position, part)
            position, checksum = position + len(part), zlib.crc32(part, checksum)
        self._write_at(position, struct.pack("<I", checksum))
        self._sync()

    def _read_journal(self, length: int) -> tuple[int, dict[int, bytearray]] | None:
        if length < TRAILER.size:
            return None
        trailer = bytearray(TRAILER.size)
        self._read_at(length - TRAILER.size, memoryview(trailer))
        magic, count, size, checksum = TRAILER.unpack(trailer)
        start = length - TRAILER.size - count * (8 + PAGE)
        if magic != MAGIC or start < size:
            return None
        journal = memoryview(bytearray(length - start - 4))
        self._read_at(start, journal)
        if zlib.crc32(journal) != checksum:
            return None
        numbers, pages = struct.unpack_from(f"<{count}q", journal), journal[8 * count :]
        return size, {page: bytearray(pages[i * PAGE : (i + 1) * PAGE]) for i, page in enumerate(numbers)}

    def _read_at(self, position: int, view: memoryview) -> None:
        """Past the end there are zeros, as HDF5 expects."""
        self._disk.seek(position)
        while view and (count := self._disk.readinto(view)):
            view = view[count:]
        view[:] = bytes(len(view))

    def _write_at(self, position: int, content: bytes | bytearray | memoryview) -> None:
        view = memoryview(content)
        self._disk.seek(position)
        while view:
            view = view[self._disk.write(view) :]

    def _sync(self) -> None:
        os.fsync(self._disk.fileno())


def _whole_pages(length: int) -> int:
    return -(-length // PAGE) * PAGE


def _pages(start: int, length: int) -> Iterator[tuple[int, slice, slice]]:
    """Each page that a stretch of bytes touches, and where they overlap: in the page, and in the stretch."""
    position, end = start, start + length
    while position < end:
        page, offset = divmod(position, PAGE)
        count = min(PAGE - offset, end - position)
        yield page, slice(offset, offset + count), slice(position - start, position - start + count)
        position += count
