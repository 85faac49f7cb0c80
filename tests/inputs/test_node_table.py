import subprocess
import sys

import pandas as pd
import pytest

from abm.inputs.scenario import load


@pytest.fixture
def with_table(write):
    def with_table(content, **overrides):
        network = write("links.csv", "from,to\na,b\n")
        return load(network, {"network.nodes": write("nodes.csv", content), **overrides})

    return with_table


def losses(scenario, world="believed"):
    return dict(zip(scenario.names, getattr(scenario, world).owner.loss[:, 0], strict=True))


def test_columns_set_values_by_name_and_extra_rows_are_isolated(with_table):
    scenario = with_table(
        "Assets\nID;Name;Loss (k€);Initial Risk\n1;b;1.200,5;2\n2;c;3;1\n3;a;;4\n"
    )
    assert losses(scenario) == {"a": 5, "b": 1200.5, "c": 3}
    assert scenario.believed.network.initial_risk[:, 0].tolist() == [4, 2, 1]
    said = " ".join(scenario.warnings)
    assert "added 'c' as isolated" in said
    assert "owner.loss is not given for 'a'" in said


def test_one_workbook_holds_links_and_nodes(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "all.xlsx") as book:
        pd.DataFrame({"name": ["b", "a"], "loss": [2, 1]}).to_excel(book, sheet_name="x")
        pd.DataFrame({"from": ["a"], "to": ["b"]}).to_excel(book, sheet_name="y")
    assert losses(load(path, {"network.nodes": path})) == {"a": 1, "b": 2}


@pytest.mark.parametrize("ending", ["json", "parquet"])
def test_records_and_parquet_are_read_as_text_is(with_table, refusal, ending):
    def saved(names):
        frame = pd.DataFrame({"name": names, "loss": [2, 1.234]})
        return frame.to_json(orient="records") if ending == "json" else frame.to_parquet()

    assert losses(with_table(saved(["b", "a"]))) == {"a": 1.234, "b": 2}
    assert "row 2: 'a' is already listed at row 1" in refusal(with_table, saved(["a", "a"]))


def test_a_table_in_text_is_read_without_pandas(write):
    network, nodes = write("links.csv", "from,to\na,b\n"), write("nodes.csv", "name;loss\na;1\n")
    code = (
        "import sys, abm; abm.load(sys.argv[1], {'network.nodes': sys.argv[2]}); "
        "sys.exit('pandas' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, network, nodes], check=True)


def test_keys_of_the_scenario_go_over_the_table(with_table):
    table = "name,loss\na,1\nb,2\n"
    assert losses(with_table(table, **{"owner.loss.b": 9})) == {"a": 1, "b": 9}
    assert losses(with_table(table, **{"reality.owner.loss.a": 7}), "actual") == {"a": 7, "b": 2}
    replaced = with_table(table, **{"owner.loss": 9})
    assert losses(replaced) == {"a": 9, "b": 9}
    assert "replaces that column" in replaced.warnings[0]


def test_a_misspelt_column_is_pointed_out(with_table):
    assert "Did you mean loss?" in with_table("name,los\na,1\n").warnings[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name,loss\na,1\na,2\n", "line 3: 'a' is already listed at line 2"),
        ("name,loss\na,-1\n", "line 2: owner.loss is '-1'"),
        ("name,loss\na,1\nTotal,1\n", "looks like a sum"),
        ("name,loss\nx,1\n", "none is a node"),
        ("a,1\n", "no header with a name column"),
    ],
)
def test_faults_are_refused(with_table, refusal, content, message):
    assert message in refusal(with_table, content)
