"""Input that suggests another reading is read in the evident way, or with a warning."""

import numpy as np
import pytest
import tifffile
from PIL import Image

from movbound_mesh import InputError, ModelWarning
from movbound_mesh.boundary.images import read_keyframes
from movbound_mesh.boundary.images.movie import Movie

pytestmark = pytest.mark.filterwarnings("error::movbound_mesh.ModelWarning")

SQUARE = np.pad(np.ones((8, 8), np.uint8), 4)
PLANAR = {"spacing": (1, 1), "interval": 2}


def write(folder, *names):
    for name in names:
        Image.fromarray(SQUARE).save(folder / name)
    return folder


def test_time_stored_as_slices(tmp_path):
    path, planes = tmp_path / "a.tif", np.pad([SQUARE] * 3, [(1, 1), (0, 0), (0, 0)])
    tifffile.imwrite(path, planes, imagej=True, metadata={"axes": "ZYX", "unit": "um", "spacing": 1})
    for name, value in (("interval", 30), ("follow", True)):
        with pytest.warns(ModelWarning, match=f'{name} has no effect.*axes="tyx"'):
            read_keyframes(path, **{name: value})
    with pytest.raises(InputError, match=r'5 times.*axes="tyx"'):
        read_keyframes(path, range(5))


def test_a_short_last_axis(tmp_path):
    planes = np.array([SQUARE] * 5)[..., None]
    tifffile.imwrite(tmp_path / "a.tif", planes)
    for source in (planes, list(planes), tmp_path / "a.tif"):
        movie = Movie(source, spacing=(1, 1))
        assert (movie.n_frames, movie.grid.shape) == (5, (16, 16))
    for source in (planes, tmp_path / "a.tif"):
        assert Movie(source, spacing=(1, 1, 1)).grid.shape == (5, 16, 16)
    with pytest.warns(ModelWarning, match="if it holds channels"):
        Movie(planes.repeat(3, axis=3), spacing=1)
    with pytest.warns(ModelWarning, match="z of spacing is not used"):
        Movie(SQUARE, spacing=(3, 1, 1))


def test_gaps_in_the_numbering(tmp_path):
    write(tmp_path, "c1_t00.tif", "c1_t05.tif", "c1_t10.tif")
    assert read_keyframes(tmp_path, **PLANAR).times.tolist() == [0, 2, 4]
    with pytest.warns(ModelWarning, match="numbered unevenly"):
        read_keyframes([tmp_path / f"c1_t{t}.tif" for t in ("00", "10", "05")], **PLANAR)
    write(tmp_path, "c1_t25.tif")
    with pytest.warns(ModelWarning, match="c1_t25.tif after c1_t10.tif.*times="):
        read_keyframes(tmp_path, **PLANAR)
    with pytest.warns(ModelWarning, match="missing slices"):
        Movie(tmp_path, axes="zyx", spacing=1)
    assert read_keyframes(tmp_path, [0, 1, 2, 5], spacing=1).times[-1] == 5


@pytest.mark.parametrize(
    "names, said",
    [
        (["t0_c0.tif", "t0_c1.tif", "t1_c0.tif", "t1_c1.tif"], "numbered in two ways"),
        (["t0.tif", "t1.tif", "mean.tif"], r"beside files like mean\.tif"),
        (["t0.tif", "t1.tif", "t0_cp_masks.png", "t1_cp_masks.png"], r"passed over.*\*\.png"),
    ],
)
def test_a_mixed_folder_warns(tmp_path, names, said):
    with pytest.warns(ModelWarning, match=said):
        Movie(write(tmp_path, *names), spacing=1)


def test_two_series_are_refused_and_other_files_passed_over(tmp_path):
    write(tmp_path, "cell0.png", "cell1.png")
    for name in ("run.h5", "cell0_seg.npy", "cell1_seg.npy", "._cell0.png"):
        (tmp_path / name).touch()
    assert Movie(tmp_path, spacing=1).n_frames == 2
    with pytest.raises(InputError, match=r"two series.*nucleus\*\.png"):
        Movie(write(tmp_path, "nucleus0.png", "nucleus1.png"), spacing=1)


def test_a_dark_cell_on_white():
    dark = 255 - 255 * np.array([SQUARE, SQUARE])
    assert [s.volume for s in read_keyframes(dark, label=0, **PLANAR).surfaces] == pytest.approx([64, 64])
    for options in ({}, {"threshold": 100}):
        with pytest.warns(ModelWarning, match="is cut"), pytest.warns(ModelWarning, match="may be inverted"):
            read_keyframes(dark, **options, **PLANAR)


def test_what_a_png_may_hide(tmp_path):
    pictures = [Image.fromarray(k * SQUARE) for k in (1, 1, 2)]
    pictures[0].save(tmp_path / "a.png", save_all=True, append_images=pictures[1:], duration=100)
    with pytest.warns(ModelWarning, match="equal frames were merged"):
        read_keyframes(tmp_path / "a.png", **PLANAR)
    pictures[0].putpalette([255, 255, 255, 0, 0, 0])
    pictures[0].save(tmp_path / "b.png")
    with pytest.warns(ModelWarning, match="palette's indices"):
        read_keyframes(tmp_path / "b.png", threshold=0.5, spacing=1)
