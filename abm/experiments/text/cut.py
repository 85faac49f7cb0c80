"""How cuts are named, and what to know before relying on a choice of them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from abm.checks.wording import counted
from abm.engine.statistics import Estimate
from abm.errors import InputError
from abm.experiments.findings import Findings
from abm.experiments.text.readable import amount
from abm.inputs.cuts import Ends, is_two_way
from abm.inputs.scenario import Scenario
from abm.networks.candidates import Candidates, Chosen
from abm.networks.rules_of_thumb import sampled_sources

_DISAGREEMENT, _GRID = 0.25, 0.01
"""Of the saving; and of the cost, for a design in continuous time beside an audit on a grid."""


class Labels(NamedTuple):
    candidates: Candidates
    names: Sequence[str]

    def ends(self, chosen: Chosen) -> tuple[Ends, ...]:
        nodes = self.candidates.ends[[*chosen]].tolist()
        return tuple(tuple(self.names[node] for node in ends) for ends in nodes)

    def of(self, chosen: Chosen) -> list[str]:
        joint = " <-> " if self.candidates.is_undirected else " -> "
        return [joint.join(ends) for ends in self.ends(chosen)]

    def some(self, chosen: Chosen, most: int = 3) -> str:
        more = f" and {len(chosen) - most:,} more" * (len(chosen) > most)
        return ", ".join(self.of(chosen[:most])) + more


def method_in_words(priced: int, candidates: Candidates, doubt: float) -> str:
    words = (
        f"{counted(len(candidates), candidates.noun)} ranked by slope, and "
        f"{counted(priced, 'network')} priced in full."
    )
    if doubt:
        error = amount(doubt, 50 * doubt)
        words += f" Each margin includes {error} for the error of the manager's search."
    if sources := sampled_sources(candidates.links):
        words += f" Betweenness is from a sample of {sources:,} nodes."
    return words


def about_the_method(slopes_mislead: bool, doubt: float, saving: float) -> Iterator[str]:
    if slopes_mislead:
        yield (
            "The slopes were far from the savings that were priced, and there are too many "
            "candidates to price each, so a better cut may have been missed. Narrow them with keep."
        )
    if doubt > abs(saving) / 2:
        yield (
            "Searches for the manager's response put the cost of one network some "
            f"{amount(doubt / 2)} apart, which is much beside the saving. Audit the leading cuts "
            "before you rely on their order."
        )


def about_the_choice(
    labels: Labels, chosen: Chosen, idle: Chosen, ties: Sequence[Chosen], refused: list[InputError]
) -> Iterator[str]:
    if idle:
        yield (
            f"Cutting off {labels.some(idle)} is not seen to save anything beyond the margin of "
            "error. Fewer cuts may do as well."
        )
    if ties:
        instead, of = tuple(sorted({*ties[0]} - {*chosen})), tuple(sorted({*chosen} - {*ties[0]}))
        yield (
            f"{counted(len(ties), 'other choice')} cannot be told apart from this one within the "
            f"margin of error, such as {labels.some(instead)} in place of {labels.some(of)}."
        )
    if refused:
        yield f"{counted(len(refused), 'choice')} could not be priced. {refused[0]}"


def about_the_check(
    cost: Estimate, sampling: float, saving: float, audit: Findings, is_searched: bool
) -> Iterator[str]:
    """`sampling` is the part of the cost's margin that does not come from the audit itself."""
    assert audit.owner_cost
    allowed = sampling + audit.owner_cost.margin + _DISAGREEMENT * abs(saving)
    if abs(audit.owner_cost.mean - cost.mean) > allowed + _GRID * abs(cost.mean) * (
        not is_searched
    ):
        cause = "Their searches found different responses" if is_searched else "Use more steps"
        yield (
            f"The cuts were priced at {amount(cost.mean)}, and the audit puts the owner's cost at "
            f"{amount(audit.owner_cost.mean)}, so other cuts may be better. {cause}."
        )
    if not is_searched and audit.verdict != "holds":
        yield (
            "The cuts were priced for a manager who complies, as the contract is designed to "
            f"ensure. But its audit's verdict is {audit.verdict}, so these costs may not be met."
        )


def about_the_scenario(
    scenario: Scenario, candidates: Candidates, keeps_the_fee: bool
) -> Iterator[str]:
    if unknown := scenario._unknown:
        yield f"The cuts are chosen without knowing of {unknown}. To test them, audit the result."
    if "network.cut" in scenario.reality:
        yield "reality.network.cut replaces network.cut in the true world. Add the new cuts to it."
    if keeps_the_fee:
        yield (
            "contract.fee is stated, so it stays, and what a cut saves the manager does not reach "
            "the owner. To set the fee anew for each network, remove it: --set contract.fee="
        )
    if not (candidates.is_undirected or candidates.are_nodes) and is_two_way(candidates.links):
        is_inline = scenario.settings.network.source in ("matrix", "links")
        key = "undirected = true" if is_inline else 'direction = "both"'
        yield (
            "Each link has one that runs back, and the two are cut apart. To cut them as one, set "
            f"network.{key}."
        )
