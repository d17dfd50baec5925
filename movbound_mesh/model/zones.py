"""Barriers, local diffusion constants and reservoirs, as stated."""

from dataclasses import dataclass

from .regions import Region


@dataclass(frozen=True, eq=False)
class LocalDiffusion:
    species: int
    diffusion: float
    region: Region | None
    compartment: int


@dataclass(frozen=True, eq=False)
class Barrier:
    species: int
    permeability: float
    region: Region


@dataclass(frozen=True, eq=False)
class Reservoir:
    species: int
    concentration: float
    region: Region | None
    compartment: int  # the index of its boundary
