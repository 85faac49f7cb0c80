"""The paper's claims about the owner's problem and the full-information benchmark."""

from typing import Any

import numpy as np

import abm
from analysis.paper.cases import (
    PROPORTIONAL,
    designed,
    floor_known,
    four_nodes,
    matrix_of,
    noise_structures,
    one_node,
    play,
    simulated,
    tables_of,
    two_nodes,
)
from analysis.paper.formulas import DISCOUNT, HORIZON, LOSS, lemma_4_pay, theorem_4
from analysis.paper.manager import NEGATIVE_PAY, audited
from analysis.paper.verdicts import (
    GRID,
    ROUNDING,
    SAMPLING,
    Check,
    Claim,
    above,
    agrees,
    at_most,
    equal,
    estimates,
    figure,
    rising,
)

FULL_INFORMATION = {"contract.kind": "full-information"}


def reformulation() -> Claim:
    def same_cost(what: str, scenario: abm.Scenario) -> Check:
        return estimates(what, simulated(scenario).owner_cost, designed(scenario).owner_cost)

    averse = abm.load("risk-averse")
    return Claim(
        "Theorem 2",
        "The owner's problem is a control problem in risk and the promise.",
        [
            same_cost("cost as played and that problem's value, CARA", averse),
            same_cost("with a pay floor, 400 steps", floor_known().set({"steps": 400})),
        ],
    )


def separation() -> Claim:
    return Claim(
        "Theorem 3",
        "Separation: with a linear h_A, effort and flow pay can be chosen apart.",
        [
            at_most(
                "change in what flow pay saves, as effort goes from 2 to 8",
                interaction(abm.load("one-node")),
                ROUNDING,
            ),
            above("control, CARA", interaction(abm.load("risk-averse")), GRID, ".3g"),
        ],
    )


def interaction(scenario: abm.Scenario) -> float:
    """The cross difference of the owner's cost, as played, in effort and flow pay."""

    def cost(effort: float, flow: float) -> float:
        terms = {"target_effort": effort, "max_flow": flow}
        case = scenario.set({"contract": terms, "manager.flow_value": 0.9})
        return abm.simulate(case, paths=4096).owner_cost.mean

    return abs(cost(8, 10) - cost(8, 0) - cost(2, 10) + cost(2, 0))


def flow_pay() -> Claim:
    def time_paid(price_gap: float, predicted: float) -> Check:
        changes = {"owner.flow_cost": 1 + price_gap, "manager.flow_value": 1}
        record = play(abm.load("one-node", {**changes, "contract.max_flow": 1}))
        what = f"time paid at δ_P − δ_A = {price_gap:g}"
        return equal(what, record.flow_paid[-1].mean(), predicted, record.dt)

    return Claim(
        "LQ setting",
        "Flow pay is nil if δ_P − δ_A ≥ 1, at its limit if that is 0 or less, else bang-bang.",
        [time_paid(1, 0), time_paid(0.9, -np.log(0.9) / DISCOUNT), time_paid(0, HORIZON)],
    )


def optimal_contract() -> Claim:
    def as_stated(what: str, scenario: abm.Scenario) -> Check:
        stated = theorem_4(matrix_of(scenario)).owner_cost
        return estimates(what, simulated(scenario).owner_cost, stated)

    pair, capped = two_nodes()["link 0.5"], one_node()["A = 2"].set({"manager.max_effort": 10})
    costs = [cost_with_scaled_price(pair, scale) for scale in (0.9, 1.0, 1.1)]
    return Claim(
        "Theorem 4",
        "In the LQ case ζ = K is optimal, and the owner's cost is K₀ᵀy₀ + m₀ + c₀.",
        [
            as_stated("cost as played, two nodes", pair),
            Check(
                f"with ζ = 0.9 K, K, 1.1 K: {', '.join(map(figure, costs))}",
                costs[1] < min(costs[0], costs[2]),
            ),
            as_stated("one node, effort at most 10", capped).unless("R⁻¹K is a feasible effort"),
        ],
    )


def cost_with_scaled_price(scenario: abm.Scenario, scale: float) -> float:
    """K is linear in ρ, so the contract designed for a loss of scale · ρ has ζ = scale · K."""
    mistaken = scenario.set({"owner.loss": scale * LOSS, "reality.owner.loss": LOSS})
    return abm.simulate(mistaken, paths=4096).owner_cost.mean


def explicit_contract() -> Claim:
    ring = four_nodes()["case 2"]
    record = play(ring, 256)
    gap = np.abs(lemma_4_pay(matrix_of(ring), record) - record.pay).max() / record.pay.mean()
    return Claim(
        "Lemma 4",
        "The LQ contract is the stated function of observed risk.",
        [at_most("largest gap to the pay settled, 256 paths of the ring", gap, GRID, ".3%")],
    )


def noise_and_design() -> Claim:
    def responds(what: str, scenario: abm.Scenario) -> Check:
        quiet, noisy = (
            designed(scenario.set({"noise.volatility": volatility})).initial_sensitivity["1"]
            for volatility in (0.1, 0.3)
        )
        return Check(f"{what}: {figure(quiet)}, {figure(noisy)}", abs(noisy / quiet - 1) > 1e-6)

    quadratic = abm.load("one-node", {"owner.quadratic_loss": 1})
    return Claim(
        "Remark on Lemma 4",
        "Once a cost is not linear, volatility shapes the contract.",
        [
            responds("ζ₀ at σ = 0.1 and 0.3, CARA", abm.load("risk-averse")),
            responds("quadratic loss, proportional noise", quadratic.set(PROPORTIONAL)),
            responds("quadratic loss, additive noise", quadratic).unless(
                "the case is not quadratic loss with additive noise"
            ),
        ],
    )


def positive_pay() -> Claim:
    def never_negative(what: str, scenario: abm.Scenario) -> Check:
        return at_most(what, simulated(scenario).negative_pay_share, 0.001, ".1%")

    return Claim(
        "LQ setting",
        "Without flow pay, final pay is positive on nearly every path.",
        [
            never_negative("paths with negative pay, cyclic noise", noise_structures()["cyclic"]),
            never_negative("A = 1, σ = 3", abm.load("pay-floor", {"reality": None})).unless(
                "noise is small beside mean pay"
            ),
        ],
    )


def variance_of_pay() -> Claim:
    independent, cyclic = noise_structures().values()
    shared = np.array(tables_of(cyclic)["noise"]["volatility"], dtype=float)

    def widens(what: str, volatility: Any) -> Check:
        cases = (independent, independent.set({"noise.volatility": volatility.tolist()}))
        return rising(what, (simulated(case).pay_sd for case in cases))

    return Claim(
        "Corollary 2",
        "Noise shared between nodes raises the variance of pay.",
        [
            widens("sd of pay, independent then cyclic", shared),
            widens("with each node's own variance kept", shared / np.sqrt(2)),
            widens("with neighbours moved in opposite ways", 2 * np.eye(4) - shared).unless(
                "shared noise moves nodes the same way"
            ),
        ],
    )


def rent_as_played(scenario: abm.Scenario) -> tuple[float, float]:
    """The information rent, and the error allowed in it.

    `Design.information_rent` is never negative by construction, so it could not test the claims.
    """
    hidden, seen = (simulated(case) for case in (scenario, scenario.set(FULL_INFORMATION)))
    by_path = np.asarray(hidden.to_frame().owner_cost - seen.to_frame().owner_cost)
    by_pair = by_path.reshape(-1, 2).mean(axis=1)
    error = SAMPLING * by_pair.std(ddof=1) / np.sqrt(len(by_pair))
    return float(by_pair.mean()), float(error + ROUNDING * abs(seen.owner_cost.mean))


def has_rent(what: str, scenario: abm.Scenario) -> Check:
    return above(what, *rent_as_played(scenario), ".3f")


def has_no_rent(what: str, scenario: abm.Scenario) -> Check:
    rent, error = rent_as_played(scenario)
    return Check(f"{what}: {figure(rent, '.3f')} ± {figure(error, '.3f')}", abs(rent) <= error)


def rent_is_not_negative() -> Claim:
    crra = abm.load("one-node", {"manager.utility": "crra", "manager.risk_aversion": 0.1})
    return Claim(
        "Corollary 3",
        "Hidden effort never helps the owner, and costs something once h_A is not linear.",
        [has_rent("rent as played, CARA", abm.load("risk-averse")), has_rent("CRRA", crra)],
    )


def certainty_equivalence() -> Claim:
    pair = two_nodes()["link 0.5"]
    incidents = {"noise.incident_rate": 2, "noise.incident_size": 0.5}
    return Claim(
        "Lemma 5 and Corollary 4",
        "Certainty equivalence: with linear loss and a linear h_A there is no information rent.",
        [
            has_no_rent("rent as played, two nodes", pair),
            has_no_rent("proportional noise", pair.set(PROPORTIONAL)),
            has_no_rent("incidents", pair.set(incidents)),
            has_no_rent("designed for a pay floor of 0", floor_known()).unless(NEGATIVE_PAY),
        ],
    )


def full_information() -> Claim:
    seen = two_nodes()["link 0.5"].set(FULL_INFORMATION)
    played, stated = simulated(seen), theorem_4(matrix_of(seen))
    return Claim(
        "Lemmas 6 and 7",
        "An owner who sees effort pays a sure amount, and gets the team's optimum unforced.",
        [
            at_most("sd of pay", played.pay_sd, ROUNDING * played.pay.mean),
            agrees("cost as played", played.owner_cost.mean, stated.owner_cost),
            audited("two nodes", seen),
        ],
    )


CLAIMS = (
    reformulation,
    separation,
    flow_pay,
    optimal_contract,
    explicit_contract,
    noise_and_design,
    positive_pay,
    variance_of_pay,
    rent_is_not_negative,
    certainty_equivalence,
    full_information,
)
