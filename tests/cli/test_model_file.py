"""A model file must give the very run that the same Python gives."""

import warnings
from inspect import signature

import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st

import movbound_mesh as mb
from movbound_mesh.cli.model_file import read_model_file, schema

SMALL = """\
format = 1
[boundaries.cell]
shape = "sphere"
radius = 2.0
resolution = 1
[species.A]
diffusion = 0.5
[[particles]]
species = "A"
count = 20
[[reactions]]
equation = "A ->"
rate = 1.5
[run]
t_end = 0.1
dt = 0.001
seed = 1
"""

EVERYTHING = """\
format = 1
[boundaries.cell]
shape = "sphere"
table = "sizes/cell.csv"
resolution = 2
motion = "tracked"
[boundaries.nucleus]
meshes = 'frames\\t*.ply'
interval = 1
[regions.spot]
shape = "ball"
times = [0, 0.5]
center = [[1.5, 0, 0], [0, 1.5, 0]]
radius = [0.5, 1]
[regions.top]
shape = "half_space"
point = [0, 0, 0]
normal = [0, 0, 1]
[regions.slab]
shape = "box"
low = [-inf, -inf, -1]
high = [inf, inf, 1]
[species.A]
diffusion = 1
drift = { table = "flow.csv" }
[species.B]
diffusion = 0.5
radius = 0.02
excluded_volume = false
carried = true
drift = [0, 0.5, 0]
[species.M]
diffusion = 0.1
surface = true
drift = { low = [-3, -3, -3], high = [3, 3, 3], values = "flow.npy" }
[[particles]]
species = "A"
count = 2e2
compartment = "cell"
region = "slab"
[[particles]]
species = "B"
positions = "start.csv"
[[reactions]]
equation = "A ->"
rate = 5
region = "spot"
[[reactions]]
equation = "A -> B"
rate = 1
compartment = "nucleus"
[[wall_reactions]]
equation = "A <-> M"
rate = 2
reverse_rate = 1
boundary = "cell"
region = "top"
side = "inside"
[[permeabilities]]
species = "A"
boundary = "nucleus"
inward = 2
outward = 0.5
[run]
t_end = 0.5
dt = 0.002
record_every = 0.25
replicates = 2
seed = 7
reflection = 1.5
output = "out.h5"
"""


def read(folder, content):
    path = folder / "model.toml"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_model_file(path)


def outcome(model, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mb.ModelWarning)
        result = model.run(**options)
    return [result.positions(name).round(9).tolist() for name in result.species], result.events["id"].tolist()


def cell_of(job):
    plan, _ = job.model._prepare(1e-7, 1e-7)
    return plan.boundaries["cell"]


def boundary_of(folder, keys):
    ((job,), _) = read(folder, SMALL.replace('shape = "sphere"\nradius = 2.0\nresolution = 1', keys))
    return cell_of(job)


def test_every_section_does_what_python_does(tmp_path):
    folder = tmp_path / "my [1] model"
    (folder / "sizes").mkdir(parents=True)
    (folder / "frames").mkdir()
    (folder / "sizes/cell.csv").write_text("Cell 4\nTime (s);Radius (µm)\n0;3\n1;2,5\n", encoding="utf-16")
    (folder / "start.csv").write_text("X,Y,Z\n2,0,0\n0,0,0.1\n")
    meshes = [folder / f"frames/t{frame}.ply" for frame in (2, 10)]
    for path, radius in zip(meshes, (1, 1.1), strict=True):
        trimesh.creation.icosphere(1, radius).export(path)
    nodes = np.stack(np.meshgrid([-3, 3], [-3, 0, 3], [-3, -1, 1, 3], indexing="ij"), axis=-1)
    flow = np.cross(nodes, [0.25, 0.5, 1])
    np.save(folder / "flow.npy", flow)
    rows = np.random.default_rng(0).permutation(np.concatenate([nodes, flow], axis=-1).reshape(-1, 6))
    np.savetxt(
        folder / "flow.csv", rows, delimiter=",", header="x,y,z,velocity_x,velocity_y,velocity_z", comments=""
    )

    cell = mb.shapes.sphere([3, 2.5], [0, 1], resolution=2, motion="tracked")
    model = mb.Model({"cell": cell, "nucleus": mb.MovingBoundary.from_meshes(meshes, interval=1)})
    grid = mb.VelocityGrid((-3, -3, -3), (3, 3, 3), flow)
    model.add_species("A", 1, drift=grid)
    model.add_species("B", 0.5, radius=0.02, excluded_volume=False, carried=True, drift=(0, 0.5, 0))
    model.add_species("M", 0.1, surface=True, drift=grid)
    model.add_particles(
        "A", 200, compartment="cell", region=mb.Box((-np.inf, -np.inf, -1), (np.inf, np.inf, 1))
    )
    model.add_particles("B", positions=[(2, 0, 0), (0, 0, 0.1)])
    model.add_reaction("A ->", 5, region=mb.Ball(lambda t: (1.5 - 3 * t, 3 * t, 0), lambda t: 0.5 + t))
    model.add_reaction("A -> B", 1, compartment="nucleus")
    top = mb.HalfSpace((0, 0, 0), (0, 0, 1))
    model.add_wall_reaction("A <-> M", 2, reverse_rate=1, boundary="cell", region=top, side="inside")
    model.add_permeability("A", "nucleus", inward=2, outward=0.5)
    expected = outcome(model, t_end=0.5, dt=0.002, record_every=0.25, replicates=2, seed=7, reflection=1.5)

    (job,), output = read(folder, EVERYTHING)
    assert output == folder / "out.h5"
    assert outcome(job.model, **job.run) == expected
    assert all(expected[0])


@pytest.mark.parametrize(
    ("section", "method", "elsewhere"),
    [
        (schema.Species, mb.Model.add_species, {"name"}),
        (schema.Particles, mb.Model.add_particles, set()),
        (schema.Reaction, mb.Model.add_reaction, set()),
        (schema.WallReaction, mb.Model.add_wall_reaction, set()),
        (schema.Permeability, mb.Model.add_permeability, set()),
        (schema.Run, mb.Model.run, {"executor", "overwrite"}),
    ],
)
def test_the_file_has_a_key_for_every_argument(section, method, elsewhere):
    keys = {"name" if key == "species" else key for key in section.model_fields}
    assert keys | elsewhere | {"self"} == set(signature(method).parameters)


def test_images_and_outlines_are_found_beside_the_file(tmp_path):
    np.save(
        tmp_path / "labels.npy", np.pad(np.full((1, 20, 30), 4), ((0, 0), (5, 5), (5, 5))).repeat(2, axis=0)
    )
    keys = 'images = "labels.npy"\naxes = "TYX"\nspacing = [0.5, 0.5]\ninterval = 3\nlabel = 4'
    assert boundary_of(tmp_path, keys).volume(3) == pytest.approx(150, rel=0.02)
    (tmp_path / "a.csv").write_text("X,Y\n0,0\n4,0\n0,4\n")
    listed = boundary_of(tmp_path, 'outlines = ["a.csv", [[0, 0], [5, 0], [0, 4]]]\ntimes = [0, 7]')
    (tmp_path / "b.csv").write_text("t,x,y\n0,0,0\n0,4,0\n0,0,4\n7,0,0\n7,5,0\n7,0,4\n")
    for outline in (listed, boundary_of(tmp_path, 'outlines = "b.csv"')):
        assert (outline.times.tolist(), outline.volume(0), outline.volume(7)) == ([0, 7], 8, 10)


def test_a_shape_takes_columns_from_imagej(tmp_path):
    (tmp_path / "Results.csv").write_text(" ,Area,Length\n1,5,2.000\n2,6,3.000\n")
    keys = 'shape = "circle"\ntable = "Results.csv"\ncolumns = { radius = "Length" }\ntimes = [0, 50]'
    assert boundary_of(tmp_path, keys).volume(50) == pytest.approx(9 * np.pi, rel=1e-3)
    with pytest.raises(mb.InputError, match="column 'area' that is of no use"):
        boundary_of(tmp_path, 'shape = "circle"\ntable = "Results.csv"')


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_file_from_windows_gives_the_same_run(tmp_path, encoding):
    (clean,), _ = read(tmp_path, SMALL)
    (other,), _ = read(tmp_path, ("# in µm\n" + SMALL).replace("\n", "\r\n").encode(encoding))
    assert outcome(other.model, **other.run) == outcome(clean.model, **clean.run)


def test_a_sweep_has_every_combination_and_shares_boundaries(tmp_path):
    sweep = '[sweep]\nreactions.1.rate = [1, 2.5]\n"species.A.drift" = [[0, 0, 0], [1, 0, 0]]\n'
    jobs, output = read(tmp_path, SMALL + sweep)
    assert output == tmp_path / "model_sweep"
    assert [job.case for job in jobs] == [f"rate={r},drift={n}of2" for r in (1, 2.5) for n in (1, 2)]
    assert len({id(cell_of(job)) for job in jobs}) == 1
    (last,), _ = read(tmp_path, SMALL.replace("1.5", "2.5").replace("0.5", "0.5\ndrift = [1, 0, 0]"))
    assert outcome(jobs[-1].model, **jobs[-1].run) == outcome(last.model, **last.run)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("diffusion", "difusion", "unknown key 'difusion' in species.A; did you mean 'diffusion'"),
        ("rate =", "Rate =", "unknown key 'Rate' in reactions.1; did you mean 'rate'"),
        ("[[reactions]]", "[[reaction]]", "did you mean 'reactions'"),
        ("[boundaries.cell]", "[boundary.cell]", "did you mean 'boundaries'"),
        ("t_end", "t-end", "did you mean 't_end'"),
        ("radius", "raduis", "boundaries.cell: unknown key 'raduis'; did you mean 'radius'"),
        ("shape", "shap", "did you mean 'shape'"),
        ('shape = "sphere"', 'mesh = "a.ply"', "did you mean 'meshes'"),
        ('"sphere"', '"Sphere"', "unknown shape 'Sphere'; did you mean 'sphere'"),
        ("0.5", "0.5\ndrift = { tabel = 'a' }", "in species.A.drift; did you mean 'table'"),
        ("0.5", "0.5\ndrift = { low = [0, 0, 0] }", "either a table, or low, high and values"),
        ("0.5", "0.5\ndrift = 3", "species.A.drift must be a vector"),
        ("0.5", "-0.5", "species.A: .*negative"),
        ("0.5", '"0.5"', "species.A.diffusion must be a number"),
        ("0.5", "0,5", "line 7.*decimal point"),
        ("0.5", ".5", "digit on each side"),
        ("0.5", "0.5 um2/s", "without its unit"),
        ("0.5", "0.5\nsurface = True", "lower case"),
        ("count = 20", "count = 20.5", "particles.1.count must be a whole number"),
        ("count = 20", "positions = 'absent.csv'", r"particles.1: .*absent\.csv does not exist"),
        ("count = 20", 'positions = "data\\new.csv"', "forward slashes"),
        ("count = 20", 'positions = "C:\\data.csv"', "forward slashes"),
        ('"A ->"', "“A ->”", "straight quotes"),
        ('"sphere"', "sphere", "put text in"),
        ("seed = 1", "seed = 1\nseed = 2", "twice"),
        ("format = 1", "My model\nformat = 1", "line 1.*title"),
        ("format = 1", "", "start the file with the line format = 1"),
        ("format = 1", "format = 2\nfuture = 1", "format 2.*update"),
        ("[[reactions]]", "[reactions]", "double brackets"),
        ("[boundaries.cell]", "[boundaries]", r"\[boundaries\.NAME\]"),
        ("[species.A]", "[[species]]", r"\[species\.NAME\]"),
        ("t_end = 0.1", "", "'t_end' is missing in run"),
        ("1.5", '"fast"', "reactions.1.rate must be a number"),
        ("1.5", "{ time = [0, 1] }", "in reactions.1.rate; did you mean 'times'"),
        ("1.5", "{ times = [0, 1] }", "reactions.1: rate: .*needs times and values"),
        ("1.5", "1\nprofile = 2", "profile must be the name of a region"),
        ("1.5", "1\nprofile = { center = [0, 0, 0] }", "'sigma' is missing in reactions.1.profile"),
        ("1.5", "1\nprofile = { center = [0, 0, 0], sigma = 0 }", "sigma must be positive"),
        ("1.5", "1\nprofile = { center = [0, 0], sigma = 1 }", r"center must be \(x, y, z\)"),
        ("radius = 2.0", "", "'radius' is missing"),
        ("rate = 1.5", "rate = 1\nregion = 'spot'", r"\[regions\.spot\]"),
        ("[run]", "[regions.a]\nshape = 'ball'\ncenter = [0, 0, 0]\nradius = [1, 2]\n[run]", "as many times"),
        ("[run]", "[sweep]\nreactions.0.rate = [1]\n[run]", "reactions has no '0'; choose from 1"),
        ("[run]", "[sweep]\nspecies.A.difusion = [1]\n[run]", "did you mean 'diffusion'"),
        ("[run]", "[sweep]\nspecies.A.diffusion = [1, -1]\n[run]", "diffusion=-1: species.A: .*negative"),
        ("[run]", "[sweep]\nrun.dt = 1\n[run]", "must be a list"),
    ],
)
def test_a_slip_is_named_with_its_place_and_cure(tmp_path, old, new, message):
    with pytest.raises(mb.InputError, match=rf"model\.toml: .*{message}"):
        read(tmp_path, SMALL.replace(old, new))


@settings(max_examples=150)
@given(st.data())
def test_no_value_of_a_wrong_kind_crashes(tmp_path_factory, data):
    lines = (SMALL + "[regions.a]\nshape = 'ball'\ncenter = [0, 0, 0]\nradius = 1\ntimes = [0]").split("\n")
    index = data.draw(st.sampled_from([i for i, line in enumerate(lines) if "=" in line]))
    value = data.draw(
        st.sampled_from(["{}", "{a = 1}", "[{}]", "[[1], 2]", "'?'", "nan", "2020-01-01", "[]"])
    )
    lines[index] = f"{lines[index].split('=')[0]}= {value}"
    with pytest.raises(mb.InputError):
        (job,), _ = read(tmp_path_factory.mktemp("model"), "\n".join(lines))
        job.model.run(**job.run)
