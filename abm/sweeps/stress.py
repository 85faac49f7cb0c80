"""A stress test: one contract, audited in many worlds drawn from [uncertainty]."""

import math
import os
import pickle
import tomllib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import cloudpickle
import jax
import numpy as np
import pandas as pd
from scipy import stats

from abm.checks.limits import MAX_RUNS
from abm.checks.ranges import Count
from abm.checks.wording import counted
from abm.economy.policies import Plan
from abm.engine import progress
from abm.engine.simulator import Simulator
from abm.errors import InputError
from abm.experiments import frames
from abm.experiments.audit import audited
from abm.experiments.audit_result import Audit
from abm.experiments.design import Design, design
from abm.experiments.simulate import contract_and_warnings
from abm.experiments.text.readable import Block, Readable
from abm.experiments.text.stress import stress_blocks
from abm.experiments.text.warnings import DECLINES, apart_from_compliance
from abm.experiments.verdict import labels
from abm.inputs.scenario import Scenario, as_believed, checked
from abm.offers.offer import is_gamed
from abm.offers.pricing import shortfall
from abm.search.learned.multistart import Precedent
from abm.search.learned.policy import Learned
from abm.sweeps.axes import Level
from abm.sweeps.store import remembered
from abm.sweeps.study import Study, certain
from abm.sweeps.sweep import checked_placement, run_study
from abm.sweeps.tasks import Row, audit_figures, design_figures
from abm.sweeps.worlds import as_reality, drawn_worlds

_WORLDS = 40
_ACCEPTS = 0.95
_BY_CHANCE = 0.05
_MOST_WARNINGS = 3
_COLUMNS = {
    **{name: name for name in ("world", "verdict", "assurance", "gain", "owner_damage")},
    "response_owner_cost": "owner_cost",
    **{name: name for name in ("participates", "fee_addition", "best_deviation", "error")},
}
_NODE_STEPS = 1e7
_HARDER = (1.0, 1.5, 2.5)


@dataclass(frozen=True, eq=False, repr=False)
class Stress(Readable):
    """One contract, audited in many worlds. From `stress`.

    Attributes:
        scenario, worlds, fee: What was tested, in how many worlds, and its fee if it has one.
        holds_share: Of all worlds. One that could not be audited does not count as holding, nor
            one in which several managers' contracts hold alone but are not safe.
        declines_share: Of those that were audited.
        owner_cost: p05, p50 and p95, at the best response of a manager who has signed.
        designed_owner_cost: The same cost in the believed world.
        fee_markup: The money to add for the manager to accept in 95% of worlds. None if no amount
            will do. With several managers it is for each.
        drivers: The rank correlation of the owner's cost with each input that is beyond chance.
        reused: Worlds that were read from the folder.
        warnings: What to know before relying on the figures.

    Example:
        >>> keys = {"steps": 4, "uncertainty.manager.effort_cost": [1.0, 2.0]}
        >>> stressed = abm.stress(abm.load("one-node", keys), worlds=2, workers=1)
        >>> stressed.declines_share, len(stressed.to_frame())
        (0.5, 2)
    """

    scenario: Scenario
    worlds: int
    holds_share: float
    declines_share: float
    owner_cost: dict[str, float]
    fee_markup: float | None
    drivers: dict[str, float]
    designed_owner_cost: float
    fee: float | None
    reused: int
    warnings: tuple[str, ...]
    _frame: pd.DataFrame
    _correlations: "pd.Series[float]"

    @property
    def verdicts(self) -> dict[str, int]:
        """How many worlds had each verdict, or "failed"."""
        counts = self._frame.verdict.fillna("failed").value_counts()
        return {verdict: int(count) for verdict, count in sorted(counts.items())}

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain data, with the keys of the command's --json."""
        keys = "worlds holds_share declines_share owner_cost fee_markup drivers verdicts"
        return frames.figures_of(self, f"{keys} designed_owner_cost fee reused warnings")

    def to_frame(self) -> pd.DataFrame:
        """A row for each world: its audit, and then the values that were drawn for it."""
        return self._frame.copy()

    def _blocks(self) -> list[Block]:
        return stress_blocks(self.scenario, self.to_dict())


def stress(
    scenario: Scenario,
    *,
    worlds: int | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Stress:
    """Design the contract for the believed world, and audit it in worlds from [uncertainty].

    Args:
        scenario: It needs an [uncertainty] table, or the draws of a fit.
        worlds: How many to draw; 40 by default.
        out, workers, scheduler: As for `sweep`. With `out`, the same call resumes.

    Returns:
        A `Stress`, with the verdicts, the spread of the owner's cost, and what drives it.

    Example:
        >>> keys = {"steps": 4, "uncertainty.manager.effort_cost": [1.0, 2.0]}
        >>> stressed = abm.stress(abm.load("one-node", keys), worlds=2, workers=1)
        >>> stressed.verdicts
        {'broken': 2}
    """
    count = Count(1, MAX_RUNS).argument("worlds", _WORLDS if worlds is None else worlds)
    workers, warnings = checked_placement(out, workers, scheduler), list[str]()
    drawn = drawn_worlds(checked(scenario), count, warnings)
    with progress.as_one_stage("Designing the contract", 0.0):
        designed = design(scenario)
    levels = tuple(Level(world, as_reality(row)) for world, row in drawn.iterrows())
    # Worlds that were saved for another design must not be reused.
    signed = {key: f"{value:.6g}" for key, value in designed.terms.items()}
    for name, own in (designed.managers or {}).items():
        signed |= {f"{key}.{name}": f"{value:.6g}" for key, value in own["terms"].items()}
    # With its defaults spelt out, as in the scenario that is saved beside the worlds.
    base = certain(replace(scenario._recipe, tables=tomllib.loads(scenario.to_toml())))
    study = Study(base, {"world": levels}, None, "stress", signed, 1)
    believed = cache(partial(_audited_as_believed, designed))
    results = run_study(study, partial(_SignedOnce.of, designed, believed), out, workers, scheduler)

    runs = results.runs.assign(verdict=labels)
    if len(failed := runs.dropna(subset="error")) == count:
        raise InputError(f"No world could be audited. {failed.error.iloc[0]}")
    if len(failed):
        warnings.append(
            f"{counted(len(failed), 'world')} could not be audited. They count as not holding, and "
            f"are missing from the other figures. World {failed.world.iloc[0]}: "
            f"{failed.error.iloc[0]}"
        )
    if count < 1 / (1 - _ACCEPTS) - 0.5:
        warnings.append(f"{counted(count, 'world')} cannot show what happens in one of twenty.")
    notes = runs.warnings.dropna().str.split("\n").explode().value_counts()
    declines = [note for note in notes.index if note.endswith(DECLINES)]
    notes = notes.drop([*designed.warnings, *declines], errors="ignore").head(_MOST_WARNINGS)
    warnings += [f"In {counted(times, 'world')}: {note}" for note, times in notes.items()]
    done = runs[runs.error.isna()]
    costs = done.response_owner_cost
    correlations, drivers = _drivers(drawn.loc[done.world], costs)
    # Hazen's rule suits worlds that stand in the middles of equally likely parts.
    spread = np.quantile(costs, [0.05, 0.5, 0.95], method="hazen").tolist()
    return Stress(
        scenario=scenario,
        worlds=count,
        holds_share=float((done.verdict == "holds").sum() / count),
        declines_share=float(1 - done.participates.astype(bool).mean()),
        owner_cost=dict(zip(("p05", "p50", "p95"), spread, strict=True)),
        fee_markup=_markup(done.fee_addition.to_numpy()),
        drivers=drivers,
        warnings=(*apart_from_compliance(designed.warnings), *results._notes, *warnings),
        _frame=runs[list(_COLUMNS)].rename(columns=_COLUMNS).join(drawn, on="world"),
        _correlations=correlations,
        designed_owner_cost=_believed_cost(designed, believed, out),
        fee=designed.terms.get("fee"),
        reused=results.reused,
    )


def _believed_cost(
    designed: Design, believed: Callable[[], Audit], out: str | os.PathLike[str] | None
) -> float:
    """At the best response, as in the drawn worlds. A design's own cost is under compliance."""
    if designed.response_owner_cost is not None:
        return designed.response_owner_cost
    if not is_gamed(designed.scenario, designed.contract):
        return designed.owner_cost

    def cost() -> float:
        found = believed().owner_cost
        assert found is not None
        return found.mean

    return (
        cost() if out is None else remembered(Path(out).expanduser(), "believed_owner_cost", cost)
    )


def _audited_as_believed(designed: Design) -> Audit:
    with progress.as_one_stage("Auditing the believed world", 0.0):
        believed = as_believed(designed.scenario)
        return audited(believed, None, designed.contract, (), samples_if_broken=False)


def _precedent(designed: Design, believed: Callable[[], Audit]) -> Precedent | None:
    """The believed world's best response, for each drawn world's search to start from. It is the
    same for all, so no world's result depends on the workers or on a stop."""
    world = designed.scenario.believed
    if world.staff or world.allows_hiding or not is_gamed(designed.scenario, designed.contract):
        return None
    audit = believed()
    if not isinstance(audit.policy, Learned):
        return None
    planned = max(one.gain.mean for one in audit.deviations if isinstance(one.policy, Plan))
    return Precedent(audit.policy, audit.gain.mean - max(planned, 0.0))


def _markup(additions: np.ndarray) -> float | None:
    """Enough for 95% of these worlds, and for the estimated 95% of all, where that is finite."""
    enough = float(np.quantile(additions, _ACCEPTS, method="inverted_cdf"))
    with np.errstate(invalid="ignore"):
        estimated = float(np.quantile(additions, _ACCEPTS, method="hazen"))
    if not np.isfinite(enough):
        return None
    return max(enough, estimated) if np.isfinite(estimated) else enough


def _drivers(inputs: pd.DataFrame, costs: Any) -> tuple["pd.Series[float]", dict[str, float]]:
    """Spearman's correlations, the strongest first; and those that pass Benjamini and Hochberg's
    test, since among many inputs some correlate by chance."""
    varied = inputs.loc[:, inputs.nunique() > 1]
    if len(costs) < 4 or varied.empty or np.ptp(costs) <= 1e-9 * np.abs(costs).max():
        return pd.Series(dtype=float), {}
    found = stats.pearsonr(varied.rank().to_numpy(), costs.rank().to_numpy()[:, None], axis=0)
    correlations = pd.Series(found.statistic, varied.columns)
    # Even a perfect order comes about by chance in two of the n! ways.
    chances = np.maximum(found.pvalue, 2 / math.factorial(min(len(costs), 20)))
    is_clear = pd.Series(stats.false_discovery_control(chances) < _BY_CHANCE, varied.columns)
    correlations = correlations.sort_values(key=abs, ascending=False, kind="stable")
    return correlations, correlations[is_clear[correlations.index]].to_dict()


@dataclass(frozen=True, eq=False)
class _SignedOnce:
    """One contract, designed once, as a worker audits it in a drawn world."""

    pickled: bytes
    """The contract and any precedent. Dask would unpickle JAX arrays in single precision."""
    figures: dict[str, Any]
    by_node: dict[str, Any]

    @classmethod
    def of(cls, designed: Design, believed: Callable[[], Audit]) -> "_SignedOnce":
        pickled = cloudpickle.dumps((designed.contract, _precedent(designed, believed)))
        return cls(pickled, *design_figures(designed))

    def __call__(self, scenario: Scenario) -> Row:
        with jax.enable_x64(True):
            contract, precedent = pickle.loads(self.pickled)
        offered = contract_and_warnings(scenario, contract)
        # A policy that was trained where nothing could be hidden is no start for hiding.
        precedent = None if scenario.actual.allows_hiding else precedent
        found = audited(
            scenario, None, *offered, is_own=True, samples_if_broken=False, precedent=precedent
        )
        addition = 0.0
        if not found.participates:
            simulator = Simulator(scenario.actual, contract, scenario.settings.seed)
            # One who gave up at this fee may work for a higher one.
            policies = (found.policy, *map(Plan.comply(scenario.actual).scaled, _HARDER))
            # But several would not all work harder just to earn it.
            policies = policies[:1] if scenario.actual.staff else policies
            addition = min(shortfall(simulator, contract, one, _NODE_STEPS) for one in policies)
        played, by_node = audit_figures(found)
        return self.figures | played | {"fee_addition": addition}, by_node | self.by_node
