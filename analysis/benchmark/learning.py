"""The learned search beside PPO, on one reviewed contract: the share of the exact gain, by seconds.

    pip install ".[rl]" torch stable-baselines3
    python -m analysis.benchmark.learning

Neither of the last two is a dependency of riskpact or of its tests.
"""

import time
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import abm
from analysis.benchmark import ppo
from analysis.drawn import Clauses, asking
from analysis.exact import Node

NODE = replace(Node(), limit=5.0, credit=3.0)
SUGGESTED = asking(NODE, 1, 3.25)
SECONDS, SEEDS = (5, 10, 20, 40), (0, 1, 2)


def share(value: float) -> float:
    return (value - NODE.solve(SUGGESTED.suggestion)[0]) / SUGGESTED.gain


def searched(seed: int) -> dict[str, Any]:
    """A whole audit of the contract as a user's own, which is compiled anew each time."""
    contract = Clauses([SUGGESTED], np.random.default_rng(0))
    scenario, start = contract.scenario(seed), time.perf_counter()
    policy = abm.audit(scenario, contract=contract).policy
    seconds = time.perf_counter() - start
    cost = abm.simulate(scenario, contract=contract, policy=policy, paths=2**20).manager_cost
    fee = np.exp(-NODE.discount) * contract.opening[0]
    figures = {"share": share(-cost.mean - fee), "margin": cost.margin / SUGGESTED.gain}
    return {"method": "riskpact", "seed": seed, "seconds": seconds, **figures}


def table() -> pd.DataFrame:
    rows = []
    for seed in SEEDS:
        rows.append(searched(seed))
        contract = Clauses([SUGGESTED], np.random.default_rng(0))
        trained = ppo.values(NODE, contract.scenario(seed), contract, SECONDS, seed)
        for seconds, (value, episodes) in zip(SECONDS, trained, strict=True):
            figures = {"seconds": seconds, "share": share(value), "episodes": episodes}
            rows.append({"method": "PPO", "seed": seed, **figures})
    return pd.DataFrame(rows)


if __name__ == "__main__":
    print(f"Exact gain: {SUGGESTED.gain:.4g}")
    print(table().to_string(index=False, float_format="{:.4g}".format))
