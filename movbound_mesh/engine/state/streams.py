"""Random numbers. A stream is one 64-bit counter, scrambled by the SplitMix64 function of Steele et al.

Each particle owns a stream, so nothing depends on the order in which particles are visited.
"""

import math
from typing import Any

import numpy as np

from ..._arrays import Ints, Records
from ..._jit import inline, routine
from ...mesh.bvh.scratch import PITCH, at, column, in_vectors
from ...mesh.vec import Vec, unit

Stream = Any  # a uint64

STRIDE = np.uint64(0x9E3779B97F4A7C15)
SECOND_WORD = np.uint64(0x6A09E667F3BCC909)  # how far off in the stream `noise` takes its other 64 bits
DRAWN = np.dtype(
    [
        ("streams", "u8", PITCH),
        ("words", "u4", (3, PITCH)),
        ("normals", "f4", (3, PITCH)),
        ("spare", "u4", PITCH),
    ]
)

Single = Any  # a float32
f32 = np.float32
# Taylor series, highest power first, good to single precision where they are used.
SINE = tuple(f32((-1) ** k / math.factorial(2 * k + 1)) for k in range(5, -1, -1))
ARTANH = tuple(f32(1 / (2 * k + 1)) for k in range(4, -1, -1))
ROOT_HALF = int(f32(math.sqrt(0.5)).view(np.int32))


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


@inline
def _odd_series(terms: tuple[Single, ...], x: Single) -> Single:
    total = terms[0]
    for term in terms[1:]:
        total = total * (x * x) + term
    return total * x


@inline
def _radius(bits: Stream) -> Single:
    """√(-2 ln u), for the uniform u that the low 32 bits give. It is at most 6.6."""
    pattern = f32(f32(np.int32(np.uint32(bits) >> 1)) + f32(0.5)).view(np.int32)
    power = np.int32(pattern - ROOT_HALF) >> 23
    rest = np.int32(pattern - (power << 23)).view(f32)  # between √½ and √2
    half_log = _odd_series(ARTANH, (rest - f32(1.0)) / (rest + f32(1.0)))
    return np.sqrt(f32(np.int32(31 - power)) * f32(2.0 * math.log(2.0)) - f32(4.0) * half_log)


@inline
def _angle(bits: Stream) -> Single:
    """Uniform between -π/2 and π/2, from the low 16 bits."""
    return (f32(np.int16(bits)) + f32(0.5)) * f32(math.pi / 2**16)


@inline
def _words(stream: Stream) -> tuple[Stream, Stream, Stream, Stream]:
    """Four times 32 bits: for two radii, for two angles, and to spare."""
    first, second, half = scramble(stream + STRIDE), scramble(stream + STRIDE + SECOND_WORD), np.uint64(32)
    return np.uint32(first), np.uint32(first >> half), np.uint32(second), np.uint32(second >> half)


@inline
def _normals(first: Single, second: Single, angles: Stream, sign: Stream) -> tuple[Single, Single, Single]:
    """The Box-Muller transform of two radii, in plain arithmetic, which can run in vectors."""
    angle = _angle(angles)
    cosine = _odd_series(SINE, f32(math.pi / 2) - abs(angle))
    x, y = first * (cosine if sign & np.uint32(1) else -cosine), first * _odd_series(SINE, angle)
    return x, y, second * _odd_series(SINE, _angle(angles >> np.uint32(16)))


@routine
def noise(stream: Stream) -> tuple[Vec, int, Stream]:
    """Three standard normal numbers, 32 spare random bits, and the stream after them."""
    first, second, angles, spare = _words(stream)
    x, y, z = _normals(_radius(first), _radius(second), angles, first)
    return Vec(np.float64(x), np.float64(y), np.float64(z)), np.int64(spare), stream + STRIDE  # type: ignore


@routine
def draw_block(species: Records, particles: Records, slots: Ints, count: int, drawn: Any) -> None:
    """Fill a DRAWN record with the next `noise` of the particles in `count` slots, in vectors.

    An inert particle has no use for them, and keeps its stream, so that it may as well be left out.
    The loops are kept short, so that the processor overlaps their rounds.
    """
    for i in range(count):
        p = at(particles, slots[i])
        drawn.streams[i] = p.stream
        p.stream += STRIDE * np.uint64(not at(species, p.species).inert)
    for i in range(in_vectors(count)):
        drawn.words[0, i], drawn.words[1, i], drawn.words[2, i], drawn.spare[i] = _words(drawn.streams[i])
    for i in range(in_vectors(count)):
        drawn.normals[0, i], drawn.normals[1, i] = _radius(drawn.words[0, i]), _radius(drawn.words[1, i])
    for i in range(in_vectors(count)):
        x, y, z = _normals(drawn.normals[0, i], drawn.normals[1, i], drawn.words[2, i], drawn.words[0, i])
        drawn.normals[0, i], drawn.normals[1, i], drawn.normals[2, i] = x, y, z


@inline
def normals_of(drawn: Any, i: int) -> Vec:
    x, y, z = column(drawn.normals, i)
    return Vec(np.float64(x), np.float64(y), np.float64(z))


@routine
def direction(owner: Any, planar: bool) -> Vec:
    """A uniform unit vector, from the stream that a record holds."""
    normals, _, owner.stream = noise(owner.stream)
    return unit(Vec(normals.x, normals.y, 0.0 if planar else normals.z))
