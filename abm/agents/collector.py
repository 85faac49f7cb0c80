"""The model's DataCollector, and what makes its rows right under either version of Mesa."""

import inspect
import math
from abc import ABCMeta
from collections.abc import Callable
from functools import partial
from typing import Any

import mesa

from abm.agents.node import Node
from abm.errors import InputError

AT_THE_END = ("owner_cost", "manager_cost", "pay")


class CollectsOnceMade(ABCMeta):
    """The first row waits for a subclass's __init__, since reporters may read what that adds."""

    def __call__(cls, *args: Any, **kwargs: Any) -> Any:
        model = super().__call__(*args, **kwargs)
        if not hasattr(model, "_ledger"):
            raise InputError(f"{cls.__name__}.__init__ must call super().__init__(scenario, ...).")
        model.datacollector.collect(model)
        return model

    @property
    def __signature__(cls) -> inspect.Signature:
        """That of __init__, which batch_run reads."""
        signature = inspect.signature(inspect.getattr_static(cls, "__init__"))
        return signature.replace(parameters=[*signature.parameters.values()][1:])


def collector_for(model: Any, collect_nodes: bool) -> Any:
    """Means over paths. A row's effort is that of the step which led to it."""

    def of_nodes(read: Callable[[Node], Any]) -> Callable[[Any], Any]:
        return lambda agent: read(agent) if isinstance(agent, Node) else None

    per_node = {
        "node": of_nodes(lambda node: node.name),
        "risk": of_nodes(lambda node: node.model.mean_risk[node.index]),
        "effort": of_nodes(lambda node: node.model.mean_effort[node.index]),
    }
    if model._ledger.world.allows_hiding:
        per_node["reported"] = of_nodes(lambda node: node.model.mean_reported[node.index])
    totals: dict[str, Any] = {name: partial(_total, name) for name in model._course[0]}
    totals |= {name: partial(_final, name) for name in AT_THE_END}
    for own, built_in in ((model.model_reporters, totals), (model.agent_reporters, per_node)):
        if taken := sorted(own.keys() & built_in.keys()):
            raise InputError(f"The collector has a column {taken[0]!r}. Give yours another name.")
    by_agent = {**(per_node if collect_nodes else {}), **model.agent_reporters}
    return mesa.DataCollector({**totals, **model.model_reporters}, by_agent or None)


def _total(name: str, model: Any) -> float:
    return float(model._course[-1][name])


def _final(name: str, model: Any) -> float:
    return math.nan if model.outcome is None else float(getattr(model.outcome, name).mean())


def once_a_step(collector: Any) -> Any:
    """A model that collects by itself, as Mesa's examples do, replaces the step's row."""
    collect = collector.collect

    def replacing(model: Any) -> None:
        for rows in (*collector.model_vars.values(), getattr(collector, "_collection_steps", [])):
            del rows[model.step_count :]
        collect(model)

    collector.collect = replacing
    return collector


def is_read_a_step_early(collector: Any) -> bool:
    """Mesa 3.3's batch_run ends at row `steps - 1`, as if none came before the first step."""
    frame = None if hasattr(collector, "_collection_steps") else inspect.currentframe()
    while frame and frame.f_globals.get("__name__") != "mesa.batchrunner":
        frame = frame.f_back
    return frame is not None
