"""Programs written against a release keep working.

Each folder beside this file was written by the commit that names it. Never write one again.
"""

import json
from pathlib import Path

import pytest
from promises import surface

import abm
from abm.inputs.faults import is_known

RELEASES = [path.parent for path in sorted(Path(__file__).parent.glob("*/surface.json"))]
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def released(request):
    return json.loads((request.param / "surface.json").read_text())


def breaks(old, new):
    """The parameters for which some call that worked would now fail, or mean something else."""
    now = {parameter["name"]: (place, parameter) for place, parameter in enumerate(new)}
    for place, parameter in enumerate(old):
        new_place, kept = now.pop(parameter["name"], (None, None))
        if (
            kept is None
            or kept["kind"] not in (parameter["kind"], "POSITIONAL_OR_KEYWORD")
            or parameter["default"] not in (None, kept["default"])
            or (parameter["kind"] in POSITIONAL and place != new_place)
        ):
            yield parameter["name"]
    for name, (_, added) in now.items():
        if added["default"] is None and not added["kind"].startswith("VAR"):
            yield name


@pytest.mark.parametrize(
    ("changed", "broken"),
    [
        (lambda a, b=1, d=0, *, c=2, e=3: None, []),
        (lambda a, *, c=2: None, ["b"]),
        (lambda a, d=0, b=1, *, c=2: None, ["b"]),
        (lambda a, *, b=1, c=2: None, ["b"]),
        (lambda a, b=1, *, c=3: None, ["c"]),
        (lambda a, b=1, *, c=2, d: None, ["d"]),
    ],
)
def test_the_check_itself_tells_a_break_from_an_addition(changed, broken):
    old = surface.parameters(lambda a, b=1, *, c=2: None)
    assert list(breaks(old, surface.parameters(changed))) == broken


def test_names_members_and_arguments_stay(released):
    today = surface.names()
    for name, members in released["names"].items():
        assert members.keys() <= today[name].keys(), name
        for member, parameters in members.items():
            if parameters is not None:
                assert not list(breaks(parameters, today[name][member])), f"{name}.{member}"


def test_commands_and_flags_stay(released):
    today = surface.commands()
    for name, command in released["commands"].items():
        arguments, options = today[name]["arguments"], today[name]["options"]
        assert len(arguments) >= len(command["arguments"]), name
        assert sum(arguments) <= sum(command["arguments"]), name
        assert {flag: options.get(flag) for flag in command["options"]} == command["options"], name
        assert not any(options[flag]["required"] for flag in options.keys() - command["options"])


def test_scenario_keys_and_their_defaults_stay(released):
    assert [key for key in released["keys"] if not is_known(key)] == []
    assert released["defaults"].items() <= surface.defaults().items()


def test_the_errors_keep_their_bases():
    assert issubclass(abm.InputError, ValueError) and issubclass(abm.ReplayError, RuntimeError)


def test_the_models_documented_attributes_stay():
    model = abm.ContractModel(abm.load("one-node"))
    parts = ("principal", "manager", "nodes", "datacollector", "accepted", "outcome", "running")
    assert [part for part in parts if not hasattr(model, part)] == []
