"""Closed shells, wound either way, become bodies: outer shells face outward and cavities inward."""

import numpy as np

from ..._arrays import Floats, Ints
from ..._checks import count, place
from ...errors import InputError
from ..locator import Locator
from ..surface import Surface
from ..topology import enclosed_shares, renumber

_FLAT = 1e-9  # volume over that of a cube on the shell's area
_WITHIN = 0.9  # a shell with this share of its area within another is its cavity
_OVERLAP = 1e-3  # smaller shares are rounding at walls that touch


def assemble(
    vertices: Floats, faces: Ints, shells: Ints, where: str, repairs: list[str]
) -> tuple[Surface, float]:
    """The surface, and the largest share of a shell that pokes through another. Adds to `repairs`."""
    surface = Surface(vertices, faces, shells)
    volumes, areas = surface.body_volumes, np.bincount(shells, surface.face_areas)
    flat = np.abs(volumes) <= _FLAT * areas ** (surface.dim / (surface.dim - 1))
    if flat.all():
        raise InputError(f"{where} is flat and encloses nothing; give a closed shape with an inside")
    if flat.any():
        repairs.append(f"dropped {count(flat.sum(), 'flat piece')}")
        keep = ~flat[shells]
        return assemble(vertices, faces[keep], renumber(shells[keep]), where, repairs)

    shares = enclosed_shares(surface, np.sign(volumes)) if len(volumes) > 1 else {}
    nested = {pair for pair, share in shares.items() if share >= _WITHIN}
    copies = {a for a, b in nested if a > b and (b, a) in nested}
    if copies:
        repairs.append(f"dropped {count(len(copies), 'duplicate shell')}")
        keep = ~np.isin(shells, list(copies))
        return assemble(vertices, faces[keep], renumber(shells[keep]), where, repairs)

    around: list[list[int]] = [[] for _ in volumes]
    for a, b in nested:
        around[a].append(b)
    cavity = np.array([len(outer) % 2 == 1 for outer in around])
    owner = np.arange(len(volumes))
    for a in np.flatnonzero(cavity).tolist():
        owner[a] = min(around[a], key=lambda b: abs(volumes[b]))
    if cavity.any():
        repairs.append(f"took {count(cavity.sum(), 'shell')} within another as the wall of a cavity")

    wrong = (volumes < 0) != cavity
    if wrong.any():
        repairs.append(f"reversed the winding of {count(wrong.sum(), 'shell')} that faced inward")
        faces = np.where(wrong[shells, None], faces[:, ::-1], faces)
    poking = [1 - s if (a, b) in nested else s for (a, b), s in shares.items() if (b, a) not in nested]
    overlap = max((share for share in poking if share > _OVERLAP), default=0.0)
    return Surface(vertices, faces, renumber(owner[shells])), overlap


def self_crossing(surface: Surface) -> str | None:
    """How much of the surface lies within itself or inside out, and where; None if next to nothing does."""
    areas = surface.face_areas
    probes = (
        surface.face_centers - 1e-3 * surface.area_vectors / np.sqrt(np.where(areas > 0, areas, 1))[:, None]
    )
    wrong = areas * (Locator(surface).winding(probes) != 1)
    share = float(wrong.sum() / surface.area)
    spot = place(surface.face_centers[wrong.argmax()])
    return f"{share:.1%} of its area, as near {spot}" if share > _OVERLAP else None
