"""Terms that one would sign, set against today, and trials that outlive a stop."""

import numpy as np
import pandas as pd
import pytest
from cases import one_node
from deadlines import DEADLINE, with_deadline
from typer.testing import CliRunner

import abm
from abm.cli import app, common
from abm.contracts.kind import Span
from abm.offers.signing import signable, signable_fee
from abm.offers.terms import Term
from abm.offers.trials import Trial, Trials

SHARE = {"contract.kind": "loss-share", "steps": 20}


class Landscape(Trials):
    bill = 100.0

    def __init__(self, cost, is_exact):
        self.tried, self.earlier = {}, {}
        self.terms = [
            Term("contract.clauses.a.limit", Span(0, 400), 0, grain=1.0),
            Term("contract.clauses.a.credit", Span(0, 1000), 0),
        ]
        self._new = lambda values: Trial(values, 0.0, cost(*values), 0.0, is_exact)


@pytest.mark.parametrize(("is_exact", "least", "most"), [(True, 70, 90), (False, 150, 220)])
def test_on_a_plateau_the_credit_falls_but_a_searched_one_stays_clear_of_giving_up(
    is_exact, least, most
):
    trials = Landscape(lambda limit, credit: (limit - 43.3) ** 2 + 500 * (credit < 70), is_exact)
    for credit in (873.4, 60.0):
        trials.trial((43.3, credit))
    limit, credit = signable(trials, error=1.0).values
    assert limit == 43 and least <= credit <= most and credit == float(f"{credit:.2g}")


def test_a_fee_is_rounded_up_and_by_no_more_than_the_margin():
    assert [signable_fee(321_437.2, margin) for margin in (900, 90, 0)] == [322e3, 321.5e3, 321_438]
    assert signable_fee(-12.345, 1) == -12.3


@pytest.mark.parametrize(
    ("share_of_best", "spend", "is_better"), [(0.5, None, True), (1.0, 1.0, False)]
)
def test_the_saving_against_today_is_that_of_the_closed_forms(share_of_best, spend, is_better):
    scenario = one_node(**SHARE, **{"manager.reservation": 0})
    effort = share_of_best * abm.design(scenario).timeline().effort.mean()
    # Under a steady target the optimal contract pays just what that effort costs.
    steady = abm.simulate(
        scenario.set({"contract.kind": "optimal", "contract.target_effort": effort})
    )
    tuning = abm.tune(scenario.set({"today.effort": effort, "today.spend": spend}))
    now = (
        steady.owner_cost.mean
        if spend is None
        else steady.to_frame().loss.mean() + (1 - np.exp(-0.3)) / 0.3
    )
    assert tuning.today.saving.mean == pytest.approx(now - tuning.owner_cost.mean, abs=1e-2)
    assert tuning.to_dict()["today"]["is_better"] is is_better
    assert ("NO BETTER than going on as today" in str(tuning)) is not is_better
    assert "covers sampling only" in " ".join(str(tuning).split()) and "captures" not in str(tuning)


def test_a_stopped_tuning_keeps_its_trials_and_goes_on_from_them(tmp_path, monkeypatch):
    scenario, out, made = tmp_path / "s.toml", tmp_path / "out", []
    scenario.write_text(one_node(**SHARE).to_toml())
    bid = Trials.bid

    def counted(self, values, care):
        made.append(values)
        if len(made) == 6:
            raise KeyboardInterrupt
        return bid(self, values, care)

    monkeypatch.setattr(Trials, "bid", counted)
    monkeypatch.setattr(common, "_SECONDS_TO_A_LINE", 0)
    words = ["tune", str(scenario), "--out", str(out)]
    stopped = CliRunner().invoke(app, words)
    assert "Stopped after 5 trials" in stopped.stderr and "trial 3 of about" in stopped.stderr
    assert len(pd.read_csv(out / "trials-so-far.csv")) == 5
    assert "another scenario" in str(CliRunner().invoke(app, [*words, "--set", "seed=3"]).exception)
    assert CliRunner().invoke(app, words).exit_code == 0 and not {*made[:5]} & {*made[6:-1]}
    trials = pd.read_csv(out / "trials.csv")
    assert trials.owner_cost.tolist() == pytest.approx(
        abm.tune(abm.load(scenario)).to_frame().owner_cost.tolist()
    )
    assert not (out / "trials-so-far.csv").exists()


@pytest.mark.slow
def test_a_deadline_is_tuned_to_whole_points_and_set_against_todays_late_share(
    brief_training, tmp_path
):
    clause = {"late": {"of": "late", "limit": 0.5, "credit": 9.0}}
    scenario = with_deadline(
        clause, today__effort=10, contract__target_effort=20, audit__paths=1024
    )
    tuning = abm.tune(scenario, free={"contract.clauses.late.limit": (0.35, 0.75)})
    (limit,), today = tuning.terms.values(), tuning.today
    assert limit == round(limit, 2) and today.late_share.tuned < limit
    assert today.late_share.today == pytest.approx(1 / (1 + 10 * DEADLINE), rel=0.01)
    assert "within 15 days" in abm.save(tuning, tmp_path).read_text()
