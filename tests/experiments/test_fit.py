import json
import tomllib

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from simulated import simulated

import abm

DATES = pd.date_range("2024-01-01", periods=40, freq="7D", name="date")


@pytest.fixture(scope="module")
def findings():
    """Each opens on one Monday, and closes on a later one or never."""
    random, count = np.random.default_rng(0), 1500
    opened = random.integers(0, 40, count)
    closed = opened + random.geometric(0.2, count)
    return pd.DataFrame(
        {
            "host": random.choice(["web", "db.eu", "@mail"], count, p=[0.5, 0.3, 0.2]),
            "opened": DATES[opened],
            "closed": DATES[closed.clip(max=39)].where(closed < 40),
        }
    )


@pytest.fixture(scope="module")
def counts(findings):
    def open_at(date):
        return findings[(findings.opened <= date) & ~(findings.closed <= date)].host.value_counts()

    return pd.DataFrame([open_at(date) for date in DATES], DATES).fillna(0)


def warned(fit, words):
    return any(words in warning for warning in fit.warnings)


def test_three_shapes_and_four_formats_give_one_fit(findings, counts, tmp_path):
    long = (
        counts.melt(ignore_index=False, var_name="node")
        .reset_index()
        .sample(frac=1, random_state=0)
    )
    expected = abm.fit(counts).to_frame().set_index("node").sort_index()
    for table in (counts.reset_index(), long, findings):
        table.to_csv(tmp_path / "a.csv", index=False)
        table.to_excel(tmp_path / "a.xlsx", index=False)
        table.to_parquet(tmp_path / "a.parquet")
        for source in (table, *tmp_path.glob("a.*")):
            found = abm.fit(source).to_frame().set_index("node").sort_index()
            pd.testing.assert_frame_equal(found[expected.columns], expected, rtol=1e-6)


def test_closings_are_effort_and_the_money_is_derived_from_them(findings, counts):
    fit = abm.fit(findings, yearly_loss={"web": 9e3, "db.eu": 0, "@mail": 1e3}, spend=5e4)
    world, names, years = fit.scenario.believed, list(fit.scenario.names), 39 * 7 / 365.25
    arrivals = findings[findings.opened > DATES[0]].host.value_counts()[names] / years
    effort = findings.dropna().host.value_counts()[names].to_numpy() / years
    assert world.drift[:, 0] == pytest.approx(arrivals.to_numpy(), rel=1e-5)
    assert list(fit.past_effort.values()) == pytest.approx(effort)
    assert not world.network.spread.csr.count_nonzero()
    assert world.network.initial_risk[:, 0].tolist() == counts[names].iloc[-1].tolist()
    assert world.manager.exertion(effort[:, None]) == pytest.approx(5e4, rel=1e-5)
    assert world.owner.loss[names.index("web"), 0] == pytest.approx(9e3 / counts.web.mean(), 1e-5)
    assert fit.to_dict()["to_supply"] == ["horizon", "discount", "manager.reservation"]


def test_a_spend_alone_makes_the_best_contract_spend_about_as_much(counts):
    design = abm.design(abm.fit(counts, yearly_loss=1e6, spend=1e4).scenario)
    bill = design.scenario.believed.manager.exertion(design._mean_effort.T).mean()
    # The mean effort is right by construction, and its variation in time can only add.
    assert 1e4 <= bill < 2e4


def test_money_that_would_drive_risk_far_below_zero_earns_nothing_there(findings):
    fit = abm.fit(findings, yearly_loss=5e6, spend=1e3)
    assert warned(fit, "far below zero")
    assert fit.scenario.believed.owner.ignores_negative_risk


def test_the_time_unit_changes_rates_and_not_the_contract(counts):
    yearly, weekly = (
        abm.fit(counts, time_unit=u, yearly_loss=1e5, spend=1e4) for u in ("year", "week")
    )
    assert weekly.growth["web"].mean * 365.25 / 7 == pytest.approx(yearly.growth["web"].mean)
    costs = [abm.design(fit.scenario).owner_cost for fit in (yearly, weekly)]
    assert costs[1] == pytest.approx(costs[0], rel=1e-4)


def test_links_run_from_source_to_target_and_reach_the_scenario(links):
    truth = simulated(0, nodes=5, readings=600, coupling=4.0)
    graph = nx.from_pandas_adjacency(truth.network(), nx.DiGraph)
    fit = abm.fit(truth.frame().iloc[:, ::-1], graph)
    assert abs(fit.coupling.mean - 4) < 2 * fit.coupling.margin < 3
    assert "can be told from zero" in " ".join(str(fit).split())
    assert links(fit.scenario) == pytest.approx(dict.fromkeys(graph.edges, fit.coupling.mean), 1e-5)
    assert fit.draws()["network.coupling"].min() >= 0


def test_a_negative_coupling_is_reported_and_kept_out_of_the_scenario(links):
    truth = simulated(0, nodes=5, readings=600, coupling=-4.0)
    fit = abm.fit(truth.frame(), truth.network())
    assert fit.coupling.high < 0
    assert not links(fit.scenario)
    assert "network.coupling" not in fit.draws()


def test_skill_is_that_of_a_line_fitted_to_the_first_four_fifths():
    own = simulated(0, nodes=1, readings=200).frame()
    values = own.n0.to_numpy()
    line = np.polyfit(values[:159], values[1:160], 1)
    errors, changes = values[160:] - np.polyval(line, values[159:-1]), np.diff(values[159:])
    fit = abm.fit(own)
    assert fit.forecast_skill == pytest.approx(1 - errors @ errors / (changes @ changes), abs=1e-6)
    assert fit.timeline().forecast.notna().sum() == 40


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (np.full(30, 4.0), "never changed"),
        (1.3 ** np.arange(30), "explodes"),
        (np.resize([0.0, 1.0], 30), "forgets a shock"),
        (np.arange(6.0), "are rough"),
    ],
)
def test_an_odd_history_gives_finite_figures_a_scenario_and_a_warning(values, words):
    fit = abm.fit(pd.Series(values, DATES[: len(values)]))
    assert warned(fit, words)
    json.dumps([fit.to_dict(), abm.design(fit.scenario).to_dict()], allow_nan=False)


def test_a_thin_node_leans_on_the_pool_or_is_left_out():
    table = simulated(0, nodes=6).frame()
    table.iloc[3:, 0] = table.iloc[2:, 1] = np.nan
    fit = abm.fit(table)
    assert warned(fit, "Left out 'n1'")
    assert fit.to_frame().pooled.tolist() == [True, False, False, False, False]


def test_the_folder_holds_a_marked_scenario_that_loads_with_its_draws(counts, tmp_path):
    counts.to_csv(tmp_path / "open.csv")
    fit = abm.fit(tmp_path / "open.csv", overrides={"manager.reservation": 7, "horizon": 0.5})
    report = abm.save(fit, tmp_path / "out")
    text = (report.parent / "scenario.toml").read_text(encoding="utf-8")
    assert tomllib.loads(text)["manager"]["reservation"] == 7
    assert all(mark in text for mark in ("# FITTED", "# SUPPLY", "# set by you"))
    again = abm.load(report.parent / "scenario.toml")
    assert abm.design(again).owner_cost == abm.design(fit.scenario).owner_cost
    pd.testing.assert_frame_equal(pd.read_parquet(again.settings.uncertainty["draws"]), fit.draws())
    record = json.loads((report.parent / "result.json").read_text())
    assert record["command"].startswith("riskpact fit inputs/open.csv --set")
    assert not record["caveats"]


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"network": nx.path_graph(3)}, "Name them alike"),
        ({"time_unit": "fortnight"}, "history.time_unit"),
        ({"spend": -1}, "0 or more"),
        ({"yearly_loss": {"wbe": 1}}, "Did you mean 'web'"),
        ({"overrides": {"history.dats": "day-first"}}, "history.dates"),
        ({"overrides": {"network.decimal": ","}}, "history.decimal"),
        ({"overrides": {"history.since": "2024-09-20"}}, "longer history"),
    ],
)
def test_refusals(counts, refusal, keywords, words):
    assert words in refusal(abm.fit, counts, **keywords)


def test_a_node_that_never_moves_carries_no_coupling_and_no_links(links):
    truth = simulated(0, nodes=3, readings=60)
    fit = abm.fit(truth.frame().assign(n0=0.0), truth.network())
    alone = abm.fit(truth.frame()[["n1", "n2"]], truth.network())
    assert fit.coupling.mean == pytest.approx(alone.coupling.mean, abs=0.02 * alone.coupling.margin)
    assert set(links(fit.scenario)) <= {("n1", "n2")}


@pytest.mark.parametrize("shared", [0.999, 1 - 1e-12])
def test_nodes_that_move_as_one_are_fitted_without_links(shared):
    truth = simulated(0, nodes=3, readings=60, growth=(-15, -15), shared=shared)
    fit = abm.fit(truth.frame(), truth.network())
    assert warned(fit, "cannot be told from growth")
    assert fit.coupling is None


def test_placeholders_keep_risk_in_range_and_what_the_user_sets_is_not_drawn():
    table = simulated(0, nodes=3, readings=60).frame().rename(columns={"n0": '"q"'}) + 5
    fit = abm.fit(table, overrides={"noise.volatility": 1, "network.growth.n1": -3})
    assert abm.design(fit.scenario).timeline().risk.min() > 0
    assert not fit.draws().filter(regex="volatility|growth.n1").size
    assert fit.scenario.set({f"reality.{key}": 1.0 for key in fit.draws()}).names == (*table,)


def test_a_service_level_without_a_clause_gets_one_on_todays_backlog(findings, counts):
    fit = abm.fit(findings, overrides={"contract.kind": "service-level"})
    [clause] = tomllib.loads(fit.scenario.to_toml())["contract"]["clauses"].values()
    assert (clause["measure"], clause["limit"]) == ("total", counts.iloc[-1].sum())
    assert "contract.clauses.backlog" in fit.to_dict()["to_supply"]
