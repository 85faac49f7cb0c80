"""What the owner may ask for in place of the optimum: an effort, a final risk, or a schedule."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from abm.checks.wording import shown, some
from abm.economy.arrays import Array
from abm.economy.world import World
from abm.errors import InputError
from abm.inputs.per_node import Layer, PerNode
from abm.inputs.settings import Settings

FREE = np.inf
"""In a target: left to the designer."""
_EFFORT, _RISK, _SCHEDULE = (f"contract.{k}" for k in ("target_effort", "target_risk", "schedule"))


@dataclass(frozen=True, eq=False)
class Target:
    """It has a steady effort, or a final risk, or the two tables of a schedule."""

    key: str
    names: tuple[str, ...]
    steady_effort: Array = None
    final_risk: Array = None
    """Each (nodes,)."""
    effort: Array = None
    risk: Array = None
    """Each (steps, nodes): in the step, and expected at its end."""

    @property
    def names_a_risk(self) -> bool:
        return any(one is not None and (one != FREE).any() for one in (self.final_risk, self.risk))


def target_of(settings: Settings, per_node: PerNode, world: World) -> Target | None:
    keys, names = settings.contract, per_node.names
    has_effort = keys.target_effort is not None or _EFFORT in per_node.layers[0].columns
    is_given = {_EFFORT: has_effort, _RISK: keys.target_risk not in (None, {})}
    given = [key for key, value in {**is_given, _SCHEDULE: keys.schedule}.items() if value]
    if len(given) > 1:
        raise InputError(f"{' and '.join(given)} each say what effort to ask for. Keep one.")
    if given == [_RISK]:
        own = replace(per_node, layers=(Layer("", {_RISK: keys.target_risk}, {}),))
        return Target(_RISK, names, final_risk=own.resolve(_RISK, FREE, may_lack=True))
    if given == [_EFFORT]:
        effort = _within_limits(per_node.resolve(_EFFORT, 0.0), _EFFORT, names, world)
        return Target(_EFFORT, names, steady_effort=effort)
    return _scheduled(settings, names, world, per_node.warnings) if given else None


def _scheduled(
    settings: Settings, names: tuple[str, ...], world: World, warnings: list[str]
) -> Target:
    """An effort holds until its node's next row, and each step gets its mean. Risk runs in a
    straight line from the start to each row in turn, and stays at the last."""
    from abm.inputs.schedule import read_schedule

    clock, source = world.clock, settings.contract.schedule
    effort, risk = np.full((2, clock.steps, world.nodes), FREE)
    highest, late, idle, between = np.zeros(world.nodes), [], [], []
    for node, quantity, times, values in read_schedule(
        source, names, clock.horizon, settings.network.decimal, warnings
    ):
        if quantity == "risk":
            start = _start(names[node], world.network.initial_risk[node, 0], times, values)
            later = times > 0
            risk[:, node] = np.interp(clock.times[1:], [0, *times[later]], [start, *values[later]])
            passed = np.interp(times, clock.times, [start, *risk[:, node]])
            between += [names[node]] * int(abs(passed - values).max() > 0.01 * abs(values).max())
            continue
        edges = np.minimum([0.0, *times[1:], clock.horizon], clock.horizon)
        total = np.interp(clock.times, edges, [0.0, *np.cumsum(values * np.diff(edges))])
        # A mean lies between the values, but for rounding.
        effort[:, node] = np.clip(np.diff(total) / clock.dt, values.min(), values.max())
        highest[node] = values.max()
        late += [names[node]] * int(times[0] > 0)
        is_idle = len(times) > 1 and times[-1] >= clock.horizon and values[-1] != values[-2]
        idle += [names[node]] * int(is_idle)
    _within_limits(highest, f"An effort in {_SCHEDULE}", names, world)
    for nodes, note in (
        (late, "has no effort at time 0 for {}, so the first holds from the start."),
        (idle, "changes effort at the horizon for {}, to no effect: each holds until the next."),
        (between, "has a risk for {} that falls between steps, and is missed. Use more steps."),
    ):
        warnings += [f"{_SCHEDULE} {note.format(some(nodes))}"] * bool(nodes)
    return Target(_SCHEDULE, names, effort=effort, risk=risk)


def _start(name: str, initial: float, times: Array, values: Array) -> float:
    if times[0] == 0 and not np.isclose(values[0], initial, rtol=1e-4, atol=0):
        raise InputError(
            f"{_SCHEDULE} gives {shown(name)} a risk of {values[0]:g} at time 0, which is out of "
            f"reach: it starts at {initial:g}. Remove that row, or change network.initial_risk."
        )
    return initial


def _within_limits(effort: Array, what: str, names: tuple[str, ...], world: World) -> Any:
    limit = world.manager.max_effort[:, 0]
    for node in np.flatnonzero(effort > limit)[:1]:
        raise InputError(
            f"{what} = {effort[node]:g} at node {shown(names[node])} is above "
            f"manager.max_effort = {limit[node]:g}, so only 0 to {limit[node]:g} can be reached. "
            "Lower the target or raise the limit."
        )
    return effort
