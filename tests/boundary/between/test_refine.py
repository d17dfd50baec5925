"""The work spent on seams that no cut can cure."""

import numpy as np
import pytest
from accounting import assert_none_lost, run_in_and_on
from scipy.ndimage import gaussian_filter
from solids import disc, polar_outline
from span_checks import distance_to, spans_of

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


@pytest.mark.filterwarnings("ignore:.*the shape jumps")
def test_once_the_allowance_is_spent_the_rest_is_rationed(monkeypatch):
    monkeypatch.setattr(series, "_ALLOWANCE", 5 * CORNERS)
    monkeypatch.setattr(series, "_RATION", 10 * CORNERS)
    boundary, shares = flickering(monkeypatch, height=0.3)
    assert boundary.report()[1]["worst_seam"] > 0.1
    assert len(shares) <= 5 + 10


def test_the_spans_of_a_flow_keep_to_their_ration(monkeypatch):
    def spans(motion):
        square = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
        halves = [square * (0.99, 2), square * (0.99, 2) + (1.01, 0)]
        return len(spans_of(MovingBoundary.from_outlines([halves, 2 * square], motion=motion)))

    assert spans("fluid") > spans("nearest") + 10
    monkeypatch.setattr(series, "_FLOW_RATION", 0)
    assert spans("fluid") <= spans("nearest") + 1  # a coarse keyframe keeps its own mesh for one span


def test_a_large_branched_shape_warns_of_its_cost_at_once(monkeypatch, recwarn):
    monkeypatch.setattr(series, "_COSTLY", 100)
    MovingBoundary.from_outlines([disc(), disc(1.1)])
    assert not recwarn
    with pytest.warns(ModelWarning, match="frame 1 has 120 faces.*faces="):
        MovingBoundary.from_outlines([disc(), polar_outline(lambda angles: 1 + 0.5 * np.cos(10 * angles))])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::movbound_mesh.ModelWarning")
def test_a_porous_mask_takes_few_spans_and_loses_no_particle():
    field = gaussian_filter(np.random.default_rng(5).normal(size=(2, 40, 50, 50)), (1, 3, 3, 3))
    sponge = MovingBoundary.from_labels(field > 0, spacing=(1, 1, 1), interval=1, motion="fluid")
    assert sum(len(span.surface.faces) for span in spans_of(sponge)) < 2_000_000
    assert_none_lost(sponge, run_in_and_on(sponge))
