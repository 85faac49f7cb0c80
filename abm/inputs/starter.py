"""A first scenario for a network file, with values that suit that network."""

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from abm.contracts.kinds import KINDS
from abm.errors import InputError
from abm.inputs.faults import validated
from abm.inputs.overrides import applied, dotted
from abm.inputs.scenario_file import inline_toml, with_full_paths
from abm.inputs.settings import KEYS_BY_SOURCE, PER_NODE_KEYS, Settings
from abm.inputs.topology import read_links
from abm.networks.links import normalized, weight_matrix
from abm.networks.spectrum import growth_exponent

_HEAVY_WEIGHT = 10.0
_PLAUSIBLE_GROWTH = math.log(100)

_COMMENTS = {
    "title": "",
    "horizon": "length of the contract, such as years",
    "discount": "rate per unit of time",
    "steps": "",
    "seed": "",
    "network.file": "a link source -> target carries risk from source to target",
    "network.nodes": "a name column, and per-node keys such as loss as columns",
    "network.direction": '"forward", "reverse" (call graphs) or "both"',
    "network.normalize": 'scales weights: "none", "max", "incoming" or "spectral"',
    "network.coupling": "risk passed along a link of weight 1, per unit of time",
    "network.growth": "rate at which a node's risk grows by itself",
    "network.inflow": "risk that arrives in a unit of time, whatever the state",
    "network.initial_risk": "",
    "noise.kind": 'or "proportional" to risk',
    "noise.volatility": "",
    "owner.loss": 'per unit of risk and time; by node: { "*" = 5.0, "a name" = 9.0 }',
    "manager.effort_cost": "effort E costs half of this times E squared",
    "manager.reservation": "what the manager could earn elsewhere",
    "contract.kind": ", ".join(f'"{name}"' for name in KINDS),
    "reality.manager.pay_floor": "what the contract's designer did not know",
}
_EXAMPLES = {"network.nodes": "assets.csv", "reality.manager.pay_floor": 0.0}


def suited_keys(path: Path, overrides: Mapping[str, Any], warnings: list[str]) -> dict[str, Any]:
    """The dotted keys that a bare network file stands for, given the user's own."""
    keys: dict[str, Any] = {"title": path.name, "network.file": str(path.absolute())}
    if any(overrides.get(f"network.{source}") is not None for source in KEYS_BY_SOURCE):
        return keys
    network = validated(Settings, applied(applied({}, keys), overrides)).network
    links = read_links(network, seed=0)
    direction = network.direction
    if links.course and links.course.is_sure and "network.direction" not in overrides:
        direction = keys["network.direction"] = links.course.direction
        warnings.append(
            f"{links.origin} {links.course.reason}, so risk was taken to run the other way: "
            f'network.direction = "{direction}".'
        )
    weights = weight_matrix(links, direction, [])
    if "network.normalize" not in overrides and (rule := _suited_scaling(weights)) != "none":
        keys["network.normalize"] = rule
        warnings.append(
            f"The links of {links.origin}, with weights up to {weights.data.max():g}, would swamp "
            f'the model, so they were scaled: network.normalize = "{rule}".'
        )
    return keys


def _suited_scaling(weights: Any) -> str:
    """The mildest rule under which spread alone keeps risk plausible, at the default coupling."""
    if not weights.nnz:
        return "none"
    for rule in ("none" if weights.data.max() <= _HEAVY_WEIGHT else "max", "max", "spectral"):
        try:
            scaled = normalized(weights, rule)
        except InputError:
            continue
        if growth_exponent(0.2 * scaled, 1.0, _PLAUSIBLE_GROWTH) <= _PLAUSIBLE_GROWTH:
            return rule
    return "incoming"


def starter_scenario(
    network_path: str | os.PathLike[str],
    overrides: Mapping[str, Any] | None = None,
    folder: str | os.PathLike[str] = ".",
) -> str:
    """A commented scenario file for a network, to be saved in `folder`."""
    changes = with_full_paths(dotted(overrides), Path.cwd())
    warnings: list[str] = []
    tables = applied(applied({}, suited_keys(Path(network_path), changes, warnings)), changes)
    settings = validated(Settings, tables)
    given = dotted(tables)
    for key in given:
        if key.removeprefix("reality.") in ("network.file", "network.nodes"):
            given[key] = _relative(given[key], Path(folder))

    sections: dict[str, list[str]] = {}
    for key in {**_COMMENTS, **given}:
        section, _, name = key.partition(".") if "." in key else ("", "", key)
        if given.get(key) is not None:
            line = f"{name} = {inline_toml(given[key])}"
        elif key in _EXAMPLES:
            line = f"# {name} = {inline_toml(_EXAMPLES[key])}"
        else:
            default = getattr(getattr(settings, section) if section else settings, name)
            if default is None:
                continue
            # Written out, these defaults would replace the columns of a node table.
            is_per_node = key in PER_NODE_KEYS
            line = f"{'# ' * is_per_node}{name} = {inline_toml(default)}"
        comment = _COMMENTS.get(key)
        sections.setdefault(section, []).append(f"{line:<28}  # {comment}" if comment else line)
    opening = [
        "The values are a starting point. Put in your own losses and costs before relying on it.",
        "A line that starts with # shows a default or an example; remove the # to change it.",
        *warnings,
    ]
    blocks = ["\n".join(f"# {' '.join(line.split())}" for line in opening)]
    for section, lines in sections.items():
        blocks.append("\n".join([f"[{section}]", *lines] if section else lines))
    return "\n\n".join(blocks) + "\n"


def _relative(path: str, folder: Path) -> str:
    file = Path(path).parent.resolve() / Path(path).name
    if file.is_relative_to(folder.resolve().parent):
        return Path(os.path.relpath(file, folder.resolve())).as_posix()
    return file.as_posix()
