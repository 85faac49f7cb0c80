"""One game on the dashboard: the Mesa model, what is kept of its steps, and its audit."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np

from abm.agents.manager import Manager
from abm.agents.troupe import Sharing, Troupe
from abm.dashboard import work
from abm.dashboard.controls import BEST, COMPLY, OWN, PLAIN, SHIRK, Own, chosen_scenario, effective
from abm.dashboard.reviews import Reviews
from abm.economy.arrays import Array
from abm.economy.policies import Plan
from abm.engine import progress
from abm.errors import InputError, fault_text
from abm.experiments.audit_result import Audit
from abm.experiments.managers.result import TeamAudit
from abm.inputs.scenario import Scenario, kind_name

Listener = Callable[[str], object]
"""Takes the name of each stage of long work."""

_MOST_PAIRS, _FEWEST_PAIRS = 512, 8
_NODE_PAIRS = 50_000
"""Nodes times pairs of paths: about what steps faster than its figures are drawn."""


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
        self.reviews = Reviews(self.model)
        self.history: list[Moment] = []
        self.extremes = {"risk": (0.0, 0.0), "effort": (0.0, 0.0)}
        """The lowest and highest of `by_node` so far, with 0 between them."""
        self._record()

    def by_node(self, quantity: str) -> Array:
        """The mean over paths of risk or of effort."""
        return np.array(self.model.mean_risk if quantity == "risk" else self.model.mean_effort)

    def step(self) -> None:
        before = self.model.principal.state
        self.model.step()
        self.reviews.record(before)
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
    """What Mesa's controls step and reset. Its settings never change, so its audit is of them.

    It is built while the page waits, so the design and the search are left to `prepare`, which the
    page runs in the background. Until then a step does nothing.
    """

    # Mesa recognises further arguments only under the name kwargs.
    def __init__(
        self, base: Scenario, policy: str | None = None, own: Own = PLAIN, **kwargs: Any
    ) -> None:
        self.base, self.own = base, own
        self.policy = policy or own.policies[0]
        self.choices = effective(base, **{"kind": kind_name(base), **kwargs})
        self.case = base
        """The scenario as chosen, once there are runs. Mesa 3.5 keeps the name `scenario`."""
        self.runs: dict[str, Run] = {}
        """By policy: the chosen one, then compliance on the same noise if that differs."""
        self.audit: Audit | None = None
        self.refusal: str | None = None
        """Why there can be no audit."""
        self.found: Audit | None = None
        """The audit whose best response is played. If there is a refusal, it is without the user's
        agents, and is no verdict."""
        self.problem: str | None = None
        self._abandoned = False

    @property
    def run(self) -> Run:
        return self.runs[self.policy]

    @property
    def running(self) -> bool:
        return not (self._is_unwanted or self.problem) and (not self.runs or self.run.model.running)

    @property
    def is_over(self) -> bool:
        return all(run.model.outcome is not None for run in self.runs.values())

    @property
    def steps(self) -> int:
        return self.run.model.step_count if self.runs else 0

    def differences(self, other: "LiveGame") -> set[str]:
        """The names of the controls on which they differ."""
        ours, theirs = ({"policy": one.policy, **one.choices._asdict()} for one in (self, other))
        return {name for name in ours if ours[name] != theirs[name]}

    def prepare(self, listener: Listener = lambda stage: None) -> None:
        with self.attending(listener), self._failing():
            self.case = chosen_scenario(self.base, self.choices)
            self.design = work.design_for(self.case)
            self.audit = work.kept_audit(self.case, self.own)
            policies = {self.policy: self._effort_policy()}
            if policies[self.policy] is not None or self.policy == OWN:
                policies[COMPLY] = None if SHIRK in self.own.policies else Manager
            self.runs = {
                name: Run(Troupe(self.case, self.design.contract, policy, self.own.model))
                for name, policy in policies.items()
            }

    def judge(self, listener: Listener = lambda stage: None) -> None:
        """Audit a game that is prepared."""
        with self.attending(listener):
            self._judge()

    def step(self) -> None:
        if self.running:
            with self._failing():
                for run in self.runs.values():
                    run.step()

    def abandon(self) -> None:
        """Stop any design or search at its next report of progress."""
        self._abandoned = True

    @contextmanager
    def attending(self, listener: Listener) -> Iterator[None]:
        """For long work, which is dropped once nobody waits for it."""

        def report(stage: str, share: float) -> None:
            if self._is_unwanted:
                raise _Unwanted
            listener(stage)

        with suppress(_Unwanted), progress.listening(report):
            yield

    @property
    def _is_unwanted(self) -> bool:
        return self._abandoned or work.closing.is_set()

    @contextmanager
    def _failing(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self.problem = self._told(error)

    def _told(self, error: Exception) -> str:
        """A user's agents may raise anything, and the page must say what."""
        if isinstance(error, _Unwanted) or (
            self.own.is_plain and not isinstance(error, InputError)
        ):
            raise error
        return fault_text(error)

    def _judge(self) -> None:
        try:
            self.audit = work.audit_for(self.case, self.own)
        except Exception as error:
            self.refusal = self._told(error)

    def _effort_policy(self) -> Any:
        """None leaves the model's manager as it is."""
        if self.policy == OWN:
            return self.own.policy
        if SHIRK not in self.own.policies:
            return Manager
        if self.policy == SHIRK:
            return Plan.comply(self.case.actual).scaled(0.0)
        if self.policy == BEST:
            self._judge()
            if self.refusal and self.own.is_plain:
                raise InputError(self.refusal)
            self.found = found = self.audit or work.audit_for(self.case, PLAIN)
            if isinstance(found, TeamAudit):
                return found.policy if found.equilibrium.rounds else None
            return None if found.best_deviation == "none" else found.policy
        return None


class _Unwanted(Exception):
    """Unwinds work that nobody waits for any more."""
