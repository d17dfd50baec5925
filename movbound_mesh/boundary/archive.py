"""A timeline as plain arrays, and back, exact to the bit."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..mesh.surface import Surface
from .keyframes import Keyframes
from .leg import Leg
from .lineage import Lineage
from .timeline import Timeline

VERSION = 1
Arrays = dict[str, np.ndarray]


class _Pool:
    """Arrays laid end to end. One that is used many times, as faces are, is stored once."""

    def __init__(self) -> None:
        self.arrays: list[np.ndarray] = []
        self._rows: dict[int, tuple[int, int]] = {}
        self._end = 0

    def add(self, array: np.ndarray) -> tuple[int, int]:
        if id(array) not in self._rows:
            self._rows[id(array)] = self._end, self._end + len(array)
            self._end += len(array)
            self.arrays.append(array)
        return self._rows[id(array)]


def pack(timeline: Timeline) -> tuple[dict[str, Any], Arrays]:
    """`surfaces` and `legs` hold ranges of rows in `vectors`, `faces` and `bodies`. Keyframes come first."""
    keyframes = timeline.keyframes
    stretches = [timeline.legs(k) for k in range(len(keyframes.times) - 1)]
    legs = [leg for stretch in stretches for leg in stretch]
    vectors, faces, bodies = _Pool(), _Pool(), _Pool()
    surfaces = [
        [*vectors.add(surface.vertices), *faces.add(surface.faces), *bodies.add(surface.bodies)]
        for surface in [*keyframes.surfaces, *(leg.surface for leg in legs)]
    ]
    rows = [[*vectors.add(leg.velocity), leg.lands] for leg in legs]
    meta = {
        "version": VERSION,
        "tracked": keyframes.motion == "tracked",
        "motion": keyframes.motion,
        "measured": keyframes.measured,
        "tolerance": keyframes.tolerance,
        "offsets": None if keyframes.offsets is None else keyframes.offsets.tolist(),
        "repairs": [list(repairs) for repairs in keyframes.repairs],
        "legs_per_stretch": [len(stretch) for stretch in stretches],
        "lineages": {
            str(k): [
                list(map(list, leg.lineage.heirs)),
                list(leg.lineage.vanished),
                list(leg.lineage.appeared),
            ]
            for k, leg in enumerate(legs)
            if leg.lineage != Lineage.unchanged(leg.surface.n_bodies)
        },
    }
    return meta, {
        "times": keyframes.times,
        "vectors": np.concatenate(vectors.arrays),
        "faces": np.concatenate(faces.arrays).astype(np.int32),
        "bodies": np.concatenate(bodies.arrays).astype(np.int32),
        "surfaces": np.array(surfaces, np.int64),
        "legs": np.array(rows, np.int64).reshape(-1, 3),
        "leg_times": np.array([[leg.start, leg.end, leg.seam] for leg in legs], np.float64).reshape(-1, 3),
    }


def unpack(meta: dict[str, Any], arrays: Arrays) -> Timeline:
    if meta["version"] > VERSION:
        raise InputError(
            f"this boundary is stored in format {meta['version']}, newer than format {VERSION} that this "
            "version reads; upgrade movbound-mesh"
        )
    times, vectors = np.array(arrays["times"]), np.array(arrays["vectors"])
    faces, bodies = np.array(arrays["faces"], np.int64), np.array(arrays["bodies"], np.int64)
    surfaces = [Surface(vectors[a:b], faces[c:d], bodies[e:f]) for a, b, c, d, e, f in arrays["surfaces"]]
    legs = []
    for k, surface in enumerate(surfaces[len(times) :]):
        (low, high, lands), (start, end, seam) = arrays["legs"][k], arrays["leg_times"][k].tolist()
        lineage = Lineage.unchanged(surface.n_bodies)
        if str(k) in meta["lineages"]:
            heirs, vanished, appeared = meta["lineages"][str(k)]
            lineage = Lineage(tuple(map(tuple, heirs)), tuple(vanished), tuple(appeared))
        legs.append(Leg(start, end, surface, vectors[low:high], bool(lands), lineage, seam))
    first = np.cumsum([0, *meta["legs_per_stretch"]])
    offsets = None if meta["offsets"] is None else np.array(meta["offsets"])
    motion, measured = (
        meta.get("motion", "tracked" if meta["tracked"] else "nearest"),
        meta.get("measured", False),
    )
    keyframes = Keyframes(
        times, surfaces[: len(times)], meta["repairs"], motion, meta["tolerance"], offsets, measured
    )
    return Timeline(keyframes, lambda k: legs[first[k] : first[k + 1]], quiet=True)
