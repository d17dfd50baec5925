"""Regions in whole runs. Each statistical bound is 4 standard errors, so fails once in 16,000."""

import numpy as np
import pytest

import movbound_mesh as mb

RUN = {"seed": 1, "threads": 1, "progress": False}


@pytest.mark.parametrize("start", [10.0, 20.0, 50.0])
def test_a_pulse_of_five_steps_in_a_long_run_gives_its_dose(start):
    model = mb.Model(mb.shapes.box(2.0, resolution=1))
    model.add_species("GFP", 0.0)
    model.add_particles("GFP", 1000)
    spot = mb.Ball((0, 0, 0), lambda t: 9.0 if start - 0.001 < t < start + 0.009 else 0.0)
    model.add_reaction("GFP ->", 100.0, region=spot)
    left = model.run(60.0, 2e-3, **RUN).counts("GFP")[0, -1]
    assert left == pytest.approx(1000 / np.e, abs=4 * np.sqrt(1000 / np.e * (1 - 1 / np.e)))


def ring_and_pixels(dim):
    """A region, and its area in the plane."""
    beams = [mb.Cylinder((0.3, 0.3, 0)[:dim], (0, 0, 1), radius) for radius in (0.5, 0.3)]
    pixels = mb.Voxels([[1, 0, 1], [0, 1, 1]], (0.1, 0.2), origin=(-0.8, -0.7))
    return beams[0] & ~beams[1] | pixels, np.pi * 0.16 + 4 * 0.02


@pytest.mark.parametrize("dim", [2, 3])
def test_placements_sources_and_bleaching_keep_to_a_combination(dim):
    region, area = ring_and_pixels(dim)
    square = [[(-1, -1), (1, -1), (1, 1), (-1, 1)]]
    model = mb.Model(
        mb.shapes.box(2.0, resolution=1) if dim == 3 else mb.MovingBoundary.from_outlines(square)
    )
    for name in ("placed", "born", "bleached"):
        model.add_species(name, 0.0)
    model.add_species("M", 0.0, surface=True)
    model.add_particles("placed", 2000, region=region)
    model.add_particles("M", 50, region=mb.Cylinder((0.5,) * dim, (1, 0, 0)[:dim], 0.01) & ~region)
    model.add_particles("bleached", 2000)
    model.add_reaction("-> born", 3000.0, region=region)
    model.add_reaction("bleached ->", 40.0, region=region)
    result = model.run(1.0, 0.01, **RUN)

    assert result.counts("placed", region=region).tolist() == [[2000, 2000]]
    in_pixels = (result.positions("placed")[:, 0] < -0.25).sum()
    assert in_pixels == pytest.approx(2000 * 0.08 / area, abs=4 * np.sqrt(2000 * 0.08 / area))
    assert np.abs(result.positions("M")[:, 1:] - 0.5).max() <= 0.01
    born = 3000 * area * (dim - 1)
    assert result.counts("born", region=region)[0, -1] == pytest.approx(born, abs=4 * np.sqrt(born))
    assert not result.counts("born", region=~region).any()
    assert result.counts("bleached", region=region)[0, -1] == 0
    assert np.ptp(result.counts("bleached", region=~region)) == 0
