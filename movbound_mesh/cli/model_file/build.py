"""From a model file to the models that it describes."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from ..._text import read_text
from ...boundary import MovingBoundary
from ...errors import InputError
from ...model.model import Model
from ...model.regions import Region
from .data import locate, read_points, times_and_values, velocity_grid
from .geometry import make_boundary
from .regions import find_region, make_field, make_region
from .schema import Course, DriftField, ModelFile, Section, validate
from .sweep import cases
from .syntax import parse

# The lists of a file, and the method of `Model` that takes an entry of each.
_LISTS = {
    "particles": "add_particles",
    "reactions": "add_reaction",
    "wall_reactions": "add_wall_reaction",
    "permeabilities": "add_permeability",
    "diffusions": "add_diffusion",
    "barriers": "add_barrier",
    "reservoirs": "add_reservoir",
}


class Job(NamedTuple):
    """A model, and the arguments for its `run`. `case` names it within a sweep, and is empty otherwise."""

    case: str
    model: Model
    run: dict[str, Any]


def read_model_file(path: Path) -> tuple[list[Job], Path]:
    """The jobs, all checked, and their output: a file, or a folder for a sweep."""
    text = read_text(path)
    with within(str(path)):
        document = parse(text)
        whole = validate(document)
        default = path.stem + ("_sweep" if whole.sweep else ".h5")
        output = locate(default if whole.run.output is None else whole.run.output, path.parent)
        built: dict[str, MovingBoundary] = {}
        jobs = []
        for case, variant in (cases(document) if whole.sweep else {"": document}).items():
            with within(case):
                file = validate(variant)
                run = {key: value for key, value in file.run.given().items() if key != "output"}
                jobs.append(Job(case, _build(file, path.parent, built), run))
    return jobs, output


@contextmanager
def within(place: str) -> Iterator[None]:
    """Start any complaint with the place, and put the cure that it names as TOML has it."""
    try:
        yield
    except InputError as error:
        message = re.sub(
            r"\b(?!overwrite)(\w+)=(True|False)\b", lambda m: f"{m[1]} = {m[2].lower()}", str(error)
        )
        error.args = (f"{place}: {message}" if place else message,)
        raise


def _build(file: ModelFile, folder: Path, built: dict[str, MovingBoundary]) -> Model:
    """`built` lets the cases of a sweep share their boundaries, which can be slow to make."""
    regions = {}
    for name, keys in file.regions.items():
        with within(f"regions.{name}"):
            regions[name] = make_region(keys, folder)
    for name, keys in file.boundaries.items():
        with within(f"boundaries.{name}"):
            if repr(keys) not in built:
                built[repr(keys)] = make_boundary(keys, folder)
    with within("boundaries"):
        model = Model({name: built[repr(keys)] for name, keys in file.boundaries.items()})

    for name, species in file.species.items():
        with within(f"species.{name}"):
            arguments = species.given()
            if isinstance(species.drift, DriftField):
                arguments["drift"] = velocity_grid(species.drift, folder)
            model.add_species(name, **arguments)
    for title, method in _LISTS.items():
        for number, entry in enumerate(getattr(file, title), 1):
            with within(f"{title}.{number}"):
                getattr(model, method)(**_arguments(entry, regions, folder, model._stated.space.dim))
    return model


def _arguments(entry: Section, regions: dict[str, Region], folder: Path, dim: int) -> dict[str, Any]:
    arguments = {}
    for key in entry.given():
        value = getattr(entry, key)
        if key == "region":
            value = find_region(value, regions)
        elif key in ("profile", "density"):
            with within(key):
                value = make_field(value, regions, dim)
        elif key == "positions" and isinstance(value, str):
            value = read_points(locate(value, folder))
        elif isinstance(value, Course):
            with within(key):
                value = times_and_values(value, folder)
        elif key in ("rate", "reverse_rate", "inward", "outward") and isinstance(value, list):
            value = tuple(value)
        arguments["name" if key == "species" else key] = value
    return arguments
