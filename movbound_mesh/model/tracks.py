"""Reduce a region, whose parameters may be any functions of time, to the tables that the engine reads."""

from dataclasses import fields
from functools import reduce

import numpy as np

from .._arrays import Bools, Floats, Records
from ..engine.plan import Plan
from ..errors import InputError, warn
from ..results.regions import FAR, RegionTrack, Shape, evaluate, interpolate
from .regions import Combination, Region, Voxels
from .regions.solids import Solid
from .sampling import sample

MOST_DISTANCES = 60_000_000  # finding them takes about 50 bytes each
_EVERYWHERE = np.array([[-FAR] * 3, [FAR] * 3])


def track(region: Region, clock: Plan, size: float, *, distance: bool = True) -> RegionTrack:
    """The region at the steps of `clock`, in a model of this size.

    distance: False if kernels ask only which side of the edge a point is on, which spares Voxels a map.
    """
    if isinstance(region, Combination):
        distinct = {id(part): part for part in region.parts}
        tracks = {key: track(part, clock, size, distance=distance) for key, part in distinct.items()}
        return _combined(tuple(tracks[id(part)] for part in region.parts), tuple(map(int, region.program)))
    if isinstance(region, Voxels):
        return _mask(region, distance)
    assert isinstance(region, Solid)
    return _solid(region, clock, size)


def _solid(region: Solid, clock: Plan, size: float) -> RegionTrack:
    tables = []
    for field in fields(region):
        given, what = getattr(region, field.name), f"{type(region).__name__}'s {field.name}"
        if callable(given):
            tables.append(sample(given, clock, what, scale=size, allow_inf=region._unbounded))
        else:
            tables.append((np.zeros(1), np.clip([given], -FAR, FAR)))
    times = reduce(np.union1d, (knots for knots, _ in tables))
    columns = [interpolate(times, knots, values.reshape(len(knots), -1)) for knots, values in tables]
    for t in times[region._doubtful(*columns)][:1].tolist():
        region._parameters(t)  # says what is wrong
    if region._moves and region._empty(*columns).all():
        warn(
            f"{region} is empty at every step of dt = {clock.dt:g}; "
            "state a pulse that is shorter than a step with during="
        )
    return RegionTrack(region._shape, times, region._values(*columns))


def _mask(region: Voxels, distance: bool) -> RegionTrack:
    if not region.values.any():
        return RegionTrack(Shape.BALL, np.zeros(1), np.array([[FAR, FAR, FAR, 0, 0, 0]]))
    grid, box = region._cropped()
    mask = grid != 0
    distances = _distances(mask.reshape(mask.shape[: region.values.ndim]), region) if distance else None
    return RegionTrack(Shape.MASK, np.zeros(1), box, mask.astype(np.uint8), distances=distances)


def _distances(mask: Bools, region: Voxels) -> Records:
    """From the edge, at the voxels' centres, corners, and the middles of their sides; they are exact."""
    from scipy.ndimage import distance_transform_edt

    if np.prod(2.0 * np.array(mask.shape) + 1) > MOST_DISTANCES:
        raise InputError(f"{region} has too many voxels to map the distance to its edge; bin the image")
    touching = []
    for side in (np.pad(mask, 1), ~np.pad(mask, 1)):
        for _ in range(mask.ndim):
            doubled = np.repeat(side, 2, axis=0)[1:-1]
            side = np.moveaxis(doubled[:-1] | doubled[1:], 0, -1)
        touching.append(side)
    found = distance_transform_edt(~(touching[0] & touching[1]), np.array(region.spacing[::-1]) / 2)
    return np.atleast_3d(found).astype(np.float32)


def _combined(parts: tuple[RegionTrack, ...], program: tuple[int, ...]) -> RegionTrack:
    """Its own values are a box that holds it."""
    times = np.unique(np.concatenate([part.times for part in parts]))
    times = np.union1d(times, np.linspace(0, times[-1], 257))

    def swept(part: RegionTrack) -> Floats:
        """Each box also holds those before and after it, so that any blend of two holds what lies between."""
        boxes = np.pad(part.boxes(times), ((1, 1), (0, 0), (0, 0)), mode="edge")
        return _hull(_hull(boxes[:-2], boxes[2:]), boxes[1:-1])

    everywhere = np.tile(_EVERYWHERE, (len(times), 1, 1))
    boxes = evaluate(program, map(swept, parts), lambda _: everywhere, _overlap, _hull)
    return RegionTrack(Shape.COMBINATION, times, boxes.reshape(-1, 6), parts=parts, program=program)


def _hull(a: Floats, b: Floats) -> Floats:
    return np.stack([np.minimum(a[:, 0], b[:, 0]), np.maximum(a[:, 1], b[:, 1])], axis=1)


def _overlap(a: Floats, b: Floats) -> Floats:
    return np.stack([np.maximum(a[:, 0], b[:, 0]), np.minimum(a[:, 1], b[:, 1])], axis=1)
