"""The keys of a model file and their types.

Keys are named as the arguments of the Python interface, which holds their defaults and checks their values.
"""

import reprlib
from typing import Annotated, Any, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from ..._text import suggest
from ...errors import InputError

FORMAT = 1


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


Whole = Annotated[int, BeforeValidator(_whole)]  # may be written 1e4


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)

    def given(self) -> dict[str, Any]:
        return self.model_dump(exclude_unset=True)


class DriftField(Section):
    table: str | None = None
    columns: dict[str, str] | None = None
    low: list[float] | None = None
    high: list[float] | None = None
    values: str | list[Any] | None = None


class Course(Section):
    """A rate that changes."""

    times: list[float] | None = None
    values: list[float] | None = None
    table: str | None = None
    columns: dict[str, str] | None = None


class Gaussian(Section):
    center: list[float]
    sigma: float | list[float]


Rate = float | Course | list[list[float]]
During = list[Any] | None


class Species(Section):
    diffusion: float
    radius: float | None = None
    surface: bool | None = None
    drift: DriftField | list[float] | None = None
    excluded_volume: bool | None = None
    carried: bool | None = None


class Particles(Section):
    species: str
    count: Whole | None = None
    positions: str | list[Any] | None = None
    region: str | None = None
    compartment: str | None = None
    at: float | None = None
    density: str | Gaussian | None = None


class Reaction(Section):
    equation: str
    rate: Rate | None = None
    radius: float | None = None
    probability: float | None = None
    intrinsic: bool | None = None
    unbinding_radius: float | None = None
    reverse_rate: Rate | None = None
    region: str | None = None
    compartment: str | None = None
    during: During = None
    profile: str | Gaussian | None = None


class WallReaction(Section):
    equation: str
    rate: Rate
    reverse_rate: Rate | None = None
    boundary: str | None = None
    region: str | None = None
    side: str | None = None
    during: During = None


class Permeability(Section):
    species: str
    boundary: str
    inward: Rate
    outward: Rate
    during: During = None


class Diffusion(Section):
    species: str
    diffusion: float
    region: str | None = None
    compartment: str | None = None


class Barrier(Section):
    species: str
    region: str
    permeability: float


class Reservoir(Section):
    species: str
    concentration: float
    boundary: str | None = None
    region: str | None = None


class Run(Section):
    t_end: float
    dt: float | None = None
    record_every: float | None = None
    record_at: list[float] | None = None
    replicates: Whole | None = None
    seed: Whole | None = None
    threads: Whole | None = None
    reflection: float | None = None
    output: str | None = None
    progress: bool | None = None
    positions: bool | None = None
    max_particles: Whole | None = None


class ModelFile(Section):
    """The keys of a boundary or a region depend on its kind, and are checked as it is built."""

    format: int
    boundaries: dict[str, dict[str, Any]]
    regions: dict[str, dict[str, Any]] = {}
    species: dict[str, Species]
    particles: list[Particles] = []
    reactions: list[Reaction] = []
    wall_reactions: list[WallReaction] = []
    permeabilities: list[Permeability] = []
    diffusions: list[Diffusion] = []
    barriers: list[Barrier] = []
    reservoirs: list[Reservoir] = []
    run: Run
    sweep: dict[str, Any] = {}


_TYPE_NAMES = ("DriftField", "Course", "Gaussian", "str", "float")
_WANTED = {
    "float_type": "a number, without quotes or a unit",
    "int_type": "a whole number, without quotes",
    "bool_type": "true or false",
    "string_type": "text in quotes",
    "list_type": "a list in square brackets",
    "dict_type": "a table of keys",
    "model_type": "a table of keys",
}


def validate(document: dict[str, Any]) -> ModelFile:
    version = document.get("format")
    if isinstance(version, int) and version > FORMAT:
        raise InputError(f"it is of format {version}, and this version reads {FORMAT}; update movbound_mesh")
    if isinstance(version, int) and version < FORMAT:
        raise InputError(f"there is no format {version}; write format = {FORMAT}")
    try:
        return ModelFile.model_validate(document)
    except ValidationError as failure:
        errors = failure.errors()
    # A misspelt key also makes the right one seem missing. Of the ways to read a key that takes several
    # types, the one that got furthest is the one that was meant.
    first = min(errors, key=lambda error: (error["type"] != "extra_forbidden", -len(error["loc"])))
    raise InputError(_explain(dict(first)))


def _explain(error: dict[str, Any]) -> str:
    steps, section = _locate(error["loc"])
    # Entries of a list count from 1, as people count them.
    *parents, key = (str(step + 1) if isinstance(step, int) else step for step in steps)
    place, path = f" in {'.'.join(parents)}" if parents else "", ".".join([*parents, key])
    if error["type"] == "extra_forbidden":
        return f"unknown key {key!r}{place}; {suggest(key, section.model_fields)}"
    if error["type"] == "missing":
        cure = f"start the file with the line format = {FORMAT}" if path == "format" else "add it"
        return f"the key {key!r} is missing{place}; {cure}"
    if not parents and error["type"] == "list_type":
        return f"{key} is a list of entries; head each with [[{key}]], in double brackets"
    if len(parents) < 2 and (parents or [key])[0] in ("boundaries", "regions", "species"):
        kind = (parents or [key])[0]
        return f"each of the {kind} needs a name; head it with [{kind}.NAME]"
    wanted = _WANTED.get(error["type"], f"something else ({error['msg']})")
    if key == "drift":
        wanted = "a vector such as [1, 0, 0], or a table of keys for a grid"
    if key in ("profile", "density"):
        wanted = "the name of a region of voxels, in quotes, or a Gaussian as { center = [...], sigma = ... }"
    return f"{path} must be {wanted}, not {reprlib.repr(error['input'])}"


def _locate(location: tuple[str | int, ...]) -> tuple[list[str | int], type[Section]]:
    """The steps to a key, less those by which pydantic tells types apart, and the section that holds it."""
    steps: list[str | int] = []
    section: type[Section] = ModelFile
    for index, step in enumerate(location):
        if index and isinstance(step, str) and ("[" in step or step in _TYPE_NAMES):
            continue
        steps.append(step)
        if step in section.model_fields and index < len(location) - 1:
            kind = section.model_fields[str(step)].annotation
            kinds: list[Any] = [kind, *get_args(kind)]
            inner = (each for each in kinds if Section in getattr(each, "__bases__", ()))
            section = next(inner, section)
    return steps, section
