"""The equilibrium of two managers beside OpenSpiel's, for one table of simulated payoffs.

    pip install open_spiel nashpy
    python -m analysis.benchmark.nash

Neither is a dependency of riskpact or of its tests. The game has one step, so a policy is one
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
    algorithms = {
        name: import_module(f"open_spiel.python.algorithms.{name}")
        for name in ("matrix_nash", "exploitability")
    }
    scenario = abm.Scenario({"network": {"matrix": GAME["network.matrix"]}}, GAME)
    audit = abm.audit(scenario).to_dict()
    ours = abm.simulate(scenario, policy="best").timeline().effort.to_numpy()
    costs = [cost["mean"] for cost in audit["equilibrium"]["manager_costs"].values()]
    print(f"riskpact: efforts {ours}, costs {costs}, regret {audit['equilibrium']['regret']:.4f}")

    efforts = np.union1d(EFFORTS, ours)
    table = payoffs(scenario, efforts, 2**16)
    found = algorithms["matrix_nash"].lemke_howson_solve(*(table - table.min() + 1))
    for first, second in {tuple(map(tuple, np.round(one, 9))) for one in found}:
        means = np.array([first, second]) @ efforts
        print(f"OpenSpiel: efforts {means}, costs {-(table @ second @ first)}")

    game = spiel.convert_to_turn_based(spiel.create_matrix_game(*table.tolist()))
    policy = import_module("open_spiel.python.policy").TabularPolicy(game)
    policy.action_probability_array[:] = efforts == ours[:, None]
    regret = algorithms["exploitability"].nash_conv(game, policy)
    print(f"OpenSpiel's NashConv of riskpact's equilibrium: {regret:.4f}")
