"""A trajectory for the Simularium viewer: particles as spheres, and membranes as contour lines."""

import io
from collections.abc import Iterable
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..._arrays import Floats, Ints
from ..._paths import new_file
from ..._text import pick
from ...errors import InputError
from ...mesh.space import extent, in_space
from ...mesh.surface import Surface

if TYPE_CHECKING:
    from ..result import Result

_SPHERE, _FIBER = 1000.0, 1001.0
_CONTOURS = 7  # along each axis
_FIBER_POINTS = 16  # the library pads every agent, spheres too, to the longest fibre


class _Agents(NamedTuple):
    """Those of one type in one frame. `fibers` is (n, points, 3), with no points for spheres."""

    name: str
    ids: Ints
    positions: Floats
    fibers: Floats
    radius: float


def write_simularium(
    result: "Result",
    path: Path,
    overwrite: bool,
    *,
    replicate: int = 0,
    species: str | Iterable[str] | None = None,
) -> None:
    """The viewer wants a scene of some tens of units around the origin, so it is centred and scaled.

    The file's own unit of length undoes the scaling, taking the model's lengths as µm.
    """
    try:
        import simulariumio as sim
    except ImportError as error:
        raise ImportError(
            "a .simularium export needs an optional library: pip install simulariumio"
        ) from error

    names = pick("species", species, result.species)
    low, high = in_space(
        extent(each._surface_at(t) for each in result.boundaries.values() for t in result.times)
    )
    center, size = (low + high) / 2, float((high - low).max())
    unit = float(f"{size / 80:.1g}")
    # Particles keep their ids, and the contours take the ones after.
    last_id = max(
        (
            result.ids(name, frame, replicate).max(initial=0)
            for name in names
            for frame in range(len(result.times))
        ),
        default=0,
    )
    if last_id > 2**23:
        raise InputError(f"Simularium cannot tell ids as large as {last_id} apart; export a .pvd instead")
    frames = []
    for frame, t in enumerate(result.times.tolist()):
        agents, next_id = [], last_id + 1
        for name in names:
            points = (in_space(result.positions(name, frame, replicate)) - center) / unit
            radius = max(result._radius[name], size / 200) / unit
            ids = result.ids(name, frame, replicate)
            agents.append(_Agents(name, ids, points, np.zeros((len(ids), 0, 3)), radius))
        for name, boundary in result.boundaries.items():
            fibers = (_contours(boundary._surface_at(t)) - center) / unit
            ids = next_id + np.arange(len(fibers))
            next_id += len(fibers)
            agents.append(
                _Agents(f"{name} (boundary)", ids, np.zeros((len(ids), 3)), fibers, size / 600 / unit)
            )
        frames.append(agents)
    trajectory = sim.TrajectoryData(
        meta_data=sim.MetaData(box_size=np.maximum(high - low, size / 20) / unit, scale_factor=1.0),
        agent_data=_agent_data(sim, result.times, frames),
        time_units=sim.UnitData("s"),
        spatial_units=sim.UnitData("micrometer", unit),
    )
    with new_file(path, overwrite) as draft:
        whole = draft.with_name("whole.simularium")
        with redirect_stdout(io.StringIO()):
            sim.TrajectoryConverter(trajectory).save(str(whole.with_suffix("")))
        if not whole.exists():
            raise InputError("the run does not fit Simularium's 4 GB a file; export fewer species or frames")
        whole.replace(draft)


def _contours(surface: Surface) -> Floats:
    """(n, points, 3): sections through the surface, cut into fibres of one length."""
    import trimesh

    if surface.dim == 2:
        loops = trimesh.load_path(in_space(surface.vertices)[surface.faces]).discrete
    else:
        mesh = trimesh.Trimesh(surface.vertices, surface.faces, process=False)
        levels = np.linspace(mesh.bounds[0], mesh.bounds[1], _CONTOURS + 2)[1:-1]
        sections = (mesh.section(normal, origin) for normal in np.eye(3) for origin in levels)
        loops = [loop for section in sections if section is not None for loop in section.discrete]
    fibers = []
    for loop in loops:
        for piece in np.array_split(np.arange(len(loop) - 1), -(-len(loop) // _FIBER_POINTS)):
            fibers.append(loop[np.linspace(piece[0], piece[-1] + 1, _FIBER_POINTS).round().astype(int)])
    return np.reshape(fibers, (-1, _FIBER_POINTS, 3))


def _agent_data(sim: Any, times: Floats, frames: list[list[_Agents]]) -> Any:
    most = max(sum(len(group.ids) for group in agents) for agents in frames)
    data = sim.AgentData.from_dimensions(sim.DimensionData(len(times), most, 3 * _FIBER_POINTS))
    data.times = times.copy()
    data.n_subpoints = data.n_subpoints.copy()  # it comes through pandas, which makes it read-only
    for frame, agents in enumerate(frames):
        for group in agents:
            first, (count, length, _) = int(data.n_agents[frame]), group.fibers.shape
            rows = frame, slice(first, first + count)
            data.n_agents[frame] += count
            data.types[frame] += [group.name] * count
            data.viz_types[rows] = _FIBER if length else _SPHERE
            data.unique_ids[rows] = group.ids
            data.positions[rows] = group.positions
            data.radii[rows] = group.radius
            data.n_subpoints[rows] = 3 * length
            data.subpoints[rows][:, : 3 * length] = group.fibers.reshape(count, 3 * length)
            kind = sim.DISPLAY_TYPE.FIBER if length else sim.DISPLAY_TYPE.SPHERE
            data.display_data[group.name] = sim.DisplayData(
                group.name, kind, color="#9AA7B5" if length else ""
            )
    return data
