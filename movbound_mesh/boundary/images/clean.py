"""From the mask of a label to its bodies, less stray specks and small cavities."""

import numpy as np

from ..._arrays import Bools
from ..._checks import count
from ...errors import warn
from .select import Mask

SPECK = 0.05  # the default of `speck`
_NOTABLE = 0.02  # share of a label's voxels whose change is worth a warning as well as a report


def split_bodies(mask: Mask, others: list[Mask], speck: float, where: str, repairs: list[str]) -> list[Mask]:
    """Pieces below `speck` times the largest are dropped, and cavities below that share are filled."""
    from scipy import ndimage

    pieces, _ = ndimage.label(mask.voxels)
    sizes = np.bincount(pieces[mask.voxels])[1:]
    small = sizes < speck * sizes.max()
    owner = "" if mask.label is None or not others else f" of label {mask.label}"

    def report(done: str, n: int, what: tuple[str, str], voxels: int) -> None:
        line = f"{done} {count(n, *what)}{owner} ({count(voxels, 'voxel')})"
        repairs.append(line)
        if voxels > _NOTABLE * sizes.sum():
            warn(f"{where}: {line}, {voxels / sizes.sum():.0%} of the object; to keep them, lower speck")

    if small.any():
        report("dropped", small.sum(), ("stray speck", "stray specks"), sizes[small].sum())
    bodies, filled, kept = [], [], 0
    boxes = ndimage.find_objects(pieces)
    for i in np.flatnonzero(~small):
        box = tuple(
            slice(a.start + b.start, a.start + b.stop) for a, b in zip(mask.box, boxes[i], strict=True)
        )
        body = Mask(mask.label, box, pieces[boxes[i]] == i + 1)
        # The outside is piece 1 of the padded background.
        hollows = ndimage.label(np.pad(~body.voxels, 1, constant_values=True))[0][(slice(1, -1),) * len(box)]
        volumes = np.bincount(hollows[hollows > 1], minlength=2)
        fill = (volumes > 0) & (volumes < speck * sizes[i])
        for other in others:
            fill[hollows[within(other, body)]] = False
        body.voxels[fill[hollows]] = True
        bodies.append(body)
        filled += volumes[fill].tolist()
        kept += int(np.count_nonzero(volumes[~fill]))
    if filled:
        report("filled", len(filled), ("cavity", "cavities"), sum(filled))
    if kept:
        repairs.append(f"kept {count(kept, 'large cavity', 'large cavities')}{owner}")
    return bodies


def within(other: Mask, frame: Mask) -> Bools:
    """The voxels of `other` in the box of `frame`."""
    found = np.zeros_like(frame.voxels)
    shared = [(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(other.box, frame.box, strict=True)]
    if all(low < high for low, high in shared):
        here, there = (
            tuple(
                slice(low - s.start, high - s.start) for (low, high), s in zip(shared, mask.box, strict=True)
            )
            for mask in (frame, other)
        )
        found[here] = other.voxels[there]
    return found
