"""Steps that are a writer's default or absurd, and steps under other letters."""

from itertools import permutations

import h5py
import mrcfile
import nibabel
import nrrd
import numpy as np
import pytest
import tifffile

from movbound_mesh import InputError, ModelWarning
from movbound_mesh.boundary.images.movie import Movie

pytestmark = pytest.mark.filterwarnings("error::movbound_mesh.ModelWarning")

VOLUME = np.ones((5, 6, 7), np.int8)


def write_nifti(path, steps, voxels=VOLUME, time=("sec", 1), order=(0, 1, 2)):
    image = nibabel.Nifti1Image(voxels.T, np.diag([*np.divide(steps[::-1], 1000), 1])[[*order, 3]])
    image.header.set_xyzt_units("mm", time[0])
    image.header["pixdim"][4] = time[1]
    image.to_filename(path)
    return path


def write_hdf5(path, steps, voxels=VOLUME):
    with h5py.File(path, "w") as file:
        file.create_dataset("a", data=voxels).attrs["element_size_um"] = steps


WRITERS = {
    "a.nii": write_nifti,
    "a.mrc": lambda path, steps: mrcfile.write(path, VOLUME, voxel_size=tuple(1e4 * s for s in steps[::-1])),
    "a.nrrd": lambda path, steps: nrrd.write(
        str(path), VOLUME.T, {"spacings": steps[::-1], "units": ["um"] * 3}
    ),
    "a.h5": write_hdf5,
    "a.ome.tif": lambda path, steps: tifffile.imwrite(
        path,
        VOLUME,
        metadata={"axes": "ZYX"} | {f"PhysicalSize{a}": s for a, s in zip("ZYX", steps, strict=True)},
    ),
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize(
    "steps, said",
    [
        ((1000, 1000, 1000), "no voxel size"),
        ((1e-4, 1e-4, 1e-4), "no voxel size"),
        ((500, 200, 200), "200 µm along x, which is not a microscope's"),
        ((5e-5, 2e-5, 2e-5), "not a microscope's"),
        ((1000, 0.2, 0.2), "1000 µm along z"),
    ],
)
def test_one_rule_for_all_formats(tmp_path, name, steps, said):
    WRITERS[name](tmp_path / name, steps)
    with pytest.warns(ModelWarning, match=said):
        found = Movie(tmp_path / name).grid.spacing
    assert found == pytest.approx((1, 1, 1) if said == "no voxel size" else steps)
    Movie(tmp_path / name, spacing=1)


def test_the_default_interval_of_nifti(tmp_path):
    def times(*time):
        return Movie(write_nifti(tmp_path / "a.nii", (2, 1, 1), np.stack([VOLUME] * 2), time)).stated_times

    assert times("sec", 1) is None
    assert times("sec", 2).tolist() == [0, 2]
    with pytest.warns(ModelWarning, match="1 msec, which may be its writer's default"):
        assert times("msec", 1).tolist() == [0, 0.001]


@pytest.mark.parametrize("name", WRITERS)
def test_each_axis_keeps_its_step_under_any_letter(tmp_path, name):
    steps = (2.0, 0.5, 0.25)
    WRITERS[name](tmp_path / name, steps)
    for axes in map("".join, permutations("zyx")):
        grid = Movie(tmp_path / name, axes=axes).grid
        assert dict(zip(grid.shape, grid.spacing, strict=True)) == pytest.approx({5: 2, 6: 0.5, 7: 0.25})
    assert Movie(tmp_path / name, axes="txy").grid.spacing == pytest.approx((0.25, 0.5))


def test_steps_where_time_or_channels_were_mistaken(tmp_path):
    path = write_nifti(tmp_path / "a.nii", (2, 0.5, 0.25), np.stack([VOLUME] * 2), ("sec", 9), (2, 0, 1))
    assert Movie(path, axes="tzyx").grid.spacing == pytest.approx((2, 0.5, 0.25))
    assert Movie(path, axes="ztyx", spacing=1).stated_times is None
    with pytest.raises(InputError, match="no voxel size along z"):
        Movie(path, axes="ztyx")
    write_hdf5(tmp_path / "a.h5", (2, 0.5, 0.25), np.stack([VOLUME] * 2, axis=-1))
    assert Movie(tmp_path / "a.h5", axes="zyxc", channel=0).grid.spacing == (2, 0.5, 0.25)
