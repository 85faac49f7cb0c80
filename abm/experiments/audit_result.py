"""An audit's result as users hold it: the findings, with their tables."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from abm.contracts.conduct import Series
from abm.engine.probes import Means, Totals
from abm.engine.simulator import Simulator
from abm.experiments import frames
from abm.experiments.findings import Findings
from abm.experiments.text.audit import audit_blocks
from abm.experiments.text.readable import Block, Readable
from abm.search import explain
from abm.search.effort_by_risk import Paces, paces_of

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Audit(Findings, Readable):
    """Whether a contract holds, and if not, how it is beaten. From `audit`.

    Attributes:
        scenario, contract: What was audited.
        verdict: "broken" if the gain is clearly above the tolerance, "holds" if no doubt is left
            that it is below, and else "inconclusive".
        assurance: What `gain_bound` rests on: "proved" or "sampled"; or "search" if there is none.
        gain, owner_damage, paths: Estimates for the best deviation found, and the paths they took.
        gain_bound, bound_method, bound_error: An upper bound on any policy's gain, its method, and
            the margin for sampling that it includes. If they are None, `why_no_bound` says why.
        tolerance: The gain that counts as none.
        participates: Whether the manager would sign.
        effort_gap: How far from the suggestion a search that starts from no effort ends, as a share
            of it.
        best_deviation: The family of the best deviation, or "none" if its mean gain is within the
            tolerance.
        policy: The manager's best response: that deviation, or else compliance.
        deviations: The best of each family.
        owner_cost, hidden_risk: Estimates at the best response.
        explanation, searched: In words, what the manager does, and what was tried.
        repair: A command that designs for what broke the contract.
        deterrents: The least inspections and penalties that are known to make hiding worthless.
            None unless hiding helps to break the contract.
        service: For a contract with reviews, what the manager does under it.
        warnings: What to know before relying on the figures.

    Example:
        >>> weak = abm.load("one-node", {"steps": 4, "contract.incentive_scale": 0.5})
        >>> found = abm.audit(weak)
        >>> found.verdict, found.assurance, found.best_deviation
        ('broken', 'proved', 'scale effort')
    """

    _totals: Totals
    _means: Means
    _has_own_contract: bool
    _paces: Paces | None = field(default=None, kw_only=True)
    """None where the best response is a plan, which has nothing to tell of them."""

    @property
    def is_safe(self) -> bool:
        """Whether it holds. With several managers, also that no coalition and no other equilibrium
        is found, or left in doubt, that harms the owner."""
        return self.verdict == "holds"

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain data, with the keys of the command's --json."""
        keys = (
            "verdict assurance gain gain_bound bound_error bound_method why_no_bound tolerance "
            "owner_cost owner_damage participates effort_gap best_deviation explanation searched "
            "repair paths hidden_risk deterrents service"
        )
        of_each = "family description gain owner_damage paths"
        deviations = [frames.figures_of(found, of_each) for found in self.deviations]
        return frames.figures_of(self, keys) | {
            "deviations": deviations,
            "warnings": [*self.warnings],
        }

    def to_frame(self) -> "pd.DataFrame":
        """A row for each family of deviations."""
        return frames.frame([frames.flattened(row) for row in self.to_dict()["deviations"]])

    def timeline(self) -> "pd.DataFrame":
        """The best response by step and node: mean effort, suggestion and risk, and the root mean
        square of effort less suggestion. Where risk can be hidden, also `reported` and `hiding`."""
        tables = frames.course_of(self._means)
        tables["departure"] = np.sqrt(self._means.squared_departure)
        return frames.by_time_and_node(self.scenario.names, self.scenario.actual.clock.dt, **tables)

    def bands(self) -> "pd.DataFrame":
        """Totals under the best response by step: mean, 5% and 95%."""
        return frames.bands(self._totals, self.scenario.actual.clock.dt)

    def by_state(self) -> "pd.DataFrame":
        """Total effort under the best response, by step and tenth of the paths. Paths are ranked
        by accrued pay or by total risk, whichever the policy reacts to more."""
        name, values = explain.telling_state(self._totals)
        level, effort, suggested = explain.by_state(values, self._totals, min(10, values.shape[1]))
        steps, tenths = np.indices(level.shape)
        columns = {
            "time": steps * self.scenario.actual.clock.dt,
            "tenth": tenths + 1,
            "level": level,
            "effort": effort,
            "suggested": suggested,
        }
        return frames.frame(
            {"state": name, **{key: table.ravel() for key, table in columns.items()}}
        )

    @property
    def _follows_own_risk(self) -> bool:
        return self._paces is not None and bool(np.isfinite(self._paces.threshold).any())

    def by_risk(self) -> "pd.DataFrame":
        """Effort on a node against its own risk, by step and group of paths, for up to 50 nodes:
        those whose effort varies most, in that order. `distance` is from the node's `threshold`."""
        world = self.scenario.actual
        paces = self._paces or paces_of(
            Simulator(world, self.contract, self.scenario.settings.seed), self.policy, self._means
        )
        steps, nodes, groups = np.indices(paces.risk.shape)
        columns = {
            "node": np.array(self.scenario.names, dtype=object)[paces.nodes[nodes]],
            "time": steps * world.clock.dt,
            "share": paces.share[groups],
            "threshold": paces.threshold[nodes],
            **{
                name: getattr(paces, name)
                for name in ("risk", "distance", "effort", "suggested", "pace")
            },
        }
        return frames.frame({key: table.swapaxes(0, 1).ravel() for key, table in columns.items()})

    def by_clause(self) -> "pd.DataFrame":
        """A row for each series of a service level's clauses, at the best response. For any other
        contract there are none."""
        rows = self.service._series if self.service else ()
        return frames.frame({key: [getattr(row, key) for row in rows] for key in Series._fields})

    def _blocks(self) -> list[Block]:
        return audit_blocks(self)
