"""The pixels are read back by Pillow and the metadata by ome-types; tifffile wrote both."""

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageSequence
from sample_runs import cell_with_nucleus, shrinking_circle
from scipy.ndimage import center_of_mass

import movbound_mesh as mb

ome_types = pytest.importorskip("ome_types")

SPACING = np.array([0.5, 0.2, 0.25])


def read(path):
    pixels = ome_types.from_tiff(path).images[0].pixels
    assert pixels.dimension_order.value == "XYZCT"
    with Image.open(path) as file:
        planes = np.array([np.array(plane) for plane in ImageSequence.Iterator(file)], dtype=float)
    return planes.reshape(pixels.size_t, pixels.size_c, pixels.size_z, pixels.size_y, pixels.size_x), pixels


def ball_movie(centers):
    voxels = np.moveaxis(np.indices((16, 40, 48)), 0, -1) * SPACING
    return np.array([np.linalg.norm(voxels - center, axis=-1) < 2 for center in centers])


def test_light_is_where_the_particles_are(tmp_path):
    result = cell_with_nucleus()
    movie, pixels = read(
        result.export(tmp_path / "a.ome.tif", replicate=2, spacing=(0.3, 0.15, 0.1), blur=0.1)
    )
    assert [channel.name for channel in pixels.channels] == ["A", "M", "B"]
    assert (pixels.physical_size_z, pixels.physical_size_y, pixels.physical_size_x) == (0.3, 0.15, 0.1)
    assert pixels.time_increment == 0.5
    origin = [pixels.planes[0].position_z, pixels.planes[0].position_y, pixels.planes[0].position_x]
    for channel, name in enumerate(result.species):
        assert movie[:, channel].sum(axis=(1, 2, 3)) == pytest.approx(result.counts(name)[2], rel=1e-4)
        center = np.multiply(center_of_mass(movie[-1, channel]), (0.3, 0.15, 0.1)) + origin
        assert center[::-1] == pytest.approx(result.positions(name, -1, 2).mean(axis=0), abs=1e-3)


@pytest.mark.parametrize(
    "run, spacing", [(cell_with_nucleus, (0.5, 0.25, 0.2)), (shrinking_circle, (0.25, 0.2))]
)
def test_the_hyperstack_of_imagej_holds_the_same_movie(tmp_path, run, spacing):
    movie, _ = read(run().export(tmp_path / "a.ome.tif", spacing=spacing))
    with tifffile.TiffFile(run().export(tmp_path / "a.tif", spacing=spacing, imagej=True)) as file:
        stated = file.imagej_metadata
        assert file.series[0].axes.replace("Z", "") == "TCYX"
        assert np.array_equal(file.asarray(), movie.swapaxes(1, 2).squeeze())
        assert file.pages[0].resolution == pytest.approx((5, 4))
    assert (stated["hyperstack"], stated["unit"], stated["finterval"]) == (True, "micron", 0.5)
    assert stated.get("spacing", 0.25) == spacing[0] and stated["Labels"][1] == "M, t = 0 s"
    with pytest.raises(mb.InputError, match=r"take \.ome out"):
        run().export(tmp_path / "b.ome.tif", imagej=True)


@pytest.mark.parametrize("recenter", [False, True])
def test_the_movie_lies_over_its_source(tmp_path, recenter):
    source = ball_movie([(3.5, 3.5, 3.5), (4, 4, 5), (4, 4.5, 6.5)])
    cell = mb.MovingBoundary.from_labels(
        source, interval=2, spacing=SPACING, axes="TZYX", recenter=recenter, faces=500
    )
    model = mb.Model(cell)
    model.add_species("A", 0.01, carried=True)
    model.add_particles("A", 4000)
    model.run(4, 0.05, record_every=1, seed=1, output=tmp_path / "run.h5")
    movie, pixels = read(mb.load(tmp_path / "run.h5").export(tmp_path / "a.tif", times=cell.times, blur=0))
    assert movie[:, 0].shape == source.shape
    assert (pixels.physical_size_z, pixels.physical_size_y, pixels.time_increment) == (0.5, 0.2, 2)
    for image, mask in zip(movie[:, 0], source, strict=True):
        assert image[mask].sum() > 0.85 * 4000
        # The mean of 4,000 points in the ball is good to 0.014 on each axis.
        assert center_of_mass(image) * SPACING == pytest.approx(center_of_mass(mask) * SPACING, abs=0.08)


def test_a_spot_has_the_width_asked_for(tmp_path):
    model = mb.Model(mb.shapes.sphere(3, resolution=1))
    model.add_species("A", 0)
    model.add_particles("A", positions=[(0.1, 0.2, 0.3)])
    movie, _ = read(model.run(1, 1).export(tmp_path / "a.tif", spacing=0.1, blur=(0.6, 0.4, 0.3), times=[1]))
    for axis, sigma in enumerate((0.6, 0.4, 0.3)):
        profile = np.moveaxis(movie[0, 0], axis, 0).sum(axis=(1, 2))
        variance = np.cov(0.1 * np.arange(len(profile)), aweights=profile, ddof=0)
        assert np.sqrt(variance) == pytest.approx(sigma, rel=0.02)


def test_a_planar_model_gives_one_slice(tmp_path):
    movie, _ = read(shrinking_circle().export(tmp_path / "a.ome.tiff", species="A"))
    assert movie.shape[:3] == (5, 1, 1)
    assert movie.sum(axis=(1, 2, 3, 4)) == pytest.approx([60] * 5, rel=1e-4)


def test_particles_off_the_source_image_are_reported(tmp_path):
    nucleus = mb.MovingBoundary.from_labels(
        ball_movie([(4, 4, 5)])[0], spacing=SPACING, axes="ZYX", faces=500
    )
    model = mb.Model({"cell": mb.shapes.sphere(30, resolution=1), "nucleus": nucleus})
    model.add_species("A", 0)
    model.add_particles("A", positions=[(5, 4, 4), (-10, 0, 0), (5, 4, 8.4), (0, 20, 0)])
    with pytest.warns(mb.ModelWarning, match="up to 3 particles"):
        movie, _ = read(model.run(1, 1).export(tmp_path / "a.tif"))
    assert 1 < movie[0].sum() < 1.2  # one spot, and the glow of the one just above the stack


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"times": [0.7]}, "no frame was recorded at t = 0.7, the nearest is 0.5"),
        ({"blur": (1, 2)}, "blur must be"),
        ({"blur": 250}, "wider than the whole image"),
        ({"spacing": 0}, "spacing must be"),
        ({"spacing": 1e-4}, "voxels a frame"),
    ],
)
def test_bad_options_are_named(tmp_path, options, message):
    with pytest.raises(mb.InputError, match=message):
        cell_with_nucleus().export(tmp_path / "a.ome.tif", **options)
