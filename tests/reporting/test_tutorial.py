import json
from pathlib import Path

import pytest

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial.ipynb"

# What the tutorial's prose says of its results.
CLAIMS = """
patterns = {one["name"]: one["description"] for one in audit.service.to_dict()["patterns"]}
assert "shop is left to fail" in patterns["abandoning"]
assert tuning.owner_cost.high < audit.owner_cost.low and tuning.participates
assert tuning.owner_cost.low <= stressed.designed_owner_cost <= tuning.owner_cost.high
assert settled.complete and settled.pay < tuning.fee / 2
assert design.initial_effort["identity"] > design.initial_effort["files"]
assert (broken.verdict, broken.participates) == ("broken", False)
assert (repaired.verdict, repaired.participates) == ("holds", True)
assert abm.design(informed).owner_cost > design.owner_cost
for result in (fitted, audit, tuning, stressed, settled, design):
    assert [key for key in result.to_dict() if not hasattr(result, key)] == []
"""


def test_the_tutorial_is_stored_without_outputs():
    cells = json.loads(TUTORIAL.read_text(encoding="utf-8"))["cells"]
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in cells)


@pytest.mark.notebook
def test_the_tutorial_runs_and_its_claims_hold(tmp_path, monkeypatch):
    nbclient, nbformat, _ = (
        pytest.importorskip(name, reason=f"{name} is not installed; it is in the ci extra")
        for name in ("nbclient", "nbformat", "ipykernel")
    )
    # A user's own kernel of the same name might be another Python.
    monkeypatch.setenv("JUPYTER_DATA_DIR", str(tmp_path / "jupyter"))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(TUTORIAL, as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(CLAIMS))

    nbclient.execute(notebook, cwd=str(tmp_path), timeout=600)

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 3
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
