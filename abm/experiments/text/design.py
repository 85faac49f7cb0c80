"""A design in plain words."""

from abm.checks.wording import counted
from abm.contracts.kinds import KINDS
from abm.experiments.text.readable import Block, Table, amount
from abm.inputs.scenario import Scenario

_SHOWN_NODES = 10


def design_blocks(
    scenario: Scenario,
    method: str,
    *,
    cost: float,
    error: float,
    first_best_cost: float | None,
    information_rent: float | None,
    mean_pay: float,
    manager_rent: float | None,
    terms: dict[str, float],
    term_sheet: tuple[str, ...],
    response_owner_cost: float | None,
    hidden_risk: float,
    effort: dict[str, float],
    sensitivity: dict[str, float],
    final_risk: dict[str, float],
) -> list[Block]:
    shown_cost = amount(cost)
    if error > 1e-5 * abs(cost):
        shown_cost += f" ± {amount(error, max(abs(cost) / 10, error))}"
    figures = {
        "With effort observed": first_best_cost,
        "Information rent": information_rent,
        "Mean final pay": mean_pay,
        "Manager's rent": manager_rent or None,
        "Hidden risk foreseen": hidden_risk or None,
        **{key.capitalize(): value for key, value in terms.items()},
    }
    known = [(name, amount(value)) for name, value in figures.items() if value is not None]
    names, columns = scenario.names, (effort, sensitivity, final_risk)
    busiest = sorted(names, key=lambda name: -effort[name])[:_SHOWN_NODES]
    return [
        scenario.settings.title,
        f"The {scenario.settings.contract.kind} contract for "
        f"{counted(len(names), 'node')}, if the manager complies. Method: {method}.",
        Table([("Owner's cost", shown_cost), *known]),
        _not_to_be_expected(scenario, response_owner_cost),
        _about_hiding(scenario, hidden_risk),
        Table(
            [(name, *(amount(column[name]) for column in columns)) for name in busiest],
            ("node", "initial effort", "initial sensitivity", "expected final risk"),
        ),
        f"These are the {_SHOWN_NODES} nodes that get most effort; --json or --out gives all."
        if len(names) > _SHOWN_NODES
        else "",
        "The terms:",
        *term_sheet,
    ]


def _not_to_be_expected(scenario: Scenario, response_owner_cost: float | None) -> str:
    if not KINDS[scenario.settings.contract.kind].is_reviewed:
        return ""
    if response_owner_cost is None:
        return "Do not expect the manager to comply. An audit gives the cost to expect."
    return (
        "Do not expect the manager to comply. The fee leaves the reservation to one who responds "
        f"best, and the owner's cost is then {amount(response_owner_cost)}."
    )


def _about_hiding(scenario: Scenario, hidden_risk: float) -> str:
    keys = scenario.settings.contract
    if not scenario.believed.allows_hiding or KINDS[keys.kind].is_reviewed:
        return ""
    if not KINDS[keys.kind].is_solved_for:
        return "These figures, and any default fee, are for a manager who hides nothing."
    if not hidden_risk:
        return "The manager could hide risk, but this contract foresees none."
    weakened = "Incentives are weakened, since they reward hiding too. " * (
        scenario.target_effort is None
    )
    return (
        f"{weakened}The hiding that remains counts as complying, and comes out of pay. The "
        "information rent is the price of the manager's power to hide."
    )
