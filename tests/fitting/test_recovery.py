"""Half-times and mobile fractions of synthetic tables, and of real ones."""

import csv

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

import movbound_mesh as mb
from movbound_mesh.fitting.recovery.conditions import compared, mean_curve
from movbound_mesh.fitting.recovery.summary import SOUMPASIS, summarised

TIMES = np.arange(-10, 200) * 0.1
HEADINGS = ["Time [s]", "ROI1", "ROI2", "ROI3"]


def disc(t):
    """Soumpasis's curve for D = 0.5 and a radius of 1."""
    return special.i0e(1 / t) + special.i1e(1 / t)


RISES = {
    "exponential": lambda t: -np.expm1(-t / 1.5),
    "disc": disc,
    "two exponentials": lambda t: 1 - 0.6 * np.exp(-t / 0.3) - 0.4 * np.exp(-t / 3),
}


def half_time(rise):
    return optimize.brentq(lambda t: rise(t) - 0.5, 1e-3, 100)


def columns(rise=RISES["exponential"], mobile=0.7, seed=0, noise=5.0):
    """The time, the spot, the whole cell and the background. The bleach takes a tenth of the whole cell."""
    spot = np.where(TIMES < 0, 1, 0.2 + 0.8 * mobile * rise(TIMES.clip(1e-9)))
    cell = 600 * np.exp(-0.02 * TIMES) * np.where(TIMES < 0, 1, 0.9)
    errors = np.random.default_rng(seed).normal(0, noise, (3, len(TIMES))) * [[1], [0.2], [0.2]]
    return np.array([TIMES + 1, *(np.array([1.1 * spot * cell, cell, 0 * cell]) + 50 + errors)])


def saved(folder, values, headings=HEADINGS, end=""):
    lines = ["\t".join(headings), *("\t".join(f"{x:.4f}" for x in row) for row in np.transpose(values))]
    (path := folder / "table.txt").write_bytes(("\r\n".join(lines) + "\r\n" + end).encode())
    return path


def assert_holds(fit, **truth):
    """The interval, drawn out by half, fails by chance once in 300 times."""
    for name, value in truth.items():
        low, high = fit.intervals[name]
        assert fit.status[name] == "ok"
        assert low - (high - low) / 4 < value < high + (high - low) / 4
        assert fit.values[name] == pytest.approx(value, rel=0.1)


@pytest.mark.parametrize("shape", RISES)
def test_each_shape_gives_its_half_time(shape, tmp_path):
    fit = mb.fit_recovery(saved(tmp_path, columns(RISES[shape])), radius=1.0)
    assert_holds(
        fit, half_time=half_time(RISES[shape]), mobile_fraction=0.7, **{"D": 0.5} if shape == "disc" else {}
    )
    assert 0.5 * half_time(disc) == pytest.approx(SOUMPASIS, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("shape", RISES)
def test_the_intervals_hold_the_truth(shape, tmp_path):
    """A true 95% interval fails this once in 700 times."""
    fits = [mb.fit_recovery(saved(tmp_path, columns(RISES[shape], seed=s, noise=15))) for s in range(100)]
    for name, value in (("half_time", half_time(RISES[shape])), ("mobile_fraction", 0.7)):
        assert sum(low < value < high for low, high in (fit.intervals[name] for fit in fits)) >= 88


@settings(max_examples=12)
@given(
    st.permutations([1, 2, 3]),
    st.sampled_from([("ms", 1e3), ("sec.", 1), ("minutes", 1 / 60)]),
    st.floats(0.1, 100),
)
def test_order_and_units_change_nothing(tmp_path_factory, order, unit, gain):
    folder, values = tmp_path_factory.mktemp("table"), columns()
    plain = mb.fit_recovery(saved(folder, values), signal="ROI1", whole=3, background="ROI3")
    other = [np.arange(len(TIMES)) + 1, values[0] * unit[1], *(gain * values[order]), 0 * TIMES + 3.5]
    headings = ["Time", f"Time ({unit[0]})", *(f"Intensity Region {k}" for k in "123"), "Area Region 1"]
    assert mb.fit_recovery(saved(folder, other, headings, "\0")).values == pytest.approx(
        plain.values, rel=0.01
    )


def test_a_workbook_gives_what_its_text_gives(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Cell 3"])
    sheet = book.create_sheet("data")
    for row in (HEADINGS, *columns().T.round(4).tolist()):
        sheet.append(row)
    book.save(tmp_path / "table.xlsx")
    text = saved(tmp_path, columns()).rename(tmp_path / "imagej.xls")
    assert mb.fit_recovery(tmp_path / "table.xlsx").values == mb.fit_recovery(text).values
    book.copy_worksheet(sheet)
    book.save(tmp_path / "table.xlsx")
    with pytest.warns(mb.ModelWarning, match="tables on 2 sheets, and only 'data'"):
        assert len(mb.read_table(tmp_path / "table.xlsx")["times"]) == len(TIMES)


def test_dark_and_flooded_rows_are_skipped_and_named(tmp_path):
    values = columns()
    values[1, 9], values[1:3, [8, 60]] = 4000, 50
    fit = mb.fit_recovery(saved(tmp_path, values))
    assert_holds(fit, half_time=1.5 * np.log(2), mobile_fraction=0.7)
    assert "Skipped 3 rows taken in the dark or during the bleach, at t = 0.8, 0.9, 6 s" in str(fit)


def test_a_missing_column_is_named(tmp_path):
    for kept, note in (([0, 1, 3], "no column for the whole cell"), ([0, 1, 2], "taken to be 0")):
        assert note in str(mb.fit_recovery(saved(tmp_path, columns()[kept], HEADINGS[:3])))


@pytest.mark.parametrize(
    ("values", "open_ones", "note"),
    [
        (columns(lambda t: -np.expm1(-t / 60)), {"half_time", "mobile_fraction"}, "record for longer"),
        (columns(lambda t: -np.expm1(-t / 0.03)), {"half_time"}, "record faster"),
        (columns()[:, 10:], {"mobile_fraction"}, "No value comes before the bleach"),
    ],
)
def test_what_a_curve_does_not_show_is_left_open(values, open_ones, note, tmp_path):
    fit = mb.fit_recovery(saved(tmp_path, values))
    assert {name for name, status in fit.status.items() if status != "ok"} == open_ones
    assert note in str(fit)


def test_nothing_mobile_has_no_half_time(tmp_path):
    fit = mb.fit_recovery(saved(tmp_path, columns(mobile=0.0)))
    assert fit.status["half_time"] != "ok"
    assert abs(fit.values["mobile_fraction"]) < 0.02


@pytest.mark.parametrize(
    ("values", "headings", "message"),
    [
        (columns(), ["Time [frames]", *HEADINGS[1:]], "unit 'frames', which is not known"),
        (columns(), ["Time_fortnights", *HEADINGS[1:]], "which is not known"),
        (columns()[1:], HEADINGS[1:], "pass interval="),
        (columns()[[0, 1, 2, 2, 3]], [*HEADINGS, "ROI4"], "cannot tell the spot"),
        (columns()[:, ::-1], HEADINGS, "times must rise"),
        (columns()[:, :12], HEADINGS, "needs 4 rows"),
        (columns(lambda t: t * 0 + 1, mobile=1.0), HEADINGS, "no bleach found"),
    ],
)
def test_bad_tables(values, headings, message, tmp_path):
    with pytest.raises(mb.InputError, match=message):
        mb.fit_recovery(saved(tmp_path, values, headings))


def test_a_bare_counter_is_doubted(tmp_path):
    with pytest.warns(mb.ModelWarning, match="counts 1, 2, 3"):
        mb.fit_recovery(saved(tmp_path, [np.arange(len(TIMES)) + 1, *columns()[1:]], ["Time", *HEADINGS[1:]]))


def test_the_curve_is_written(tmp_path):
    values = columns()
    mb.fit_recovery(saved(tmp_path, values)).to_csv(tmp_path / "curve.csv", curves=True)
    rows = list(csv.DictReader((tmp_path / "curve.csv").read_text().splitlines()))
    ratio = (values[1] - values[3]) / (values[2] - values[3])
    assert [float(row["time"]) for row in rows] == pytest.approx(TIMES, abs=1e-6)
    assert [float(row["measured"]) for row in rows] == pytest.approx(ratio / ratio[:10].mean(), abs=1e-5)


def test_conditions_are_compared_as_by_welch():
    def cells(*fractions):
        return [summarised(TIMES, np.divide(*(columns(mobile=m)[1:3] - 50)), 10) for m in fractions]

    conditions = {"a": cells(0.5, 0.6, 0.55, 0.52), "b": cells(0.7, 0.9, 0.75)}
    first, second = (sample for sample in compared(conditions) if sample.parameter == "mobile_fraction")
    assert second.between == pytest.approx(
        stats.ttest_ind(second.values, first.values, equal_var=False).confidence_interval()
    )
    assert first.interval == pytest.approx(stats.ttest_1samp(first.values, 0).confidence_interval())
    assert mean_curve(conditions["b"])[1][-20:].mean() == pytest.approx(0.2 + 0.8 * 2.35 / 3, abs=0.01)


@pytest.mark.parametrize(
    ("name", "before", "spot"),
    [
        ("leica.csv", 50, "ROI1"),
        ("fiji_multi_measure.csv", 30, "Mean1"),
        ("zeiss.xls", 4, "Intensity Region 1"),
        ("zeiss.xlsx", 5, "Intensity Region 1"),
    ],
)
def test_real_tables(shared_data, name, before, spot):
    """The fitted half-time is when the measured curve passes half-way, to a factor of 1.6."""
    fit = mb.fit_recovery(shared_data / "frap" / name, interval=1.0 if "fiji" in name else None)
    _, times, values, _ = fit.traces[0]
    assert (np.sum(times < 0), fit.notes[0].startswith(f"Taken: '{spot}")) == (before, True)
    crossing = times[before:][np.argmax(values[before:] > (values[before] + values[-20:].mean()) / 2)]
    assert abs(np.log(fit.values["half_time"] / crossing)) < np.log(1.6)
