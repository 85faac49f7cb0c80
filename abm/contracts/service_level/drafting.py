"""From a service level's keys to its rules, with the checks that need the nodes' names."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from abm.checks.ranges import OTHER_NODES, PerNodeValue
from abm.checks.wording import counted, shown, some, suggestion
from abm.contracts.rules import Rule
from abm.contracts.service_level.clause import COUNTS, Amount, Clause, Tier
from abm.contracts.service_level.keys import (
    ClauseKeys,
    ServiceLevelKeys,
    Written,
    clause_key,
    share_in,
)
from abm.contracts.service_level.rules import ServiceLevel
from abm.economy.arrays import Array, column
from abm.economy.deadlines import called, overdue_places, without_overdue
from abm.economy.world import World
from abm.errors import InputError


def drafted(world: World, rule: Rule, names: Sequence[str], keys: ServiceLevelKeys) -> ServiceLevel:
    """With a fee of 0 if none is stated."""
    rows = {"pay": True, "credits": keys.credit_cap != math.inf, "failures": keys.dismiss_after}
    return ServiceLevel(
        world,
        rule,
        keys.fee or 0.0,
        clauses=tuple(clause_of(name, clause, names) for name, clause in keys.clauses.items()),
        reviews=float(keys.reviews),
        review_cap=amount_of(keys.review_cap),
        credit_cap=amount_of(keys.credit_cap),
        dismiss_after=float(keys.dismiss_after or math.inf),
        rows=tuple(row for row, is_needed in rows.items() if is_needed),
        caps_reviews=keys.review_cap != math.inf,
    )


def amount_of(written: Written) -> Amount:
    return (
        Amount(0.0, share_in(written) or 0.0) if isinstance(written, str) else Amount(written, 0.0)
    )


def clause_of(name: str, keys: ClauseKeys, names: Sequence[str]) -> Clause:
    own, place = _named(name, keys, names), {node: index for index, node in enumerate(names)}
    nodes = np.array([place[node] for node in own])

    def by_series(key: str, value: PerNodeValue | None) -> Array:
        return column(
            _by_node(clause_key(name, key), value, own) if keys.measure == "each" else value
        )

    overdue = np.array([overdue_places(names).get(node, -1) for node in nodes.tolist()])
    limit = by_series("limit", keys.limit)
    final_limit = limit if keys.final_limit is None else by_series("final_limit", keys.final_limit)
    tiers = [Tier(by_series("tiers", level), amount_of(credit)) for level, credit in keys.tiers]
    tiers.sort(key=lambda tier: tier.limit.sum())
    _check_rising(name, [np.maximum(limit, final_limit), *(tier.limit for tier in tiers)])
    if keys.of == "late":
        _check_shares(name, np.array([limit, final_limit, *(tier.limit for tier in tiers)]))
    rows = {
        "excess": keys.reading == "mean",
        **dict.fromkeys(COUNTS, keys.of == "late"),
        "failed": keys.repeat != 1,
        "charged": keys.cap != math.inf,
        "latest": keys.earn_back,
        "passes": keys.earn_back,
        "strikes": any(amount_of(keys.bonus)),
    }
    clause = Clause(
        name=name,
        of=keys.of,
        measure=keys.measure,
        rows=tuple(row for row, is_needed in rows.items() if is_needed),
        in_a_row=keys.in_a_row,
        nodes=nodes,
        overdue=overdue if overdue.max() >= 0 else None,
        covers=None,
        limit=limit,
        final_limit=final_limit,
        credit=amount_of(keys.credit),
        tiers=tuple(tiers),
        per_unit=amount_of(keys.per_unit),
        repeat=keys.repeat,
        earn_back=float(keys.earn_back or math.inf),
        cap=amount_of(keys.cap),
        bonus=amount_of(keys.bonus),
        strikes=float(keys.strikes),
    )
    if keys.measure != "loss":
        return clause
    return replace(clause, covers=column(np.isin(np.arange(len(names)), clause.stocks)))


def narrowed(
    name: str, keys: ClauseKeys, own: Sequence[str], names: Sequence[str]
) -> ClauseKeys | None:
    """On a manager's `own` nodes among those that it names; None if there are none. A list of
    limits is for all that it names, or for just those."""
    named, is_own = _named(name, keys, names), set(own)
    is_shared = (is_own & {*named}).__contains__
    nodes = tuple(filter(is_shared, own if keys.nodes is None else named))

    def on_own(key: str, value: PerNodeValue | None) -> PerNodeValue | None:
        if value is None or isinstance(value, float):
            return value
        if isinstance(value, tuple) and len(value) == len(nodes):
            return dict(zip(nodes, value, strict=True))
        if isinstance(value, dict):
            value = dict.fromkeys(set(named) - is_own, 0.0) | value
        limits = zip(named, _by_node(clause_key(name, key), value, named).tolist(), strict=True)
        return {node: limit for node, limit in limits if node in is_own}

    if not nodes:
        return None
    limits = {key: on_own(key, getattr(keys, key)) for key in ("limit", "final_limit")}
    tiers = tuple((on_own("tiers", limit), credit) for limit, credit in keys.tiers)
    return keys.model_copy(update={"nodes": nodes, "tiers": tiers, **limits})


def _named(name: str, keys: ClauseKeys, names: Sequence[str]) -> Sequence[str]:
    nodes, dated = without_overdue(names), [names[node] for node in overdue_places(names)]
    known, named = set(nodes), list[str]()
    for given in keys.nodes or ():
        if not (found := [given] if given in known else called(given, nodes)):
            hint = 'Name its node, with of = "overdue".' if given in names else ""
            raise InputError(
                f"{clause_key(name, 'nodes')} names {shown(given)}, which is not a node. "
                f"{hint or suggestion(given, nodes)}"
            )
        named += found
    if keys.of != "risk" and ((lacking := sorted({*named} - {*dated})) or not dated):
        raise InputError(
            f'{clause_key(name, "of")} = "{keys.of}" needs a deadline'
            f"{f' at {some(lacking)}' * bool(lacking)}. Set network.deadline, such as "
            '"15 days", with network.dynamics = "epidemic".'
        )
    return [*dict.fromkeys(named)] or (nodes if keys.of == "risk" else dated)


def _check_shares(name: str, limits: Array) -> None:
    for limit in limits[(limits < 0) | (limits > 1)][:1]:
        raise InputError(
            f'{clause_key(name)} has a limit of {limit:g}, but of = "late" is a share from 0 to 1. '
            "For 95% fixed in time, write limit = 0.05."
        )


def _by_node(key: str, value: PerNodeValue | None, nodes: Sequence[str]) -> Array:
    """A limit has no default, so each of the clause's nodes must get one."""
    if isinstance(value, tuple) and len(value) != len(nodes):
        raise InputError(
            f"{key} has {counted(len(value), 'value')} for the clause's "
            f"{counted(len(nodes), 'node')}. Give one number, one for each, or a table by name."
        )
    if not isinstance(value, dict):
        return np.broadcast_to(np.array(value, dtype=float), len(nodes))
    if strangers := sorted(value.keys() - {*nodes, OTHER_NODES}):
        raise InputError(
            f"{key} names {shown(strangers[0])}, which is not one of the clause's nodes. "
            f"{suggestion(strangers[0], nodes)}"
        )
    others = _by_node(key, value.get(OTHER_NODES, math.nan), nodes)
    limits = np.array([value.get(node, other) for node, other in zip(nodes, others, strict=True)])
    if missing := [nodes[gap] for gap in np.flatnonzero(np.isnan(limits)).tolist()]:
        raise InputError(
            f'{key} has no value for {some(missing)}. Add them, give "*" for all other nodes, or '
            "list only the measured nodes in the clause's nodes."
        )
    return limits


def _check_rising(name: str, limits: list[Array]) -> None:
    for lower, higher in pairwise(limits):
        if (clash := np.flatnonzero(higher <= lower)).size:
            raise InputError(
                f"{clause_key(name, 'tiers')} has a limit of {higher[clash[0], 0]:g}, which is not "
                f"above {lower[clash[0], 0]:g}. Each tier must lie above limit, above final_limit "
                "and apart from the other tiers."
            )
