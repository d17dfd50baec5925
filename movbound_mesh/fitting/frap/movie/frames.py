"""Which frames show the cell, and which of them is the first after the bleach."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .... import _checks as checks
from ...._arrays import Bools, Floats, Ints
from ....errors import InputError
from .footage import Footage
from .series import FEWEST_FRAMES

BLOCKS = 400  # of a frame, in which a laser's spot stands out and a shaking edge does not
UNLIT = 0.2  # of the usual brightness
BLIP = 0.3  # of that brightness: the least by which a passing change counts
FLICKER = 0.15  # of that brightness: the most by which the lamp is taken to change between frames
WIDE = 0.1  # of all the light
LONGEST_BLIP = 30  # frames


class Event(NamedTuple):
    """The first frame that the light changed, the first after it, and whether the change was a rise."""

    start: int
    first: int
    activated: bool


def spoilt_frames(whole: Footage) -> tuple[Bools, Bools]:
    """Those that are dark, and those that the laser shows in."""
    count = len(whole.times)
    values = (blocks := whole.binned(BLOCKS)).images.reshape(count, -1).astype(np.float64)
    values -= np.quantile(values, 0.002)
    usual = np.median(values, axis=0)
    brightness = values[:, usual >= np.quantile(usual, 0.9)].mean(axis=1)
    dark = _unlit(brightness) | (np.ptp(whole.images.reshape(count, -1), axis=1) == 0)
    flooded, sides = np.zeros(count, bool), np.ones(blocks.shape, bool)
    sides[..., 1:-1, 1:-1] = False
    for marks, sign in ((flooded, 1), (dark, -1)):
        if len(lit := np.flatnonzero(~dark & ~flooded)) >= FEWEST_FRAMES:
            marks[lit] = _blips(values[lit] / (np.median(brightness) or 1.0), sign, sides.ravel())
    if len(lit := np.flatnonzero(~dark & ~flooded)) < FEWEST_FRAMES:
        raise InputError(f"no bleach found: the movie has {checks.count(len(lit), 'frame')} with a picture")
    return dark, flooded


def sorted_frames(
    whole: Footage, dark: Bools, flooded: Bools, bleached: Any
) -> tuple[Ints, Ints, bool, list[str]]:
    """The frames before the light, those after it, whether it switched molecules on, and notes."""
    dark, flooded = dark.copy(), flooded.copy()
    found = _find_event(whole, lit := np.flatnonzero(~dark & ~flooded))
    if dark[0] and not (found and _recovers(whole, lit, found)):  # nothing shone before the light
        dark[: lit[0]] = False
        found = _find_event(whole, lit := np.flatnonzero(~dark & ~flooded))
    notes = []
    if bleached is not None:
        first = checks.whole(bleached, "bleached (the first frame after the bleach)", 0)
        agrees = found is not None and first > 0 and found.first == np.append(lit[lit >= first], -1)[0]
        found = found if found and agrees else Event(first, first, False)
    elif found is None:
        raise InputError(
            "no bleach found: no frame differs suddenly from the one before; check the channel, join the "
            "series from before the bleach, or pass bleached= with the number of the first frame after it, "
            "counted from 0"
        )
    else:
        event = "activation" if found.activated else "bleach"
        notes.append(f"Frame {found.first}, counted from 0, is the first after the {event}.")
    flooded[found.start : found.first] |= ~dark[found.start : found.first]
    for marks, cause in ((dark, "the shutter closed"), (flooded, "the laser on")):
        if marks.any():
            notes.append(f"Skipped, as taken with {cause}: {_spelt(np.flatnonzero(marks))}.")
    return lit[lit < found.start], lit[lit >= found.first], found.activated, notes


def _spelt(frames: Ints) -> str:
    runs = np.split(frames, np.flatnonzero(np.diff(frames) > 1) + 1)
    words = [f"{run[0]} to {run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs]
    return f"frame{'s' * (len(frames) > 1)} {', '.join(words)}"


def _unlit(brightness: Floats) -> Bools:
    """Stretches of dark frames that begin or end suddenly, as fading does not."""
    usual, dark = np.median(brightness), np.zeros(len(brightness), bool)
    low = np.flatnonzero(brightness < UNLIT * usual)
    for run in np.split(low, np.flatnonzero(np.diff(low) > 1) + 1) if len(low) else ():
        dark[run] = brightness[max(run[0] - 1, 0) : run[-1] + 2].max() > 2 * UNLIT * usual
    return dark


def _blips(values: Floats, sign: int, sides: Bools) -> Bools:
    """Stretches in which some place is suddenly brighter, or darker, and then as suddenly is not.

    A dark one must be deep and wide, since a bleached spot may recover within one frame too.
    """
    changes, marks = sign * np.diff(values, axis=0), np.zeros(len(values), bool)
    least, usual = max(BLIP, 3 * np.median(changes.max(axis=1))), np.median(values, axis=0)
    for k in np.flatnonzero(changes.max(axis=1) > least).tolist():
        place = changes[k] > changes[k].max() / 2
        if sign < 0:  # a dim cell goes dark too, though its brighter neighbour loses more
            place |= (values[k + 1] < UNLIT * values[k]) & (values[k] > values[k].mean() / 2)
        share = values[k : k + 2, place].sum(axis=1).max() / values[k].sum()
        deep = share > WIDE and values[k + 1, place].sum() < 2 * UNLIT * values[k, place].sum()
        # Where something moves, one side gains what the other loses, unless it comes into view.
        rest = ~place & (values[k] >= values[k].mean())
        gain = np.median(values[k + 1, rest] / values[k, rest].clip(1e-9)) if rest.any() else 1.0
        net = sign * (values[k + 1] - np.clip(gain, 1 - FLICKER, 1 + FLICKER) * values[k]).sum()
        moves = net < changes[k, place].sum() / 2
        plain = usual[place].sum() < changes[k, place].sum() or values[k + 1, place].mean() < 1
        enters = share < WIDE and (place & sides).any() and plain  # from the dark, or no brighter than a cell
        ends_one = sign * (values[k + 1, place] - usual[place]).mean() < least / 2  # of the other sign
        if marks[k] or moves or enters or ends_one or not (sign > 0 or deep):
            continue
        excess = sign * (values[k + 1 : k + 2 + LONGEST_BLIP, place] - values[k, place]).mean(axis=1)
        if len(back := np.flatnonzero(excess < excess[0] / 4)):
            marks[k + 1 : k + 1 + back[0]] |= excess[back[0] - 1] - excess[back[0]] > excess[0] / 2
        elif len(excess) < FEWEST_FRAMES:  # the movie ends in it
            marks[k + 1 :] = True
    return marks


def _recovers(whole: Footage, lit: Ints, event: Event) -> bool:
    """Whether what follows undoes it. The spreading of an activated patch only goes on."""
    frames = replace(whole, images=whole.images[[event.start - 1, event.first, lit[-1]]])
    values = frames.binned(BLOCKS).images.reshape(3, -1).astype(np.float64)
    values -= min(values.min(), whole.images[0].mean())
    before, after, last = values / values.sum(axis=1, keepdims=True)
    return bool((after - before) @ (last - after) < 0)


def _find_event(whole: Footage, lit: Ints) -> Event | None:
    """Flicker may hide it, or pass for it. But dividing that out also hides a bleach of most of the cell, so
    that way counts only if it shows another frame more clearly."""
    # Things come into view at its sides, and nothing is known of what a shaking stage brings there.
    y, x = (slice(size // 30, size - size // 30) for size in whole.shape[-2:])
    footage = replace(whole, images=whole.images[..., y, x]).binned(4096)
    footage = replace(footage, images=footage.images[lit])
    (strength, found), (other, steadied) = (_greatest_change(footage, flickers) for flickers in (False, True))
    if steadied and not (found and (strength > other or found.start <= steadied.first <= found.first)):
        found = steadied
    return found and Event(int(lit[found.start - 1]) + 1, int(lit[found.first]), found.activated)


def _greatest_change(footage: Footage, flickers: bool) -> tuple[float, Event | None]:
    """With its size over the usual one. Changes are squared and keep their sign, so that those of a moving
    edge cancel and a spot's do not."""
    best, found = 12.0 if len(footage.images) > 12 else 4.0, None
    for blocks in (4096, 512, 64):
        footage = footage.binned(blocks)
        values = footage.images.reshape(len(footage.images), -1).astype(np.float64)
        values -= np.quantile(values.mean(axis=0), 0.05)
        if flickers:  # each frame is fitted by a gain and an offset to the one before
            values -= values.mean(axis=1, keepdims=True)
            gains = np.sum(values[1:] * values[:-1], axis=1) / (np.sum(values[:-1] ** 2, axis=1) + 1e-300)
        else:
            totals = np.abs(values).sum(axis=1) + 1e-300
            gains = np.median(totals[1:] / totals[:-1], keepdims=True)
        change = values[1:] - gains[:, None] * values[:-1]
        score = (change * np.abs(change)).sum(axis=1)
        activated = bool(score.max() > -1.2 * score.min())  # a flash is a rise and then a greater fall
        score = score if activated else -score
        start = end = int(score.argmax())
        strength = score[end] / (np.median(np.abs(score)) + 1e-7 * np.mean(values**2) + 1e-300)
        if strength > best:
            lasting = score > 0.3 * score[end]  # a bleach may take several frames
            while start > 0 and lasting[start - 1]:
                start -= 1
            while end + 1 < len(score) and lasting[end + 1] and not activated:
                end += 1
            best, found = strength, Event(start + 1, end + 1, activated)
    return best, found
