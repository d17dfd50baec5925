import numpy as np
import pytest
import trimesh
from click.testing import CliRunner
from imageio.v3 import imread
from roifile import ImagejRoi

from movbound_mesh import MovingBoundary
from movbound_mesh.boundary.images import read_keyframes
from movbound_mesh.cli import main
from movbound_mesh.view.slices import draw_slices

Z, Y, X = np.ogrid[:14, :30, :44]
EGG = ((2 * Z - 12) / 7) ** 2 + ((Y - 15) / 10) ** 2 + ((X - 26) / 14) ** 2 < 1


@pytest.fixture
def inspect(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("cell.npy", [3 * EGG, 4 * EGG])
    return lambda line: CliRunner().invoke(main, ["inspect", *line.split()])


def test_images_get_a_report_and_a_new_picture_each_time(inspect):
    for picture in ("inspect.png", "inspect-2.png"):
        said = inspect("cell.npy --label 3,4 --spacing 2,1,1 --interval 5 --faces 500").stdout
        assert "2 frame(s) of 14 x 30 x 44 voxels (z, y, x), each 2 x 1 x 1" in said and picture in said
        assert float(said.splitlines()[3].split()[3]) == pytest.approx(2 * EGG.sum(), rel=0.01)
        assert imread(picture).std() > 20


def test_a_dataset_and_rois(inspect):
    np.savez("both.npz", raw=0 * EGG, masks=EGG)
    assert "14 x 30 x 44 voxels" in inspect("both.npz --dataset masks --spacing 2,1,1 --faces 200").output
    ImagejRoi.frompoints([(0, 0), (30, 0), (0, 20)]).tofile("cell.roi")
    assert " 75 " in inspect("cell.roi --spacing 0.5").output


def test_meshes_are_taken_in_natural_order(inspect):
    for name, side in (("t10.ply", 1.1), ("t2.ply", 1.0)):
        trimesh.creation.box([side] * 3).export(name)
    done = inspect("t10.ply t2.ply --interval 1 -o boxes.svg")
    rows = [line.split() for line in done.stdout.splitlines()[1:3]]
    assert [float(row[3]) for row in rows] == pytest.approx([1, 1.331])


@pytest.mark.parametrize(
    "line, said",
    [
        ("nothing.tif", "does not exist"),
        ("cell.npy --cap-holes", "does not apply to images"),
        ("cell.npy --label 3", "no label 3"),
        ("cell.npy -o picture.doc", ".png"),
    ],
)
def test_bad_input_is_one_line(inspect, line, said):
    done = inspect(line)
    assert done.exit_code == 1 and said in done.output.splitlines()[-1]


def test_each_section_lies_over_the_voxels_that_it_came_from():
    (surface,) = read_keyframes(EGG, spacing=(2, 1, 1)).surfaces
    for ax in draw_slices([surface], ["egg"], [EGG], (2, 1, 1)).axes:
        (image,), (lines,) = ax.images, ax.collections
        left, right, bottom, top = image.get_extent()
        step = np.array([right - left, top - bottom]) / image.get_array().shape[::-1]
        voxels = np.argwhere(~image.get_array().mask)[:, ::-1] * step
        outline = np.concatenate(lines.get_segments())
        assert (np.abs(outline.min(axis=0) - voxels.min(axis=0)) <= step).all()
        assert (np.abs(outline.max(axis=0) - voxels.max(axis=0)) <= step).all()


def test_a_remeshed_boundary_is_saved(inspect):
    trimesh.creation.icosphere(2).export("ball.ply")
    assert "moved the surface" in inspect("ball.ply --remesh 0.4 --motion fluid --save ball.boundary").output
    assert MovingBoundary.load("ball.boundary")._span_at(0).motion == "fluid"
    assert "--overwrite" in inspect("ball.ply --save ball.boundary").output
