"""Own models and policies in a sweep, and from a file."""

import json
import subprocess
import sys

import pandas as pd
import pytest
from cases import one_node
from own_agents import Attacker, Gambler, Tired, model_with
from typer.testing import CliRunner

import abm
from abm.cli import app
from abm.economy.contents import digest_of
from abm.reporting.html import page
from abm.sweeps.study import load_study

AGENTS = """
import mesa
import abm

SIZE = 20.0
KINDS = {"one", "two", "three"}

class Attacker(mesa.Agent):
    def step(self):
        self.model.nodes[0].shock(SIZE * (self.model.step_count in {2, "never", "nor"}))

class UnderAttack(abm.ContractModel):
    def __init__(self, scenario, *args, **kwargs):
        super().__init__(scenario, *args, **kwargs)
        self.kinds = KINDS
        Attacker(self)

class Idle(abm.Manager):
    def decide(self, state, suggested):
        return 0.0
"""


@pytest.fixture
def agents(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    (tmp_path / "agents.py").write_text(AGENTS)
    return tmp_path / "agents.py"


def test_models_and_policies_are_varied_and_each_run_is_its_simulation(sweep):
    scenario = one_node(steps=4)
    models = {"attack": model_with(Attacker), "chance": model_with(Gambler)}
    policies = {"shirk": "shirk", "Tired": Tired, "<lambda>": lambda state, effort: 2 * effort}
    vary = {"model": models, "policy": [*policies.values()]}
    runs = sweep(scenario, vary, overrides={"paths": 8}).runs
    assert len(runs) == 6
    for run in runs.itertuples():
        alone = abm.simulate(
            scenario, model=models[run.model], policy=policies[run.policy], paths=8
        )
        assert run.manager_cost == alone.manager_cost.mean


def test_a_run_labelled_comply_says_if_the_models_manager_does_not(sweep):
    model = model_with(manager_class=Tired)
    runs = sweep(one_node(steps=4), {"policy": ["comply", abm.Manager]}, model=model).runs
    assert "Tired, was played" in runs.warnings[0]
    assert runs.manager_cost[0] > runs.manager_cost[1] == pytest.approx(-10)


def test_an_audit_sweep_scores_a_manager(sweep):
    scenario = one_node(steps=20, contract={"incentive_scale": 0.3})
    (run,) = sweep(scenario, task="audit", policy=Tired).runs.itertuples()
    comply, tired = (
        abm.simulate(scenario, policy=p, engine="mesa", paths=4) for p in ("comply", Tired)
    )
    assert run.own_gain == pytest.approx(comply.manager_cost.mean - tired.manager_cost.mean)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"model": model_with(Attacker), "task": "audit"}, "plain scenario"),
        ({"vary": {"model": [model_with(Attacker)]}, "task": "audit"}, "plain scenario"),
        ({"vary": {"policy": ["shirk"]}, "task": "audit"}, "no effect"),
        ({"model": model_with(Attacker), "task": "design"}, "no effect"),
        ({"model": abm.ContractModel, "policy": Tired, "task": "audit"}, "one manager"),
        ({"policy": Tired, "vary": {"policy": ["shirk"]}}, "both set and varied"),
        ({"vary": {"policy": ["shrik"]}}, "Did you mean 'shirk'"),
        ({"vary": {"model": [Tired]}}, "as the policy"),
    ],
)
def test_what_a_run_could_not_honour_is_refused_at_once(given, message):
    with pytest.raises(abm.InputError, match=message):
        abm.sweep(one_node(steps=4), **given)


def test_a_study_file_names_classes_and_resumes_only_with_the_same_code(agents, sweep):
    study = agents.with_name("study.toml")
    study.write_text(
        'scenario = "one-node"\nmodel = "agents.py:UnderAttack"\npaths = 4\n[set]\nsteps = 4\n'
        '[vary]\npolicy = ["shirk", "agents.py:Idle"]'
    )
    runs = sweep(study, out="out").runs
    assert runs.pay[0] == runs.pay[1] < abm.simulate(one_node(steps=4), policy="shirk").pay.low
    agents.write_text(f"# A remark changes nothing.\nmodel = nodes = 'unread'\n{AGENTS}")
    assert sweep(study, out="out").reused == 2
    for old, new in (("20.0", "21.0"), ("{2,", "{1,"), ("return 0.0", "return 1.0")):
        agents.write_text(AGENTS.replace(old, new))
        with pytest.raises(abm.InputError, match="another study"):
            sweep(study, out="out")


def test_code_is_known_by_what_it_imports_late_and_by_a_frames_labels(agents):
    table = pd.DataFrame({"a": [1.0], "b": [2.0]})

    def policy(state, suggested):
        import agents

        return agents.SIZE * table.a[0]

    sys.path.append(str(agents.parent))
    digests = [digest_of(policy)]
    agents.write_text(AGENTS.replace("20.0", "21.0"))
    digests.append(digest_of(policy))
    table.columns = ["b", "a"]
    assert len({*digests, digest_of(policy), digest_of(policy)}) == 3


@pytest.mark.slow
def test_another_process_knows_the_same_code(agents):
    given = ("one-node", {"model": "agents.py:UnderAttack"})
    code = f"from abm.sweeps.study import *; print(load_study(*{given}).options['model'].digest)"
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
    assert printed.decode().strip() == load_study(*given).options["model"].digest


def test_the_command_keeps_the_file_with_its_result(agents, monkeypatch):
    monkeypatch.setattr(page, "as_svg", lambda panel: ("", b""))

    def ran(line):
        result = CliRunner().invoke(app, [*line.split(), "--json"])
        assert result.exit_code == 0, result.exception
        return json.loads(result.stdout)

    own = "--model agents.py:UnderAttack --policy agents.py:Idle"
    first = ran(f"simulate one-node --set steps=4 --paths 4 {own} --out out")
    assert (first["model"], first["policy"]) == ("UnderAttack", "Idle")
    agents.unlink()
    monkeypatch.chdir("out")
    record = json.loads(agents.with_name("out").joinpath("result.json").read_text())
    assert ran(record["command"].removeprefix("riskpact ")) == first


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("agents.py", "FILE.py:NAME"),
        ("agents.py:UnderAtack", "Did you mean 'UnderAttack'"),
        ("agent.py:UnderAttack", "agent.py"),
        ("broken.py:Model", "line 2, fails with NameError"),
    ],
)
def test_a_file_that_cannot_be_used_is_named(agents, given, message):
    agents.with_name("broken.py").write_text("import abm\nclass Model(Nothing): pass")
    with pytest.raises(abm.InputError, match=message):
        abm.simulate(one_node(steps=4), model=given)
