from pathlib import Path

import pytest


def test_a_picture_is_replaced_only_on_request(script, capsys):
    picture = Path("shape.svg")
    picture.write_text("mine")
    with pytest.raises(SystemExit):
        script("nucleus_shape.py", "shape.svg")
    assert "--overwrite" in capsys.readouterr().err
    assert picture.read_text() == "mine"
    script("nucleus_shape.py", "shape.svg", "--overwrite")
    assert "<svg" in picture.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "required: picture"),
        (("absent/a.png",), "does not exist"),
        (("a.csv",), "must end in"),
        (("a.png", "--threads", "0"), "at least 1"),
    ],
)
def test_bad_arguments_are_refused_before_the_run(script, capsys, arguments, message):
    with pytest.raises(SystemExit):
        script("msd_inside_circle.py", *arguments)
    assert message in capsys.readouterr().err
    assert not list(Path().iterdir())
