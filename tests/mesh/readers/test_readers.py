import meshio
import numpy as np
import pytest
import pyvista as pv
import trimesh

from movbound_mesh import InputError, ModelWarning
from movbound_mesh.mesh.load import list_frames, load_surface

EGG = trimesh.creation.icosphere(2).apply_scale([1, 2, 3])
V, F = np.array(EGG.vertices), np.array(EGG.faces)
CUBE = np.array([[0.0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]])
MIXED = [[0, 3, 2, 1], [4, 5, 6], [4, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]]


def load(mesh, **options):
    return load_surface(mesh, where="frame 0", **options)[0]


def mdl(name, vertices=V, faces=F):
    def rows(table):
        return "\n".join(str(row) for row in table.tolist())

    lists = f"VERTEX_LIST {{\n{rows(vertices)}\n}}\nELEMENT_CONNECTIONS {{\n{rows(faces)}\n}}"
    return f"{name} POLYGON_LIST {{\n{lists}\n}}\n"


def by_meshio(**options):
    return lambda path: meshio.write(path, meshio.Mesh(V, [("triangle", F.astype("i4"))]), **options)


WRITERS = {
    "trimesh.ply": EGG.export,
    "trimesh_text.ply": lambda path: EGG.export(path, encoding="ascii"),
    "meshio.ply": by_meshio(),
    "vtk.ply": pv.wrap(EGG).save,
    "trimesh.obj": EGG.export,
    "trimesh.off": EGG.export,
    "meshio.off": by_meshio(),
    "trimesh.stl": EGG.export,
    "text.stl": lambda path: EGG.export(path, file_type="stl_ascii"),
    "binary.vtk": pv.wrap(EGG).save,
    "text.vtk": lambda path: pv.wrap(EGG).save(path, binary=False),
    "meshio.vtk": by_meshio(),
    "vtk.vtp": pv.wrap(EGG).save,
    "meshio.vtu": by_meshio(),
    "v22.msh": by_meshio(file_format="gmsh22", binary=False),
    "v41.msh": by_meshio(file_format="gmsh", binary=True),
    "v41_text.msh": by_meshio(file_format="gmsh", binary=False),
    "egg.mdl": lambda path: path.write_text(mdl("egg")),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_mesh_as_written(tmp_path, name):
    WRITERS[name](tmp_path / name)
    surface = load(tmp_path / name, scale=2.0)
    assert np.allclose(surface.vertices[surface.faces], 2 * EGG.triangles, atol=1e-4)
    assert len(surface.vertices) == len(V)
    assert name.endswith("stl") or (surface.faces == F).all()


@pytest.mark.parametrize("name", WRITERS)
def test_truncated_files_are_refused(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path)
    data = path.read_bytes()
    for share in (0, 0.002, 0.02, 0.3, 0.6, 0.9):
        path.write_bytes(data[: int(share * len(data))])
        with pytest.raises(InputError, match="frame 0"):
            load(path)


@pytest.mark.parametrize(
    "name", [name for name in WRITERS if name[-3:] not in ("obj", "mdl") and name != "text.stl"]
)
@pytest.mark.parametrize("declared", [4_000_000, 4_000_000_000])
def test_absurd_headers_are_refused(tmp_path, name, declared):
    path = tmp_path / name
    WRITERS[name](path)
    data = path.read_bytes()
    if name in ("trimesh.stl", "v41.msh"):
        n = len(F) if name.endswith("stl") else len(V)
        spoilt = data.replace(n.to_bytes(4, "little"), declared.to_bytes(4, "little"), 1)
    else:
        spoilt = data.replace(b"%d" % len(V), b"%d" % declared, 1)
    path.write_bytes(spoilt)
    with pytest.raises(InputError, match="limit" if declared > 5e6 else "damaged"):
        load(path)


@pytest.mark.parametrize("name", ["trimesh_text.ply", "trimesh.obj", "trimesh.off", "text.stl", "egg.mdl"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_text_as_windows_saves_it(tmp_path, name, encoding):
    path = tmp_path / name
    WRITERS[name](path)
    path.write_text(path.read_text(), encoding, newline="\r\n")
    assert load(path).volume == pytest.approx(EGG.volume)


@pytest.mark.parametrize("suffix", ["ply", "obj", "vtp"])
def test_mixed_polygons(tmp_path, suffix):
    pv.PolyData.from_irregular_faces(CUBE, MIXED).save(tmp_path / f"cube.{suffix}")
    assert load(tmp_path / f"cube.{suffix}").volume == pytest.approx(1)


def test_big_endian_ply_keeps_double_precision(tmp_path):
    header = f"ply\nformat binary_big_endian 1.0\nelement vertex {len(V)}\n"
    header += "".join(f"property double {axis}\n" for axis in "xyz")
    header += f"element face {len(F)}\nproperty list int int vertex_index\nend_header\n"
    faces = np.c_[np.full(len(F), 3), F].astype(">i4")
    (tmp_path / "a.ply").write_bytes(header.encode() + (V + 1e4).astype(">f8").tobytes() + faces.tobytes())
    assert (load(tmp_path / "a.ply").vertices == V + 1e4).all()


def test_obj_with_textures_negative_indices_and_objects(tmp_path):
    lines = []
    for name, size in (("mother cell", 2), ("bud", -1)):
        lines += [f"o {name}", *(f"v {x} {y} {z}" for x, y, z in CUBE * size + size), "vt 0 0", "vt 1 1"]
        lines += ["f " + " ".join(f"{i - 8}/{k % 2 + 1}" for i in face) for k, face in enumerate(MIXED)]
    path = tmp_path / "two.obj"
    path.write_text("\n".join(lines))
    assert (load(path, label="mother cell").vertices == CUBE * 2 + 2).all()
    assert load(path, label=["mother cell", "bud"]).body_volumes == pytest.approx([8, 1])
    with pytest.warns(ModelWarning, match="2 objects"):
        assert load(path).n_bodies == 2
    with pytest.raises(InputError, match="choose from 'mother cell', 'bud'"):
        load(path, label="daughter")


@pytest.mark.parametrize("on", ["point_data", "cell_data"])
def test_label_picks_by_array(tmp_path, on):
    both = pv.wrap(trimesh.util.concatenate([EGG, trimesh.Trimesh(V / 2 + 9, F)]))
    tags = np.repeat([4, 9], len(V) if on == "point_data" else len(F))
    getattr(both, on)["cell"] = tags
    both.save(tmp_path / "both.vtp")
    assert load(tmp_path / "both.vtp", label=9).volume == pytest.approx(EGG.volume / 8)
    getattr(both, on)["type"] = 13 - tags
    with pytest.raises(InputError, match='label="cell=9"'):
        load(both, label=9)
    assert load(both, label="type=9").volume == pytest.approx(EGG.volume)


@pytest.mark.parametrize("form", ["voxels", "tetra.vtu", "tetra.msh", "meshio"])
def test_the_skin_of_a_volume_mesh(tmp_path, form):
    mesh = pv.ImageData(dimensions=(5, 4, 3)).cast_to_unstructured_grid()
    if form != "voxels":
        mesh = mesh.triangulate()
    tags = np.where(mesh.cell_centers().points[:, 0] < 1, 1, 2)
    mesh.cell_data["region"] = tags
    if form == "tetra.vtu":
        mesh.save(tmp_path / form)
    elif form != "voxels":
        data = {"gmsh:physical": [tags], "gmsh:geometrical": [tags]}
        cells = [("tetra", mesh.cells_dict[10])]
        mesh = meshio.Mesh(mesh.points, cells, cell_data=data, field_data={"bud": np.array([1, 3])})
        meshio.write(tmp_path / "tetra.msh", mesh, "gmsh22")
    source = tmp_path / form if "." in form else mesh
    assert (load(source).volume, load(source).area) == pytest.approx((24, 52))
    assert load(source, label=[1, 2]).body_volumes == pytest.approx([6, 18])
    assert load(source, label="bud" if isinstance(mesh, meshio.Mesh) else 1).volume == pytest.approx(6)


def test_meshes_in_memory():
    scene = trimesh.Scene()
    scene.add_geometry(EGG, transform=np.diag([2.0, 1, 1, 1]))
    assert load(scene).volume == pytest.approx(2 * EGG.volume)
    for mesh in (
        EGG,
        pv.wrap(EGG).strip(),
        meshio.Mesh(V, [("triangle", F)]),
        (V, F),
        (EGG.vertices, EGG.faces),
        [V.tolist(), F.tolist()],
    ):
        assert load(mesh).volume == pytest.approx(EGG.volume)
        assert len(list_frames(mesh)[0]) == 1 and len(list_frames((mesh, mesh))[0]) == 2
    assert load(pv.Cube(clean=False)).volume == pytest.approx(1)
    assert load(pv.Cylinder()).volume == pytest.approx(np.pi / 4, rel=0.01)


def test_mdl_instances_includes_and_comments(tmp_path):
    (tmp_path / "shapes.mdl").write_text(mdl("egg") + "room BOX { CORNERS = [-20,-20,-20], [20,20,20] }")
    main = tmp_path / "main.mdl"
    main.write_text(
        """ITERATIONS = 10 /* not { this /* nor this */ } */ // nor { this
        INCLUDE_FILE = "shapes.mdl"
        INSTANTIATE World OBJECT {
          cell OBJECT egg { SCALE = [2, 2, 2] TRANSLATE = [5, 0, 0] ROTATE = [0, 0, 1], 90 }
          room OBJECT room {}
          site RELEASE_SITE { SHAPE = World.cell MOLECULE = A }
        }"""
    )
    cell = load(main, label="cell")
    assert cell.volume == pytest.approx(8 * EGG.volume) and cell.centroid == pytest.approx([0, 5, 0])
    assert load(main, label=["room", "cell"]).volume == pytest.approx(40**3 - cell.volume)
    with pytest.raises(InputError, match=r"'cell', 'room'.*label="):
        load(main)


@pytest.mark.parametrize(
    "text, said",
    [
        ('INCLUDE_FILE = "a.mdl"', "circular"),
        ('INCLUDE_FILE = "b.mdl"', "b.mdl, included by"),
        ("a BOX { CORNERS = [0,0,0], [r,r,r] }", "not evaluated"),
        ("a BOX { CORNERS = [0,0,0], [1,1,1] SCALE = 2 * 3 }", "SCALE"),
        ("a BOX { CORNERS = [0,0,0], [1,1,1] REMOVE_ELEMENTS { INCLUDE_ELEMENTS = [TOP] } }", "REMOVE"),
        ("INSTANTIATE w OBJECT { a OBJECT b {} }", "does not define"),
        ("ITERATIONS = 1", "no POLYGON_LIST"),
    ],
)
def test_mdl_that_cannot_be_read_rightly_is_refused(tmp_path, text, said):
    (tmp_path / "a.mdl").write_text(text)
    with pytest.raises(InputError, match=said):
        load(tmp_path / "a.mdl")


def test_globs_and_folders_count_naturally(tmp_path):
    for name in ("t10.ply", "t2.ply", "T1.PLY", "._t2.ply", "notes.txt"):
        (tmp_path / name).write_text("ply")
    for source in (tmp_path, str(tmp_path / "*")):
        files, times = list_frames(source)
        assert [file.name for file in files] == ["T1.PLY", "t2.ply", "t10.ply"] and times is None
    for name in ("t0.5.obj", "t0.25.obj"):
        (tmp_path / name).touch()
    for source, said in (
        ("*.obj", "decimal point"),
        ("*.stl", "no mesh files"),
        ("t3.ply", "does not exist"),
    ):
        with pytest.raises(InputError, match=said):
            list_frames(tmp_path / source)


def test_series_bring_their_times(tmp_path):
    for i in range(3):
        pv.wrap(trimesh.Trimesh(V + 9 * i, F)).save(tmp_path / f"{i}.vtp")
    entries = "".join(f'<DataSet timestep="{t}" file="{i}.vtp"/>' for t, i in ((2.5, 1), (0, 0), (2.5, 2)))
    (tmp_path / "all.pvd").write_text(f"<VTKFile><Collection>{entries}</Collection></VTKFile>")
    for source in (tmp_path, tmp_path / "all.pvd"):
        frames, times = list_frames(source)
        with pytest.warns(ModelWarning, match="2 objects"):
            assert times.tolist() == [0, 2.5] and [load(frame).n_bodies for frame in frames] == [1, 2]

    folder = tmp_path / "mcell"
    folder.mkdir()
    (folder / "b.mdl").write_text(mdl("egg"))
    (folder / "a.mdl").write_text(mdl("egg", 2 * V))
    (folder / "list.txt").write_text("0 b.mdl\n\n1e-3 ./a.mdl\n")
    (tmp_path / "main.mdl").write_text('DYNAMIC_GEOMETRY = "mcell/list.txt"')
    for source in (folder, folder / "list.txt", tmp_path / "main.mdl"):
        frames, times = list_frames(source)
        assert times.tolist() == [0, 1e-3] and [frame.name for frame in frames] == ["b.mdl", "a.mdl"]
    (folder / "a.mdl").unlink()
    with pytest.raises(InputError, match=r"a\.mdl.*does not exist"):
        list_frames(folder / "list.txt")


def test_legacy_vtk_cut_within_its_field_data_does_not_crash(tmp_path):
    mesh, path = pv.wrap(EGG), tmp_path / "a.vtk"
    mesh.field_data["note"] = ["some words"]
    mesh.save(path, binary=False)
    data = path.read_bytes()
    for end in range(data.index(b"FIELD"), data.index(b"POINTS"), 3):
        path.write_bytes(data[:end])
        with pytest.raises(InputError, match="truncated"):
            load(path)
