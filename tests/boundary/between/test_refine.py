"""The work spent on seams that no cut can cure."""

import numpy as np
import pytest
from solids import disc
from span_checks import distance_to

from movbound_mesh import MovingBoundary
from movbound_mesh.boundary.between import series
from movbound_mesh.boundary.between.morph import Morph
from movbound_mesh.errors import ModelWarning
from movbound_mesh.mesh.load import load_outline

CORNERS = 400


def flickering(monkeypatch, height, grain=0.0):
    """A drifting disc with a spike somewhere else in each in-between frame, and the shares asked for."""
    shares = []

    def surface_at(share):
        shares.append(share)
        count = CORNERS + len(shares) % 7
        angles, radii = np.linspace(0, 2 * np.pi, count, endpoint=False), np.ones(count)
        radii[151 * len(shares) % count] += height
        outline = np.column_stack([radii * np.cos(angles) + 0.2 * share, radii * np.sin(angles)])
        return load_outline(outline, where="the disc")[0]

    monkeypatch.setattr(series, "morph_between", lambda *ends: Morph(surface_at, grain=grain))
    return MovingBoundary.from_outlines([disc(), disc(1, (0.2, 0))], [0, 1]), shares


@pytest.mark.parametrize("cuts", [2, 5])
def test_incurable_seams_cost_a_bounded_number_of_frames_and_are_reported(monkeypatch, cuts):
    monkeypatch.setattr(series, "_EFFORT", cuts * CORNERS)
    boundary, shares = flickering(monkeypatch, height=0.05)
    with pytest.warns(ModelWarning, match="the shape jumps"):
        row = boundary.report()[1]
    assert len(shares) < 2.5 * cuts + 10  # the rest are for the drift
    span, worst = boundary._span_at(0), 0.0
    while span.end <= 1:
        following = boundary._span_at(span.end)
        worst = max(worst, distance_to(span.surface_at(span.end), following.surface.vertices).max())
        span = following
    assert row["tolerance"] < worst <= 1.001 * row["worst_seam"] < 3 * row["tolerance"]


def test_a_seam_within_the_grain_of_the_grid_is_given_up_sooner(monkeypatch):
    counts = []
    for grain in (0.0, 0.075):
        boundary, shares = flickering(monkeypatch, height=0.05, grain=grain)
        with pytest.warns(ModelWarning, match="the shape jumps"):
            boundary.report()
        counts.append(len(shares))
    assert counts[1] < counts[0]
