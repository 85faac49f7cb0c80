"""The cuts that were chosen, as users hold and read them."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from abm.checks.wording import counted
from abm.economy.arrays import Array
from abm.engine.statistics import Estimate
from abm.experiments import frames
from abm.experiments.audit_result import Audit
from abm.experiments.text.cut import Labels
from abm.experiments.text.readable import Block, Listing, Readable, Table, amount, interval
from abm.inputs.cuts import Ends
from abm.inputs.scenario import Scenario
from abm.inputs.scenario_file import inline_toml
from abm.networks.candidates import Candidates, Chosen

if TYPE_CHECKING:
    import pandas as pd

_SHOWN_CUTS, _LISTED_LINKS = 20, 40


@dataclass(frozen=True)
class Cut:
    """A link, with `source` and `target`; or a `node`."""

    source: str | None
    target: str | None
    node: str | None
    owner_cost: Estimate
    saving: Estimate


@dataclass(frozen=True, eq=False, repr=False)
class Cutting(Readable):
    """The best cuts found. From `cut`. All figures are of the believed world, with the contract
    drawn up anew and the manager at the best response.

    Attributes:
        scenario, start: With the cuts in `network.cut`; and as it was given.
        cuts: In order, each with its `source` and `target`, or its `node`. Its `owner_cost` and
            `saving` are estimates once it and those before it are made.
        starting_cost, owner_cost, saving: Estimates before and after all of them, and of the
            difference, which is surer than either.
        baselines: The owner's cost after as many cuts by "degree", "betweenness" or "eigenvalue".
        ties: Other sets of cuts that were priced, and cannot be told apart from this one.
        audit: A fresh one of the cut scenario.
        warnings: What to know before relying on the figures.

    Example:
        >>> scenario = abm.Scenario([[1, 0.8], [0, 1]], {"network.initial_risk": 20})
        >>> first = abm.cut(scenario).cuts[0]
        >>> first.source, first.target, round(first.saving.mean, 1)
        ('2', '1', 182.6)
    """

    scenario: Scenario
    start: Scenario
    cuts: tuple[Cut, ...]
    starting_cost: Estimate
    owner_cost: Estimate
    saving: Estimate
    baselines: dict[str, Estimate]
    ties: tuple[tuple[Ends, ...], ...]
    audit: Audit
    warnings: tuple[str, ...]
    _candidates: Candidates
    _chosen: Chosen
    _by_rule: dict[str, Chosen]
    _ranking: dict[str, Array]
    _worth_by_node: Array
    _kept: tuple[Ends, ...]
    _method: str

    @property
    def verdict(self) -> str:
        """That of `audit`."""
        return self.audit.verdict

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain data, with the keys of the command's --json."""
        cuts = [{k: v for k, v in frames.plain(one).items() if v is not None} for one in self.cuts]
        figures = frames.figures_of(self, "starting_cost owner_cost saving baselines ties verdict")
        audited = frames.plain(self.audit.owner_cost)
        return {"cuts": cuts, **figures, "audited_cost": audited, "warnings": [*self.warnings]}

    def to_frame(self) -> "pd.DataFrame":
        """A row for each link or node that may be cut, the most promising first.

        `estimated_saving` is to first order: for a link, its `rate` in A times the `slope` of the
        owner's cost in that. `saving` is that of this cut alone, for those that were priced. `cut`
        is its place among those chosen.
        """
        ranked = frames.frame(self._ranking).astype({"cut": "Int64"})
        return ranked.sort_values("estimated_saving", ascending=False, kind="stable").reset_index(
            drop=True
        )

    @property
    def _labels(self) -> Labels:
        return Labels(self._candidates, self.scenario.names)

    def _blocks(self) -> list[Block]:
        return [
            self.scenario.settings.title,
            headline(self),
            cuts_table(self),
            "The rules of thumb, with as many cuts:",
            rules_table(self),
            the_check(self),
            *to_paste(self),
        ]


def headline(cutting: Cutting) -> str:
    candidates, before = cutting._candidates, cutting.starting_cost.mean
    what = f"{'Isolating' if candidates.are_nodes else 'Cutting'} "
    what += counted(len(cutting.cuts), candidates.noun)
    tied = f" {counted(len(cutting.ties), 'other choice')} cannot be told apart from this one."
    return (
        f"{what} takes the owner's cost from {amount(before)} to "
        f"{amount(cutting.owner_cost.mean, before)}, a saving of {interval(cutting.saving)}, under "
        f"the {cutting.scenario.settings.contract.kind} contract at the manager's best response."
        f"{tied * bool(cutting.ties)}"
    )


def cuts_table(cutting: Cutting, most: int = _SHOWN_CUTS) -> Table:
    before, size = cutting.starting_cost.mean, abs(cutting.saving.mean)
    rows = [
        (label, amount(one.owner_cost.mean, before), interval(one.saving, size))
        for label, one in zip(cutting._labels.of(cutting._chosen), cutting.cuts, strict=True)
    ]
    if rows[most:]:
        rows[most - 1 :] = [(f"and {len(rows) - most + 1:,} more", *rows[-1][1:])]
    return Table(rows, (cutting._candidates.noun, "owner's cost", "saving so far"))


def rules_table(cutting: Cutting) -> Table:
    before, best, rows = cutting.starting_cost.mean, cutting.saving, []
    for rule, cost in cutting.baselines.items():
        saving = before - cost.mean
        share = f"{round(saving / best.mean, 2) + 0.0:.0%}" if best.low > 0 else "-"
        chosen = cutting._labels.some(cutting._by_rule[rule])
        rows.append((rule, amount(saving, best.mean), share, chosen))
    return Table(rows, ("rule", "saving", "of the best", "choice"))


def the_check(cutting: Cutting) -> str:
    audit = cutting.audit
    assert audit.owner_cost
    return (
        f"{cutting._method} A fresh audit of the cut scenario, on its time grid, gives an "
        f"owner's cost of {interval(audit.owner_cost)}, and the verdict: {audit.verdict}."
    )


def to_paste(cutting: Cutting) -> list[Block]:
    links = cutting.scenario.settings.network.cut or ()
    if len(links) > _LISTED_LINKS:
        return [f"The scenario.toml of a saved result lists all {len(links):,} links that are cut."]
    lines = ["cut = [", *(f"    {inline_toml(link)}," for link in links), "]"]
    return ["To paste under [network] in the scenario file:", Listing("\n".join(lines))]
