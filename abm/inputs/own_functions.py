"""Putting a user's cost functions and drift into a scenario's worlds."""

import hashlib
from dataclasses import replace

import numpy as np

from abm.checks.limits import MAX_EXPONENT
from abm.economy.arrays import Array
from abm.economy.custom import CostFunctions, OwnFunction
from abm.economy.deadlines import overdue_places
from abm.economy.dry_run import try_drift
from abm.economy.own_drift import Drift
from abm.economy.shocks import Luck
from abm.economy.users_code import double_precision
from abm.economy.world import World
from abm.errors import InputError
from abm.inputs.settings import EPIDEMIC_KEYS, Settings
from abm.inputs.worlds import Worlds, reality_keys

_REPLACED_KEYS = {
    "manager_running": (
        *("manager.effort_cost", "manager.linear_effort_cost"),
        *("manager.flow_value", "manager.flow_exponent"),
    ),
    "manager_final": ("manager.utility", "manager.risk_aversion"),
    "owner_running": ("owner.loss", "owner.quadratic_loss", "owner.flow_cost"),
    "owner_final": ("owner.terminal_loss", "owner.quadratic_loss"),
}
_BESIDE_A_DRIFT = {"network.initial_risk", "network.dynamics", "network.nodes", *EPIDEMIC_KEYS}
_STRAY = 0.01
"""The share by which the course may move when steps are halved."""


def with_function(worlds: Worlds, settings: Settings, own: CostFunctions | Drift) -> Worlds:
    if isinstance(own, Drift):
        return _with_drift(worlds, settings, own)
    if worlds.actual.staff:
        raise InputError(
            "with_costs does not work with several managers: a function of all nodes does not say "
            "whose cost is whose. Give each manager's costs as keys."
        )
    _refuse_replaced_reality(settings, own)
    return _with_costs(worlds, own)


def network_digest(world: World) -> str:
    """Of what a drift stands in for."""
    rates = world.network.rates.csr
    values = rates.data, rates.indices, rates.indptr, world.network.inflow
    return hashlib.sha256(repr([part.tolist() for part in values]).encode()).hexdigest()


def _refuse_replaced_reality(settings: Settings, costs: CostFunctions) -> None:
    """A function stands in both worlds, so it would silently undo such a difference."""
    for key in reality_keys(settings):
        for function, replaced in _REPLACED_KEYS.items():
            if getattr(costs, function) and ".".join(key.split(".")[:2]) in replaced:
                raise InputError(
                    f"reality.{key} would have no effect, since your {function} replaces it in "
                    "both worlds. Remove the key; to test other costs, design with one set of "
                    "functions and audit that contract in a scenario with the other."
                )


def _with_costs(worlds: Worlds, costs: CostFunctions) -> Worlds:
    believed = worlds.believed.with_costs(costs)
    if worlds.actual is worlds.believed:
        return replace(worlds, believed=believed, actual=believed)
    # Compiled code is keyed by these objects, so both worlds must hold the very same ones.
    owner = replace(
        worlds.actual.owner,
        own_running=believed.owner.own_running,
        own_final=believed.owner.own_final,
    )
    manager = replace(worlds.actual.manager, own_running=believed.manager.own_running)
    if costs.manager_final:
        manager = replace(manager, utility=believed.manager.utility)
    actual = replace(worlds.actual, owner=owner, manager=manager)
    return replace(worlds, believed=believed, actual=actual)


def _with_drift(worlds: Worlds, settings: Settings, drift: Drift) -> Worlds:
    if overdue_places(worlds.names):
        raise InputError(
            "with_drift does not work with network.deadline: your drift would replace the link by "
            "which findings fall due. Remove one."
        )
    for key in reality_keys(settings).keys() - _BESIDE_A_DRIFT:
        if key.startswith("network."):
            raise InputError(
                f"reality.{key} would have no effect, since your drift replaces A Y + inflow in "
                "the true world. Remove the key, and give the true drift with believed=False."
            )
    warnings = [*worlds.warnings]
    if drift.believed and drift.network != network_digest(worlds.believed):
        warnings.append(
            "The links, growth or inflow of [network] were changed after with_drift, to no effect: "
            "your drift stands in their place."
        )
    function = OwnFunction(drift.function)
    believed, actual = worlds.believed, worlds.actual
    # A true drift stays when beliefs change, as a key of [reality] does.
    if not drift.believed or actual.own_drift is believed.own_drift:
        actual = actual.with_drift(function)
    if drift.believed:
        believed = actual if believed is worlds.actual else believed.with_drift(function)
    changed = believed if drift.believed else actual
    try_drift(changed)
    warnings += _doubts_about_the_steps(changed)
    return replace(worlds, believed=believed, actual=actual, warnings=(*warnings,))


def _doubts_about_the_steps(world: World) -> list[str]:
    """Its rates are not known, so its course without effort is set beside one on finer steps."""
    import jax

    law, dt, steps = world.network, world.clock.dt, world.clock.steps

    def course(dt: float, steps: int) -> Array:
        def one_step(risk: Array, step: Array) -> tuple[Array, Array]:
            end = law.move(risk, 0.0, Luck(0.0), step * dt, dt).end
            return end, end

        return jax.lax.scan(one_step, law.initial_risk, np.arange(steps))[1]

    both = jax.jit(lambda: (course(dt, steps), course(dt / 2, 2 * steps)[1::2]))
    with double_precision():
        coarse, fine = map(np.asarray, both())
    if not (is_finite := (np.abs(coarse) < np.exp(2 * MAX_EXPONENT)).all(axis=(1, 2))).all():
        raise InputError(
            f"Left alone under your drift, risk overflows or is not a number by t = "
            f"{(is_finite.argmin() + 1) * dt:.3g}. Check the function, use more steps, or shorten "
            "the horizon."
        )
    if np.abs(coarse - fine).max() <= _STRAY * np.abs(fine).max():
        return []
    return [
        f"steps = {steps} is coarse for your drift: on twice as many, risk left alone moves by "
        f"more than {_STRAY:.0%}. The game on the grid is still exact; for figures near the "
        "continuous ones, use more steps."
    ]
