"""Which voxels of each frame are the object: by threshold, by label, or followed from the frame before."""

from collections import Counter
from collections.abc import Iterator
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Bools
from ..._checks import listing
from ...errors import InputError, warn
from .follow import HEIR_SHARE, Objects, TrackTable, match
from .movie import Movie
from .stack import Image

Box = tuple[slice, ...]

_MAX_LABELS = 64  # taken unasked; more distinct values than this are grey values
_RIM_SHARE = 0.9  # of the image's rim: what covers this much is likely the background


class Mask(NamedTuple):
    """The voxels of one label, cropped to `box`. `label` is None for a threshold."""

    label: Any
    box: Box
    voxels: Bools


def select(movie: Movie, label: Any, threshold: Any, follow: bool) -> Iterator[tuple[list[Mask], list[str]]]:
    """For each frame, the object's masks in its own voxels, and lines for the report. Two frames are held."""
    if threshold is not None:
        if label is not None or follow:
            raise InputError(
                "threshold is for grey values, and label and follow for label images; pass one kind"
            )
        if not isinstance(threshold, Real) or not np.isfinite(float(threshold)):
            raise InputError(f"threshold must be one finite number, not {threshold!r}")
        movie.warn_of("grey")
    wanted = _per_frame(label, movie.n_frames, follow)
    tracks = TrackTable.beside(movie) if follow and movie.n_frames > 1 else None
    watch = isinstance(label, Integral) and label != 0 and not follow
    masks: list[Mask] = []
    roots: list[Any] = []
    earlier: Any = None
    for i, image in enumerate(movie.crops()):
        where, labels = movie.name(i), wanted[i]
        notes: list[str] = []
        if image.dtype.kind == "f" and np.isnan(image.min()):
            raise InputError(
                f"{where} holds NaN; set those voxels to the background, as numpy.nan_to_num does"
            )
        if i == 0:
            _check_polarity(image, labels, threshold, where)
        if threshold is not None:
            yield [_above(image, threshold, where)], notes
            continue
        now: Any = movie.on_grid(i, image) if watch or follow else None
        if follow and not tracks:
            now = Objects.of(now, movie.grid.spacing)
        if i and follow:
            if tracks:
                labels, way = tracks.descendants(roots, i, where), tracks.name
            else:
                labels, way = match(earlier, [mask.label for mask in masks], now, where)
            notes.append(f"followed by {way} to label {listing(labels)}")
        elif labels is None:
            labels = _all_labels(image, where, first=i == 0)
            notes += [f"took labels {listing(labels)} as separate bodies"] * (len(labels) > 1)
        previous, masks = masks, [_labelled(image, one, where) for one in labels]
        if i == 0:
            roots = labels
            if tracks and (buds := sorted(set(tracks.descendants(roots, i, where)) - set(roots))):
                masks += [_labelled(image, bud, where) for bud in buds]
                notes.append(f"took label {listing(buds)} too, as a descendant by {tracks.name}")
        elif watch:
            last = previous[0]._replace(box=movie.box_on_grid(i - 1, previous[0].box))
            watch = not _has_jumped(earlier, last, now, where)
        earlier = now
        yield masks, notes


def _check_polarity(image: Image, labels: list[int] | None, threshold: float | None, where: str) -> None:
    """A dark cell on white would give the background."""
    if labels is not None and 0 not in labels:
        return
    rim = np.concatenate([image[..., [0, -1], :].ravel(), image[..., [0, -1]].ravel()])
    if labels is not None and np.mean(rim == 0) > _RIM_SHARE:
        raise InputError(
            f"0 is the background of {where}, as it fills the rim; label=0 is for a dark cell on white"
        )
    if labels is None and np.mean(rim > (threshold or 0)) > _RIM_SHARE and image.min() <= (threshold or 0):
        cure = "pass label=0" if threshold is None else "invert it"
        warn(f"the object fills the rim of {where}, which may be inverted; if the cell is dark, {cure}")


def bounding_box(voxels: Bools) -> Box | None:
    box: list[slice] = []
    for axis in range(voxels.ndim):
        filled = np.flatnonzero(voxels[tuple(box)].any(axis=tuple(set(range(voxels.ndim)) - {axis})))
        if not len(filled):
            return None
        box.append(slice(int(filled[0]), int(filled[-1]) + 1))
    return tuple(box)


def _per_frame(label: Any, n: int, follow: bool) -> list[list[int] | None]:
    def labels(entry: Any) -> list[int]:
        values = list(entry) if np.iterable(entry) and not isinstance(entry, str) else [entry]
        if not values or not all(
            isinstance(one, Real) and (one != 0 or not follow) and float(one) % 1 == 0 for one in values
        ):
            raise InputError(
                f"label must be a whole number{' other than 0' * follow}, or one entry a frame, "
                f"each such a number or a list of them; not {entry!r}"
            )
        return list(dict.fromkeys(int(one) for one in values))

    if label is None:
        return [None] * n
    if follow or isinstance(label, str) or not np.iterable(label):
        return [labels(label)] * n
    entries = list(label)
    if len(entries) == n:
        return [labels(entry) for entry in entries]
    if n == 1:
        return [labels(entries)]
    raise InputError(
        f"label has {len(entries)} entries for {n} frames; give one entry a frame, like [5, 1, [7, 12]], "
        "or one number for all"
    )


def _values(image: Image) -> list[Any]:
    """The distinct values but 0, found a slice at a time and given up on once they are plainly grey."""
    found = np.empty(0, image.dtype)
    for plane in image if image.ndim == 3 else [image]:
        found = np.union1d(found, plane[plane != 0])
        if len(found) > 100 * _MAX_LABELS:
            break
    return [int(value) if value % 1 == 0 else value for value in found.tolist()]


def _all_labels(image: Image, where: str, first: bool) -> list[Any]:
    """A movie that starts with one object needs no label, even if its daughters get their own."""
    values = _values(image)
    if not values:
        raise InputError(f"{where} is empty; segment it again, or leave it out and give the others' times")
    whole = all(isinstance(value, int) for value in values)
    if len(values) > (_MAX_LABELS if whole and not first else 1):
        raise InputError(
            f"{where} holds {len(values)} values besides 0 ({listing(values)}); "
            "pass label= to pick an object, or threshold= if these are grey values"
        )
    return values


def _cropped(label: Any, voxels: Bools) -> Mask | None:
    box = bounding_box(voxels)
    return None if box is None else Mask(label, box, voxels[box].copy())


def _above(image: Image, threshold: float, where: str) -> Mask:
    mask = _cropped(None, image > threshold)
    if mask is None:
        raise InputError(
            f"{where} is empty above the threshold {threshold}: its values reach {image.max()}; lower it"
        )
    return mask


def _labelled(image: Image, label: Any, where: str) -> Mask:
    mask = _cropped(label, image == label)
    if mask is None:
        values = _values(image)
        raise InputError(
            f"{where} has no label {label}: it {f'holds {listing(values)}' if values else 'is empty'}; "
            "if labels change between frames, give one entry a frame or pass follow=True"
        )
    return mask


def _covering(mask: Mask, image: Image) -> Counter[Any]:
    values = image[mask.box][mask.voxels]
    labels, counts = np.unique(values[values != 0], return_counts=True)
    return Counter(dict(zip(labels.tolist(), counts.tolist(), strict=True)))


def _has_jumped(earlier: Image, mask: Mask, image: Image, where: str) -> bool:
    """Warn if another label has plainly taken the place of a fixed one."""
    label, covering = mask.label, _covering(mask, image)
    best = max(covering, key=lambda one: covering[one], default=label)
    if covering[label] >= covering[best] / 4:
        return False
    taker = _labelled(image, best, where)
    if covering[best] < max(HEIR_SHARE * taker.voxels.sum(), *_covering(taker, earlier).values()):
        return False
    warn(
        f"label {label} seems to jump to another object in {where}, where label {best} has taken its place; "
        "if labels are renumbered in each frame, give one entry a frame or pass follow=True"
    )
    return True
