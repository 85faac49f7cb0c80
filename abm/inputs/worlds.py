"""From checked settings to the believed world and the true one."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from scipy import sparse

from abm.checks.limits import MAX_NODE_STEPS, check_limit
from abm.checks.wording import figure, shown
from abm.contracts.kinds import KINDS, ContractSettings, stated_kinds
from abm.economy.costs import ManagerCosts
from abm.economy.deadlines import Stocks
from abm.economy.dynamics import Clock
from abm.economy.world import World, build_world
from abm.errors import InputError
from abm.inputs.deadlines import on_stocks, unit_of, with_overdue
from abm.inputs.dynamics import law_of
from abm.inputs.faults import validated
from abm.inputs.managers import Post, contract_keys, overridden, posts_of
from abm.inputs.node_table import amended
from abm.inputs.overflow import check_growth
from abm.inputs.overrides import Tables, applied
from abm.inputs.per_node import Layer, PerNode, Values
from abm.inputs.settings import (
    DEADLINE,
    EPIDEMIC_KEYS,
    PER_NODE_KEYS,
    OwnerSettings,
    Settings,
    TrueSettings,
)
from abm.inputs.staffing import costs_of, manager_settings, staffed
from abm.inputs.target import Target, target_of
from abm.inputs.topology import Topology, read_topology

_KEYS_THAT_KEEP_LINKS = {
    "network.initial_risk",
    "network.growth",
    "network.inflow",
    "network.coupling",
    "network.dynamics",
    *EPIDEMIC_KEYS,
}
_USUAL_LOSS = (0.02, 200.0)
"""Beyond these, the default cost of effort makes the best effort next to none, or absurd."""


@dataclass(frozen=True, eq=False)
class Worlds:
    names: tuple[str, ...]
    believed: World
    actual: World
    target: Target | None
    direction: str
    warnings: tuple[str, ...]
    columns: Mapping[str, str]
    """What was read as a link's source, target and weight."""
    has_node_values: bool
    settings: Settings
    """With the keys of any sole manager under [managers] in their place."""
    posts: tuple[Post, ...]
    contracts: tuple[ContractSettings, ...]
    """The keys of each of several managers."""
    today: Values | None
    """The effort that is made now, by node."""


def reality_keys(settings: Settings) -> dict[str, Any]:
    return {
        f"{section}.{key}": value
        for section, table in settings.reality.items()
        for key, value in table.items()
    }


def build_worlds(settings: Settings, tables: Tables) -> Worlds:
    warnings: list[str] = []
    truth = _true_settings(settings, tables) if settings.reality else None
    topology = read_topology(settings.network, settings.seed, warnings)
    names = with_overdue(settings, topology, warnings)
    posts = posts_of(settings, topology, names, warnings)
    warnings += overridden(posts, tables, names)
    several = posts if len(posts) > 1 else []
    own = [manager_settings(post, tables) for post in posts]
    contracts = [contract_keys(post, tables, names, warnings) for post in several]
    if len(posts) == 1:
        settings = validated(Settings, tables := posts[0].amended(tables))
        truth = _true_settings(settings, tables) if truth else None
    if posts:
        try:
            settings.fit_steps_to(contracts or [settings.contract])
        except InputError as fault:
            raise InputError(f"{fault}.") from None
    check_limit(
        f"steps = {settings.steps} times {len(names):,} nodes",
        settings.steps * len(names),
        MAX_NODE_STEPS,
        "Use fewer steps.",
    )
    given = {key: _value(settings, key) for key in PER_NODE_KEYS if _is_set(settings, key)}
    per_node = PerNode(
        names,
        (Layer("", given, topology.values),),
        order_is_implied=settings.network.source == "file",
        warnings=warnings,
    )
    actual = believed = _world(settings, settings, topology, per_node)
    true_values = per_node
    if truth:
        actual, true_values = _true_world(settings, truth, topology, per_node)
    if several:
        believed = staffed(believed, posts, own, per_node)
        own = [manager_settings(post, tables, settings.reality) for post in posts]
        actual = staffed(actual, posts, own, true_values) if truth else believed
    target = target_of(settings, per_node, believed)
    for kind in () if several else stated_kinds(settings.contract):
        warnings += KINDS[kind].check(settings.contract, names, per_node.order_is_implied)
    stated = {*given, *topology.values, *(key for post in posts for key in post.keys)}
    warnings += _money_in_two_units(settings, stated, believed)
    today = _effort_today(settings, per_node)
    unique = tuple(dict.fromkeys(warnings))
    return Worlds(
        names,
        believed,
        actual,
        target,
        topology.direction,
        unique,
        topology.columns,
        bool(topology.values),
        settings,
        tuple(posts),
        tuple(contracts),
        today,
    )


def _effort_today(settings: Settings, per_node: PerNode) -> Values | None:
    if settings.today is None:
        return None
    layer = Layer("", {"today.effort": settings.today.effort}, {})
    return replace(per_node, layers=(layer,)).resolve("today.effort", 0.0)


def _money_in_two_units(settings: Settings, given: set[str], world: World) -> list[str]:
    loss, (least, most) = max(world.owner.loss.max(), world.owner.terminal_loss.max()), _USUAL_LOSS
    if "manager.effort_cost" in given or loss == 0 or least < loss < most:
        return []
    defaults = f"manager.effort_cost is still its default of {settings.manager.effort_cost:g}"
    if not _is_set(settings, "manager.reservation"):
        defaults += f", and manager.reservation its default of {settings.manager.reservation:g}"
    return [
        f"Losses reach {figure(loss)} a unit of risk, but {defaults}, which suits losses near "
        f"{OwnerSettings().loss:g}. Give all money in one unit."
    ]


def _value(settings: Settings | TrueSettings, key: str) -> Any:
    section, name = key.split(".")
    return getattr(getattr(settings, section), name)


def _is_set(settings: Settings, key: str) -> bool:
    section, name = key.split(".")
    return name in getattr(settings, section).model_fields_set


def _true_settings(settings: Settings, tables: Tables) -> TrueSettings:
    changes = reality_keys(settings)
    network = settings.network
    if (law := changes.get("network.dynamics", network.dynamics)) != network.dynamics:
        raise InputError(
            f"reality.network.dynamics = {shown(law)}: must be {shown(network.dynamics)}, as in "
            "[network], since effort is an amount under one law and a share under the other. "
            "Change the true capacity, recovery or links instead."
        )
    if DEADLINE in changes:
        raise InputError(
            f"reality.{DEADLINE}: a deadline is agreed, and so known to all. Change {DEADLINE}."
        )
    if changes.get("network.generator", network.generator) != network.generator:
        changes.setdefault("network.args", None)
    elif isinstance(changes.get("network.args"), dict):
        changes["network.args"] = {**network.args, **changes["network.args"]}
    shared = {name: tables[name] for name in TrueSettings.model_fields if name in tables}
    return validated(TrueSettings, applied(shared, changes), "reality.")


def _true_world(
    settings: Settings, truth: TrueSettings, believed: Topology, per_node: PerNode
) -> tuple[World, PerNode]:
    changed = reality_keys(settings).keys()
    topology = believed
    if any(key.startswith("network.") for key in changed - _KEYS_THAT_KEEP_LINKS):
        network = truth.network
        if "network.names" not in changed and network.matrix is not None:
            rows = network.matrix
            size = rows["size"] if isinstance(rows, dict) else len(rows)
            names = believed.names if size == len(believed.names) else None
            network = network.model_copy(update={"names": names})
        elif "network.names" not in changed and network.links is not None:
            network = network.model_copy(update={"names": believed.names})
        is_cut_as_believed = "network.cut" not in changed and believed.cut is not None
        if is_cut_as_believed:
            # The true network may lack such a link, which is no slip.
            network = network.model_copy(update={"cut": None})
        try:
            topology = read_topology(network, settings.seed, per_node.warnings)
        except InputError as fault:
            raise InputError(f"Under [reality]: {fault}") from None
        topology = topology.in_order(believed.names)
        true, known = (one.table.managers if one.table else {} for one in (topology, believed))
        if "network.nodes" in changed and true and true != known:
            per_node.warnings.append(
                "reality.network.nodes: left out the column 'manager', since who manages what is "
                "known to all."
            )
        if is_cut_as_believed:
            whole, topology = topology, topology.without(believed.cut)
            if topology.matrix.nnz == whole.matrix.nnz:
                per_node.warnings.append(
                    "network.cut removes no link of the true network. If some are cut there, "
                    "name them in reality.network.cut."
                )
    given = {key: _value(truth, key) for key in PER_NODE_KEYS if key in changed}
    # What the true network only repeats must not undo a key that replaced it.
    own = {
        k: column
        for k, column in topology.attributes.items()
        if column != believed.attributes.get(k)
    }
    table = topology.table.columns if topology.table and "network.nodes" in changed else {}
    layer = Layer("reality.", given, amended(own, table))
    if layer.columns.get(DEADLINE, agreed := believed.values.get(DEADLINE)) != agreed:
        per_node.warnings.append(f"Left out the true nodes' deadlines, since {DEADLINE} is agreed.")
    per_node = replace(per_node, layers=(*per_node.layers, layer))
    return _world(settings, truth, topology, per_node), per_node


def _world(
    settings: Settings, parts: Settings | TrueSettings, topology: Topology, per_node: PerNode
) -> World:
    prefix = per_node.layers[-1].prefix
    tables = {name: dict(getattr(parts, name)) for name in TrueSettings.model_fields}
    for key in PER_NODE_KEYS:
        section, name = key.split(".")
        if section in tables.keys() - {"manager"} and key != DEADLINE:
            default = type(getattr(parts, section)).model_fields[name].default
            fallback = tables["owner"]["loss"] if name == "terminal_loss" else default
            tables[section][name] = per_node.resolve(key, fallback)
    manager = costs_of(parts.manager, per_node, settings.discount, parts.owner.pay_cap, prefix)
    network, noise = tables["network"], tables["noise"]
    rate, size = noise["incident_rate"], noise["incident_size"]
    if (rate.any() or size.any()) and not (rate * size).any():
        per_node.warnings.append(
            f"[{prefix}noise] has no incidents: they need both incident_rate and incident_size."
        )

    from_matrix = parts.network.source == "matrix"
    spread = topology.matrix
    if isinstance(names := per_node.names, Stocks):
        _refuse_hiding(manager, prefix)
        links = spread if from_matrix else network["coupling"] * spread
        spread = on_stocks(links, network["growth"] * (not from_matrix), names)
    elif not from_matrix:
        spread = sparse.csr_array(
            sparse.diags_array(network["growth"]) + network["coupling"] * spread
        )
    if spread is not topology.matrix:
        spread.eliminate_zeros()
    spread.sort_indices()
    clock = Clock(float(settings.horizon), int(settings.steps), unit_of(settings, topology))
    world = build_world(
        clock=clock,
        discount=settings.discount,
        network=law_of(tables, spread, clock, names, prefix, per_node.warnings),
        noise=noise,
        owner=tables["owner"],
        manager=manager,
    )
    check_growth(world, from_matrix, prefix, per_node.warnings)
    return world


def _refuse_hiding(manager: ManagerCosts, prefix: str) -> None:
    if manager.hiding_cost is not None:
        raise InputError(
            f"{prefix}manager.hiding_cost does not work with {DEADLINE}: the model does not say "
            "when a hidden finding falls due. Remove one."
        )
