"""A file of format 2 must open for ever. Neither the fixture nor these values may change."""

from dataclasses import asdict
from pathlib import Path

import h5py
import numpy as np

import movbound_mesh as mb

FIXTURE = Path(__file__).parents[1] / "fixtures" / "format_2.h5"


def test_its_records_and_regions():
    result = mb.load(FIXTURE)
    assert (result.times.tolist(), result.counts("A").tolist()) == ([0, 0.3, 1], [[10, 10, 8]])
    assert result._header.record_at == (0.3,)
    mask, combination, image, ramp = result._regions
    assert [region.shape for region in result._regions] == [4, 5, 6, 7]
    assert mask.values.tolist() == [[-0.25, -0.5, -1e150, 0.75, 1.5, 1e150]]
    assert mask.grid[:, :, 0].tolist() == [[0, 1], [1, 1]]
    assert mask.distances[3, :, 0].tolist() == [0, 0.25, 0.25, 0.25, 0]
    assert combination.program == (0, 0, 1, 2)
    assert combination.parts[0].at(np.array([0.5])).tolist() == [[0.5, 0, 0, 0, 0, 1, 0.75]]
    assert np.array_equal(combination.parts[1].grid, mask.grid)
    assert image.grid[:, :, 0].tolist() == [[0, 0.5], [0.25, 1]]
    assert np.array_equal(ramp.grid[:, 0, 0], ramp.nodes[:65] / ramp.nodes[64])


def test_it_is_saved_again_whole(tmp_path):
    mb.load(FIXTURE).save(tmp_path / "again.h5")
    both = (
        [asdict(region) for region in mb.load(path)._regions] for path in (FIXTURE, tmp_path / "again.h5")
    )
    np.testing.assert_equal(*both)
    with h5py.File(tmp_path / "again.h5") as file:
        assert file.attrs["format_version"] == 2
