"""What hidden effort costs the owner, against the manager's risk aversion and the volatility.

    python analysis/information_rent.py

Prints its table in docs/studies.md, and draws its figure.
"""

from itertools import product
from pathlib import Path

import pandas as pd
import seaborn as sns

import abm

FIGURE = Path(__file__).parents[1] / "docs" / "figures" / "information-rent.png"
AVERSIONS = {
    "cara": (0.0, 0.0025, 0.005, 0.0075),
    "crra": (0.0, 0.05, 0.1, 0.2),
    "holmstrom-milgrom": (0.0, 0.005, 0.02, 0.05),
}
VOLATILITIES = (0.0, 0.5, 1.0, 2.0, 3.0, 4.0)


def rents() -> pd.DataFrame:
    rows = []
    for utility, aversions in AVERSIONS.items():
        for aversion, volatility in product(aversions, VOLATILITIES):
            manager = {"utility": utility, "risk_aversion": aversion}
            keys = {"manager": manager, "noise.volatility": volatility}
            design = abm.design(abm.load("one-node", keys))
            figures = {"rent": design.information_rent, "error": design.error}
            rows.append({**manager, "volatility": volatility, **figures})
    return pd.DataFrame(rows)


def draw(table: pd.DataFrame) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 3.6), layout="constrained")
    for axes, (utility, rows) in zip(
        figure.subplots(1, len(AVERSIONS), sharey=True), table.groupby("utility"), strict=True
    ):
        labelled = rows.assign(aversion=rows.risk_aversion.map("η = {:g}".format))
        style = {"hue": "aversion", "style": "aversion", "palette": "colorblind", "markers": True}
        sns.lineplot(labelled, x="volatility", y="rent", ax=axes, **style)
        axes.set(title=utility, xlabel="volatility σ (risk / √time)", ylabel="rent (money)")
        axes.get_legend().set_title(None)
    figure.savefig(FIGURE, dpi=100)


if __name__ == "__main__":
    sns.set_theme(style="whitegrid")
    found = rents()
    wide = found.pivot(index=["utility", "risk_aversion"], columns="volatility", values="rent")
    print(wide.round(3), f"Largest error estimate: {found.error.max():.3g}", sep="\n")
    draw(found)
