"""Following labels from one frame to the next: by a table of tracks, or by overlap and nearness."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations, compress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Floats, Ints
from ..._checks import listing
from ..._text import read_text
from ...errors import InputError, warn
from .movie import Movie
from .stack import Image

_CURE = "give the labels as a list, one entry a frame"
HEIR_SHARE = 0.1  # of a label's voxels that must lie in its forerunner
_VOLUME_JUMP = 1.5
_NEIGHBOURS = 60  # the objects of each frame that take part in a matching
# Costs, in which a step of one diameter is 1.
_UNMATCHED = 3.0  # of an object without a partner
_RESIZING = 2.0  # of a change of volume by a factor of e
_DIVISION = 1.0
_MARGIN = 1.0  # by which a matching must beat the next best to leave no doubt
_DAUGHTERS = 0.6, 1.1  # their volume together, over their mother's; nuclei shrink as they divide


class TrackTable:
    """The Cell Tracking Challenge's lines of a label, its first and last frame, and its parent."""

    def __init__(self, path: Path, movie: Movie) -> None:
        self.name = path.name
        self._tracks: dict[int, tuple[int, ...]] = {}
        for number, line in enumerate(read_text(path).split("\n"), 1):
            if words := re.findall(r"[^\s,;]+", line):
                if (
                    len(words) != 4
                    or not all(word.isdecimal() for word in words)
                    or int(words[0]) in self._tracks
                ):
                    raise InputError(
                        f"line {number} of {path} is {line[:60]!r}; each line needs four whole numbers: "
                        "a label of its own, its first and last frame, and its parent or 0"
                    )
                self._tracks[int(words[0])] = tuple(map(int, words[1:]))
        self._children: defaultdict[int, list[int]] = defaultdict(list)
        for label, (_, _, parent) in self._tracks.items():
            if parent not in (0, label):
                self._children[parent].append(label)
        numbers = [re.findall("[0-9]+", file.stem) for file in movie.paths]
        numbered = len(numbers) == movie.n_frames and all(numbers)
        self._frames = [int(own[-1]) for own in numbers] if numbered else list(range(movie.n_frames))

    @classmethod
    def beside(cls, movie: Movie) -> "TrackTable | None":
        for first in movie.paths[:1]:
            for name in ("man", "res") if first.name.startswith("man_") else ("res", "man"):
                if (path := first.with_name(f"{name}_track.txt")).is_file():
                    return cls(path, movie)
        return None

    def descendants(self, roots: list[Any], frame: int, where: str) -> list[int]:
        """The labels in `frame` of the first frame's tracks `roots`, and of all that come from them.

        A parent may end as its children begin, as in the Challenge, or go on beside them, as with a bud.
        """
        start, before, now = self._frames[0], self._frames[max(frame - 1, 0)], self._frames[frame]
        for label in roots:
            if label not in self._tracks or not self._tracks[label][0] <= start <= self._tracks[label][1]:
                raise InputError(
                    f"{self.name} has no track {label} in its frame {start}, so it is not the table of these "
                    f"masks; move it away, or {_CURE}"
                )
        family, present, lost = list(roots), [], []
        for label in family:
            first, last, _ = self._tracks[label]
            children = self._children[label]
            family += [child for child in children if child not in roots]  # so that a circle ends too
            if first <= now <= last:
                present.append(label)
            elif last < now:
                successors = [child for child in children if self._tracks[child][0] >= last]
                lost += [child for child in successors if self._tracks[child][0] > now]
                lost += [label] * (not successors and last >= before)
        if not present:
            raise InputError(
                f"by {self.name}, label {listing(roots)} has no descendant in {where}; "
                "leave out the frames without it, and give the others' times"
            )
        if lost:
            warn(f"by {self.name}, track {listing(lost)} is absent from {where}, so a body is missing")
        return sorted(present)


class Objects(NamedTuple):
    """The labels of a frame, with their volumes and centres, and the object of each voxel at `filled`."""

    labels: Any
    volumes: Floats
    centers: Floats
    filled: Ints
    owners: Ints
    shape: tuple[int, ...]
    spacing: tuple[float, ...]

    @classmethod
    def of(cls, image: Image, spacing: tuple[float, ...]) -> "Objects":
        filled = np.flatnonzero(image != 0)
        values = image.ravel()[filled]
        labels = np.unique(values)
        owners = np.searchsorted(labels, values)
        counts = np.bincount(owners)
        sums = np.column_stack([np.bincount(owners, axis) for axis in np.unravel_index(filled, image.shape)])
        centers = sums / counts[:, None] * spacing
        return cls(labels, counts * np.prod(spacing), centers, filled, owners, image.shape, spacing)

    def voxels(self, objects: Any) -> Floats:
        """(n, dim): the places of the voxels of one object or several."""
        own = self.filled[np.isin(self.owners, objects)]
        return np.column_stack(np.unravel_index(own, self.shape)) * np.array(self.spacing)


class _Fate(NamedTuple):
    """That an old object has become one or two new ones."""

    mother: int
    heirs: tuple[int, ...]
    cost: float


def match(before: Objects, labels: list[Any], now: Objects, where: str) -> tuple[list[Any], str]:
    """The labels that `labels` have become, and how that was found.

    All objects around them are matched at once, so that none is taken that better continues a neighbour.
    """
    own = np.flatnonzero(np.isin(before.labels, labels))
    old, new = (_nearest(objects, before.centers[own]) for objects in (before, now))
    own = np.flatnonzero(np.isin(old, own))
    was, volumes, inherited = before.volumes[old], now.volumes[new], _overlaps(before, old, now, new)
    fates = [
        fate
        for i, k in enumerate(old)
        for fate in _fates(i, now.centers[new] - before.centers[k], volumes, was[i], inherited[i])
    ]
    chosen, total = _cheapest(fates, len(old), len(new))
    ours = [fate for fate in chosen if fate.mother in own]
    taken, shares = {j for fate in chosen for j in fate.heirs}, inherited[own].sum(axis=0)
    pieces = set(np.flatnonzero((shares >= HEIR_SHARE) & (shares >= inherited.max(axis=0))).tolist()) - taken
    heirs = sorted(pieces.union(*(fate.heirs for fate in ours)))
    if not heirs:
        raise InputError(
            f"{where} has no object that overlaps label {listing(labels)} of the frame before, or lies "
            f"near it and is about as large; {_CURE}"
        )

    found, ratio = now.labels[new[heirs]].tolist(), volumes[heirs].sum() / was[own].sum()
    way = "overlap" if shares[heirs].min() >= HEIR_SHARE else "nearness"
    doubtful = len(heirs) > 2 * len(own) or not 1 / _VOLUME_JUMP < ratio < _VOLUME_JUMP
    doubtful |= any(not inherited[i, heirs].any() for i in set(own) - {fate.mother for fate in ours})
    for fate in ours:
        if not doubtful and shares[list(fate.heirs)].min() <= 0.5:
            rivals = [one for one in fates if one.mother not in own or one.heirs != fate.heirs]
            doubtful = fate.cost > _UNMATCHED or _cheapest(rivals, len(old), len(new))[1] - total < _MARGIN
    if doubtful:
        warn(
            f"label {listing(labels)} was followed by {way} to {listing(found)} in {where}, which has "
            f"{ratio:.0%} of its volume, and that is doubtful; check it, and if it is wrong {_CURE}"
        )
    newcomers = set(np.flatnonzero(inherited.sum(axis=0) < 0.5).tolist()) - taken - pieces
    if buds := _beside(now, new[heirs], new[sorted(newcomers)]):
        warn(
            f"label {listing(buds)} is new in {where}, right beside label {listing(found)}, and is left out; "
            f"if it is a bud, put a res_track.txt that names its parent beside the masks, or {_CURE}"
        )
    return found, way


def _beside(objects: Objects, ours: Ints, others: Ints) -> list[Any]:
    """The labels of those `others` whose gap to `ours` is less than their own radius."""
    from scipy.spatial import KDTree

    if not len(others):
        return []
    tree, found = KDTree(objects.voxels(ours)), []
    for k in others:
        reach = _radius(objects.volumes[k], len(objects.shape)) + max(objects.spacing)  # centre to centre
        if np.isfinite(tree.query(objects.voxels(k), distance_upper_bound=reach)[0]).any():
            found.append(objects.labels[k].item())
    return found


def _radius(volume: float, dim: int) -> float:
    return float(volume / (np.pi if dim == 2 else 4 * np.pi / 3)) ** (1 / dim)


def _fates(mother: int, offsets: Floats, volumes: Floats, was: float, inherited: Floats) -> Iterator[_Fate]:
    """Those that are cheaper than no match. Daughters are alike, and lie on either side of their mother."""
    offsets = offsets / (2 * _radius(was, offsets.shape[1]))
    steps, shares = (offsets**2).sum(axis=1), volumes / was
    costs = steps + _RESIZING * np.abs(np.log(shares)) - inherited
    for j in np.flatnonzero(costs < 2 * _UNMATCHED):
        yield _Fate(mother, (int(j),), costs[j])
    for j, k in combinations(np.flatnonzero((steps < 2 * _UNMATCHED) & (shares > 0.1) & (shares < 0.9)), 2):
        both = shares[j] + shares[k]
        resizing = abs(np.log(both / np.clip(both, *_DAUGHTERS))) + abs(np.log(shares[j] / shares[k])) / 2
        center = (shares[j] * offsets[j] + shares[k] * offsets[k]) / both
        cost = _DIVISION + center @ center + (steps[j] + steps[k]) / 4 + _RESIZING * resizing
        if (cost := cost - inherited[j] - inherited[k]) < 2 * _UNMATCHED:
            yield _Fate(mother, (int(j), int(k)), cost)


def _cheapest(fates: list[_Fate], n_old: int, n_new: int) -> tuple[list[_Fate], float]:
    """The fates that give each object at most one part, and their cost less that of matching nothing."""
    from scipy.optimize import LinearConstraint, milp

    if not fates:
        return [], 0.0
    parts = np.zeros((n_old + n_new, len(fates)))
    for k, fate in enumerate(fates):
        parts[[fate.mother, *(n_old + j for j in fate.heirs)], k] = 1
    costs = [fate.cost for fate in fates] - _UNMATCHED * parts.sum(axis=0)
    best = milp(costs, constraints=LinearConstraint(parts, ub=1), integrality=1, options={"node_limit": 1000})
    return list(compress(fates, best.x > 0.5)), best.fun


def _nearest(objects: Objects, points: Floats) -> Ints:
    distances = np.linalg.norm(objects.centers[:, None] - points, axis=2).min(axis=1)
    return np.sort(np.argsort(distances)[: _NEIGHBOURS + len(points)])


def _overlaps(before: Objects, old: Ints, now: Objects, new: Ints) -> Floats:
    """(old, new): the share of each new object's voxels that lay in each old one."""
    from scipy.sparse import coo_array

    at = np.searchsorted(before.filled, now.filled).clip(max=len(before.filled) - 1)
    shared = before.filled[at] == now.filled
    pairs = (before.owners[at[shared]], now.owners[shared])
    counts = coo_array((np.ones(len(pairs[0])), pairs), (len(before.labels), len(now.labels))).tocsr()
    return counts[old][:, new].toarray() / np.bincount(now.owners)[new]
