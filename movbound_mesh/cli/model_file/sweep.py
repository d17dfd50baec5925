"""The cases of a parameter sweep: one copy of the model file for each combination of values."""

import math
import re
from collections.abc import Iterator
from copy import deepcopy
from itertools import product
from typing import Any

from ..._text import suggest
from ...errors import InputError

MAX_CASES = 10_000

Key = tuple[str, ...]


def cases(document: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The documents by name, such as "diffusion=0.1,rate=2", which can serve as the name of a file."""
    axes = dict(_axes(document["sweep"], ()))
    if (count := math.prod(map(len, axes.values()))) > MAX_CASES:
        raise InputError(f"the sweep has {count:,} combinations, and {MAX_CASES:,} is the most; split it")
    labels = [_labels(key, values, list(axes)) for key, values in axes.items()]
    documents = {}
    for names, values in zip(product(*labels), product(*axes.values()), strict=True):
        case = deepcopy({name: section for name, section in document.items() if name != "sweep"})
        for key, value in zip(axes, values, strict=True):
            _set(case, key, deepcopy(value))
        documents[",".join(names)] = case
    return documents


def _axes(table: dict[str, Any], above: Key) -> Iterator[tuple[Key, list[Any]]]:
    """A dotted key means the same with and without quotes."""
    for name, values in table.items():
        key = (*above, *name.split("."))
        if isinstance(values, dict):
            yield from _axes(values, key)
        elif not isinstance(values, list) or not values:
            raise InputError(f"sweep.{'.'.join(key)} must be a list of the values to try")
        elif any(value in values[:index] for index, value in enumerate(values)):
            raise InputError(f"sweep.{'.'.join(key)} lists a value twice; remove one")
        elif key == ("run", "output"):
            raise InputError("run.output cannot be swept; each case gets its own file in that folder")
        else:
            yield key, values


def _labels(key: Key, values: list[Any], keys: list[Key]) -> list[str]:
    """The shortest ending of the key that no other has, with each value, or its number if it is unwieldy."""
    endings = (key[-length:] for length in range(1, len(key) + 1))
    ending = next((end for end in endings if sum(other[-len(end) :] == end for other in keys) == 1), key)
    name = re.sub(r"[^\w.-]", "_", ".".join(ending))
    shown = [str(value).lower() if isinstance(value, bool) else str(value) for value in values]
    distinct = len({each.lower() for each in shown}) == len(shown)  # some file systems ignore case
    if distinct and all(re.fullmatch(r"[\w.+-]{1,24}", each) for each in shown):
        return [f"{name}={each}" for each in shown]
    return [f"{name}={number}of{len(values)}" for number in range(1, len(values) + 1)]


def _set(document: dict[str, Any], key: Key, value: Any) -> None:
    """Only the last step may be new: a key that the file leaves at its default."""
    holder: Any = document
    for depth, step in enumerate(key):
        last = depth == len(key) - 1
        known = list(holder) if isinstance(holder, dict) else []
        if isinstance(holder, list):
            known = [str(number + 1) for number in range(len(holder))]
        if step not in known and not (last and isinstance(holder, dict)):
            place = ".".join(key[:depth]) or "the file"
            raise InputError(f"sweep.{'.'.join(key)}: {place} has no {step!r}; {suggest(step, known)}")
        index = int(step) - 1 if isinstance(holder, list) else step
        if last:
            holder[index] = value
        else:
            holder = holder[index]
