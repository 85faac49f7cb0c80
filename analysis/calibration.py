"""How far an audit can be trusted: drawn contracts, false alarms, coverage, the smallest flaw.

    python -m analysis.calibration [flawed] [patterns] [sound] [false-alarms] [coverage] [flaws]

Prints the tables of docs/calibration.md. Seeds count up from zero.
"""

import sys
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.stats import norm

import abm
from analysis.drawn import drawn
from analysis.patterns import patterned

STEPS = 20
SOUND: dict[str, dict[str, Any]] = {
    "linear-quadratic": {},
    "linear-quadratic, proportional noise": {"noise.kind": "proportional"},
    "quadratic loss": {"owner.quadratic_loss": 1, "noise.volatility": 0.3},
    "CARA": {"manager.utility": "cara", "manager.risk_aversion": 0.005, "noise.volatility": 3},
    "Holmström-Milgrom": {
        "manager.utility": "holmstrom-milgrom",
        "manager.risk_aversion": 0.02,
        "noise.volatility": 3,
    },
    "designed for a floor": {"manager.pay_floor": 0, "noise.volatility": 3},
}


def audits(scenario: abm.Scenario, seeds: int) -> Iterator[abm.Audit]:
    """One contract, audited on new noise each time."""
    contract = abm.design(scenario).contract
    for seed in range(seeds):
        yield abm.audit(scenario.set({"seed": seed}), contract=contract)


def verdicts(found: Sequence[abm.Audit]) -> dict[str, int]:
    names = ("holds", "inconclusive", "broken")
    return {name: sum(audit.verdict == name for audit in found) for name in names}


def false_alarms(seeds_by_case: dict[str, int]) -> pd.DataFrame:
    """Verdicts on contracts that hold by the verification identity."""
    rows = {}
    for name, seeds in seeds_by_case.items():
        found = list(audits(abm.load("one-node", {"steps": STEPS, **SOUND[name]}), seeds))
        highest = max(audit.gain.high / audit.tolerance for audit in found)
        rows[name] = {**verdicts(found), "highest gain.high / tolerance": highest}
    return pd.DataFrame(rows.values(), rows.keys())


def coverage(seeds: int) -> pd.DataFrame:
    """How often the interval for doing nothing under a pay floor covers its closed form.

    With no spread, discount or running loss, ζ is constant and unfloored pay is Gaussian. So the
    manager's pay is a call option, and doing nothing lowers its mean by twice the bill.
    """
    loss, effort_cost, volatility, reservation = 5.0, 1.5, 3.0, 10.0
    bill, deviation = loss**2 / (2 * effort_cost), loss * volatility

    def floored(mean: float) -> float:
        return float(mean * norm.cdf(mean / deviation) + deviation * norm.pdf(mean / deviation))

    exact = bill + floored(reservation - bill) - floored(reservation + bill)
    scenario = abm.Scenario(
        [[0.0]],
        {
            "steps": 1,
            "discount": 0,
            "owner": {"loss": 0, "terminal_loss": loss},
            "manager": {"effort_cost": effort_cost, "reservation": reservation},
            "noise.volatility": volatility,
            "reality.manager.pay_floor": 0,
        },
    )
    tables = (audit.to_frame().set_index("family") for audit in audits(scenario, seeds))
    gains = pd.DataFrame([table.loc["do nothing"] for table in tables])
    row = {
        "exact gain": exact,
        "mean estimate": gains.gain.mean(),
        "mean margin": (gains.gain_high - gains.gain).mean(),
        "seeds": seeds,
        "covered": ((gains.gain_low <= exact) & (exact <= gains.gain_high)).mean(),
    }
    return pd.DataFrame([row], ["do nothing under a floor"])


def weak_incentive(size: float) -> abm.Scenario:
    """A gain of `size` tolerances on every path: (1 - s)² of the bill."""
    return abm.load(
        "one-node", {"steps": STEPS, "contract.incentive_scale": 1 - np.sqrt(size / 1000)}
    )


def distant_floor(size: float) -> abm.Scenario:
    """A floor so low that the exact gain, made on rare paths, is `size` tolerances."""
    scenario = abm.load("pay-floor", {"steps": STEPS})

    def excess(floor: float) -> float:
        audit = abm.audit(scenario.set({"reality.manager.pay_floor": floor}))
        assert audit.gain_bound is not None
        return float(np.log(audit.gain_bound / (size * audit.tolerance)))

    return scenario.set({"reality.manager.pay_floor": brentq(excess, -90, 0, xtol=0.02)})


def flaws(seeds_by_size: dict[float, int]) -> pd.DataFrame:
    """Verdicts on contracts with a planted flaw, whose size is in tolerances."""
    rows = {}
    for plant in (weak_incentive, distant_floor):
        for size, seeds in seeds_by_size.items():
            found = list(audits(plant(size), seeds))
            share = np.mean([audit.gain.mean / (size * audit.tolerance) for audit in found])
            rows[plant.__name__.replace("_", " "), size] = {**verdicts(found), "share found": share}
    return pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows, names=["flaw", "size"]))


def drawn_audit(family: str, scenario: abm.Scenario, contract: Any, exact: float) -> dict[str, Any]:
    """`exact` is the best gain, or one that the best is known to reach."""
    audit = abm.audit(scenario, contract=contract)
    return {
        "family": family,
        "nodes": len(scenario.names),
        "verdict": audit.verdict,
        "size": exact / audit.tolerance,
        "exact": exact,
        "found": audit.gain.mean,
        "bound": audit.gain_bound,
        "error": audit.bound_error,
        "tolerance": audit.tolerance,
    }


def summary(rows: Sequence[dict[str, Any]]) -> pd.DataFrame:
    """Of drawn audits: by nodes, by family, and of all."""
    table = pd.DataFrame(rows).astype({"bound": float, "error": float})

    def figures(part: pd.DataFrame) -> dict[str, float]:
        flawed = part[part["size"] > 1]
        # The dynamic programme is good to a hundredth of the tolerance.
        is_low = part.bound + part.error < part.exact - 0.01 * part.tolerance
        return {
            **{name: (part.verdict == name).sum() for name in ("holds", "inconclusive", "broken")},
            "least size": part["size"].min(),
            "greatest size": part["size"].max(),
            "median share": (flawed.found / flawed.exact).median(),
            "worst share": (flawed.found / flawed.exact).min(),
            "no bound": part.bound.isna().sum(),
            "bound too low": is_low.sum(),
            "median bound / exact": (flawed.bound / flawed.exact).median(),
        }

    parts = [*table.groupby("nodes"), *table.groupby("family"), ("all", table)]
    return pd.DataFrame([figures(part) for _, part in parts], [name for name, _ in parts])


STUDIES = {
    "flawed": lambda: summary([drawn_audit(*drawn(one, is_flawed=True)) for one in range(100)]),
    "patterns": lambda: summary([drawn_audit(*patterned(one)) for one in range(64)]),
    "sound": lambda: summary([drawn_audit(*drawn(one, is_flawed=False)) for one in range(100)]),
    "false-alarms": lambda: false_alarms(dict(zip(SOUND, (40, 40, 40, 20, 40, 20), strict=True))),
    "coverage": lambda: coverage(1000),
    "flaws": lambda: flaws({1.2: 5, 3.0: 5}),
}

if __name__ == "__main__":
    for study in sys.argv[1:] or STUDIES:
        print(STUDIES[study]().to_string(float_format="{:.4g}".format), end="\n\n", flush=True)
