"""The verdict, as a pure function of the gain, the bounds, and what is known to be unsearched."""

from typing import Any, Literal, NamedTuple

from abm.engine.statistics import Estimate

Verdict = Literal["holds", "broken", "inconclusive"]
Doubt = Literal["noise", "room", "far pay", "reviews", "gamble", "cover-up", "withheld"]
"""Why an audit is inconclusive."""
ALONE = "holds only alone"
"""In place of the verdict, wherever one word must do for contracts that hold but are not safe."""


class Evidence(NamedTuple):
    gain: Estimate
    """Of the best deviation found."""
    tolerance: float
    bound: float | None = None
    """On the best gain, if one can be trusted. It covers what the last four say is unsearched."""
    suspected: float | None = None
    """Failing a bound, a figure that no true one would be below."""
    has_fault: bool = False
    """A proved bound failed its checks."""
    saw_far_pay: bool = False
    """Pay did something on far paths that ordinary ones do not show."""
    is_reviewed: bool = False
    """The search cannot slide along limits that bind at several reviews, as without noise."""
    may_gamble: bool = False
    """Nor does it find a gamble on no inspection that pays only on the paths near a floor."""
    may_cover_up: bool = False
    """Nor every way to hide a share of risk and work it off, whose pay has no limit."""


def judge(evidence: Evidence) -> tuple[Verdict, Doubt | None]:
    """`broken` needs a measured gain, and `holds` the absence of every doubt."""
    gain, tolerance, bound = evidence.gain, evidence.tolerance, evidence.bound
    if gain.low > tolerance:
        return "broken", None
    # Each comparison is made so that a figure which is not a number leaves doubt.
    doubts: dict[Doubt, bool] = {
        "noise": not gain.high <= tolerance,
        "room": bound is not None and not bound <= tolerance,
        "far pay": bound is None and evidence.saw_far_pay,
        "reviews": bound is None and evidence.is_reviewed,
        "gamble": bound is None and evidence.may_gamble,
        "cover-up": bound is None and evidence.may_cover_up,
        "withheld": evidence.has_fault or not (evidence.suspected or 0.0) <= tolerance,
    }
    doubt = next((name for name, applies in doubts.items() if applies), None)
    return "inconclusive" if doubt else "holds", doubt


def labels(rows: Any) -> Any:
    """The verdicts of a DataFrame, which may also say what `is_safe`."""
    is_unsafe = rows["is_safe"].eq(False).fillna(False) if "is_safe" in rows else False
    return rows["verdict"].mask((rows["verdict"] == "holds") & is_unsafe, ALONE)
