"""What segmentation tools and microscopes write, each made with its own library."""

import gzip
import json
import sys

import h5py
import mrcfile
import nibabel
import nrrd
import numpy as np
import pytest
import tifffile
from imagecodecs import png_encode
from PIL import Image

from movbound_mesh import InputError, ModelWarning
from movbound_mesh.boundary.images.movie import Movie

pytestmark = pytest.mark.filterwarnings("error::movbound_mesh.ModelWarning")

MOVIE = np.random.default_rng(0).integers(0, 9, (3, 5, 12, 14), np.uint8)
VOLUME, PLANES = MOVIE[:1], MOVIE[:, 0]
SPACING = (2.0, 0.5, 0.25)
NO_EXTRA = "the microscopy extra is not installed"


def assert_reads(source, frames=MOVIE, steps=SPACING, **options):
    movie = Movie(source, **options)
    assert np.array_equal(list(movie.frames()), frames)
    assert movie.grid.spacing == pytest.approx(steps[1 - frames.ndim :], rel=1e-5)
    return movie


def write_hdf5(path, attributes=(), **arrays):
    with h5py.File(path, "w") as file:
        for name, array in arrays.items():
            file.create_dataset(name, data=array).attrs.update(attributes)
    return path


@pytest.mark.parametrize("order", ["tzyxc", "txyzc", "ctzyx"])
def test_ilastik_names_its_axes(tmp_path, order):
    sizes = dict(zip("zyx", SPACING, strict=True))
    tags = {"axistags": json.dumps({"axes": [{"key": a, "resolution": sizes.get(a, 0)} for a in order]})}
    data = np.einsum(f"tzyxc->{order}", MOVIE[..., None])
    with pytest.warns(ModelWarning, match="without a unit"):
        assert_reads(write_hdf5(tmp_path / "a.h5", tags, exported_data=data))
    tags["axis_units"] = json.dumps(dict.fromkeys("zyx", "nm"))
    assert_reads(write_hdf5(tmp_path / "a.h5", tags, exported_data=data), steps=np.divide(SPACING, 1000))


def test_plantseg_files_a_frame_each(tmp_path):
    for t, frame in enumerate(MOVIE):
        write_hdf5(tmp_path / f"{t}.h5", {"element_size_um": SPACING}, raw=frame * 0, **{"seg/label": frame})
    assert_reads(tmp_path, dataset="/seg/label")
    for dataset in (None, "label"):
        with pytest.raises(InputError, match=r"holds 'raw', 'seg/label'.*dataset="):
            Movie(tmp_path, dataset=dataset)


def test_a_linked_dataset_with_a_last_axis_of_one(tmp_path):
    write_hdf5(tmp_path / "b.h5", {"element_size_um": SPACING}, cells=MOVIE[0, ..., None])
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["link"] = h5py.ExternalLink("b.h5", "cells")
    assert_reads(tmp_path / "a.h5", VOLUME, dataset="link")


def test_a_nifti_that_contradicts_itself_warns(tmp_path):
    image = nibabel.Nifti1Image(MOVIE[0].T, np.diag([2, 2, 2, 1]))
    image.header.set_zooms(SPACING[::-1])
    image.to_filename(tmp_path / "a.nii")
    with pytest.warns(ModelWarning, match="another in pixdim"):
        Movie(tmp_path / "a.nii")


def test_npz_and_pickles(tmp_path):
    np.savez_compressed(tmp_path / "a.npz", masks=MOVIE, times=[1, 2, 3], notes=np.array([[{}]]))
    assert_reads(tmp_path / "a.npz", spacing=SPACING)
    np.savez(tmp_path / "a.npz", raw=MOVIE * 0, masks=MOVIE)
    assert_reads(tmp_path / "a.npz", spacing=SPACING, dataset="masks")
    np.save(tmp_path / "a_seg.npy", {"masks": MOVIE})
    assert_reads(tmp_path, spacing=SPACING, dataset="masks")
    with pytest.raises(InputError, match=r"pickle.*use the masks"):
        Movie(tmp_path / "a_seg.npy")


@pytest.mark.parametrize("options", [{"dataset": "masks"}, {"scene": 1}])
def test_a_choice_that_the_source_does_not_offer_is_refused(tmp_path, options):
    np.save(tmp_path / "a.npy", MOVIE)
    for source in (MOVIE, tmp_path / "a.npy"):
        with pytest.raises(InputError, match=next(iter(options))):
            Movie(source, spacing=SPACING, **options)


def write_mrc(path, order="zyx"):
    with mrcfile.new(path, np.einsum(f"zyx->{order}", MOVIE[0]).astype("i2"), overwrite=True) as file:
        header = file.header
        header.maps, header.mapr, header.mapc = (" xyz".index(axis) for axis in order)
        header.mz, header.my, header.mx = MOVIE.shape[1:]
        file.voxel_size = tuple(1e4 * step for step in SPACING[::-1])


def directions(order):
    return np.diag(SPACING[::-1])[["xyz".index(axis) for axis in order]] * [-1, -1, 1]


def write_nrrd(path, order="xyz"):
    header = {"space": "LPS", "space directions": directions(order), "space units": ["microns"] * 3}
    nrrd.write(str(path), np.einsum(f"zyx->{order}", MOVIE[0]), header)


def write_nifti(path, order="xyz"):
    affine = np.eye(4)
    affine[:3, :3] = directions(order).T / 1000
    image = nibabel.Nifti1Image(np.einsum(f"tzyx->{order}t", MOVIE), affine)
    image.header.set_xyzt_units("mm", "msec")
    image.header["pixdim"][4] = 500
    image.to_filename(path)


WRITERS = {"a.mrc": write_mrc, "a.nrrd": write_nrrd, "a.nii": write_nifti, "a.nii.gz": write_nifti}


@pytest.mark.parametrize("order", ["xyz", "zyx", "yzx"])
@pytest.mark.parametrize("name", WRITERS)
def test_volumes_in_any_order_of_axes(tmp_path, name, order):
    WRITERS[name](tmp_path / name, order)
    movie = assert_reads(tmp_path / name, MOVIE if "nii" in name else VOLUME)
    assert "nii" not in name or movie.stated_times.tolist() == [0, 0.5, 1]


def test_nrrd_with_further_axes(tmp_path):
    path, none = tmp_path / "a.nrrd", [[np.nan] * 3]
    header = {"space": "LPS", "space units": ["um"] * 3}
    layers = {"kinds": ["list"] + ["domain"] * 3, "space directions": np.vstack([none, directions("xyz")])}
    nrrd.write(str(path), np.moveaxis(MOVIE.T, 3, 0), header | layers)
    assert_reads(path, MOVIE[1:2], channel=1)
    frames = {"kinds": ["domain"] * 3 + ["list"], "space directions": np.vstack([directions("xyz"), none])}
    nrrd.write(str(path), MOVIE.T, header | frames)
    assert_reads(path)
    nrrd.write(str(path), MOVIE.T, {"spacings": [*SPACING[::-1], 2], "units": ["um"] * 3 + ["min"]})
    assert assert_reads(path).stated_times.tolist() == [0, 120, 240]
    nrrd.write(str(path), MOVIE[0].T, header | {"space directions": [[1, 0, 0], [1, 2, 0], [0, 0, 1]]})
    with pytest.warns(ModelWarning, match="skewed"):
        Movie(path)


@pytest.mark.parametrize("share", [0, 0.05, 0.7])
@pytest.mark.parametrize("name", [*WRITERS, "a.h5", "a.npz", "a.png"])
def test_truncated_files_are_refused(tmp_path, name, share):
    path = tmp_path / name
    writers = WRITERS | {"a.h5": lambda p: write_hdf5(p, a=MOVIE), "a.npz": lambda p: np.savez(p, MOVIE)}
    writers.get(name, Image.fromarray(PLANES[0]).save)(path)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match="cannot be read"):
        list(Movie(path, spacing=1).frames())


@pytest.mark.parametrize("mode", ["L", "P", "RGB", "RGBA", "LA"])
@pytest.mark.parametrize("n", [1, 3])
def test_png_gives_labels_and_every_frame(tmp_path, mode, n):
    pictures = [Image.fromarray(plane).convert(mode) for plane in PLANES[:n]]
    for picture in pictures if mode == "P" else ():
        picture.putpalette(np.random.default_rng(1).bytes(768))
    pictures[0].save(tmp_path / "a.png", save_all=n > 1, append_images=pictures[1:])
    assert_reads(tmp_path / "a.png", PLANES[:n], spacing=SPACING[1:])


def test_colours_that_differ_need_a_channel(tmp_path):
    deep = np.moveaxis(PLANES, 0, 2).astype("u2") + 300
    (tmp_path / "a.png").write_bytes(png_encode(np.ascontiguousarray(deep)))
    assert_reads(tmp_path / "a.png", deep[None, ..., 1], spacing=SPACING[1:], channel=1)
    Image.fromarray(np.dstack([np.full_like(PLANES[0], 255), PLANES[0]])).save(tmp_path / "alpha.png")
    for name in ("a.png", "alpha.png"):
        with pytest.raises(InputError, match="pass channel="):
            list(Movie(tmp_path / name, spacing=1).frames())
    tifffile.imwrite(tmp_path / "a.tif", np.stack([PLANES] * 3, axis=-1), photometric="rgb")
    assert_reads(tmp_path / "a.tif", PLANES, spacing=SPACING[1:])


@pytest.mark.parametrize("version", [2, 3])
def test_ome_zarr_and_its_labels(tmp_path, version):
    zarr = pytest.importorskip("zarr", reason=NO_EXTRA)

    def fill(group, data):
        axes = [{"name": "t", "type": "time", "unit": "minute"}]
        axes += [{"name": axis, "type": "space", "unit": "nanometer"} for axis in "zyx"]
        levels = []
        for k in (1, 2):
            part = data[..., ::k, ::k]
            group.create_array(f"s{k}", shape=part.shape, dtype=part.dtype)[:] = part
            scale = {"type": "scale", "scale": [1, 2000, 500 * k, 250 * k]}
            levels.append({"path": f"s{k}", "coordinateTransformations": [scale]})
        slower = [{"type": "scale", "scale": [0.5, 1, 1, 1]}]
        ome = {"multiscales": [{"axes": axes, "datasets": levels, "coordinateTransformations": slower}]}
        group.attrs.update(ome if version == 2 else {"ome": ome})

    path = tmp_path / "a.ome.zarr"
    root = zarr.open_group(path, mode="w", zarr_format=version)
    fill(root, 20 * MOVIE)
    fill(root.create_group("labels").create_group("cells"), MOVIE)
    assert assert_reads(path, 20 * MOVIE).stated_times.tolist() == [0, 30, 60]
    for below, dataset in (("labels/cells", None), ("labels", None), ("", "cells"), ("", "labels/cells")):
        assert_reads(path / below, dataset=dataset)
    assert_reads(path, MOVIE[..., ::2, ::2], (2, 1, 0.5), dataset="labels/cells/s2")
    with pytest.raises(InputError, match="holds 'labels/cells'"):
        Movie(path, dataset="nuclei")
    cells = zarr.open_group(path / "labels/cells")
    stated = cells.attrs.asdict()
    later = {"type": "translation", "translation": [2, 0, 0, 0]}
    stated.get("ome", stated)["multiscales"][0]["coordinateTransformations"].append(later)
    cells.attrs.update(stated)
    with pytest.warns(ModelWarning, match="begins 120 s after"):
        Movie(path, dataset="cells").spaced_by(1)
    zarr.save_group(str(tmp_path / "plain.zarr"), raw=0 * MOVIE, masks=MOVIE, zarr_format=version)
    assert_reads(tmp_path / "plain.zarr", dataset="masks", spacing=SPACING)


def test_czi(tmp_path):
    czi = pytest.importorskip("pylibCZIrw.czi", reason=NO_EXTRA)
    with czi.create_czi(str(tmp_path / "a.czi")) as file:
        for scene, t, z, c in np.ndindex(2, *MOVIE.shape[:2], 2):
            plane = scene * c * MOVIE[t, z, ..., None]
            file.write(plane, (40 * scene, 0), {"T": t, "Z": z, "C": c}, scene=scene)
        file.write_metadata(scale_x=0.25e-6, scale_y=0.5e-6, scale_z=2e-6, channel_names={0: "a", 1: "b"})
    assert_reads(tmp_path / "a.czi", scene=1, channel="b")


@pytest.mark.parametrize("suffix, library", [("czi", "pylibCZIrw.czi"), ("lif", None), ("nd2", "nd2")])
def test_microscope_files_that_cannot_be_read(tmp_path, monkeypatch, suffix, library):
    path = tmp_path / f"a.{suffix}"
    path.write_bytes(bytes(range(256)))
    if library:
        with monkeypatch.context() as patch, pytest.raises(InputError, match=r"movbound-mesh\[microscopy\]"):
            patch.setitem(sys.modules, library, None)
            Movie(path)
        pytest.importorskip(library, reason=NO_EXTRA)
    with pytest.raises(InputError, match="cannot be read"):
        Movie(path)


def write_ome_set(folder, keeper=None):
    """Two positions after an image without pixels, in a file for each position and frame."""
    uuid = "urn:uuid:00000000-0000-4000-8000-0000000000{}{}".format
    pixels = (
        '<Pixels DimensionOrder="XYZCT" Type="uint8" SizeX="14" SizeY="12" SizeZ="5" SizeC="1" SizeT="3" '
    )
    images = f"<Image>{pixels}><MetadataOnly/></Pixels></Image>"
    for p in range(2):
        images += (
            f'<Image Name="well {p}">{pixels} PhysicalSizeX="0.25" PhysicalSizeY="0.5" PhysicalSizeZ="2">'
        )
        for t in range(3):
            link = f'<UUID FileName="p{p}_t{t}.ome.tif">{uuid(p, t)}</UUID>'
            images += f'<TiffData FirstT="{t}" IFD="0" PlaneCount="5">{link}</TiffData>'
        images += "</Pixels></Image>"
    ome = '<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="{}">{}</OME>'.format
    for p, t in np.ndindex(2, 3):
        name = f"p{p}_t{t}.ome.tif"
        text = ome(uuid(p, t), images if keeper in (None, name) else f'<BinaryOnly MetadataFile="{keeper}"/>')
        tifffile.imwrite(folder / name, MOVIE[t] + p, description=text, metadata=None, ome=False)
    if keeper == "all.companion.ome":
        (folder / keeper).write_text(ome(uuid(9, 9), images))


@pytest.mark.parametrize("keeper", [None, "p0_t0.ome.tif", "all.companion.ome"])
def test_an_ome_set_is_one_movie_from_any_of_its_files(tmp_path, keeper):
    write_ome_set(tmp_path, keeper)
    for source in (tmp_path, tmp_path / (keeper or "p0_t0.ome.tif"), tmp_path / "p1_t2.ome.tif"):
        for scene in range(2):
            assert_reads(source, MOVIE + scene, scene=scene)
    with pytest.warns(ModelWarning, match="read as a whole"):
        assert_reads(str(tmp_path / "p0_t[01]*"), scene=0)
    with pytest.raises(InputError, match=r"'well 0', 'well 1'.*scene="):
        Movie(tmp_path)
    (tmp_path / "p0_t1.ome.tif").unlink()
    assert_reads(tmp_path / "p1_t2.ome.tif", MOVIE + 1, scene=1)
    with pytest.raises(InputError, match=r"planes in p0_t1\.ome\.tif, which is not beside it"):
        Movie(tmp_path / "p1_t2.ome.tif", scene=0)


def test_pages_without_their_ome_metadata_or_their_pointers(tmp_path):
    write_ome_set(tmp_path, "lost.companion.ome")
    with pytest.warns(ModelWarning, match="lost.companion.ome, which is not beside it"):
        assert_reads(tmp_path / "p0_t0.ome.tif", VOLUME, spacing=SPACING)
    sizes = 'DimensionOrder="XYZCT" Type="uint8" SizeX="14" SizeY="12" SizeZ="5" SizeC="1" SizeT="{}"'
    for stated in (3, 7):
        text = f"<OME><Image><Pixels {sizes.format(stated)}><MetadataOnly/></Pixels></Image></OME>"
        tifffile.imwrite(tmp_path / "a.tif", MOVIE, description=text, metadata=None)
        assert_reads(
            tmp_path / "a.tif", MOVIE if stated == 3 else MOVIE.reshape(1, 15, 12, 14), spacing=SPACING
        )


@pytest.mark.parametrize(
    "unit, microns", [("inch", 25400), ("\\u00C5", 1e-4), ("\\u212B", 1e-4), ("\\u03BCm", 1), ("microns", 1)]
)
def test_units_of_imagej(tmp_path, unit, microns):
    resolution = (microns / 0.5,) * 2
    tifffile.imwrite(
        tmp_path / "a.tif", PLANES[0], imagej=True, resolution=resolution, metadata={"unit": unit}
    )
    assert Movie(tmp_path / "a.tif").grid.spacing == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize(
    "options, said",
    [
        ({"resolution": (37.8, 37.8), "resolutionunit": "CENTIMETER"}, "no voxel size"),
        ({"resolution": (300, 300), "imagej": True, "metadata": {"unit": "inch"}}, "no voxel size"),
        ({"ome": True, "metadata": {"PhysicalSizeX": 352.78, "PhysicalSizeY": 352.78}}, "no voxel size"),
        ({"resolution": (28, 28), "resolutionunit": "CENTIMETER"}, "resolution of a screen"),
    ],
)
def test_a_screens_resolution_is_no_pixel_size(tmp_path, options, said):
    tifffile.imwrite(tmp_path / "a.tif", PLANES[0], **options)
    with pytest.warns(ModelWarning, match=said):
        Movie(tmp_path / "a.tif")


@pytest.mark.parametrize("axes", ["tzyx", "ztyx"])
def test_a_packed_nifti_is_unpacked_once(tmp_path, monkeypatch, axes):
    movie, unpacked = np.random.default_rng(0).integers(0, 9, (12, 12, 64, 64), np.int8), []
    nibabel.Nifti1Image(movie.T, np.eye(4)).to_filename(tmp_path / "a.nii.gz")
    read = gzip._GzipReader.read
    monkeypatch.setattr(
        gzip._GzipReader, "read", lambda *given: unpacked.append(read(*given)) or unpacked[-1]
    )
    assert_reads(tmp_path / "a.nii.gz", np.einsum(f"{axes}->tzyx", movie), axes=axes, spacing=SPACING)
    assert movie.size <= sum(map(len, unpacked)) < 2.5 * movie.size  # 6.5 or more if each frame starts anew


def test_frames_that_share_chunks_are_unpacked_once(tmp_path, monkeypatch):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("a", data=MOVIE, chunks=(2, 5, 4, 4), compression="gzip")
    read, asked = h5py.Dataset.__getitem__, []
    monkeypatch.setattr(h5py.Dataset, "__getitem__", lambda *given: asked.append(given) or read(*given))
    assert_reads(tmp_path / "a.h5", spacing=SPACING)
    assert len(asked) == 2
