"""From voxels to surfaces."""

import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from scipy.special import ellipe, elliprg

from movbound_mesh import InputError, ModelWarning
from movbound_mesh.boundary.images import read_keyframes

pytestmark = pytest.mark.filterwarnings("error::movbound_mesh.ModelWarning")


def ellipsoid(center, radii, shape=(24, 40, 56), spacing=1.0):
    """A mask, with everything in image axis order."""
    grid = np.ogrid[tuple(slice(n) for n in shape)]
    steps, radii = np.broadcast_to(spacing, len(shape)), np.broadcast_to(radii, len(shape))
    return sum(((i * s - c) / r) ** 2 for i, s, c, r in zip(grid, steps, center, radii, strict=True)) < 1


def read(frames, **options):
    frames = np.array(frames)
    return read_keyframes(frames, **{"interval": 1, "spacing": (1,) * (frames.ndim - 1), **options})


def solid(surface, body=None):
    faces = surface.faces if body is None else surface.faces[surface.bodies == body]
    mesh = trimesh.Trimesh(surface.vertices, faces, process=False)
    assert mesh.is_volume
    return mesh


BALL = ellipsoid((12, 20, 20), 9)


@pytest.mark.parametrize("radii", [(5.0, 8.0, 12.0), (12.0, 5.0, 8.0)])
@pytest.mark.parametrize("middle, unit", [(14.0, 1.0), (14.37, 1e-6)])
def test_an_ellipsoid_sampled_at_four_to_one(radii, middle, unit):
    spacing, center = np.array([1, 0.25, 0.25]), middle + np.arange(3)
    mask = ellipsoid(center, radii, (30, 120, 120), spacing)
    surface = read([mask], spacing=spacing * unit).surfaces[0]
    mesh = solid(surface.moved_to(surface.vertices / unit))
    volume = 4 / 3 * np.pi * np.prod(radii)
    assert mesh.volume == pytest.approx(volume, rel=0.02)
    assert mesh.area == pytest.approx(3 * volume * elliprg(*np.power(radii, -2)), rel=0.03)
    assert mesh.center_mass == pytest.approx(center[::-1], abs=0.1)
    assert mesh.extents / 2 == pytest.approx(radii[::-1], abs=spacing[0])
    assert 2000 < len(mesh.faces) < 6000
    assert np.degrees(mesh.face_angles.min()) > 15 and np.degrees(mesh.face_adjacency_angles.max()) < 25


def test_a_planar_ellipse():
    mask = ellipsoid((9, 14), (6, 10), (40, 120), (0.5, 0.25))
    outline = read([mask, mask], spacing=(0.5, 0.25)).surfaces[1]
    assert outline.centroid == pytest.approx([14, 9], abs=0.02)
    assert outline.volume == pytest.approx(np.pi * 60, rel=0.02)
    assert outline.area == pytest.approx(40 * ellipe(1 - 0.36), rel=0.01)


@pytest.mark.parametrize("value", [True, np.uint8(1), np.uint8(255), np.float32(1), 0.25, np.int32(70_000)])
def test_masks_of_any_type(value):
    assert read([BALL * value]).surfaces[0].volume == pytest.approx(BALL.sum(), rel=1e-3)


def test_grey_values_need_a_threshold():
    grey = ndimage.gaussian_filter(BALL * 200.0, 1.5)
    assert read([grey], threshold=80).surfaces[0].volume == pytest.approx((grey > 80).sum(), rel=1e-3)
    for image in (grey, grey.astype(np.uint8)):
        with pytest.raises(InputError, match="threshold="):
            read([image])


def test_specks_and_cavities():
    flawed = BALL.copy()
    flawed[2, 2, 50] = flawed[20, 35, 40:43] = True
    flawed[11:13, 20, 20] = False
    hollow = ellipsoid((12, 20, 20), 5)
    found = read([flawed, BALL & ~hollow])
    assert found.repairs == [
        ("dropped 2 stray specks (4 voxels)", "filled 1 cavity (2 voxels)"),
        ("kept 1 large cavity",),
    ]
    assert [s.n_bodies for s in found.surfaces] == [1, 1]
    assert [solid(s).volume for s in found.surfaces] == pytest.approx(
        [BALL.sum(), (BALL & ~hollow).sum()], rel=0.01
    )


def test_dropping_a_sizeable_piece_warns_and_can_be_avoided():
    budded = BALL | ellipsoid((12, 20, 45), 3)
    with pytest.warns(ModelWarning, match="lower speck"):
        assert read([budded]).surfaces[0].n_bodies == 1
    assert read([budded], speck=0.01).surfaces[0].n_bodies == 2


def test_the_image_edge_closes_the_object():
    cut = ellipsoid((2, 20, 20), 9)
    with pytest.warns(ModelWarning, match="image edge in frame 1"):
        found = read([BALL, cut])
    assert "low z" in found.repairs[1][0]
    assert solid(found.surfaces[1]).bounds[0, 2] == pytest.approx(-0.5, abs=0.3)


def test_a_thin_neck_and_a_thin_spike_survive():
    shape = (50, 50, 150)
    mask = ellipsoid((25, 25, 25), 20, shape) | ellipsoid((25, 25, 80), 20, shape)
    mask[24:26, 24:26, 25:80] = mask[24:27, 24:27, 80:140] = True
    mesh = solid(read([mask]).surfaces[0])
    assert mesh.body_count == 1 and mesh.bounds[1, 0] > 137
    assert mesh.contains([[52.5, 24.5, 24.5], [130, 25, 25]]).all()


@pytest.mark.parametrize("size", [(1, 1, 1), (1, 9, 9), (2, 2, 14), (1, 1), (1, 12)])
def test_tiny_objects(size):
    surface = read([np.pad(np.ones(size, bool), 2)]).surfaces[0]
    assert surface.n_bodies == 1 and surface.volume == pytest.approx(np.prod(size), rel=0.05)


@settings(max_examples=12)
@given(st.integers(0, 10_000), st.sampled_from([1.0, 4.0]))
def test_any_blob_keeps_its_volume(seed, slice_step):
    noise = np.random.default_rng(seed).normal(size=(10, 20, 20))
    mask = np.pad(ndimage.gaussian_filter(noise, (2 / slice_step, 3, 3)) > 0, 1)
    pieces = ndimage.label(mask)[0]
    mask = ndimage.binary_fill_holes(pieces == np.bincount(pieces[mask]).argmax())
    surface = read([mask], spacing=(slice_step, 1, 1)).surfaces[0]
    assert solid(surface).volume == pytest.approx(mask.sum() * slice_step, rel=0.02)


@pytest.mark.parametrize("slope", [0.0, 0.7])
def test_touching_daughters_are_each_others_outside(slope):
    z, _, x = np.indices(BALL.shape)
    labels = ellipsoid((12, 20, 28), (9, 12, 22)) * np.where(x + slope * (z - 12) < 26, 7, 3)
    surface = read([labels], label=[[7, 3]], faces=1000).surfaces[0]
    assert surface.body_volumes == pytest.approx([(labels == 7).sum(), (labels == 3).sum()], rel=0.03)
    first, second = solid(surface, 0), solid(surface, 1)
    points = trimesh.sample.sample_surface(first, 1500, seed=1)[0]
    assert not second.contains(points).any()
    assert 0.02 < trimesh.proximity.closest_point(second, points)[1].min() < 0.3


def renumbered_movie():
    """A cell that moves, then divides, beside one that stays. Its labels are 1, 2, then 1 and 3."""

    def disc(x, radius):
        return ellipsoid((20, x), radius, (40, 80))

    return [
        1 * disc(20, 12) + 2 * disc(60, 10),
        2 * disc(23, 12) + 1 * disc(60, 10),
        1 * disc(15, 8.5) + 3 * disc(33, 8.5) + 2 * disc(60, 10),
    ]


@pytest.mark.parametrize("options", [{"label": [1, 2, [1, 3]]}, {"label": 1, "follow": True}])
def test_renumbered_labels_through_a_division(options):
    surfaces = read(renumbered_movie(), **options).surfaces
    assert [s.n_bodies for s in surfaces] == [1, 1, 2]
    assert [s.centroid[0] for s in surfaces] == pytest.approx([20, 23, 24], abs=0.05)


def test_a_fixed_label_that_jumps_warns():
    with pytest.warns(ModelWarning, match="jump to another object in frame 1.*follow=True"):
        assert read(renumbered_movie(), label=1).surfaces[1].centroid[0] == pytest.approx(60, abs=0.05)


def test_a_lone_object_needs_no_label_even_if_its_daughters_have_theirs():
    movie = np.array(renumbered_movie())[:, :, :45]
    assert [s.n_bodies for s in read(movie).surfaces] == [1, 1, 2]


@pytest.mark.parametrize(
    "frames, options, said",
    [
        ([BALL, BALL * False], {}, "frame 1 is empty"),
        ([BALL, BALL * False], {"label": 1}, "frame 1 has no label 1: it is empty"),
        ([BALL * 255], {"label": 1}, "holds 255"),
        ([BALL], {"threshold": 1}, "frame 0 is empty above"),
        ([BALL], {"threshold": 0.5, "label": 1}, "one kind"),
        ([BALL], {"threshold": "otsu"}, "finite number"),
        ([BALL * np.nan], {}, "NaN"),
        ([BALL * 1j], {}, "complex"),
        ([BALL], {"label": 0}, "background"),
        ([BALL], {"label": 1.5}, "whole number"),
        ([BALL] * 3, {"label": [1, 1]}, "2 entries for 3 frames"),
        ([BALL, ellipsoid((12, 20, 50), 2)], {"follow": True}, "frame 1 has no object that overlaps"),
        (renumbered_movie(), {}, r"\(1, 2\); pass label="),
        ([BALL], {"spacing": (1, 0, 1)}, "positive"),
        ([BALL], {"faces": 3}, "faces"),
        ([BALL], {"speck": -1}, "speck"),
        ([BALL] * 2, {"times": [0, 1, 2], "interval": None}, "2 frames but 3 times"),
        ([np.indices((20, 20, 20)).sum(axis=0) % 2], {}, "limit is 256"),
    ],
)
def test_bad_images_are_refused(frames, options, said):
    with pytest.raises(InputError, match=said):
        read(frames, **options)


def test_a_large_outline_keeps_its_protrusions():
    y, x = np.mgrid[-300:300, -300:300]
    star = np.hypot(x, y) < 200 + 80 * np.cos(12 * np.arctan2(y, x))
    angle = np.linspace(0, 2 * np.pi, 20_000)
    perimeter = np.abs(np.diff((200 + 80 * np.cos(12 * angle)) * np.exp(1j * angle))).sum()
    assert read([star]).surfaces[0].area == pytest.approx(perimeter, rel=0.01)
