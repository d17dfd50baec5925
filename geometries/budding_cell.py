"""A custom shape: a cell that grows a bud. Copy this file and edit `field`. Lengths in µm, time in s."""

import numpy as np

import movbound_mesh as mb

MOTHER_RADIUS = 2.0
BUD_RADIUS = 1.0
FILLET = 0.15  # rounds the neck
DURATION = 600.0


def field(x, y, z, t):
    """Negative inside. It is called with arrays, at any time from 0 to DURATION."""
    grown = t / DURATION
    mother = np.sqrt(x**2 + y**2 + z**2) - MOTHER_RADIUS
    bud_center = MOTHER_RADIUS + BUD_RADIUS * (1.3 * grown - 0.5)
    bud = np.sqrt((x - bud_center) ** 2 + y**2 + z**2) - BUD_RADIUS * (0.4 + 0.6 * grown)
    return -FILLET * np.logaddexp(-mother / FILLET, -bud / FILLET)  # a smooth minimum, so a smooth union


boundary = mb.MovingBoundary.from_implicit(
    field, bounds=[(-2.3, -2.3, -2.3), (4.1, 2.3, 2.3)], times=[0, DURATION], resolution=48
)

if __name__ == "__main__":
    print(boundary.report())
