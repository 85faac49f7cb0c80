"""The claims of the paper's case studies."""

from collections.abc import Iterable

import networkx as nx
import numpy as np
import pandas as pd

import abm
from analysis.paper.cases import (
    Cases,
    all_cases,
    designed,
    expected,
    four_nodes,
    matrix_of,
    noise_structures,
    one_node,
    simulated,
    tables_of,
    two_nodes,
    with_matrix,
)
from analysis.paper.formulas import (
    DISCOUNT,
    EFFORT_COST,
    INITIAL_RISK,
    LOSS,
    printed_constant,
    printed_price,
    theorem_4,
)
from analysis.paper.verdicts import CLOSE, GRID, Check, Claim, agrees, at_most, figure, rising


def price_as_printed(what: str, scenario: abm.Scenario) -> Check:
    last = scenario.names[-1]
    printed = printed_price(matrix_of(scenario))[-1]
    return agrees(what, printed, designed(scenario).initial_sensitivity[last])


def one_node_price() -> Claim:
    return Claim(
        "One node",
        "The printed K solves Theorem 4.",
        [
            price_as_printed("K₀ at A = 2", one_node()["A = 2"]),
            price_as_printed("at A = r", with_matrix([[DISCOUNT]])).unless("A ≠ r"),
        ],
    )


def network_price() -> Claim:
    return Claim(
        "Networks",
        "The printed K solves Theorem 4.",
        [price_as_printed("K₀ of node 2, link 0.5", two_nodes()["link 0.5"])],
    )


def constant_term() -> Claim:
    def as_printed(what: str, scenario: abm.Scenario) -> Check:
        solution = theorem_4(matrix_of(scenario))
        return agrees(what, printed_constant(solution.price[0]), solution.constant)

    return Claim(
        "One node and networks",
        "The printed m solves Theorem 4.",
        [
            as_printed("m₀ at A = 2", one_node()["A = 2"]),
            as_printed("link 0.5", two_nodes()["link 0.5"]),
        ],
    )


def total_effort(scenario: abm.Scenario) -> float:
    """Over all nodes and a horizon of 1."""
    return float(expected(scenario, "effort").mean(axis=0).sum())


def first_effort(scenario: abm.Scenario, node: str) -> float:
    return designed(scenario).initial_effort[node]


def final_pay(cases: Cases) -> Iterable[float]:
    return (expected(case, "pay")[-1, 0] for case in cases.values())


def vulnerability() -> Claim:
    return Claim(
        "One node",
        "A more vulnerable node gets more effort, and more effort more pay.",
        [
            rising("total effort at A = 0.5, 1, 2", map(total_effort, one_node().values())),
            rising("mean pay", final_pay(one_node())),
        ],
    )


def falls(what: str, quantity: str, cases: Iterable[abm.Scenario]) -> Check:
    slope = max(
        np.diff(expected(case, quantity), axis=0).max() * tables_of(case)["steps"] for case in cases
    )
    return at_most(what, slope, 0.0, ".3g")


def effort_falls() -> Claim:
    def distance_at_end(scenario: abm.Scenario) -> float:
        # Effort is that of each step's middle, so the last three are carried on to T.
        at_end = np.array([3, -10, 15]) / 8 @ expected(scenario, "effort")[-3:]
        return float(np.abs(at_end * EFFORT_COST / LOSS - 1).max())

    def slow_node(discount: float) -> list[abm.Scenario]:
        return [with_matrix([[0.2]], {"discount": discount})]

    return Claim(
        "All cases",
        "Effort falls over time to ρ/R.",
        [
            falls("its largest slope", "effort", all_cases()),
            at_most("largest gap to ρ/R at T", max(map(distance_at_end, all_cases())), GRID, ".3%"),
            falls("largest slope at A = 0.2, r = 1.1", "effort", slow_node(1.1)),
            falls("at r = 1.3", "effort", slow_node(1.3)).unless(
                "discounting is mild (r < A + 1 on one node)"
            ),
        ],
    )


def risk_falls() -> Claim:
    exposed = with_matrix([[2.0]], {"network.initial_risk": 20})
    return Claim(
        "All cases",
        "Expected risk falls over time.",
        [
            falls("its largest slope", "risk", all_cases()),
            falls("at A = 2, y₀ = 20", "risk", [exposed]).unless("initial risk is small enough"),
        ],
    )


def risk_stays_low() -> Claim:
    def near_zero(what: str, cases: Cases) -> Check:
        final = np.concatenate([expected(case, "risk")[-1] for case in cases.values()])
        farthest = final[np.abs(final).argmax()]
        return Check(f"{what}: {figure(farthest, '.4g')}", bool(abs(farthest) < INITIAL_RISK))

    return Claim(
        "All cases",
        "Risk ends at a low level, taken as nearer to 0 than its start of 5.",
        [
            near_zero("final risk farthest from 0, one node", one_node()),
            near_zero("two nodes", two_nodes()),
            near_zero("four nodes", four_nodes()),
        ],
    )


def origin() -> Claim:
    pairs = two_nodes()
    return Claim(
        "Two nodes",
        "The node that passes risk on gets more effort, the more so the stronger its link.",
        [
            rising(
                "initial effort on nodes 1 and 2, link 0.2",
                (first_effort(pairs["link 0.2"], node) for node in "12"),
            ),
            rising(
                "on node 2, links 0.2, 0.5, 0.8",
                (first_effort(case, "2") for case in pairs.values()),
            ),
        ],
    )


def connectivity() -> Claim:
    chain, *rings = four_nodes().values()
    return Claim(
        "Networks",
        "Connectivity: more or stronger links call for more effort and more pay.",
        [
            rising("total effort, two nodes", map(total_effort, two_nodes().values())),
            rising("four nodes", map(total_effort, four_nodes().values())),
            *(
                rising(
                    f"initial effort on node 1, cases 1 and {number}",
                    (first_effort(case, "1") for case in (chain, ring)),
                )
                for number, ring in enumerate(rings, 2)
            ),
            rising("mean pay, two nodes", final_pay(two_nodes())),
            rising("four nodes", final_pay(four_nodes())),
        ],
    )


def owner_costs(cases: Iterable[abm.Scenario]) -> Iterable[float]:
    return (designed(case).owner_cost for case in cases)


def cost_of_links() -> Claim:
    return Claim(
        "Networks",
        "More or stronger links raise the owner's cost, read as loss and pay together.",
        [
            rising("two nodes", owner_costs(two_nodes().values())),
            rising("four nodes", owner_costs(four_nodes().values())),
        ],
    )


def cost_of_links_without_credit() -> Claim:
    no_credit = {"owner.negative_risk": "ignore", "noise.volatility": 0}
    return Claim(
        "Networks, amended",
        "The same, when negative risk earns the owner nothing.",
        [rising("two nodes, σ = 0", owner_costs(c.set(no_credit) for c in two_nodes().values()))],
    )


def self_accountability() -> Claim:
    def unmoved(what: str, node: str, before: abm.Scenario, after: abm.Scenario) -> Check:
        change = abs(first_effort(after, node) / first_effort(before, node) - 1)
        return at_most(what, change, CLOSE, ".2%")

    chain, ring, shortcut = four_nodes().values()
    mutual = with_matrix([[2, 0.8], [0.8, 2]])
    return Claim(
        "Four nodes",
        "Self-accountability: a new link into a node hardly changes its effort.",
        [
            unmoved("change on node 2, case 2 to 3", "2", ring, shortcut),
            unmoved("on node 4, case 1 to 2", "4", chain, ring),
            unmoved(
                "on node 2 of two, when its link of 0.8 is returned",
                "2",
                two_nodes()["link 0.8"],
                mutual,
            ).unless("the link closes no strong cycle"),
        ],
    )


def out_degree() -> Claim:
    def alike(what: str, cases: Iterable[abm.Scenario]) -> Check:
        return at_most(what, max(map(spread_within_degree, cases)), CLOSE, ".1%")

    links = nx.to_numpy_array(nx.barabasi_albert_graph(200, 2, seed=1))

    def scale_free(strength: float) -> list[abm.Scenario]:
        return [with_matrix(2 * np.eye(len(links)) + strength * links)]

    return Claim(
        "Four nodes",
        "Nodes of equal out-degree get about equal effort.",
        [
            alike("widest gap between such nodes, cases 1 to 3", four_nodes().values()),
            *(
                alike(f"200-node scale-free graph, links {link}", scale_free(link)).unless(
                    "links are weak for the network's size"
                )
                for link in (0.02, 0.2)
            ),
        ],
    )


def spread_within_degree(scenario: abm.Scenario) -> float:
    matrix = matrix_of(scenario)
    degree = np.count_nonzero(matrix - np.diag(matrix.diagonal()), axis=0)
    peers = pd.Series(designed(scenario).initial_effort).groupby(degree)
    return float((peers.max() / peers.min()).max() - 1)


def mean_pay_and_noise() -> Claim:
    independent, cyclic = (simulated(case).pay.mean for case in noise_structures().values())
    return Claim(
        "Shared noise",
        "Mean pay does not depend on the noise.",
        [agrees("cyclic and independent", cyclic, independent)],
    )


CLAIMS = (
    one_node_price,
    network_price,
    constant_term,
    vulnerability,
    effort_falls,
    risk_falls,
    risk_stays_low,
    origin,
    connectivity,
    cost_of_links,
    cost_of_links_without_credit,
    self_accountability,
    out_degree,
    mean_pay_and_noise,
)
