"""The readings of each node that a contract reads, matched by name."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from abm.checks.wording import folded, nearest, shown, some
from abm.economy.arrays import Array
from abm.economy.deadlines import without_overdue
from abm.errors import InputError
from abm.histories.headings import HEADINGS
from abm.histories.history import History

_UNNAMED = {"1", "all", *HEADINGS["value"]}


class Series(NamedTuple):
    times: Array
    values: Array


def stands_for_the_one_node(read: Sequence[str], names: Sequence[str]) -> bool:
    """A lone series and a lone node match if either has no name of its own."""
    return len(names) == len(read) == 1 and bool(_UNNAMED & {folded(names[0]), folded(read[0])})


def series_of(
    history: History, times: Array, names: Sequence[str], nodes: Array, warnings: list[str]
) -> dict[int, Series]:
    columns = dict(zip(history.names, history.values.T, strict=True))
    if stands_for_the_one_node(history.names, names):
        columns = {names[0]: history.values[:, 0]}
    strangers = sorted(columns.keys() - set(names))
    missing = [names[node] for node in nodes if np.isnan(columns.get(names[node], np.nan)).all()]
    if missing:
        lack = f"The contract reads {some(missing)}, of which {history.origin} has no readings."
        for name in missing[:100]:
            if match := nearest(name, strangers[:1000], cutoff=0.85):
                raise InputError(
                    f"{lack} Is {shown(name)} its {shown(match)}? Spell them alike, or leave the "
                    "latter out."
                )
        if history.closings is None or len(strangers) == len(columns):
            raise InputError(
                f"{lack} It was read as {history.read_as}, and has {some(history.names)}."
            )
        named = some([name for name in missing if name in without_overdue(names)] or missing)
        warnings.append(f"{history.origin} has no findings of {named}, which count as 0.")
        columns |= dict.fromkeys(missing, np.zeros(len(times)))
    if strangers:
        warnings.append(
            f"Left out {some(strangers)} of {history.origin}, as no nodes of the scenario."
        )
    chosen = ((node, columns[names[node]]) for node in nodes.tolist())
    return {node: Series(times[np.isfinite(own)], own[np.isfinite(own)]) for node, own in chosen}
