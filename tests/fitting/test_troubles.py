"""Synthetic movies with the troubles of real ones, and real movies."""

import re

import numpy as np
import pytest
import tifffile
from bleaching import TIMES, Experiment, photographed
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from troubled_movies import INTERVAL, OTHERS, PIXEL, SURROUNDINGS, X, Y, spread, troubled_movie

import movbound_mesh as mb
from movbound_mesh.fitting.frap.movie.background import remove_background
from movbound_mesh.fitting.frap.movie.footage import Footage
from movbound_mesh.fitting.frap.movie.frames import sorted_frames, spoilt_frames
from movbound_mesh.fitting.frap.movie.reading import load
from movbound_mesh.fitting.frap.movie.series import Series
from movbound_mesh.fitting.frap.movie.shake import detail, offset
from movbound_mesh.fitting.frap.outline import from_images
from movbound_mesh.fitting.frap.outline.compartment import compartment
from movbound_mesh.fitting.frap.particles import Cell

slow = pytest.mark.slow
MIXED = [("cut", "switching", "laser"), ("half", "holes", "hot"), *((one,) for one in SURROUNDINGS + OTHERS)]


def oval(x, y, a, b):
    return ((X - x) / a) ** 2 + ((Y - y) / b) ** 2 < 1


CELL, SPOT = oval(0, 0, 6, 4.5), oval(1.5, 0.5, 1.5, 1.5)


def light(diffusion, cell=CELL, times=TIMES[5:]):
    hit = 0.8 * ndimage.gaussian_filter(SPOT * 1.0, 1.5)
    missing = spread(cell, hit, diffusion, times, lambda _: np.ones(2), False)
    return cell * (1 - np.concatenate([0 * missing[:5], missing]))


def filmed(images, photons=100):
    return photographed(ndimage.gaussian_filter(images, (0, 0.8, 0.8)), 1, photons, 100)


def fitted(movie, *boundary, **options):
    fit = mb.fit_frap(movie, *boundary, **{"spacing": PIXEL, "interval": INTERVAL, "seed": 0, **options})
    print(fit)
    return fit


def assert_holds(fit, within=0.1, **truth):
    """The interval, drawn out by half, fails by chance once in 300 times."""
    for name, value in truth.items():
        low, high = fit.intervals[name]
        assert fit.status[name] == "ok"
        assert low - (high - low) / 4 < value < high + (high - low) / 4
        assert fit.values[name] == pytest.approx(value, rel=within)


@pytest.mark.parametrize(
    "troubles",
    [("touching", "shake", "shutter"), *(pytest.param(some, marks=slow) for some in MIXED)],
    ids=" ".join,
)
def test_d_despite(troubles):
    """Fading that noise hides may add a tenth to D."""
    movie = troubled_movie(3, troubles)
    assert_holds(fitted(movie.images, times=movie.times, interval=None), 0.15, D=movie.diffusion)


def test_an_immobile_share_is_allowed_for():
    images = 0.75 * light(0.2) + 0.25 * light(0.0)
    fit = fitted(filmed(images))
    assert_holds(fit, D=0.2)
    assert (fit.model, [*fit.values]) == ("diffusion", ["D"])
    assert float(re.search(r"(\d+)% of the molecules do not move", str(fit))[1]) == pytest.approx(25, abs=4)
    assert fit.recovery.traces[0].measured[5] == pytest.approx(
        images[5, SPOT].mean() / images[5, CELL].mean(), abs=0.06
    )


@slow
def test_a_slow_pool_gives_no_narrow_interval():
    fit = fitted(filmed(0.6 * light(2.0) + 0.4 * light(0.1), 2000))
    assert fit.intervals["D"] == (0, np.inf)
    assert "The fit is poor: with " in str(fit)


@slow
def test_a_dark_gap_before_a_brighter_cell_stays_out():
    beside = ndimage.distance_transform_edt(~CELL) > 4
    assert_holds(fitted(filmed(light(1.0) + 3 * (beside & (X > 0)))), 0.05, D=1)


@slow
def test_a_cytoplasm_that_fills_the_view_may_fade():
    images = (light(0.15) + 0.6 * ~CELL) * np.exp(-np.linspace(0, 0.6, 65))[:, None, None]
    assert_holds(fitted(filmed(images, 1000)), 0.05, D=0.15)


def moved(images, way, turn=0.0, growth=0.0):
    """Each a little further, about the centre; and a function that takes points (x, y) to the last."""
    center = (np.array(X.shape) - 1) / 2

    def motion(share):
        cos, sin = np.cos(turn * share), np.sin(turn * share)
        matrix = (1 + growth * share) * np.array([[cos, -sin], [sin, cos]])
        return np.block([[matrix, (center + share * np.array(way) - matrix @ center)[:, None]], [0, 0, 1]])

    shares = (np.arange(len(images)) - 5) / (len(images) - 6)
    frames = [
        ndimage.affine_transform(*pair, order=1) for pair in zip(images, map(motion, -shares), strict=True)
    ]
    last = np.linalg.inv(motion(-1))
    return np.array(frames), lambda points: (points[:, ::-1] @ last[:2, :2].T + last[:2, 2])[:, ::-1]


@pytest.mark.parametrize(
    "width, around", [(112, 0.0), (84, 0.0), (112, 0.5)], ids=["whole", "cut", "nucleus"]
)
def test_the_interior_goes_with_the_outline(width, around):
    """The spot's radius is 10 pixels. The turn alone moves it by 0.8, and the drift by 8."""
    cell = CELL & ~oval(-2, 4.5, 2.5, 1.8) & ~oval(1, -5, 2, 1.8)
    images, truth = moved(light(0.1, cell) + around * ~cell, (-4, 7), 0.08, -0.06)
    footage = Footage(filmed(images)[..., :width] - 100.0, TIMES, np.ones(2), np.zeros(2), 5)
    boundary, origin = from_images(footage, False)
    start, end = Cell(boundary, False, True).medium(TIMES[[5, -1]], 2000) - origin[::-1]
    near = np.linalg.norm(start - np.argwhere(SPOT).mean(axis=0)[::-1], axis=1) < 10
    assert np.linalg.norm(end - truth(start), axis=1)[near].mean() < 0.6


def test_an_edge_along_a_row_is_placed_within_its_pixel():
    rows = np.clip(0.5 + 30.3 - np.abs(np.arange(112) - 55.5), 0, 1)
    images = np.outer(rows, rows) * (1 - 0.5 * SPOT * (TIMES >= 0)[:, None, None])
    footage = Footage(filmed(images, 1000) - 100.0, TIMES, np.ones(2), np.zeros(2), 5)
    assert np.sqrt(from_images(footage, False)[0].volume(0)) == pytest.approx(60.6, abs=0.25)  # not 60


@slow
def test_uneven_light_does_not_pass_for_fading():
    images = moved(light(0.3), (-5, -10))[0] * (1 - 0.4 * (X**2 + Y**2) / (2 * X.max() ** 2))
    fit = fitted(filmed(images, 1000))
    assert_holds(fit, 0.05, D=0.3)
    assert "undone" not in str(fit)


@slow
def test_an_open_edge_does_not_pass_for_a_fast_pool():
    movie = troubled_movie(40002, None)
    assert "bilayer" in movie.troubles
    assert fitted(movie.images, times=movie.times, interval=None, model="compare").model == "diffusion"


@given(st.integers(20, 45), st.integers(8, 18))
def test_a_cell_without_a_waist_is_not_parted(length, radius):
    """Its two ends are exactly as wide as each other, and its middle is narrower by a pixel."""
    y, x = np.indices((60, 140)) - np.array([30, 70])[:, None, None]
    cell = (np.hypot(np.abs(x) - length, y) < radius) | ((np.abs(x) < length) & (np.abs(y) < radius - 1))
    found, _ = compartment(cell * 1.0, np.hypot(x - length, y) < 5, np.ones(2))
    assert found[cell].all()


def test_holes_do_not_part_a_nucleus():
    nucleus, holes = oval(0, 0, 5, 3), oval(-1, 1.4, 1.1, 1.1) | oval(-1, -1.4, 1.1, 1.1)
    image = ndimage.gaussian_filter(np.where(nucleus, ~holes, 0.5), 0.8)
    found, _ = compartment(image, oval(2.5, 0, 1, 1), np.ones(2))
    assert found[ndimage.binary_erosion(nucleus & ~holes, iterations=2)].all()
    assert not found[~ndimage.binary_dilation(nucleus, iterations=2)].any()


def test_a_bright_speck_does_not_make_a_bilayer_dark():
    images = light(0.5, np.ones(CELL.shape, bool), TIMES[5:10]) + 4 * oval(-5, -5, 0.6, 0.6)
    assert remove_background(Footage(filmed(images) * 1.0, TIMES[:10], np.ones(2), np.zeros(2), 5), None) == 0


@given(st.floats(0.25, 0.7), st.floats(8, 10))
def test_a_cytoplasm_is_no_background_if_the_corners_are_dark(cytoplasm, radius):
    images = filmed(light(0.5, CELL, TIMES[5:10]) + cytoplasm * (oval(0, 0, radius, radius) & ~CELL))
    footage = Footage(images * 1.0, TIMES[:10], np.ones(2), np.zeros(2), 5)
    assert remove_background(footage, None) == pytest.approx(100, abs=2)


def test_hot_pixels_may_come_in_twos():
    images = filmed(FRAMES) * 1.0
    images[:, [3, 20, 20], [3, 30, 31]] += 500
    assert "as hot: 3 pixels." in load(Series(images, 0.3, None, None), TIMES, None, None, False)[2][-1]


@slow
def test_holes_in_a_region_stay_out():
    cell = CELL & ~oval(-1.3, 0.5, 1, 1) & ~oval(3.6, -1.3, 0.9, 0.9)
    assert_holds(fitted(filmed(light(1.0, cell)), mb.Voxels(cell, PIXEL)), 0.05, D=1)


@pytest.mark.parametrize("model", ["two_pools", "compare"])
@slow
def test_two_pools(model):
    fit = fitted(filmed(0.6 * light(2.0) + 0.4 * light(0.1), 2000), model=model)
    assert fit.model == "two_pools"
    assert_holds(fit, 0.15, D=2, D_slow=0.1, slow=0.4)


@slow
def test_a_model_of_which_nothing_is_fixed_does_not_win(shared_data):
    movie = troubled_movie(80026)
    assert fitted(movie.images, times=movie.times, interval=None, model="compare").model == "diffusion"


@slow
def test_a_comparison_finds_true_binding():
    movie = photographed(Experiment(diffusion=3, k_on=0.5, k_off=0.3).images(TIMES), 1, 2000)
    assert fitted(movie, spacing=0.2, model="compare").model == "binding"


@slow
@pytest.mark.parametrize("fault", ["shake", "crop", "a pause", "a slower rate", "a late second frame"])
def test_a_comparison_invents_nothing(fault):
    after, steps = TIMES[5:], np.arange(60)
    times = {"a pause": after + 2.0 * (steps > 6), "a slower rate": after + 2 * (after - 2).clip(0)}
    images = light(1.0, times=(times | {"a late second frame": after + 0.6 * (steps > 0)}).get(fault, after))
    if fault == "shake":
        jolts = np.random.default_rng(3).normal(0, 1, (len(images), 2))
        images = np.array([ndimage.shift(*pair, order=1) for pair in zip(images, jolts, strict=True)])
    fit = fitted(filmed(images[:, 35:, 48:] if fault == "crop" else images), model="compare")
    assert fit.model == "diffusion" or "ok" not in fit.status.values()


@slow
def test_the_spot_recovers_as_its_own_mean_does():
    images = light(1.0)
    curve = images[5:, SPOT].mean(axis=1) / images[5:, CELL].mean(axis=1)
    recovery = fitted(filmed(images)).recovery
    assert recovery.values["half_time"] == pytest.approx(
        np.interp((1 + curve[0]) / 2, curve, TIMES[5:]), rel=0.2
    )
    assert recovery.values["mobile_fraction"] == pytest.approx(1, abs=0.08)


FRAMES = light(0.5)[:, ::2, ::2]


@given(st.sets(st.integers(0, 64), max_size=4), st.sets(st.integers(3, 64), max_size=2), st.floats(1, 6))
def test_spoilt_frames_are_found_anywhere(dark, flooded, glare):
    dark, flooded = dark - {2}, flooded - dark
    images = FRAMES + glare * SPOT[::2, ::2] * np.isin(range(65), [*flooded])[:, None, None]
    images[[*dark]] = 0
    footage = Footage(photographed(images, 1, 100, 100).astype(float), TIMES, np.ones(2), np.zeros(2))
    before, after, activated, notes = sorted_frames(footage, *spoilt_frames(footage), None)
    kept = [k for k in range(65) if k not in dark | flooded]
    assert ([*before], [*after], activated) == (
        [k for k in kept if k < 5],
        [k for k in kept if k >= 5],
        False,
    )
    assert len(notes) >= 1 + bool(dark) + bool(flooded)


@given(st.integers(0, 10_000), st.floats(0.25, 0.7))
def test_flicker_hides_neither_the_bleach_nor_the_laser(seed, cytoplasm):
    """A dip of the lamp right beside the bleach counts as part of it, which costs a frame."""
    images = FRAMES + cytoplasm * ~CELL[::2, ::2]
    images[[4, 30]] += 2 * SPOT[::2, ::2]
    images *= np.random.default_rng(seed).normal(1, 0.03, (65, 1, 1))
    footage = Footage(photographed(images, 1, 100, 100).astype(float), TIMES, np.ones(2), np.zeros(2))
    before, after, activated, _ = sorted_frames(footage, *spoilt_frames(footage), None)
    assert {0, 1, 2} <= {*before} <= {0, 1, 2, 3} and not activated
    assert {*after} | {5} == {*range(5, 65)} - {30}


def test_a_neighbour_that_looks_into_the_view_is_no_laser():
    images = FRAMES.copy()
    images[:, :5, :12] = 0.4
    images[20:24, :5, :12] = 0.9
    footage = Footage(photographed(images, 1, 100, 100).astype(float), TIMES, np.ones(2), np.zeros(2))
    assert not np.any(spoilt_frames(footage))


def test_frames_between_two_torn_ones_are_kept():
    images = FRAMES.copy()
    images[[20, 30], 25:] = 0
    dark, flooded = spoilt_frames(
        Footage(photographed(images, 1).astype(float), TIMES, np.ones(2), np.zeros(2))
    )
    assert (np.flatnonzero(dark).tolist(), flooded.any()) == ([20, 30], False)


@given(st.integers(12, 16), st.floats(2, 8))
def test_a_frame_torn_across_a_brighter_neighbour_is_no_bleach(row, brightness):
    images = FRAMES.copy()
    images[:, :18, :21] = brightness
    images[30, row:] = 0
    footage = Footage(photographed(images, 1, 100, 100).astype(float), TIMES, np.ones(2), np.zeros(2))
    assert np.flatnonzero(spoilt_frames(footage)[0]).tolist() == [30]


@given(st.floats(-6, 6), st.floats(-6, 6))
def test_a_shift_is_measured_to_a_fifth_of_a_pixel(y, x):
    first, second = filmed(np.array([CELL * 1.0, ndimage.shift(CELL * 0.8, (y, x), order=1)]))
    assert offset(detail(first), detail(second))[0] == pytest.approx([y, x], abs=0.2)


def test_series_and_single_frames_are_one_movie(tmp_path):
    movie = photographed(FRAMES[:12], 1)
    for name, part, step in (("a_post", movie[5:], 0.5), ("a_pre", movie[:5], 0.1)):
        metadata = {"axes": "TYX", "finterval": step}
        tifffile.imwrite(tmp_path / f"{name}.tif", part, imagej=True, metadata=metadata)
    (frames := tmp_path / "frames").mkdir()
    for k, image in enumerate(movie):
        tifffile.imwrite(frames / (f"pre{k}.tif" if k < 5 else f"post{k - 5}.tif"), image)
    for source in (frames, [movie[:5], movie[5:]], [movie[0], movie[1:6], movie[6:9], movie[9:]], tmp_path):
        opened = Series(source, 0.3, None, None)
        assert np.array_equal([image for _, image in opened.frames()], movie)
    assert opened.clock(None, None)[0][3:7] == pytest.approx([0.3, 0.4, 0.9, 1.4])
    with pytest.raises(mb.InputError, match="join only series of one view"):
        Series([movie[:5], movie[5:, 1:]], 0.3, None, None)


def test_a_vast_movie_is_refused_unread():
    with pytest.raises(mb.InputError, match=r"200,000 frames .* the limit is 20,000"):
        fitted(np.broadcast_to(np.uint8(1), (200_000, 512, 512)))


@slow
@pytest.mark.parametrize("number", range(1, 6))
def test_a_real_droplet_does_not_contradict_itself(shared_data, number):
    """Gaussian fits over 30 frames give 0.20 to 0.26 pixels²/s."""
    path = shared_data / f"frap/droplets/droplet_0{number}.tif"
    start, whole = (fitted(path, spacing=1, interval=1, frames=frames) for frames in (30, None))
    assert (
        start.intervals["D"][0] < whole.intervals["D"][1]
        and whole.intervals["D"][0] < start.intervals["D"][1]
    )
    assert 0.20 / 1.3 < start.values["D"] < 0.26 * 1.3
    assert "Frame 4," in str(whole) and "Skipped" not in str(whole)


@slow
def test_a_real_crowded_field(shared_data):
    """Gaussian fits to the dip give 0.24 to 0.48 µm²/s."""
    fit = fitted(shared_data / "frap/crowded_field", spacing=None, interval=None)
    assert "Frame 11," in str(fit)
    assert 0.24 < fit.values["D"] < 0.48 if fit.status["D"] == "ok" else "The fit is poor: " in str(fit)
    assert fit.recovery.status["half_time"] == "ok"
