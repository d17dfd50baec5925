import codecs

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import movbound_mesh as mb

CLEAN = "time,radius\n0,1.5\n50,1.25\n1200,0.5\n"


def read(folder, content, **options):
    path = folder / "table.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return {name: values.tolist() for name, values in mb.read_table(path, **options).items()}


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("utf-16-be"),
        codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
        CLEAN.encode("utf-32"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace("\n", "\n\n,\n"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "# measured in 2024, 3 cells\n" + CLEAN,
        "Nucleus 3, measured on day 2\n\n" + CLEAN,
        "Cell,3\n" + CLEAN,
        '"Cell 3\n' + CLEAN,
        "time,radius\ns,[µm]\n0,1.5\n50,1.25\n1200,0.5\n",
        'time,radius,Label, \n0,1.5,"two\nlines",1.0\n50,1.25,b,2.0\n1200,0.5,c,3.0\n',
        "Time (s);RADIUS [µm]\n0;1,5\n50;1,25\n1200;0,5\n",
        "t;radius\n0;1,500\n50;1,250\n1.200;0,500\n",
        't,radius\n"0","1,5"\n"50","1,25"\n"1200","0,5"\n',
        't,radius\n0,1.5\n50,1.25\n"1,200",5E-01\n',
        " ,Label,time,radius\n1,a.tif:1,0,1.5\n2,a.tif:2,50,1.25\n3,a.tif:3,1200,.5\n",
    ],
)
def test_every_way_of_saving_gives_the_same_table(tmp_path, content):
    assert read(tmp_path, content) == {"times": [0, 50, 1200], "radius": [1.5, 1.25, 0.5]}


def test_semicolons_imply_decimal_commas(tmp_path):
    assert read(tmp_path, "t;radius\n0;1,234\n")["radius"] == [1.234]


def test_a_code_page_is_read_with_a_warning(tmp_path):
    with pytest.warns(mb.ModelWarning, match="Windows-1252.*line 1.*µm"):
        assert read(tmp_path, "t,radius (µm)\n0,2\n".encode("cp1252"))["radius"] == [2]


def test_minutes_are_not_taken_for_seconds_silently(tmp_path):
    with pytest.warns(mb.ModelWarning, match="'min', which is not converted"):
        assert read(tmp_path, "Time (min),radius\n5,2\n")["times"] == [5]


def test_a_column_of_notes_is_left_out_with_a_warning(tmp_path):
    with pytest.warns(mb.ModelWarning, match="'Notes' holds no number"):
        assert read(tmp_path, "t,radius,Notes\n0,2,blurred\n1,3,\n") == {"times": [0, 1], "radius": [2, 3]}


def test_components_join_into_vectors(tmp_path):
    table = read(tmp_path, "t,Center Y,Center X,center-z\n0,2,1,3\n1,5,4,−6\n")
    assert table["center"] == [[1, 2, 3], [4, 5, -6]]


def test_columns_pick_and_rename(tmp_path):
    content = " \tNote\tMean\tLength\tTime\n1\tok\t99\t1.5\t0\n2\t\tNaN\t2\t50\n"
    table = read(tmp_path, content, columns={"times": "time", "radius": "Length"})
    assert table == {"times": [0, 50], "radius": [1.5, 2]}
    with pytest.raises(mb.InputError, match="no column 'Lenght'; did you mean 'Length'"):
        read(tmp_path, content, columns={"radius": "Lenght"})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "holds no table"),
        ("time,radius\n", "holds no table"),
        ("0,1\n1,2\n", "holds no table"),
        ("time,radius\n0,1,5\n", "line 2, has 3 cells under 2 headings"),
        ("time,radius\n0,1\n1\n", "line 3, column 'radius', is empty"),
        ("time,radius\n0,1\n1,NaN\n", "line 3, column 'radius': 'NaN' is not a number"),
        ("time,radius\n0,n/a\n1,2\n", "line 2, column 'radius': 'n/a' is not a number"),
        ("time,radius\nn/a,n/a\n1,2\n", "line 2"),
        ("time,radius\n0,1\n#REF!,2\n", "line 3.*not a number"),
        ("time,radius\n0,1e999\n", "too large"),
        ("time\tradius\n0\t1,234\n", "decimals or thousands"),
        ("time;radius\n0;1,5\n1;2.5\n", "line 3.*decimal mark"),
        ("time,T,radius\n0,0,1\n", "two columns"),
        ("time,,radius\n0,2,1\n", "column 2 has no heading"),
        ("t,a (nm),b (µm)\n0,1,2\n", "mixes nm and µm"),
        (b"PK\x03\x04 a workbook", "save a table as CSV"),
        (CLEAN.encode("utf-16")[:-1], "damaged"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, content, message):
    with pytest.raises(mb.InputError, match=message):
        read(tmp_path, content)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(mb.InputError, match=r"absent\.csv does not exist"):
        mb.read_table(tmp_path / "absent.csv")


@given(
    rows=st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2), min_size=1, max_size=5),
    style=st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ".")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_any_numbers_survive(tmp_path_factory, rows, style, encoding):
    delimiter, decimal = style
    lines = [delimiter.join(repr(value).replace(".", decimal) for value in row) for row in rows]
    table = read(tmp_path_factory.mktemp("table"), "\n".join([f"a{delimiter}b", *lines]).encode(encoding))
    assert np.array_equal(np.column_stack([table["a"], table["b"]]), rows)
