"""Imaris, BigDataViewer and DeltaVision, written here as their own programs lay them out."""

import struct

import h5py
import numpy as np
import pytest

from movbound_mesh import InputError, ModelWarning
from movbound_mesh.boundary.images.movie import Movie

pytestmark = pytest.mark.filterwarnings("error::movbound_mesh.ModelWarning")

MOVIE = np.random.default_rng(0).integers(0, 2**16, (11, 2, 5, 6, 7), np.uint16)  # t, c, z, y, x
SPACING = (2.0, 0.5, 0.25)
TIMES = 1.5 * np.arange(11) ** 2


def assert_reads(source, frames=MOVIE[:, 1], **options):
    movie = Movie(source, **options)
    assert np.array_equal(list(movie.crops()), frames)
    assert movie.grid.spacing == pytest.approx(SPACING[1 - frames.ndim :])
    return movie


def write_imaris(path, movie=MOVIE, low=(10, -20, 30), unit=("µm", 1), start=0):
    def text(group, **values):
        for key, value in values.items():
            file.require_group(group).attrs[key] = np.frombuffer(str(value).encode("latin-1"), "S1")

    with h5py.File(path, "w") as file:
        for t, c in np.ndindex(movie.shape[:2]):
            group = f"DataSet/ResolutionLevel 0/TimePoint {t}/Channel {c}"
            file.create_dataset(f"{group}/Data", data=np.pad(movie[t, c], (0, 3)), compression="gzip")
            text(group, **{f"ImageSize{axis}": n for axis, n in zip("ZYX", movie.shape[2:], strict=True)})
            text(f"DataSetInfo/Channel {c}", Name=("raw", "mask")[c])
            stamp = np.datetime64("2024-12-31T23:59") + np.timedelta64(int(1000 * TIMES[start + t]), "ms")
            text("DataSetInfo/TimeInfo", **{f"TimePoint{t + 1}": str(stamp).replace("T", " ")})
        for axis, k, at, n, step in zip("ZYX", "210", low, movie.shape[2:], SPACING, strict=True):
            ends = {f"ExtMin{k}": at * unit[1], f"ExtMax{k}": (at + n * step) * unit[1]}
            text("DataSetInfo/Image", Unit=unit[0], **{axis: n}, **ends)
    return path


@pytest.mark.parametrize("unit", [("µm", 1), ("nm", 1000)])
def test_imaris(tmp_path, unit):
    movie = assert_reads(write_imaris(tmp_path / "a.ims", unit=unit), channel="mask")
    assert movie.stated_times == pytest.approx(TIMES)
    assert not movie.offsets.any()
    assert_reads(write_imaris(tmp_path / "a.ims", MOVIE[:, :1, :1], unit=unit), MOVIE[:, 0, 0])
    assert_reads(write_imaris(tmp_path / "a.ims", MOVIE[:1, :1], unit=unit), MOVIE[0, 0], axes="tyx")


def test_imaris_files_a_frame_each(tmp_path):
    for t in range(3):
        write_imaris(tmp_path / f"t{t}.ims", MOVIE[t : t + 1], (10, 3 * t, -t), start=t)
    movie = assert_reads(tmp_path, MOVIE[:3, 1], channel=1)
    assert movie.stated_times == pytest.approx(TIMES[:3])
    assert movie.offsets == pytest.approx(np.outer(range(3), [0, 3, -1]))


def write_bigdataviewer(folder, missing=()):
    """Two channels that drift, and a crop of the second. The world's unit is a pixel along x, as in Fiji."""
    setups = views = ""
    with h5py.File(folder / "a.h5", "w") as file, h5py.File(folder / "a-00-00.h5", "w") as part:
        for s, movie in enumerate([MOVIE[:, 0], MOVIE[:, 1], MOVIE[:, 1, 1:, 2:, 3:]]):
            file[f"s{s:02}/resolutions"] = np.ones((1, 3))
            voxel = "<voxelSize><unit>micron</unit><size>0.25 0.5 2</size></voxelSize>"
            setups += f"<ViewSetup><id>{s}</id><name>view {s}</name>{voxel}</ViewSetup>"
            for t, volume in enumerate(movie):
                if t not in missing:
                    part[name := f"t{t:05}/s{s:02}/0/cells"] = volume.view(np.int16)
                    file[name] = h5py.ExternalLink("a-00-00.h5", name)
                crop = "1 0 0 3 0 1 0 2 0 0 1 1" if s == 2 else "1 0 0 0 0 1 0 0 0 0 1 0"
                steps = (f"1 0 0 {40 + 2 * t} 0 1 0 {-t} 0 0 1 0", "1 0 0 0 0 2 0 0 0 0 8 0", crop)
                inner = "".join(f"<ViewTransform><affine>{one}</affine></ViewTransform>" for one in steps)
                views += f'<ViewRegistration timepoint="{t}" setup="{s}">{inner}</ViewRegistration>'
    gaps = "".join(f'<MissingView timepoint="{t}" setup="{s}"/>' for t in missing for s in range(3))
    (folder / "a.xml").write_text(
        '<SpimData><SequenceDescription><ImageLoader><hdf5 type="relative">a.h5</hdf5></ImageLoader>'
        f"<ViewSetups>{setups}</ViewSetups><MissingViews>{gaps}</MissingViews></SequenceDescription>"
        f"<ViewRegistrations>{views}</ViewRegistrations></SpimData>"
    )


def test_bigdataviewer(tmp_path):
    write_bigdataviewer(tmp_path)
    drift = np.outer(range(11), [0, -0.25, 0.5])
    for source in (tmp_path, tmp_path / "a.h5", tmp_path / "a.xml"):
        assert assert_reads(source, scene=0, channel="view 1").offsets == pytest.approx(drift)
    crop = assert_reads(tmp_path, MOVIE[:, 1, 1:, 2:, 3:], scene=1)
    assert crop.offsets == pytest.approx(drift + np.multiply(SPACING, (1, 2, 3)))
    assert_reads(tmp_path / "a.h5", MOVIE[:1, 0].view("i2"), dataset="t00000/s00/0/cells", spacing=SPACING)


def test_bigdataviewer_with_parts_missing(tmp_path):
    write_bigdataviewer(tmp_path, missing=[4])
    movie = assert_reads(tmp_path, np.delete(MOVIE[:, 1], 4, axis=0), scene=0, channel=1)
    with pytest.warns(ModelWarning, match="skips time points"):
        movie.spaced_by(1)
    description = (tmp_path / "a.xml").rename(tmp_path / "other.xml")
    assert Movie(tmp_path / "a.h5", scene=1).grid.spacing == SPACING
    text = description.read_text()
    description.unlink()
    with pytest.warns(ModelWarning, match="no XML file beside"):
        Movie(tmp_path / "a.h5", scene=1, spacing=SPACING)
    description.write_text(text)
    for name, said in (("a-00-00.h5", "lacks time point 0"), ("a.h5", r"in a\.h5, which is not beside it")):
        (tmp_path / name).unlink()
        with pytest.raises(InputError, match=said):
            Movie(description, scene=1)


def write_deltavision(path, sequence=0, order="<"):
    axes, header = ("ctz", "tzc", "tcz")[sequence], bytearray(1024)
    records = np.zeros((*MOVIE.shape[:3], 8 + 32), order + "f4")
    records[..., 9] = TIMES[:, None, None] + 0.1 * np.arange(5)
    struct.pack_into(order + "4i24x3f", header, 0, 7, 6, 110, 6, *SPACING[::-1])
    struct.pack_into(
        order + "ih30x2h48x2h12x3h", header, 92, records.nbytes, -16224, 8, 32, 11, sequence, 2, 528, 617
    )
    parts = (records, MOVIE.astype(order + "u2"))
    path.write_bytes(header + b"".join(np.einsum(f"tcz...->{axes}...", part).tobytes() for part in parts))
    return path


@pytest.mark.parametrize("name, sequence, order", [("a.dv", 0, "<"), ("a.dv", 1, ">"), ("a.mrc", 2, "<")])
def test_deltavision(tmp_path, name, sequence, order):
    movie = assert_reads(write_deltavision(tmp_path / name, sequence, order), channel="617")
    assert movie.stated_times == pytest.approx(TIMES)


@pytest.mark.parametrize("share", [0, 0.005, 0.9])
@pytest.mark.parametrize("name, write", [("a.dv", write_deltavision), ("a.ims", write_imaris)])
def test_truncated_files_are_refused(tmp_path, name, write, share):
    path = write(tmp_path / name)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match="cannot be read"):
        Movie(path, channel=0)
