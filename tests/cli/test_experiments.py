"""Regions, fields and timing in model files give what the same Python gives."""

from inspect import signature

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from roifile import ROI_TYPE, ImagejRoi, roiwrite

import movbound_mesh as mb
from movbound_mesh.cli.model_file import read_model_file, schema
from movbound_mesh.cli.model_file.regions import find_region, make_field, make_region

POINTS = np.random.default_rng(1).uniform(-1, 3, (500, 3))
IMAGE = np.random.default_rng(2).integers(0, 3, (2, 5, 6, 7)).astype(np.uint8)
NAMED = {name: mb.HalfSpace((1, 1, 1), axis) for name, axis in zip("abc", np.eye(3), strict=True)}

EXPERIMENT = """\
format = 1
[boundaries.cell]
shape = "sphere"
radius = 2.0
resolution = 1
[boundaries.nucleus]
shape = "sphere"
radius = 0.8
resolution = 1
[regions.beam]
shape = "cylinder"
times = [0, 1]
point = [[1, 0, 0], [2, 0, 0]]
axis = [0, 0, 1]
radius = 0.5
[regions.image]
shape = "voxels"
values = [[0, 1], [2, 3]]
spacing = 2
origin = [-1, -1]
[species.A]
diffusion = 0.5
[[particles]]
species = "A"
count = 300
density = "image"
[[particles]]
species = "A"
count = 50
at = 0.05
region = "beam & image"
[[reactions]]
equation = "A ->"
rate = 50
during = [[0.01, 0.02], [0.06, 0.07]]
profile = { center = [0, 1, 0], sigma = [0.5, 0.5, inf] }
[[reactions]]
equation = "-> A"
rate = { times = [0, 0.1], values = [0, 20] }
[[wall_reactions]]
equation = "A ->"
rate = { table = "rate.csv" }
boundary = "nucleus"
during = [0, 0.08]
[[permeabilities]]
species = "A"
boundary = "nucleus"
inward = 1
outward = 0.5
during = [0.02, 0.1]
[[diffusions]]
species = "A"
diffusion = 0.1
compartment = "nucleus"
[[barriers]]
species = "A"
region = "beam"
permeability = 0.5
[[reservoirs]]
species = "A"
concentration = 10
boundary = "cell"
[run]
t_end = 0.1
record_at = [0.02, 0.06]
seed = 1
"""


def test_a_whole_experiment_gives_the_run_of_the_same_python(tmp_path):
    (tmp_path / "model.toml").write_text(EXPERIMENT)
    (tmp_path / "rate.csv").write_text("time,values\n0,1\n0.1,0\n")
    (job,), _ = read_model_file(tmp_path / "model.toml")

    radii = {"cell": 2.0, "nucleus": 0.8}
    model = mb.Model({name: mb.shapes.sphere(radius, resolution=1) for name, radius in radii.items()})
    beam = mb.Cylinder(lambda t: (1 + t, 0, 0), (0, 0, 1), 0.5)
    image = mb.Voxels([[0, 1], [2, 3]], 2, (-1, -1))
    model.add_species("A", 0.5)
    model.add_particles("A", 300, density=image)
    model.add_particles("A", 50, at=0.05, region=beam & image)
    model.add_reaction(
        "A ->",
        50,
        during=[(0.01, 0.02), (0.06, 0.07)],
        profile=lambda p: np.exp(-2 * (p[:, 0] ** 2 + (p[:, 1] - 1) ** 2)),
    )
    model.add_reaction("-> A", ([0, 0.1], [0, 20]))
    model.add_wall_reaction("A ->", ([0, 0.1], [1, 0]), boundary="nucleus", during=(0, 0.08))
    model.add_permeability("A", "nucleus", inward=1, outward=0.5, during=(0.02, 0.1))
    model.add_diffusion("A", 0.1, compartment="nucleus")
    model.add_barrier("A", beam, 0.5)
    model.add_reservoir("A", 10, boundary="cell")
    expected, found = model.run(0.1, record_at=[0.02, 0.06], seed=1), job.model.run(**job.run)
    assert len(found.times) == 4
    assert np.array_equal(
        found.events[["time", "reaction", "id"]], expected.events[["time", "reaction", "id"]]
    )
    assert found.positions("A") == pytest.approx(expected.positions("A"))


@pytest.mark.parametrize(
    ("section", "method"),
    [
        (schema.Diffusion, "add_diffusion"),
        (schema.Barrier, "add_barrier"),
        (schema.Reservoir, "add_reservoir"),
    ],
)
def test_the_file_has_a_key_for_every_argument(section, method):
    keys = {"name" if key == "species" else key for key in section.model_fields}
    assert keys | {"self"} == set(signature(getattr(mb.Model, method)).parameters)


@pytest.fixture
def folder(tmp_path):
    np.save(tmp_path / "mask.npy", IMAGE[1])
    metadata = {"axes": "TZYX", "spacing": 0.5, "unit": "um"}
    tifffile.imwrite(tmp_path / "movie.tif", IMAGE, imagej=True, resolution=(4, 4), metadata=metadata)
    rois = [ImagejRoi(roitype=ROI_TYPE.RECT, right=size, bottom=2, name=f"r{size}") for size in (1, 3)]
    roiwrite(tmp_path / "RoiSet.zip", rois)
    return tmp_path


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"shape": "voxels", "values": "mask.npy", "spacing": 0.3, "origin": 1}, mb.Voxels(IMAGE[1], 0.3, 1)),
        ({"shape": "voxels", "values": "movie.tif", "frame": 1}, mb.Voxels(IMAGE[1], (0.5, 0.25, 0.25))),
        (
            {"shape": "roi", "path": "RoiSet.zip", "spacing": 0.5, "name": "r3"},
            mb.Voxels(np.ones((2, 3)), 0.5),
        ),
        (
            {"shape": "cylinder", "point": [0, 0, 0], "axis": [1, 1, 0], "radius": [1, 3], "times": [0, 2]},
            mb.Cylinder((0, 0, 0), (1, 1, 0), 2),
        ),
    ],
)
def test_each_shape(folder, keys, expected):
    inside = make_region(keys, folder).contains(POINTS, 1)
    assert inside.any()
    assert np.array_equal(inside, expected.contains(POINTS))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"shape": "voxels", "values": "movie.tif"}, "frames 0 to 1; pick one"),
        ({"shape": "voxels", "values": "movie.tif", "frame": 2}, "frames 0 to 1"),
        ({"shape": "voxels", "values": "mask.npy"}, "'spacing' is missing"),
        ({"shape": "voxels", "values": [[1]], "spacing": 1, "frame": 0}, "those of an image file"),
        ({"shape": "roi", "path": "RoiSet.zip", "spacing": 1}, "'r1', 'r3'; pick one"),
        ({"shape": "roi", "path": "RoiSet.zip", "spacing": 1, "name": "r2"}, "r2"),
    ],
)
def test_slips_in_a_region(folder, keys, message):
    with pytest.raises(mb.InputError, match=message):
        make_region(keys, folder)


@given(st.lists(st.sampled_from([*"abc&|~()", "a & b", "| c", "~b", "(a | b)"]), max_size=7))
def test_a_formula_is_read_as_python_reads_it(words):
    formula = " ".join(words)
    try:
        expected = eval(formula, {name: region.contains(POINTS) for name, region in NAMED.items()})
    except (SyntaxError, TypeError, ValueError):
        expected = None
    if isinstance(expected, np.ndarray):
        assert np.array_equal(find_region(formula, NAMED).contains(POINTS), expected)
    else:
        with pytest.raises(mb.InputError):
            find_region(formula, NAMED)


def test_fields_are_gaussians_or_images():
    beam = make_field(schema.Gaussian(center=[1, 0, 0], sigma=[2, 2, np.inf]), {}, 3)
    assert beam(np.array([[1, 0, 9], [1, 2, 0]])) == pytest.approx([1, np.exp(-0.5)])
    with pytest.raises(mb.InputError, match="is no image"):
        make_field("a", NAMED, 3)
