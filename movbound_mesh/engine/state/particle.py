"""The record that holds all of a particle's state."""

from typing import Any

import numpy as np

Particle = Any
NONE = -1

PARTICLE = np.dtype(
    [
        ("position", "f8", 3),
        # No wall comes within `reach - wall speed * t` of `anchor`, so steps in that ball need no query.
        ("anchor", "f8", 3),
        ("reach", "f8"),
        ("stream", "u8"),
        ("species", "i4"),  # NONE in an empty slot
        ("domain", "i4"),  # the body it is in or on; the number of bodies for the space outside them all
        ("pending", "i4"),  # a channel that has fired in this step and is not yet carried out
        ("crossed", "i4"),  # the channel by which it passed a membrane in this step
        ("clock", "i8"),  # the last step it has taken; for an unborn product, the slot of its parent
        # On a membrane, and at the hit of a pending wall reaction: a face and barycentric coordinates.
        ("u", "f8"),
        ("v", "f8"),
        ("face", "i4"),
        ("replicate", "i4"),
        ("id", "i8"),
        ("origin", "f8", 3),
        ("side", "i8"),  # of the membrane, from which it bound
    ]
)
