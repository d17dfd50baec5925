"""What goes on a canvas beside its membranes: particles, regions and velocities."""

from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
import pyvista as pv

from .._arrays import Floats, Ints
from ..mesh.space import in_space
from . import solids
from .canvas import Canvas
from .style import INK, REGION, species_color

if TYPE_CHECKING:
    from ..boundary import MovingBoundary
    from ..results.result import Result

_ARROWS = 250


def add_species(canvas: Canvas, result: "Result", name: str, replicate: int) -> None:
    color = species_color(result.species.index(name))
    mesh, actor = canvas.add_mesh(f"species {name}", color=color, render_points_as_spheres=True, ambient=0.3)
    entry = canvas.overlay.add_entry(name, color)
    crowd = max(1, sum(int(result.counts(each)[replicate].max()) for each in result.species))
    dot = float(np.clip(0.45 / np.sqrt(crowd), 0.004, 0.018))  # as a share of the picture's height
    diameter = 2 * result._radius[name]

    def move(frame: int) -> None:
        points = result.positions(name, frame, replicate)
        mesh.copy_from(pv.PolyData(in_space(points)) if len(points) else pv.PolyData())
        entry.SetInput(f"{name} ({len(points):,}) ●")

    def resize(pixel: float) -> None:
        actor.prop.point_size = max(2.0, dot * canvas.height, diameter / pixel)

    canvas.layers.append(move)
    canvas.on_zoom.append(resize)


def add_regions(canvas: Canvas, result: "Result") -> None:
    """A region that only placed particles is drawn at the start alone."""
    tracks, standing = result._regions, result._standing_regions
    if not tracks:
        return
    entry = canvas.overlay.add_entry("region ■", REGION)
    style = {"color": REGION, "opacity": 0.3, "ambient": 0.6, "diffuse": 0.4, "lighting": canvas.dim == 3}
    meshes = [canvas.add_mesh(f"region {index}", **style)[0] for index in range(len(tracks))]

    @lru_cache(len(tracks))
    def solid(index: int, t: float) -> pv.PolyData:
        return solids.region(tracks[index], t, canvas.low, canvas.high, canvas.dim)

    def move(frame: int) -> None:
        entry.SetVisibility(bool(standing) or frame == 0)
        for index, (mesh, track) in enumerate(zip(meshes, tracks, strict=True)):
            t = min(canvas.times[frame], track.times[-1])  # one that holds still is made once
            mesh.copy_from(solid(index, t) if index in standing or frame == 0 else pv.PolyData())

    canvas.layers.append(move)


def add_velocities(canvas: Canvas, boundary: "MovingBoundary", unit: str) -> None:
    """Arrows on the membrane. One scale serves all frames, so that their lengths can be compared."""
    mesh, _ = canvas.add_mesh("velocity", color=species_color(1), ambient=0.3)
    entry = canvas.overlay.add_entry("", INK)
    samples = canvas.times[:: max(1, len(canvas.times) // 12)].tolist()
    fast = max(np.quantile(np.linalg.norm(_velocity(boundary, t), axis=1), 0.98) for t in samples)
    longest = 0.3 * boundary._surface_at(samples[0]).radius
    arrow = pv.Arrow(tip_resolution=10, shaft_resolution=6)

    def move(frame: int) -> None:
        t = float(canvas.times[frame])
        vertices, velocity = boundary._surface_at(t).vertices, _velocity(boundary, t)
        speed = np.linalg.norm(velocity, axis=1)
        entry.SetInput(f"top speed {speed.max():.3g} {unit}".strip())
        if not speed.any():
            mesh.copy_from(pv.PolyData())
            return
        chosen = _spread_out(vertices, _ARROWS if canvas.dim == 3 else _ARROWS // 5)
        tails = pv.PolyData(in_space(vertices[chosen]))
        tails["velocity"] = in_space(velocity[chosen])
        mesh.copy_from(
            tails.glyph(
                orient="velocity", scale="velocity", factor=longest / (fast or speed.max()), geom=arrow
            )
        )
        mesh.point_data.active_scalars_name = None

    canvas.layers.append(move)


def _velocity(boundary: "MovingBoundary", t: float) -> Floats:
    return boundary._span_at(t).velocity


def _spread_out(points: Floats, count: int) -> Ints:
    """Farthest-point sampling: each next point is the one farthest from those before."""
    chosen = [0]
    distance = np.full(len(points), np.inf)
    for _ in range(min(count, len(points)) - 1):
        distance = np.minimum(distance, np.linalg.norm(points - points[chosen[-1]], axis=1))
        chosen.append(int(distance.argmax()))
    return np.array(chosen)
