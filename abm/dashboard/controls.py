"""What the dashboard lets a user move, and the scenario that results."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, urlencode

import numpy as np
from scipy.sparse import diags_array

from abm.agents.manager import overrides
from abm.contracts.kinds import KINDS, stated_kinds
from abm.economy.arrays import Array, Diagonal, same
from abm.economy.sparse import off_diagonal
from abm.errors import InputError
from abm.inputs.overrides import manager_key
from abm.inputs.scenario import Scenario, contract_keys_of, for_every_manager, kind_name
from abm.inputs.topology import read_topology

COMPLY, SHIRK, BEST = POLICIES = ("comply", "shirk", "best found")
OWN = "your own"
_INCENTIVE = "contract.incentive_scale"


@dataclass(frozen=True, eq=False)
class Own:
    """A user's class of model, and policy or class of manager."""

    model: Any = None
    policy: Any = None

    @property
    def is_plain(self) -> bool:
        return self.model is None and self.policy is None

    @property
    def policies(self) -> tuple[str, ...]:
        """A manager that decides for itself would ignore another policy."""
        classes = getattr(getattr(self.model, "func", self.model), "manager_class", 0)
        own = classes.values() if isinstance(classes, Mapping) else [classes]
        if any(overrides(one, "decide") for one in own):
            return OWN, COMPLY
        return POLICIES if self.policy is None else (OWN, *POLICIES)


PLAIN = Own()


class Choices(NamedTuple):
    """Each number multiplies the scenario's own values, which may differ from node to node."""

    kind: str
    incentive: float = 1.0
    links: float = 1.0
    volatility: float = 1.0
    loss: float = 1.0
    effort_cost: float = 1.0


SLIDERS = {
    "incentive": ("Incentive ×", 0.0, 2.0),
    "links": ("Link strength ×", 0.0, 3.0),
    "volatility": ("Volatility ×", 0.0, 5.0),
    "loss": ("Loss ×", 0.1, 3.0),
    "effort_cost": ("Effort cost ×", 0.1, 3.0),
}


def controls(base: Scenario, own: Own = PLAIN) -> dict[str, dict[str, Any]]:
    """The lists to choose from, by argument of `LiveGame`."""
    stated = [stated_kinds(keys) for keys in contract_keys_of(base)]
    kinds = [kind for kind in stated[0] if all(kind in others for others in stated)]
    return {
        "policy": {"label": "Manager's policy", "values": [*own.policies]},
        "kind": {"label": "Contract", "values": [*dict.fromkeys([*kinds, kind_name(base)])]},
    }


def from_query(base: Scenario, own: Own, query: str) -> tuple[dict[str, Any], list[str]]:
    """Each control's value as the page's address has it, and the parts that none can take."""
    values = {"policy": own.policies[0], **Choices(kind_name(base))._asdict()}
    lists, refused = controls(base, own), []
    for name, text in parse_qsl(query, keep_blank_values=True):
        if name in lists and text in lists[name]["values"]:
            values[name] = text
        elif name in SLIDERS and _is_a_stop(text, *SLIDERS[name][1:]):
            values[name] = float(text)
        else:
            refused.append(f"{name}={text}")
    return values, refused


def as_query(base: Scenario, own: Own, values: Mapping[str, Any]) -> str:
    usual = from_query(base, own, "")[0]
    written = {k: v if isinstance(v, str) else round(v, 1) for k, v in values.items()}
    return urlencode({name: value for name, value in written.items() if value != usual[name]})


def _is_a_stop(text: str, low: float, high: float) -> bool:
    """A slider moves in tenths, and would round any other number by itself."""
    return bool(re.fullmatch(r"[0-9](\.[0-9])?", text)) and low <= float(text) <= high


def effective(base: Scenario, kind: str, **factors: float) -> Choices:
    """Without the factors that would change nothing."""
    idle = idle_sliders(base, kind)
    return Choices(kind, **{name: size for name, size in factors.items() if name not in idle})


def idle_sliders(base: Scenario, kind: str) -> set[str]:
    return {*_leave_the_world(base), *["incentive"] * (not _incentives(base, kind))}


@lru_cache(maxsize=16)
def _leave_the_world(base: Scenario) -> tuple[str, ...]:
    def is_idle(name: str) -> bool:
        try:
            halved = chosen_scenario(base, Choices(kind_name(base), **{name: 0.5}))
        except InputError:
            return False
        return same(halved.believed, base.believed) and same(halved.actual, base.actual)

    return tuple(name for name in SLIDERS if name != "incentive" and is_idle(name))


def _incentives(base: Scenario, kind: str) -> dict[str, float]:
    """By key, the scales that a factor would move under that kind of contract."""
    names = [manager_key(name, _INCENTIVE) for name in base.managers] or [_INCENTIVE]
    return {
        name: keys.incentive_scale
        for name, keys in zip(names, contract_keys_of(base), strict=True)
        if KINDS.get(kind, KINDS[keys.kind]).is_solved_for and keys.incentive_scale
    }


def in_words(choices: Choices) -> str:
    """The factors that are not 1."""
    factors = {label: getattr(choices, name) for name, (label, *_) in SLIDERS.items()}
    return ", ".join(f"{label.lower()} {size:g}" for label, size in factors.items() if size != 1)


@lru_cache(maxsize=16)
def chosen_scenario(base: Scenario, choices: Choices) -> Scenario:
    """Only what the designer believes is changed: values under [reality] stay as written."""
    settings, world = base.settings, base.believed
    if choices == Choices(kind_name(base)):
        return base
    changes: dict[str, Any] = {"contract.kind": choices.kind} if choices.kind in KINDS else {}
    scaled = [
        ("noise.volatility", choices.volatility, world.noise.volatility),
        ("manager.effort_cost", choices.effort_cost, world.manager.effort_cost),
        ("owner.loss", choices.loss, Diagonal(world.owner.loss)),
    ]
    if not np.array_equal(world.owner.terminal_loss, world.owner.loss) or (
        settings.owner.terminal_loss is not None
    ):
        scaled.append(("owner.terminal_loss", choices.loss, Diagonal(world.owner.terminal_loss)))
    for key, factor, matrix in scaled:
        if factor != 1:
            changes[key] = _setting(base, factor, matrix)
    if choices.links != 1:
        changes.update(_links(base, choices.links))
    changes = for_every_manager(base, changes)
    if choices.incentive != 1:
        scales = _incentives(base, choices.kind)
        changes |= {key: choices.incentive * scale for key, scale in scales.items()}
    return base.set(changes)


def _setting(base: Scenario, factor: float, matrix: Array) -> Any:
    if not isinstance(matrix, Diagonal):
        return (factor * matrix).tolist()
    # By name, since a list would draw a warning about the order of the nodes.
    return dict(zip(base.names, (factor * matrix.entries[:, 0]).tolist(), strict=True))


def _links(base: Scenario, factor: float) -> dict[str, Any]:
    network = base.settings.network
    if network.matrix is None:
        return {"network.coupling": factor * network.coupling}
    matrix = read_topology(network.model_copy(update={"cut": None}), base.settings.seed, []).matrix
    cells = (diags_array(matrix.diagonal()) + factor * off_diagonal(matrix)).tocoo()
    rows, columns = (cells.row + 1).tolist(), (cells.col + 1).tolist()
    entries = [list(entry) for entry in zip(rows, columns, cells.data.tolist(), strict=True)]
    kept = {
        "network.undirected": network.undirected,
        "network.cut": network.cut if factor else None,
    }
    return {"network.matrix": {"size": matrix.shape[0], "entries": entries}, **kept}
