import io
from dataclasses import replace

import matplotlib
import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist

import abm
from abm.reporting.figures.layout import positions


def rendered(result, kind=None):
    figure = abm.plot(result, kind)
    figure.draw_without_rendering()
    return figure


def legend_of(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def row_names(axes):
    return [text.get_text() for text in axes.get_yticklabels()]


@pytest.mark.slow
@pytest.mark.lowest
@pytest.mark.parametrize("kind", ["deviations", "response", "timeline", "network", "exceedance"])
def test_a_figure_has_units_fits_its_frame_and_changes_no_global_state(broken_audit, kind):
    settings, open_figures = matplotlib.rcParams.copy(), plt.get_fignums()
    figure = rendered(broken_audit, kind)
    assert (matplotlib.rcParams.copy(), plt.get_fignums()) == (settings, open_figures)
    charts = [axes for axes in figure.axes if axes.get_title("left") and axes.axison]
    assert charts
    assert all(axes.get_xlabel().endswith(")") for axes in charts)
    used, frame = figure.get_tightbbox(), figure.bbox_inches.padded(0.01)
    assert frame.contains(*used.min)
    assert frame.contains(*used.max)


def test_deviations_are_ranked_and_set_against_tolerance_and_bound(broken_audit):
    (axes,) = abm.plot(replace(broken_audit, gain_bound=2 * broken_audit.gain.mean)).axes
    gains = broken_audit.to_frame().set_index("family").gain
    assert list(gains[row_names(axes)]) == sorted(gains, reverse=True)
    assert axes.collections[0].get_offsets()[0, 0] == gains.max()
    marks = {line.get_xdata()[0] for line in axes.lines if line.get_linestyle() in ("--", ":")}
    assert marks == {broken_audit.tolerance, 2 * broken_audit.gain.mean}


def test_the_response_shows_the_share_of_effort_that_a_dearer_effort_leaves(broken_audit):
    shares = abm.plot(broken_audit, "response").axes[0].collections[0].get_array()
    np.testing.assert_allclose(shares, 100 * 1.5 / 2, rtol=0.01)


def test_the_best_response_is_drawn_beside_compliance(broken_audit):
    effort = abm.plot(broken_audit, "timeline").axes[0]
    complying, responding = (line.get_ydata() for line in effort.lines[:2])
    assert legend_of(effort)[:2] == ["complying", "best response"]
    np.testing.assert_allclose(responding / complying, 1.5 / 2, rtol=0.01)


def test_a_design_is_drawn_in_the_world_that_it_was_made_for(odd_scenario):
    design = abm.design(odd_scenario.set({"reality.network.initial_risk": 50.0}))
    effort, risk, _ = abm.plot(design).axes
    expected = design.timeline().groupby("time")[["effort", "risk"]].sum()
    np.testing.assert_allclose(effort.lines[0].get_ydata(), expected.effort, rtol=0.02)
    assert risk.lines[0].get_ydata()[0] == pytest.approx(5 * 5.0)


def test_an_exceedance_curve_gives_the_share_of_paths_above(comparison):
    played = comparison.simulations["optimal"]
    pay = played.to_frame().pay
    amounts, shares = abm.plot(played, "exceedance").axes[1].lines[0].get_data()
    np.testing.assert_allclose(shares[1:], [(pay > amount).mean() for amount in amounts[1:]])


def test_shirking_is_drawn_beside_the_suggestion(comparison):
    effort = abm.plot(comparison.simulations["fixed-fee"]).axes[0]
    assert legend_of(effort) == ["policy: shirk", "suggested"]


def test_each_contract_has_its_own_bar_and_verdict(comparison):
    cost = abm.plot(comparison).axes[0]
    assert row_names(cost) == ["optimal\n(holds)", "fixed-fee\n(broken, declined)"]
    bars = sorted(cost.patches, key=lambda bar: bar.get_y())
    assert [bar.get_width() for bar in bars] == pytest.approx(comparison.to_frame().owner_cost)


def test_names_are_not_read_as_mathematics(odd_scenario):
    # As mathtext, $a_b^$ would be a syntax error on drawing.
    picture, _, ranking = rendered(odd_scenario).axes
    names = set(odd_scenario.names)
    assert {text.get_text() for text in picture.texts} == names
    assert set(row_names(ranking)) == names
    assert not any(text.get_parse_math() for text in picture.texts)


@pytest.mark.parametrize("graph", [nx.empty_graph(1), nx.barabasi_albert_graph(5000, 2, seed=1)])
def test_the_network_is_coloured_by_effort_at_any_size(graph):
    design = abm.design(abm.Scenario(graph, {"steps": 2, "network.coupling": 0.01}))
    picture, _, ranking = abm.plot(design, "network").axes
    nodes = design.to_frame().sort_values("mean_effort", kind="stable")
    np.testing.assert_allclose(picture.collections[-1].get_array(), nodes.mean_effort)
    assert row_names(ranking)[0] == nodes.node.iloc[-1]
    assert len(row_names(ranking)) == min(len(graph), 12)


@pytest.mark.parametrize(
    "graph",
    [
        nx.star_graph(600),
        nx.complete_graph(220),
        nx.gnm_random_graph(400, 200, seed=1),
        nx.disjoint_union(nx.star_graph(5), nx.empty_graph(3)),
    ],
)
def test_no_node_is_drawn_on_another_and_places_never_change(graph):
    links = nx.to_scipy_sparse_array(graph)
    places = positions(links)
    assert pdist(places).min() > 1e-4 * np.ptp(places)
    np.testing.assert_array_equal(places, positions(links))


def test_linked_nodes_of_a_large_network_are_drawn_close():
    links = nx.to_scipy_sparse_array(nx.grid_2d_graph(25, 25))
    places, (first, second) = positions(links), links.nonzero()
    lengths = np.linalg.norm(places[first] - places[second], axis=1)
    assert lengths.mean() < 0.12 * pdist(places).mean()


def swept(results, runs):
    varied = [{"key": key} for key in runs.columns.drop("owner_cost")]
    study = {**results.manifest["study"], "task": "design", "vary": varied}
    runs = runs.assign(mean_pay=1.0, information_rent=np.nan, replication=0)
    return replace(results, runs=runs, manifest={**results.manifest, "study": study})


def test_a_sweep_is_drawn_against_any_key_without_its_failed_runs(sweep_results):
    runs = {
        "title": ["_a"] * 4 + ["$b^$"] * 4,
        "horizon": [1.0, 1.0, 2.0, 2.0] * 2,
        "owner_cost": [1, 3, 4, np.nan, 5, 5, 7, 9],
    }
    results = swept(sweep_results, pd.DataFrame(runs))
    cost, _, rent = rendered(results).axes
    assert (cost.get_xlabel(), legend_of(cost)) == ("horizon", ["_a", "$b^$"])
    assert [list(line.get_ydata()) for line in cost.lines] == [[2, 4], [5, 8]]
    assert rent.texts[0].get_text() == "No run has this figure."
    cost = rendered(results, "title").axes[0]
    assert row_names(cost) == ["_a", "$b^$"]
    assert [list(line.get_xdata()) for line in cost.lines] == [[2, 5], [4, 8]]


def test_an_unlimited_value_of_a_swept_key_gets_a_row(sweep_results):
    runs = pd.DataFrame({"owner.pay_cap": [70.0, np.inf], "owner_cost": [2.0, 1.0]})
    assert row_names(abm.plot(swept(sweep_results, runs)).axes[0]) == ["70.0", "inf"]


def test_a_figure_shows_in_a_notebook(odd_scenario):
    assert plt.imread(io.BytesIO(abm.plot(odd_scenario)._repr_png_())).shape[:2] == (360, 940)


def test_errors_say_what_can_be_drawn(comparison):
    with pytest.raises(abm.InputError, match=r"'response'.*contracts, timeline, exceedance"):
        abm.plot(comparison, "response")
    with pytest.raises(abm.InputError, match="not DataFrame"):
        abm.plot(comparison.to_frame())
