"""results-format-1 stands for the folders that users keep. Never write it again."""

import json
import shutil
from dataclasses import FrozenInstanceError
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import abm
from abm.sweeps import store

FORMAT_1 = Path(__file__).with_name("results-format-1")


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(FORMAT_1, tmp_path / "results")


def test_format_1_opens():
    results = abm.read_results(FORMAT_1)
    runs, nodes = results.runs, results.nodes
    assert results.varied == ("network.matrix", "owner.pay_cap")
    assert (len(runs), results.failed) == (3, 1)
    assert list(runs["owner_cost"][:2]) == pytest.approx([148.84166, 134.26565], rel=1e-7)
    assert "network.names" in runs["error"][2]
    assert list(nodes["node"]) == ["=1+1", "007"] * 2
    assert list(nodes["initial_sensitivity"][1::2]) == pytest.approx([47.67424, 58.393], rel=1e-7)
    assert "134.3" in str(results) and "1 of 3 runs failed" in results._repr_html_()
    with pytest.raises(FrozenInstanceError):
        results.runs = nodes


def test_plain_pandas_opens_it_too():
    results = abm.read_results(FORMAT_1)
    assert_frame_equal(pd.read_parquet(FORMAT_1 / "runs.parquet"), results.runs)
    assert_frame_equal(pd.read_parquet(FORMAT_1 / "nodes.parquet"), results.nodes)


def test_csv_keeps_a_formula_as_text_and_replaces_nothing(tmp_path):
    results = abm.read_results(FORMAT_1)
    results.to_csv(tmp_path)
    assert list(pd.read_csv(tmp_path / "nodes.csv")["node"][:2]) == ["'=1+1", "007"]
    (tmp_path / "runs.csv").write_text("edited")
    with pytest.raises(abm.InputError, match="exists already"):
        results.to_csv(tmp_path)
    assert (tmp_path / "runs.csv").read_text() == "edited"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 2}, "format 2.*Upgrade riskpact"),
        ({"format": "other"}, "not written by a sweep"),
        ({"study": None}, "no usable study"),
    ],
)
def test_a_manifest_of_another_kind_is_refused(folder, change, message):
    manifest = folder / "manifest.json"
    manifest.write_text(json.dumps({**json.loads(manifest.read_text()), **change}))
    with pytest.raises(abm.InputError, match=message):
        abm.read_results(folder)
    with pytest.raises(abm.InputError, match=message):
        abm.sweep("one-node", out=folder)


@pytest.mark.parametrize("name", ["manifest.json", "runs.parquet", "nodes.parquet"])
def test_a_damaged_file_is_named(folder, name):
    (folder / name).write_bytes((folder / name).read_bytes()[:100])
    with pytest.raises(abm.InputError, match=f"{name} cannot be read"):
        _ = abm.read_results(folder).nodes


def test_a_folder_of_other_files_is_left_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    for out, message in ((tmp_path, "notes.txt"), (tmp_path / "notes.txt", "cannot be written")):
        with pytest.raises(abm.InputError, match=message):
            abm.sweep("one-node", out=out)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_two_sweeps_never_share_a_folder(tmp_path):
    with store.opened(tmp_path, {}, 1), pytest.raises(abm.InputError, match="Another sweep"):
        abm.sweep("one-node", out=tmp_path)


def test_runs_made_with_other_versions_are_pointed_out(folder):
    manifest = store.read_manifest(folder)
    with store.opened(folder, manifest["study"], 3) as saved:
        saved.note_packages({**manifest["packages"], "networkx": "9.9"})
    assert "networkx 9.9 as well as" in abm.read_results(folder).warnings[-1]
