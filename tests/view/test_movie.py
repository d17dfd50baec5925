import imageio_ffmpeg
import numpy as np
import pytest
from PIL import Image, ImageSequence
from sample_runs import cell_with_nucleus, shrinking_circle

import movbound_mesh as mb


def test_a_gif_shows_the_circle_shrink(tmp_path):
    path = shrinking_circle().animate(tmp_path / "a.gif", fps=5, species=[], size=(300, 300))
    with Image.open(path) as movie:
        assert movie.info["duration"] == 200
        pictures = [np.array(each.convert("RGB"), dtype=int) for each in ImageSequence.Iterator(movie)]
    widths = np.array([np.ptp(np.flatnonzero(each[148, :, 0] < 200)) for each in pictures])
    assert 3 * widths / widths[0] == pytest.approx([3, 2.75, 2.5, 2.25, 2], abs=0.05)


def test_an_mp4_has_every_nth_frame_and_the_last(tmp_path):
    path = cell_with_nucleus().animate(tmp_path / "a.MP4", fps=4, every=3, size=(301, 200))
    about, *pictures = imageio_ffmpeg.read_frames(str(path))
    assert (about["codec"], about["fps"], about["size"]) == ("h264", 4, (302, 200))
    assert len(set(pictures)) == len(pictures) == 3
    assert np.frombuffer(pictures[0], np.uint8).std() > 15


def test_a_movie_is_replaced_only_on_request(tmp_path):
    path = tmp_path / "a.gif"
    path.write_text("mine")
    with pytest.raises(mb.InputError, match="overwrite=True"):
        shrinking_circle().animate(path)
    with pytest.raises(mb.InputError, match="no species"):
        shrinking_circle().animate(path, species="X", overwrite=True)
    assert path.read_text() == "mine"
    shrinking_circle().animate(path, overwrite=True, size=(100, 100))
    assert path.read_bytes().startswith(b"GIF")
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [("a.avi", {}, r"\.gif or \.mp4"), ("a.gif", {"fps": 0}, "fps"), ("a.gif", {"every": 0.5}, "every")],
)
def test_bad_options_are_named(tmp_path, name, options, message):
    with pytest.raises(mb.InputError, match=message):
        shrinking_circle().animate(tmp_path / name, **options)
