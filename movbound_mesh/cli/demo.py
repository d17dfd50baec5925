"""`movbound demo`: photobleaching of a dividing nucleus, with particles in it and on it."""

import sys
from itertools import count
from pathlib import Path

import click
import numpy as np

from .._arrays import Floats
from ..boundary import shapes
from ..model import Ball, HalfSpace, Model
from ..results.result import Result
from .console import mean_and_spread, print_table
from .options import FILE

# Illustrative sizes in µm, of the order of a yeast nucleus in anaphase.
_TIMES = (0.0, 30.0, 60.0)
_SIZES = {
    "mother_rx": (1.15, 1.05, 0.95),
    "mother_ry": (1.0, 0.92, 0.85),
    "daughter_rx": (0.55, 0.8, 0.9),
    "daughter_ry": (0.5, 0.68, 0.8),
    "bridge_radius": (0.4, 0.3, 0.22),
    "bridge_length": (0.1, 0.6, 1.4),
}
_SPECIES = {"nucleoplasmic": False, "membrane": True}  # whether each lives on the surface
_UNITS = "µm", "s"


@click.command()
@click.argument("folder", type=FILE, default="movbound-demo")
def demo(folder: Path) -> None:
    """Bleach a dividing nucleus, and write a plot and a movie.

    They go to a new FOLDER, by default movbound-demo. If that is in use, a number is added to its name.
    """
    from ..view.opengl import CannotDraw

    folder = _new_folder(folder)
    click.echo(f"Bleaching a spot on the mother lobe of a dividing nucleus for {_TIMES[-1]:g} s.")
    result, lobes = _simulate(folder / "result.h5")
    rows = [["unbleached", *(f"t = {t:g} s" for t in _TIMES)]]
    frames = np.abs(result.times[:, None] - _TIMES).argmin(axis=0)
    for name in _SPECIES:
        for lobe, region in lobes.items():
            rows.append(
                [f"{name}, {lobe}", *map(mean_and_spread, result.counts(name, region=region).T[frames])]
            )
    click.echo()
    print_table(rows)
    click.echo(f"(particles, as mean ± s.d. of {result.replicates} replicates)\n")
    _plot(result, lobes, folder / "counts.png")
    click.echo(f"Wrote {folder / 'counts.png'}")
    try:
        result.animate(folder / "movie.gif", units=_UNITS, size=(640, 360))
        click.echo(f"Wrote {folder / 'movie.gif'}")
    except CannotDraw as error:
        click.echo(f"Note: there is no movie, as {error}")
    click.echo(f"Next: movbound view {folder / 'result.h5'}, or movbound init for a model of your own.")


def _simulate(output: Path) -> tuple[Result, dict[str, HalfSpace]]:
    nucleus = shapes.dividing_nucleus(times=_TIMES, resolution=48, **_SIZES)  # type: ignore[arg-type]
    times = np.linspace(_TIMES[0], _TIMES[-1], 13)
    rx, ry, neck, length = (
        np.interp(times, _TIMES, _SIZES[name])
        for name in ("mother_rx", "mother_ry", "bridge_radius", "bridge_length")
    )
    mother = rx + [nucleus._surface_at(t).vertices[:, 0].min() for t in times]
    middle = mother + rx * np.sqrt(1 - (neck / ry) ** 2) + length / 2

    def point(t: float, x: Floats, y: Floats) -> tuple[float, float, float]:
        return float(np.interp(t, times, x)), float(np.interp(t, times, y)), 0.0

    spot = Ball(lambda t: point(t, mother, ry), 0.35)
    model = Model({"nucleus": nucleus})
    for name, surface in _SPECIES.items():
        model.add_species(name, diffusion=0.25, surface=surface)
        model.add_particles(name, 300)
        model.add_reaction(f"{name} ->", rate=2.0, region=spot)
    result = model.run(
        _TIMES[-1],
        dt=0.002,
        record_every=1.5,
        replicates=3,
        seed=1,
        output=output,
        progress=sys.stderr.isatty(),
    )
    sides = {"mother": -1, "daughter": 1}
    return result, {
        lobe: HalfSpace(lambda t: point(t, middle, 0 * ry), (side, 0, 0)) for lobe, side in sides.items()
    }


def _plot(result: Result, lobes: dict[str, HalfSpace], path: Path) -> None:
    from matplotlib.figure import Figure

    from ..view.style import species_color

    figure = Figure(figsize=(9, 3.8), layout="constrained")
    for index, (name, ax) in enumerate(zip(_SPECIES, figure.subplots(1, 2, sharey=True), strict=True)):
        for (lobe, region), style in zip(lobes.items(), ("-", "--"), strict=True):
            result.plot_counts(
                name, region=region, ax=ax, label=lobe, linestyle=style, color=species_color(index)
            )
        ax.set(title=name, xlabel="time (s)", ylabel="" if index else "unbleached particles")
    figure.savefig(path, dpi=130)


def _new_folder(wanted: Path) -> Path:
    """`wanted` if it is absent or empty, else the first free of wanted-2, wanted-3 and so on."""
    if wanted.is_dir() and not any(wanted.iterdir()):
        return wanted
    if wanted.name in ("", ".."):
        wanted /= "movbound-demo"
    for number in count(1):
        folder = wanted if number == 1 else wanted.with_name(f"{wanted.name}-{number}")
        if not folder.is_symlink() and not folder.exists():
            break
    folder.mkdir(parents=True)
    return folder
