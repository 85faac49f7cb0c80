"""One game on the dashboard: the Mesa model, and what is kept of its steps."""

import threading
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from abm.agents.model import ContractModel
from abm.dashboard.controls import BEST, COMPLY, SHIRK, Choices, chosen_scenario
from abm.economy.arrays import Array
from abm.economy.policies import Plan
from abm.economy.protocols import Contract, Policy
from abm.engine import progress
from abm.errors import InputError
from abm.experiments.simulate import contract_and_warnings
from abm.inputs.scenario import Scenario

if TYPE_CHECKING:
    from abm.search.best_response import BestResponse

_MOST_PAIRS, _FEWEST_PAIRS = 512, 8
_NODE_PAIRS = 50_000
"""Nodes times pairs of paths: about what steps faster than its figures are drawn."""

_closing = threading.Event()
_preparing = threading.Lock()


class Designed(NamedTuple):
    contract: Contract
    warnings: tuple[str, ...]


class Band(NamedTuple):
    """A total over the nodes: its mean over the paths, and its 5% and 95% quantiles."""

    mean: float
    low: float
    high: float

    @classmethod
    def of(cls, by_path: Array) -> "Band":
        return cls(by_path.mean(), *np.quantile(by_path, [0.05, 0.95]))


class Moment(NamedTuple):
    """Effort is that of the step which led here."""

    time: float
    effort: Band
    risk: Band
    accrued: Band
    reported: Band


class Run:
    """A Mesa model with its history."""

    def __init__(self, scenario: Scenario, policy: Policy | None) -> None:
        pairs = int(np.clip(_NODE_PAIRS // len(scenario.names), _FEWEST_PAIRS, _MOST_PAIRS))
        self.paths = 2 * pairs
        # A manager who was told to shirk would decline most contracts, leaving nothing to watch.
        self.model = ContractModel(
            scenario,
            design_for(scenario).contract,
            policy,
            paths=self.paths,
            may_decline=False,
            collect_nodes=False,
        )
        self.history: list[Moment] = []
        self.extremes = {"risk": (0.0, 0.0), "effort": (0.0, 0.0)}
        """The lowest and highest of `by_node` so far, with 0 between them."""
        self._record()

    def by_node(self, quantity: str) -> Array:
        """The mean over paths of risk or of effort."""
        return np.array(self.model.mean_risk if quantity == "risk" else self.model.mean_effort)

    def step(self) -> None:
        self.model.step()
        self._record()

    def _record(self) -> None:
        model, state = self.model, self.model.principal.state
        totals = (model.manager.effort.sum(axis=0), model.risk.sum(axis=0))
        bands = map(Band.of, (*totals, state.accrued, state.risk.sum(axis=0)))
        self.history.append(Moment(model.elapsed, *bands))
        for quantity, (low, high) in self.extremes.items():
            values = self.by_node(quantity)
            self.extremes[quantity] = min(low, values.min()), max(high, values.max())


class LiveGame:
    """What SolaraViz steps and resets.

    SolaraViz builds it while the page waits, so the design and the search are left to `prepare`,
    which the page runs in the background. Until then a step does nothing.
    """

    # Mesa 3.3 recognises further arguments only under the name kwargs.
    def __init__(self, base: Scenario, policy: str = COMPLY, **kwargs: Any) -> None:
        self.base, self.policy = base, policy
        self.choices = Choices(**{"kind": base.settings.contract.kind, **kwargs})
        self.case = base
        """The scenario as chosen. Mesa 3.5 keeps the name `scenario` for itself."""
        self.runs: dict[str, Run] = {}
        """By policy: the chosen one, then compliance on the same noise if that differs."""
        self.found: BestResponse | None = None
        self.problem: str | None = None
        self._abandoned = False

    @property
    def run(self) -> Run:
        return self.runs[self.policy]

    @property
    def running(self) -> bool:
        return not (self._is_unwanted or self.problem) and (not self.runs or self.run.model.running)

    @property
    def steps(self) -> int:
        return self.run.model.step_count if self.runs else 0

    @property
    def time(self) -> float:
        """Rounded, since SolaraViz prints it as it is."""
        return float(f"{self.run.model.elapsed:.6g}") if self.runs else 0.0

    def prepare(self, listener: progress.Listener = lambda stage, share: None) -> None:
        def report(stage: str, share: float) -> None:
            if self._is_unwanted:
                raise _Unwanted
            listener(stage, share)

        with _preparing, progress.listening(report):
            try:
                progress.report("Designing the contract")
                self.case = chosen_scenario(self.base, self.choices)
                policies = {self.policy: self._effort_policy()}
                if policies[self.policy] is not None:
                    policies[COMPLY] = None
                self.runs = {name: Run(self.case, policy) for name, policy in policies.items()}
            except InputError as error:
                self.problem = str(error)
            except _Unwanted:
                return

    def step(self) -> None:
        if self.running:
            for run in self.runs.values():
                run.step()

    def abandon(self) -> None:
        """Stop any design or search at its next report of progress."""
        self._abandoned = True

    @property
    def _is_unwanted(self) -> bool:
        return self._abandoned or _closing.is_set()

    def _effort_policy(self) -> Policy | None:
        """None for compliance."""
        if self.policy == SHIRK:
            return Plan.comply(self.case.actual).scaled(0.0)
        if self.policy == BEST:
            self.found = found = _search(self.case)
            return found.policy if found.policy is found.best.policy else None
        return None


class _Unwanted(Exception):
    """Unwinds work that nobody waits for any more."""


@lru_cache(maxsize=8)
def design_for(scenario: Scenario) -> Designed:
    return Designed(*contract_and_warnings(scenario, None))


@lru_cache(maxsize=8)
def _search(scenario: Scenario) -> "BestResponse":
    model = ContractModel(scenario, design_for(scenario).contract, collect_nodes=False)
    return model.manager.search()


def end_all_games() -> None:
    """Stop play, and wait for any search to stop: Python cannot exit cleanly from inside JAX."""
    _closing.set()
    with _preparing:
        return
