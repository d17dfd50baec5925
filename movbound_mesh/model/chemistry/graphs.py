"""What is connected to what."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TypeVar

Item = TypeVar("Item", bound=Hashable)


def groups(items: Sequence[Item], neighbors: Callable[[Item], Iterable[Item]]) -> list[list[Item]]:
    """The connected components, and their members, in the order of `items`."""
    leader = {item: item for item in items}
    for item in items:
        for old in {leader[other] for other in neighbors(item)} - {leader[item]}:
            leader = {member: leader[item] if first == old else first for member, first in leader.items()}
    return [[item for item in items if leader[item] == first] for first in dict.fromkeys(leader.values())]


def closure(start: Item, neighbors: Callable[[Item], Iterable[Item]]) -> set[Item]:
    """All that can be reached from `start`, and itself."""
    found = [start]
    for item in found:
        found += set(neighbors(item)).difference(found)
    return set(found)
