"""The limits on a step that come of the size of regions, and of how briefly things are switched on."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ..._arrays import Bools, Floats
from ...engine.plan import Kind, Plan
from ...results.regions import RegionTrack
from ..chemistry.network import Network
from ..regions import Region, Voxels
from ..tracks import track
from ..zones import LocalDiffusion
from .shape import Limit

POINTS = 20_000


def place_limits(network: Network, clock: Plan) -> Iterator[Limit]:
    """`clock` has steps short enough to show what the user's functions of t do."""
    model = network.model
    for r in (r for r in network.reactions if r.rate or r.radius):
        diffusion = max(
            (value for i in r.reactants or r.products for value in model.diffusion_constants(i)), default=0.0
        )
        if r.schedule is not None and callable(r.timing.curve):
            yield _spell_limit(r.schedule.times, r.schedule.values > 0.5, f"the rate of {r.name!r}")
        found = [] if r.region is None else [_measure(r.region, network, clock)]
        if r.weights is not None:
            values = r.profile.at if isinstance(r.profile, Voxels) else r.profile
            found.append((_width(values, r.weights.boxes(np.zeros(1))[0], network), Limit(math.inf, "")))
        for radius, brief in found:
            yield brief
            if diffusion:
                # A strong sink seems 0.58 steps smaller than it is, and a weak one far less.
                shift = radius / (17 * math.sqrt(2 * diffusion * r.rate)) if r.kind == Kind.UNARY else 0.0
                step = radius / (5 if r.kind <= Kind.UNARY else 15)
                dt = min(
                    step**2 / (2 * diffusion), max(shift or math.inf, (radius / 58) ** 2 / (2 * diffusion))
                )
                yield Limit(dt, f"{r.name!r} is confined to a radius of about {radius:.2g}")
    for part in model.zones:
        if part.region is not None and (constants := model.diffusion_constants(part.species)):
            radius, _ = _measure(part.region, network, clock)
            what = f"a zone of {model.names[part.species]!r} has a radius of about {radius:.2g}"
            yield Limit(
                (radius / (20 if isinstance(part, LocalDiffusion) else 10)) ** 2 / (2 * max(constants)), what
            )


def _measure(region: Region, network: Network, clock: Plan) -> tuple[float, Limit]:
    """Its radius when it is largest, and the limit if it is on only briefly."""
    tracked: RegionTrack = track(region, clock, network.space.size, distance=False)
    boxes = tracked.boxes(tracked.times)
    sides = np.diff(boxes[..., : clock.dim], axis=1)[:, 0].min(axis=1)
    t = float(tracked.times[sides.argmax()])
    radius = _width(lambda points: region.contains(points, t), boxes[sides.argmax()], network)
    return radius, _spell_limit(tracked.times, sides > 0, str(region))


def _width(values: Callable[[Floats], Floats | Bools], box: Floats, network: Network) -> float:
    """The radius of the ball that changes as much, for its size, when it is shifted a little."""
    low, high = network.space.bounds()
    low, high = np.maximum(box[0, : len(low)], low), np.minimum(box[1, : len(low)], high)
    if (low >= high).any():
        return math.inf
    rng = np.random.default_rng(0)
    points, ways = rng.uniform(low, high, (POINTS, len(low))), rng.normal(size=(POINTS, len(low)))
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    with np.errstate(all="ignore"):
        here = np.nan_to_num(np.asarray(values(points), float)).clip(0)
        for shift in (high - low).max() * 0.7 ** np.arange(20, 2, -1):
            there = np.nan_to_num(np.asarray(values(points + shift * ways), float))
            if (lost := (here - there).clip(0).sum() / here.sum()) > 0.1:
                return float(0.75 * shift / lost)
    return math.inf


def _spell_limit(times: Floats, on: Bools, what: str) -> Limit:
    """A function is only read at the steps, so its edges are known to one step."""
    edges = times[1:][np.diff(on.astype(int)) != 0]
    spell = float(np.diff(edges).min(initial=math.inf))
    return Limit(spell / 50, f"{what} changes within {spell:.2g}")
