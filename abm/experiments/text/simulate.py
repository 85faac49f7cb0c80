"""A simulation in plain words."""

from abm.engine.statistics import Estimate
from abm.experiments.text.readable import Block, Table, amount, interval
from abm.inputs.scenario import Scenario


def simulation_blocks(
    scenario: Scenario,
    paths: int,
    policy_name: str,
    *,
    by_agents: bool,
    owner_cost: Estimate,
    manager_cost: Estimate,
    pay: Estimate,
    pay_sd: float,
    negative_pay_share: float,
    hidden_risk: Estimate,
) -> list[Block]:
    hidden = [("Risk hidden by the end", interval(hidden_risk))] * scenario.actual.allows_hiding
    return [
        scenario.settings.title,
        f"Means over {paths:,} paths, with {scenario.settings.audit.confidence:.4g} "
        f"confidence intervals. Policy: {policy_name}."
        + " Every path was played by the Mesa agents."
        * by_agents,
        Table(
            [
                ("Owner's cost", interval(owner_cost)),
                ("Manager's cost", interval(manager_cost)),
                ("Final pay", interval(pay)),
                (
                    "Its standard deviation",
                    amount(pay_sd, max(pay_sd, abs(pay.mean))),
                ),
                ("Paths with negative pay", f"{negative_pay_share:.2%}"),
                *hidden,
            ]
        ),
    ]
