"""A compartment that is a tiny part of the wall's bounding box is filled as readily as any."""

import numpy as np
import pytest

import movbound_mesh as mb

pytestmark = pytest.mark.filterwarnings("ignore::movbound_mesh.ModelWarning")


def test_particles_and_a_source_find_a_hundred_millionth_of_the_cell():
    nucleus = mb.shapes.sphere(0.01, resolution=3)
    model = mb.Model({"nucleus": nucleus, "cell": mb.shapes.sphere(5.0, resolution=2)})
    for name in "AB":
        model.add_species(name, 1e-4)
    model.add_particles("A", 2000, compartment="nucleus")
    model.add_reaction("-> B", 2000 / nucleus.volume(0) / 0.01, compartment="nucleus")
    result = model.run(0.01, 1e-3, seed=1)
    assert abs(len(result.positions("B")) - 2000) < 4 * np.sqrt(2000)
    for name in "AB":
        points = result.positions(name)
        assert nucleus.contains(points, 0).all()
        inner = nucleus.contains(points * 2 ** (1 / 3), 0).mean()
        assert abs(inner - 0.5) < 4 * 0.5 / np.sqrt(len(points))  # by chance 1 in 16,000
