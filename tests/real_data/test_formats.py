"""Files of other programs, against what their own libraries read from them."""

import h5py
import liffile
import numpy as np
import pytest

import movbound_mesh as mb
from movbound_mesh.boundary.images.movie import Movie
from movbound_mesh.boundary.images.select import select


def test_a_cell_of_plantseg(shared_data):
    path = shared_data / "formats/sample_ovule.h5"
    with h5py.File(path) as file:
        labels = file["label"][()]
    movie = Movie(path, dataset="label")
    assert movie.grid.spacing == pytest.approx((0.235, 0.15, 0.15))
    assert np.array_equal(list(movie.frames()), [labels])


def test_a_vesicle_whose_mrc_header_is_incomplete(shared_data):
    with pytest.warns(mb.ModelWarning, match="no voxel size"):
        (labels,) = Movie(shared_data / "formats/t74_vesicle3_bin6.Labels.mrc").frames()
    assert labels.shape == (50, 100, 100) and labels.sum() == 5673


def test_nikon_time_stamps(shared_data):
    nd2 = pytest.importorskip("nd2", reason="the microscopy extra is not installed")
    movie = Movie(shared_data / "formats/cluster.nd2", channel=1)
    assert movie.stated_times == pytest.approx([0, 10.64, 21.30], abs=0.01)
    assert movie.grid.spacing == pytest.approx((0.5, 0.1678, 0.1678), abs=1e-4)
    assert np.array_equal(list(movie.frames()), nd2.imread(shared_data / "formats/cluster.nd2")[:, :, 1])


def test_leica_xz_scans(shared_data):
    path = shared_data / "formats/xz-example.lif"
    xzt, xzy, xz = (Movie(path, scene=scene, channel=1) for scene in range(3))
    assert xzt.stated_times == pytest.approx(0.53 * np.arange(20), abs=0.01)
    assert xzy.grid.spacing == pytest.approx((0.1403, 0.2291, 0.1403), abs=1e-4)
    assert np.array_equal(list(xzt.frames()), liffile.imread(path, 0)[:, 1])
    assert np.array_equal(list(xzy.frames()), [liffile.imread(path, 1)[:, 1].swapaxes(0, 1)])
    assert np.array_equal(list(xz.frames()), liffile.imread(path, 2)[1:])


@pytest.mark.filterwarnings("ignore:.*doubtful")
def test_following_nuclei_whose_daughters_lie_clear(shared_data):
    movie = Movie(shared_data / "organoid/nuclei_segmentation", spacing=(2, 0.26, 0.26))
    labels = [[mask.label for mask in masks] for masks, _ in select(movie, 5, None, True)]
    assert labels == [[5], [1], [1], [7, 12], [2, 14]]
