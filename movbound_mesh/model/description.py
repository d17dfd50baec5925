"""The model as its user stated it, in plain JSON types, for the record that a result keeps."""

import math
from dataclasses import fields
from typing import Any

from ..engine.plan import Schedule
from .regions import Combination, Field, Region, Voxels
from .regions.solids import Solid
from .statement import Statement


def describe(model: Statement) -> dict[str, Any]:
    space = model.space
    return {
        "boundaries": [
            {"name": name, "within": space.name(parent)}
            for name, parent in zip(space.names, space.parents, strict=True)
        ],
        "species": [
            {
                "name": rule.name,
                "diffusion": rule.diffusion,
                "radius": rule.radius,
                "surface": rule.surface,
                "excluded_volume": rule.excluded_volume,
                "drift": "grid" if rule.drift_grid else list(rule.drift[: space.dim]),
                "carried": rule.carried,
            }
            for rule in model.species
        ],
        "particles": [
            {
                "species": model.species[part.species].name,
                "count": part.count,
                "placed": "at given positions"
                if part.positions is not None
                else "uniformly"
                if part.density is None
                else "by density",
                "at": part.time,
                "density": describe_place(part.density),
                "region": describe_place(part.region),
                "compartment": space.name(part.compartment),
            }
            for part in model.placements
        ],
        "reactions": [
            {
                "name": reaction.name,
                "kind": "pair" if reaction.paired else reaction.kind.name.lower(),
                **(
                    {"rate": _plain(reaction.timing.curve or reaction.rate)}
                    if reaction.radius is None
                    else {"radius": reaction.radius, "probability": reaction.probability}
                ),
                **({"radius": reaction.contact} if reaction.contact else {}),
                "intrinsic": reaction.intrinsic,
                "unbinding_radius": reaction.unbinding_radius,
                "region": describe_place(reaction.region),
                "compartment": space.name(reaction.compartment),
                "side": reaction.side,
                "during": _plain(reaction.timing.windows),
                "profile": describe_place(reaction.profile),
            }
            for reaction in model.reactions
        ],
        "diffusions": [_zone(part, model) for part in model.diffusions],
        "barriers": [_zone(part, model) for part in model.barriers],
        "reservoirs": [_zone(part, model) for part in model.reservoirs],
    }


def describe_place(place: Region | Field | None) -> Any:
    """A region, a profile or a density. The numbers of an image or a function are kept with the regions."""
    if isinstance(place, Combination):
        formula = place._formula([str(index) for index in range(len(place.parts))])
        details = {"formula": formula, "parts": [describe_place(part) for part in place.parts]}
    elif isinstance(place, Voxels):
        details = {"size": [*place.values.shape], "spacing": [*place.spacing], "origin": [*place.origin]}
    elif isinstance(place, Solid):
        details = {field.name: _plain(getattr(place, field.name)) for field in fields(place)}
    else:
        return None if place is None else "function of points"
    return {"shape": type(place).__name__, **details}


def _zone(part: Any, model: Statement) -> dict[str, Any]:
    words = {"species": model.names.__getitem__, "region": describe_place, "compartment": model.space.name}
    return {name: words.get(name, _plain)(value) for name, value in vars(part).items()}  # type: ignore[operator]


def _plain(value: Any) -> Any:
    """JSON has neither functions nor infinity."""
    if value is None:
        return None
    if isinstance(value, Schedule):
        return {"times": value.times.tolist(), "values": value.values.tolist()}
    if callable(value):
        return "function of t"
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return str(value) if math.isinf(value) else value
