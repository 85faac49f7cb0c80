import copy
import math
import pickle
import subprocess
import sys
from contextlib import suppress
from dataclasses import FrozenInstanceError

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from abm.economy.custom import CostFunctions
from abm.errors import InputError
from abm.inputs.overrides import parse_assignments
from abm.inputs.scenario import Scenario, load
from abm.inputs.scenario_file import bundled
from abm.inputs.settings import Settings

TWO = "paper-two-nodes"


def changed(*assignments, source=TWO):
    return load(source, parse_assignments(assignments))


def flat(column):
    return column[:, 0].tolist()


def numbers(scenario):
    """Both worlds in a form that compares."""
    with np.printoptions(precision=17, threshold=10**6):
        return scenario.names, repr(scenario.believed), repr(scenario.actual)


def test_assignments_are_toml_or_bare_text():
    given = ["a=1", "b = inf", "c=[1, 2]", "d=both", "e=", "f=False", "g=.5", "title=2024", "h=x=y"]
    assert list(parse_assignments(given).values()) == [
        *(1, math.inf, [1, 2], "both", None, False, 0.5, "2024", "x=y")
    ]


@pytest.mark.parametrize(
    ("assignments", "message"),
    [
        ("steps", "write key=value"),
        ("owner.los=1", "Did you mean owner.loss?"),
        ("network.horizon=1", "Did you mean horizon?"),
        ("manager.discount=1", "reality.manager.discount"),
        ("reality.discount=1", "Did you mean reality.manager.discount?"),
        ("reality.contract.kind=bonus", "unknown key"),
        ("reality.owner.loss=-1", "reality.owner.loss = -1: must be"),
        ("horizon=nan", "horizon = nan: must be"),
        ("steps=true", "steps = true: must be a whole number"),
        ("steps=1e9", "from 1 to 100,000"),
        ("seed=-1", "seed = -1"),
        ("audit.tolerance=0", "above 0"),
        ("audit.paths=1e12", "100,000,000"),
        ("contract.max_flow=inf", "finite"),
        ("manager.flow_exponent=1.5", "at most 1"),
        ("noise.kind=loud", "'additive' or 'proportional'"),
        ("owner.loss=[1, true]", "has true for entry 2"),
        ("owner.loss=[1]", "1 value for 2 nodes"),
        ("owner.loss.11=1", "Did you mean '1'?"),
        ("network.matrix=[[1, 2]]", "square"),
        ("network.coupling=1", "no effect beside matrix"),
        ("network.matrix=;network.initial_risk=1", "exactly one of"),
        ("network.file=nowhere.csv", "no such file"),
        ("manager.effort_cost=[[1, 0.5], [0, 1]]", "symmetric"),
        ("manager.effort_cost=[[1, 1], [1, 1]]", "positive definite"),
        ("manager.risk_aversion=0.1", "Set utility"),
        ("manager.utility=crra;manager.risk_aversion=1", "below 1"),
        ("manager.utility=crra;manager.reservation=-1", "0 or more"),
        ("owner.pay_cap=1;reality.manager.pay_floor=2", "Lower the floor"),
        ("contract.target_effort=3;manager.max_effort=[5, 2]", "at node '2' is above"),
        ("reality.network.matrix=[[1]]", "lacks '2'"),
        ("horizon=60", "overflow"),
        ("discount=200", "discount = 200"),
        ("reality.manager.discount=200", "reality.manager.discount = 200"),
        ("network.matrix=[[-500]]", "at least 500 steps"),
        ("noise.kind=proportional;noise.volatility=50", "overflow"),
    ],
)
def test_faults_name_key_value_and_remedy(refusal, assignments, message):
    assert message in refusal(changed, *assignments.split(";"))


def test_any_value_for_any_key_is_taken_or_refused():
    keys = list(Settings.model_fields)
    base = Scenario({"network": {"links": [["a", "b"]]}})
    for section, part in base.settings:
        keys += [f"{section}.{key}" for key in getattr(type(part), "model_fields", ())]
    keys += [f"reality.{key}" for key in keys if key.startswith(("network", "owner"))]
    odd = [None, True, -1, 0, 1e30, 10**400, math.nan, "", "x", [], [[]], [1, 2], {}, {"a": {}}]
    for key in keys:
        for value in [*odd, [[1, 0], [0, 1]], {"*": [[1]]}]:
            with suppress(InputError):
                base.set({key: value}).to_toml()


def test_per_node_values_by_number_list_and_name():
    assert flat(changed("owner.loss=[1, 2]").believed.owner.terminal_loss) == [1, 2]
    partial = changed("owner.loss.2=9")
    assert flat(partial.believed.owner.loss) == [5, 9]
    assert partial.warnings == ("owner.loss is not given for '1'; using the default, 5.",)
    for whole, first in ("3", 3), ("[1, 2]", 1):
        amended = changed("owner.loss.2=9", f"owner.loss={whole}")
        assert (flat(amended.believed.owner.loss), amended.warnings) == ([first, 9], ())


def test_node_names_may_hold_dots():
    scenario = Scenario(nx.DiGraph([("db.example", "b")]), {"owner.loss.db.example": 9})
    assert flat(scenario.believed.owner.loss) == [9, 5]


def test_reality_changes_only_the_true_world():
    assert (plain := load(TWO)).actual is plain.believed
    scenario = changed("owner.loss=3", "reality.owner.loss.2=9", "reality.manager.discount=0.8")
    assert flat(scenario.believed.owner.loss) == [3, 3]
    assert flat(scenario.actual.owner.loss) == flat(scenario.actual.owner.terminal_loss) == [3, 9]
    assert (scenario.actual.manager.discount, scenario.actual.owner.discount) == (0.8, 0.3)
    assert scenario.reality == {"owner.loss": {"2": 9}, "manager.discount": 0.8}
    assert flat(scenario.set({"owner.terminal_loss": 1}).actual.owner.terminal_loss) == [1, 1]
    cleared = scenario.set({"reality": None})
    assert cleared.actual is cleared.believed
    assert cleared.overrides == {"owner.loss": 3, "reality": None}


def test_the_true_network_is_aligned_by_name(write, links):
    write("true.csv", "c,b,2\nb,a,3\n")
    scenario = load(write("believed.csv", "a,b\nb,c\n"), {"reality.network.file": "true.csv"})
    assert links(scenario, "actual") == pytest.approx({("c", "b"): 0.4, ("b", "a"): 0.6})


def test_true_generator_arguments_amend_the_believed_ones(links):
    network = {"generator": "barabasi_albert_graph", "args": {"n": 10, "m": 1}}
    scenario = Scenario({"network": network}, {"reality.network.args.m": 2})
    assert (len(links(scenario)), len(links(scenario, "actual"))) == (18, 32)


def test_a_new_source_drops_the_old_one_and_tables_merge():
    star = load(
        TWO, {"network.coupling": 0.1, "network": {"generator": "star_graph", "args": {"n": 3}}}
    )
    assert len(star.set({"network.args.n": 5}).names) == 6
    fixed = star.set({"network": {"generator": "petersen_graph"}})
    assert (len(fixed.names), fixed.settings.network.coupling) == (10, 0.1)
    small = fixed.set({"network.matrix": [[1]]})
    for scenario in fixed, small:
        assert numbers(load(scenario.source, scenario.overrides)) == numbers(scenario)


def test_in_memory_networks_agree_on_direction(links):
    graph = nx.DiGraph([("a", "b", {"weight": 2.5})])
    spread = np.array([[0.3, 0], [0.5, 0.3]])
    frames = nx.to_pandas_edgelist(graph), nx.to_pandas_adjacency(graph)
    for network in graph, *frames, pd.DataFrame([("a", "b", 2.5)]):
        assert links(Scenario(network)) == {("a", "b"): 0.5}
    for matrix in spread, spread.tolist(), sparse.csr_array(spread), sparse.dok_array(spread):
        assert links(Scenario(matrix)) == {("1", "2"): 0.5}
    assert links(load(TWO).with_graph(graph)) == {("a", "b"): 0.5}


def test_in_memory_weights_and_columns_can_be_named(links, refusal):
    graph = nx.Graph([("a", "b", {"km": 5})])
    assert links(Scenario(graph, {"network.weight": "km"})) == {("a", "b"): 1, ("b", "a"): 1}
    frame = pd.DataFrame({"x": ["a"], "y": ["b"]})
    assert links(Scenario.from_frame(frame, {"network.columns": ["y", "x"]})) == {("b", "a"): 0.2}
    assert "has no target" in refusal(Scenario, pd.DataFrame({"source": ["a"], "target": [None]}))
    assert "square" in refusal(Scenario, object())


def test_scenarios_survive_toml_and_pickle(write):
    multi = nx.MultiGraph([((0, 1), "b"), ((0, 1), "b")])
    multi.add_node("alone")
    made = [
        *map(load, bundled()),
        Scenario(multi, {"owner.loss": np.array([1, 2, 3]), "reality.network.coupling": 1}),
        Scenario(sparse.eye_array(3, k=1), {"noise.volatility": 0}),
        load("demo", {"network.nodes": write("n.csv", "name,growth\nvpn,0.1\nspare,0\n")}),
    ]
    for scenario in made:
        assert numbers(load(write("saved.toml", scenario.to_toml()))) == numbers(scenario)
        assert numbers(pickle.loads(pickle.dumps(scenario))) == numbers(scenario)


def test_own_costs_are_shared_by_both_worlds_and_survive_changes():
    scenario = load("pay-floor").with_costs(CostFunctions(owner_final=sum))
    for each in scenario, scenario.set({"steps": 4}):
        assert each.believed.owner.own_final is each.actual.owner.own_final
        assert (each.actual.owner.own_final.function, each.actual.manager.pay_floor) == (sum, 0)


def test_a_scenario_is_frozen_and_leaves_its_input_alone():
    tables = {"network": {"matrix": [[1]]}, "title": "<b>"}
    before = copy.deepcopy(tables)
    scenario = Scenario(tables, {"network.initial_risk": 1})
    with pytest.raises(FrozenInstanceError):
        scenario.settings = None
    assert tables == before
    assert "&lt;b&gt;" in scenario._repr_html_()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_scenario_files_as_windows_saves_them(write, encoding):
    write("links.csv", "a,b\n")
    text = "title = 'Zürich'\r\n[network]\r\nfile = '.\\links.csv'\r\n"
    scenario = load(write("s.toml", text.encode(encoding)))
    assert (scenario.settings.title, scenario.names) == ("Zürich", ("a", "b"))


def test_faults_in_finding_and_parsing_a_scenario(write, refusal):
    assert "Did you mean demo?" in refusal(load, "dmeo")
    assert "straight quotes" in refusal(load, write("s.toml", "title = “a”\n"))
    both = write("s.toml", '[network]\nmatrix = [[1]]\nfile = "a"\n')
    assert "has matrix and file" in refusal(load, both)


def test_loading_imports_nothing_heavy():
    code = "import sys, abm.inputs.scenario as s; s.load('demo'); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, check=True, text=True
    )
    assert not {"jax", "mesa", "networkx", "openpyxl", "pandas", "pydot"} & {*loaded.stdout.split()}
