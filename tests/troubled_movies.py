"""Seeded, synthetic bleaching movies with the troubles that real ones have.

The solver shares no code with the package. It takes explicit steps on a grid that goes with the cell, which
drifts, turns and stretches. The shapes are random, or sections of the organoid's cells.
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tifffile
from scipy import ndimage

ORGANOID = Path(__file__).resolve().parents[2] / "shared" / "data" / "organoid" / "cell_segmentation"
SIZE, PIXEL, INTERVAL = 112, 0.15, 0.2
Y, X = (np.indices((SIZE, SIZE)) - (SIZE - 1) / 2) * PIXEL
# A movie has at most one trouble of the first group.
SURROUNDINGS = ["touching", "brighter", "nucleus", "cut", "bilayer"]
OTHERS = ["half", "holes", "shake", "shutter", "laser", "switching", "exchange", "immobile"]
OTHERS += ["uneven", "flicker", "dim", "late", "hot", "vignette", "bump", "torn"]


class Movie(NamedTuple):
    images: np.ndarray
    times: np.ndarray
    diffusion: float
    troubles: tuple


def between(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def blob(rng, radius, x=0.0, y=0.0, rough=0.1):
    angle, order = np.arctan2(Y - y, X - x)[..., None], np.arange(2, 6)
    waves = rng.normal(0, 2 * rough / order) * np.cos(order * angle + rng.uniform(0, 7, 4))
    return np.hypot(X - x, Y - y) < radius * (1 + waves.sum(axis=-1).clip(-0.45, 0.35))


@cache
def sections():
    """The widest section of each cell of the organoid."""
    labels = tifffile.imread(sorted(ORGANOID.glob("*.tif"))[-1])
    cells = [labels[box] == k for k, box in enumerate(ndimage.find_objects(labels), 1) if box]
    return [ndimage.binary_fill_holes(cell[cell.sum(axis=(1, 2)).argmax()]) for cell in cells]


def outline(rng, radius):
    if rng.random() < 0.6 or not ORGANOID.exists():
        return blob(rng, radius)
    section = sections()[rng.integers(len(sections()))]
    scale, center = np.sqrt(section.sum() / np.pi) / radius, ndimage.center_of_mass(section)
    smooth = ndimage.gaussian_filter(np.pad(section * 1.0, 4), 1)
    inside = ndimage.map_coordinates(smooth, [Y * scale + center[0] + 4, X * scale + center[1] + 4], order=1)
    pieces = ndimage.label(inside > 0.5)[0]
    return pieces == np.bincount(pieces.ravel())[1:].argmax() + 1


def spread(cell, missing, diffusion, times, stretch, endless):
    """(times, y, x): the share that is bleached. Beyond an `endless` cell, the grid's cells grow."""
    rim = 14 * endless
    widths = PIXEL * np.r_[1.3 ** np.arange(rim, 0, -1), np.ones(SIZE), 1.3 ** np.arange(1, rim + 1)]
    cell, u = np.pad(cell, rim, "edge"), np.pad(missing * cell, rim).astype(np.float32)
    gaps, widths = (widths[1:] + widths[:-1]) / 2, widths.astype(np.float32)
    down, across = (cell[1:] & cell[:-1]) / gaps[:, None], (cell[:, 1:] & cell[:, :-1]) / gaps
    found = []
    for start, end in zip([0, *times], times, strict=False):
        rates = diffusion / stretch((start + end) / 2) ** 2
        steps = int(np.ceil((end - start) * rates.sum() / PIXEL**2 / 0.4))
        first, second = (
            (links * r * (end - start) / max(steps, 1)).astype(np.float32)
            for links, r in zip((down, across), rates, strict=True)
        )
        for _ in range(steps):
            a, b = (u[1:] - u[:-1]) * first, (u[:, 1:] - u[:, :-1]) * second
            u[:-1] += a / widths[:-1, None]
            u[1:] -= a / widths[1:, None]
            u[:, :-1] += b / widths[:-1]
            u[:, 1:] -= b / widths[1:]
        found.append(u[rim : rim + SIZE, rim : rim + SIZE].copy())
    return np.array(found)


def drawn_troubles(rng):
    count = rng.integers(2, 4)
    first = [rng.choice(SURROUNDINGS)] if rng.random() < 0.75 else []
    return tuple(map(str, [*first, *rng.choice(OTHERS, count - len(first), replace=False)]))


def troubled_movie(seed, troubles=None):
    rng = np.random.default_rng(seed)
    troubles = drawn_troubles(rng) if troubles is None else troubles
    has, before, after = troubles.__contains__, rng.integers(3, 11), rng.integers(40, 80)
    delay = rng.uniform(0.2, 0.6) * has("late")
    times = np.r_[np.arange(-before, 0) * INTERVAL, delay + np.arange(after) * INTERVAL]
    radius, diffusion = (
        rng.uniform(3.2, 4.2) if has("nucleus") or has("touching") else rng.uniform(4, 5.2),
        between(rng, 0.08, 2),
    )
    cell = np.ones(X.shape, bool) if has("bilayer") else outline(rng, radius)
    way = rng.uniform(0, 2 * np.pi)
    towards = np.array([np.sin(way), np.cos(way)])

    around = np.zeros(X.shape)
    if has("touching"):
        reach = (Y * towards[0] + X * towards[1])[cell].max()
        other = blob(rng, 4.0, *(reach + rng.uniform(2.2, 3.2)) * towards[::-1])
        around += rng.choice([1.0, between(rng, 0.6, 1.7)]) * other
    if has("brighter"):
        other = blob(rng, 4.0, *(radius + 4.5) * towards[::-1]) & (ndimage.distance_transform_edt(~cell) > 5)
        around += rng.uniform(1.3, 3) * other
    if has("nucleus"):
        around += rng.uniform(0.25, 0.7) * (ndimage.distance_transform_edt(~cell) * PIXEL < rng.uniform(2, 6))
    around *= ~cell

    width, depth = rng.uniform(0.9, 1.6), ndimage.distance_transform_edt(np.pad(cell, 1))[1:-1, 1:-1] * PIXEL
    places = np.flatnonzero(depth > (5 if has("bilayer") else min(width, 0.7 * depth.max())))
    y, x = Y.flat[(place := rng.choice(places))], X.flat[place]
    away = np.hypot(X - x, Y - y)
    hit = rng.uniform(0.5, 0.9) * (np.exp(-((away / width) ** 2)) if rng.random() < 0.4 else away < width)
    if has("half"):
        hit = (
            rng.uniform(0.85, 0.97)
            * (X * towards[0] > Y * towards[1])
            * (np.hypot(X, Y) < 5 if has("bilayer") else 1)
        )
    for _ in range(2 * has("holes")):
        if len(free := np.flatnonzero((depth > 1.3) & (away > width + 0.8) & (away < width + 2.5))):
            cell = cell & ~blob(
                rng, rng.uniform(0.6, 1.0), X.flat[(place := rng.choice(free))], Y.flat[place]
            )

    moves = not has("bilayer") and rng.random() < 0.75
    drift, turn = rng.normal(0, 0.6, 2) * moves, rng.normal(0, 0.03) * moves
    growth = (rng.normal(0, 0.05) + rng.normal(0, 0.03, 2)) * moves

    def stretch(t):
        return 1 + growth * t / times[-1]

    hit = ndimage.gaussian_filter(hit * 1.0, 1.2)
    missing = spread(cell, hit, diffusion, times[before:], stretch, has("bilayer"))
    elapsed = times[before:, None, None]
    if has("immobile"):
        missing += rng.uniform(0.1, 0.3) * (hit * cell - missing)
    if has("switching"):
        missing *= 1 + rng.uniform(0.05, 0.2) * np.expm1(-elapsed / between(rng, 0.7, 5))
    if has("exchange"):
        missing *= np.exp(-elapsed * between(rng, 0.15, 0.8) / times[-1])
    texture = ndimage.gaussian_filter(rng.normal(size=X.shape), between(rng, 3, 12))
    scene = cell * np.exp(0.15 * has("uneven") * texture / texture.std())
    scenes = scene * (1 - np.concatenate([np.zeros((before, SIZE, SIZE)), missing])) + around
    flash = rng.uniform(1, 4) * hit * cell

    # The view's edge passes the spot at a distance of one to three of its radii.
    view = np.array([y, x]) * has("cut") - has("cut") * towards / np.abs(towards).max() * (
        SIZE * PIXEL / 2 - width * rng.uniform(1.3, 3)
    )
    jolts = rng.normal(0, rng.uniform(0.4, 1.3) * PIXEL, (len(times), 2)) * has("shake")
    jolts[rng.integers(before + 3, len(times)) :] += rng.normal(0, 3 * PIXEL, 2) * has("bump")

    def seen(scene, k):
        share = times[k] / times[-1]
        cos, sin = np.cos(turn * share), np.sin(turn * share)
        points = np.stack([Y, X], axis=-1) + view - drift * share - jolts[k]
        points = points @ [[cos, -sin], [sin, cos]] / stretch(times[k]) / PIXEL + (SIZE - 1) / 2
        mode = "nearest" if has("bilayer") else "constant"
        image = ndimage.map_coordinates(scene, np.moveaxis(points, -1, 0), order=1, mode=mode)
        return ndimage.gaussian_filter(image, 0.8) / stretch(times[k]).prod()

    light = np.array([seen(scene, k) for k, scene in enumerate(scenes)])
    for k in [before - 1, rng.integers(before + 4, len(times))][: rng.integers(1, 3) * has("laser")]:
        light[k] += seen(flash, k)
    for k in rng.choice([before - 1, *rng.integers(before + 4, len(times), 2)], 2 * has("shutter")):
        light[k] = 0
    if has("torn"):  # the shutter closes during a scan
        light[rng.integers(before + 4, len(times)), rng.integers(30, 55) :] = 0
    light *= np.exp(-between(rng, 0.02, 0.5) * np.linspace(0, 1, len(times)))[:, None, None]
    light *= 1 + rng.normal(0, 0.03, (len(times), 1, 1)) * has("flicker")
    light *= 1 - rng.uniform(0.15, 0.3) * (X**2 + Y**2) / X.max() ** 2 / 2 * has("vignette")
    photons = between(rng, 10, 25) if has("dim") else between(rng, 40, 400)
    images = rng.poisson(photons * light.clip(0)) + rng.normal(100, 1.5, light.shape)
    images[:, *rng.integers(SIZE, size=(2, 8 * has("hot")))] += 5 * photons
    return Movie(images.round().astype(np.uint16), times - times[0], diffusion, troubles)
