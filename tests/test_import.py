"""Importing the package is quick, because each public name is imported when it is first used."""

import pickle
import subprocess
import sys
from pathlib import Path

import pytest

import movbound_mesh as mb


def printed(code):
    command = [sys.executable, "-c", f"import sys, movbound_mesh as mb; {code}"]
    done = subprocess.run(command, cwd=Path(mb.__file__).parents[1], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return set(done.stdout.split())


def test_the_import_loads_nothing_heavy():
    assert not printed("print(*sys.modules)") & {"numpy", "numba", "llvmlite", "scipy", "h5py", "matplotlib"}


def test_a_model_needs_nothing_of_fitting():
    loaded = printed("mb.Model, mb.shapes; print(*sys.modules)")
    assert "numba" in loaded
    assert not loaded & {"movbound_mesh.fitting", "scipy.optimize", "scipy.ndimage"}


def test_public_names_are_listed_before_their_use_and_come_with_a_star():
    assert set(mb.__all__) <= printed("print(*dir(mb))")
    assert set(mb.__all__) <= printed("from movbound_mesh import *; print(*globals())")


def test_an_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="no attribute 'Modle'"):
        mb.Modle  # noqa: B018


def test_a_pickle_loads_before_any_name_has_been_used():
    stored = pickle.dumps(mb.Ball((0, 0, 0), 1))
    assert printed(f"import pickle; print(type(pickle.loads({stored!r})) is mb.Ball)") == {"True"}
