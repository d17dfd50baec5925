"""A file of format 1 must open for ever. Neither the fixture nor these values may change."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from runs import assert_same

import movbound_mesh as mb

FIXTURE = Path(__file__).parents[1] / "fixtures" / "format_1.h5"


def test_its_records():
    result = mb.load(FIXTURE)
    assert (result.species, result.reactions, result.seed) == (("A", "M"), ("A ->",), 1)
    assert result.finished
    assert result.times.tolist() == [0, 0.5, 1]
    assert result.counts("A").tolist() == [[10, 10, 10], [10, 7, 6]]
    assert result.counts("A", compartment="nucleus").tolist() == [[1, 1, 1], [1, 1, 1]]
    assert result.ids("A", replicate=1).tolist() == [0, 4, 5, 6, 7, 9]
    assert result.positions("A", 0)[0].tolist() == [0.1, 0.2, 0.3]
    assert result.positions("M", 2, 1)[0].tolist() == [
        -0.26306732241686837,
        -0.38597232599575,
        -0.5967750367218962,
    ]
    assert result.msd("A") == pytest.approx([0, 0.1923409791309255, 0.43129724266440206], rel=1e-14)
    assert len(result.events) == 4
    assert result.events[["time", "replicate", "reaction", "id"]][0].tolist() == (0.02, 1, 0, 8)
    assert result.events["position"][0].tolist() == [
        1.136022776247484,
        0.7239393703559706,
        0.12672098339481636,
    ]
    assert result.tallies["squeezed"].tolist() == [0, 0]


def test_its_geometry():
    result = mb.load(FIXTURE)
    assert list(result.boundaries) == ["cell", "nucleus"]
    for name, radius in (("cell", 1.95), ("nucleus", 0.8)):
        mesh = result.boundaries[name].mesh_at(0.5)
        assert len(mesh.faces) == 80
        assert np.linalg.norm(mesh.vertices, axis=1) == pytest.approx(radius)
    (region,) = result._regions
    assert (region.shape, region.values.tolist()) == (2, [[0.5, 0, 0, 1, 0, 0]])


def test_it_can_be_saved_again_and_resuming_leaves_it_alone(tmp_path):
    mb.load(FIXTURE).save(tmp_path / "again.h5")
    assert_same(mb.load(tmp_path / "again.h5"), mb.resume(shutil.copy(FIXTURE, tmp_path)))
    assert (tmp_path / FIXTURE.name).read_bytes() == FIXTURE.read_bytes()
