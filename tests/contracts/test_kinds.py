import pytest
from cases import BILL, one_node

import abm
from abm.contracts.kinds import KINDS, kind_of
from abm.contracts.with_a_fee import Extra, Signed, SignedKind
from abm.economy.arrays import traced
from abm.inputs.scenario import Scenario


@traced
class Tip(Signed):
    def settle(self, state):
        return state.account + 7.0


class TipKind(SignedKind):
    name, rules = "tip", Tip

    def without_fee(self, designer, keys):
        contract = Tip(designer.world, designer.suggestion, 0.0)
        return contract, Extra.evenly(7.0 + 0 * designer.outcomes.loss)


@pytest.mark.slow
def test_a_new_kind_needs_only_its_row_and_has_no_proof_until_it_offers_one(monkeypatch):
    monkeypatch.setitem(KINDS, "tip", TipKind())
    # The schema was built from the table at import, so the name is put in past it.
    scenario = Scenario("one-node", {"steps": 20})
    vars(scenario.settings.contract)["kind"] = "tip"
    design, audit = abm.design(scenario), abm.audit(scenario)
    assert design.terms == {"fee": pytest.approx(1.3498588 * (BILL + 10) - 7, rel=0.003)}
    assert (audit.verdict, audit.assurance) == ("broken", "sampled")
    assert 'contract.kind="optimal"' in audit.repair


@pytest.mark.slow
@pytest.mark.parametrize("name", KINDS)
def test_a_contract_is_known_for_its_kind_and_gives_that_kinds_keys(name):
    keys = {"kind": name, "reviews": 4, "clauses": {"backlog": {"limit": 5, "credit": 3}}}
    design, kind = abm.design(one_node(steps=20, contract=keys)), KINDS[name]
    assert kind_of(design.contract) is kind
    assert design.terms.keys() == kind.keys.model_fields.keys() & {
        *("fee", "share", "bonus", "threshold")
    }
    sheet = " ".join(design.term_sheet)
    assert "at the end" in sheet.lower() and sheet in " ".join(str(design).split())
    for key, value in design.terms.items():
        assert f"{value * (100 if key == 'share' else 1):,.6g}" in sheet
