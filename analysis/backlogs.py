"""How far a backlog that is fitted to findings can be trusted.

    python -m analysis.backlogs [WOLFI_FINDINGS.csv]

Prints the tables of docs/fitting.md for epidemic dynamics. Seeds count up from zero. The file has
the columns detected, closed, status and component_type, from wolfi-dev/advisories.
"""

import sys

import numpy as np
import pandas as pd

import abm

YEAR, EXPORTS = 365.25, 200
DEADLINE = 15 / YEAR
EPIDEMIC = {"network.dynamics": "epidemic"}
WITH_A_DEADLINE = EPIDEMIC | {"network.deadline": "15 days"}
CASES: dict[str, dict[str, float]] = {
    "200 a year, one by one": {"singles": 200, "fresh": 6},
    "50 bursts of 5": {"singles": 0, "bursts": 50, "size": 5, "fresh": 6},
    "100, and 12 bursts of 15": {"singles": 100, "bursts": 12, "size": 15, "fresh": 6},
    "The same, with a deadline": {"singles": 100, "bursts": 12, "size": 15, "overdue": 3},
    "30, with a deadline": {"singles": 30, "overdue": 3},
    "50, and 4 bursts of 40": {"singles": 50, "bursts": 4, "size": 40, "fresh": 10},
}
TYPES = ("go-module", "apk", "java-archive", "rust-crate", "python", "npm", "gem")


def export_of(
    seed: int,
    singles: float,
    bursts: float = 0.0,
    size: float = 1.0,
    fresh: float = 25.0,
    overdue: float | None = None,
) -> pd.DataFrame:
    """One node's findings of 2023 and 2024, with rates by the year. With an `overdue` rate, each
    has a rate of its own around `fresh` until it is due, so that 1 / (1 + fresh · d) are late."""
    random = np.random.default_rng(seed)
    sizes = random.geometric(1 / size, random.poisson(2 * bursts))
    opened = np.repeat(random.uniform(-1, 1, len(sizes)), sizes)
    opened = np.append(opened, random.uniform(-1, 1, random.poisson(2 * singles)))
    life = random.exponential(1 / fresh, len(opened))
    if overdue:
        life /= random.exponential(1, len(opened))
        life = np.where(
            life > DEADLINE, DEADLINE + random.exponential(1 / overdue, len(life)), life
        )
    years = {"opened": opened, "closed": np.where(opened + life <= 1, opened + life, np.nan)}
    start = pd.Timestamp("2024-01-01")
    dates = {
        name: start + pd.to_timedelta(YEAR * one, "D").round("s") for name, one in years.items()
    }
    return pd.DataFrame({"host": "db", **dates})


def coverage(case: dict[str, float], exports: int = EXPORTS) -> "pd.Series[float]":
    """How often each 95% interval holds the truth, and a 90% band a held-out reading."""
    keys = {"history.since": "2024-01-01", "history.until": "2024-12-30"}
    keys |= WITH_A_DEADLINE if "overdue" in case else EPIDEMIC
    arrivals, rows = case["singles"] + case.get("bursts", 0) * case.get("size", 1), []
    for seed in range(exports):
        fit = abm.fit(export_of(seed, **case), overrides=keys)
        pairs = {"arrivals": (fit.arrivals["db"], arrivals)}
        pairs["closing"] = fit.closing_rate["db"], case.get("fresh", 25)
        if "overdue" in case:
            pairs["closing once overdue"] = fit.closing_rate["db (overdue)"], case["overdue"]
        held = {name: found.low <= truth <= found.high for name, (found, truth) in pairs.items()}
        is_warned = any("foresees the history badly" in note for note in fit.warnings)
        rows.append(held | {"bands": fit.coverage, "warned": is_warned})
    return 100 * pd.DataFrame(rows).mean()


def on_real_findings(path: str) -> pd.DataFrame:
    """Fitted on 2024, and set against the first four months of 2025."""
    # The last quarter of this span begins with 2025.
    keys = {"history.since": "2024-01-01", "history.until": "2025-05-06", "network.names": TYPES}
    columns = {}
    for name, model in {"linear": {}, "epidemic": EPIDEMIC, "deadline": WITH_A_DEADLINE}.items():
        rows = abm.fit(path, node="component_type", overrides=keys | model).held_out()
        assert rows.time.min().date().isoformat() == "2025-01-07"
        rows = rows[(rows.time < "2025-05-01") & rows.node.isin(TYPES)]
        inside = 100 * rows.reading.between(rows.low, rows.high)
        last = rows.groupby("node", sort=False).last()
        columns["real at the end"] = last.reading
        columns[name] = inside.groupby(rows.node).mean()
        columns[f"{name}: band"] = last.low.map("{:.0f} to ".format) + last.high.map(
            "{:.0f}".format
        )
        print(f"{name}: {inside.mean():.1f}% of {len(inside)} readings")
    return pd.DataFrame(columns).loc[[*TYPES]]


if __name__ == "__main__":
    print(
        pd.DataFrame({name: coverage(case) for name, case in CASES.items()}).T.round(1).to_string()
    )
    for file in sys.argv[1:]:
        print(on_real_findings(file).round().to_string())
