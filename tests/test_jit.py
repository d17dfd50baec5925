"""Compiling: what numba's private hooks do, what happens without them, and when the cache is stale."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from runs import RUN, assert_same, busy_model

import movbound_mesh as mb
from movbound_mesh import _caching

PACKAGE = Path(mb.__file__).parent
HOOKS = [
    "_nrt",
    "no_cpython_wrapper",
    "no_cfunc_wrapper",
    "get_call_template",
    "_cache",
    "_index_key",
    "_py_func",
    "load_overload",
    "save_overload",
    "FunctionCache",
    "JITCodeLibrary",
    "_optimize_final_module",
    "_finalize_final_module",
    "_final_module",
    "compile_extra",
    "_optimize_functions",
    "_get_module_for_linking",
    "_linking_libraries",
    "_module_pass_manager",
    "define_pipelines",
    "get_call_type",
    "_impl_keys",
    "IRLegalization",
]
QUICK = ["_index_key"]
# Run first, it makes a numba in whose source one word is spelt otherwise.
RENAME = """
import re, sys
from importlib.machinery import SourceFileLoader
word, get_code = re.compile(rf"\\b{sys.argv[1]}\\b"), SourceFileLoader.get_code
def renamed(self, name):
    if name.split(".")[0] == "numba" and word.search(text := self.get_source(name)):
        return self.source_to_code(word.sub(sys.argv[1] + "_2", text), self.path)
    return get_code(self, name)
SourceFileLoader.get_code = renamed
"""
TINY = {
    "__init__.py": "",
    "base.py": "FACTOR = 2\n",
    "constants.py": "from .base import FACTOR\nSCALE = 10 * FACTOR\n",
    "aside.py": "UNUSED = 1\n",
    "kernels.py": """
from ._jit import inline, lean_kernel
from .constants import SCALE
@inline
def scaled(x): return SCALE * x
@lean_kernel
def total(x): return scaled(x) + scaled(1)
""",
}
# Prints the value, and how often the kernel was loaded from the cache.
CALL = "from tiny.kernels import total; print(total(4), sum(total.stats.cache_hits.values()))"


def python(code, *arguments, folder, **variables):
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= {"PYTHONPATH": os.pathsep.join([str(PACKAGE.parent), str(Path(__file__).parent)])}
    command = [sys.executable, "-c", code, *arguments]
    done = subprocess.run(command, cwd=folder, env=environment | variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture
def tiny(tmp_path):
    """A package with our decorators and one small kernel, whose constant comes through two files."""
    folder = tmp_path / "tiny"
    folder.mkdir()
    for name in ("_jit.py", "_caching.py", "_compiler.py", "_linking.py", "_references.py", "errors.py"):
        shutil.copy(PACKAGE / name, folder)
    for name, text in TINY.items():
        (folder / name).write_text(text)
    return folder


def test_an_edit_compiles_again_only_if_the_kernel_draws_on_it(tiny):
    first = python(CALL, folder=tiny.parent)
    assert (first.stdout.split(), first.stderr) == (["100", "0"], "")
    (tiny / "aside.py").write_text("UNUSED = 22\n")
    assert python(CALL, folder=tiny.parent).stdout.split() == ["100", "1"]
    (tiny / "base.py").write_text("FACTOR = 30\n")
    assert python(CALL, folder=tiny.parent).stdout.split() == ["1500", "0"]


def test_code_imported_before_an_edit_is_not_kept_as_the_new(tiny):
    edit = "import pathlib, tiny.kernels; pathlib.Path('tiny/base.py').write_text('FACTOR = 30'); "
    assert python(edit + CALL, folder=tiny.parent).stdout.split() == ["100", "0"]
    assert python(CALL, folder=tiny.parent).stdout.split() == ["1500", "0"]


def test_the_engine_watches_its_own_files_and_no_layer_above():
    watched = {
        file.relative_to(PACKAGE).as_posix()
        for name in ("loops/multiplying", "loops/interacting", "start", "census", "transport/seam")
        for file in _caching._sources(PACKAGE / "engine" / f"{name}.py")
    }
    for folder in ("engine/transport", "engine/chemistry", "engine/loops", "mesh/bvh"):
        assert {f"{folder}/{file.name}" for file in (PACKAGE / folder).glob("[!_]*.py")} <= watched
    assert {"engine/state/particle.py", "engine/plan.py", "results/records.py", "_linking.py"} <= watched
    apart = ("fitting/", "view/", "cli/", "model/", "runs/", "boundary/images/", "mesh/readers/", "_version")
    assert not [name for name in watched if name.startswith(apart)]


@pytest.mark.parametrize(
    "hook", [pytest.param(hook, marks=[] if hook in QUICK else pytest.mark.slow) for hook in HOOKS]
)
def test_without_a_hook_plain_numba_runs_no_stale_code(tiny, hook):
    for factor, right in (2, "100"), (30, "1500"):
        (tiny / "base.py").write_text(f"FACTOR = {factor}\n")
        done = python(RENAME + CALL, hook, folder=tiny.parent)
        assert done.stdout.split() == [right, "0"]
        assert done.stderr.count("plain numba") == 1
        assert hook in done.stderr


def mixed_models():
    """One for each of the engine's loops, through seams."""
    alone = mb.Model(mb.shapes.ellipsoid([(1, 0.8, 0.6), (1.1, 0.7, 0.6)], [0, 0.4], resolution=2))
    alone.add_species("A", 0.5, carried=True)
    alone.add_species("M", 0.1, surface=True)
    alone.add_particles("A", 300)
    alone.add_wall_reaction("A <-> M", 0.5, reverse_rate=2.0)
    return [alone, busy_model()]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:dt =")
def test_the_engine_gives_the_same_results_under_plain_numba(tmp_path):
    code = "import movbound_mesh as mb, test_jit as t; mb.sweep(t.mixed_models(), **t.RUN, output='.')"
    assert "plain numba" in python(RENAME + code, "_index_key", folder=tmp_path).stderr
    for index, model in enumerate(mixed_models()):
        assert_same(mb.load(tmp_path / f"{index}.h5"), model.run(**RUN))


def test_with_the_compiler_off_the_package_imports_and_a_run_says_why_it_cannot(tmp_path):
    code = (
        "import movbound_mesh as mb, movbound_mesh.cli, movbound_mesh.engine.simulation, runs\n"
        "try: runs.busy_model().run(**runs.RUN)\n"
        "except mb.InputError as error: print(error)"
    )
    assert "NUMBA_DISABLE_JIT" in python(code, folder=tmp_path, NUMBA_DISABLE_JIT="1").stdout
