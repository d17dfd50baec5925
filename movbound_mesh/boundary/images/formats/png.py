"""PNG: grey, colour or indexed, still or animated."""

from dataclasses import replace
from itertools import islice

import numpy as np

from ..stack import Image, Request, Stack, by_planes

_DEPTH_AT = 24  # where the header has the bits of a sample


def open_png(request: Request) -> Stack:
    """An indexed picture gives its indices, which are the labels, and not its palette's colours."""
    from PIL.ImageSequence import Iterator as Frames
    from PIL.PngImagePlugin import PngImageFile

    path, name = request.path, request.path.name
    picture = request.files.enter_context(PngImageFile(path))
    skipped = int(bool(picture.default_image))  # the still that is shown where nothing is animated
    n = picture.n_frames - skipped

    def plane(number: int) -> Image:
        picture.seek(number + skipped)
        return np.asarray(picture)

    shape: tuple[int, ...] = picture.size[::-1]
    if colour := len(picture.getbands()) > 1:
        shape += (len(picture.getbands()),)
    stack = Stack(name, shape, "yxc"[: len(shape)], by_planes(shape, 0, plane), colour=colour)
    if colour and (data := path.read_bytes())[_DEPTH_AT] == 16:  # of which Pillow keeps 8
        from imagecodecs import png_decode

        if n > 1:
            raise NotImplementedError("an animation in 16-bit colour")
        image = png_decode(data)
        return replace(stack, shape=image.shape, read=lambda index: image[index])
    if picture.mode == "P" and (picture.getpalette() or [])[::3] != list(range(256)):
        stack.doubts["grey"] = (
            f"{name} is an indexed PNG, so its values are the palette's indices, which need not follow its "
            "brightness; if that is wrong, save it as grey values"
        )
    if n == 1:
        return stack
    # Writers store a run of equal frames as one that is shown for longer.
    if len({frame.info.get("duration") for frame in islice(Frames(picture), skipped, None)}) > 1:
        stack.doubts["times"] = (
            f"{name} shows its {n} frames for unequal times, as when equal frames were merged, "
            "but they are spaced evenly; if that is wrong, pass times="
        )
    return replace(stack, shape=(n, *shape), axes="t" + stack.axes, read=by_planes((n, *shape), 1, plane))
