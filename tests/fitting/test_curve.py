import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import movbound_mesh as mb
from movbound_mesh.fitting.local import roughness

TABLES = {
    "leica": (
        "Channel 1\r\nAxis [s],ROI1 [],ROI2 [],ROI3 []\r\n0,110,210,10\r\n0.5,,,\r\n"
        "1,30,110,10\r\n1.5,52,112,12\r\n2,70,110,10\r\n",
        "utf-16",
        ("ROI1", "ROI3", "ROI2"),
    ),
    "zen black": (
        "Time [s]\tIntensity Region 1\tIntensity Region 2\tIntensity Region 3\tMarkers\n"
        "0,0\t110\t210\t10\t\n1,0\t30\t110\t10\tBleach\n"
        "1,5\t52\t112\t12\t\n2,0\t70\t110\t10\t\n",
        "utf-8",
        (2, 4, 3),
    ),
    "zen blue": (
        "Time::Relative Time!!R,Markers!!S,R1::Mean!!R,R2::Mean!!R,R3::Mean!!R\n"
        "ms,,Gray,Gray,Gray\n0,,110,210,10\n1000,,30,110,10\n1500,,52,112,12\n2000,,70,110,10\n",
        "utf-8-sig",
        (3, 5, 4),
    ),
    "fiji": (
        " ,Time,Mean(spot),Mean(cell),Mean(dark)\n"
        "1,0,110,210,10\n2,1,30,110,10\n3,1.5,52,112,12\n4,2,70,110,10\n",
        "utf-8",
        ("Mean(spot)", "Mean(dark)", "Mean(cell)"),
    ),
}


@pytest.mark.parametrize("maker", TABLES)
def test_tables_are_normalised(maker, tmp_path):
    """Synthetic tables, in the layouts of those programs."""
    text, encoding, (signal, background, whole) = TABLES[maker]
    (path := tmp_path / "table.csv").write_bytes(text.encode(encoding))
    curve = mb.Curve.from_table(path, "A", signal=signal, background=background, whole=whole)
    assert curve.times == pytest.approx([0, 1, 1.5, 2])
    assert curve.values == pytest.approx([0.5, 0.2, 0.4, 0.6])
    assert curve.relative and curve.mean
    later = mb.Curve.from_table(path, "A", signal=signal, background=10.0, start=1)
    assert (later.times.tolist(), later.values.tolist()) == ([0, 0.5, 1], [20, 42, 60])


def test_real_tables(shared_data):
    leica = mb.Curve.from_table(
        shared_data / "frap/leica.csv", "A", signal="ROI1", whole="ROI2", background="ROI3"
    )
    assert leica.times[49:51].tolist() == [3.331, 3.554]
    assert leica.values[50] == pytest.approx((40.2069 - 8.0606) / (125.5645 - 8.0606), rel=1e-5)
    columns = {"signal": "Mean1", "background": "Mean2", "whole": "Mean3"}
    with pytest.raises(mb.InputError, match="pass interval="):
        mb.Curve.from_table(shared_data / "frap/fiji_multi_measure.csv", "A", **columns)
    fiji = mb.Curve.from_table(shared_data / "frap/fiji_multi_measure.csv", "A", interval=0.5, **columns)
    assert (fiji.times[1], fiji.values[0]) == pytest.approx((0.5, (214.536 - 109.851) / (200.320 - 109.851)))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"signal": "Mean"}, "3 or 4 or 5"),
        ({"signal": "Mean(spots)"}, "3 or 4 or 5"),
        ({"signal": "Tine"}, "did you mean 'Time'"),
        ({"signal": 3, "background": 4, "whole": 5}, "no brighter than the background"),
    ],
)
def test_wrong_columns(columns, message, tmp_path):
    (path := tmp_path / "table.csv").write_text(TABLES["fiji"][0])
    with pytest.raises(mb.InputError, match=message):
        mb.Curve.from_table(path, "A", **columns)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"times": [0, 1]}, "one value for each"),
        ({"times": [-1, 0, 1]}, "starts at t = -1"),
        ({"times": [0, 2, 1]}, "1 follows 2"),
        ({"values": [1, np.nan, 1]}, "nan at index"),
        ({"species": []}, "a name or a list"),
        ({"sigma": 0}, "sigma must be"),
        ({"region": "spot"}, "region must be"),
    ],
)
def test_bad_curves(change, message):
    with pytest.raises(mb.InputError, match=message):
        mb.Curve(**{"times": [0, 1, 2], "values": [1, 2, 3], "species": "A", **change})


@given(st.integers(0, 1000), st.floats(1e-6, 1e6))
def test_noise_is_told_from_a_trend_and_a_jump(seed, sigma):
    rng = np.random.default_rng(seed)
    times = np.cumsum(rng.uniform(0.1, 1, 1000))
    values = sigma * (rng.normal(size=1000) + times - 500 * (times > 100))
    assert roughness(times, values) == pytest.approx(sigma, rel=0.15)  # five standard errors
