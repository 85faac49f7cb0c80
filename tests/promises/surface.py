"""The public surface, as plain data. To record a release's, from a checkout of it:

python tests/promises/surface.py > tests/promises/COMMIT/surface.json
"""

import dataclasses
import inspect
import json
import tomllib

import typer

import abm
from abm.cli import app


def parameters(function):
    return [
        {
            "name": parameter.name,
            "kind": parameter.kind.name,
            "default": None if parameter.default is parameter.empty else repr(parameter.default),
        }
        for parameter in inspect.signature(function).parameters.values()
    ]


def members(cls):
    """What riskpact itself defines on a class: parameters for a method, and None for a value."""
    own = [base for base in cls.__mro__ if base.__module__.startswith("abm.")]
    names = {name for base in own for name in [*vars(base), *inspect.get_annotations(base)]}
    found = {}
    for name in sorted(name for name in names if not name.startswith("_")):
        member = getattr(cls, name, None)
        found[name] = parameters(member) if callable(member) else None
    if dataclasses.is_dataclass(cls) or hasattr(cls, "_fields") or "__init__" in vars(cls):
        is_protocol = getattr(cls, "_is_protocol", False)
        found["()"] = None if is_protocol else parameters(cls)
    return found


def names():
    public = {name: getattr(abm, name) for name in abm.__all__}
    return {
        name: members(value) if inspect.isclass(value) else {"()": parameters(value)}
        for name, value in public.items()
    }


def commands():
    """Each command's arguments in order, and whether each option is required or takes a value."""
    return {
        name: {
            "arguments": [p.required for p in command.params if p.param_type_name == "argument"],
            "options": {
                flag: {"required": p.required, "is_flag": p.is_flag}
                for p in command.params
                if p.param_type_name == "option"
                for flag in p.opts
            },
        }
        for name, command in typer.main.get_command(app).commands.items()
    }


def defaults():
    """Every scenario key that has a default, with it, as text so that inf survives JSON."""
    tables = tomllib.loads(abm.Scenario({"network": {"links": [["a", "b"]]}}).to_toml())
    return {
        f"{table}.{key}".lstrip("."): repr(value)
        for name, part in tables.items()
        for table, keys in [(name, part) if isinstance(part, dict) else ("", {name: part})]
        for key, value in keys.items()
    }


def keys():
    from abm.inputs.faults import _scenario_keys

    return sorted(_scenario_keys())


if __name__ == "__main__":
    found = {"names": names(), "commands": commands(), "defaults": defaults(), "keys": keys()}
    print(json.dumps(found))
