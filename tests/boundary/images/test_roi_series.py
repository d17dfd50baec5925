"""ImageJ ROIs as outlines over time."""

import numpy as np
import pytest
from roifile import ROI_OPTIONS, ROI_TYPE, ImagejRoi, roiwrite

import movbound_mesh as mb

pytestmark = pytest.mark.filterwarnings("error::movbound_mesh.ModelWarning")


def box(name, left=10, side=20, kind=ROI_TYPE.RECT, **more):
    return ImagejRoi(roitype=kind, name=name, left=left, right=left + side, top=4, bottom=4 + side, **more)


def read(folder, rois, **options):
    roiwrite(folder / "RoiSet.zip", rois, mode="w")
    return mb.MovingBoundary.from_labels(folder / "RoiSet.zip", **{"spacing": (2, 0.5), **options})


DIAMOND = ImagejRoi.frompoints([(20, 4), (30, 14), (20, 24), (10, 14)], name="a")
CURVE = ImagejRoi.frompoints(
    [20, 14] + 10 * np.exp(1j * np.pi * np.arange(12) / 6).view(float).reshape(-1, 2)
)
CURVE.options |= ROI_OPTIONS.SPLINE_FIT
PATH = [0, 10, 4, 1, 30, 4, 1, 30, 24, 1, 10, 24, 4, 0, 15, 9, 1, 25, 9, 1, 25, 19, 1, 15, 19, 4]


@pytest.mark.parametrize(
    "roi, area",
    [
        (box("a"), 400),
        (box("a", kind=ROI_TYPE.OVAL), 100 * np.pi),
        (box("a", rounded_rect_arc_size=10), 300 + 25 * np.pi),
        (box("a", shape_roi_size=len(PATH), multi_coordinates=np.array(PATH, "f4")), 300),
        (DIAMOND, 200),
        (CURVE, 100 * np.pi),
    ],
)
def test_each_kind_has_its_area_and_lies_on_its_pixels(tmp_path, roi, area):
    surface = read(tmp_path, [roi])._surface_at(0)
    assert surface.volume == pytest.approx(area, rel=1e-3)
    assert surface.centroid == pytest.approx([19.5 * 0.5, 13.5 * 2])


@pytest.mark.parametrize("key", ["position", "t_position", "name"])
def test_positions_give_the_times_and_the_daughters(tmp_path, key):
    rois = []
    for left, side, at in ((5, 14, 6), (10, 20, 1), (21, 14, 6), (10, 22, 3)):
        rois.append(box(f"roi {left} {at}", left, side))
        setattr(rois[-1], key, f"{at:04d}-0014-{left:04d}" if key == "name" else at)
    cell = read(tmp_path, rois, interval=10)
    assert cell.times.tolist() == [0, 20, 50]
    assert [cell.volume(t) for t in cell.times] == pytest.approx([400, 484, 392])
    in_pixels = mb.MovingBoundary.from_outlines(tmp_path / "RoiSet.zip", [0, 1, 7])
    assert in_pixels.volume(1) == pytest.approx(484)


def test_without_positions_each_file_or_roi_is_a_frame(tmp_path):
    rois = [box(f"t{side}", side=side) for side in (9, 10, 11)]
    for roi in rois:
        roi.tofile(tmp_path / f"{roi.name}.roi")
    for cell in (mb.MovingBoundary.from_outlines(tmp_path), read(tmp_path, rois, interval=1)):
        assert [cell.volume(t) for t in range(3)] == pytest.approx([81, 100, 121])


def test_names_pick_among_rois(tmp_path):
    rois = [
        box("cell", position=1),
        box("spot", 12, 5, position=1),
        box("scale", kind=ROI_TYPE.LINE, position=1),
    ]
    assert read(tmp_path, rois, label="c*").volume(0) == pytest.approx(400)
    with pytest.warns(mb.ModelWarning, match="'scale'"), pytest.raises(mb.InputError, match="label='cell'"):
        read(tmp_path, rois)
    for options, said in (({"label": "nucleus"}, "choose from 'cell'"), ({"threshold": 1}, "does not apply")):
        with pytest.raises(mb.InputError, match=said):
            read(tmp_path, rois, **options)
    (tmp_path / "a.roi").write_bytes(DIAMOND.tobytes()[:70])
    with pytest.raises(mb.InputError, match="cannot be read as ImageJ ROIs"):
        mb.MovingBoundary.from_outlines(tmp_path / "a.roi")


@pytest.mark.parametrize(
    "frames, slices, times",
    [((1, 1, 1), (1, 2, 4), [0, 10, 30]), ((1, 2, 3), (7, 5, 7), [0, 10, 20])],
)
def test_a_hyperstack_has_its_time_in_frames_or_else_in_slices(tmp_path, frames, slices, times):
    rois = [
        box(f"cell{k}", c_position=2, z_position=z, t_position=t)
        for k, (t, z) in enumerate(zip(frames, slices, strict=True))
    ]
    for roi in rois:
        roi.tofile(tmp_path / f"{roi.name}.roi")
    assert mb.MovingBoundary.from_labels(tmp_path, spacing=1, interval=10).times.tolist() == times
    assert read(tmp_path, rois, interval=10).times.tolist() == times
