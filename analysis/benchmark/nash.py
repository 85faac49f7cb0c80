"""The equilibrium of two managers beside OpenSpiel's, for one table of simulated payoffs.

    pip install open_spiel
    python -m analysis.benchmark.nash

It is no dependency of riskpact or of its tests. The game has one step, so a policy is one
number, and a table of efforts holds the whole game.
"""

from importlib import import_module
from itertools import product
from typing import Any

import numpy as np

import abm

GAME = {
    "steps": 1,
    "discount": 0.05,
    "noise.volatility": 3.0,
    "network.matrix": [[0.5, 0.8], [0.4, 0.5]],
    "managers": {"a": {"nodes": ["1"]}, "b": {"nodes": ["2"], "effort_cost": 2.5}},
    "contract": {"kind": "service-level", "reviews": 1, "fee": 100},
    "contract.clauses.level": {"limit": 6.0, "credit": 40.0},
}
EFFORTS = np.arange(0.0, 7.01, 0.2)


def payoffs(scenario: abm.Scenario, efforts: Any, paths: int) -> Any:
    """(manager, effort of the first, effort of the second), all on the same paths."""
    contract = abm.design(scenario).contract

    def play(*pair: float) -> list[float]:
        policies = {
            name: type("Steady", (abm.Manager,), {"decide": lambda *_, effort=effort: effort})
            for name, effort in zip(scenario.managers, pair, strict=True)
        }
        model = abm.ContractModel(scenario, contract, policies, paths=paths, may_decline=False)
        model.run_model()
        return [-manager.outcome.manager_cost.mean() for manager in model.managers.values()]

    table = [play(*pair) for pair in product(efforts, efforts)]
    return np.transpose(table).reshape(2, len(efforts), len(efforts))


if __name__ == "__main__":
    spiel = import_module("pyspiel")
    scenario = abm.Scenario({"network": {"matrix": GAME["network.matrix"]}}, GAME)
    reached = abm.audit(scenario).to_dict()["equilibrium"]
    ours = abm.simulate(scenario, policy="best").timeline().effort.to_numpy()
    costs = np.array([cost["mean"] for cost in reached["manager_costs"].values()])
    print(f"riskpact: efforts {ours}, costs {costs}, regret {reached['regret']:.4f}")

    efforts = np.union1d(EFFORTS, ours)
    table = payoffs(scenario, efforts, 2**16)
    game = spiel.convert_to_turn_based(spiel.create_matrix_game(*table.tolist()))
    solver = spiel.CFRPlusSolver(game)
    for _ in range(2000):
        solver.evaluate_and_update_policy()
    # CFR need not converge unless the game is zero-sum, so its own regret is shown too.
    theirs = solver.tabular_average_policy()
    states = sorted(theirs.policy_table().items())
    first, second = (np.array([chance for _, chance in sorted(row)]) for _, row in states)
    print(
        f"OpenSpiel: efforts {np.array([first, second]) @ efforts}, "
        f"costs {-(table @ second @ first)}, NashConv {spiel.nash_conv(game, theirs):.4f}"
    )
    pure = {
        state: [*enumerate((efforts == effort).astype(float))]
        for (state, _), effort in zip(states, ours, strict=True)
    }
    print(f"OpenSpiel's NashConv of riskpact's equilibrium: {spiel.nash_conv(game, pure):.4f}")
