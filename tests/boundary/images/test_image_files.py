"""Axes, voxel size and times, from every kind of image source."""

import tracemalloc

import numpy as np
import pytest
import tifffile
from imageio.v3 import imwrite

from movbound_mesh import InputError, ModelWarning
from movbound_mesh.boundary.images import read_keyframes
from movbound_mesh.boundary.images.movie import Movie

pytestmark = pytest.mark.filterwarnings("error::movbound_mesh.ModelWarning")

MOVIE = np.random.default_rng(0).integers(0, 9, (11, 4, 12, 14), np.uint16)
SPACING = (2.0, 0.5, 0.25)
OME = {"PhysicalSizeZ": 2.0, "PhysicalSizeY": 500, "PhysicalSizeYUnit": "nm", "PhysicalSizeX": 0.25}
OME |= {"TimeIncrement": 0.5, "TimeIncrementUnit": "min"}
IMAGEJ = {"spacing": 2.0, "unit": "\\u00B5m", "finterval": 0.5, "tunit": "min"}


def ome(path, data=MOVIE, axes="TZYX", extra=None, **options):
    metadata = {"axes": axes, **OME, **(extra or {})}
    tifffile.imwrite(path, data, ome=True, photometric="minisblack", metadata=metadata, **options)


def imagej(path, data=MOVIE, axes="TZYX", **options):
    tifffile.imwrite(path, data, imagej=True, resolution=(4, 2), metadata={"axes": axes, **IMAGEJ}, **options)


def appended(path):
    for frame in MOVIE:
        tifffile.imwrite(path, frame, append=True, photometric="minisblack")


def assert_is_the_movie(movie, frames=MOVIE, spacing=SPACING):
    assert np.array_equal(list(movie.frames()), frames)
    assert movie.grid.shape == frames.shape[1:] and movie.grid.spacing == pytest.approx(spacing)


@pytest.mark.parametrize(
    "write",
    [
        ome,
        imagej,
        lambda path: ome(path, compression="zlib"),
        lambda path: ome(path, MOVIE.swapaxes(0, 1), "ZTYX", compression="zlib"),
        lambda path: ome(path, compression="lzw"),
        lambda path: imagej(path, truncate=True, byteorder=">"),
    ],
)
def test_a_hyperstack_says_it_all_and_arguments_override_it(tmp_path, write):
    write(tmp_path / "a.tif")
    movie = Movie(tmp_path / "a.tif")
    assert_is_the_movie(movie)
    assert movie.stated_times == pytest.approx(30 * np.arange(11))
    assert Movie(tmp_path / "a.tif", spacing=(3, 2, 1)).grid.spacing == (3, 2, 1)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(
    "name, write",
    [
        ("a.tif", lambda path: tifffile.imwrite(path, MOVIE, photometric="minisblack")),
        ("a.tif", lambda path: tifffile.imwrite(path, MOVIE, photometric="rgb", planarconfig="separate")),
        ("a.tif", appended),
        ("a.npy", lambda path: np.save(path, MOVIE)),
        ("a.npy", lambda path: np.save(path, np.asfortranarray(MOVIE))),
    ],
)
def test_files_without_metadata(tmp_path, name, write):
    write(tmp_path / name)
    assert_is_the_movie(Movie(tmp_path / name, spacing=SPACING))
    with pytest.warns(ModelWarning, match="states no voxel size"):
        assert Movie(tmp_path / name).stated_times is None


def test_one_file_a_frame(tmp_path):
    for i, frame in enumerate(MOVIE):
        imagej(tmp_path / f"t{i}.tif", frame, "ZYX")
    for source in (tmp_path, str(tmp_path / "t*.tif"), [tmp_path / f"t{i}.tif" for i in range(11)]):
        assert_is_the_movie(Movie(source))
    assert Movie(tmp_path, axes="zyx").name(10) == "frame 10 (t10.tif)"
    imagej(tmp_path / "t11.tif", MOVIE[0, 1:], "ZYX")
    with pytest.raises(InputError, match=r"t11.tif\) has shape"):
        Movie(tmp_path)


def test_planar_files_are_frames_unless_called_slices(tmp_path):
    for i, plane in enumerate(MOVIE[0]):
        imwrite(tmp_path / f"{i}.png", plane)
    assert_is_the_movie(Movie(tmp_path, spacing=SPACING[1:]), MOVIE[0], SPACING[1:])
    assert_is_the_movie(Movie(tmp_path, spacing=SPACING, axes="zyx"), MOVIE[:1])
    with pytest.raises(InputError, match="spacing has 3 entries"):
        Movie(tmp_path, spacing=SPACING)


def test_three_axes_are_told_apart_by_axes_or_spacing():
    with pytest.raises(InputError, match="t or z"):
        Movie(MOVIE[0])
    assert_is_the_movie(Movie(MOVIE[0], spacing=SPACING), MOVIE[:1])
    assert_is_the_movie(Movie(MOVIE[0], spacing=(1, 2)), MOVIE[0], (1, 2))
    assert_is_the_movie(Movie(MOVIE[0], axes="TYX", spacing=2), MOVIE[0], (2, 2))
    assert_is_the_movie(Movie(MOVIE[:, :1], spacing=SPACING), MOVIE[:, 0], SPACING[1:])
    assert_is_the_movie(Movie(MOVIE.T, axes="xyzt", spacing=SPACING))
    assert_is_the_movie(Movie(list(MOVIE), spacing=SPACING))


def test_channels_and_scenes_must_be_chosen(tmp_path):
    path, both = tmp_path / "a.tif", np.stack([MOVIE * 0, MOVIE], axis=2)
    ome(path, both, "TZCYX", {"Channel": {"Name": ["DNA", "mask"]}})
    with pytest.raises(InputError, match=r"channel=.*'DNA', 'mask'"):
        Movie(path)
    assert_is_the_movie(Movie(path, channel="mask"))
    assert_is_the_movie(Movie(both, axes="tzcyx", channel=1, spacing=SPACING))
    with tifffile.TiffWriter(path, ome=True) as file:
        for data in (MOVIE * 0, MOVIE):
            file.write(data, photometric="minisblack", metadata={"axes": "TZYX", **OME})
    with pytest.raises(InputError, match="scene="):
        Movie(path)
    assert_is_the_movie(Movie(path, scene=1))


def test_times_come_from_arguments_then_planes_then_the_interval(tmp_path):
    path, masks = tmp_path / "a.tif", np.pad(np.ones((3, 6, 6), np.uint8), [(0, 0), (2, 2), (2, 2)])
    ome(path, masks, "TYX", {"Plane": {"DeltaT": [5.0, 6.0, 9.0]}})
    assert read_keyframes(path).times.tolist() == [0, 1, 4]
    assert read_keyframes(path, interval=2).times.tolist() == [0, 2, 4]
    assert read_keyframes(path, [1, 2, 3]).times.tolist() == [1, 2, 3]
    with pytest.warns(ModelWarning, match="no frame interval"):
        assert read_keyframes(masks, spacing=(1, 1)).times.tolist() == [0, 1, 2]


def test_a_missing_slice_distance_is_never_assumed_silently(tmp_path):
    ome(tmp_path / "a.tif", extra={"PhysicalSizeZ": 0})
    with pytest.raises(InputError, match="no voxel size along z"):
        Movie(tmp_path / "a.tif")
    tifffile.imwrite(tmp_path / "a.tif", MOVIE, imagej=True, metadata={"axes": "TZYX", "unit": "micron"})
    with pytest.warns(ModelWarning, match="no distance between slices"):
        Movie(tmp_path / "a.tif")


@pytest.mark.parametrize(
    "name, write",
    [
        ("a.tif", ome),
        ("a.tif", imagej),
        ("a.tif", lambda path: ome(path, compression="zlib")),
        ("a.tif", lambda path: tifffile.imwrite(path, MOVIE, photometric="minisblack", compression="zlib")),
        ("a.tif", lambda path: tifffile.imwrite(path, MOVIE, photometric="minisblack")),
        ("a.tif", lambda path: tifffile.imwrite(path, MOVIE[:, 0], metadata=None, compression="zlib")),
        ("a.npy", lambda path: np.save(path, MOVIE)),
    ],
)
@pytest.mark.parametrize("share", [0, 0.001, 0.3, 0.6])
def test_truncated_files_are_refused(tmp_path, name, write, share):
    path = tmp_path / name
    write(path)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match="truncated or damaged"):
        list(Movie(path, spacing=SPACING).frames())


@pytest.mark.parametrize(
    "images, axes, said",
    [
        ("nothing.tif", None, "does not exist"),
        (__file__, None, "not in an image format"),
        ([], None, "empty"),
        (None, None, "axes y and x"),
        (MOVIE, "zyx", "does not fit"),
        (MOVIE, "tzyy", "each once"),
        (np.stack([MOVIE] * 2), None, "does not name its axes"),
        (np.broadcast_to(0, (2, 9999, 9999, 9999)), None, "crop it"),
    ],
)
def test_what_is_no_movie_is_refused(images, axes, said):
    with pytest.raises(InputError, match=said):
        Movie(images, axes=axes, spacing=SPACING)


def test_memory_follows_the_frame_and_not_the_movie(tmp_path):
    frame = np.zeros((1500, 1500), np.uint8)
    frame[20:40, 20:40] = 1
    peaks = []
    for n in (1, 4, 24):  # the first only warms up
        ome(tmp_path / f"{n}.tif", np.broadcast_to(frame, (n, *frame.shape)), "TYX", compression="zlib")
        tracemalloc.start()
        read_keyframes(tmp_path / f"{n}.tif", label=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + frame.nbytes
