"""One small neural network, shared by all nodes, that corrects a plan.

    h_i = s(W₂ s(a_k (W₁ x_i + U g + V (traits_i, code_i) + b_k)) + c_k)
    o_i = d_k · gain_i · W₃ h_i
    E_i = plan_i + unit_i · (o_i0 + level_i) + Σ_j passed_ij · o_j1

Here s is a sigmoid, x_i holds the features of node i, and g those that all share. The step k sets
biases b and c, and scales a and d, since reactions grow sharper and stronger as a review nears. The
last sum lets a node work for those that its risk spreads to. A node's code, gain and level are its
own, so nodes may differ.

Where risk can be hidden, a unit hidden is worth a unit removed, less the *burden* of carrying it:
it spreads, and may be found. The network states the burden, and hiding follows from the two:

    g_i = plan_i + (R_ii / c_i) (E_i - plan_i - unit_i · (o_i3 + level'_i))
"""

from typing import NamedTuple

import numpy as np

from abm.economy.actions import Action, Private, Strategy
from abm.economy.arrays import Array, namespace, traced
from abm.economy.policies import Plan
from abm.economy.protocols import State
from abm.economy.sparse import Sparse
from abm.search.learned.features import Features, Inputs

_WIDTH = 24
"""On reviewed contracts 16 finds about as much; the rest is room for harder ones."""
_CODE = 3
"""Few, since each node's code is learned from that node alone."""
_OUTPUTS = 3
"""Two for effort, and the worth of an incident, which only takes noise out of the training. A
policy that hides has one more, for the burden."""
_FARTHEST = 12.0
"""Inputs stop at so many units from their centre, so that a wild path does no harm."""


class Weights(NamedTuple):
    on_node: Array
    on_path: Array
    on_traits: Array
    on_clock: Array
    """With `by_step`, gives b and c."""
    by_step: Array
    scales: Array
    """On the clock, for the logarithms of a and d."""
    hidden: Array
    output: Array
    code: Array
    gain: Array
    """Its logarithm."""
    level: Array
    """(nodes, 1), and a second column for the burden."""

    @classmethod
    def random(cls, features: Features, traits: Array, clock: Array, seed: int) -> "Weights":
        """In single precision, and with no output, so that training starts from the plan."""
        generator = np.random.default_rng(seed)

        def drawn(size: float, *shape: int) -> Array:
            return size * generator.standard_normal(shape) / np.sqrt(shape[-1])

        (by_node, by_path), nodes = features.counts, traits.shape[1]
        hides = features.hidden_unit is not None
        weights = cls(
            on_node=drawn(3.0, _WIDTH, by_node),
            on_path=drawn(0.5, _WIDTH, by_path),
            on_traits=drawn(0.7, _WIDTH, len(traits) + _CODE),
            on_clock=drawn(1.0, 2, _WIDTH, clock.shape[1]),
            by_step=np.zeros((len(clock), 2, _WIDTH)),
            scales=np.zeros((2, clock.shape[1])),
            hidden=drawn(1.5, _WIDTH, _WIDTH),
            output=np.zeros((_OUTPUTS + hides, _WIDTH)),
            code=np.zeros((_CODE, nodes)),
            gain=np.zeros((nodes, 1)),
            level=np.zeros((nodes, 1 + hides)),
        )
        return weights.in_precision(np.float32)

    def filled_from(self, vector: Array) -> "Weights":
        """Of the same shapes."""
        parts = namespace(vector).split(vector, np.cumsum([part.size for part in self])[:-1])
        return Weights(*(new.reshape(old.shape) for new, old in zip(parts, self, strict=True)))

    def in_precision(self, precision: type) -> "Weights":
        return Weights(*(np.asarray(part, precision) for part in self))


@traced
class Learned(Strategy):
    plan: Plan
    features: Features
    traits: Array
    """(traits, nodes): what is known of each node beforehand."""
    clock: Array
    """(steps, inputs): what is known of each step beforehand."""
    unit: Array
    """(nodes, 1), of effort."""
    passed: Sparse
    weights: Weights
    hiding_for_effort: Array | None = None
    """R / c, as a column. None if the policy hides only what its plan does."""

    def act(self, state: State, asked: Action, private: Private) -> Action:
        return self.workings(state, asked, private)[-1]

    def workings(
        self, state: State, asked: Action, private: Private
    ) -> tuple[Inputs, Array, Action]:
        """The network's inputs and outputs, and the action that they give."""
        inputs = self.inputs(state, asked.effort, private)
        outputs, (effort, hiding) = (
            self.outputs(inputs, state.step),
            self.plan.act(state, asked, private),
        )
        more = self.correction(outputs)
        if self.hiding_for_effort is not None:
            hiding = hiding + self.hiding_for_effort * (more - self.burden(outputs))
        return inputs, outputs, Action(effort + more, hiding)

    def inputs(self, state: State, suggested: Array, private: Private) -> Inputs:
        """In the precision of the weights: single while they are trained, and then double."""
        sensed, precision = self.features(state, suggested, private), self.weights.hidden.dtype
        return Inputs(*(part.astype(precision).clip(-_FARTHEST, _FARTHEST) for part in sensed))

    def outputs(self, inputs: Inputs, step: Array) -> Array:
        """(outputs, nodes, paths)"""
        xp, weights, precision = namespace(inputs.by_node), self.weights, inputs.by_node.dtype
        clock = self.clock[step].astype(precision)
        first, second = weights.by_step[step] + weights.on_clock @ clock
        sharpness, strength = xp.exp(weights.scales @ clock)
        known = xp.concatenate([self.traits.astype(precision), weights.code])
        # Sharpness scales the weights, which are far fewer than the values that they give.
        by_node = sharpness * (weights.on_traits @ known + first[:, None])
        by_path = (sharpness * weights.on_path) @ inputs.by_path
        layer = _on_each_node(sharpness * weights.on_node, inputs.by_node.swapaxes(0, 1))
        layer = _bent(layer + by_node.T[:, :, None] + by_path)
        layer = _bent(_on_each_node(weights.hidden, layer) + second[:, None])
        outputs = _on_each_node(weights.output, layer).swapaxes(0, 1)
        return outputs * (strength * xp.exp(weights.gain))

    def correction(self, outputs: Array) -> Array:
        own = self.unit * (outputs[0] + self.weights.level[:, :1])
        return own + self.passed @ outputs[1].astype(own.dtype)

    def burden(self, outputs: Array) -> Array:
        """Beyond what the plan implies, in units of effort."""
        return self.unit * (outputs[3] + self.weights.level[:, 1:])


def _on_each_node(matrix: Array, values: Array) -> Array:
    """`values` is (nodes, inputs, paths). As one product over all nodes and paths, XLA would add
    the biases without vector instructions, and the network would take half as long again."""
    return namespace(matrix, values).broadcast_to(matrix, (len(values), *matrix.shape)) @ values


def _bent(values: Array) -> Array:
    """Shaped like tanh, but with no division, which would take a third of the time."""
    xp = namespace(values)
    # JAX's derivative of `clip` divides too.
    near = xp.where(values > 2, 2, xp.where(values < -2, -2, values))
    return near - 0.25 * near * abs(near)
