import runpy
from pathlib import Path

import matplotlib
import pytest


@pytest.mark.slow
def test_the_ligand_stays_outside_the_dividing_cell_and_the_messenger_inside(shared_data, tmp_path):
    matplotlib.use("agg")
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "receptor_signalling.py"))
    result = example["simulate"](str(shared_data / "organoid" / "cell_segmentation"), 500)
    assert not result.counts("L", compartment="cell").any()
    assert not result.counts("cAMP", compartment="bath").any()
    assert (result.counts("L") + result.counts("LR"))[0, -1] == 4000
    assert min(result.counts("cAMP", compartment="cell", body=body)[0, -1] for body in (0, 1)) > 50
    example["plot"](result, tmp_path / "picture.png")
