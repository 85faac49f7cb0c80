"""The claims of analysis/paper that need no compiled code, and the page that it writes."""

import re

import pytest

import abm
from analysis.paper import __main__ as paper
from analysis.paper import cases, formulas, manager, owner, studies, verdicts


@pytest.mark.parametrize(
    ("module", "claim", "verdict"),
    [
        (manager, "neutrality", "holds"),
        (owner, "flow_pay", "holds"),
        (owner, "explicit_contract", "holds"),
        (studies, "one_node_price", "holds only if"),
        (studies, "network_price", "fails"),
        (studies, "constant_term", "fails"),
        (studies, "vulnerability", "holds"),
        (studies, "effort_falls", "holds only if"),
        (studies, "risk_falls", "holds only if"),
        (studies, "risk_stays_low", "fails"),
        (studies, "origin", "holds"),
        (studies, "connectivity", "holds"),
        (studies, "cost_of_links", "fails"),
        (studies, "self_accountability", "holds only if"),
        (studies, "out_degree", "holds only if"),
    ],
)
def test_a_cheap_claim_gets_its_verdict_and_the_page_is_current(module, claim, verdict):
    measured = getattr(module, claim)()
    assert re.sub("(?<=only if).*", "", measured.verdict) == verdict
    row = paper.as_markdown([measured]).splitlines()[-1]
    assert row in paper.PAGE.read_text(encoding="utf-8"), "Run python -m analysis.paper."


def test_the_papers_equations_give_the_reference_values():
    scenario = abm.load("paper-one-node")
    solution = formulas.theorem_4(cases.matrix_of(scenario))
    assert solution.price[0, 0] == pytest.approx(40.52841, abs=1e-5)
    assert solution.owner_cost == pytest.approx(80.97463, abs=1e-5)


def test_a_claim_fails_when_the_contract_is_not_the_papers(monkeypatch):
    weakened = abm.load("paper-four-nodes-2", {"contract.incentive_scale": 0.95})
    monkeypatch.setattr(owner, "four_nodes", lambda: {"case 2": weakened})
    assert owner.explicit_contract().verdict == "fails"


@pytest.mark.parametrize(
    ("on_example", "beyond", "verdict"),
    [
        (1.0, 1.0, "holds"),
        (1.0, 2.0, "holds only if it is dry"),
        (2.0, 1.0, "fails"),
        (2.0, 2.0, "fails"),
        (float("nan"), 1.0, "fails"),
    ],
)
def test_a_verdict_follows_from_the_measured_values(on_example, beyond, verdict):
    agrees = verdicts.agrees
    checks = [agrees("here", on_example, 1.0), agrees("there", beyond, 1.0).unless("it is dry")]
    assert paper.Claim("Lemma", "It is 1.", checks).verdict == verdict


def test_only_the_tables_of_a_page_are_rewritten(monkeypatch, tmp_path):
    monkeypatch.setattr(paper, "SECTIONS", {"Origin": [studies.origin]})
    monkeypatch.setattr(paper, "FIGURES", {"shapes": paper.FIGURES["four-node-structures"]})
    page = tmp_path / "page.md"
    page.write_text(f"Before\n{paper.START}\nstale\n{paper.END}\nAfter\n", encoding="utf-8")
    paper.reproduce(page)
    text = page.read_text(encoding="utf-8")
    assert text.startswith("Before\n") and text.endswith("\nAfter\n")
    assert "stale" not in text and "27.019, 31.783" in text
    assert (tmp_path / "figures" / "paper-shapes.png").read_bytes().startswith(b"\x89PNG")


def test_a_page_with_no_place_for_tables_is_left_alone(tmp_path):
    page = tmp_path / "notes.md"
    page.write_text("Mine")
    with pytest.raises(abm.InputError, match="no place for the tables"):
        paper.reproduce(page)
    assert list(tmp_path.iterdir()) == [page] and page.read_text() == "Mine"
