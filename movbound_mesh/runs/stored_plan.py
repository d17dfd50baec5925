"""A plan as plain dicts and arrays, and back, exact to the bit."""

from dataclasses import fields, is_dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from .._arrays import Records
from ..engine.plan import (
    Channel,
    Depletion,
    DriftGrid,
    Flow,
    Kind,
    Medium,
    Pacing,
    Plan,
    Schedule,
    Seeding,
    SpeciesRule,
    Zone,
)
from ..results.header import Bundle, Setting
from .checkpoint import VERSION

# The only types that a file can ask for by name.
_PARTS: dict[str, Any] = {
    part.__name__: part
    for part in (Channel, Depletion, DriftGrid, Flow, Medium, Pacing, Schedule, Seeding, SpeciesRule, Zone)
}
_ENUMS: dict[str, Any] = {enum.__name__: enum for enum in (Kind,)}


def to_setting(plan: Plan) -> Setting:
    arrays: dict[str, Records] = {}
    meta = {
        field.name: _encode(getattr(plan, field.name), field.name, arrays)
        for field in fields(plan)
        if field.name not in ("boundaries", "regions")
    }
    return Setting(dict(plan.boundaries), plan.regions, Bundle({"version": VERSION, **meta}, arrays))


def to_plan(setting: Setting) -> Plan:
    meta, arrays = setting.plan
    return Plan(
        boundaries=setting.boundaries,
        regions=setting.regions,
        **{name: _decode(value, arrays) for name, value in meta.items() if name != "version"},
    )


def _encode(value: Any, name: str, arrays: dict[str, Records]) -> Any:
    if isinstance(value, np.ndarray):
        arrays[name] = value
        return {"type": "array", "name": name}
    if isinstance(value, IntEnum):
        return {"type": type(value).__name__, "name": value.name}
    if isinstance(value, tuple | list):
        return [_encode(item, f"{name}.{index}", arrays) for index, item in enumerate(value)]
    if is_dataclass(value):
        members = {f.name: _encode(getattr(value, f.name), f"{name}.{f.name}", arrays) for f in fields(value)}
        return {"type": type(value).__name__, **members}
    return value.item() if isinstance(value, np.generic) else value


def _decode(value: Any, arrays: dict[str, Records]) -> Any:
    if isinstance(value, list):
        return tuple(_decode(item, arrays) for item in value)
    if not isinstance(value, dict):
        return value
    if value["type"] == "array":
        return arrays[value["name"]]
    if value["type"] in _ENUMS:
        return _ENUMS[value["type"]][value["name"]]
    members = {name: _decode(member, arrays) for name, member in value.items() if name != "type"}
    return _PARTS[value["type"]](**members)
