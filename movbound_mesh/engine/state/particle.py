"""The record that holds all of a particle's state."""

from typing import Any

import numpy as np

Particle = Any
NONE = -1
MOST_INDICES = 2**15 - 1  # of species, channels and bodies

PARTICLE = np.dtype(
    [
        ("position", "f8", 3),
        # No wall comes within `reach - wall speed * t` of `anchor`, so steps in that ball need no query.
        ("anchor", "f8", 3),
        ("reach", "f8"),
        ("stream", "u8"),
        ("species", "i2"),  # NONE in an empty slot
        ("domain", "i2"),  # the body it is in or on; the number of bodies for the space outside them all
        ("pending", "i2"),  # a channel that has fired in this step and is not yet carried out
        ("crossed", "i2"),  # the channel by which it passed a membrane in this step
        ("clock", "i8"),  # the last step it has taken; for an unborn product, the slot of its parent
        # On a membrane, and at a hit that may react: a face and barycentric coordinates.
        ("u", "f8"),
        ("v", "f8"),
        ("face", "i4"),
        ("replicate", "i4"),
        ("hits", "i1"),  # on the wall in this step, of a species with partners there
        ("sides", "i1"),  # a bit for each volume particle that it holds: set if that came from outside
        ("barriers", "i1"),  # a bit for each barrier's region that it is in; NONE if not known
        ("rejoin", "i1"),  # within its family, the channel that undoes its birth; or NONE
        ("twin", "i4"),  # the low bits of its parent's id, or NONE
        ("parted", "f4"),  # when it left its twins
        ("born", "f4"),  # the time from which it has depleted its surroundings
        ("id", "i8"),
        ("origin", "f8", 3),
    ]
)
