import json
import shlex
from dataclasses import replace
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from typer.testing import CliRunner

import abm
from abm.cli import app
from abm.engine.progress import listening
from abm.experiments import cut as module
from abm.offers import cutting
from abm.offers.cut_prices import CutPrices

BASE = {"network.initial_risk": 20, "manager.reservation": 0}
PAIR = [[1, 0.8], [0, 1]]
# The hub has most links, but its neighbours cover them between them.
SPIDER = nx.Graph(["ha", "hb", "hc", "ax", "by", "cz"])
SERVICE = {
    "steps": 4,
    "network.initial_risk": 10,
    "contract.kind": "service-level",
    "contract.reviews": 2,
    "contract.clauses.level": {"limit": 11, "credit": 30},
}


def small(network=SPIDER, **keys):
    return abm.Scenario(network, {**BASE, "steps": 20, **keys})


def is_within(value, estimate):
    return estimate.low <= value <= estimate.high


@pytest.fixture(scope="module")
def pair():
    return abm.cut(abm.Scenario(PAIR, BASE))


@pytest.fixture(scope="module")
def spider():
    return abm.cut(small(), links=2, keep=[("a", "h")])


def test_the_slope_and_the_saving_of_one_link(pair):
    (row,) = pair.to_frame().itertuples()
    assert (row.source, row.target, row.rate, row.cut) == ("2", "1", 0.8, 1)
    # The slope is on the grid, which errs by the square of its step.
    assert row.slope == pytest.approx(217.198, rel=1e-4)
    assert (pair.starting_cost.mean, row.saving) == pytest.approx((801.161, 182.590), abs=5e-4)
    assert (pair.verdict, pair.ties, pair.warnings) == ("holds", (), ())
    assert is_within(abm.design(pair.scenario).owner_cost, pair.owner_cost)


@pytest.mark.slow
def test_the_best_cuts_of_the_karate_club():
    keys = {**BASE, "network.weight": False, "network.coupling": 0.1}
    found = abm.cut(abm.Scenario(nx.karate_club_graph(), keys), links=3)
    assert found.starting_cost.mean == pytest.approx(9093.24, abs=5e-3)
    assert [(one.source, one.target) for one in found.cuts] == [
        ("32", "33"),
        ("0", "2"),
        ("0", "1"),
    ]
    ranking = found.to_frame()
    assert len(ranking) == 78
    assert list(ranking.saving[:3]) == pytest.approx([69.298, 64.837, 62.560], abs=5e-4)


def test_it_finds_the_best_set_that_spares_what_is_kept(spider):
    free = [link for link in SPIDER.edges if {*link} != {"a", "h"}]
    costs = [abm.design(small(**{"network.cut": s})).owner_cost for s in combinations(free, 2)]
    assert is_within(min(costs), spider.owner_cost)
    assert len(spider.to_frame()) == len(free)
    assert all(cost.mean >= spider.owner_cost.low for cost in spider.baselines.values())
    assert [one.saving.mean for one in spider.cuts] == pytest.approx(
        [spider.starting_cost.mean - one.owner_cost.mean for one in spider.cuts]
    )


@pytest.mark.parametrize("is_narrow", [False, True])
def test_it_does_not_stay_with_a_greedy_first_choice(is_narrow, monkeypatch):
    if is_narrow:
        monkeypatch.setattr(cutting, "_SMALL", 0)
    found = abm.cut(small(), nodes=3)
    assert found.to_frame().node[0] == "h"
    assert {one.node for one in found.cuts} == {*"abc"}
    assert not found.scenario.believed.network.links.nnz


def test_like_links_are_called_tied_and_earlier_cuts_stay():
    found = abm.cut(small(**{"network.cut": [["z", "c"]]}))
    assert ({found.cuts[0].target}, {found.ties[0][0][1]}) in [({"a"}, {"b"}), ({"b"}, {"a"})]
    assert "1 other choice cannot be told apart" in found.warnings[0]
    assert found.scenario.settings.network.cut[0] == ("z", "c")
    assert len(found.to_frame()) == 5


@pytest.mark.parametrize("most", [40, 2])
def test_slopes_that_mislead_are_corrected_or_owned_up_to(most, spider, monkeypatch):
    slopes = CutPrices.slopes
    monkeypatch.setattr(CutPrices, "slopes", lambda *given: -slopes(*given))
    monkeypatch.setattr(cutting, "_BROAD", cutting._Breadth(1, 1, 1, most))
    monkeypatch.setattr(module, "rules_of_thumb", lambda *given: {})
    found = abm.cut(small(), links=2, keep=[("a", "h")])
    assert is_within(found.owner_cost.mean, spider.owner_cost) == (most == 40)
    assert any("slopes were far" in warning for warning in found.warnings) == (most == 2)


@pytest.mark.slow
def test_with_a_stated_fee_the_slope_counts_pay():
    keys = {"contract.kind": "loss-share", "contract.share": 1.5, "contract.fee": 5000}
    (row,) = abm.cut(small(PAIR, **keys)).to_frame().itertuples()
    assert row.estimated_saving < 0 and row.saving < 0


def test_a_cut_that_costs_the_owner_is_called_so():
    found = abm.cut(abm.Scenario([[1, -0.8], [0, 1]], BASE))
    assert found.saving.high < 0 and "not seen to save anything" in found.warnings[0]


def test_the_true_world_is_kept_and_plays_no_part(pair):
    found = abm.cut(abm.Scenario(PAIR, {**BASE, "reality.manager.effort_cost": 9}))
    assert (found.owner_cost, found.verdict) == (pair.owner_cost, "holds")
    assert found.scenario.reality and "[reality]" in found.warnings[0]


def test_an_audit_that_disagrees_is_reported(monkeypatch):
    audited = module.audited

    def other(*given, **more):
        far = abm.Estimate(700.0, 700.0, 700.0)
        return replace(audited(*given, **more), owner_cost=far, verdict="broken")

    monkeypatch.setattr(module, "audited", other)
    cost, verdict = abm.cut(abm.Scenario(PAIR, BASE)).warnings
    assert "owner's cost at 700.0" in cost and "verdict is broken" in verdict


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"network.dynamics": "epidemic", "network.capacity": 50, "noise.volatility": 0},
        {"manager.utility": "holmstrom-milgrom", "manager.risk_aversion": 0.02},
        {"contract.kind": "full-information"},
        {"contract.target_risk": {"1": 40}},
        {"contract.target_effort": 3},
    ],
    ids=str,
)
def test_the_slope_is_that_of_the_designed_cost(keys):
    def cost(rate):
        return abm.design(small([[1, rate], [0, 1]], **keys)).owner_cost

    found = abm.cut(small(PAIR, **keys))
    # Twenty steps err by about dt², and the central difference by far less.
    assert found.to_frame().slope[0] == pytest.approx((cost(0.81) - cost(0.79)) / 0.02, rel=5e-3)
    assert found.saving.mean == pytest.approx(cost(0.8) - cost(0), rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"contract.kind": "fixed-fee"},
        {"contract.kind": "loss-share", "contract.fee": 300},
        {"contract.incentive_scale": 0.5},
        {"contract.incentive_scale": 0.5, "manager.hiding_cost": 3},
    ],
    ids=str,
)
def test_a_gamed_contract_is_priced_as_its_audits_are(keys):
    scenario = small(PAIR, **keys)
    found = abm.cut(scenario)
    # An audit may name a simpler deviation that gains 0.2% less.
    assert found.starting_cost.mean == pytest.approx(abm.audit(scenario).owner_cost.mean, rel=2e-3)
    assert found.owner_cost.mean == pytest.approx(found.audit.owner_cost.mean, rel=2e-3)
    assert any("contract.fee is stated" in one for one in found.warnings) == (
        "contract.fee" in keys
    )


@pytest.mark.slow
@pytest.mark.parametrize("fee", [{}, {"contract.fee": 200}], ids=["tendered", "stated"])
def test_under_a_service_level_a_link_into_an_unmeasured_node_matters_most(fee):
    graph = nx.DiGraph([("a", "b", {"weight": 1.0}), ("a", "c", {"weight": 4.0})])
    keys = {**SERVICE, **fee, "contract.clauses.level.nodes": ["a", "b"]}
    stages = []
    with listening(lambda stage, share: stages.append(stage)):
        found = abm.cut(abm.Scenario(graph, keys))
    assert (found.cuts[0].target, found.ties) == ("c", ())
    # The margin covers the audit by its making, so it is its width that could fail.
    assert found.owner_cost.margin < 0.25 * found.saving.mean
    assert found.audit.service and "Pricing cuts: network 2" in stages


@pytest.mark.parametrize(
    ("scenario", "asked", "message"),
    [
        (small(), {"links": 1, "nodes": 1}, "not both"),
        (small(), {"links": 0}, "at least 1"),
        (small(), {"links": 7}, "has 6 links that may be cut"),
        (small(), {"links": 4, "keep": ["h"]}, "has 3 links that may be cut"),
        (small(), {"nodes": 6, "keep": ["a->h"]}, "has 5 nodes with links"),
        (small(), {"keep": [("x", "y")]}, "keep: there is no link from 'x' to 'y'"),
        (abm.load("one-node"), {}, "no links to cut"),
        ("demo", {}, "Expected a Scenario"),
    ],
)
def test_what_cannot_be_cut_is_refused(scenario, asked, message):
    with pytest.raises(abm.InputError, match=message):
        abm.cut(scenario, **asked)


def test_a_drift_is_refused_by_name():
    with pytest.raises(abm.InputError, match="with_drift"):
        abm.cut(small(PAIR).with_drift(lambda time, risk: risk))


def test_its_folder_runs_again_and_holds_the_cut_scenario(spider, tmp_path, monkeypatch):
    folder = abm.save(spider, tmp_path / "out").parent
    record = json.loads((folder / "result.json").read_text())
    monkeypatch.chdir(folder)
    again = CliRunner().invoke(app, [*shlex.split(record["command"])[1:], "--json"])
    assert json.loads(again.stdout) == record["figures"]
    assert record["figures"]["cuts"][0].keys() == {"source", "target", "owner_cost", "saving"}
    assert is_within(abm.design(abm.load("scenario.toml")).owner_cost, spider.owner_cost)
    assert {"cuts", "ranking", "baselines"} <= {path.stem for path in folder.glob("*.csv")}


def test_the_figures_show_the_cuts_and_their_saving(spider):
    assert {"1", "2"} <= {text.get_text() for text in abm.plot(spider).axes[0].texts}
    heights = abm.plot(spider, "saving").axes[0].lines[0].get_ydata()
    assert np.allclose(heights, [0, *(one.saving.mean for one in spider.cuts)])
