"""Which of the owner's wrong beliefs hurt most, and whom: Morris screening with SALib.

    python analysis/robustness.py [FOLDER]

Prints its tables in docs/studies.md, and draws its figure. Given a folder, the sweeps are kept
there, and resume.
"""

import sys
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure
from numpy.typing import NDArray
from SALib.analyze import morris as screening
from SALib.sample import morris as sampling

import abm

FIGURE = Path(__file__).parents[1] / "docs" / "figures" / "robustness.png"
BELIEFS = {
    "network.initial_risk": "initial risk",
    "owner.loss": "loss",
    "network.growth": "growth",
    "network.coupling": "coupling",
    "manager.effort_cost": "effort cost",
    "noise.volatility": "volatility",
}
ERROR = 0.3
"""The truth lies within this share of each belief."""
TRAJECTORIES, LEVELS = 8, 4
PROBLEM = {
    "num_vars": len(BELIEFS),
    "names": list(BELIEFS.values()),
    "bounds": [[1 - ERROR, 1 + ERROR]] * len(BELIEFS),
}
LIABILITIES = {"unlimited": None, "pay floored at 0": 0.0}
OUTCOMES = {"owner": "Owner's cost", "manager": "Manager's cost", "waste": "Waste"}
PLAY = {"paths": 8192, "audit.paths": 4096}


def truth(scenario: abm.Scenario, factors: NDArray[np.float64]) -> dict[str, Any]:
    """The scenario's beliefs, each multiplied by its factor."""
    keys: dict[str, Any] = {}
    tables = tomllib.loads(scenario.to_toml())
    for key, factor in zip(BELIEFS, factors, strict=True):
        table, name = key.split(".")
        belief = tables[table][name]
        is_by_node = isinstance(belief, Mapping)
        keys[key] = (
            {node: factor * value for node, value in belief.items()}
            if is_by_node
            else factor * belief
        )
    return keys


def outcomes(
    scenario: abm.Scenario, samples: NDArray[np.float64], folder: Path | None
) -> pd.DataFrame:
    """For each sample and liability, with the manager at the best response.

    `owner` and `manager` are costs above what the contract foresaw. `waste` is their joint cost
    above that of a contract designed for the truth, with unlimited liability.
    """
    truths = [truth(scenario, factors) for factors in samples]
    foreseen = abm.simulate(scenario, paths=2)
    informed = [abm.simulate(scenario.set(keys), paths=2) for keys in truths]
    least = np.array([play.owner_cost.mean + play.manager_cost.mean for play in informed])
    tables = []
    for liability, floor in LIABILITIES.items():
        worlds = {
            f"sample {at}": {**keys, "manager.pay_floor": floor} for at, keys in enumerate(truths)
        }
        results = abm.sweep(
            scenario,
            {"reality": worlds},
            task="simulate",
            overrides={**PLAY, "policy": "best"},
            out=folder and folder / liability,
        )
        for warning in results.warnings:
            print(f"Warning, {liability}: {warning}")
        runs = results.runs
        figures = {
            "owner": runs.owner_cost - foreseen.owner_cost.mean,
            "manager": runs.manager_cost - foreseen.manager_cost.mean,
            "waste": runs.owner_cost + runs.manager_cost - least,
            "margin": runs.owner_cost_high - runs.owner_cost,
        }
        tables.append(pd.DataFrame({"liability": liability, **figures}))
    return pd.concat(tables)


def effects(samples: NDArray[np.float64], found: pd.DataFrame) -> pd.DataFrame:
    """μ*, the mean absolute change in an outcome for an error of a tenth, with its 95% margin."""
    # SALib measures an effect over the whole range of a factor.
    scale = 0.1 / (2 * ERROR)
    tables = []
    for liability, rows in found.groupby("liability", sort=False):
        for outcome in OUTCOMES:
            indices = screening.analyze(
                PROBLEM, samples, rows[outcome].to_numpy(), num_levels=LEVELS, seed=1
            )
            figures = {
                name: scale * np.asarray(indices[name])
                for name in ("mu", "mu_star", "mu_star_conf")
            }
            place = {"liability": liability, "outcome": outcome, "belief": PROBLEM["names"]}
            tables.append(pd.DataFrame({**place, **figures}))
    return pd.concat(tables)


def draw(table: pd.DataFrame) -> None:
    figure = Figure(figsize=(12, 3.8), layout="constrained")
    panels = figure.subplots(1, len(OUTCOMES), sharey=True)
    places = np.arange(len(BELIEFS))
    for axes, (outcome, title) in zip(panels, OUTCOMES.items(), strict=True):
        groups = table[table.outcome == outcome].groupby("liability", sort=False)
        for shift, (liability, rows) in zip((-0.2, 0.2), groups, strict=True):
            axes.barh(places + shift, rows.mu_star, 0.4, xerr=rows.mu_star_conf, label=liability)
        axes.set(title=title, xlabel="μ* for an error of 10% (thousands)")
    panels[0].set_yticks(places, list(BELIEFS.values()))
    panels[0].invert_yaxis()
    panels[0].legend(title="manager's liability", loc="lower right")
    figure.savefig(FIGURE, dpi=100)


def main(folder: Path | None) -> None:
    scenario = abm.load("demo", {"steps": 20})
    samples = sampling.sample(PROBLEM, TRAJECTORIES, num_levels=LEVELS, seed=1)
    found = outcomes(scenario, samples, folder)
    table = effects(samples, found)
    print(abm.design(scenario))
    print(table.round(2).to_string(index=False))
    print(found.groupby("liability", sort=False).agg(["min", "mean", "max"]).T.round(2))
    declines = (found.manager > 0.01).groupby(found.liability, sort=False).sum().to_dict()
    print(
        f"Of {len(samples)} samples, those where the manager ends below the reservation: {declines}"
    )
    sns.set_theme(style="whitegrid", palette="colorblind")
    draw(table)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else None)
