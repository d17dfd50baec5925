"""Parsing TOML, with a cure for each slip that Windows, word processors and spreadsheets bring."""

import re
import tomllib
from typing import Any

from ...errors import InputError

_SLIPS = (
    (r"[“”„‘’]", 'use straight quotes, "like these"'),
    (r"[\u00a0\u200b\u202f\u2007\ufeff]", "it holds an invisible special space; type the line again"),
    (r"[−–—]", "use a plain hyphen as the minus sign"),
    (r'"[^"]*\\', "write paths with forward slashes, or in 'single quotes'"),
    (r"=\s*[-+]?[\d.]+,\d", "write numbers with a decimal point, and without thousands marks"),
    (r"(?<![\w.])\.\d|\d\.(?!\w)", "a decimal point needs a digit on each side, as in 0.5 and 5.0"),
    (r"=\s*(True|TRUE|False|FALSE|Inf|INF)\b", "write true, false and inf in lower case"),
    (r";", "part the items of a list with commas, and start a comment with #"),
    (r"=\s*\(", "put a list in square brackets"),
    (r"=\s*[-+]?[\d.]+\s*[^\W\deE]", "give the number without its unit"),
    (r"=\s*(?!true|false|inf)[^\W\d]", 'put text in "quotes"'),
    (r"^\s*[^\s=\[][^=]*$", "write key = value, or start a title or a comment with #"),
)


def parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("its lists are nested too deeply to read") from None
    except ValueError as error:
        place = re.search(r" \(at line (\d+), column \d+\)", str(error))
        if place is None:
            raise InputError(
                f"it is not valid TOML: {error}; look for an unclosed bracket or quote"
            ) from None
        cause = str(error).replace(place[0], "")
        line = text.split("\n")[int(place[1]) - 1]
        code = line.split(" #")[0]
        if re.search("overwrite|twice", cause):
            cure = "this key or heading is there twice; remove one"
        else:
            cure = next((cure for slip, cure in _SLIPS if re.search(slip, code)), cause)
        raise InputError(f"line {place[1]}, {line.strip()[:70]!r}, is not valid TOML: {cure}") from None
