"""The command line that the scripts of this folder share."""

import argparse
import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.figure import Figure
from PIL import Image

COLORS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00")  # distinct to the color-blind too


def main(
    about: str | None,
    simulate: Callable[[bool, int | None], Any],
    report: Callable[[Any], None],
    plot: Callable[[Any], Figure],
) -> Any:
    """Simulate, print the values and write the picture. Returns what was simulated."""
    parser = argparse.ArgumentParser(description=about, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("picture", type=Path, help="the .png, .pdf or .svg file to write")
    parser.add_argument("--full", action="store_true", help="the paper's sizes: minutes instead of seconds")
    parser.add_argument("--threads", type=int, help="by default, all cores")
    parser.add_argument("--overwrite", action="store_true", help="replace the picture if it exists")
    options = parser.parse_args()
    path = options.picture
    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        parser.error(f"{path} must end in .png, .pdf or .svg")
    if not path.parent.is_dir():
        parser.error(f"the folder {path.parent} does not exist; make it first")
    if path.is_dir() or (path.exists() and not options.overwrite):
        parser.error(f"{path} exists; choose another name, or pass --overwrite to replace a file")
    if options.threads is not None and options.threads < 1:
        parser.error("--threads must be at least 1")

    data = simulate(options.full, options.threads)
    report(data)
    save(plot(data), path, options.overwrite)
    print(f"wrote {path}")
    return data


def save(figure: Figure, path: Path, overwrite: bool) -> None:
    kind, drawn = path.suffix.lower()[1:], io.BytesIO()
    figure.savefig(drawn, format=kind, dpi=100)
    plt.close(figure)
    with path.open("wb" if overwrite else "xb") as file:
        if kind == "png":  # a palette makes it a third of the size
            palette = Image.open(drawn).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
            palette.save(file, "png", optimize=True)
        else:
            file.write(drawn.getvalue())
