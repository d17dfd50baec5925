"""Text that people wrote: files in whatever encoding their editor chose, and misspelt names."""

import codecs
import difflib
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from .errors import InputError, warn

MAX_BYTES = 64 * 2**20
WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # how .xlsx and .xls begin

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(path: Path) -> str:
    """The text of a file, without a byte-order mark and with every line ending in a plain newline."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist; check the name and the folder") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is over {MAX_BYTES >> 20} MB, too large for a table or a model file")
    text = "" if data.startswith(WORKBOOKS) else _decode(data, path).rstrip("\0")  # ZEN ends with a NUL
    if "\0" in text or (len(data) > 4 and not text):
        raise InputError(f"{path} is not plain text; save a table as CSV, and a model file as UTF-8 text")
    # Ctrl-Z is the end-of-file mark of old Windows tools.
    return re.sub(r"\r+\n?", "\n", text).lstrip("\ufeff").rstrip("\x1a")


def _decode(data: bytes, path: Path) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data.count(0) > len(data) / 4:  # mostly Latin text in unmarked UTF-16
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    if encoding is not None and len(data) % 2 and data.endswith(b"\0\0"):  # a lone NUL after two-byte text
        data = data[:-1]
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is not None or 0 in data.rstrip(b"\0"):
            raise InputError(
                f"{path} is damaged, or is not text (byte {error.start}); save it again"
            ) from None
        text = data.decode("cp1252", errors="replace")
        line = data.count(b"\n", 0, error.start)
        shown = text.split("\n")[line].strip()[:60]
        warn(
            f"{path} is not UTF-8, so it was read as Windows-1252, in which line {line + 1} is {shown!r}; "
            "if that is wrong, save the file as UTF-8"
        )
        return text


def plain_name(name: str) -> str:
    """A key or a heading, whatever its letter case and however its words are joined."""
    return re.sub(r"[\s_-]+", "_", name.strip().lower())


def suggest(name: str, known: Iterable[str]) -> str:
    """The cure for a name that is not one of `known`, as the end of a message."""
    by_plain = {plain_name(option): option for option in known}
    close = difflib.get_close_matches(plain_name(name), by_plain, n=1)
    if close:
        return f"did you mean {by_plain[close[0]]!r}?"
    return f"choose from {', '.join(by_plain.values())}" if by_plain else "remove it"


def pick(what: str, chosen: str | Iterable[str] | None, known: Sequence[str]) -> list[str]:
    """The names that an argument stands for: one name, several, or None for all."""
    if chosen is None:
        return list(known)
    names = [chosen] if isinstance(chosen, str) or not isinstance(chosen, Iterable) else list(chosen)
    for name in names:
        if name not in known:
            raise InputError(f"there is no {what} {name!r}; {suggest(str(name), known)}")
    return list(dict.fromkeys(names))


def as_cell(text: str) -> str:
    """For a CSV file. An apostrophe keeps a spreadsheet from running the text as a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def csv_encoding(texts: Iterable[str]) -> str:
    """Excel reads UTF-8 only after a byte-order mark, which a file of plain ASCII is spared."""
    return "utf-8" if all(text.isascii() for text in texts) else "utf-8-sig"
