import numpy as np
import pytest
import trimesh
from hypothesis import given
from hypothesis import strategies as st

from movbound_mesh import InputError, ModelWarning
from movbound_mesh.mesh.load import load_outline, load_surface
from movbound_mesh.mesh.topology import label_bodies

BALL = trimesh.creation.icosphere(3)
BOX = trimesh.creation.box()
V, F = np.array(BALL.vertices), np.array(BALL.faces)


def load(vertices, faces, **options):
    """The surface and its repairs as one text, once trimesh agrees that it is a solid."""
    surface, repairs = load_surface((vertices, faces), where="frame 0", **options)
    judge = trimesh.Trimesh(surface.vertices - surface.vertices.mean(axis=0), surface.faces, process=False)
    assert judge.is_watertight and judge.is_winding_consistent and judge.volume > 0
    return surface, "; ".join(repairs)


def together(*meshes):
    starts = np.cumsum([0, *(len(v) for v, _ in meshes)])
    return np.vstack([v for v, _ in meshes]), np.vstack(
        [f + s for (_, f), s in zip(meshes, starts, strict=False)]
    )


def soup(vertices, faces):
    return vertices[faces].reshape(-1, 3), np.arange(faces.size).reshape(-1, 3)


def test_a_clean_mesh_is_untouched():
    surface, repairs = load(V, F)
    assert repairs == "" and (surface.vertices == V).all() and (surface.faces == F).all()


@pytest.mark.parametrize("scale, shift", [(1, 0), (1e-6, 0), (1, 1e4), (1e6, 0)])
@pytest.mark.parametrize(
    "spoil, said",
    [
        (lambda: (V, F[:, ::-1]), "faced inward"),
        (lambda: (V, np.vstack([F[:300, ::-1], F[300:]])), "reversed 300 faces"),
        (lambda: soup(V, F), "merged 3,198 duplicate vertices"),
        (lambda: (V, np.vstack([F, F[:7]])), "7 duplicate faces"),
        (lambda: (V, np.vstack([F, F[:7, ::-1]])), "7 duplicate faces"),
        (lambda: (V, np.vstack([F, F[:, ::-1]])), "duplicate"),
        (lambda: together((V, F), (V, F)), "duplicate shell"),
        (lambda: (V, np.vstack([F, [[0, 0, 5], [3, 3, 3]]])), "2 zero-area faces"),
        (lambda: (V, F[1:]), "1 pinhole"),
        (lambda: (V, F[(F != 100).all(axis=1)]), "1 pinhole"),
        (lambda: (np.vstack([V, 2 * V[F[0, 0]]]), np.vstack([F, [*F[0, :2], len(V)]])), "non-manifold edge"),
        (lambda: together((V, F), (V[F[0]] + 3, np.array([[0, 1, 2]]))), "stray face"),
        (lambda: (np.vstack([V, [9, 9, 9]]), F), "1 unused vertex"),
    ],
)
def test_each_flaw_is_mended_and_reported(spoil, said, scale, shift):
    vertices, faces = spoil()
    surface, repairs = load((vertices + shift) * scale, faces)
    assert said in repairs
    assert surface.n_bodies == 1 and len(surface.faces) == len(F)
    assert surface.volume == pytest.approx(BALL.volume * scale**3, rel=1e-4, abs=0)


@pytest.mark.parametrize("along", [0.0, 0.5])
@pytest.mark.parametrize("crack", [False, True])
def test_zero_area_faces_and_cracks_go_without_changing_the_shape(along, crack):
    a, b, c = F[0]
    m = len(V)
    faces = np.vstack([F[1:], [[a, m, c], [m, b, c]], *[[a, b, m]] * (not crack)])
    surface, repairs = load(np.vstack([V, V[a] + along * (V[b] - V[a])]), faces)
    assert "zero-area" in repairs and surface.face_areas.min() > 1e-3
    assert surface.volume == pytest.approx(BALL.volume, rel=1e-12)


@given(st.integers(0, 10_000))
def test_any_mixture_of_small_flaws_is_mended(seed):
    rng = np.random.default_rng(seed)
    faces = F[rng.permutation(len(F))[rng.integers(30) :]]
    faces = np.vstack([faces, faces[: rng.integers(30)]])
    tips = 1.1 * V[faces[-3:]].mean(axis=1)
    faces = np.vstack([faces, np.column_stack([faces[-3:, :2], len(V) + np.arange(3)])])
    faces = np.where(rng.random((len(faces), 1)) < rng.random(), faces[:, ::-1], faces)
    mesh = np.vstack([V, tips]), faces
    surface, _ = load(*(soup(*mesh) if seed % 2 else mesh))
    assert surface.n_bodies == 1 and surface.volume == pytest.approx(BALL.volume, rel=2e-3)


@pytest.mark.parametrize(
    "mesh, keep, volume",
    [
        (BALL, BALL.triangles_center[:, 2] < 0.5, BALL.volume * 27 / 32),
        (BALL, BALL.triangles_center[:, 2] < 0.96, BALL.volume),
        (BOX, BOX.face_normals[:, 2] < 0.5, 1),
        (BOX, np.arange(12) > 0, 1),
    ],
)
def test_openings_are_refused_or_capped_on_request(mesh, keep, volume):
    with pytest.raises(InputError, match=r"frame 0 .* hole of \d+ edges near .* cap_holes=True"):
        load(mesh.vertices, mesh.faces[keep])
    surface, repairs = load(mesh.vertices, mesh.faces[keep], cap_holes=True)
    assert "capped 1 hole" in repairs and surface.volume == pytest.approx(volume, rel=0.005)


@pytest.mark.parametrize("cap", [False, True])
def test_concave_polygons_and_caps_do_not_fold(cap):
    u = np.array([[0, 0], [3, 0], [3, 3], [2, 3], [2, 1], [1, 1], [1, 3], [0, 3]])
    vertices = np.vstack([np.c_[u, np.zeros(8)], np.c_[u, np.ones(8)]])
    sides = [[i, (i + 1) % 8, (i + 1) % 8 + 8, i + 8] for i in range(8)]
    ends = [] if cap else [range(7, -1, -1), range(8, 16)]
    surface, repairs = load(vertices, sides + ends, cap_holes=cap)
    assert "triangulated" in repairs
    assert (surface.volume, surface.area) == pytest.approx((7, 2 * 7 + 16))


@pytest.mark.parametrize("inner", [F, F[:, ::-1]])
def test_nested_shells_are_cavities_and_islands(inner):
    surface, repairs = load(*together((V / 2, inner), (V + 5, F), (V, F), (V / 4, inner)))
    assert "cavity" in repairs
    assert surface.body_volumes == pytest.approx(BALL.volume * np.array([1, 1 - 1 / 8, 1 / 64]))
    assert (label_bodies(surface.vertices, surface.faces) == surface.bodies).all()


@pytest.mark.parametrize("form", ["indexed", "soup", "welded", "welded inward"])
@pytest.mark.parametrize("offset", [(1, 0, 0), (1, 1, 0), (1, 1, 1)])
def test_touching_bodies_stay_separate(form, offset):
    mirror = np.array([-1, 1, 1]), BOX.faces[:, ::-1]
    mesh = together((BOX.vertices, BOX.faces), (BOX.vertices * mirror[0] + offset, mirror[1]))
    if form == "soup":
        mesh = soup(*mesh)
    elif form != "indexed":
        vertices, index = np.unique(mesh[0], axis=0, return_inverse=True)
        mesh = vertices, index[mesh[1][:, :: -1 if "inward" in form else 1]]
    assert load(*mesh)[0].body_volumes == pytest.approx([1, 1])


def test_bodies_that_pass_through_each_other_warn():
    with pytest.warns(ModelWarning, match="pass through each other"):
        load(*together((V, F), (V + 0.5, F)))


def test_a_tracked_mesh_keeps_every_vertex_in_its_place():
    vertices = np.vstack([[7, 7, 7], V])
    vertices[F[5, 0] + 1] = vertices[F[5, 1] + 1]
    surface, _ = load(vertices, F[1:, ::-1] + 1, keep_vertices=True)
    assert (surface.vertices == vertices).all() and len(surface.faces) == len(F)


@pytest.mark.parametrize(
    "mesh, said",
    [
        ((np.where(np.arange(len(V))[:, None] == 4, np.nan, V), F), "NaN or infinity in vertex 4"),
        ((V, F + 1), "vertex index 642"),
        ((V, F - 1), "vertex index -1"),
        ((V, F + 0.5), "whole-number"),
        ((V, F[:0]), "no faces"),
        ((V, []), "no faces"),
        ((V, F[:, :2]), "2 corners"),
        ((V[:, :2], F), "from_outlines"),
        ((V * [1, 1, 0], F), "flat"),
        ((V * 0, F), "zero area"),
        ((V, F[:1]), "hole"),
        ((V, F.ravel()), "vertices, faces"),
        (trimesh.Trimesh(), "no faces"),
        (None, "NoneType"),
    ],
)
def test_what_is_no_surface_is_refused(mesh, said):
    with pytest.raises(InputError, match=f"frame 2.*{said}"):
        load_surface(mesh, where="frame 2")


def test_many_non_manifold_edges_are_refused():
    ring = np.flatnonzero(np.abs(V[:, 2]) < 1e-9)
    edges = BALL.edges_unique[np.isin(BALL.edges_unique, ring).all(axis=1)]
    with pytest.raises(InputError, match="non-manifold edges"):
        load(np.vstack([V, [0, 0, 0]]), np.vstack([F, np.c_[edges, np.full(len(edges), len(V))]]))


SQUARE = np.array([[0.0, 0], [2, 0], [2, 2], [0, 2]])


@pytest.mark.parametrize("scale, shift", [(1, 0), (1e-6, 0), (1, 1e4)])
@pytest.mark.parametrize(
    "rings, areas",
    [
        ([SQUARE[::-1]], [4]),
        ([SQUARE[[0, 1, 1, 2, 3, 0]]], [4]),
        ([SQUARE, SQUARE / 2 + 0.5], [3]),
        ([SQUARE, SQUARE + np.array([2, 0])], [4, 4]),
        ([SQUARE, SQUARE + 2], [4, 4]),
    ],
)
def test_outlines(rings, areas, scale, shift):
    rings = [(ring + shift) * scale for ring in rings]
    outline, _ = load_outline(rings[0] if len(rings) == 1 else rings, where="frame 0")
    assert outline.body_volumes / scale**2 == pytest.approx(areas)


@pytest.mark.parametrize(
    "polygon, said",
    [
        (SQUARE[[0, 1, 3, 2]], "crosses itself"),
        ([[0, 0], [1, 1], [3, 3], [3, -1], [0, 2]], "crosses itself"),
        ([[0, 0], [1, 1], [3, 3], [3, -1], [1, 1], [0, 2]], "crosses itself"),
        (SQUARE[:2], "at least 3"),
        (SQUARE.T, "shape"),
        ([[0, 0], [1, 1], [2, 2]], "flat"),
        ([[0, 0], [1, np.nan], [2, 2]], "NaN"),
        ("square", "numbers"),
    ],
)
def test_bad_outlines_are_refused(polygon, said):
    with pytest.raises(InputError, match=said):
        load_outline(polygon, where="frame 0")
