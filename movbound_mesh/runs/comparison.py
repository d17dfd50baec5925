"""Whether a result file holds the run that a model would make now.

The file has all that its run began with, so it is compared with the model itself. It does not matter whether
that came from a model file or from Python, or how its inputs are named and dated.
"""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass, replace
from inspect import signature
from itertools import zip_longest
from typing import Any

import numpy as np

from .._version import __version__
from ..boundary import MovingBoundary
from ..engine.plan import spans_until
from ..errors import warn
from ..results.reader import FileRecording
from ..results.regions import FAR
from .schedule import checked_times
from .stored_plan import to_plan

_ROUNDING = 1e-9  # the share by which a number that is worked out may differ from one machine to the next
_DRIFT = 1e-3  # of the radius; the same for in-between frames, whose iterations magnify rounding
# These follow from what is compared, but for `max_particles`, which can only stop a run.
_NOT_COMPARED = {"dt_set_by", "flows", "max_particles", "pacing"}
_REWORDED = {"kind", "side"}  # in the description of a model, from one release to another


def difference(recording: FileRecording, model: Any, options: Mapping[str, Any]) -> str | None:
    """What differs between the file's run and `model.run(**options)`, if anything. No `seed` fits any."""
    other_release = recording.header.package_version != __version__
    for name, stored, wanted in _parts(recording, model, options, other_release):
        if not _same(stored, wanted, other_release):
            return name
    if other_release:
        warn(
            f"{recording.path} is from movbound_mesh {recording.header.package_version}, so only its run's "
            "settings, keyframes and stated numbers were compared; remove it if other inputs have changed"
        )
    return None


def _parts(
    recording: FileRecording, model: Any, options: Mapping[str, Any], other_release: bool
) -> Iterator[tuple[str, Any, Any]]:
    """The name of each part, with what the file holds and what is wanted."""
    header, call = recording.header, signature(model.run).bind(**options)
    call.apply_defaults()
    wanted = call.arguments | {"seed": options.get("seed", header.seed)}
    for name in ("t_end", "record_every", "replicates", "positions", "seed"):
        yield name, getattr(header, name), wanted[name]
    plan, description = model._prepare(**wanted)
    for name, part in json.loads(json.dumps(description, default=lambda value: value.tolist())).items():
        if name not in _NOT_COMPARED:
            yield name, header.model.get(name, []), part
    if not other_release or wanted["dt"] is not None:  # another release may choose another step
        yield "dt", header.dt, plan.dt
    yield "record_at", header.record_at, checked_times(wanted["record_at"], plan)
    for name, boundary in plan.boundaries.items():
        old, part = recording.setting.boundaries[name], f"boundary {name!r}"
        yield part, _keyframes(old), _keyframes(boundary)
        if not other_release:
            yield part, True, _moves_alike(old, boundary, plan.t_end)
    if other_release:  # it builds and calibrates in its own way
        return
    stored = to_plan(recording.setting)
    yield "dt", stored.pacing is None, plan.pacing is None
    yield "regions, profiles or densities", stored.regions, plan.regions
    yield "particles", stored.seedings, plan.seedings
    yield "species", stored.species, plan.species
    yield "reflection", stored.reflection, plan.reflection
    yield "rates", replace(stored, boundaries={}), replace(plan, boundaries={})


def _keyframes(boundary: MovingBoundary) -> list[Any]:
    keyframes = boundary._timeline.keyframes
    return [keyframes.times, keyframes.surfaces, keyframes.motion, keyframes.tolerance]


def _moves_alike(old: MovingBoundary, new: MovingBoundary, t_end: float) -> bool:
    """A saved boundary that was made from a function can change between keyframes that stay the same."""
    for a, b in zip_longest(spans_until(old, t_end), spans_until(new, t_end)):
        if a is None or b is None or not math.isclose(a.end, b.end, rel_tol=_ROUNDING):
            return False
        first, second = a.surface_at(a.end).vertices, b.surface_at(b.end).vertices
        if first.shape != second.shape or np.abs(first - second).max() > _DRIFT * a.surface.radius:
            return False
    return True


def _same(a: Any, b: Any, other_release: bool) -> bool:
    if is_dataclass(a) and is_dataclass(b):
        a, b = ({field.name: getattr(each, field.name) for field in fields(each)} for each in (a, b))
    if isinstance(a, dict) and isinstance(b, dict):
        keys = (a.keys() & b.keys()) - _REWORDED if other_release else a.keys() | b.keys()
        return all(_same(a.get(key), b.get(key), other_release) for key in keys - _NOT_COMPARED)
    if isinstance(a, list | tuple) and isinstance(b, list | tuple):
        return len(a) == len(b) and all(_same(x, y, other_release) for x, y in zip(a, b, strict=True))
    if isinstance(a, np.ndarray) and isinstance(b, np.ndarray):
        if a.shape != b.shape or "f" not in (a.dtype.kind, b.dtype.kind):
            return np.array_equal(a, b)
        sizes = np.abs(a, dtype=np.float64)
        return np.allclose(a, b, _ROUNDING, _ROUNDING * sizes[sizes < FAR / 2].max(initial=0.0))
    if isinstance(a, float) and isinstance(b, float):
        return math.isclose(a, b, rel_tol=_ROUNDING)
    return not isinstance(a, np.ndarray) and not isinstance(b, np.ndarray) and a == b
