"""The public interface as plain data. Run this at a release, to add what is new to the fixture:

python tests/released_interface.py > tests/fixtures/interface_VERSION.json
"""

import inspect
import json

import movbound_mesh as mb
from movbound_mesh.cli import main


def _parameters(function):
    return [
        f"{p.kind.name.lower()} {p.name}" + ("" if p.default is p.empty else f"={p.default!r}")
        for p in inspect.signature(function).parameters.values()
    ]


def interface():
    """Each public name with its parameters, and each command with its options."""
    found = {}
    things = {name: getattr(mb, name) for name in mb.__all__}
    for name, thing in list(things.items()):
        if inspect.isclass(thing) and not issubclass(thing, Exception):
            things |= {f"{name}.{m}": getattr(thing, m) for m in dir(thing) if not m.startswith("_")}
        elif inspect.ismodule(thing):
            members = inspect.getmembers(thing, inspect.isfunction)
            things |= {f"{name}.{m}": f for m, f in members if f.__module__ == thing.__name__ and m[0] != "_"}
    for name, thing in things.items():
        built_by_users = inspect.isclass(thing) and name not in ("Result", "MovingBoundary")
        has_signature = (inspect.isroutine(thing) and callable(thing)) or (
            built_by_users and not issubclass(thing, Exception)
        )
        found[name] = _parameters(thing) if has_signature else []
    for name, command in main.commands.items():
        found[f"movbound {name}"] = [
            f"{p.param_type_name} {flag}" + ("" if p.required else f"={_default(p)!r}")
            for p in command.params
            for flag in p.opts + p.secondary_opts
        ]
    return found


def _default(parameter):
    return str(parameter.to_info_dict()["default"] or "")


if __name__ == "__main__":
    print("{\n" + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in interface().items()) + "\n}")
