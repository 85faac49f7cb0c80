"""What the user fixes is fixed in the fit, and the rest is estimated given it."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.linalg import expm
from scipy.special import exprel
from simulated import WEEK, simulated

import abm

TRUTH = simulated(0, nodes=2, readings=300)
TABLE = TRUTH.frame()
STRUCK = simulated(0, nodes=1, readings=1500, incidents=(4.0, 2.0))


def fitted(keys, *network, table=TABLE, **keywords):
    return abm.fit(table, *network, overrides=keys, **keywords)


def means(by_node):
    return np.array([one.mean for one in by_node.values()])


def dynamics(fit):
    world = fit.scenario.believed
    return world.network.spread.csr.diagonal(), world.network.inflow[:, 0]


@pytest.mark.parametrize("growth", [0.0, -30.0, 0.5])
def test_given_the_growth_the_inflow_is_a_mean_with_students_interval(growth):
    fit, values = fitted({"network.growth": growth}), TABLE.to_numpy()
    pushes = (values[1:] - np.exp(growth * WEEK) * values[:-1]) / (WEEK * exprel(growth * WEEK))
    assert means(fit.inflow) == pytest.approx(pushes.mean(axis=0))
    assert dynamics(fit)[0].tolist() == [growth] * 2
    assert dynamics(fit)[1] == pytest.approx(pushes.mean(axis=0), rel=1e-5)
    deviation = pushes.std(axis=0, ddof=1) * WEEK * exprel(growth * WEEK)
    assert means(fit.volatility) == pytest.approx(
        deviation / np.sqrt(WEEK * exprel(2 * growth * WEEK))
    )
    # 500 pairs of draws give a deviation to 3%, and 1,000 the quantile to 3%.
    error, draws = stats.sem(pushes), fit.draws()
    assert [one.margin for one in fit.inflow.values()] == pytest.approx(1.97 * error, rel=0.12)
    assert draws.filter(like="inflow").std().to_numpy() == pytest.approx(error, rel=0.12)
    assert draws.filter(like="growth").empty and fit.fixed == ["network.growth"]


@pytest.mark.parametrize("inflow", [0.0, 5.0, 40.0])
def test_given_the_inflow_the_growth_is_that_of_nonlinear_least_squares(inflow):
    fit, values = fitted({"network.inflow.n0": inflow}), TABLE.n0.to_numpy()

    def forecast(before, growth):
        return np.exp(growth * WEEK) * before + inflow * WEEK * exprel(growth * WEEK)

    [growth], [[variance]] = optimize.curve_fit(forecast, values[:-1], values[1:], [-1.0])
    assert fit.growth["n0"].mean == pytest.approx(growth, abs=1e-3 * variance**0.5)
    assert fit.inflow["n0"].mean == dynamics(fit)[1][0] == inflow
    assert fit.growth["n1"].mean == pytest.approx(fitted({}).growth["n1"].mean)
    if inflow == 5.0:
        # Near the truth, a sandwich estimates the same variance, to 10% on 300 readings.
        assert fit.growth["n0"].margin == pytest.approx(1.97 * variance**0.5, rel=0.25)


def test_given_the_coupling_the_rest_is_that_of_least_squares_on_the_exact_transition():
    truth = simulated(0, nodes=2, readings=300, coupling=3.0)
    fit = fitted({"network.coupling": 5}, truth.network(), table=truth.frame())

    def errors(point):
        drift = np.column_stack([np.diag(point[:2]) + 5 * truth.links, point[2:]])
        step = expm(WEEK * np.vstack([drift, np.zeros(3)]))[:2]
        ahead = truth.values[:-1] @ step[:, :2].T + step[:, 2]
        return ((truth.values[1:] - ahead) / truth.volatility).ravel()

    expected = optimize.least_squares(errors, [-9, -9, 5, 5]).x
    found = [*fit.growth.values(), *fit.inflow.values()]
    # The two weigh what passes on within a gap differently: a tenth of a shock, at this coupling.
    assert all(
        abs(one.mean - it) < 0.1 * one.margin for one, it in zip(found, expected, strict=True)
    )
    assert (fit.coupling.low, fit.coupling.high) == (5, 5) and "fixed at 5" in str(fit)
    assert "network.coupling" not in fit.draws()


def test_a_coupling_of_zero_is_a_fit_without_links():
    fit, alone = fitted({"network.coupling": 0}, TRUTH.network()), fitted({})
    assert means(fit.growth) == pytest.approx(means(alone.growth), rel=1e-6)


def test_given_growth_and_inflow_the_coupling_balances_the_mean_risk():
    truth = simulated(0, nodes=3, readings=300, coupling=2.0)
    keys = {"network.growth": truth.growth, "network.inflow": truth.inflow}
    fit, free = (fitted(some, truth.network(), table=truth.frame()) for some in (keys, {}))
    assert abs(fit.coupling.mean - 2) < 2 * fit.coupling.margin < free.coupling.margin


@pytest.mark.parametrize(
    "keys",
    [
        {"network.growth.n1": -2},
        {"network.growth": {"n1": -2}},
        {"network": {"growth": {"n1": -2}}},
        {"network.nodes": "nodes.csv"},
    ],
)
def test_one_nodes_value_leaves_the_others_fitted(keys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "nodes.csv").write_text("name,growth\nn0,\nn1,-2\n")
    growth, inflow = dynamics(fitted(keys))
    free, everywhere = dynamics(fitted({})), dynamics(fitted({"network.growth": -2}))
    assert growth.tolist() == [free[0][0], -2]
    assert inflow.tolist() == [free[1][0], everywhere[1][1]]


def test_a_fixed_growth_stays_out_of_the_pool():
    table = simulated(0, nodes=5, readings=40).frame()
    fit, rest = fitted({"network.growth.n0": 9}, table=table), fitted({}, table=table.iloc[:, 1:])
    assert means(fit.growth) == pytest.approx([9, *means(rest.growth)], rel=1e-5)


def test_an_inflow_is_fixed_before_past_effort():
    keywords = {"time_unit": "year", "past_effort": {"n0": 3, "n1": 1}}
    fit, net = fitted({"network.inflow": 8}, **keywords), fitted({"network.inflow": [5, 7]})
    assert means(fit.growth) == pytest.approx(means(net.growth))
    assert dynamics(fit)[1].tolist() == [8, 8]


def test_findings_that_fade_must_arrive_faster():
    days, dates = np.arange(400), pd.date_range("2024-01-01", periods=500)
    table = pd.DataFrame({"opened": dates[days], "closed": dates[days + 20 + days % 9]})
    plain, fading = (fitted(keys, table=table) for keys in ({}, {"network.growth": -1}))
    readings = plain.timeline().reading
    # What fades is the mean backlog; the trapezoid rule gives it to the square of a week's decay.
    faded = np.trapezoid(readings) / (len(readings) - 1)
    rise = fading.scenario.believed.drift - plain.scenario.believed.drift
    assert rise.item() == pytest.approx(faded, rel=1e-3)


def test_without_incidents_their_mean_is_inflow_and_their_variance_is_noise():
    free, fit = (fitted(keys, table=STRUCK.frame()) for keys in ({}, {"noise.incident_rate": 0}))
    values = STRUCK.values[:, 0]
    line, [squares], *_ = np.polyfit(values[:-1], values[1:], 1, full=True)
    variance = squares / (len(values) - 3) / (WEEK * exprel(2 * np.log(line[0])))
    assert free.incident_rate and not fit.incident_rate and not fit.incident_size
    assert fit.volatility["n0"].mean == pytest.approx(variance**0.5)
    assert fit.scenario.believed.drift == pytest.approx(free.scenario.believed.drift, rel=1e-5)
    assert fit.draws().filter(like="incident").empty


@pytest.mark.parametrize(
    "names", ["incident_rate", "incident_size", "volatility", "incident_rate incident_size"]
)
def test_given_some_of_the_true_noise_the_rest_is_found(names):
    true = {"incident_rate": 4.0, "incident_size": 2.0, "volatility": STRUCK.volatility[0]}
    fit = fitted({f"noise.{name}": true[name] for name in names.split()}, table=STRUCK.frame())
    for name, value in {**true, "inflow": STRUCK.inflow[0]}.items():
        found = getattr(fit, name)["n0"]
        assert (found.margin == 0) == (name in names)
        assert abs(found.mean - value) <= 2 * found.margin
    assert not any("speaks against" in warning for warning in fit.warnings)


def test_more_incidents_than_were_seen_are_smaller_and_keep_the_mean_drift():
    free, fit = (fitted(keys, table=STRUCK.frame()) for keys in ({}, {"noise.incident_rate": 20}))
    assert fit.incident_size["n0"].mean < free.incident_size["n0"].low
    assert fit.scenario.believed.drift == pytest.approx(free.scenario.believed.drift, abs=1e-3)
    assert any("speaks against noise.incident_rate at 'n0'" in one for one in fit.warnings)


@pytest.mark.parametrize(
    ("keys", "keywords", "words"),
    [
        ({"network.growth": -1e4}, {}, "network.growth at 'n0', 'n1' is beyond"),
        ({"network.growth": None}, {}, "network.growth cannot be removed"),
        ({"network.growth.n9": 1}, {}, "'n9', which is not a node"),
        ({"network.coupling": 1e6}, {"network": TRUTH.network()}, "given network.coupling"),
        ({"network.inflow": 1}, {"spend": 9, "time_unit": "year"}, "--past-effort"),
        ({"network.inflow": 1}, {"table": STRUCK.frame()}, "incidents add to it"),
        ({"noise.volatility": 0}, {"table": STRUCK.frame()}, "given noise.volatility"),
        ({"noise.incident_size": 50}, {}, "given noise.incident_size"),
        ({"noise.kind": "proportional"}, {}, "additive noise"),
    ],
)
def test_what_cannot_be_fixed_is_refused_by_name(refusal, keys, keywords, words):
    assert words in refusal(fitted, keys, **keywords)


def test_values_that_the_fit_cannot_use_are_named():
    network = abm.Scenario(TRUTH.network(), {"network.inflow": 3})
    assert any("not its network.inflow" in one for one in fitted({}, network).warnings)
    assert any("has no effect" in one for one in fitted({"network.coupling": 1}).warnings)


def test_a_steady_export_without_growth_gets_the_inflow_of_its_ends(tmp_path):
    dates = pd.date_range("2025-03-03", periods=30, freq="7D")
    risk = 50 + np.random.default_rng(0).normal(size=30).round(1)
    pd.DataFrame({"date": dates, "mail": risk}).to_csv(tmp_path / "flat.csv", index=False)
    fit = fitted({"network.growth": 0}, table=tmp_path / "flat.csv")
    saved = abm.load(abm.save(fit, tmp_path / "out").with_name("scenario.toml")).believed
    yearly = (risk[-1] - risk[0]) / (29 * 7 / 365.25)
    assert saved.network.inflow.item() == pytest.approx(yearly, rel=1e-3)


def test_proportional_noise_keeps_the_volatility_that_was_given():
    fit = fitted({"noise.kind": "proportional", "noise.volatility": 0.2})
    assert fit.scenario.settings.noise.volatility == 0.2
    assert fit.draws().filter(like="volatility").empty
    assert means(fit.growth) == pytest.approx(means(fitted({}).growth))


def test_a_list_is_fixed_in_the_order_of_the_scenarios_names():
    fit = fitted({"network.names": ["n1", "n0"], "network.growth": [-1, -2]})
    assert fit.growth["n1"].mean == dynamics(fit)[0][0] == -1
