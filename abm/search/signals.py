"""The few numbers that a reacting manager watches, however large the network.

Each is a linear forecast of a final amount, which reduces the state to one dimension:

    signal_k = a_k · accrued_k + g_kᵀY_k

For pay, a and g are mean derivatives of final accrued pay. For a sum cᵀY_T they come from the
adjoint of the dynamics, with c the final loss's weights, or a least-squares fit of the manager's
cost on the nodes that pass a test of correlation (screening).
"""

import numpy as np

from abm.economy.arrays import Array, at_step, dot, traced
from abm.economy.policies import Signal
from abm.engine.noise import Stream
from abm.engine.rollout import Moment
from abm.engine.slopes import direct_slopes
from abm.search.survey import Survey

_SIGNIFICANT = 6.0
"""Standard errors. Antithetic pairs halve the sample, and many nodes are tested at once."""


def watched_signals(survey: Survey, paths: int) -> dict[str, Signal]:
    """Forecasts of final accrued pay, of the final loss, and of the risks that move pay most."""
    world = survey.world
    pay = direct_slopes(survey.simulator, survey.comply, survey.paths, of_accrued=True)
    signals = {
        "accrued pay": Signal(pay.accrued, pay.risk, pay.shock),
        "the forecast of final loss": _forecast(survey, world.owner.terminal_loss),
    }
    if world.nodes > 1:
        signals["risk on the nodes that move pay"] = _forecast(
            survey, _telling_nodes(survey, paths)
        )
    return {name: signal for name, signal in signals.items() if signal.on_push.any()}


def _forecast(survey: Survey, final: Array) -> Signal:
    return Signal(np.zeros(survey.world.clock.steps), *survey.adjoint.of_final(final))


def _telling_nodes(survey: Survey, paths: int) -> Array:
    """Weights on the nodes whose final risk explains the noise that the hedge leaves."""
    cost, luck, risk = survey.simulator.final_risks(
        survey.comply, survey.hedge, Stream.TRAINING, paths
    )
    risk = risk - risk.mean(axis=1, keepdims=True)
    residual = _standardised(cost - luck)
    correlations = [_standardised(shape) @ residual / len(cost) for shape in (risk, np.abs(risk))]
    strength = np.max(np.abs(correlations), axis=0) * np.sqrt(len(cost))
    strongest = np.argsort(-strength, kind="stable")[: len(cost) // 16]
    chosen = strongest[strength[strongest] > _SIGNIFICANT]
    weights = np.zeros(len(risk))
    if len(chosen) == 1:
        weights[chosen] = 1.0
    elif len(chosen):
        weights[chosen] = np.linalg.lstsq(risk[chosen].T, cost - cost.mean())[0]
    return weights


def _standardised(values: Array) -> Array:
    centred = values - values.mean(axis=-1, keepdims=True)
    spread = centred.std(axis=-1, keepdims=True)
    return centred / np.where(spread > 0, spread, np.inf)


@traced
class SignalProbe:
    """Each signal and the shock to it; and the shock weighted by the suggestion's ups and downs."""

    signals: tuple[Signal, ...]
    usual_suggestion: Array
    price_of_effort: Array
    """(steps, nodes): the value of a unit of push at which the manager adds a unit of effort."""

    def __call__(self, moment: Moment) -> tuple[tuple[Array, Array, Array], None]:
        state, xp = moment.state, moment.state.xp
        levels = xp.stack([signal(state) for signal in self.signals])
        shocks = xp.stack(
            [dot(at_step(signal.on_push, state.step), moment.shock) for signal in self.signals]
        )
        unusual = moment.suggested - at_step(self.usual_suggestion, state.step)
        return (
            levels,
            shocks,
            dot(at_step(self.price_of_effort, state.step) * unusual, moment.shock),
        ), None
