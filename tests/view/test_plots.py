import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from sample_runs import cell_with_nucleus, shrinking_circle

import movbound_mesh as mb
from movbound_mesh.view.density import smooth


@pytest.fixture
def ax():
    axes = Figure().add_subplot()
    yield axes
    axes.figure.draw_without_rendering()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_counts_have_their_mean_and_spread(ax):
    result = cell_with_nucleus()
    result.plot_counts(ax=ax)
    counts = result.counts("A")
    assert legend(ax) == ["A", "M", "B"]
    assert np.array_equal(ax.lines[0].get_ydata(), counts.mean(axis=0))
    band = ax.collections[0].get_paths()[0].vertices
    assert np.ptp(band[band[:, 0] == 2, 1]) == pytest.approx(2 * counts[:, -1].std(ddof=1))


def test_one_species_in_two_places_gets_two_colours(ax):
    for place in ("cell", "nucleus"):
        cell_with_nucleus().plot_counts("A", compartment=place, ax=ax)
    assert legend(ax) == ["A in cell", "A in nucleus"]
    assert ax.lines[0].get_color() != ax.lines[1].get_color()
    assert not ax.lines[1].get_ydata().any()


def test_msd_exponents_tell_diffusion_from_drift(ax):
    model = mb.Model(mb.shapes.sphere(50, resolution=1))
    for name, options in {"free": {"diffusion": 1}, "driven": {"diffusion": 0, "drift": (1, 0, 0)}}.items():
        model.add_species(name, **options)
        model.add_particles(name, 3000, positions=(0, 0, 0))
    model.run(1, 0.05, record_every=0.1, seed=1).plot_msd(ax=ax)
    free, driven = (float(label.split("α = ")[1]) for label in legend(ax))
    assert free == pytest.approx(1, abs=0.05)  # each MSD is good to 1.5%, so this is over 5 standard errors
    assert driven == 2


def test_msd_is_fitted_over_the_times_asked_for(ax):
    result = cell_with_nucleus()
    result.plot_msd("M", fit=(1, 1.5), ax=ax)
    assert legend(ax) == [f"M: α = {np.log(result.msd('M')[3] / result.msd('M')[2]) / np.log(1.5):.2f}"]


def test_reaction_times_add_up_to_the_particles_made(ax):
    result = cell_with_nucleus()
    result.plot_reaction_times("A -> B", bins=[0, 1.005, 2], ax=ax)
    made = result.counts("B").sum(axis=0)
    assert ax.patches[0].get_data().values.tolist() == [made[2], made[4] - made[2]]
    assert len(legend(result.plot_reaction_times(ax=Figure().add_subplot()))) == 2


def test_density_on_an_outline_is_per_length_and_where_the_particles_are(ax):
    shrinking_circle().plot_density(frame=0, smoothing=0.3, ax=ax)
    edges, values = np.array(ax.collections[0].get_segments()), ax.collections[0].get_array()
    assert values @ np.linalg.norm(edges[:, 0] - edges[:, 1], axis=1) == pytest.approx(300)
    assert values[edges[:, 0, 0] < 9].max() < 0.01 * values.max()


def test_density_shows_both_sides_of_a_membrane(ax):
    cell_with_nucleus().plot_density("M", frame=0, smoothing=0.2, ax=ax)
    x = np.array([path.vertices[:3, 0].mean() for path in ax.collections[0].get_paths()])
    values = ax.collections[0].get_array()
    assert len(values) == 2 * 1280
    assert values[x < 0].max() < 0.01 * values[x > 2].mean()


def test_smoothing_is_heat_flow_along_the_sphere():
    sphere = mb.shapes.sphere(2, resolution=4)._surface_at(0)
    z = sphere.face_centers[:, 2] / 2
    values = smooth(sphere, (1 + z) * sphere.face_areas, 1.0)
    assert np.polyfit(z, values, 1) == pytest.approx([np.exp(-1 / 4), 1], rel=0.02)  # exp(−σ² / R²)


@given(st.integers(0, 79), st.floats(0, 3), st.sampled_from([1e-6, 1, 1e6]))
def test_smoothing_keeps_the_total_and_the_sign(face, sigma, scale):
    sphere = mb.shapes.sphere(scale, resolution=1)._surface_at(0)
    values = smooth(sphere, np.eye(80)[face], sigma * scale)
    assert values @ sphere.face_areas == pytest.approx(1)
    assert values.min() >= 0


def test_a_plot_makes_its_own_figure():
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    ax = cell_with_nucleus(positions=False).plot_counts()
    assert (ax.get_xlabel(), len(ax.lines)) == ("time", 3)
    pyplot.close(ax.figure)


@pytest.mark.parametrize(
    ("plot", "message"),
    [
        (lambda: cell_with_nucleus().plot_counts("a"), "did you mean 'A'"),
        (lambda: cell_with_nucleus().plot_density("A"), "no surface species 'A'"),
        (lambda: cell_with_nucleus().plot_density(smoothing=-1), "smoothing"),
        (lambda: cell_with_nucleus(positions=False).plot_density(), "only counts"),
        (lambda: cell_with_nucleus().plot_msd(fit=(2, 1)), "fit must be"),
        (lambda: cell_with_nucleus().plot_reaction_times(bins=0), "bins must be"),
        (lambda: shrinking_circle().plot_reaction_times(), "no reactions"),
    ],
)
def test_bad_options_are_named(plot, message):
    with pytest.raises(mb.InputError, match=message):
        plot()
