"""Whatever is added to a world is outside every solver and proof until someone places it."""

import dataclasses
import re
from functools import cache
from pathlib import Path

import pytest
from cases import CARA, one_node

import abm
from abm.bounds import coverage as bounds
from abm.bounds.gain import gain_bound
from abm.economy.features import OTHERS, Feature, differences, features_of
from abm.engine.simulator import Simulator
from abm.solvers import coverage as solvers
from abm.solvers.owner import OwnersProblem

KEYS = {
    Feature.EPIDEMIC: {"network.dynamics": "epidemic"},
    Feature.DEADLINES: {"network.dynamics": "epidemic", "network.deadline": 0.1},
    Feature.PROPORTIONAL_NOISE: {"noise.kind": "proportional"},
    Feature.INCIDENTS: {"noise.incident_rate": 1, "noise.incident_size": 1},
    Feature.QUADRATIC_LOSS: {"owner.quadratic_loss": 1},
    Feature.NO_CREDIT: {"owner.negative_risk": "ignore"},
    Feature.PAY_CAP: {"owner.pay_cap": 0},
    Feature.PAY_FLOOR: {"manager.pay_floor": 0},
    Feature.LINEAR_EFFORT_COST: {"manager.linear_effort_cost": 1},
    Feature.HIDING: {"manager.hiding_cost": 1},
    Feature.CARA: {"manager.utility": "cara", "manager.risk_aversion": 0.1},
    Feature.CRRA: {"manager.utility": "crra", "manager.risk_aversion": 0.1},
    Feature.HOLMSTROM_MILGROM: {"manager.utility": "holmstrom-milgrom", "manager.risk_aversion": 1},
}


@pytest.mark.parametrize("feature", sorted({*Feature} - OTHERS))
def test_each_feature_comes_from_what_it_is_named_for(feature):
    if feature in KEYS:
        scenario = one_node(**KEYS[feature])
    elif feature is Feature.OWN_DRIFT:
        scenario = one_node().with_drift(lambda time, risk: risk)
    else:
        scenario = one_node().with_costs(abm.CostFunctions(**{feature: abs}))
    assert features_of(scenario.actual) == {feature}


def test_the_base_game_has_no_features():
    assert features_of(abm.load("demo").actual) == set()


CASES = {"linear": {}, "bonus": {"contract": {"kind": "bonus"}}, "corridor": CARA}


@cache
def designed(case):
    return abm.design(one_node(steps=4, **CASES[case]))


def with_new_field(part):
    extended = dataclasses.make_dataclass(
        "Extended", [("novelty", float, 1.0)], bases=(type(part),), frozen=True, eq=False
    )
    return extended(**{field.name: getattr(part, field.name) for field in dataclasses.fields(part)})


@pytest.mark.parametrize("part", ["", "clock", "network", "noise", "owner", "manager"])
@pytest.mark.parametrize("case", CASES)
def test_a_field_added_later_has_no_bound_and_no_design(part, case):
    design = designed(case)
    world, contract = design.scenario.actual, design.contract
    simulator = Simulator(world, contract, 0)
    assert gain_bound(simulator, contract) is not None
    if part:
        simulator.world = dataclasses.replace(world, **{part: with_new_field(getattr(world, part))})
    else:
        simulator.world = with_new_field(world)
    name = f"{part}.novelty".lstrip(".")
    # A subclass of the linear law could move risk in any way.
    assert differences(simulator.world, world) == {
        name,
        *["network.dynamics"] * (part == "network"),
    }
    assert gain_bound(simulator, contract) is None
    with pytest.raises(abm.InputError, match=f"No solver designs for .*{name}"):
        _ = OwnersProblem(simulator.world, 0.0, 0).optimum


def test_the_manuals_table_is_the_codes():
    columns = (
        *(solvers.LINEAR_QUADRATIC, solvers.HOLMSTROM_MILGROM, solvers.HJB, solvers.RICCATI),
        *(solvers.GENERAL, solvers.FORESEEN_HIDING, bounds.LINEAR_PAY, bounds.ONE_STATE),
        bounds.BY_NODE,
        bounds.RISK_NEUTRAL.covers | bounds.RISK_PREMIUM.covers,
        bounds.IN_A_CORRIDOR.covers,
        bounds.EFFORT_SEEN_IN_A_CORRIDOR.covers,
        bounds.SAMPLED,
    )
    page = (Path(__file__).parents[2] / "docs" / "coverage.md").read_text(encoding="utf-8")
    page = page.partition("## Methods")[2].partition("## Several managers")[0]
    listed = {feature: [] for feature in Feature}
    for name, cells in re.findall(
        r"^\| `?((?<=`)[^`]+|other managers' \w+)`? \|(.*)\|$", page, re.M
    ):
        listed[Feature(name)] += [cell.strip() == "yes" for cell in cells.split("|")]
    for feature in OTHERS:  # No solver meets them, so they have rows among the bounds alone.
        listed[feature][:0] = [False] * 6
    assert listed == {feature: [feature in column for column in columns] for feature in Feature}
