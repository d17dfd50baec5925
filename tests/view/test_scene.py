from types import SimpleNamespace

import numpy as np
import pytest
import pyvista as pv
from sample_runs import cell_with_nucleus, shrinking_circle

import movbound_mesh as mb
from movbound_mesh.model import tracks
from movbound_mesh.model.regions import field_track
from movbound_mesh.results.regions import RegionTrack
from movbound_mesh.view import solids
from movbound_mesh.view.style import species_color


@pytest.fixture(autouse=True)
def off_screen(monkeypatch):
    monkeypatch.setattr(pv, "OFF_SCREEN", True)
    yield
    pv.close_all()


def drawn(plotter, name):
    return pv.wrap(plotter.actors[name].GetMapper().GetInput())


def texts(plotter):
    return [prop.GetInput() for prop in plotter.renderer.GetViewProps() if prop.IsA("vtkTextActor")]


def pixels_of(picture, color):
    """Those of that hue, however they are lit."""
    wanted = np.array(pv.Color(color).float_rgb)
    shades = picture / np.maximum(np.linalg.norm(picture, axis=2, keepdims=True), 1)
    return np.argwhere(shades @ wanted / np.linalg.norm(wanted) > 0.99)


def test_the_slider_moves_particles_membranes_regions_clock_and_legend():
    result = cell_with_nucleus()
    plotter = result.show(replicate=2, units=("µm", "s"), return_plotter=True)
    assert {"t = 0.0 s", "A (200) ●", "B (0) ●", "cell ◯", "nucleus ◯", "region ■"} <= set(texts(plotter))
    assert drawn(plotter, "region 0").n_points  # where M was placed

    (slider,) = getattr(plotter, "widgets", plotter).slider_widgets
    slider.GetRepresentation().SetValue(1.4)
    slider.InvokeEvent("InteractionEvent")

    for name in result.species:
        assert np.array_equal(drawn(plotter, f"species {name}").points, result.positions(name, 3, 2))
    assert drawn(plotter, "boundary cell").center == pytest.approx((0.75, 0, 0), abs=0.03)
    assert drawn(plotter, "region 1").center == pytest.approx((-1.2, 0.5, 0), abs=0.01)
    assert not drawn(plotter, "region 0").n_points
    assert {"t = 1.5 s", f"A ({result.counts('A')[2, 3]}) ●"} <= set(texts(plotter))


def test_species_have_their_colours_and_can_be_chosen():
    result = cell_with_nucleus()
    picture = result.show(species="M", size=(400, 300), return_plotter=True).screenshot()
    assert len(pixels_of(picture, species_color(0))) < 20  # the y axis is green too
    spots = pixels_of(picture[50:], species_color(1))
    assert len(spots) > 500
    assert spots[:, 1].min() > 200  # M starts at high x


@pytest.mark.parametrize("zoom", [1, 0.4])
def test_the_scale_bar_is_true(zoom):
    plotter = mb.shapes.circle(3e-6, center=(1e-3, 0)).show(size=(600, 600), return_plotter=True)
    plotter.camera.zoom(zoom)
    picture = plotter.screenshot().astype(int)
    ring = np.flatnonzero(picture[300, :, 0] < 200)
    bar = (picture[-20, :, 0] < 100).sum()
    (length,) = [float(text) for text in texts(plotter) if not text.startswith("t =")]
    assert bar / np.ptp(ring) * 6e-6 == pytest.approx(length, rel=0.04)


def test_the_picture_is_the_same_in_metres_and_far_from_the_origin():
    pictures = []
    for scale, x in [(1, 0), (1e-6, 0), (1, 1e4)]:
        model = mb.Model(mb.shapes.sphere([scale, 2 * scale], [0, 1], center=(x, 0, 0), resolution=2))
        model.add_species("A", 0)
        model.add_particles("A", positions=[(x + 0.5 * scale, 0, 0), (x, 0, -0.9 * scale)])
        model.add_reaction("A ->", 1e-9, region=mb.Ball((x, scale, 0), scale / 2))
        result = model.run(1, 0.01, seed=1)
        plotters = [
            each.show(size=(300, 300), return_plotter=True) for each in (result, *result.boundaries.values())
        ]
        pictures.append(np.hstack([plotter.screenshot()[50:-50] for plotter in plotters]).astype(int))
    assert pictures[0].std() > 10
    for other in pictures[1:]:
        assert (np.abs(other - pictures[0]) > 30).mean() < 0.01


def test_a_planar_model_is_drawn_flat_with_particles_at_their_size():
    result = shrinking_circle()
    plotter = result.show(frame=-1, return_plotter=True)
    plotter.screenshot()
    assert plotter.camera.direction == pytest.approx((0, 0, -1))
    assert np.array_equal(drawn(plotter, "species A").points[:, :2], result.positions("A"))
    assert drawn(plotter, "boundary cell").bounds == pytest.approx((8, 12, 3, 7, 0, 0), abs=0.01)
    pixel = 2 * plotter.camera.parallel_scale / 768
    assert plotter.actors["species A"].prop.point_size * pixel == pytest.approx(0.2)


@pytest.mark.parametrize("shape", [mb.shapes.sphere, mb.shapes.circle])
def test_a_boundary_shows_its_velocity(shape):
    plotter = shape([1, 3], [0, 4]).show(2, units=("µm", "s"), return_plotter=True)
    (speed,) = [text for text in texts(plotter) if text.startswith("top speed")]
    assert float(speed.split()[2]) == pytest.approx(0.5, rel=0.02)
    assert speed.endswith("µm/s")
    radii = np.linalg.norm(drawn(plotter, "velocity").points, axis=1)
    assert radii.min() == pytest.approx(2, rel=0.02)
    assert radii.max() > 2.2  # outwards


def test_the_plotter_takes_more_and_then_shows():
    plotter = cell_with_nucleus().show(size=(200, 200), return_plotter=True)
    plotter.add_mesh(pv.Sphere(radius=2.5), color="magenta")
    assert len(pixels_of(plotter.show(screenshot=True, return_img=True), "magenta")) > 2000


def test_a_run_of_counts_alone_shows_its_membranes():
    with pytest.warns(mb.ModelWarning, match="only counts"):
        plotter = cell_with_nucleus(positions=False).show(return_plotter=True)
    assert drawn(plotter, "boundary nucleus").n_points


@pytest.mark.parametrize(
    ("shape", "values", "dim", "area"),
    [
        (1, [0, -1e150, -1e150, 0.5, 1e150, 1e150], 3, 12),
        (1, [5, 5, 5, 6, 6, 6], 3, 0),
        (2, [0, 0, 0, 0.6, 0.8, 0], 3, 5),
        (2, [9, 0, 0, 1, 0, 0], 3, 0),
        (2, [0.5, 0, 0, 1, 0, 0], 2, 1),
        (0, [0, 0, 0, 0, 0, 0], 3, 0),
    ],
)
def test_regions_are_cut_to_the_view(shape, values, dim, area):
    track = RegionTrack(shape, np.zeros(1), np.array([values], dtype=float))
    mesh = solids.region(track, 1.0, -np.ones(3), np.ones(3), dim)
    assert (mesh.area if mesh.n_cells else 0) == pytest.approx(area, abs=1e-5)


@pytest.mark.parametrize(
    ("place", "dim", "area"),
    [
        (mb.Cylinder((0, 0, 9), (0, 0, 2), 0.1), 3, 0.4 * np.pi),
        (mb.Cylinder((5, 5, 0), (1, -1, 0), 0.1), 3, 0),
        (mb.Cylinder((0, 0), (1, 0), 0.1), 2, 0.4),
        (mb.Voxels([[1, 0], [1, 1]], 0.5), 2, 0.75),
        (mb.Voxels([[[1, 1]]], 0.5), 3, 2.5),
        (mb.Ball((0, 0), 0.8) & ~mb.Ball((0, 0), lambda t: 0.6 * t), 2, 0.28 * np.pi),
        (mb.Ball((0, 0, 0), 0.8) & mb.HalfSpace((0, 0, 0), (1, 1, 1)), 3, 3 * np.pi * 0.64),
        (mb.Ball((0, 0, 0), 0.8) & ~mb.Ball((0, 0, 0), 0.9), 3, 0),
        (lambda points: 2 ** -(4 * (points**2).sum(axis=1)), 2, np.pi / 4),
    ],
)
def test_beams_voxels_combinations_and_fields_are_drawn(place, dim, area):
    if callable(place):
        track, _ = field_track(place, "profile", -np.ones(dim), np.ones(dim))
    else:
        track = tracks.track(place, SimpleNamespace(n_steps=2, dt=0.5, t_end=1.0), 1.0, distance=False)
    mesh = solids.region(track, 1.0, -np.ones(3), np.ones(3), dim)
    assert (mesh.area if mesh.n_cells else 0) == pytest.approx(area, rel=0.03)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"species": "m"}, "no species 'm'; did you mean 'M'"),
        ({"frame": 5}, "no frame 5"),
        ({"frame": 5, "species": []}, "no frame 5"),
        ({"replicate": 3}, "no replicate 3"),
        ({"size": (0, 10)}, "size must be"),
        ({"units": "µm"}, "units must be two labels"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(mb.InputError, match=message):
        cell_with_nucleus().show(**options)
