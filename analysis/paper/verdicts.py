"""A claim, the checks made of it, and the verdict that follows from them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

import abm

ROUNDING = 1e-9
GRID = 1e-3
"""The relative error allowed between a figure on the time grid and its continuous value."""
CLOSE = 0.05
"""How far two figures may differ where the paper only calls them close."""
SAMPLING = 4.0
"""Standard errors. Chance alone passes this in about one check of 16,000."""


@dataclass(frozen=True)
class Check:
    measured: str
    passed: bool
    condition: str | None = None
    """Set on a check that leaves the paper's examples: what the claim needs if it fails there."""

    def unless(self, condition: str) -> "Check":
        return replace(self, condition=condition)


@dataclass(frozen=True)
class Claim:
    source: str
    statement: str
    checks: list[Check]

    @property
    def verdict(self) -> str:
        needs = [check.condition for check in self.checks if not check.passed]
        if None in needs:
            return "fails"
        if needs:
            return "holds only if " + " and ".join(dict.fromkeys(filter(None, needs)))
        return "holds"


def equal(what: str, value: float, target: float, allowed: float) -> Check:
    measured = f"{what}: {figure(value)} against {figure(target)}"
    return Check(measured, bool(abs(value - target) <= allowed))


def agrees(what: str, value: float, target: float) -> Check:
    return equal(what, value, target, GRID * abs(target))


def estimates(what: str, mean: abm.Estimate, target: float) -> Check:
    """A simulated mean has a sampling error on top of the grid's. Its interval is the 95% one."""
    return equal(what, mean.mean, target, GRID * abs(target) + SAMPLING * mean.margin / 1.96)


def at_most(what: str, value: float, limit: float, style: str = "") -> Check:
    return Check(f"{what}: {figure(value, style)}", bool(value <= limit))


def above(what: str, value: float, limit: float, style: str = "") -> Check:
    return Check(f"{what}: {figure(value, style)}", bool(value > limit))


def rising(what: str, values: Iterable[float]) -> Check:
    series = np.fromiter(values, float)
    rises = np.diff(series) > ROUNDING * np.abs(series).max()
    return Check(f"{what}: {', '.join(map(figure, series))}", bool(rises.all()))


def figure(value: float, style: str = "") -> str:
    """Rounded, so that the last bits of a machine's arithmetic do not rewrite the page."""
    if not np.isfinite(value):
        return "undefined"
    text = format(round(value, 6), f"z{style or '.5g'}")
    return text.replace("-", "−")


def as_frame(claims: Iterable[Claim]) -> pd.DataFrame:
    """A row for each claim."""
    return pd.DataFrame(
        {
            "source": claim.source,
            "claim": claim.statement,
            "measured": "<br>".join(
                f"{'✓' if check.passed else '✗'} {check.measured}" for check in claim.checks
            ),
            "verdict": claim.verdict,
        }
        for claim in claims
    )


def as_markdown(claims: Iterable[Claim]) -> str:
    rows = (
        f"| **{row.source}.** {row.claim} | {row.measured} | {row.verdict} |"
        for row in as_frame(claims).itertuples()
    )
    return "\n".join(["| Claim | Measured | Verdict |", "|---|---|---|", *rows])
