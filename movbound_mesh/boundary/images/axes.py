"""Which axis of a stack is which, and which channel is meant."""

import numpy as np

from ..._checks import listing
from ...errors import InputError, warn
from .stack import Image, Stack

_MOST_COLOURS = 4


def settle_axes(
    first: Stack, shape: tuple[int, ...], listed: bool, axes: str | None, spacing: tuple[float, ...] | None
) -> str:
    """A letter for each axis of `shape`; "-" for one of length 1 that plays no part."""
    found = f"{first.name} has shape {first.shape}" + (f" in each of {shape[0]} images" if listed else "")
    if len(first.shape) < 2:
        raise InputError(f"{found}; an image needs at least the axes y and x")
    if axes is not None:
        letters = axes.lower() if isinstance(axes, str) else "?"
        if not {"y", "x"} <= set(letters) <= set("tczyx") or len(set(letters)) < len(letters):
            raise InputError(f'axes must be y, x and any of t, c and z, each once, like "tzyx"; not {axes!r}')
        if listed and len(letters) == len(shape) - 1 and "t" not in letters:
            letters = "t" + letters
        if not listed and len(letters) == len(shape) + 1:
            letters = letters.removeprefix("t")
        if len(letters) != len(shape):
            raise InputError(f"{found}, which does not fit axes={axes!r}; give a letter for each axis")
        return letters

    stated = "t" * listed + first.axes
    if listed and "t" in first.axes:
        if first.shape[first.axes.index("t")] > 1:
            raise InputError(f'{found}, with axes {first.axes!r}; give one file a frame, or pass axes="zyx"')
        stated = "t" + first.axes.replace("t", "-")
    if "axes" in first.doubts:
        warn(first.doubts["axes"])
    if len(first.shape) > 2 and stated[-1] == "?" and shape[-1] == 1 and "c" not in stated:
        stated = stated[:-1] + "c"
    if "x" not in stated:
        stated = stated[:-3] + "yxc" if stated[-1] == "c" else stated[:-2] + "yx"
        if stated[-1] == "x" and len(first.shape) > 2 and shape[-1] <= _MOST_COLOURS < min(shape[-3:-1]) / 2:
            warn(
                f'{found}, whose short last axis is read as x; if it holds channels, pass axes= ending in "c"'
            )
    if not {"y", "x"} <= set(stated):
        raise InputError(
            f"{found}, with axes {first.axes!r}, which lack y or x; if that is wrong, pass axes="
        )
    unknown = [i for i, axis in enumerate(stated) if axis == "?"]
    free = [axis for axis in "tz" if axis not in stated]
    if len(unknown) > len(free):
        unknown = [i for i in unknown if shape[i] > 1]
    if len(unknown) == 1 and len(free) == 2:
        if spacing is not None and len(spacing) > 1:
            free = ["z" if len(spacing) == 3 else "t"]
        elif shape[unknown[0]] > 1:
            raise InputError(
                f"{found} and does not say whether its first axis is t or z; "
                'pass axes="tyx" for a planar movie or axes="zyx" for one volume'
            )
    if len(unknown) > len(free):
        raise InputError(f'{found} and does not name its axes; pass them, as in axes="tczyx"')
    named = dict(zip(reversed(unknown), reversed(free), strict=False))
    return "".join(named.get(i, axis.replace("?", "-")) for i, axis in enumerate(stated))


def channel_index(stack: Stack, n: int, channel: int | str | None) -> int:
    if channel is None and n == 1:
        return 0
    if isinstance(channel, str) and channel in stack.channels[:n]:
        return stack.channels.index(channel)
    if isinstance(channel, int | np.integer) and 0 <= channel < n:
        return int(channel)
    raise _unchosen(stack, n, channel)


def _unchosen(stack: Stack, n: int, channel: int | str | None) -> InputError:
    names = f" or one of {listing(stack.channels)}" if any(stack.channels) else ""
    return InputError(
        f"{stack.name} has {n} channel(s) and channel is {channel!r}; pass channel= with a number from 0 to "
        f"{n - 1}{names}, or axes= if its axes are not {stack.axes!r}"
    )


def as_grey(stack: Stack, picture: Image) -> Image:
    """A picture with its colours last, if they are equal and nothing in it is hidden by its alpha."""
    grey, n = picture[..., 0], picture.shape[-1]
    equal = n < 3 or (picture[..., 1:3] == picture[..., :1]).all()
    if not equal or (n % 2 == 0 and len(np.unique(picture[..., -1][grey != 0])) > 1):
        raise _unchosen(stack, n, None)
    return grey
