"""What is known of a run before its first step."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple
from uuid import uuid4

from .._arrays import Records
from .._version import __version__
from .regions import RegionTrack

if TYPE_CHECKING:
    from ..boundary import MovingBoundary

OUTSIDE = "outside"


class Bundle(NamedTuple):
    """Anything that is stored: a dict that JSON can hold, and arrays of numbers by name."""

    meta: dict[str, Any]
    arrays: dict[str, Records]


@dataclass(frozen=True)
class Header:
    """The names behind the indices in the records, and where the records came from.

    surface, radii: for each species, whether it lives on a membrane, and its radius.
    reaction_regions: for each reaction, the index of the region it is confined to, or -1.
    positions: whether particles were recorded, or only their counts.
    model: the model as its user described it.
    run_id: tells this run's file from one that later takes its place.
    standing_regions: the regions and fields that act through the run, rather than only place particles.
    """

    species: tuple[str, ...]
    surface: tuple[bool, ...]
    radii: tuple[float, ...]
    reactions: tuple[str, ...]
    reaction_regions: tuple[int, ...]
    boundaries: tuple[str, ...]
    dim: int
    replicates: int
    seed: int
    t_end: float
    dt: float
    record_every: float | None
    positions: bool
    model: dict[str, Any]
    package_version: str = __version__
    run_id: str = field(default_factory=lambda: uuid4().hex)
    record_at: tuple[float, ...] = ()
    standing_regions: tuple[int, ...] = ()


class Setting(NamedTuple):
    """The bulky inputs of a run.

    regions: regions and scalar fields, as the engine tracks them.
    plan: the rest of the engine's input, which only the engine reads.
    """

    boundaries: "dict[str, MovingBoundary]"
    regions: tuple[RegionTrack, ...]
    plan: Bundle
