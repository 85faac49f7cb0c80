"""The links of a network, in the order of a history's nodes."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from abm.checks.limits import MAX_FILTER_WORK, MAX_LINKED_NODES, check_limit
from abm.checks.wording import nearest, shown, some
from abm.economy.arrays import Array
from abm.economy.sparse import off_diagonal
from abm.errors import InputError
from abm.experiments.fitting.fixed import stated_in
from abm.histories.history import History
from abm.inputs.faults import validated
from abm.inputs.recipe import recipe_of
from abm.inputs.scenario import Scenario
from abm.inputs.scenario_file import is_toml
from abm.inputs.settings import KEYS_BY_SOURCE, PER_NODE_KEYS, Settings
from abm.inputs.topology import read_topology

READING_KEYS = {
    f"network.{key}" for key in KEYS_BY_SOURCE["file"] - {"file", "nodes", "coupling", "dynamics"}
} - PER_NODE_KEYS.keys()
"""They say how to read the links, and have done their work before a scenario is written."""


def links_for(
    history: History, network: Any, keys: Mapping[str, Any], warnings: list[str]
) -> Array | None:
    """W, dense. None if no link joins two of the history's nodes."""
    names, weights = _read(network, keys, warnings)
    place = {name: at for at, name in enumerate(names)}
    known = [at for at, name in enumerate(history.names) if name in place]
    unlinked = [name for name in history.names if name not in place]
    unread = sorted(place.keys() - set(history.names))
    if not known:
        raise InputError(
            f"The network's nodes are {some(names, 3)}, but those of {history.origin} are "
            f"{some(history.names, 3)}. Name them alike."
        )
    if unlinked:
        warnings.append(
            f"{some(unlinked)} of {history.origin} got no links, as the network lacks them."
            + _near_miss(unlinked, unread)
        )
    if unread:
        warnings.append(
            f"Left out {some(unread)} of the network, for lack of readings. What they pass on "
            "counts as their neighbours' inflow."
        )
    order = [place[history.names[at]] for at in known]
    if not (weights := weights[order][:, order]).count_nonzero():
        warnings.append("No link joins two nodes of the history, so there is no coupling to fit.")
        return None
    nodes, times = len(history.names), len(history.stamps)
    check_limit("Nodes in a fit with links", nodes, MAX_LINKED_NODES, "Group them, or drop links.")
    check_limit(
        f"{times:,} times by the cube of {nodes} linked nodes",
        times * nodes**3,
        MAX_FILTER_WORK,
        'Set history.every to a wider spacing, such as "week".',
    )
    links = np.zeros((nodes, nodes))
    links[np.ix_(known, known)] = weights.toarray()
    if links.min() < 0:
        raise InputError("The network has a link of negative weight. Give weights of 0 or more.")
    return links


def _read(network: Any, keys: Mapping[str, Any], warnings: list[str]) -> tuple[Sequence[str], Any]:
    if isinstance(network, Scenario):
        recipe = network._recipe.changed(keys)
    elif isinstance(network, str) and not os.path.isfile(os.path.expanduser(network)):  # noqa: PTH111, PTH113
        raise InputError(f"network = {shown(network)}: no such file. Give a file of links.")
    else:
        # A bare file's weights would be scaled to suit a coupling that is here to be fitted.
        is_bare = isinstance(network, str | os.PathLike) and not is_toml(Path(network))
        recipe = recipe_of(network, {**({"network.normalize": "none"} if is_bare else {}), **keys})
    settings = validated(Settings, recipe.tables)
    warnings += recipe.warnings
    topology = read_topology(settings.network, settings.seed, warnings)
    if stated := stated_in(settings, topology):
        warnings.append(
            f"Only the links of the network are used, and not its {', '.join(stated)}. To fix a "
            "value in the fit, give it with --set."
        )
    return topology.names, sparse.csr_array(off_diagonal(topology.matrix))


def _near_miss(names: Sequence[str], others: Sequence[str]) -> str:
    for name in names[:20]:
        if match := nearest(name, others[:1000], cutoff=0.8):
            return f" Is {shown(name)} its {shown(match)}?"
    return ""
