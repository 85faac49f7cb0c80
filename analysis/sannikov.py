"""Sannikov's (2008) agency model as a scenario: the owner's profit against the opening promise.

    python analysis/sannikov.py

Prints its figures in docs/studies.md, and draws the contract.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

import abm

FIGURE = Path(__file__).parents[1] / "docs" / "figures" / "sannikov.png"


def profits(scenario: abm.Scenario, promises: list[float]) -> pd.DataFrame:
    """The reservation is given as pay M, whose utility here is 2√M."""
    designs = [
        abm.design(scenario.set({"manager.reservation": (promise / 2) ** 2}))
        for promise in promises
    ]
    return pd.DataFrame(
        [(d.opening_promise, -d.owner_cost) for d in designs], None, ["promise", "profit"]
    )


def terms(design: abm.Design) -> pd.DataFrame:
    """Effort and flow pay at the start, for each promise."""
    promise = np.linspace(0, 1, 401)
    state = abm.State(0, 0.0, np.zeros((1, len(promise))), promise, 0 * promise)
    stated = design.contract.terms(state)
    return pd.DataFrame({"promise": promise, "effort": stated.effort[0], "flow pay": stated.flow})


if __name__ == "__main__":
    case = abm.load("sannikov")
    best = abm.design(case)
    played = abm.simulate(case, contract=best.contract)
    print(best, f"Opening promise: {best.opening_promise:.4f}", played, sep="\n\n")

    sns.set_theme(style="whitegrid", palette="colorblind")
    figure = Figure(figsize=(11, 3.4), layout="constrained")
    panels = {"profit": profits(case, [0.0, 0.3, 0.5, 0.7, 0.9]), "effort": terms(best)}
    panels["flow pay"] = panels["effort"]
    units = ("money", "risk / time", "money / time")
    for axes, (name, table), unit in zip(figure.subplots(1, 3), panels.items(), units, strict=True):
        sns.lineplot(table, x="promise", y=name, ax=axes, marker="o" if name == "profit" else None)
        axes.set(xlabel="promise (utility)", ylabel=f"{name} ({unit})", xlim=(0, 1))
    figure.savefig(FIGURE, dpi=100)
