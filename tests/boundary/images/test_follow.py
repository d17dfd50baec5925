"""Following a label through frames that are numbered anew, with and without a table of tracks."""

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st

from movbound_mesh import InputError, ModelWarning
from movbound_mesh.boundary.images.movie import Movie
from movbound_mesh.boundary.images.select import select

pytestmark = pytest.mark.filterwarnings("error::movbound_mesh.ModelWarning")

Y, X = np.indices((90, 140))


def frame(discs):
    """discs: (x, y, radius) by label."""
    image = np.zeros(X.shape, np.uint16)
    for label, (x, y, radius) in discs.items():
        image[np.hypot(X - x, Y - y) < radius] = label
    return image


def followed(images, label=1):
    found = select(Movie(images, spacing=(1, 1)), label, None, True)
    return [sorted(mask.label for mask in masks) for masks, _ in found]


@given(st.floats(0, 2 * np.pi), st.permutations(range(1, 7)))
def test_nuclei_that_move_by_their_own_width(angle, labels):
    places = [(30 + 40 * i, 25 + 40 * j) for i in range(3) for j in range(2)]
    dx, dy = 14 * np.cos(angle), 14 * np.sin(angle)
    before = frame({k + 1: (x, y, 7) for k, (x, y) in enumerate(places)})
    after = frame({k: (x + dx, y + dy, 7) for k, (x, y) in zip(labels, places, strict=True)})
    assert followed([before, after], 3) == [[3], [labels[2]]]


def test_a_neighbour_that_takes_its_place_is_not_taken_for_it():
    before = frame({1: (50, 40, 10), 2: (33, 40, 6)})
    assert followed([before, frame({1: (48, 40, 6), 2: (68, 40, 10)})]) == [[1], [2]]


def test_daughters_that_lie_clear_of_their_mother():
    before = frame({1: (60, 40, 10), 2: (60, 70, 7)})
    after = frame({1: (60, 68, 7), 2: (43, 40, 7), 3: (77, 40, 7)})
    assert followed([before, after]) == [[1], [2, 3]]


def test_a_toss_up_warns_and_a_loss_is_refused():
    before = frame({1: (70, 40, 7), 2: (20, 40, 7)})
    with pytest.warns(ModelWarning, match="by nearness.*doubtful"):
        followed([before, frame({1: (70, 25, 7), 2: (70, 56, 7), 3: (20, 40, 7)})])
    for after in ({1: (22, 40, 7)}, {}):
        with pytest.raises(InputError, match="frame 1 has no object"):
            followed([before, frame(after)])


@pytest.fixture
def tracked(tmp_path):
    """Frames 4 to 7. Track 1 divides, a daughter lands far off, and track 4 takes the mother's place."""
    family = {2: (45, 40, 7), 3: (120, 20, 7)}
    later = {5: (45, 40, 7), 3: (120, 20, 7)}
    for t, discs in enumerate([{1: (60, 40, 10)}, family | {4: (62, 40, 9)}, family, later], 4):
        tifffile.imwrite(tmp_path / f"mask{t:03d}.tif", frame(discs))
    return tmp_path


@pytest.mark.parametrize("name, encoding", [("res_track.txt", "ascii"), ("man_track.txt", "utf-16")])
def test_a_table_of_tracks_decides(tracked, name, encoding):
    (tracked / name).write_text("1 0 4 0\r\n2 5 6 1\n3\t5 7 1\n4 5 5 0\n5 7 9 2\n\n", encoding)
    assert followed(tracked) == [[1], [2, 3], [2, 3], [3, 5]]
    assert followed([tracked / "mask004.tif", tracked / "mask007.tif"]) == [[1], [3, 5]]
    (tracked / name).write_text("1 0 4 0\n2 5 6 1\n3 5 7 1")
    with pytest.warns(ModelWarning, match="track 2 is absent from frame 3"):
        assert followed(tracked)[-1] == [3]


@pytest.mark.parametrize(
    "table, said",
    [("1 0 4", "line 1"), ("1 0 2 0", "no track 1 in its frame 4"), ("1 0 4 1", "no descendant")],
)
def test_a_table_that_does_not_fit_is_refused(tracked, table, said):
    (tracked / "res_track.txt").write_text(table)
    with pytest.raises(InputError, match=said):
        followed(tracked)


@pytest.mark.parametrize(
    "table, expected",
    [
        ("1 4 7 0\n2 5 7 1\n3 6 7 2\n4 4 7 0", [[1], [1, 2], [1, 2, 3], [1, 2, 3]]),  # a bud, and its bud
        ("1 4 5 0\n2 5 7 1\n3 6 7 1\n4 4 7 0", [[1], [1, 2], [2, 3], [2, 3]]),  # a bud, then a new label
        ("1 0 9 0\n2 3 9 1\n3 8 9 1\n4 0 9 0", [[1, 2]] * 4),  # buds before the movie and after it
        ("1 4 7 2\n2 6 7 1\n3 4 7 3\n4 4 7 0", [[1], [1], [1, 2], [1, 2]]),  # parents in a circle
    ],
)
def test_a_parent_may_go_on_beside_its_children(tmp_path, table, expected):
    for t in range(4, 8):
        tifffile.imwrite(tmp_path / f"mask{t}.tif", frame({k: (25 * k, 40, 9) for k in range(1, 5)}))
    (tmp_path / "res_track.txt").write_text(table)
    assert followed(tmp_path) == expected


def test_a_mother_that_ends_is_missed_though_her_bud_goes_on(tracked):
    (tracked / "res_track.txt").write_text("1 4 4 0\n2 5 6 1\n3 5 7 2")
    with pytest.warns(ModelWarning, match="track 2 is absent from frame 3"):
        assert followed(tracked) == [[1], [2, 3], [2, 3], [3]]


def test_without_a_table_a_bud_is_pointed_out_but_a_far_newcomer_is_not():
    mother = {1: (50, 40, 15)}
    with pytest.warns(ModelWarning, match="label 2 is new in frame 1, right beside label 1"):
        assert followed([frame(mother), frame(mother | {2: (70, 40, 5)})]) == [[1], [1]]
    assert followed([frame(mother), frame(mother | {2: (85, 40, 5)})]) == [[1], [1]]
