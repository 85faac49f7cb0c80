import re
import tomllib

import pytest
from reviewed import service_level

import abm
from abm.economy.arrays import same
from abm.inputs.overrides import parse_assignments
from abm.inputs.scenario_file import contract_toml
from abm.offers.offer import Offer

A = "contract.clauses.a"


def changed(*assignments):
    base = service_level({"limit": 5, "credit": 3}, 2, **{"contract.fee": 120})
    return base.set(parse_assignments(assignments))


@pytest.mark.parametrize(
    ("assignments", "message"),
    [
        (["contract.clauses="], "needs a clause"),
        ([f"{A}.limit="], f"[{A}] has no limit"),
        ([f"{A}.limt=3"], f"Did you mean {A}.limit?"),
        ([f"{A}.limt="], f"Did you mean {A}.limit?"),
        (["contract.clauses.b.cap="], "'b' is not a clause"),
        (["contract.limit=3"], "Did you mean contract.clauses.NAME.limit?"),
        ([f"{A}.dismiss_after=3"], "Did you mean contract.dismiss_after?"),
        (["steps=50"], "Set steps = 60, or leave it out"),
        (["contract.reviews=2.5"], "must be a whole number"),
        ([f"{A}.nodes=['3']"], "names '3', which is not a node"),
        ([f"{A}.nodes=[]"], "at least one node"),
        ([f"{A}.nodes=[1, 1]"], "must not repeat"),
        ([f"{A}.limit={{1=4}}"], "has no value for '2'"),
        ([f"{A}.limit=[4, 5, 6]"], "3 values for the clause's 2 nodes"),
        ([f"{A}.nodes=1", f"{A}.limit.2=4"], "not one of the clause's nodes"),
        ([f"{A}.measure=total", f"{A}.limit=[4, 5]"], "is one series"),
        ([f"{A}.measure=sum"], "must be 'each', 'total', 'worst' or 'loss'"),
        ([f"{A}.tiers=[[4, 9]]"], "4, which is not above 5"),
        ([f"{A}.tiers=[[6, 9]]", f"{A}.final_limit=7"], "6, which is not above 7"),
        ([f"{A}.tiers=[[6, 9], [6, 12]]"], "6, which is not above 6"),
        ([f"{A}.tiers=[8, 9]"], "a list of [limit, credit]"),
        ([f"{A}.tiers.1.credit=4"], "the clause has 0 tiers"),
        ([f"{A}.credit=-3"], "0 or more"),
        ([f"{A}.credit=2,5%"], "with a decimal point"),
        ([f"{A}.credit='3'"], "without quotes"),
        ([f"{A}.credit=10%", "contract.fee="], "contract.fee is not stated"),
        (["contract.credit_cap=10%", "contract.fee=-5"], "contract.fee is negative"),
        (["contract.dismiss_after=13"], "can never happen"),
        ([f"{A}.strikes=13"], "can never happen"),
        ([f"{A}.earn_back=12"], "it takes 13 reviews"),
    ],
)
def test_a_slip_or_a_contradiction_is_named(assignments, message):
    with pytest.raises(abm.InputError, match=re.escape(message)):
        changed(*assignments)


@pytest.mark.parametrize(
    ("assignments", "message"),
    [
        ([f"{A}.limit=50"], "never fails"),
        ([f"{A}.limit=-20"], "always fails"),
        ([f"{A}.credit=0"], "costs nothing"),
        ([f"{A}.strikes=2"], "no effect without a bonus"),
        ([f"{A}.tiers=[[7, 2]]"], "a worse reading can cost less"),
        (["contract.bonus=20"], "goes in a clause"),
        (["contract.dismiss_after=3", "contract.clauses.b.limit=6"], "only towards dismissal"),
        ([], None),
    ],
)
def test_a_doubtful_clause_gets_a_warning(assignments, message):
    offer = Offer.of(changed(*assignments))
    warnings = offer.kind.warnings(offer.desk, changed(*assignments).settings.contract)
    assert [message in warning for warning in warnings] == [True] * bool(message)


def test_clauses_without_a_kind_are_not_passed_over_in_silence():
    assert "The clauses are not used" in abm.design(changed("contract.kind=")).warnings[0]
    assert "clauses" not in " ".join(abm.design(changed("contract.kind=optimal")).warnings)


def test_steps_round_up_only_if_unset_and_there_are_clauses():
    assert changed("steps=").settings.steps == 108
    assert changed("steps=").set({"contract.reviews": 52}).settings.steps == 104
    assert changed("steps=", "contract.kind=bonus").settings.steps == 108
    assert changed("steps=", "contract.kind=bonus", "contract.clauses=").settings.steps == 100


def test_keys_reach_into_a_clause_and_a_table_is_merged():
    scenario = changed(f"{A}.limit.2=4", f"{A}.tiers=[[8, 9]]", f"{A}.tiers.1.credit=30%")
    merged = scenario.set({"contract": {"clauses": {"a": {"cap": 7}, "SLA 4.1": {"limit": 2}}}})
    clauses = merged.set({'contract.clauses."SLA 4.1".credit': 1}).settings.contract.clauses
    assert (clauses["a"].limit, clauses["a"].tiers) == ({"*": 5, "2": 4}, ((8, "30%"),))
    assert (clauses["a"].credit, clauses["a"].cap, clauses["SLA 4.1"].credit) == (3, 7, 1)
    assert list(merged.set({A: None}).settings.contract.clauses) == ["SLA 4.1"]


def test_both_ways_of_writing_a_contract_load_to_the_same_one():
    clause = {"limit": {"*": 4, "2": 3}, "tiers": [[{"*": 8, "1": 9}, "30%"]], "earn_back": 2}
    scenario = changed().set({"contract.clauses": {'é "4.1"': clause}, "contract.dismiss_after": 3})
    whole = tomllib.loads(scenario.to_toml())
    for tables in (whole, whole | tomllib.loads(contract_toml(scenario.settings))):
        assert same(Offer.of(abm.Scenario(tables)).contract, Offer.of(scenario).contract)


def test_the_term_sheet_states_every_term():
    clause = {"final_limit": 3, "tiers": [[8, "50%"]], "per_unit": 0.5, "repeat": 2, "earn_back": 2}
    more = {"cap": 24, "bonus": 11, "strikes": 3, "in_a_row": True, "nodes": "2", "reading": "mean"}
    contract = {"review_cap": 7, "credit_cap": "25%", "dismiss_after": 4}
    offer = Offer.of(changed().set({A: clause | more, "contract": contract}))
    assert offer.kind.term_sheet(offer.contract, ["web", "db"]) == (
        "The fee is 120, paid at the end. There are 12 reviews, one every 0.0833 units of time. "
        "Credits come off the fee, without interest.",
        'Clause "a" reads the risk of db as a mean over each period. A reading above the limit '
        "fails. That is 4.83333 at the first review, and moves in equal steps to 3 at the last. A "
        "failure costs 3; above 8 it costs 5 (50% of a review's fee) instead. Each unit above the "
        "limit costs 0.5. A failure straight after another costs 2 times as much. These "
        "credits stop at 24. After 2 passed reviews in a row, the latest credit is refunded. A "
        "bonus of 11 is paid at the end, unless it failed 3 reviews in a row.",
        "Credits at one review are at most 7.",
        "Credits over the contract are at most 30 (25% of the fee).",
        "After 4 failed reviews in a row, by any clause, the manager is dismissed. Work stops, the "
        "fee is paid pro rata, and no bonus is paid.",
        "No clause measures web.",
    )
