"""The less common, but sound, ways to write each mesh format."""

from pathlib import Path

import meshio
import numpy as np
import pytest
import pyvista as pv
import trimesh

import movbound_mesh as mb
from movbound_mesh.mesh.load import list_frames, load_surface

pytestmark = pytest.mark.filterwarnings("error::movbound_mesh.ModelWarning")

GMSH = sorted((Path(__file__).parents[2] / "fixtures/gmsh").glob("*.msh"))
CORNERS = "0 0 0\n6 0 0\n0 1 0\n0 0 1\n"  # of a tetrahedron of volume 1
SIDES = [[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]]
BOX = "BOX { CORNERS = [0,0,0], [1,1,1] }"


def volume(mesh, label=None):
    return pytest.approx(load_surface(mesh, where="frame 0", label=label)[0].volume)


def written(path, text):
    path.write_text(text)
    return path


@pytest.mark.parametrize("path", GMSH, ids=lambda path: path.stem)
def test_gmsh_with_an_entity_in_two_groups(path, tmp_path):
    assert [volume(path, label) for label in (None, "cell", "bud", 6, "wall")] == [3, 3, 1, 1, 2]
    data = path.read_bytes()
    end = data.index(b"$EndElements")
    (tmp_path / "a.msh").write_bytes(data[: end - 60] + data[end:])
    with pytest.raises(mb.InputError, match="cannot be read"):
        volume(tmp_path / "a.msh")


@pytest.mark.parametrize("version", ["2.2", "4.0", "4.1"])
def test_gmsh_data_can_be_labels(tmp_path, version):
    grid = pv.ImageData(dimensions=(4, 2, 2)).cast_to_unstructured_grid().triangulate()
    data = {"region": [1.0 + (grid.cell_centers().points[:, 0] > 1)]}
    mesh = meshio.Mesh(
        grid.points.astype(float), [("tetra", grid.cells_dict[10].astype("i4"))], cell_data=data
    )
    meshio.gmsh.write(tmp_path / "a.msh", mesh, version, binary=True)
    assert volume(tmp_path / "a.msh") == 3
    # In version 4.0, meshio numbers the elements from 0 but their data from 1.
    assert version == "4.0" or volume(tmp_path / "a.msh", "region=2") == 2


@pytest.mark.parametrize(
    "comment", ["//*** a ***", "/* // */", '/* /* */ " */', 'X = "out/*.dat"', 'X = "a//b{"', "// */"]
)
def test_mdl_comments_end_where_they_should(tmp_path, comment):
    scene = "INSTANTIATE w OBJECT { c OBJECT t { SCALE = 2 } }"
    assert volume(written(tmp_path / "a.mdl", f"t {BOX}\n{comment}\n{scene}")) == 8
    with pytest.raises(mb.InputError, match="never closed"):
        volume(written(tmp_path / "a.mdl", f"t {BOX}\n{comment}\n/* {scene}"))


def test_mdl_with_qualified_names_and_release_sites(tmp_path):
    text = f"""shapes OBJECT {{ cube {BOX} }}
        puff SPHERICAL_RELEASE_SITE {{ LOCATION = [0,0,0] MOLECULE = A }}
        INSTANTIATE World OBJECT {{
          left OBJECT {{ cell OBJECT shapes.cube {{}} }}
          right OBJECT {{ cell OBJECT World.left.cell {{ SCALE = 2 }} TRANSLATE = [5, 0, 0] }}
          site OBJECT puff {{}}
        }}"""
    path = written(tmp_path / "a.mdl", text)
    assert [volume(path, label) for label in ("World.left.cell", "right.cell", "cell")] == [1, 8, 9]


def test_an_obj_comment_is_not_continued(tmp_path):
    faces = "".join(f"f {a + 1} {b + 1} \\\n{c + 1}\n" for a, b, c in SIDES)
    vertices = "".join(f"v {line}\n" for line in CORNERS.splitlines())
    assert volume(written(tmp_path / "a.obj", f"# from C:\\cells\\\n{vertices}v 9 9 9\n{faces}")) == 1


@pytest.mark.parametrize(
    "element, rows",
    [
        ("face 4", "".join(f"3 {a} {b} {c} 3 1 1 1\n" for a, b, c in SIDES)),
        ("tristrips 1", "6 0 2 1 3 0 2\n"),
        ("tristrips 2", "9 0 2 1 3 -1 0 1 3 -1\n5 0 0 3 2 2\n"),
    ],
)
def test_ply_with_strips_or_extra_values(tmp_path, element, rows):
    header = "ply\nformat ascii 1.0\nelement vertex 4\n" + "".join(f"property float {a}\n" for a in "xyz")
    header += f"element {element}\nproperty list int int vertex_indices\nend_header\n"
    assert volume(written(tmp_path / "a.ply", header + CORNERS.replace("\n", " 7\n") + rows)) == 1


def test_vtk_polyhedra_and_curved_cells(tmp_path):
    points = np.vstack([np.loadtxt(CORNERS.splitlines()), [0, 0, -2]])
    streams = [[17, 4, *np.c_[[3] * 4, np.where(np.equal(SIDES, 3), apex, SIDES)].ravel()] for apex in (3, 4)]
    grid = pv.UnstructuredGrid(np.ravel(streams), [pv.CellType.POLYHEDRON] * 2, points)
    grid.cell_data["cell_id"] = [7, 8]
    for name in ("a.vtk", "a.vtu"):
        grid.save(tmp_path / name)
        assert [volume(tmp_path / name, label) for label in (None, 7, 8)] == [3, 1, 2]
    assert volume(meshio.Mesh(points, [("polyhedron4", [list(np.array(SIDES))])])) == 1
    corners = np.array([[x, y, z] for z in (0, 2) for x, y in ((0, 0), (1, 0), (0, 1))], float)
    middles = corners[[(0, 1), (1, 2), (2, 0), (3, 4), (4, 5), (5, 3), (0, 3), (1, 4), (2, 5)],].mean(axis=1)
    assert (
        volume(
            pv.UnstructuredGrid(
                [15, *range(15)], [pv.CellType.QUADRATIC_WEDGE], np.vstack([corners, middles])
            )
        )
        == 1
    )


def test_a_pvd_part_is_picked_by_its_name(tmp_path):
    entries = ""
    for t, name, side in ((0, "cell", 4), (0, "nucleus", 1), (1, "nucleus", 2)):
        pv.Cube().scale(side).save(tmp_path / f"{side}.vtp")
        entries += f'<DataSet timestep="{t}" name="{name}" file="{side}.vtp"/>'
    frames, _ = list_frames(written(tmp_path / "a.pvd", f"<VTKFile>{entries}</VTKFile>"))
    assert [volume(frame, "nucleus") for frame in frames] == [1, 8]


def test_a_frame_of_one_file_for_each_daughter(tmp_path):
    paths = [tmp_path / name for name in ("a.stl", "b.obj", "gone.ply")]
    for path, x in zip(paths, (-1, 1), strict=False):
        trimesh.creation.box().apply_translation([x, 0, 0]).export(path)
    trimesh.Trimesh(np.empty((0, 3)), np.empty((0, 3))).export(paths[2])
    cell = mb.MovingBoundary.from_meshes([paths[:1], paths], interval=1)
    assert [cell.volume(0), cell.volume(1)] == pytest.approx([1, 2])
    with pytest.raises(mb.InputError, match=r"c\.ply of frame 1 does not exist"):
        mb.MovingBoundary.from_meshes([paths[:2], [paths[0], tmp_path / "c.ply"]], interval=1)


def test_mesh_files_that_are_no_even_series(tmp_path):
    for t in (0, 1, 5):
        trimesh.creation.box().export(tmp_path / f"cell{t}.ply")
    with pytest.warns(mb.ModelWarning, match="cell5.ply after cell1.ply"):
        mb.MovingBoundary.from_meshes(tmp_path, interval=1)
    with pytest.warns(mb.ModelWarning, match="interval has no effect"):
        mb.MovingBoundary.from_meshes(tmp_path / "cell0.ply", interval=1)
    for t in (0, 1):
        (tmp_path / f"nucleus{t}.ply").touch()
    with pytest.raises(mb.InputError, match="two series"):
        list_frames(tmp_path)


@pytest.mark.parametrize(
    "name, text", [("a.off", "OFF BINARY\n"), ("a.obj", "surf 0 1 0 1"), ("a.msh", "$NOD\n0\n$ENDNOD")]
)
def test_what_is_unsupported_is_called_so(tmp_path, name, text):
    with pytest.raises(mb.InputError, match="not supported"):
        volume(written(tmp_path / name, text))
