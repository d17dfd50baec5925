import runpy
from pathlib import Path

import numpy as np
import pytest
from accounting import assert_in_and_on, assert_none_crosses, assert_none_lost, run_in_and_on
from evenness import density_range

import movbound_mesh as mb
from movbound_mesh.boundary.images import read_keyframes

EXAMPLES = Path(__file__).parents[2] / "examples"
IMAGING = {"interval": 600, "spacing": (2, 0.26, 0.26)}
DIVIDES = [5, 1, 1, [7, 12], [2, 14]]
VOXEL_VOLUMES = [[1506], [1620], [1733], [886, 975], [840, 861]]


@pytest.fixture(scope="module")
def cell(shared_data):
    return mb.MovingBoundary.from_labels(shared_data / "organoid/cell_segmentation", label=DIVIDES, **IMAGING)


def test_the_dividing_cell_has_the_volume_of_its_voxels(cell):
    for t, volumes in zip(cell.times, VOXEL_VOLUMES, strict=True):
        assert sorted(body.volume for body in cell.mesh_at(t).split()) == pytest.approx(volumes, rel=0.05)


def test_its_volume_is_linear_between_keyframes(cell):
    times = np.linspace(0, 2400, 194)
    line = np.interp(times, cell.times, [cell.mesh_at(t).volume for t in cell.times])
    assert [cell.mesh_at(t).volume for t in times] == pytest.approx(line, rel=0.03)


def test_particles_go_through_the_division(cell):
    result = run_in_and_on(cell)
    assert_none_lost(cell, result)
    assert_none_crosses(cell, result, since=1800)


@pytest.mark.slow
def test_a_fluid_membrane_stays_uniform_through_the_division(shared_data):
    folder = shared_data / "organoid/cell_segmentation"
    cell = mb.MovingBoundary.from_labels(folder, label=DIVIDES, motion="fluid", **IMAGING)
    assert density_range(cell) == pytest.approx((1, 1), abs=0.1)


def test_and_on_a_drifting_nucleus(shared_data):
    nucleus = mb.MovingBoundary.from_meshes(
        shared_data / "organoid/one_nucleus", interval=600, motion="fluid"
    )
    assert density_range(nucleus) == pytest.approx((1, 1), abs=0.1)


def test_following_by_overlap_finds_the_lineage(shared_data):
    found = read_keyframes(
        shared_data / "organoid/cell_segmentation", label=5, follow=True, faces=500, **IMAGING
    )
    assert [notes[0].partition("label ")[2] for notes in found.repairs[1:]] == ["1", "1", "7, 12", "2, 14"]


def test_a_fixed_label_is_seen_to_jump(shared_data):
    with pytest.warns(mb.ModelWarning, match="label 5 seems to jump .* frame 1"):
        read_keyframes(shared_data / "organoid/cell_segmentation", label=5, faces=500, **IMAGING)


def test_a_label_picks_the_same_nucleus_from_image_and_mesh(shared_data):
    folder = shared_data / "organoid"
    image = mb.MovingBoundary.from_labels(
        folder / "nuclei_segmentation/002-Ch1-T0301.tif", label=7, **IMAGING
    )
    mesh = mb.MovingBoundary.from_meshes(folder / "nuclei_mesh/002-Ch1-T0301.vtp", label=7)
    assert mesh.volume(0) == pytest.approx(346.1, abs=0.1)
    assert image.mesh_at(0).center_mass == pytest.approx(mesh.mesh_at(0).center_mass, abs=0.5)


@pytest.mark.slow
def test_the_mesh_folder_example_accounts_for_every_particle(shared_data, capsys):
    example = runpy.run_path(str(EXAMPLES / "mesh_folder.py"))
    result = example["simulate"](str(shared_data / "organoid/one_nucleus"), 600)
    example["account"](result)
    assert capsys.readouterr().out.count(" 0 lost") == 2

    (nucleus,) = result.boundaries.values()
    volumes = [nucleus.volume(t) for t in nucleus.times]
    assert volumes == pytest.approx([346.1, 358.3, 362.3, 364.5, 360.9], abs=0.1)
    assert result.times[-1] == 2400
    for reaction, name in enumerate(("inside", "membrane")):
        bleached = np.sort(result.events["time"][result.events["reaction"] == reaction])
        assert 500 < len(bleached) < 9500
        assert (result.counts(name)[0] + np.searchsorted(bleached, result.times, "right") == 10_000).all()
    assert_in_and_on(nucleus, result, "inside", "membrane")


@pytest.mark.slow
def test_a_nucleus_whose_daughters_lie_clear_of_it(shared_data):
    nucleus = mb.MovingBoundary.from_meshes(shared_data / "organoid/nuclei_mesh", interval=600, label=DIVIDES)
    assert [row["bodies"] for row in nucleus.report()] == [1, 1, 1, 2, 2]
    result = run_in_and_on(nucleus)
    assert_none_lost(nucleus, result)
    assert_none_crosses(nucleus, result, since=1800)
