"""What each task of a sweep does in a run, and the columns that it fills.

Stored results rely on these names: add columns, but never rename one or change its meaning.
"""

import json
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from abm.contracts.kinds import KINDS
from abm.economy.arrays import Array
from abm.experiments import frames
from abm.experiments.design import Design, design
from abm.experiments.text.warnings import apart_from_compliance
from abm.experiments.threshold import threshold_of
from abm.inputs.scenario import Scenario, contract_keys_of, is_reviewed
from abm.networks.rules_of_thumb import RULES
from abm.offers.offer import is_gamed

if TYPE_CHECKING:
    from abm.experiments.audit_result import Audit

Columns = dict[str, type]
Row = tuple[dict[str, Any], dict[str, Any]]
"""A run's own columns, and those of its nodes."""


def numbers(names: str) -> Columns:
    return dict.fromkeys(names.split(), float)


def estimates(names: str) -> Columns:
    return {f"{name}{end}": float for name in names.split() for end in ("", "_low", "_high")}


def of_kind(kind: str, column: str) -> str:
    return f"{kind.replace('-', '_')}_{column}"


def _for_each_kind(columns: Columns) -> Columns:
    return {of_kind(kind, name): type_ for kind in KINDS for name, type_ in columns.items()}


_DESIGN = {
    **numbers("first_best_cost information_rent mean_pay manager_rent target_price"),
    "method": str,
}
_AUDIT = {
    "verdict": str,
    "assurance": str,
    **estimates("gain owner_damage response_owner_cost hidden_risk"),
    **numbers("gain_bound bound_error tolerance effort_gap effort_share"),
    "participates": bool,
    "best_deviation": str,
    **estimates("credits dismissal"),
    "patterns": str,
    "paths": int,
    **dict.fromkeys(("is_safe", "converged", "starts_agree"), bool),
    "regret": float,
    **estimates("collusion_gain collusion_owner_damage"),
}
_AUDITED_DESIGN = {**_AUDIT, **numbers("owner_cost owner_cost_error"), **_DESIGN}
_COMPARED = {
    **estimates("owner_cost gain tender_owner_cost"),
    **numbers("tender_fee effort_share"),
    "verdict": str,
    "participates": bool,
    "is_safe": bool,
}
_ASKED = numbers("initial_effort mean_effort initial_sensitivity final_risk")
_RESPONSE = numbers("response_effort response_final_risk failure_rate")


def design_figures(designed: Design) -> Row:
    keys = (*_DESIGN, "owner_cost", "response_owner_cost", "hidden_risk")
    figures = {key: getattr(designed, key) for key in keys}
    figures.update(owner_cost_error=designed.error, designed_owner_cost=designed.owner_cost)
    figures.update(threshold_of(designed.scenario.believed, designed._mean_effort)._asdict())
    return figures, {name: column.to_numpy() for name, column in designed.to_frame().items()}


def audit_figures(audit: "Audit") -> Row:
    """The audit's `owner_cost` is `response_owner_cost`, since a design may have that column."""
    played, means = audit.to_dict(), audit._means
    played["response_owner_cost"] = played.pop("owner_cost")
    played["effort_share"] = means.effort.sum() / (means.suggested.sum() or np.nan)
    if service := played.pop("service"):
        played |= {key: service[key] for key in ("credits", "dismissal", "effort_share")}
        played["patterns"] = ", ".join(pattern["name"] for pattern in service["patterns"])
    played["is_safe"] = audit.is_safe
    if played.pop("managers", None):
        played |= {
            key: played["equilibrium"][key] for key in ("converged", "starts_agree", "regret")
        }
        played |= {f"collusion_{key}": one for key, one in played.pop("collusion").items()}
        del played["equilibrium"]
    by_node = {
        "mean_effort": means.suggested.mean(axis=0),
        "response_effort": means.effort.mean(axis=0),
        "response_final_risk": _final_risk(audit),
        "failure_rate": _failure_rates(audit),
    }
    return frames.flattened(played), by_node


def _final_risk(audit: "Audit") -> Array:
    """True and expected, at the best response. The audit's own means stop a step short of it."""
    from abm.agents.audited import as_deviations
    from abm.engine.noise import Stream
    from abm.engine.simulator import Simulator
    from abm.solvers.forecast import mean_risk
    from abm.solvers.measure import mean_course

    scenario, policy = audit.scenario, audit.policy
    if scenario.actual.is_linear:
        return mean_risk(scenario.actual, audit._means.effort)[-1]
    if isinstance(policy, type):
        ((_, policy),) = as_deviations(scenario, audit.contract, policy)
    simulator = Simulator(scenario.actual, audit.contract, scenario.settings.seed)
    return mean_course(simulator, policy, Stream.ESTIMATE, audit._totals.risk.shape[1])[1][-1]


def _failure_rates(audit: "Audit") -> Array:
    """For each node, the highest of the series that read it."""
    names, managers = audit.scenario.names, getattr(audit, "managers", {"": audit}).values()
    place, rates = {name: at for at, name in enumerate(names)}, np.full(len(names), np.nan)
    for keys, own in zip(contract_keys_of(audit.scenario), managers, strict=True):
        for series in own.service._series if own.service else ():
            clause = dict(keys)["clauses"][series.clause]
            read = [series.node] if clause.measure == "each" else clause.nodes or names
            np.fmax.at(rates, [place[node] for node in read], series.failure_rate)
    return rates


def _designed(scenario: Scenario) -> Row:
    designed = design(scenario)
    figures, by_node = design_figures(designed)
    if not (scenario._unknown or is_gamed(scenario, designed.contract)):
        figures["response_owner_cost"] = designed.owner_cost
    return figures | {"warnings": designed.warnings}, by_node


def _simulated(scenario: Scenario, **options: Any) -> Row:
    from abm.experiments.simulate import simulate

    designed = design(scenario)
    figures, by_node = design_figures(designed)
    played = simulate(scenario, contract=designed.contract, **options).to_dict()
    if options.get("policy") == "comply" != played["policy"]:
        note = f"The model's own manager, {played['policy']}, was played in place of comply."
        played["warnings"].append(f"{note} To replace it, give the policy abm.Manager.")
    return figures | _after(designed, frames.flattened(played)), by_node


def _audited(scenario: Scenario, **options: Any) -> Row:
    from abm.experiments.audit import audit as audited

    designed = design(scenario)
    figures, asked = design_figures(designed)
    own = [options.pop("policy")] if "policy" in options else []
    audit = audited(scenario, contract=designed.contract, policies=own, **options)
    played, by_node = audit_figures(audit)
    if gains := [one.gain for one in audit.deviations if one.family == "your policy"]:
        most = max(gains, key=lambda gain: gain.mean) if scenario.actual.staff else gains[-1]
        played |= frames.flattened({"own_gain": frames.plain(most)})
    if is_reviewed(scenario):
        # The first best is of the believed world, so it is no measure for a cost in another.
        first_best = None if scenario._unknown else designed.first_best_cost
        rent = None if first_best is None else played["response_owner_cost"] - first_best
        played["information_rent"] = rent
    return figures | _after(designed, played), by_node | asked


def _after(designed: Design, played: dict[str, Any]) -> dict[str, Any]:
    return played | {"warnings": [*apart_from_compliance(designed.warnings), *played["warnings"]]}


def _tuned(scenario: Scenario, **options: Any) -> Row:
    from abm.experiments.tune import tune

    tuning = tune(scenario, **options)
    figures, by_node = audit_figures(tuning.audit)
    own = tuning.to_dict() | {"terms": json.dumps(tuning.terms, ensure_ascii=False)}
    return figures | frames.flattened(own), by_node


def _compared(scenario: Scenario) -> Row:
    from abm.experiments.compare import compare

    comparison = compare(scenario)
    figures, by_node = {"warnings": comparison.warnings}, dict[str, Any]()
    for row in comparison.to_dict()["contracts"]:
        audited, nodes = audit_figures(comparison.audits[row["kind"]])
        own = audited | frames.flattened(row)
        figures |= {of_kind(row["kind"], name): value for name, value in own.items()}
        by_node |= {of_kind(row["kind"], name): values for name, values in nodes.items()}
    return figures, by_node


def _cut(scenario: Scenario, **options: Any) -> Row:
    from abm.experiments.cut import cut

    cutting = cut(scenario, **options)
    (figures, by_node), own = audit_figures(cutting.audit), cutting.to_dict()
    own |= {f"{rule}_cost": cost for rule, cost in own.pop("baselines").items()}
    own["cuts"] = json.dumps(cutting._labels.ends(cutting._chosen), ensure_ascii=False)
    cut_ends = np.ravel(cutting._candidates.pairs(cutting._chosen))
    by_node["links_cut"] = np.bincount(cut_ends, minlength=len(scenario.names))
    return figures | frames.flattened(own | {"ties": len(cutting.ties)}), by_node


class Task(NamedTuple):
    perform: Callable[..., Row]
    columns: Columns
    node_columns: Columns
    options: Sequence[str] = ()
    """The keys of a study that it alone reads."""


TASKS = {
    "design": Task(
        _designed,
        {**numbers("owner_cost owner_cost_error response_owner_cost hidden_risk"), **_DESIGN},
        _ASKED,
    ),
    "simulate": Task(
        _simulated,
        {
            **estimates("owner_cost manager_cost pay hidden_risk"),
            **numbers("pay_sd negative_pay_share designed_owner_cost"),
            "paths": int,
            **_DESIGN,
        },
        _ASKED,
        ("policy", "model", "paths"),
    ),
    "audit": Task(_audited, _AUDITED_DESIGN, _ASKED | _RESPONSE),
    "tune": Task(
        _tuned,
        {
            **estimates("owner_cost"),
            "terms": str,
            **numbers("fee starting_cost optimal_cost fixed_fee_cost captured"),
            **_AUDIT,
        },
        numbers("mean_effort") | _RESPONSE,
        ("free",),
    ),
    "compare": Task(_compared, _for_each_kind(_COMPARED), _for_each_kind(_RESPONSE)),
    "cut": Task(
        _cut,
        {
            "cuts": str,
            **estimates("starting_cost owner_cost saving"),
            **estimates(" ".join(f"{rule}_cost" for rule in RULES)),
            "ties": int,
            **_AUDIT,
        },
        {"links_cut": int, **numbers("mean_effort"), **_RESPONSE},
        ("links", "nodes", "keep"),
    ),
    "stress": Task(_audited, {**_AUDITED_DESIGN, "fee_addition": float}, _ASKED | _RESPONSE),
}
"""A stress test brings its own way to perform a run, with one contract for all."""
