"""Fitting the dynamics to a history of readings or findings."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from abm.checks.limits import MAX_FITTED_NODES, check_limit
from abm.checks.wording import shown, some
from abm.economy.arrays import Array
from abm.engine import progress
from abm.engine.statistics import Estimate
from abm.errors import InputError
from abm.experiments import frames
from abm.experiments.call import Call
from abm.experiments.fitting.fixed import (
    by_single_nodes,
    check_can_be_fixed,
    fixed_by,
    keys_of,
    net_of_effort,
)
from abm.experiments.fitting.links import READING_KEYS, links_for
from abm.experiments.fitting.money import Amounts
from abm.experiments.fitting.scenario_writer import Known, Written, write_scenario
from abm.experiments.fitting.warnings import doubts_about
from abm.experiments.text.fit import fit_blocks
from abm.experiments.text.readable import Block, Readable
from abm.fitting.estimation import LEAST_ALONE, LEAST_POOL
from abm.fitting.fitted import Fitted
from abm.histories.findings import Findings
from abm.histories.history import History
from abm.histories.reading import read_history
from abm.inputs.faults import check_known, validated
from abm.inputs.overrides import applied, dotted
from abm.inputs.scenario import Scenario
from abm.inputs.scenario_file import with_full_paths
from abm.inputs.settings import EPIDEMIC_KEYS, KEYS_BY_SOURCE, Settings

_BY_NODE = ("growth", "inflow", "volatility", "incident_rate", "incident_size")
_LEAST_POOLED = 3


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Readable):
    """The dynamics that a history shows. From `fit`.

    Estimates are of risk as it moved, and so net of past effort, whatever the history's shape.

    Attributes:
        scenario: It starts from the latest readings, has the values before effort where that is
            known, and holds joint draws for `stress`.
        nodes, observations, time_unit: How many nodes; the times at which anything was read; and
            the unit of the rates.
        coupling: An estimate, or None without links.
        growth, inflow, volatility: Estimates by node.
        incident_rate, incident_size: The same, of only the nodes that show incidents.
        past_effort: By node, if it is known.
        forecast_skill, forecast_skill_without_links: The share of squared error that is saved over
            a forecast of no change. None if the history is too short to hold some of it out.
        warnings: What to know before relying on the figures.

    Example:
        >>> import numpy as np, pandas as pd
        >>> readings = 10 + np.random.default_rng(0).normal(size=60)
        >>> history = pd.DataFrame({"time": np.arange(60) / 52, "db": readings})
        >>> abm.fit(history).scenario.names
        ('db',)
    """

    scenario: Scenario
    nodes: int
    observations: int
    time_unit: str | None
    coupling: Estimate | None
    growth: dict[str, Estimate]
    inflow: dict[str, Estimate]
    volatility: dict[str, Estimate]
    incident_rate: dict[str, Estimate]
    incident_size: dict[str, Estimate]
    past_effort: dict[str, float] | None
    forecast_skill: float | None
    forecast_skill_without_links: float | None
    warnings: tuple[str, ...]
    _history: History
    _fitted: Fitted
    _onward: Written
    _call: Call

    @property
    def latest(self) -> dict[str, float]:
        """Each node's last reading."""
        return dict(zip(self._history.names, self._latest.tolist(), strict=True))

    @property
    def fixed(self) -> list[str]:
        """The keys that the user fixed, at one node or more."""
        return keys_of(self._fitted.fixed)

    @property
    def to_supply(self) -> list[str]:
        """The keys of `scenario` that are placeholders, since no history can show them."""
        return self._onward.draft.to_supply()

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain data, with the keys of the command's --json."""
        keys = (
            f"nodes observations time_unit coupling {' '.join(_BY_NODE)} latest past_effort "
            "forecast_skill forecast_skill_without_links to_supply fixed warnings"
        )
        return frames.figures_of(self, keys)

    def to_frame(self) -> pd.DataFrame:
        """A row for each node."""
        history, nothing = self._history, Estimate(0.0, np.nan, np.nan)
        columns = {
            "node": history.names,
            "readings": np.isfinite(history.values).sum(axis=0),
            "latest": self._latest,
            "pooled": self._fitted.estimated.is_pooled,
        }
        for key in _BY_NODE:
            found = [getattr(self, key).get(node, nothing) for node in history.names]
            for part, end in (("mean", ""), ("low", "_low"), ("high", "_high")):
                columns[key + end] = [getattr(one, part) for one in found]
        if self.past_effort is not None:
            columns["past_effort"] = list(self.past_effort.values())
        return pd.DataFrame(columns)

    def timeline(self) -> pd.DataFrame:
        """A row for each reading: what the fit `expected` from the earlier ones, its band, and the
        `residual` in standard deviations. Held-out readings also have a `forecast`."""
        history, fitted = self._history, self._fitted
        mean, deviation = fitted.bands
        margin = ndtri(0.5 + fitted.confidence / 2) * deviation
        tables = {
            "reading": history.values,
            "expected": mean,
            "low": mean - margin,
            "high": mean + margin,
            "residual": (history.values - mean) / deviation,
        }
        for name, one in (("forecast", fitted), ("forecast_without_links", fitted.without_links)):
            tables[name] = np.full_like(mean, np.nan)
            if held := one.held_out:
                tables[name][held.first_row :] = held.forecasts
        rows, nodes = np.nonzero(np.isfinite(history.values))
        labels = {
            "time": history.calendar.for_a_frame(history.stamps[rows]),
            "node": np.array(history.names, dtype=object)[nodes],
        }
        return pd.DataFrame(labels | {name: table[rows, nodes] for name, table in tables.items()})

    def draws(self) -> pd.DataFrame:
        """Joint draws of the scenario's fitted values, with a column for each key."""
        return self._onward.draws.copy()

    @property
    def _latest(self) -> Array:
        return self._history.latest()[1]

    def _blocks(self) -> list[Block]:
        return fit_blocks(self.to_dict(), self._history, self._fitted, self._onward.rates)


def fit(
    history: Any,
    network: Any = None,
    *,
    node: str | None = None,
    time_unit: str | None = None,
    yearly_loss: Amounts = None,
    spend: Amounts = None,
    past_effort: Amounts = None,
    pool: bool | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Fit:
    """Estimate growth, inflow, volatility and coupling from a history.

    Args:
        history: A file or a DataFrame, of readings or of findings.
        network: Anything that `Scenario` takes. Only its links are used.
        node: The column that names the nodes.
        time_unit: That of the rates, such as "year" or "month".
        yearly_loss, spend, past_effort: What risk costs, what is spent on it, and the risk that is
            removed. Each is by the year, as a total or a mapping by node.
        pool: Whether nodes share what they show of growth. By default those with few readings do.
        overrides: Dotted keys. Those of [history] and [network] say how to read the files, and the
            rest go into the scenario. A value of the dynamics among them is fixed, and the others
            are estimated given it.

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
    warnings: list[str] = []
    progress.report("Reading the history")
    read = read_history(history, settings.history, warnings)
    past = _long_enough(
        read.history(warnings) if isinstance(read, Findings) else read, pool, warnings
    )
    links = None
    if network is not None:
        reading = {key: value for key, value in given.items() if key in READING_KEYS}
        links = links_for(past, network, reading, warnings)

    progress.report("Fitting", 0.1)
    confidence = settings.audit.confidence
    fitted = Fitted.of(past.times, past.values, links, pool, confidence, settings.seed)
    fixed = fixed_by(changes, past)
    fitted = fitted.given(net_of_effort(fixed, past, past_effort, spend))
    check_can_be_fixed(fitted, past.names)
    if fitted.sample.fits_coupling and not fitted.can_tell_coupling:
        warnings.append(
            "Coupling cannot be told from growth: linked nodes move too much alike, or have too "
            "few readings. Each node was fitted by itself, and the scenario has no links."
        )
        fitted, links = fitted.without_links, None
        check_can_be_fixed(fitted, past.names)
    rates = fitted.rates
    if not all(np.isfinite(values).all() for values in rates):
        raise InputError(
            f"No finite estimates fit {past.origin}. Fit a steadier stretch with history.since, "
            "or fit without links."
        )
    progress.report("Forecasting held-out readings", 0.6)
    skills = [one.held_out and one.held_out.skill for one in (fitted, fitted.without_links)]
    known = Known(yearly_loss, spend, past_effort)
    warnings += doubts_about(past, links, fitted)
    written = write_scenario(past, fitted, fixed, known, settings.history, changes, warnings)

    def by_node(key: str) -> dict[str, Estimate]:
        found = zip(past.names, _estimates(getattr(rates, key), confidence), strict=True)
        is_shown = (rates.incident_rate[0] * rates.incident_size[0] > 0) | ("incident" not in key)
        return dict(compress(found, is_shown))

    call = Call().with_file(history, "history").with_file(network, "network", "--network")
    for name, value in known._asdict().items():
        call = call.with_amounts(f"--{name.replace('_', '-')}", value)
    effort, has_coupling = written.past_effort, fitted.sample.links is not None
    return Fit(
        scenario=written.scenario,
        nodes=len(past.names),
        observations=len(past.stamps),
        time_unit=past.calendar.unit,
        coupling=_estimates(rates.coupling[:, None], confidence)[0] if has_coupling else None,
        **{key: by_node(key) for key in _BY_NODE},
        past_effort=None if effort is None else dict(zip(past.names, effort.tolist(), strict=True)),
        forecast_skill=skills[0],
        forecast_skill_without_links=skills[1],
        warnings=tuple(dict.fromkeys([*warnings, *written.scenario.warnings])),
        _history=past,
        _fitted=fitted,
        _onward=written,
        _call=call.with_words(*["--pool" if pool else "--no-pool"] * (pool is not None)).with_keys(
            given
        ),
    )


def _sorted_out(given: dict[str, Any], has_network: bool) -> tuple[Settings, dict[str, Any]]:
    """The settings that the fit itself needs, and the changes to make in its scenario."""
    for key, value in given.items():
        check_known(key, value)
        if key in EPIDEMIC_KEYS or (key == "network.dynamics" and value != "linear"):
            raise InputError(
                f"{key} = {shown(value)}: only linear dynamics can be fitted. Leave it out, and "
                "change the scenario afterwards."
            )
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


def _estimates(values: Array, confidence: float) -> list[Estimate]:
    """Quantiles of the draws. They are shifted against the bias, and may have to reach back to
    the estimate in row 0."""
    low, high = np.quantile(values[1:], [0.5 - confidence / 2, 0.5 + confidence / 2], axis=0)
    ends = (values[0], np.minimum(low, values[0]), np.maximum(high, values[0]))
    return [Estimate(*row) for row in (np.transpose(ends) + 0.0).tolist()]
