"""Rounding a figure into the range that theory gives it, and never further than its error."""

import math

FAULT = "This is a fault in riskpact: do not rely on these figures, and please report the scenario."


def rounded_into(
    value: float,
    error: float,
    what: str,
    faults: list[str],
    low: float = -math.inf,
    high: float = math.inf,
) -> float:
    """A value further out than `error` is returned as it is, and `faults` gets a sentence."""
    nearest = min(max(value, low), high)
    if abs(value - nearest) <= error:
        return float(nearest)
    faults.append(
        f"{what} came out as {value:.6g}, but the nearest that theory allows is {nearest:.6g}, "
        f"and the stated error is {error:.2g}. {FAULT}"
    )
    return float(value)
