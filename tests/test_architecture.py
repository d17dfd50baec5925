"""The layers, the size of folders, and the version of what a checkpoint holds."""

import ast
import hashlib
import re
from dataclasses import fields, is_dataclass
from enum import IntEnum
from importlib.util import resolve_name
from pathlib import Path

import pytest

import movbound_mesh
from movbound_mesh.engine import plan
from movbound_mesh.engine.state.particle import PARTICLE
from movbound_mesh.engine.state.workspace import POPULATION
from movbound_mesh.results import regions
from movbound_mesh.runs.checkpoint import VERSION

PACKAGE = Path(movbound_mesh.__file__).parent
LAYERS = [
    "mesh",
    "boundary",
    "results",
    "engine.plan",
    "engine.state",
    "engine.transport",
    "engine.chemistry",
    "engine.loops",
    "engine",
    "runs",
    "model",
    "fitting",
    "view",
    "cli",
]
# A new state needs a new line here, and with it a new `VERSION`. Lines of releases never change.
STATES = {
    1: "5931bc13238e1caa",
    2: "a17ad8ca3c3e15dd",
    3: "7970c25664f4aaae",
    4: "f11a36072ddc72d1",
    5: "ea2b10776c50f8ef",
}


def layer(module):
    """The modules at the top of the package come before all layers."""
    parts = module.split(".")[1:]
    names = [name for name in (".".join(parts[:2]), *parts[:1]) if name in LAYERS]
    assert names or not parts or not (PACKAGE / parts[0]).is_dir(), f"{module} is in no layer"
    return LAYERS.index(names[0]) if names else -1


def imports(path):
    """Each name imported from the package, and whether that waits for a call or a type checker."""
    home = ".".join(path.relative_to(PACKAGE.parent).parts[:-1])
    tree = ast.parse(path.read_text(encoding="utf-8"))
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            base = "." * node.level + (node.module or "") if isinstance(node, ast.ImportFrom) else ""
            for alias in node.names:
                name = f"{resolve_name(base, home)}.{alias.name}" if base else alias.name
                if name.startswith(PACKAGE.name):
                    yield name, node not in tree.body


def test_imports_obey_the_layers():
    wrong = []
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py", PACKAGE / "__main__.py"}:
        module = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        for name, on_call in imports(path):
            if layer(name) > layer(module) and not (on_call and LAYERS[layer(name)] == "view"):
                wrong.append(f"{module} imports {name}")
    assert not wrong


@pytest.mark.parametrize("marker", sorted(PACKAGE.rglob("__init__.py")), ids=lambda path: path.parent.name)
def test_a_folder_can_be_taken_in_at_a_glance(marker):
    assert len(list(marker.parent.glob("*.py"))) - 1 <= 16


def spelt(kind):
    """Without module paths, and without the details of arrays, which depend on NumPy's version."""
    return re.sub(r"\w+\.", "", re.sub(r"(numpy\S*?\.)?(ndarray|NDArray)\[.*", "array", str(kind)))


def test_a_change_of_state_has_a_new_checkpoint_version():
    homes = {plan.__name__: plan, regions.__name__: regions}
    parts = [
        p for name, home in homes.items() for p in vars(home).values() if getattr(p, "__module__", "") == name
    ]
    state = [
        sorted((p.__name__, [(f.name, spelt(f.type)) for f in fields(p)]) for p in parts if is_dataclass(p)),
        sorted((p.__name__, [(m.name, m.value) for m in p]) for p in parts if type(p) is type(IntEnum)),
        PARTICLE.descr,
        POPULATION.descr,
    ]
    digest = hashlib.sha256(repr(state).encode()).hexdigest()[:16]
    assert STATES.get(VERSION) == digest, f"raise VERSION in runs/checkpoint.py, and list {digest} under it"
