"""Fitting the dynamics to a history of readings or findings."""

import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from abm.checks.limits import MAX_FITTED_NODES, check_limit
from abm.checks.wording import counted, shown, some, suggestion
from abm.engine import progress
from abm.errors import InputError
from abm.experiments.call import Call
from abm.experiments.fitting.backlog import backlog_model
from abm.experiments.fitting.check import HELD_OUT, Check, check_of
from abm.experiments.fitting.fixed import by_single_nodes
from abm.experiments.fitting.linear import linear_model
from abm.experiments.fitting.links import READING_KEYS, links_for
from abm.experiments.fitting.money import Amounts
from abm.experiments.fitting.outbreak import outbreak_model
from abm.experiments.fitting.request import Known, Model, Request
from abm.experiments.fitting.result import Fit
from abm.experiments.fitting.scenario_writer import finish
from abm.fitting.estimation import LEAST_ALONE, LEAST_POOL
from abm.histories.findings import Findings
from abm.histories.history import History
from abm.histories.reading import read_history
from abm.inputs.faults import check_known, validated
from abm.inputs.overrides import applied, dotted
from abm.inputs.scenario_file import inline_toml, with_full_paths
from abm.inputs.settings import DEADLINE, KEYS_BY_SOURCE, Settings
from abm.inputs.values import node_names

_LEAST_POOLED = 3
_TRY_AN_EPIDEMIC = (
    "These are findings, and a linear backlog can go below zero. For one that behaves as a real "
    "one does, and for deadlines, fit with --set network.dynamics=epidemic."
)


def fit(
    history: Any,
    network: Any = None,
    *,
    node: str | Sequence[str] | None = None,
    time_unit: str | None = None,
    yearly_loss: Amounts = None,
    spend: Amounts = None,
    past_effort: Amounts = None,
    pool: bool | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Fit:
    """Estimate how risk arrives, grows, spreads and is removed, from a history.

    Args:
        history: A file or a DataFrame, of readings or of findings.
        network: Anything that `Scenario` takes. Only its links are used.
        node: The column that names the nodes. For findings, several are crossed.
        time_unit: That of the rates, such as "year" or "month".
        yearly_loss, spend, past_effort: What risk costs, what is spent on it, and the risk that is
            removed. Each is by the year, as a total or a mapping by node.
        pool: Whether nodes share what they show of growth. By default those with few readings do.
        overrides: Dotted keys. Those of [history] and [network] say how to read the files, and the
            rest go into the scenario. A value of the dynamics among them is fixed, and the others
            are estimated given it. "network.dynamics" chooses the model.

    Returns:
        A `Fit`, with intervals and a scenario to go on with.

    Example:
        >>> import numpy as np, pandas as pd
        >>> readings = 10 + np.random.default_rng(0).normal(size=60)
        >>> history = pd.DataFrame({"time": np.arange(60) / 52, "db": readings})
        >>> abm.fit(history).growth["db"].high < 0
        True
    """
    if pool not in (None, True, False):
        raise InputError(f"pool = {shown(pool)}: must be True, False or None.")
    flags = {"history.node": node, "history.time_unit": time_unit}
    given = dotted(overrides) | {key: value for key, value in flags.items() if value is not None}
    settings, changes = _sorted_out(given, has_network=network is not None)
    request, warnings = (
        Request(settings, changes, Known(yearly_loss, spend, past_effort), pool),
        list[str](),
    )
    if _is_epidemic(request) and pool is not None:
        raise InputError(
            "pool is for linear dynamics. An epidemic's nodes share only the coupling."
        )
    progress.report("Reading the history")
    has_deadlines = any(f"{key}.".startswith(f"{DEADLINE}.") for key in changes)
    read = read_history(
        history, settings.history, warnings, (), has_deadlines or "network.nodes" in changes
    )
    if (named := changes.pop("network.names", None)) is not None:
        read = _of_the_named(read, named, warnings)
    past = _long_enough(
        read.history(warnings) if isinstance(read, Findings) else read, pool, warnings
    )
    if network is not None:
        reading = {key: value for key, value in given.items() if key in READING_KEYS}
        request = replace(
            request, names=past.names, links=links_for(past, network, reading, warnings)
        )

    progress.report("Fitting", 0.1)
    model = _model_of(read, past, request, warnings, in_full=True)
    progress.report("Trying the model on held-out time", 0.6)
    check, is_of_findings = _checked(read, past, model, request), isinstance(read, Findings)
    doubts = [*(check.doubts(is_of_findings) if check else ()), *model.doubts, *_dismissals(read)]
    finish(model, settings.history, doubts)
    scenario = model.draft.scenario(model.draws)
    warnings += [*doubts, *scenario._recipe.warnings, *scenario._worlds.warnings]
    warnings += [_TRY_AN_EPIDEMIC] * (is_of_findings and not _is_epidemic(request))

    call = Call().with_file(history, "history").with_file(network, "network", "--network")
    for name, value in request.known._asdict().items():
        call = call.with_amounts(f"--{name.replace('_', '-')}", value)
    call = call.with_words(*["--pool" if pool else "--no-pool"] * (pool is not None))
    return Fit._of(model, scenario, check, warnings, call.with_keys(given))


def _is_epidemic(request: Request) -> bool:
    return request.changes.get("network.dynamics") == "epidemic"


def _model_of(
    read: History | Findings, past: History, request: Request, warnings: list[str], in_full: bool
) -> Model:
    if not _is_epidemic(request):
        return linear_model(past, request, warnings, in_full)
    if isinstance(read, Findings):
        return backlog_model(replace(read, last=past.stamps[-1]), past.stamps, request, warnings)
    return outbreak_model(past, request, warnings)


def _checked(
    read: History | Findings, past: History, model: Model, request: Request
) -> Check | None:
    """None if the first part of the history cannot be fitted."""
    rows = np.searchsorted(past.times, (1 - HELD_OUT) * past.times[-1], "right")
    try:
        first = _long_enough(past.first(int(rows)), request.pool, [])
        earlier = _model_of(read, first, request, [], in_full=False)
    except InputError:
        return None
    return check_of(model.history, earlier, request.settings.seed)


def _dismissals(read: History | Findings) -> Iterator[str]:
    if isinstance(read, Findings) and read.dismissed:
        answer = f"history.statuses={inline_toml(dict.fromkeys(read.dismissed, 'left out'))}"
        yield (
            f"{counted(sum(read.dismissed.values()), 'finding')} closed as "
            f"{some([*read.dismissed])}, and each counts as effort, as if it had been fixed. If no "
            f"work went into them, fit with --set {shlex.quote(answer)}."
        )


def _of_the_named(read: History | Findings, given: Any, warnings: list[str]) -> History | Findings:
    """Only the nodes that network.names lists."""
    try:
        named = node_names(given)
    except ValueError as rule:
        raise InputError(f"network.names = {shown(given)}: {rule}.") from None
    place = {name: at for at, name in enumerate(read.names)}
    for name in [name for name in named if name not in place] if named else [""]:
        raise InputError(
            f"network.names has {shown(name)}, which is no node of {read.origin}. "
            f"{suggestion(name, read.names)}"
        )
    if others := sorted(place.keys() - {*named}):
        warnings.append(f"Left out {some(others)}, which network.names lacks.")
    return read.of_nodes(np.array([place[name] for name in named]))


def _sorted_out(given: dict[str, Any], has_network: bool) -> tuple[Settings, dict[str, Any]]:
    """The settings that the fit itself needs, and the changes to make in its scenario."""
    for key, value in given.items():
        check_known(key, value)
        if key.partition(".")[0] in ("managers", "split"):
            raise InputError(
                f"{key}: fit writes a scenario for one manager. Leave it out, and add the managers "
                "to that scenario afterwards."
            )
        if key.removeprefix("network.") in KEYS_BY_SOURCE or (
            key in READING_KEYS and not has_network
        ):
            remedy = "Give the links with --network."
            if key.endswith(("encoding", "decimal", "delimiter", "sheet")):
                remedy = f"For the history, set {key.replace('network', 'history')}."
            raise InputError(f"{key} has no effect on this fit. {remedy}")
    own = {k: v for k, v in given.items() if k.partition(".")[0] in ("history", "audit", "seed")}
    settings = validated(Settings, applied({"network": {"links": []}}, own))
    rest = {k: v for k, v in given.items() if k not in READING_KEYS and k[:8] != "history."}
    return settings, with_full_paths(by_single_nodes(rest), Path.cwd())


def _long_enough(history: History, pool: bool | None, warnings: list[str]) -> History:
    """Without the nodes that have too few readings to fit."""
    check_limit(f"Nodes in {history.origin}", len(history.names), MAX_FITTED_NODES, "Group them.")
    counts = np.isfinite(history.values).sum(axis=0)
    can_pool = pool is not False and np.count_nonzero(counts >= LEAST_ALONE) >= LEAST_POOL
    least = _LEAST_POOLED if can_pool else LEAST_ALONE
    if counts.max() < least:
        raise InputError(
            f"No node of {history.origin} has more than {counts.max()} readings, and a fit needs "
            f"{least}. It was read as {history.read_as}. Give a longer history."
        )
    if short := [history.names[node] for node in np.flatnonzero(counts < least)]:
        warnings.append(f"Left out {some(short)}, with fewer than {least} readings.")
    return history.of_nodes(np.flatnonzero(counts >= least))
