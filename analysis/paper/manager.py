"""The paper's claims about the manager's incentives."""

import numpy as np

import abm
from analysis.paper.cases import (
    PROPORTIONAL,
    Values,
    floor_known,
    four_nodes,
    matrix_of,
    play,
    simulated,
    two_nodes,
)
from analysis.paper.formulas import DISCOUNT, HORIZON, RESERVATION, lemma_3_pay
from analysis.paper.verdicts import (
    GRID,
    SAMPLING,
    Check,
    Claim,
    above,
    agrees,
    at_most,
    estimates,
    figure,
)

NEGATIVE_PAY = "final pay may be negative"


def participation() -> Claim:
    def binds(what: str, scenario: abm.Scenario) -> Check:
        return estimates(f"manager's cost, {what}", simulated(scenario).manager_cost, -RESERVATION)

    return Claim(
        "Lemma 1",
        "Participation binds: the manager gets the reservation and no more.",
        [
            binds("ring", four_nodes()["case 2"]),
            binds("designed for a pay floor of 0", floor_known()).unless(NEGATIVE_PAY),
        ],
    )


def martingale() -> Claim:
    def slacking(state: abm.State, suggested: Values) -> Values:
        return 0.5 * suggested

    averse = abm.load("risk-averse")
    return Claim(
        "Proposition 1",
        "The manager's expected total cost is a martingale.",
        [
            at_most(f"largest t-statistic of its drift, {what}", drift(case), SAMPLING, ".1f")
            for what, case in (("ring", four_nodes()["case 2"]), ("CARA", averse))
        ]
        + [above("control, at half the effort", drift(averse, slacking), SAMPLING, ".1f")],
    )


def drift(scenario: abm.Scenario, policy: abm.Policy | None = None) -> float:
    """How well a constant, U and risk at T/2 predict the rest of U's change, as a t-statistic."""
    record = play(scenario, 8192, policy)
    total = record.running_cost - np.exp(-DISCOUNT * record.times)[:, None] * record.accrued
    half = len(total) // 2
    # One path of each antithetic pair: with both, the mean change would vanish by symmetry.
    change = (total[-1] - total[half])[::2]
    known = np.vstack([total[half], record.risk[half]])[:, ::2]
    products = change * np.vstack([np.ones_like(change), known - known.mean(axis=1)[:, None]])
    errors = products.std(axis=1, ddof=1) / np.sqrt(len(change))
    return float(np.abs(products.mean(axis=1) / errors).max())


def pay_process() -> Claim:
    aversion, volatility = 0.005, 3.0
    changes = {"steps": 400, "manager.risk_aversion": aversion, "noise.volatility": volatility}
    scenario = abm.load("risk-averse", changes)
    record = play(scenario, 4096)

    def mean_gap(assumed_volatility: float) -> float:
        pay = lemma_3_pay(matrix_of(scenario), record, aversion, assumed_volatility)
        return float(abs(pay.mean() / record.pay.mean() - 1))

    return Claim(
        "Lemmas 2 and 3",
        "Pay follows the stated equation, with a term that compensates for risk.",
        [
            at_most("gap to the mean pay settled, CARA", mean_gap(volatility), GRID, ".3%"),
            above("control, without that term", mean_gap(0.0), GRID, ".3%"),
        ],
    )


def incentive_compatibility() -> Claim:
    ring = four_nodes()["case 2"]
    return Claim(
        "Theorem 1",
        "The contract is incentive compatible exactly when the suggested effort maximises "
        "ζᵀE − f_A.",
        [
            audited("ring", ring),
            audited("proportional noise", abm.load("one-node", PROPORTIONAL)),
            audited("CARA", abm.load("risk-averse")),
            audited("control, ζ cut by 20%", ring.set({"contract.incentive_scale": 0.8}), "broken"),
            audited("pay cut off at 0", abm.load("pay-floor")).unless(NEGATIVE_PAY),
        ],
    )


def truthful_reports() -> Claim:
    ring = four_nodes()["case 2"]
    cheating = {
        "ring": ring.set({"reality.manager.hiding_cost": 3}),
        "one node": abm.load("hidden-risk"),
    }
    return Claim(
        "Theorem 1, on what the owner sees",
        "Paying on observed risk is enough to make the contract incentive compatible.",
        [
            audited("ring, true risk seen", ring),
            *(
                audited(f"{what}, risk can be hidden", case).unless("risk cannot be misreported")
                for what, case in cheating.items()
            ),
            audited("ring, designed for hiding", ring.set({"manager.hiding_cost": 3})),
        ],
    )


def audited(what: str, scenario: abm.Scenario, predicted: str = "holds") -> Check:
    audit = abm.audit(scenario)
    gain = figure(audit.gain.mean, ".3f")
    return Check(f"best gain found, {what}: {gain} ({audit.verdict})", audit.verdict == predicted)


def neutrality() -> Claim:
    scenario = two_nodes()["link 0.5"]

    def cost_of_idling(start: float, end: float) -> float:
        def policy(state: abm.State, suggested: Values) -> Values:
            return np.where((start <= state.time) & (state.time < end), 0.0, suggested)

        record = play(scenario, policy=policy)
        return float((record.running_cost[-1] - np.exp(-DISCOUNT * HORIZON) * record.pay).mean())

    return Claim(
        "Remark on Theorem 1",
        "Past effort does not change what present effort is worth.",
        [
            agrees(
                "cost of idling in the second half, after idling and after complying",
                cost_of_idling(0, 1) - cost_of_idling(0, 0.5),
                cost_of_idling(0.5, 1) - cost_of_idling(0, 0),
            )
        ],
    )


def controllability() -> Claim:
    def reached(what: str, scenario: abm.Scenario) -> Check:
        return at_most(what, abm.audit(scenario).effort_gap, GRID, ".3%")

    pair = two_nodes()["link 0.5"]
    return Claim(
        "Corollary 1",
        "Rational controllability: the owner can make the manager choose the suggested effort.",
        [
            reached("distance from it of a search that starts idle, optimal effort", pair),
            reached("an arbitrary target, (1, 7)", pair.set({"contract.target_effort": [1, 7]})),
        ],
    )


CLAIMS = (
    participation,
    martingale,
    pay_process,
    incentive_compatibility,
    truthful_reports,
    neutrality,
    controllability,
)
