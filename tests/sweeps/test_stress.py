import json
from functools import partial

import numpy as np
import pandas as pd
import pytest
from cases import BILL, one_node
from scipy import stats

import abm
from abm.sweeps.worlds import drawn_worlds

COST = "manager.effort_cost"


@pytest.fixture
def stress(address):
    return partial(abm.stress, scheduler=address)


def uncertain(ranges, **keys):
    return one_node(uncertainty=ranges).set(keys)


@pytest.mark.slow
def test_one_uncertain_effort_cost_matches_the_closed_forms(stress):
    """With x = R₀ / R, the manager works x times the suggestion. That gains bill · (1 - x)² / x,
    and leaves bill · (1 - x) less than the reservation. The owner is insured."""
    result = stress(uncertain({COST: [1.0, 2.5]}), worlds=10)
    worlds = result.to_frame()
    x = 1.5 / worlds[COST]
    # The time grid has an error of 1e-4, and the search stops within 1e-3 of the bill.
    near = partial(np.testing.assert_allclose, atol=1e-3 * BILL)
    near(worlds.gain, BILL * (1 - x) ** 2 / x)
    near(worlds.fee_addition, np.exp(0.3) * BILL * np.maximum(1 - x, 0))
    near(list(result.owner_cost.values()), abm.design(one_node()).owner_cost)
    near(result.fee_markup, np.exp(0.3) * BILL * (1 - 1.5 / 2.425))
    assert result.declines_share == pytest.approx(0.7)
    assert result.holds_share == np.mean((1 - x) ** 2 / x < 1e-3)
    json.dumps(result.to_dict(), allow_nan=False)


@pytest.mark.slow
def test_the_markup_on_a_fee_wins_consent_and_the_cost_names_its_driver(stress):
    ranges = {"network.inflow": [0, 6], "noise.volatility": [0.5, 2]}
    scenario = uncertain(ranges, contract={"kind": "loss-share", "fee": 40})
    result = stress(scenario, worlds=8)
    assert result.drivers == pytest.approx({"network.inflow": 1})
    assert result.declines_share > 0

    def declines(markup):
        worst = {"reality.network.inflow": result.to_frame()["network.inflow"].max()}
        return not abm.audit(scenario.set({**worst, "contract.fee": 40 + markup})).participates

    assert not declines(result.fee_markup)
    assert declines(result.fee_markup - 0.1)


@pytest.mark.slow
@pytest.mark.lowest
def test_a_folder_resumes_and_refuses_other_worlds(stress, refusal, tmp_path):
    scenario = uncertain({COST: [1, 2]})
    first, again = (stress(scenario, worlds=2, out=tmp_path / "s") for _ in range(2))
    assert (first.to_dict()["reused"], again.to_dict()["reused"]) == (0, 2)
    pd.testing.assert_frame_equal(first.to_frame(), again.to_frame())
    assert len(abm.read_results(tmp_path / "s").runs) == 2
    assert "drawn worlds" in refusal(stress, scenario, worlds=3, out=tmp_path / "s")
    record = json.loads((abm.save(first, tmp_path / "saved").parent / "result.json").read_text())
    assert record["command"] == "riskpact stress scenario.toml --worlds 2"
    saved = abm.load(tmp_path / "saved" / "scenario.toml")
    assert stress(saved, worlds=2, out=tmp_path / "s").to_dict()["reused"] == 2


def test_resuming_does_not_audit_the_believed_world_again(stress, monkeypatch, tmp_path):
    scenario = uncertain({COST: [1, 2]}, steps=4, contract={"incentive_scale": 0.5})
    first = stress(scenario, worlds=1, out=tmp_path)
    monkeypatch.setattr("abm.sweeps.stress.audited", None)
    again = stress(scenario, worlds=1, out=tmp_path)
    assert again.designed_owner_cost == first.designed_owner_cost > abm.design(scenario).owner_cost


def test_a_world_that_cannot_be_audited_does_not_hold(stress):
    draws = pd.DataFrame({COST: [1.5, -1.0]})
    result = stress(uncertain({"draws": draws}), worlds=2)
    assert (result.holds_share, result.to_dict()["verdicts"]) == (0.5, {"failed": 1, "holds": 1})


def test_ranges_follow_their_distributions_and_draws_stay_joint(tmp_path):
    pd.DataFrame({"network.inflow.1": range(50), "owner.loss": range(50)}).to_csv(
        tmp_path / "d.csv"
    )
    ranges = {"noise.volatility": {"low": 4, "likely": 9, "high": 30}, "draws": tmp_path / "d.csv"}
    worlds = drawn_worlds(uncertain(ranges), 50, [])
    pert = stats.beta(1 + 4 * 5 / 26, 1 + 4 * 21 / 26, 4, 26)
    assert np.sort(pert.cdf(worlds["noise.volatility"])) == pytest.approx(np.arange(0.01, 1, 0.02))
    assert worlds["network.inflow.1"].equals(worlds["owner.loss"])
    assert worlds["owner.loss"].nunique() == 50


def test_keys_may_be_quoted_nested_or_set_and_survive_a_round_trip(write):
    text = '[network]\nlinks = [["high", "db.eu"]]\n[uncertainty]\n"owner.loss.db.eu" = [1, 2]\n'
    text += "owner.loss.high = { low = 1, high = 3 }\n"
    scenario = abm.load(write("a.toml", text), {"uncertainty.network.coupling": [0, 1]})
    keys = {"owner.loss.db.eu", "owner.loss.high", "network.coupling"}
    assert set(drawn_worlds(scenario, 2, [])) == keys
    again = abm.load(write("b.toml", scenario.to_toml()))
    assert again.settings.uncertainty == scenario.settings.uncertainty


@pytest.mark.parametrize(
    ("ranges", "words"),
    [
        ({}, "no [uncertainty]"),
        ({COST: [2, 1]}, "must rise"),
        ({COST: 2}, "[low, high]"),
        ({COST: {"low": 1, "mode": 2, "high": 3}}, "likely"),
        ({COST: [0, 1]}, "above 0"),
        ({"manager.efort_cost": [1, 2]}, f"Did you mean {COST}"),
        ({"contract.fee": [1, 2]}, "not a key of"),
        ({"owner.loss.db": [1, 2]}, "not a node"),
        ({"draws": "none.parquet"}, "no such file"),
    ],
)
def test_refusals(refusal, ranges, words):
    assert words in refusal(lambda: abm.stress(uncertain(ranges)))


@pytest.mark.slow
def test_a_manager_who_gave_up_is_won_by_a_fee_that_is_worth_working_for(stress):
    contract = {"kind": "service-level", "reviews": 2, "fee": 20}
    contract["clauses"] = {"a": {"limit": 5, "credit": "100%"}}
    keys = {"network.matrix": [[0.3]], "noise.volatility": 0.5, "steps": 12, "contract": contract}
    scenario = uncertain({"network.inflow": [5, 7]}, **keys)
    markup = stress(scenario, worlds=1).fee_markup
    raised = scenario.set({"reality.network.inflow": 6, "contract.fee": 20 + markup})
    assert 0 < markup < 150
    assert abm.audit(raised).participates
