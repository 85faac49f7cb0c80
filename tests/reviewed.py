"""Contracts with a clause for each node, written as a user would, and their exact gains.

The gains come from dynamic programming outside this project, on the same time grid.
"""

import numpy as np

import abm

STEPS = 24


def unlinked(nodes, **keys):
    return linked(0.5 * np.eye(nodes), **keys)


def linked(matrix, **keys):
    base = {"steps": STEPS, "discount": 0.05, "noise.volatility": 2}
    return abm.Scenario({"network": {"matrix": np.asarray(matrix).tolist()}}, {**base, **keys})


class Reviews:
    """Pay in row 0, and each node's failed reviews in a row of its own."""

    def __init__(self, nodes, effort, limit, reviews=12, steps=STEPS, **terms):
        self.opening = np.append(100.0 * nodes, np.zeros(nodes))
        self.effort, self.limit, self.period = effort, np.reshape(limit, (-1, 1)), steps // reviews
        self.credit, self.cap, self.bonus, self.in_a_row = 0.0, np.inf, 0.0, False
        vars(self).update(terms)

    def terms(self, state):
        return abm.Terms(effort=self.effort)

    def failures(self, state, seen):
        return seen.risk > self.limit

    def accrue(self, state, terms, seen):
        xp, before = state.xp, state.account[1:]
        failed = self.failures(state, seen)
        after = before + failed
        if self.in_a_row:
            after = xp.where(before >= 3, before, after * failed)
        after = xp.where((state.step + 1) % self.period == 0, after, before)
        credit = np.reshape(self.credit, (-1, 1))
        charged = xp.minimum(credit * after, self.cap) - xp.minimum(credit * before, self.cap)
        return xp.concatenate([state.account[:1] - charged.sum(axis=0), after])

    def settle(self, state):
        return state.account[0] + self.bonus * (state.account[1:] < 3).sum(axis=0)


class WorstNode(Reviews):
    def failures(self, state, seen):
        return (seen.risk > self.limit).any(axis=0) & (np.arange(len(seen.risk)) == 0)[:, None]


class CappedLiability:
    """A fee less 4 Σ min(final risk, cap), which suggests what is best without the cap."""

    opening = 1000.0

    def __init__(self, cap=12.0):
        self.cap, dt = cap, 1 / STEPS
        later = STEPS - 1 - np.arange(STEPS)
        effect = (1 + 0.25 * dt) * (1 + 0.5 * dt + 0.125 * dt**2) ** later
        self.effort = 4 * effect * np.exp(-0.05 * (later + 0.5) * dt) / 1.5

    def terms(self, state):
        return abm.Terms(effort=state.xp.asarray(self.effort)[state.step])

    def accrue(self, state, terms, seen):
        return state.account

    def settle(self, state):
        return state.account - 4 * state.xp.minimum(state.risk, self.cap).sum(axis=0)


ROWS = {
    "monthly": ({"effort": 3.25, "limit": 5, "credit": 3}, 5.077),
    "quarterly": ({"effort": 3.75, "limit": 4, "credit": 10, "reviews": 4}, 6.883),
    "capped": ({"effort": 1.75, "limit": 5, "credit": 6, "cap": 24}, 3.611),
    "strikes": ({"effort": 3, "limit": 5, "bonus": 30}, 7.502),
    "in a row": ({"effort": 2, "limit": 4.5, "bonus": 30, "in_a_row": True}, 7.719),
}
_PAIR = [[0.5, 0.5], [0, 0.5]]


def case(name, nodes=1):
    """The scenario, the contract and the exact gain."""
    if name == "linked":
        return linked(_PAIR), Reviews(2, 4, 5, credit=3), 12.5
    if name == "worst":
        return linked(_PAIR), WorstNode(2, 4, 5, credit=6), 21.8
    if name == "liability":
        return unlinked(nodes, **{"noise.volatility": 3}), CappedLiability(), 1.579 * nodes / 30
    terms, gain = ROWS[name]
    return unlinked(nodes), Reviews(nodes, **terms), nodes * gain


def on_a_network(name):
    """A clause for each node, whose limit is the risk that it starts with."""
    if name == "demo":
        scenario = abm.load("demo", {"steps": STEPS})
        opening = scenario.actual.network.initial_risk
        return scenario, Reviews(8, 3.0, opening, credit=10.0)
    generator = np.random.default_rng(0)
    opening, cost, noise, credit = generator.uniform([3, 1.2, 1.7, 2], [8, 2, 2.3, 4], (50, 4)).T
    network = {"generator": "barabasi_albert_graph", "args": {"n": 50, "m": 2}}
    keys = {"steps": STEPS, "discount": 0.05, "network.growth": 0.3, "network.coupling": 0.05}
    unequal = {
        "network.initial_risk": opening,
        "manager.effort_cost": cost,
        "noise.volatility": noise,
    }
    scenario = abm.Scenario(
        {"network": network}, {**keys, **{k: list(v) for k, v in unequal.items()}}
    )
    return scenario, Reviews(50, 3.0, opening, credit=credit)


def service_level(clause, nodes=1, **keys):
    """The case of the reference values, with a clause named "a" on each of some unlinked nodes."""
    contract = {"kind": "service-level", "clauses": {"a": clause}}
    return unlinked(nodes, **{"owner.loss": 3, "manager.reservation": 0, "contract": contract}).set(
        keys
    )


def as_a_service_level(name, nodes=1):
    """The scenario of `case`, with its contract as keys; and the exact gain."""
    if name == "liability":
        # Risk is never near -20, so a credit for each unit above that, up to 12, is the liability.
        keys = {"noise.volatility": 3, "owner.loss": 0, "owner.terminal_loss": 4}
        clause = {"limit": -20, "per_unit": 4, "cap": 4 * 32}
        scenario = service_level(clause, nodes, **keys, contract={"reviews": 1, "fee": 150 * nodes})
        return scenario, case(name, nodes)[2]
    if name in ("linked", "worst"):
        clause = {"limit": 5, "credit": 3}
        clause |= {"credit": 6, "measure": "worst"} if name == "worst" else {}
        keys = {"network.matrix": _PAIR, "contract.target_effort": 4, "contract.fee": 200}
        return service_level(clause, 2, **keys), case(name)[2]
    clause, gain = ROWS[name]
    clause = {**clause, **({"strikes": 3} if "bonus" in clause else {})}
    keys = {"target_effort": clause.pop("effort"), "reviews": clause.pop("reviews", 12)}
    return service_level(clause, nodes, contract={**keys, "fee": 100 * nodes}), nodes * gain
