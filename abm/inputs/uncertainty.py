"""The keys of [uncertainty]: what is not known of the true world, and how it is distributed."""

from typing import Any

from abm.checks.ranges import FINITE
from abm.checks.wording import shown

DRAWS_FILE = "draws.parquet"
"""Where draws that came as a DataFrame are written, beside the scenario."""
DRAWS = "draws"
_POINTS = ("low", "likely", "high")
_FORMS = "must be [low, high], or { low = 4, likely = 9, high = 30 }"


def is_distribution(value: Any) -> bool:
    """A table by node could have such names too, but its values would be ranges."""
    return (
        isinstance(value, dict)
        and not value.keys().isdisjoint(_POINTS)
        and not any(isinstance(entry, dict | list | tuple) for entry in value.values())
    )


def points_of(value: Any) -> tuple[float, float | None, float]:
    """Low, likely and high. Without a likely value the distribution is uniform, else PERT."""
    if isinstance(value, list | tuple) and len(value) == 2:
        value = dict(zip(("low", "high"), value, strict=True))
    if not (is_distribution(value) and {"low", "high"} <= value.keys() <= set(_POINTS)):
        raise ValueError(_FORMS)
    points = {name: FINITE._entry(name, value[name]) for name in _POINTS if name in value}
    if sorted(points.values()) != list(points.values()):
        raise ValueError(f"must rise from {' to '.join(points)}")
    return points["low"], points.get("likely"), points["high"]


def checked_entry(key: str, value: Any) -> None:
    if key != DRAWS:
        points_of(value)
    elif not (isinstance(value, str) or hasattr(value, "columns")):
        raise ValueError(f"must be the path of a table, or a DataFrame, not {shown(value)}")
