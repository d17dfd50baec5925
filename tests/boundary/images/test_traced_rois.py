"""ROIs that run along pixels, as the wand's do, give what their masks give."""

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from roifile import ROI_TYPE, ImagejRoi, roiwrite
from skimage.measure import find_contours

import movbound_mesh as mb

pytestmark = pytest.mark.filterwarnings("error::movbound_mesh.ModelWarning")

Y, X = np.ogrid[:64, :64]
DISC = np.hypot(X - 31.5, Y - 29.2) < 25
PIXEL = (0.3, 0.2)


def staircases(mask):
    """Every corner of a pixel along the mask's edge, (x, y), as ImageJ counts them."""
    rings = [ring[:-1, ::-1] for ring in find_contours(np.pad(mask, 1).repeat(4, 0).repeat(4, 1), 0.5)]
    rings = [np.round((ring + 0.5) / 4).astype(int) - 1 for ring in rings]
    return [ring[(ring != np.roll(ring, 1, axis=0)).any(axis=1)] for ring in rings]


def wand(mask, name="cell", kind=ROI_TYPE.TRACED, **more):
    roi = ImagejRoi.frompoints(staircases(mask)[0], name=name, **more)
    roi.roitype = kind
    return roi


def composite(mask):
    path = [
        n for ring in staircases(mask) for n in (*np.column_stack([np.arange(len(ring)) > 0, ring]).flat, 4)
    ]
    return ImagejRoi(
        roitype=ROI_TYPE.RECT, name="cell", shape_roi_size=len(path), multi_coordinates=np.float32(path)
    )


def read(folder, *rois, **options):
    roiwrite(folder / "RoiSet.zip", rois, mode="w")
    return mb.MovingBoundary.from_labels(folder / "RoiSet.zip", **{"spacing": PIXEL, **options})


def assert_same(boundary, labels, **options):
    expected = mb.MovingBoundary.from_labels(labels, spacing=PIXEL, **options)
    assert boundary._surface_at(0).vertices == pytest.approx(expected._surface_at(0).vertices)


@pytest.mark.parametrize("kind", [ROI_TYPE.TRACED, ROI_TYPE.POLYGON, ROI_TYPE.FREEHAND])
def test_a_disc_has_the_length_of_a_circle_whatever_its_type(tmp_path, kind):
    cell = read(tmp_path, wand(DISC, kind=kind), spacing=1)
    assert cell.area(0) == pytest.approx(2 * np.pi * 25, rel=0.015)
    assert cell.volume(0) == pytest.approx(DISC.sum())


@pytest.mark.parametrize("factor", [1, 2, np.exp(0.5j)])
def test_a_staircase_that_was_moved_enlarged_or_turned(tmp_path, factor):
    points = (staircases(DISC)[0] @ [1, 1j]) * factor + (40.3 + 0.6j)
    cell = read(tmp_path, ImagejRoi.frompoints(np.column_stack([points.real, points.imag])), spacing=1)
    assert cell.area(0) == pytest.approx(2 * np.pi * 25 * abs(factor), rel=0.025)
    center = (32 + 29.7j) * factor + (39.8 + 0.1j)
    assert cell._surface_at(0).centroid == pytest.approx([center.real, center.imag], abs=0.15)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.lists(st.tuples(*[st.floats(20, 44)] * 2, st.floats(5, 12)), min_size=1, max_size=3))
def test_a_selection_gives_its_mask(tmp_path_factory, discs):
    mask, folder = (
        np.any([np.hypot(X - x, Y - y) < r for x, y, r in discs], axis=0),
        tmp_path_factory.mktemp("a"),
    )
    assert_same(read(folder, composite(mask), speck=0), mask, speck=0)
    points = np.random.default_rng(0).uniform(0, 64, (2000, 2)) * PIXEL[::-1]
    region = mb.read_rois(folder / "RoiSet.zip", PIXEL)["cell"]
    assert np.array_equal(region.contains(points, 0), mb.Voxels(mask, PIXEL).contains(points, 0))


def test_holes_specks_and_faces_are_those_of_a_mask(tmp_path):
    mask = DISC & (np.hypot(X - 28, Y - 30) > 9)
    mask[2, 2], mask[45, 40] = True, False
    cell = read(tmp_path, composite(mask), faces=100)
    assert_same(cell, mask, faces=100)
    assert "dropped 1 stray speck (1 voxel)" in cell.report()[0]["repairs"]


def test_daughters_that_touch_and_rois_that_overlap(tmp_path):
    labels = DISC * (1 + (X > 30))
    assert_same(read(tmp_path, *(wand(labels == k, f"{k}", t=0) for k in (1, 2))), labels, label=[1, 2])
    cell, nucleus = wand(DISC, t=0), wand(np.hypot(X - 30, Y - 30) < 8, "nucleus", t=0)
    beside, within = (
        ImagejRoi(roitype=ROI_TYPE.RECT, name="box", left=x, right=x + 5, top=25, bottom=30, t_position=1)
        for x in (70, 30)
    )
    assert read(tmp_path, cell, beside, spacing=1).volume(0) == pytest.approx(DISC.sum() + 25)
    for other in (nucleus, within):
        with pytest.raises(mb.InputError, match="within or across"):
            read(tmp_path, cell, other)


def test_drawn_corners_stay(tmp_path):
    ell = ImagejRoi.frompoints([(0, 0), (40, 0), (40, 2), (2, 2), (2, 40), (0, 40)])
    assert read(tmp_path, ell, spacing=1).area(0) == pytest.approx(160)
    with pytest.raises(mb.InputError, match="faces does not apply"):
        read(tmp_path, ell, faces=100)


def test_the_overlay_of_a_tiff(tmp_path):
    path, overlays = tmp_path / "a.tif", [wand(np.roll(DISC, k, 1), t=k).tobytes() for k in range(2)]
    tifffile.imwrite(path, np.zeros((2, 64, 64), "u1"), imagej=True, metadata={"Overlays": overlays})
    assert_same(mb.MovingBoundary.from_labels(path, spacing=PIXEL, interval=1, label="*"), DISC)
    assert mb.MovingBoundary.from_outlines(path).area(1) == pytest.approx(2 * np.pi * 25, rel=0.015)
    tifffile.imwrite(path, np.zeros((64, 64), "u1"), imagej=True, metadata={"ROI": overlays[0]})
    assert mb.read_rois(path, 1)["cell"].values.sum() == DISC.sum()
    tifffile.imwrite(path, np.zeros((64, 64), "u1"))
    with pytest.raises(mb.InputError, match="holds no ROI"):
        mb.read_rois(path, 1)
