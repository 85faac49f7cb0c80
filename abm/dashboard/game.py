"""One game on the dashboard: the Mesa model, and what is kept of its steps."""

import threading
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from abm.agents.manager import Manager
from abm.agents.model import ContractModel
from abm.agents.troupe import Sharing, Troupe
from abm.dashboard.controls import BEST, COMPLY, OWN, SHIRK, Choices, Own, chosen_scenario
from abm.economy.arrays import Array
from abm.economy.policies import Plan
from abm.economy.protocols import Contract
from abm.engine import progress
from abm.errors import InputError, fault_text
from abm.experiments.audit import audited
from abm.experiments.simulate import contract_and_warnings
from abm.experiments.text.managers import consent, three_answers
from abm.inputs.scenario import Scenario, kind_name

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

    def __init__(self, troupe: Troupe) -> None:
        nodes, self.troupe = len(troupe.scenario.names), troupe
        pairs = int(np.clip(_NODE_PAIRS // nodes, _FEWEST_PAIRS, _MOST_PAIRS))
        self.paths = 1 if troupe.sharing is Sharing.ALONE else 2 * pairs
        self.model = troupe.model(self.paths)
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
        totals = (model._ledger.action.effort.sum(axis=0), model.risk.sum(axis=0))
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
    def __init__(
        self, base: Scenario, policy: str | None = None, own: Own | None = None, **kwargs: Any
    ) -> None:
        self.base, self.own = base, own or Own()
        self.policy = policy or self.own.policies[0]
        self.choices = Choices(**{"kind": kind_name(base), **kwargs})
        self.case = base
        """The scenario as chosen. Mesa 3.5 keeps the name `scenario` for itself."""
        self.runs: dict[str, Run] = {}
        """By policy: the chosen one, then compliance on the same noise if that differs."""
        self.found: BestResponse | None = None
        self.answers: list[str] = []
        """Of the audit of several managers."""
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
                if policies[self.policy] is not None or self.policy == OWN:
                    policies[COMPLY] = None if SHIRK in self.own.policies else Manager
                contract = design_for(self.case).contract
                self.runs = {
                    name: Run(Troupe(self.case, contract, policy, self.own.model))
                    for name, policy in policies.items()
                }
            except _Unwanted:
                return
            except Exception as error:
                self._fail(error)

    def step(self) -> None:
        if self.running:
            try:
                for run in self.runs.values():
                    run.step()
            except Exception as error:
                self._fail(error)

    def _fail(self, error: Exception) -> None:
        """A user's agents may raise anything, and the page must say what."""
        if self.own == Own() and not isinstance(error, InputError):
            raise error
        self.problem = fault_text(error)

    def abandon(self) -> None:
        """Stop any design or search at its next report of progress."""
        self._abandoned = True

    @property
    def _is_unwanted(self) -> bool:
        return self._abandoned or _closing.is_set()

    def _effort_policy(self) -> Any:
        """None leaves the model's manager as it is."""
        if self.policy == OWN:
            return self.own.policy
        if SHIRK not in self.own.policies:
            return Manager
        if self.policy == SHIRK:
            return Plan.comply(self.case.actual).scaled(0.0)
        if self.policy == BEST and self.case.actual.staff:
            audit = _audit(self.case)
            self.answers = [*three_answers(audit), consent(audit)]
            return audit.policy if audit.equilibrium.rounds else None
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
    found: BestResponse = model.manager.search()
    return found


@lru_cache(maxsize=8)
def _audit(scenario: Scenario) -> Any:
    return audited(scenario, None, *design_for(scenario), samples_if_broken=False)


def end_all_games() -> None:
    """Stop play, and wait for any search to stop: Python cannot exit cleanly from inside JAX."""
    _closing.set()
    with _preparing:
        return
