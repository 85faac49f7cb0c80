import json
import re
import shlex
import tomllib

import numpy as np
import pytest
from cases import one_node
from reviewed import service_level
from scipy.optimize import minimize_scalar
from typer.testing import CliRunner

import abm
from abm.cli import app
from abm.engine import progress
from abm.offers.offer import Offer
from abm.offers.terms import free_terms
from abm.offers.trials import Trials
from abm.offers.tuning import optimise

A = "contract.clauses.a"
START = {"limit": 3, "credit": 4}


def terms_of(scenario, free=None):
    return free_terms(scenario, Offer.of(scenario), free)


def best_of(scenario, free):
    """The optimiser alone, without the audit."""
    trials = Trials(scenario, Offer.of(scenario), terms_of(scenario, free))
    optimise(trials, 0)
    return trials


@pytest.fixture(scope="module")
def tuned():
    stages = []
    with progress.listening(lambda stage, share: stages.append((stage, share))):
        return abm.tune(service_level(START)), stages


@pytest.mark.slow
def test_a_service_level_tunes_to_the_reference_terms(tuned):
    result, _ = tuned
    trials, (limit, credit) = result.to_frame(), result.terms.values()
    cheapest = trials.loc[trials.owner_cost.idxmin(), [*result.terms]].tolist()
    assert cheapest == pytest.approx([5.1, 2.6], abs=0.1)
    # What is offered is in round figures, and has no more at stake.
    assert [limit, credit] == [round(limit, 1), round(credit, 1)]
    assert [limit, credit] == pytest.approx(cheapest, abs=0.1) and credit <= round(cheapest[1], 1)
    assert result.owner_cost is result.audit.owner_cost and result.owner_cost.high < 34.2
    costs = (result.fixed_fee_cost, result.starting_cost, result.optimal_cost)
    assert costs == pytest.approx((42.468, 36.176, 31.585), rel=1e-3)
    assert result.captured == pytest.approx(0.78, abs=0.01) and result.audit.participates


@pytest.mark.slow
def test_progress_moves_through_the_trials(tuned):
    shares = [share for stage, share in tuned[1] if stage.startswith("Trying terms")]
    assert shares == sorted(shares) and shares[0] == 0 and 0.4 < shares[-1] < 1


@pytest.mark.slow
def test_the_printed_terms_and_the_folder_hold_the_tuned_contract(tuned, tmp_path):
    result, _ = tuned
    pasted = tomllib.loads("[contract]" + str(result).partition("[contract]")[2])
    assert result.start.set(pasted).settings == result.scenario.settings
    abm.save(result, tmp_path / "out")
    assert abm.load(tmp_path / "out/scenario.toml").settings.contract.fee == result.fee
    command = shlex.split(json.loads((tmp_path / "out/result.json").read_text())["command"])
    again = terms_of(abm.load(tmp_path / "out" / command[2]), command[4::2])
    assert again == list(result._free)
    assert [axes.get_xlabel() for axes in abm.plot(result).axes] == ["a.limit", "a.credit"]


@pytest.mark.slow
@pytest.mark.lowest
def test_a_risk_neutral_manager_is_sold_the_whole_loss():
    words = ["tune", "one-node", "--set", "steps=20", "--set", "contract.kind=loss-share", "--json"]
    printed = json.loads(CliRunner().invoke(app, words).stdout)
    assert printed["terms"] == {"contract.share": pytest.approx(1, abs=0.015)}
    assert printed["captured"] == pytest.approx(1, abs=0.002)


@pytest.mark.slow
def test_a_holmstrom_milgrom_managers_share_is_its_closed_form():
    """With K the price of risk, s saves ∫ e^(-rt) K² (s - s² (1 + R η_t σ²) / 2) / R."""
    keys = {"manager.utility": "holmstrom-milgrom", "manager.risk_aversion": 0.1}
    trials = best_of(service_level(START, **keys, **{"contract.kind": "loss-share"}), None)
    left = 1 - (np.arange(1000) + 0.5) / 1000
    price = 3 * (np.exp(0.45 * left) + np.expm1(0.45 * left) / 0.45)
    weight, premium = np.exp(0.05 * left) * price**2, 1.5 * 0.1 * np.exp(0.05 * left) * 4
    best = minimize_scalar(lambda share: weight @ (share**2 * (1 + premium) / 2 - share)).x
    assert trials.best.values[0] == pytest.approx(best, abs=0.015)


def test_a_count_is_walked_over_the_grids_divisors():
    trials = best_of(service_level(START | {"limit": 5}), {"contract.reviews": (1, 30)})
    costs = {values[0]: trial.cost for values, trial in trials.tried.items()}
    assert set(costs) <= {1, 2, 3, 4, 6, 8, 12, 24}
    assert trials.best.cost == min(trials.cost((level,)) for level in (1, 2, 3, 4, 6, 8, 12, 24))


def test_terms_that_contradict_each_other_are_passed_over():
    scenario = service_level({"limit": 3, "credit": 2, "tiers": [[6, 3]]})
    trials = best_of(scenario, [f"{A}.limit=2:12"])
    best = trials.best.cost
    assert trials.refusals and best <= min(trials.cost((limit,)) for limit in np.arange(2, 6, 0.3))
    with pytest.raises(abm.InputError, match="not above"):
        abm.tune(scenario, free=[f"{A}.limit=7:12"])


@pytest.mark.slow
def test_under_a_floor_a_rent_is_paid_where_it_buys_effort():
    scenario = service_level(START, **{"manager.pay_floor": 0, "contract.reviews": 4})
    result = abm.tune(scenario)
    assert result.optimal_cost < result.owner_cost.low < result.fixed_fee_cost - 2
    assert result.terms["contract.fee"] == result.fee > 0 and result.audit.participates


@pytest.mark.slow
def test_the_search_with_warm_starts_tunes_as_dynamic_programming_does(monkeypatch):
    monkeypatch.setattr("abm.offers.tender.best_by_node", lambda *given: None)
    scenario = service_level({"limit": 3, "credit": 2.6})
    trials = best_of(scenario, [f"{A}.limit"])
    monkeypatch.undo()
    found = abm.design(scenario.set(trials.changes(trials.best.values)))
    assert not trials.are_exact and found.response_owner_cost < 34.2


def test_natural_terms_keep_shares_and_the_order_of_tiers():
    scenario = abm.load("cloud")
    terms = terms_of(scenario)
    names = [term.key.removeprefix("contract.clauses.storefront.") for term in terms]
    assert names == ["limit", "credit", "tiers.1.credit", "tiers.2.credit", "contract.fee"]
    assert terms[0].span.high < 23.5 and [term.written(term.start) for term in terms][1:4] == [
        "10%",
        "30%",
        "100%",
    ]
    assert Trials(scenario, Offer.of(scenario), terms)._in_order((22, 0.9, 0.8, 0.5, 99)) == (
        22,
        0.5,
        0.5,
        0.5,
        99,
    )
    assert terms_of(scenario, [terms[1].key])[0].span.high == 0.3


@pytest.mark.parametrize(
    ("free", "message"),
    [
        (["contract.shar=0:1"], "Did you mean contract.share?"),
        (["contract.bonus=0:1"], "not a term of the loss-share contract"),
        (["owner.loss=0:1"], "use a sweep"),
        (["contract.share=1:0"], "the lower first"),
        (["contract.share=0,5:1"], "two finite numbers"),
        (["contract.share=0:inf"], "two finite numbers"),
        (["contract.share=0:1", "contract.share=0:2"], "twice"),
        (["contract.fee=0%:100%"], "Give it in money"),
        (["contract.fee"], "no natural range"),
        (["contract.share=-2:-1"], "0 or more"),
        ({"contract.share": 1}, "two finite numbers"),
        ("contract.share=0:1", "give ranges by key"),
    ],
)
def test_a_bad_range_is_named(free, message):
    with pytest.raises(abm.InputError, match=re.escape(message)):
        abm.tune(one_node(steps=20, contract={"kind": "loss-share"}), free=free)
