"""Keyframes and legs as plain arrays, and back, exact to the bit."""

from collections.abc import Mapping, Sequence
from hashlib import blake2b
from itertools import pairwise
from typing import Any

import numpy as np

from ...errors import InputError
from ...mesh.surface import Surface
from ..keyframes import Keyframes
from ..leg import Leg
from ..lineage import Lineage

VERSION = 1
Arrays = dict[str, np.ndarray]
Packed = tuple[dict[str, Any], Arrays]  # the first goes into JSON


class _Pool:
    """Arrays laid end to end. One that is used many times, as faces are, is stored once."""

    def __init__(self) -> None:
        self.arrays: list[np.ndarray] = []
        self._rows: dict[bytes, tuple[int, int]] = {}
        self._end = 0

    def add(self, array: np.ndarray) -> tuple[int, int]:
        key = blake2b(array.tobytes()).digest()
        if key not in self._rows:
            self._rows[key] = self._end, self._end + len(array)
            self._end += len(array)
            self.arrays.append(array)
        return self._rows[key]


def pack(keyframes: Keyframes, stretches: Sequence[list[Leg]] = ()) -> Packed:
    """The keyframes, and the legs from each to the next if they are given."""
    meta, arrays = pack_legs([leg for stretch in stretches for leg in stretch], keyframes.surfaces)
    meta |= {
        "version": VERSION,
        "tracked": keyframes.motion == "tracked",
        "motion": keyframes.motion,
        "measured": keyframes.measured,
        "tolerance": keyframes.tolerance,
        "offsets": None if keyframes.offsets is None else keyframes.offsets.tolist(),
        "repairs": [list(repairs) for repairs in keyframes.repairs],
        "legs_per_stretch": [len(stretch) for stretch in stretches],
    }
    return meta, {"times": keyframes.times, **arrays}


def unpack(meta: dict[str, Any], arrays: Mapping[str, np.ndarray]) -> tuple[Keyframes, list[list[Leg]]]:
    if meta["version"] > VERSION:
        raise InputError(
            f"this boundary is stored in format {meta['version']}, newer than format {VERSION} that this "
            "version reads; upgrade movbound-mesh"
        )
    legs, surfaces = unpack_legs(meta, arrays)
    keyframes = Keyframes(
        np.array(arrays["times"]),
        surfaces,
        meta["repairs"],
        meta.get("motion", "tracked" if meta["tracked"] else "nearest"),
        meta["tolerance"],
        None if meta["offsets"] is None else np.array(meta["offsets"]),
        meta.get("measured", False),
    )
    return keyframes, [legs[low:high] for low, high in pairwise(np.cumsum([0, *meta["legs_per_stretch"]]))]


def pack_legs(legs: list[Leg], others: Sequence[Surface] = ()) -> Packed:
    """`surfaces` and `legs` hold ranges of rows in `vectors`, `faces` and `bodies`. `others` come first."""
    vectors, faces, bodies = _Pool(), _Pool(), _Pool()
    surfaces = [
        [*vectors.add(surface.vertices), *faces.add(surface.faces), *bodies.add(surface.bodies)]
        for surface in [*others, *(leg.surface for leg in legs)]
    ]
    rows = [[*vectors.add(leg.velocity), leg.lands] for leg in legs]
    lineages = {
        str(k): [list(map(list, leg.lineage.heirs)), list(leg.lineage.vanished), list(leg.lineage.appeared)]
        for k, leg in enumerate(legs)
        if leg.lineage != Lineage.unchanged(leg.surface.n_bodies)
    }
    stranded = {str(k): leg.stranded.tolist() for k, leg in enumerate(legs) if len(leg.stranded)}
    return {"lineages": lineages, "stranded": stranded}, {
        "vectors": np.concatenate(vectors.arrays),
        "faces": np.concatenate(faces.arrays, dtype=np.int32),
        "bodies": np.concatenate(bodies.arrays, dtype=np.int32),
        "surfaces": np.array(surfaces, np.int64),
        "legs": np.array(rows, np.int64).reshape(-1, 3),
        "leg_times": np.array([[leg.start, leg.end, leg.seam] for leg in legs], np.float64).reshape(-1, 3),
    }


def unpack_legs(meta: dict[str, Any], arrays: Mapping[str, np.ndarray]) -> tuple[list[Leg], list[Surface]]:
    """The legs, and the other surfaces."""
    vectors, rows, times = np.array(arrays["vectors"]), arrays["legs"], arrays["leg_times"].tolist()
    faces, bodies = np.array(arrays["faces"], np.int64), np.array(arrays["bodies"], np.int64)
    surfaces = [Surface(vectors[a:b], faces[c:d], bodies[e:f]) for a, b, c, d, e, f in arrays["surfaces"]]
    if any(each.faces.min() < 0 or each.faces.max() >= len(each.vertices) for each in surfaces):
        raise ValueError("a face has a vertex that is not stored")
    legs, others = [], len(surfaces) - len(rows)
    for k, surface in enumerate(surfaces[others:]):
        (low, high, lands), (start, end, seam) = rows[k], times[k]
        lineage = Lineage.unchanged(surface.n_bodies)
        if str(k) in meta["lineages"]:
            heirs, vanished, appeared = meta["lineages"][str(k)]
            lineage = Lineage(tuple(map(tuple, heirs)), tuple(vanished), tuple(appeared))
        stranded = np.array(meta.get("stranded", {}).get(str(k), ()), np.int64)
        if ((stranded < 0) | (stranded >= len(surface.faces))).any():
            raise ValueError("a stranded face is not stored")
        legs.append(Leg(start, end, surface, vectors[low:high], bool(lands), lineage, seam, stranded))
    return legs, surfaces[:others]
