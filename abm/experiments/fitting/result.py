"""A fit as users hold it."""

from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from abm.economy.deadlines import without_overdue
from abm.engine.statistics import Estimate
from abm.experiments import frames
from abm.experiments.call import Call
from abm.experiments.fitting.check import Check, readings_of, totalled
from abm.experiments.fitting.request import Model
from abm.experiments.fitting.text import fit_blocks
from abm.experiments.text.readable import Block, Readable, as_text
from abm.fitting.fitted import Fitted
from abm.histories.history import History
from abm.inputs.scenario import Scenario

_BY_NODE = ("growth", "inflow", "volatility", "incident_rate", "incident_size")
_OF_EPIDEMICS = ("arrivals", "closing_rate", "late_share", "recovery", "capacity")

ByNode = dict[str, Estimate]


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Readable):
    """The dynamics that a history shows. From `fit`.

    Linear estimates are of risk as it moved, and so net of past effort, whatever the history's
    shape. An epidemic's are those of the scenario.

    Attributes:
        scenario: It starts from the latest readings, has the values before effort where that is
            known, and holds joint draws for `stress`.
        nodes, observations, time_unit: How many nodes; the times at which anything was read; and
            the unit of the rates.
        coupling: An estimate, or None without links.
        growth, inflow, volatility: Estimates by node.
        incident_rate, incident_size: The same, of only the nodes that show incidents or bursts.
        arrivals, closing_rate, late_share: The same, for an epidemic that was fitted to findings.
        recovery, capacity: The same, for one that was fitted to readings.
        past_effort: By node, if it is known. In an epidemic it is a share in a unit of time.
        forecast_skill, forecast_skill_without_links: The share of squared error that is saved over
            a forecast of no change. None in an epidemic, or if the history is too short.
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
    growth: ByNode
    inflow: ByNode
    volatility: ByNode
    incident_rate: ByNode
    incident_size: ByNode
    past_effort: dict[str, float] | None
    forecast_skill: float | None
    forecast_skill_without_links: float | None
    warnings: tuple[str, ...]
    _history: History
    _fitted: Fitted | None
    _onward: Model
    _call: Call
    _: KW_ONLY
    arrivals: ByNode = field(default_factory=dict)
    closing_rate: ByNode = field(default_factory=dict)
    late_share: ByNode = field(default_factory=dict)
    recovery: ByNode = field(default_factory=dict)
    capacity: ByNode = field(default_factory=dict)
    _check: Check | None = None

    @classmethod
    def _of(
        cls, model: Model, scenario: Scenario, check: Check | None, warnings: list[str], call: Call
    ) -> "Fit":
        history, effort = model.history, model.effort
        figures: dict[str, Any] = {name: {} for name in _BY_NODE}
        figures |= dict.fromkeys(("coupling", "forecast_skill", "forecast_skill_without_links"))
        return cls(
            scenario=scenario,
            nodes=len(without_overdue(history.names)),
            observations=len(history.stamps),
            time_unit=history.calendar.unit,
            **figures | model.figures,
            past_effort=None
            if effort is None
            else dict(zip(history.names, effort.tolist(), strict=True)),
            warnings=tuple(dict.fromkeys(warnings)),
            _history=history,
            _fitted=model.linear,
            _onward=model,
            _call=call,
            _check=check,
        )

    @property
    def latest(self) -> dict[str, float]:
        """Each node's last reading. With a deadline, its overdue findings are counted apart."""
        history = self._history
        return dict(zip(history.names, history.latest()[1].tolist(), strict=True))

    @property
    def coverage(self) -> float | None:
        """The share of held-out readings inside the scenario's 90% bands. None if the history is
        too short to hold some of it out."""
        return self._check.coverage if self._check else None

    @property
    def coverage_by_node(self) -> dict[str, float]:
        """The same for each node, and for its overdue findings."""
        return self._check.by_series if self._check else {}

    @property
    def fixed(self) -> list[str]:
        """The keys that the user fixed, at one node or more."""
        return [*self._onward.fixed]

    @property
    def to_supply(self) -> list[str]:
        """The keys of `scenario` that are placeholders, since no history can show them."""
        return self._onward.draft.to_supply()

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain data, with the keys of the command's --json."""
        keys = (
            f"nodes observations time_unit coupling {' '.join(_BY_NODE + _OF_EPIDEMICS)} latest "
            "past_effort forecast_skill forecast_skill_without_links coverage coverage_by_node "
            "to_supply fixed warnings"
        )
        return frames.figures_of(self, keys)

    def to_frame(self) -> pd.DataFrame:
        """A row for each node, and for each stock of overdue findings."""
        history, linear = self._history, self._fitted
        columns = {
            "node": history.names,
            "readings": np.isfinite(history.values).sum(axis=0),
            "latest": history.latest()[1],
            "pooled": linear.estimated.is_pooled if linear else False,
        }
        for key in (*_BY_NODE, *(key for key in _OF_EPIDEMICS if getattr(self, key))):
            nothing = Estimate(0.0 if key in _BY_NODE else np.nan, np.nan, np.nan)
            found = [getattr(self, key).get(node, nothing) for node in history.names]
            for part, end in (("mean", ""), ("low", "_low"), ("high", "_high")):
                columns[key + end] = [getattr(one, part) for one in found]
        if self.past_effort is not None:
            columns["past_effort"] = list(self.past_effort.values())
        return pd.DataFrame(columns)

    def timeline(self) -> pd.DataFrame:
        """A row for each reading. Linear dynamics add what the fit `expected` from the earlier
        ones, its band, the `residual` in standard deviations, and any held-out `forecast`."""
        history, fitted = self._history, self._fitted
        if fitted is None:
            return readings_of(replace(history, values=totalled(history.values, history.names)), {})
        mean, deviation = fitted.bands
        margin = ndtri(0.5 + fitted.confidence / 2) * deviation
        tables = {
            "expected": mean,
            "low": mean - margin,
            "high": mean + margin,
            "residual": (history.values - mean) / deviation,
        }
        for name, one in (("forecast", fitted), ("forecast_without_links", fitted.without_links)):
            tables[name] = np.full_like(mean, np.nan)
            if held := one.held_out:
                tables[name][held.first_row :] = held.forecasts
        return readings_of(history, tables)

    def held_out(self) -> pd.DataFrame:
        """A row for each reading of the last quarter, with the `low`, `median` and `high` of the
        scenario that the time before gives, played at past effort."""
        columns = ["time", "node", "reading", "low", "median", "high"]
        return self._check.to_frame() if self._check else pd.DataFrame(columns=columns)

    def draws(self) -> pd.DataFrame:
        """Joint draws of the scenario's fitted values, with a column for each key."""
        return self._onward.draws.copy()

    def __repr__(self) -> str:
        return as_text(self._blocks())

    def _blocks(self) -> list[Block]:
        confidence = self.scenario.settings.audit.confidence
        return fit_blocks(self.to_dict(), self._onward, self._check, confidence)
