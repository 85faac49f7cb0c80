"""A policy that is carried from one world to a like one, as a stress test does."""

import pytest

import abm
from abm.experiments.audit import audited
from abm.search.learned import multistart
from abm.search.learned.policy import Learned
from abm.sweeps.stress import _precedent

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def believed():
    designed = abm.design(
        abm.load("patching", {"steps": 12, "network.names": ["web-shop"], "contract.fee": 110})
    )
    return designed, _precedent(designed, lambda: abm.audit(designed.scenario))


@pytest.fixture
def audit_from(believed, monkeypatch):
    """In a world with cheaper effort. Also says whether a policy was trained from the near plan."""
    calls, near_starts = [], multistart.near_starts
    monkeypatch.setattr(
        multistart, "near_starts", lambda *given: calls.append(1) or near_starts(*given)
    )

    def audit(precedent, **keys):
        world = believed[0].scenario.set({"reality.manager.effort_cost": 0.01, **keys})
        return audited(world, None, believed[0].contract, (), precedent=precedent), bool(calls)

    return audit


def test_it_finds_the_exact_gain_of_a_like_world_with_no_fresh_training(believed, audit_from):
    audit, began_afresh = audit_from(believed[1])
    assert (audit.verdict, audit.assurance, began_afresh) == ("broken", "proved", False)
    assert isinstance(audit.policy, Learned)
    # What the shortest whole training finds.
    assert audit.gain.high >= 0.97 * audit.gain_bound


@pytest.mark.parametrize("factor", [0.1, 10])
def test_it_is_dropped_where_its_lead_has_changed(believed, audit_from, factor, brief_training):
    assert audit_from(believed[1]._replace(lead=factor * believed[1].lead))[1]


def test_it_is_dropped_where_the_verdict_is_at_stake(believed, audit_from, brief_training):
    assert audit_from(believed[1], **{"audit.tolerance": believed[1].lead})[1]
