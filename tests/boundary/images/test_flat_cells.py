"""Cells that span a slice or a few."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from span_checks import seams, spans_of, volume_error

from movbound_mesh import MovingBoundary

pytestmark = pytest.mark.filterwarnings("error::movbound_mesh.ModelWarning")
Y, X = np.indices((50, 50)) - 25


def slab(outline, slices):
    return np.pad(np.repeat(outline[None], slices, axis=0), ((2, 2), (0, 0), (0, 0)))


@settings(max_examples=12)
@given(st.integers(1, 4), st.floats(0.1, 2), st.integers(2, 22), st.integers(2, 22), st.integers(0, 2))
def test_the_volume_is_that_of_the_voxels_at_any_thickness(slices, depth, width, height, across):
    voxels = np.moveaxis(slab((X / width) ** 2 + (Y / height) ** 2 < 1, slices), 0, across)
    spacing = np.roll([depth, 0.645, 0.645], across)
    mesh = MovingBoundary.from_labels(voxels, spacing=spacing, axes="zyx").mesh_at(0)
    assert mesh.is_watertight
    assert mesh.volume == pytest.approx(voxels.sum() * spacing.prod(), rel=0.005)


@pytest.mark.parametrize("slices", [1, 2])
def test_the_outline_and_the_height_are_kept_too(slices):
    cell = MovingBoundary.from_labels(slab(X**2 + Y**2 < 14**2, slices), spacing=(0.5, 0.645, 0.645))
    assert cell.mesh_at(0).extents == pytest.approx([27 * 0.645, 27 * 0.645, slices * 0.5], rel=0.15)


@pytest.mark.parametrize(("slices", "lobes"), [(1, 0.0), (2, 0.1)])
def test_in_between_frames_are_few_and_do_not_jump(slices, lobes):
    last = np.hypot(X - 1, Y) < 15 * (1 + lobes * np.cos(4 * np.arctan2(Y, X)))
    movie = np.array([slab(np.hypot(X, Y) < 14, slices), slab(last, slices)])
    cell = MovingBoundary.from_labels(movie, spacing=(0.5, 0.645, 0.645), interval=1)
    tolerance = cell.report()[1]["tolerance"]
    assert seams(cell).max() < tolerance
    assert len(spans_of(cell)) < 0.645 * (2 + 15 * lobes) / (1.5 * tolerance)  # the rim's way
    assert volume_error(cell) < 0.01
