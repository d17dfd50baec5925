"""Profiles for shapes of revolution: rows of x and radius, from the axis back to the axis."""

import numpy as np

from ..._arrays import Floats
from ...errors import InputError


def two_lobes(
    left: Floats, right: Floats, bridge_length: float, bridge_radius: float, sectors: int, pieces: int | None
) -> Floats:
    """Two spheroids, each (semi-axis along x, radius), cut where they are as wide as the bridge between.

    The middle of the bridge is at x = 0. It has `pieces` rings of faces, or else as many as suit its length.
    """
    first, second = _lobe(left, bridge_radius, sectors), _lobe(right, bridge_radius, sectors)[::-1] * [-1, 1]
    edge = 2 * np.pi * max(left[1], right[1]) / sectors
    if pieces is None:
        if bridge_length < 1e-4 * edge:
            return np.vstack([first, second[1:]])
        # Powers of two, so that a growing bridge seldom changes its faces.
        pieces = 2 ** int(np.clip(np.ceil(np.log2(bridge_length / (2 * edge))), 0, 8))
    x = np.linspace(-0.5, 0.5, pieces + 1) * max(bridge_length, 1e-4 * edge)  # faces must keep some area
    bridge = np.column_stack([x[1:-1], np.full(pieces - 1, bridge_radius)])
    return np.vstack([first + np.array([x[0], 0.0]), bridge, second + np.array([x[-1], 0.0])])


def closed_profile(x: Floats, radius: Floats, when: str) -> Floats:
    """A user's profile, with flat ends where it stops short of the axis."""
    if len(x) != len(radius) or len(x) < 2:
        raise InputError(
            f"x and radius need the same number of points, at least 2, not {len(x)} and {len(radius)}"
        )
    points = np.column_stack([x, radius])[:: 1 if x[0] <= x[-1] else -1]
    points[points[:, 1] < 1e-7 * radius.max(), 1] = 0.0  # such as sin(π)
    if (np.diff(points[:, 0]) < 0).any() or x[0] == x[-1]:
        raise InputError(f"x must run from one end of the shape to the other without turning back{when}")
    wide = np.flatnonzero(points[:, 1])
    if not len(wide):
        raise InputError(f"radius is zero everywhere{when}")
    if len(wide) <= wide[-1] - wide[0]:
        pinch = points[wide[np.argmax(np.diff(wide) > 1)] + 1, 0]
        raise InputError(f"radius is zero at x = {pinch:g}{when}; for a shape that splits, use from_implicit")
    ends = [[points[max(wide[0] - 1, 0), 0], 0.0], [points[min(wide[-1] + 1, len(x) - 1), 0], 0.0]]
    points = np.vstack([ends[0], points[wide], ends[1]])
    return points[np.append(True, np.diff(points, axis=0).any(axis=1))]


def piece_counts(profile: Floats, sectors: int) -> np.ndarray:
    """Into how many parts to cut each piece of a profile, for faces that are not much longer than wide."""
    edge = max(4 * np.pi * profile[:, 1].max(), np.ptp(profile[:, 0])) / sectors
    return np.ceil(np.linalg.norm(np.diff(profile, axis=0), axis=1) / edge).astype(int)


def divided(profile: Floats, counts: np.ndarray) -> Floats:
    pieces = [
        np.linspace(a, b, n, endpoint=False) for a, b, n in zip(profile, profile[1:], counts, strict=False)
    ]
    return np.vstack([*pieces, profile[-1]])


def _lobe(semi_axes: Floats, opening: float, sectors: int) -> Floats:
    """From the far pole to the opening, which is at x = 0."""
    angles = np.linspace(0.0, np.pi - np.arcsin(opening / semi_axes[1]), sectors // 2 + 1)
    points = np.column_stack(
        [semi_axes[0] * (np.cos(angles[-1]) - np.cos(angles)), semi_axes[1] * np.sin(angles)]
    )
    points[-1] = 0.0, opening
    return points
