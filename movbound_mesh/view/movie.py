"""Movies of a result, drawn off screen."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from PIL import Image

from .._paths import PathLike, check_new, new_file
from ..errors import InputError
from .canvas import Canvas
from .scene import canvas_result

if TYPE_CHECKING:
    from ..results.result import Result

Pictures = Iterator[Image.Image]
_LARGEST_DOUBLED = 1400  # pixels


def animate(
    result: "Result",
    path: PathLike,
    *,
    fps: float = 10.0,
    every: int = 1,
    replicate: int = 0,
    species: str | Iterable[str] | None = None,
    units: Sequence[str] = ("", ""),
    size: Sequence[int] = (800, 600),
    overwrite: bool = False,
) -> Path:
    """Write what `show` shows as a .gif or .mp4, one picture for every `every`-th recorded frame."""
    path = check_new(path, overwrite)
    write = {".gif": _write_gif, ".mp4": _write_mp4}.get(path.suffix.lower())
    if write is None:
        raise InputError(f"cannot tell what kind of movie {path.name!r} is; end its name in .gif or .mp4")
    if not isinstance(fps, int | float | np.number) or not 0.1 <= fps <= 50:
        raise InputError(f"fps must be from 0.1 to 50, not {fps!r}; to go faster, skip frames with `every`")
    if not isinstance(every, int | np.integer) or every < 1:
        raise InputError(f"every must be a whole number from 1, not {every!r}")
    canvas = canvas_result(result, 0, replicate, species, units, size, off_screen=True)
    last = len(result.times) - 1
    with closing(canvas.plotter), new_file(path, overwrite) as draft:
        write(draft, _pictures(canvas, [*range(0, last, every), last]), float(fps))
    return path


def still(result: "Result", path: PathLike, *, overwrite: bool, **look: Any) -> None:
    """Write one frame as a PNG. `look` is as for `show`."""
    canvas = canvas_result(result, off_screen=True, **look)
    with closing(canvas.plotter), new_file(path, overwrite) as draft:
        next(_pictures(canvas, [canvas.frame])).save(draft, "PNG")


def _pictures(canvas: Canvas, frames: list[int]) -> Pictures:
    """Drawn twice as large and then reduced, as software OpenGL smooths no edges."""
    factor = 2 if max(canvas.plotter.window_size) <= _LARGEST_DOUBLED else 1
    canvas.plotter.window_size = [factor * side for side in canvas.plotter.window_size]
    for frame in frames:
        canvas.go_to(frame)
        canvas.plotter.render()
        yield Image.fromarray(canvas.plotter.screenshot()).reduce(factor)


def _write_gif(path: Path, pictures: Pictures, fps: float) -> None:
    # Dithering would flicker, and triple the size.
    frames = (each.quantize(128, Image.Quantize.FASTOCTREE) for each in pictures)
    next(frames).save(path, "GIF", save_all=True, append_images=frames, duration=1000 / fps, loop=0)


def _write_mp4(path: Path, pictures: Pictures, fps: float) -> None:
    import imageio_ffmpeg

    # H.264, as players expect it, needs even sides.
    even = (
        np.pad(np.asarray(each), ((0, each.height % 2), (0, each.width % 2), (0, 0)), "edge")
        for each in pictures
    )
    first = next(even)
    options = {"fps": fps, "quality": 7, "macro_block_size": 2, "output_params": ["-f", "mp4"]}
    with closing(imageio_ffmpeg.write_frames(str(path), first.shape[1::-1], **options)) as writer:
        writer.send(None)
        for picture in chain([first], even):
            writer.send(picture)
