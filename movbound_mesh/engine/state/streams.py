"""Random numbers. A stream is one 64-bit counter, scrambled by the SplitMix64 function of Steele et al.

Each particle owns a stream, so nothing depends on the order in which particles are visited.
"""

import math
from typing import Any

import numpy as np

from ..._arrays import Floats
from ..._jit import inline, likely, routine
from ...mesh.vec import Vec, unit

Stream = Any  # a uint64

STRIDE = np.uint64(0x9E3779B97F4A7C15)
LAYERS = 1024


@inline
def scramble(word: Stream) -> Stream:
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@inline
def branch(stream: Stream, key: int) -> Stream:
    """A new stream, unrelated to its parent and to those of other keys."""
    return scramble(scramble(stream ^ np.uint64(0xD1B54A32D192ED03)) + np.uint64(key) * STRIDE)


@inline
def uniform(stream: Stream) -> tuple[float, Stream]:
    """A number strictly between 0 and 1, and the stream after it."""
    stream += STRIDE
    return (np.int64(scramble(stream) >> np.uint64(12)) + 0.5) * 2.0**-52, stream


@inline
def draw(owner: Any) -> float:
    """`uniform` from the stream that a record holds."""
    value, owner.stream = uniform(owner.stream)
    return value


def _ziggurat() -> tuple[Floats, Floats]:
    """Widths and floor heights of layers of equal area under exp(-x²/2) (Marsaglia and Tsang).

    The lowest layer includes the tail. Its edge is found by bisection, so that the highest ends at 1.
    """
    low, high = 3.0, 5.0
    for _ in range(50):
        edge = (low + high) / 2
        height = math.exp(-edge * edge / 2)
        area = edge * height + math.sqrt(math.pi / 2) * math.erfc(edge / math.sqrt(2))
        widths, heights = [area / height, edge], [0.0, height]
        while len(widths) <= LAYERS and (height := height + area / widths[-1]) < 1:
            widths.append(math.sqrt(-2 * math.log(height)))
            heights.append(height)
        if len(widths) <= LAYERS:
            low = edge
        else:
            high, found = edge, (np.array([*widths[:-1], 0.0]), np.array([*heights[:-1], 1.0]))
    return found


WIDTHS, HEIGHTS = _ziggurat()


@inline
def _in_layer(bits: Stream) -> tuple[float, Any]:
    """A random point across a random layer, from the low 32 bits."""
    layer = bits & np.uint64(LAYERS - 1)
    across = np.int64(np.int32(bits) | (LAYERS - 1)) - (LAYERS // 2 - 1)
    return across * 2.0**-31 * WIDTHS[layer], np.int64(layer)


@inline
def _normal(bits: Stream, spare: Stream) -> float:
    x, layer = _in_layer(bits)
    if likely(abs(x) < WIDTHS[layer + 1]):
        return x
    return _normal_at_edge(x, layer, spare ^ bits)


@routine
def _normal_at_edge(x: float, layer: int, seed: Stream) -> float:
    """The one draw in 230 that falls outside its layer's core."""
    stream = branch(seed, layer)
    for _ in range(64):  # each round succeeds at least half of the time
        first, stream = uniform(stream)
        if layer == 0:
            second, stream = uniform(stream)
            beyond = -math.log(first) / WIDTHS[1]
            if -2.0 * math.log(second) > beyond * beyond:
                return math.copysign(WIDTHS[1] + beyond, x)
        elif HEIGHTS[layer] + first * (HEIGHTS[layer + 1] - HEIGHTS[layer]) < math.exp(-x * x / 2):
            break
        else:
            stream += STRIDE
            x, layer = _in_layer(scramble(stream))
            if abs(x) < WIDTHS[layer + 1]:
                break
    return x


@inline
def noise(stream: Stream) -> tuple[Vec, int, Stream]:
    """Three standard normal numbers, 32 spare random bits, and the stream after them."""
    middle = stream + STRIDE
    after = middle + STRIDE
    first, second, half = scramble(middle), scramble(after), np.uint64(32)
    normals = Vec(_normal(first, middle), _normal(first >> half, after), _normal(second, after))
    return normals, np.int64(second >> half), after  # type: ignore[return-value]


@routine
def direction(owner: Any, planar: bool) -> Vec:
    """A uniform unit vector, from the stream that a record holds."""
    normals, _, owner.stream = noise(owner.stream)
    return unit(Vec(normals.x, normals.y, 0.0 if planar else normals.z))
