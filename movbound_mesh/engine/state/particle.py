"""The record that holds all of a particle's state."""

from typing import Any

import numpy as np

Particle = Any
NONE = -1
MOST_INDICES = 2**15 - 1  # of species, channels and bodies
ANCESTORS = 3  # enough for the two reactants that made a particle, through two more reactions of its own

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
        ("hits", "i1"),  # on the wall in this step, of a species with partners or a reservoir there
        ("sides", "i1"),  # a bit for each volume particle that it holds: set if that came from outside
        ("barriers", "i1"),  # a bit for each barrier's region that it is in; NONE if not known
        ("lost", "i1"),  # it has touched a reservoir in this step, and goes when it has had its reactions
        # Its latest ancestors, the youngest first: the low bits of the id, or NONE; the low bits of the step
        # at which it reacted; and twice the channel, plus 1 if the ancestor went on.
        ("ancestors", "i4", ANCESTORS),
        ("parted", "u4", ANCESTORS),
        ("births", "u2", ANCESTORS),
        ("wait", "i4"),  # in flight, the ticks until its trigger goes off; to be drawn unless above 0
        ("id", "i8"),
        ("origin", "f8", 3),
    ],
    align=True,
)
