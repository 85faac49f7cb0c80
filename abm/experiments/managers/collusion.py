"""Could managers gain more together, with side payments, and would the owner lose by it?

A coalition is one decision maker, and is searched as one, while any other managers keep to their
policies. Its gain is measured from the equilibrium, and counts once it is above the tolerance and
the members' regrets, which they could have had alone. Where the equilibrium is to comply, the whole
audit is run on the coalition, so that finding nothing has a bound behind it.
"""

from itertools import combinations

import numpy as np

from abm.bounds.gain import Assurance
from abm.contracts.kinds import kind_of
from abm.economy.arrays import Array
from abm.economy.payoffs import as_running_cost
from abm.economy.protocols import Policy
from abm.economy.team import Members
from abm.engine import progress
from abm.engine.noise import Stream, affordable_paths
from abm.engine.statistics import Estimate, estimate
from abm.experiments.evidence import judged
from abm.experiments.team_findings import Collusion, Finding, Pact
from abm.inputs.scenario import Scenario
from abm.offers.equilibrium import Equilibrium
from abm.offers.response import response_and_bound
from abm.offers.table import Fared, Table
from abm.search import warm_starts
from abm.search.survey import TOLERATED_SHARE, Survey

_MOST_PAIRS = 6
"""Those of four managers. Each takes as long as a manager's search."""
_NODE_STEPS = 1e7
_NOTHING = Estimate(0.0, 0.0, 0.0)


class Coalitions:
    def __init__(self, scenario: Scenario, found: Equilibrium, fared: Fared) -> None:
        """`fared` is at the equilibrium."""
        self._scenario, self._found, self._fared, self._table = scenario, found, fared, found.table
        self._weights = found.table.weights(fared)
        self._all_comply = all(side.policy is found.table.obedient for side in found.profile.sides)
        self.faults: list[str] = []

    def searched(self) -> Collusion:
        table = self._table
        near, far = linked_pairs(table) if len(table.everyone) > 2 else ([], [])
        pairs = next(some for some in (near + far, near, []) if len(some) <= _MOST_PAIRS)
        tried = [table.everyone, *pairs]
        pacts = []
        for done, members in enumerate(tried):
            with progress.as_one_stage("Searching coalitions", done / len(tried)):
                pacts.append(self._pact(members))
        return Collusion(
            gain=pacts[0].gain,
            owner_damage=pacts[0].owner_damage,
            harmful=any(pact.finding == "harmful" for pact in pacts),
            coalitions=tuple(pacts),
            pairs_left_out=len(near + far) - len(pairs),
            _covers_all=len(table.everyone) == 2 or all(map(table.is_loyal, table.everyone)),
        )

    def _pact(self, members: Members) -> Pact:
        table, profile, audit = self._table, self._found.profile, self._scenario.settings.audit
        bills = self._weights * self._fared.shares.bill.mean(axis=1)
        tolerance = audit.tolerance or TOLERATED_SHARE * float(bills[[*members]].sum())
        gain, damage, verdict = _NOTHING, _NOTHING, "holds"
        assurance: Assurance = "proved"
        if not all(map(table.is_loyal, members)):
            policy, survey, verdict, assurance = self._search(members)
            tolerance = (audit.tolerance or survey.tolerance) / survey.marginal_utility
            policies = [profile.among(members, members), policy]
            # A coalition can always stay as it is.
            if self._gains(survey, policies, Stream.SELECTION).mean() > 0:
                gain = estimate(self._gains(survey, policies, Stream.ESTIMATE), audit.confidence)
                profile = profile.with_side(members, policy)
                costs = table.play(profile).outcome.owner_cost - self._fared.outcome.owner_cost
                damage = estimate(costs, audit.confidence)
        regrets = (self._weights[at] * max(self._found.regrets[at].gain.mean, 0) for at in members)
        finding: Finding = "none" if verdict == "holds" else "inconclusive"
        if gain.low > tolerance + (regret := sum(regrets)):
            finding = "harmless" if damage.high <= tolerance else "inconclusive"
            finding = "harmful" if damage.low > tolerance else finding
        elif not gain.high <= tolerance + regret:
            finding = "inconclusive"
        return Pact(
            members=tuple(table.team.names[place] for place in members),
            gain=gain,
            owner_damage=damage,
            tolerance=tolerance,
            finding=finding,
            assurance=assurance,
            _policy=profile,
        )

    def _search(self, members: Members) -> tuple[Policy, Survey, str, Assurance]:
        """With the verdict on all that the search did not find, and its assurance."""
        table, scenario = self._table, self._scenario
        game = table.together(members, self._found.profile, self._weights)
        simulator = table.seated(game)
        if self._all_comply:
            found, proved = response_and_bound(scenario, simulator, game.contract)
            judgement = judged(scenario, game.contract, found, proved, samples_if_broken=False)
            self.faults += judgement.faults
            assurance = judgement.backing["assurance"]
            return found.best.policy, found.survey, judgement.verdict, assurance
        if all(map(table.is_linear, table.everyone)):
            response = warm_starts.planned(simulator)
        else:
            search = warm_starts.thorough if members == table.everyone else warm_starts.fresh
            response = search(simulator, table.names)
        return response.policy, response.survey, "holds", "search"

    def _gains(self, survey: Survey, policies: list[Policy], stream: Stream) -> Array:
        paths = affordable_paths(survey.world, _NODE_STEPS * (not survey.is_certain), 256, 2**18)
        before, after = survey.costs(policies, stream, paths).manager
        return as_running_cost(survey.world, before) - as_running_cost(survey.world, after)


def linked_pairs(table: Table) -> tuple[list[Members], list[Members]]:
    """Those in which one's effort can reach the other's pay: directly, and through other managers.
    Pairs that are proved to gain nothing are left out."""
    from scipy.sparse.csgraph import shortest_path

    nodes, team = table.team.seating.nodes, table.team
    # A surprise is reckoned along the believed links, which need not exist.
    worlds = [table.world, *(one.world for one in team.contracts)]
    spread = sum(nodes[..., 0] @ (abs(one.network.links) @ nodes[..., 0].T) for one in worlds)
    may_link_all = any(one.own_drift for one in worlds)
    parts = zip(team.contracts, nodes, strict=True)
    reads = np.array([[kind_of(one).reads_others(one, own)] for one, own in parts])
    hops = shortest_path((spread > 0) | reads | may_link_all, unweighted=True)
    hops, loyal = np.minimum(hops, hops.T), {*filter(table.is_loyal, table.everyone)}
    pairs = [pair for pair in combinations(table.everyone, 2) if not loyal >= {*pair}]
    return [p for p in pairs if hops[p] == 1], [p for p in pairs if 1 < hops[p] < np.inf]
