"""Several boundaries: particles keep their compartments, judged by an inside test that is not ours."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from kinetics import assert_near, model_of

import movbound_mesh as mb
from movbound_mesh import shapes

CELL = shapes.sphere(1.0, resolution=3)


def with_nucleus(cell, nucleus, diffusion, count):
    model = model_of({"cell": cell, "nucleus": nucleus}, dict.fromkeys(["out", "in"], diffusion))
    model.add_particles("out", count, compartment="cell")
    model.add_particles("in", count, compartment="nucleus")
    return model


def assert_sorted(result, count):
    assert (result.counts("out", compartment="cell") == count).all()
    assert (result.counts("in", compartment="nucleus") == count).all()


def height_above(points, mesh):
    """Over a convex mesh: the greatest distance beyond a face's plane, negative inside."""
    offsets = np.einsum("ij,ij->i", mesh.face_normals, mesh.triangles_center)
    return (points @ mesh.face_normals.T - offsets).max(axis=1)


def test_placement_by_compartment_is_uniform():
    model = with_nucleus(CELL, shapes.sphere(0.7, resolution=3), 0.0, 20_000)
    model.add_species("any", 0.0)
    model.add_particles("any", 40_000)
    result, faceted = model.run(1.0, 1.0, seed=1), CELL.volume(0) / (4 / 3 * np.pi)
    assert_near(np.linalg.norm(result.positions("out"), axis=1) ** 3, (1 + 0.7**3) / 2 * faceted)
    assert_near(np.linalg.norm(result.positions("in"), axis=1) ** 3, 0.7**3 / 2 * faceted)
    assert_near(np.arange(40_000) < result.counts("any", compartment="nucleus")[0, 0], 0.7**3)


@pytest.mark.parametrize("diffusion", [0.0, 0.01, 1.0])
def test_nothing_crosses_a_nucleus_that_moves_through_the_cell(diffusion):
    nucleus = shapes.sphere(0.4, [0, 1], center=[(-0.5, 0, 0), (0.5, 0, 0)], resolution=2)
    model = with_nucleus(CELL, nucleus, diffusion, 500)
    model.add_species("pore", diffusion, surface=True)
    model.add_particles("pore", 100, compartment="nucleus")
    result = model.run(1.0, 2e-3, record_every=0.1, seed=1)
    assert_sorted(result, 500)
    for frame, t in enumerate(result.times):
        envelope = nucleus.mesh_at(t)
        assert height_above(result.positions("in", frame), envelope).max() < 1e-4
        assert height_above(result.positions("out", frame), envelope).min() > -1e-4
        assert height_above(result.positions("out", frame), CELL.mesh_at(t)).max() < 0
        assert np.abs(height_above(result.positions("pore", frame), envelope)).max() < 1e-3


def test_particles_squeezed_where_membranes_cross_keep_their_compartment():
    centers = [(0, 0, 0), (0.55, 0, 0), (0, 0, 0)]
    nucleus = shapes.sphere(0.5, [0, 1, 2], center=centers, resolution=2, motion="tracked")
    result = with_nucleus(CELL, nucleus, 1e-4, 3000).run(2.0, 4e-3, record_every=0.25, seed=1)
    assert_sorted(result, 3000)
    assert result.tallies["squeezed"][0] > 0
    assert height_above(result.positions("in"), nucleus.mesh_at(2)).max() < 0
    assert height_above(result.positions("out"), nucleus.mesh_at(2)).min() > 0
    assert height_above(result.positions("out"), CELL.mesh_at(2)).max() < 0


def test_cells_side_by_side_exchange_through_the_space_around_them():
    cells = {
        name: shapes.sphere(0.45, center=(x, 0, 0), resolution=2) for name, x in [("a", -0.5), ("b", 0.5)]
    }
    model = model_of({"dish": shapes.box((2.0, 1.0, 1.0), resolution=1), **cells}, {"A": 1.0})
    model.add_particles("A", 500, compartment="a")
    model.add_permeability("A", "a", inward=0.0, outward=5.0)
    model.add_permeability("A", "b", inward=5.0, outward=0.0)
    result = model.run(4.0, 2e-3, record_every=0.5, seed=1)
    assert (sum(result.counts("A", compartment=name) for name in ("dish", "a", "b")) == 500).all()
    assert (np.diff(result.counts("A", compartment="b")) >= 0).all()
    assert (height_above(result.positions("A"), cells["b"].mesh_at(0)) < 0).sum() > 490


def test_the_example_imports_during_its_pulse_and_exports_after_it(tmp_path):
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "nuclear_transport.py"))
    result = example["main"](tmp_path / "plot.png")
    before, during, after = example["nuclear_share"](result).mean(axis=0)[[10, 30, 60]]
    nucleus, cell = (result.boundaries[name].volume(300) for name in ("nucleus", "cell"))
    at_rest = 0.25 * nucleus / (0.25 * nucleus + cell - nucleus)
    assert before == pytest.approx(at_rest, abs=4 * np.sqrt(at_rest / 2400))
    assert during > 4 * after > 4 * before
    assert not result.counts("active")[:, :10].any()
    assert (result.counts("active") + result.counts("inactive") == 800).all()
    assert (tmp_path / "plot.png").stat().st_size > 10_000


@pytest.mark.slow
def test_the_organoid_cell_with_its_nucleus_conserves_the_total(shared_data):
    cell, nucleus = (
        mb.MovingBoundary.from_labels(
            str(shared_data / "organoid" / folder / "*.tif"),
            interval=600,
            spacing=(2, 0.26, 0.26),
            axes="zyx",
            label=[7, 7, 8, 8, 6],
        )
        for folder in ("cell_segmentation", "nuclei_segmentation")
    )
    model = with_nucleus(cell, nucleus, 0.05, 500)
    model.add_species("cargo", 0.05)
    model.add_species("docked", 0.005, surface=True)
    model.add_particles("cargo", 1000, compartment="cell")
    model.add_permeability("cargo", "nucleus", inward=0.01, outward=0.002)
    model.add_wall_reaction("cargo <-> docked", 0.005, reverse_rate=0.01, boundary="cell")
    result = model.run(2400, 1.0, record_every=300, seed=1)
    print({name: int(count[0]) for name, count in result.tallies.items()})
    assert_sorted(result, 500)
    assert (result.counts("cargo") + result.counts("docked") == 1000).all()
    assert not result.counts("cargo", compartment="outside").any()
    assert result.counts("cargo", compartment="nucleus")[0, -1] > 300
    for frame in (4, 8):
        t = result.times[frame]
        assert nucleus.mesh_at(t).contains(result.positions("in", frame)).all()
        assert not nucleus.mesh_at(t).contains(result.positions("out", frame)).any()
        assert cell.mesh_at(t).contains(result.positions("out", frame)).all()
