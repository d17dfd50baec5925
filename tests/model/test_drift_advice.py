"""The warning that drift alone will skew a species."""

import warnings

import numpy as np
import pytest
from solids import ball, disc

import movbound_mesh as mb
from movbound_mesh import MovingBoundary
from movbound_mesh.model.drift_advice import greatest_skew


def crawling(way=0.5, **options):
    return MovingBoundary.from_meshes([ball(1, (x, 0, 0), 2) for x in (0, way)], [0, 1], **options)


def said(boundary, diffusion=0.01, t_end=1.0, **species):
    model = mb.Model(boundary)
    model.add_species("A", diffusion, **species)
    model.add_particles("A", 1)
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        model.run(t_end, t_end / 100, seed=1)
    return " ".join(str(each.message) for each in seen if "the drift of" in str(each.message))


def test_it_names_the_cures():
    assert all(cure in said(crawling(), surface=True) for cure in ('motion="fluid"', "recenter=True"))
    assert all(cure in said(crawling(motion="fluid")) for cure in ("carried=True", "recenter=True"))


@pytest.mark.parametrize(
    ("boundary", "options"),
    [
        (crawling(motion="fluid"), {"surface": True}),
        (crawling(motion="tracked"), {"surface": True}),
        (crawling(), {"carried": True}),
        (crawling(recenter=True), {}),
        (crawling(), {"diffusion": 10}),
        (crawling(), {"t_end": 0.01}),
        (crawling(0.01), {"diffusion": 0}),
        (mb.shapes.circle(1.0, [0, 1], center=[(0, 0), (0.5, 0)]), {}),
    ],
)
def test_it_is_silent_where_there_is_no_skew_or_the_drift_is_meant(boundary, options):
    assert not said(boundary, **options)


def test_bodies_that_part_are_seen_though_their_common_centre_stays():
    frames = [[disc(1, (-x, 0)), disc(1, (x, 0))] for x in (2, 2.3)]
    assert said(MovingBoundary.from_outlines(frames))


@pytest.mark.parametrize("surface", [False, True])
def test_the_steady_skew_is_that_of_the_exponential(surface):
    """exp(−v x / D) exceeds its mean at the rear by about v R / D."""
    for boundary in (crawling(), MovingBoundary.from_outlines([disc(), disc(1, (0.5, 0))])):
        assert greatest_skew(boundary._timeline.keyframes, 5.0, surface, 1.0) == pytest.approx(0.1, rel=0.03)


def test_without_diffusion_it_is_that_of_the_nearest_rule():
    """tan(θ/2) grows as exp(v t / R), so the density at the rear pole as exp(2 v t / R)."""
    skew = greatest_skew(crawling(0.05)._timeline.keyframes, 0.0, True, 1.0)
    assert skew == pytest.approx(np.expm1(0.1), rel=0.06)


def test_a_real_nucleus_is_warned_of(shared_data):
    nucleus = MovingBoundary.from_meshes(shared_data / "organoid/one_nucleus", interval=600)
    assert "on its membrane" in said(nucleus, 0.01, 600, surface=True)
