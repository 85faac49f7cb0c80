"""A policy, contract or cost function with memory is refused, wherever it keeps that."""

import functools
import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from cases import OwnCopy, one_node

import abm

pytestmark = pytest.mark.everywhere
CALLS = 0


class Counting:
    def __init__(self, limit):
        self.calls, self.limit = 0, limit

    def __call__(self, state, suggested):
        self.calls += 1
        return suggested * (self.calls < self.limit)


class InSlots:
    __slots__ = ("calls",)

    def __call__(self, state, suggested):
        self.calls = getattr(self, "calls", 0) + 1
        return suggested * (self.calls < 10**6)


class Resetting:
    def __call__(self, state, suggested):
        self.spent = state.xp.where(state.step == 0, 0.0, getattr(self, "spent", 0.0)) + 1
        return suggested * (self.spent < 50)


class Behind:
    was = False

    def __call__(self, state, suggested):
        self.was = self.was | (state.accrued < 0)
        return suggested * ~self.was


def in_a_global(state, suggested):
    global CALLS
    CALLS += 1
    return suggested * (CALLS < 10**6)


def holding(memory, tick):
    return lambda state, suggested: suggested * tick(memory)


def hiding(policy, state, suggested, hidden):
    return policy(state, suggested), 0.0


def raised(memory):
    memory.count += 1
    return memory.count < 10**6


POLICIES = {
    "soon": lambda: Counting(3),
    "late": lambda: Counting(10**6),
    "method": lambda: Counting(10**6).__call__,
    "partial": lambda: functools.partial(Counting(10**6)),
    "slots": InSlots,
    "reset": Resetting,
    "by path": Behind,
    "global": lambda: in_a_global,
    "list": lambda: holding([], lambda seen: seen.append(1) or len(seen) < 7),
    "namespace": lambda: holding(SimpleNamespace(count=0), raised),
    "counter": lambda: holding(itertools.count(), lambda count: next(count) < 10**6),
    "generator": lambda: holding(np.random.default_rng(0), lambda rng: rng.random() < 2),
    "global generator": lambda: holding(np.random, lambda rng: rng.random() < 2),
    "hiding": lambda: abm.HidingPolicy(functools.partial(hiding, Counting(10**6))),
}


@pytest.mark.parametrize("make", POLICIES.values(), ids=POLICIES)
@pytest.mark.parametrize(
    "play",
    [
        lambda scenario, policy: abm.simulate(scenario, policy=policy),
        lambda scenario, policy: abm.simulate(scenario, policy=policy, engine="mesa"),
        lambda scenario, policy: abm.audit(scenario, policies=[policy]),
        lambda scenario, policy: abm.ContractModel(scenario, policy=policy),
    ],
)
def test_a_policy_with_memory_is_refused(play, make):
    with pytest.raises(abm.InputError, match=r"keeps state.*subclass abm\.Manager"):
        play(one_node(steps=8), make())


def test_it_is_refused_again_once_its_count_has_run_out():
    policy = Counting(3)
    for _ in range(2):
        with pytest.raises(abm.InputError, match="it changed calls"):
            abm.simulate(one_node(steps=8), policy=policy)


def test_memory_that_only_real_play_sets_off_is_refused_afterwards():
    def scared(state, suggested, memory=SimpleNamespace(is_scared=False)):  # noqa: B008
        memory.is_scared |= bool((state.accrued > 20).any())
        return suggested * (1 + memory.is_scared)

    with pytest.raises(abm.InputError, match="it changed is_scared"):
        abm.simulate(one_node(steps=8), policy=scared, engine="mesa", paths=4)


@pytest.mark.parametrize("engine", ["compiled", "mesa"])
def test_a_contract_or_cost_function_with_memory_is_refused(engine):
    class Souring(OwnCopy):
        def __init__(self, inner):
            super().__init__(inner)
            count = Counting(10**6)
            self.settle = lambda state: count(state, inner.settle(state))

    scenario = one_node(steps=4)
    contract = abm.design(scenario).contract
    with pytest.raises(abm.InputError, match=r"contract keeps state.*rows of its account"):
        abm.simulate(scenario, contract=Souring(contract), engine=engine)
    count = Counting(10**6)
    tiring = scenario.with_costs(abm.CostFunctions(owner_final=lambda y: count(0, y.sum(axis=0))))
    for own in (None, contract):
        with pytest.raises(abm.InputError, match="cost function keeps state"):
            abm.simulate(tiring, contract=own, engine=engine)


def test_a_cache_or_a_log_is_no_memory():
    class Lazy:
        def __init__(self):
            self.table, self.by_step, self.log = None, {}, []

        @functools.cached_property
        def half(self):
            return 0.5

        def __call__(self, state, suggested):
            self.table = np.ones(8) if self.table is None else self.table
            self.log.append(state.risk)
            return self.by_step.setdefault(state.step, self.half) * self.table[0] * suggested

    lazy, plain = (
        abm.simulate(one_node(steps=8), policy=policy, engine="mesa", paths=4).pay
        for policy in (Lazy(), lambda state, suggested: 0.5 * suggested)
    )
    assert lazy == plain
