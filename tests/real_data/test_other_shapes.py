import numpy as np
import pytest
from accounting import assert_none_crosses, assert_none_lost, run_in_and_on

import movbound_mesh as mb


@pytest.mark.slow
def test_the_pinching_sphere_runs_through_its_split(shared_data):
    sphere = mb.MovingBoundary.from_meshes(shared_data / "pinching_sphere/list_of_geometry.txt")
    assert len(sphere.times) == 14
    assert [sphere.volume(t) for t in (0, 0.001)] == pytest.approx([4.180, 1.038], abs=1e-3)
    result = run_in_and_on(sphere)
    assert_none_lost(sphere, result)
    assert_none_crosses(sphere, result, since=0.00101)


def test_the_droplet_keeps_its_volume(shared_data):
    droplet = mb.MovingBoundary.from_labels(
        shared_data / "droplet/ExampleTifSequence.tif",
        interval=180,
        spacing=(3.998, 2.076, 2.076),
        threshold=75,
    )
    volumes = np.array([droplet.mesh_at(t).volume for t in np.linspace(0, 3600, 101)])
    assert volumes.max() / volumes.min() < 1.05
    assert volumes.min() > 0.99 * 18_557 and volumes.max() < 1.01 * 19_229
    assert_none_lost(droplet, run_in_and_on(droplet, frames=7, steps=2100))


@pytest.mark.parametrize(
    "name, options, repair",
    [
        ("gastruloid.ply", {}, "non-manifold"),
        ("drosophila_embryo_open.obj", {"cap_holes": True}, "faced inward"),
        ("boundarySpine.ply", {"cap_holes": True}, "capped 2 holes"),
        ("mito5_geometry.mdl", {"label": "inner_membrane_final"}, ""),
        ("mito5_geometry.mdl", {"label": ["outer_membrane_final", "inner_membrane_final"]}, "cavity"),
    ],
)
def test_flawed_meshes_run(shared_data, name, options, repair):
    shape = mb.MovingBoundary.from_meshes([shared_data / "static" / name], **options)
    assert shape.mesh_at(0).is_volume and repair in " ".join(shape.report()[0]["repairs"])
    assert_none_lost(shape, run_in_and_on(shape, frames=2, steps=1000))


@pytest.mark.parametrize(
    "name, reason",
    [
        ("drosophila_embryo_open.obj", "2 holes, the largest of 17 edges.*cap_holes=True"),
        ("boundarySpine.ply", "2 holes, the largest of 74 edges.*cap_holes=True"),
        ("mito5_geometry.mdl", "3 objects.*inner_membrane_final.*label="),
    ],
)
def test_the_others_are_refused_for_the_right_reason(shared_data, name, reason):
    with pytest.raises(mb.InputError, match=f"{name}.*{reason}"):
        mb.MovingBoundary.from_meshes([shared_data / "static" / name])
