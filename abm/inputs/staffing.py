"""The costs of the manager, or of each of several, from their keys."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from abm.checks.limits import MAX_MAGNITUDE
from abm.checks.wording import shown
from abm.economy.arrays import Diagonal, column
from abm.economy.costs import ManagerCosts
from abm.economy.staff import Member, confined
from abm.economy.world import World, manager_costs
from abm.errors import InputError
from abm.inputs.faults import validated
from abm.inputs.managers import Post, of_manager
from abm.inputs.overrides import Tables, manager_key
from abm.inputs.per_node import Layer, PerNode, Values
from abm.inputs.settings import PER_NODE_KEYS, ManagerSettings, TrueManagerSettings

_BY_NODE = [key.removeprefix("manager.") for key in PER_NODE_KEYS if key.startswith("manager.")]


def costs_of(
    keys: ManagerSettings, per_node: PerNode, discount: float, pay_cap: float, prefix: str
) -> ManagerCosts:
    table = dict(keys)
    for name in _BY_NODE:
        table[name] = per_node.resolve(
            f"manager.{name}", ManagerSettings.model_fields[name].default
        )
    if table.get("discount") is None:
        table["discount"] = discount
    table["effort_cost"] = _positive_definite(table["effort_cost"], prefix)
    if keys.pay_floor > pay_cap:
        raise InputError(
            f"{prefix}manager.pay_floor = {keys.pay_floor:g} is above {prefix}"
            f"owner.pay_cap = {pay_cap:g}. Lower the floor or raise the cap."
        )
    return manager_costs(table)


def manager_settings(
    post: Post, tables: Tables, reality: Tables | None = None
) -> tuple[ManagerSettings, Layer]:
    """[manager] with a manager's own keys, and then with any of `reality`; and a layer of its own
    values by node."""
    prefix = f"{manager_key(post.name)}."
    own = {k.removeprefix("manager."): v for k, v in post.keys.items() if k.startswith("manager.")}
    keys = validated(ManagerSettings, tables.get("manager", {}) | own, prefix)
    layer = Layer(prefix, {f"manager.{k}": getattr(keys, k) for k in _BY_NODE if k in own}, {})
    if reality and "manager" in reality:
        true = tables.get("manager", {}) | own | reality["manager"]
        keys = validated(TrueManagerSettings, true, prefix)
    return keys, layer


def staffed(
    world: World,
    posts: Sequence[Post],
    settings: Sequence[tuple[ManagerSettings, Layer]],
    per_node: PerNode,
) -> World:
    """A manager's own values amend the shared ones, and those under [reality] amend both."""
    shared, *true = per_node.layers
    owner, staff = world.owner, []
    for post, (keys, own) in zip(posts, settings, strict=True):
        # Gaps in the shared values have been warned of.
        layered = replace(per_node, layers=(shared, own, *true), warnings=[])
        nodes = column(np.isin(np.arange(world.nodes), post.nodes))
        try:
            costs = costs_of(keys, layered, owner.discount, owner.pay_cap, "reality." * bool(true))
            _refuse_what_needs_one_manager(costs, nodes, per_node.names)
        except InputError as fault:
            raise InputError(of_manager(post.name, str(fault))) from None
        staff.append(Member(post.name, nodes, confined(costs, nodes)))
    in_utility = [not one.costs.counts_in_money for one in staff]
    if any(in_utility) and any(one.costs.nets_effort_from_pay for one in staff):
        raise InputError(
            'Managers with utility = "holmstrom-milgrom" cannot work beside one with "cara" or '
            '"crra": what they could gain together has no common unit. Give them one of the two.'
        )
    return world.with_staff(tuple(staff))


def _refuse_what_needs_one_manager(
    costs: ManagerCosts, nodes: Values, names: Sequence[str]
) -> None:
    if costs.hiding_cost is not None:
        raise InputError(
            "manager.hiding_cost does not work with several managers: no search lets one hide risk "
            "from the others. Remove it."
        )
    if not isinstance(costs.effort_cost, Diagonal):
        for own, other in np.argwhere(nodes * costs.effort_cost * (1 - nodes.T))[:1]:
            raise InputError(
                f"manager.effort_cost ties its node {shown(names[own])} to {shown(names[other])}, "
                "which another manages. Each bears the cost of its own effort, so set that entry "
                "to 0, or give both nodes to one manager."
            )


def _positive_definite(cost: Values, prefix: str) -> Values:
    if cost.ndim == 1:
        return cost
    given = f"{prefix}manager.effort_cost = {shown(cost[:7, :7].tolist())}"
    if np.abs(cost - cost.T).max() > 1e-12 * np.abs(cost).max():
        raise InputError(f"{given}: must be symmetric. Average it with its transpose.")
    symmetric: Values = (cost + cost.T) / 2
    diagonal = symmetric.diagonal()
    # Scaled to a unit diagonal, so that nodes in very different units do not look singular.
    if (
        diagonal.min() < 1 / MAX_MAGNITUDE
        or np.linalg.eigvalsh(symmetric / np.sqrt(np.outer(diagonal, diagonal)))[0] < 1e-12
    ):
        raise InputError(
            f"{given}: must be positive definite, so that all effort costs something. "
            "Raise its diagonal."
        )
    return symmetric
