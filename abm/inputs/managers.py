"""Who manages which nodes, and on what keys: [managers], [split], and the node table's column."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from abm.checks.limits import MAX_MANAGERS, check_limit
from abm.checks.ranges import OTHER_NODES, is_matrix
from abm.checks.wording import clean_name, counted, look_of, shown, some, suggestion
from abm.contracts.fixed_fee import FixedFeeKind
from abm.contracts.kinds import KINDS, ContractSettings, stated_kinds
from abm.contracts.service_level.drafting import narrowed
from abm.economy.arrays import Array
from abm.economy.deadlines import homes_of, overdue_places
from abm.economy.sparse import off_diagonal
from abm.errors import InputError
from abm.inputs import values
from abm.inputs.faults import validated
from abm.inputs.overrides import Tables, applied, dotted, manager_key, node_key
from abm.inputs.settings import PER_NODE_KEYS, ManagerSettings, Settings
from abm.inputs.topology import Topology
from abm.networks import partition

_TARGETS = ("target_effort", "target_risk", "schedule")


class Post(NamedTuple):
    name: str
    nodes: Array
    """Their places, in the order that the manager's own lists follow."""
    keys: dict[str, Any]
    """Its own, spelled as those of [manager] and [contract], with values for the whole network."""

    def amended(self, tables: Tables) -> Tables:
        """As if it were the only manager."""
        by_node = {key: one for key, one in self.keys.items() if key in PER_NODE_KEYS}
        changes = {key: one for key, one in self.keys.items() if key not in by_node}
        for key, value in by_node.items():
            is_whole = not isinstance(value, dict) or OTHER_NODES in value
            changes |= {key: value} if is_whole else {node_key(key, n): value[n] for n in value}
        return applied(tables, changes)


def posts_of(
    settings: Settings, topology: Topology, names: Sequence[str], warnings: list[str]
) -> list[Post]:
    """None for a scenario that names no manager. `names` include any overdue stocks."""
    table, overdue = topology.table, overdue_places(names)
    column = table.managers if table else {}
    assigned: dict[str, Sequence[int]] = {}
    if settings.split:
        assigned = _split(settings, topology)
    elif settings.managers:
        assigned = _named(settings.managers, column, topology.names, warnings)
    check_limit("Managers", len(assigned), MAX_MANAGERS, "Group some of them.")
    if table and column and (settings.split or not settings.managers):
        why = (
            "[split] divides the nodes" if settings.split else "counts only beside [managers.NAME]"
        )
        warnings.append(f"{table.origin}: left out the column 'manager', which {why}.")
    posts = []
    for name, nodes in assigned.items():
        own = {key: one for key, one in settings.managers.get(name, {}).items() if key != "nodes"}
        if not isinstance(contract := own.pop("contract", {}), dict):
            raise InputError(
                f"{manager_key(name, 'contract')} = {shown(contract)}: must be a table. Name its "
                "kind as contract.kind."
            )
        keys = dotted({"contract": contract})
        for key, value in own.items():
            keys[f"manager.{key}"] = _for_all_nodes(name, key, value, nodes, names)
        stocks = [*nodes, *(overdue[node] for node in nodes if node in overdue)]
        posts.append(Post(name, np.array(stocks), keys))
    return posts


def overridden(posts: Sequence[Post], tables: Tables, names: Sequence[str]) -> Iterator[str]:
    """Of shared keys that no manager takes. A default is let pass, since `to_toml` writes all."""

    nodes = [names[home] for home in homes_of(names)]

    def replaces(post: Post, key: str, value: Any) -> bool:
        own = post.keys.get(key, value)
        if isinstance(own, dict) and OTHER_NODES not in own:
            return own != value and {*map(clean_name, own)} >= {nodes[at] for at in post.nodes}
        return bool(own != value)

    sections = {"manager": ManagerSettings.model_fields, "contract": ContractSettings.model_fields}
    for section, fields in sections.items():
        for key, value in dotted({section: tables.get(section, {})}).items() if posts else ():
            field = fields.get(key.partition(".")[2])
            if value != getattr(field, "default", None) and all(
                replaces(post, key, value) for post in posts
            ):
                own = manager_key(posts[0].name, key.removeprefix("manager."))
                yield f"{key} has no effect, since every manager has its own, such as {own}."


def _split(settings: Settings, topology: Topology) -> dict[str, Sequence[int]]:
    assert settings.split
    count, nodes = settings.split.managers, len(topology.names)
    if count > nodes:
        raise InputError(
            f"split.managers = {count:,}, but the network has {counted(nodes, 'node')}. Each "
            "manager needs one."
        )
    if settings.split.by == "random":
        parts = partition.at_random(nodes, count, settings.seed)
    else:
        parts = partition.by_community(off_diagonal(topology.matrix), count)
    assigned = {str(number): part.tolist() for number, part in enumerate(parts, 1)}
    for name, table in settings.managers.items():
        if name not in assigned or "nodes" in table:
            raise InputError(
                f"[split] and [{manager_key(name)}] each say who manages what. Keep one: "
                "--set managers= or --set split= removes the other. Beside [split], a table "
                f"[managers.1] to [managers.{count}] may give a manager's other keys."
            )
    return assigned


def _named(
    tables: Tables, column: dict[str, str], names: Sequence[str], warnings: list[str]
) -> dict[str, Sequence[int]]:
    place = {name: index for index, name in enumerate(names)}
    assigned: dict[str, list[int]] = {name: [] for name in tables}
    by_look = {look_of(clean_name(name)): name for name in tables}
    if len(by_look) < len(tables) or "" in by_look:
        raise InputError(f"[managers] has {some([*tables])}. Give each a name of its own.")
    whose: dict[str, str] = {}
    claims = [(node, name) for name in tables for node in _listed(name, tables[name], names)]
    for node, written in column.items():
        claims.append((node, by_look.setdefault(look_of(written), written)))
    for node, name in claims:
        if node not in whose:
            assigned.setdefault(name, []).append(place[node])
        if whose.setdefault(node, name) != name:
            raise InputError(
                f"Node {shown(node)} has two managers, {shown(whose[node])} and {shown(name)}"
                f"{', by the node table' * (node in column)}. Give it to one."
            )
    if [*assigned.values()] == [[]]:
        return dict.fromkeys(tables, range(len(names)))
    if left := [name for name in names if name not in whose]:
        raise InputError(
            f"No manager has {some(left)}. List each node in one manager's nodes, or name its "
            "manager in the node table's column 'manager'."
        )
    for name in (name for name, nodes in assigned.items() if not nodes):
        raise InputError(
            f"[{manager_key(name)}] has no nodes. List some, or remove the table. The other "
            f"managers are {some([other for other in assigned if other != name])}."
        )
    if added := [name for name in assigned if name not in tables]:
        warnings.append(
            f"The node table names the managers {some(added)}, who have no table in [managers], "
            "and so take every key from [manager] and [contract]."
        )
    return {**assigned}


def _listed(name: str, table: Tables, names: Sequence[str]) -> tuple[str, ...]:
    if (given := table.get("nodes")) is None:
        return ()
    key, known = manager_key(name, "nodes"), set(names)
    try:
        listed = values.node_names(given if isinstance(given, list) else [given])
    except ValueError as rule:
        raise InputError(f"{key} = {shown(given)}: {rule}.") from None
    for node in (node for node in listed if node not in known):
        raise InputError(
            f"{key} names {shown(node)}, which is not a node. {suggestion(node, names)}"
        )
    return listed


def _for_all_nodes(
    name: str, key: str, value: Any, nodes: Sequence[int], names: Sequence[str]
) -> Any:
    """A manager's list or matrix is for its own nodes."""
    own, where = [names[node] for node in nodes], manager_key(name, key)
    if f"manager.{key}" not in PER_NODE_KEYS or not isinstance(value, list | dict):
        return value
    if isinstance(value, dict):
        by_name = dict(value)
        if isinstance(by_name.get(OTHER_NODES), list):
            by_name = _for_all_nodes(name, key, by_name.pop(OTHER_NODES), nodes, names) | by_name
        stocks = {one for one, home in zip(names, homes_of(names), strict=True) if home in nodes}
        for node in sorted({*map(clean_name, by_name)} - {*stocks, OTHER_NODES}):
            raise InputError(
                f"{where} names {shown(node)}, which is not one of that manager's nodes. "
                f"{suggestion(node, own)}"
            )
        return by_name
    if (rows := value if is_matrix(value) else []) and key != "effort_cost":
        return value
    if any(not isinstance(one, list) or len(one) != len(own) for one in (value, *rows)):
        raise InputError(
            f"{where} = {shown(value)} does not fit that manager's {counted(len(own), 'node')}. "
            "Give one number, one for each of them, or a table by node name."
        )
    if not rows:
        return dict(zip(own, value, strict=True))
    matrix = np.eye(len(names), dtype=object)
    matrix[np.ix_(nodes, nodes)] = rows
    return matrix.tolist()


def contract_keys(
    post: Post, tables: Tables, names: Sequence[str], warnings: list[str]
) -> ContractSettings:
    """Those of one of several managers, with each clause on its own nodes."""
    given = post.amended(tables).get("contract", {})
    keys = validated(ContractSettings, given, f"{manager_key(post.name, 'contract')}.")
    for key in (key for key in _TARGETS if f"contract.{key}" in post.keys):
        raise InputError(
            f"{manager_key(post.name, f'contract.{key}')}: a target is met by all managers "
            f"together. Give it as contract.{key}, with a value for each node."
        )
    if keys.max_flow:
        raise InputError(
            "contract.max_flow does not work with several managers, whose accounts have no flow "
            "pay. Remove it."
        )
    own, stated = [names[node] for node in post.nodes], dict(keys)["clauses"]
    try:
        clauses = {name: narrowed(name, one, own, names) for name, one in stated.items()}
        keys = keys.model_copy(update={"clauses": {n: one for n, one in clauses.items() if one}})
        notes = [*_idle_clauses(post, [name for name in clauses if not clauses[name]])]
        if stated and not any(clauses.values()) and KINDS[keys.kind].is_reviewed:
            keys = keys.model_copy(update={"kind": FixedFeeKind.name})
            notes.append("No clause covers any of its nodes, so it has a fixed fee.")
        for kind in stated_kinds(keys):
            KINDS[kind].check(keys, names, False)
    except InputError as fault:
        raise InputError(of_manager(post.name, str(fault))) from None
    warnings += [of_manager(post.name, note) for note in notes]
    return keys


def _idle_clauses(post: Post, unused: Sequence[str]) -> Iterator[str]:
    for name in unused:
        if any(key.startswith(f"contract.clauses.{name}.") for key in post.keys):
            yield f"Clause {shown(name)} names none of its nodes, and so has no effect."


def of_manager(name: str, note: str) -> str:
    return f"Manager {shown(name)}: {note}"


def by_manager(notes: Mapping[str, Sequence[str]]) -> tuple[str, ...]:
    """Each with its manager's name, unless it is of all."""
    return tuple(
        dict.fromkeys(
            note if all(note in own for own in notes.values()) else of_manager(name, note)
            for name, own in notes.items()
            for note in own
        )
    )
