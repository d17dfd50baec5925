"""Frames keep their places relative to the first, and labels relative to their image."""

import shutil

import h5py
import mrcfile
import nibabel
import nrrd
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st

import movbound_mesh as mb
from movbound_mesh.boundary.images import read_keyframes
from movbound_mesh.boundary.images.movie import Movie
from movbound_mesh.cli.model_file.regions import make_region

pytestmark = pytest.mark.filterwarnings("error::movbound_mesh.ModelWarning")

STEP = np.array([0.5, 0.25, 0.2])  # z, y, x, as all points here
FAR = np.array([70.0, -60.0, 50.0])  # the offset that all frames share
CENTERS = np.array([[2.5, 2.0, 2.0], [3.0, 2.3, 0.5], [3.2, 1.0, -1.4]])
CORNERS = np.array([[0, 0, 0], [0.5, 0.35, -1.5], [0.9, -0.75, -3.3]])
SHAPES = [(11, 17, 21), (11, 16, 22), (10, 15, 20)]


def ball(center, corner=0, shape=SHAPES[0], radius=1.5):
    points = np.moveaxis(np.indices(shape), 0, -1) * STEP + corner
    return (np.linalg.norm(points - center, axis=-1) < radius).astype("u1")


def write_nrrd(path, voxels, origin, turn=np.eye(3), **more):  # noqa: B008
    header = {"space": "LPS", "space directions": np.diag(STEP[::-1]) @ turn, "space units": ["um"] * 3}
    nrrd.write(str(path), voxels.T, header | {"space origin": origin[::-1] @ turn} | more)


def write_nifti(path, voxels, origin):
    affine = np.diag([*STEP[::-1], 1])
    affine[:3, 3] = origin[::-1]
    image = nibabel.Nifti1Image(voxels.T, np.diag([-1e-3, -1e-3, 1e-3, 1]) @ affine)
    image.header.set_xyzt_units("mm")
    image.to_filename(path)


def write_mrc(path, voxels, origin, imod=False):
    with mrcfile.new(path, voxels) as file:
        file.voxel_size, file.header.origin = (
            tuple(1e4 * STEP[::-1]),
            tuple((-1) ** imod * 1e4 * origin[::-1]),
        )
        if imod:  # before the standard of 2014
            file.header.nversion, file.header.extra2 = 0, bytes(40) + b"IMOD" + bytes(40)


def write_imagej(path, voxels, origin):
    stated = {f"{axis}origin": -at for axis, at in zip("zyx", origin / STEP, strict=True)}
    stated |= {"axes": "ZYX", "unit": "um", "spacing": STEP[0]}
    tifffile.imwrite(path, voxels, imagej=True, resolution=tuple(1 / STEP[:0:-1]), metadata=stated)


def write_hdf5(path, voxels, origin):
    with h5py.File(path, "w") as file:
        stated = {"element_size_um": STEP, "resolution": 1e3 * STEP, "offset": 1e3 * origin}
        file.create_dataset("a", data=voxels).attrs.update(stated)


def write_zarr(path, voxels, origin, version=0.4):
    zarr = pytest.importorskip("zarr", reason="the microscopy extra is not installed")
    group, levels = zarr.open_group(path, mode="a", zarr_format=2 if version == 0.4 else 3), []
    for k in (1, 2):
        part = voxels[::k, ::k, ::k]
        group.create_array(f"scale{k}/image", shape=part.shape, dtype=part.dtype)[:] = part
        steps = [{"type": "scale", "scale": (k * STEP).tolist()}]
        steps += [] if origin is None else [{"type": "translation", "translation": origin.tolist()}]
        if version == 0.6:
            steps = [{"type": "sequence", "transformations": steps, "output": {"name": "own"}}]
        levels.append({"path": f"scale{k}/image", "coordinateTransformations": steps})
    axes = {"axes": [{"name": axis, "type": "space", "unit": "micrometer"} for axis in "zyx"]}
    pyramid = {"datasets": levels} | (
        {"coordinateSystems": [axes | {"name": "own"}]} if version == 0.6 else axes
    )
    group.attrs.update({"multiscales": [pyramid]} if version == 0.4 else {"ome": {"multiscales": [pyramid]}})


WRITERS = {
    ".nrrd": write_nrrd,
    "turned.nrrd": lambda *given: write_nrrd(
        *given, turn=np.array([[0.8, 0.6, 0], [-0.6, 0.8, 0], [0, 0, 1]])
    ),
    ".nii.gz": write_nifti,
    ".mrc": write_mrc,
    "imod.mrc": lambda *given: write_mrc(*given, imod=True),
    ".tif": write_imagej,
    ".h5": write_hdf5,
    ".zarr": write_zarr,
}


def write_crops(folder, kind=".nrrd", inverted=False):
    for k, frame in enumerate(zip(CENTERS, CORNERS, SHAPES, strict=True)):
        WRITERS[kind](folder / f"t{k}{kind}", ball(*frame) ^ inverted, FAR + frame[1])
    return folder


def centers(source, **options):
    return np.array([one.centroid[::-1] for one in read_keyframes(source, faces=100, **options).surfaces])


@pytest.mark.parametrize("kind", WRITERS)
def test_a_cell_moves_with_its_crops(tmp_path, kind):
    assert centers(write_crops(tmp_path, kind), interval=1, label=1) == pytest.approx(CENTERS, abs=0.06)


def test_a_dark_cell_and_another_voxel_size(tmp_path):
    found = centers(write_crops(tmp_path, inverted=True), interval=1, label=0, spacing=2 * STEP)
    assert found == pytest.approx(2 * CENTERS, abs=0.12)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(st.tuples(*[st.integers(0, 4)] * 3, *[st.integers(2, 4)] * 3), min_size=2, max_size=3))
def test_crops_of_one_image_lie_where_they_were_cut(tmp_path_factory, boxes):
    whole, folder = np.arange(1, 513, dtype="u2").reshape(8, 8, 8), tmp_path_factory.mktemp("crops")
    for k, box in enumerate(np.reshape(boxes, (-1, 2, 3))):
        write_nrrd(folder / f"{k}.nrrd", whole[tuple(map(slice, box[0], box.sum(0)))], FAR + box[0] * STEP)
    movie = Movie(folder)
    low = np.round(boxes[0][:3] + movie.grid.origin / STEP).astype(int)
    for frame, box in zip(movie.frames(), boxes, strict=True):
        assert np.count_nonzero(frame) == np.prod(box[3:])
        assert np.array_equal(frame[frame > 0], whole[tuple((np.argwhere(frame) + low).T)])


@pytest.mark.parametrize("follow, start", [(True, -14), (False, -4)])
def test_labels_are_compared_where_the_frames_lie(tmp_path, follow, start):
    """The cells stay. The crop moves too far for a match, or so that one cell takes the other's voxels."""
    for k, corner in enumerate(np.array([[0, 0, start], [0, 0, 0]])):
        pair = sum(n * ball([2.5, 2, 4 * n - 2], corner, (11, 17, 121)) for n in (1, 2))
        write_nrrd(tmp_path / f"{k}.nrrd", pair, corner)
    found = centers(tmp_path, interval=1, label=1, follow=follow)
    assert found[:, 2] == pytest.approx([2 - start] * 2, abs=0.05)


def test_a_saved_boundary_and_a_region_keep_the_place(tmp_path):
    for k, x in enumerate((0, -1)):
        write_nrrd(tmp_path / f"{k}.nrrd", ball(CENTERS[0])[5:6], np.array([0, 0, x]))
    mb.MovingBoundary.from_labels(tmp_path, interval=1, faces=30).save(tmp_path / "cell.boundary")
    assert mb.MovingBoundary.load(tmp_path / "cell.boundary")._image_grid.origin == pytest.approx((0, -1))
    region = make_region({"shape": "voxels", "values": str(tmp_path), "frame": 1}, tmp_path)
    assert region.contains([[-0.2, 2], [3.2, 2]], 0).tolist() == [True, False]


@pytest.mark.parametrize("version", [0.4, 0.5, 0.6])
def test_a_label_lies_in_its_image_also_at_a_nested_level_or_zipped(tmp_path, version):
    store, center, corner = tmp_path / "a.zarr", [6, 5, 7], np.array([3.5, 3, 5])
    write_zarr(store, ball([5, 5, 5], 0, (21, 41, 51), 4.5), FAR, version)
    write_zarr(store / "labels/nucleus", ball(center, corner), FAR + corner, version)
    write_zarr(store / "labels/plain", ball(center, 0, (21, 41, 51)), None, version)
    flat = shutil.make_archive(tmp_path / "flat", "zip", store)
    nested = shutil.make_archive(tmp_path / "nested", "zip", tmp_path, "a.zarr")
    assert centers(flat)[0] == pytest.approx([5, 5, 5], abs=0.02)
    for source, dataset in ((store / "labels/nucleus", None), (store, "plain"), (nested, "nucleus")):
        assert centers(source, dataset=dataset)[0] == pytest.approx(center, abs=0.02)
    for source, dataset in ((store / "labels/nucleus/scale2/image", None), (flat, "nucleus/scale2/image")):
        grid = Movie(source, dataset=dataset).grid
        assert [*grid.spacing, *grid.origin] == pytest.approx([*2 * STEP, *corner])
    write_zarr(store / "labels/lost", ball(center, corner), corner, version)
    with pytest.warns(mb.ModelWarning, match="outside the image that it labels"):
        Movie(store, dataset="lost")


def test_a_segmentation_that_slicer_cropped(tmp_path):
    corner = STEP * (2, 3, 4)
    stated = {"Segmentation_ReferenceImageExtentOffset": "4 3 2"}
    write_nrrd(tmp_path / "a.seg.nrrd", ball(CENTERS[0]), FAR + corner, **stated)
    assert centers(tmp_path)[0] == pytest.approx(CENTERS[0] + corner, abs=0.02)


def test_what_cannot_be_placed_is_said(tmp_path):
    with pytest.warns(mb.ModelWarning, match="read as lying on the same voxels"):
        for k in range(2):
            write_nrrd(tmp_path / f"{k}.nrrd", ball(CENTERS[0]), FAR + k)
        Movie(tmp_path, as_stored=True)
    with pytest.warns(mb.ModelWarning, match=r"'b' begin at \(1, 1, 1\) from those of 'a'"):
        a = mb.MovingBoundary.from_labels(tmp_path / "0.nrrd", faces=50)
        write_nrrd(tmp_path / "1.nrrd", ball(CENTERS[0], radius=0.8), FAR + 1)
        b = mb.MovingBoundary.from_labels(tmp_path / "1.nrrd", faces=50)
        mb.Model({"a": a, "b": b})
    write_nrrd(tmp_path / "1.nrrd", ball(CENTERS[0]), FAR, np.diag([-1, 1, 1]))
    with pytest.warns(mb.ModelWarning, match=r"1\.nrrd is turned or flipped"):
        Movie(tmp_path)
    write_nrrd(tmp_path / "1.nrrd", ball(CENTERS[0]), 1e3 * FAR)
    with pytest.raises(mb.InputError, match="so far apart"):
        Movie(tmp_path)
    for k in range(2):
        write_nrrd(tmp_path / f"{k}.nrrd", ball(CENTERS[0], 0, SHAPES[k]), 0 * FAR)
    with pytest.raises(mb.InputError, match="same shape"):
        Movie(tmp_path)


def test_a_stage_that_moves_is_said(tmp_path):
    def opened(x):
        stated = {"axes": "TYX", "PhysicalSizeX": 0.2, "PhysicalSizeY": 0.2, "Plane": {"PositionX": x}}
        tifffile.imwrite(tmp_path / "a.ome.tif", np.ones((2, 8, 8), "u1"), metadata=stated)
        return Movie(tmp_path / "a.ome.tif")

    opened([500.0, 500.1])
    with pytest.warns(mb.ModelWarning, match="stage moves by 3 µm"):
        opened([500.0, 503.0])
