"""The audit of several managers: its three answers, and who free rides on whom."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm

from abm.experiments.audit_result import Audit
from abm.experiments.managers.result import TeamAudit
from abm.experiments.simulate import Simulation, simulate
from abm.experiments.text import managers as text
from abm.reporting.figures import style
from abm.reporting.html.page import Banner, Part, Points, Section
from abm.reporting.html.sections import limits_section, warnings_section
from abm.reporting.presenters.audit import AuditPresenter, for_a_page, limits_of, reality_parts
from abm.reporting.presenters.base import Figures, panels_of
from abm.reporting.presenters.played import COMPLYING, OneContract

_MOST_LABELLED, _MOST_ROWS = 6, 16
_CAPTION = (
    "Each row is a manager. A cell is what a party's cost would fall by if that manager alone "
    "complied: red is a cost that it passes on, and blue a gain. The second chart has each one's "
    "effort."
)
_LIMITS = (
    "Best responses are taken in turn, from compliance and from no effort. There may be other "
    "equilibria, and none is found that needs a manager to randomise.",
    "Only the coalition of all, and linked pairs where they are few, are searched.",
)


class TeamAuditPresenter(AuditPresenter):
    result: TeamAudit

    @property
    def which_effort(self) -> str:
        return "at the equilibrium"

    def tables(self) -> dict[str, pd.DataFrame]:
        audit = self.result
        return {
            **OneContract.tables(self),
            "bands": audit.bands(),
            "managers": audit.to_frame(),
            "spillovers": audit.spillovers(),
            "coalitions": audit.coalitions(),
            **({"clauses": clauses} if len(clauses := audit.by_clause()) else {}),
        }

    def figures(self) -> Figures:
        return {
            "spillovers": lambda: panels_of(self.result, _spillovers, _effort),
            **OneContract.figures(self),
        }

    def plays(self) -> dict[str, Simulation]:
        audit = self.result
        policies: dict[str, Any] = {COMPLYING: "comply"}
        if audit.equilibrium.rounds:
            policies["equilibrium"] = audit.policy
        if audit.hazard == "collusion":
            harmful = (one for one in audit.collusion.coalitions if one.finding == "harmful")
            policies["colluding"] = next(harmful).policy
        return self.once(
            lambda: {
                name: simulate(audit.scenario, contract=audit.contract, policy=policy)
                for name, policy in policies.items()
            }
        )

    def conduct_parts(self) -> list[Part]:
        audit = self.result
        if not audit.equilibrium.rounds:
            return ["Each makes the suggested effort, so nobody free rides."]
        return [
            text.equilibrium_table(audit),
            *text.free_riding(audit),
            self.plate("spillovers", _CAPTION),
            *text.conduct(audit, len(audit.managers)),
        ]

    def banner(self) -> Banner:
        audit = self.result
        tone = audit.verdict if audit.verdict != "holds" or audit.is_safe else "inconclusive"
        return Banner(text.lone_answer(audit), "broken" if audit.hazard == "collusion" else tone)

    def backing(self) -> list[str]:
        return [*text.three_answers(self.result)[1:], text.consent(self.result)]

    def sections(self) -> list[Section]:
        audit = self.result
        how = [
            f"{name}: {one.explanation}"
            for name, one in audit.managers.items()
            if one.best_deviation != "none"
        ]
        advice = [*map(for_a_page, text.team_advice(audit))]
        return [
            Section("Verdict", [self.banner(), *self.backing()]),
            warnings_section(audit.warnings),
            Section("What to change", [*reality_parts(audit.scenario), *advice]),
            Section(
                "Each manager alone",
                [text.lone_table(audit), *text.own_policies(audit), *[Points(how)] * bool(how)],
            ),
            Section("What the managers will do", self.conduct_parts()),
            Section("Coalitions", [*text.coalition_table(audit)]),
            self.terms_section(),
            self.course_section(),
            limits_section(*limits_of(audit), *_LIMITS),
        ]


def audit_presenter(audit: Audit) -> AuditPresenter:
    return TeamAuditPresenter(audit) if isinstance(audit, TeamAudit) else AuditPresenter(audit)


def _shown(audit: TeamAudit) -> list[str]:
    """The managers who pass most on, in the scenario's order."""
    rows = audit.spillovers().query("manager != affected")
    most = rows.cost.abs().groupby(rows.manager).sum().nlargest(_MOST_ROWS).index
    return [name for name in audit.managers if name in most]


def _spillovers(audit: TeamAudit, axes: Axes) -> None:
    names, own = _shown(audit), audit.equilibrium.spillovers
    by_pair = {(one.manager, one.affected): one.cost.mean for one in own}
    costs = np.array([[by_pair[name, other] for other in (*names, None)] for name in names])
    reach = max(np.abs(costs).max(), audit.tolerance)
    cells = axes.imshow(costs, cmap="RdBu_r", norm=CenteredNorm(0, reach), aspect="auto")
    labels = [style.shortened(name, 12) for name in names]
    turn: dict[str, Any] = {"rotation": 90} if len(names) > 3 else {}
    axes.set_xticks(range(len(names) + 1), [*labels, "the owner"], **turn, **style.LITERAL)
    axes.set_yticks(range(len(names)), labels, **style.LITERAL)
    axes.grid(False)
    for (row, column), cost in np.ndenumerate(costs if len(names) <= _MOST_LABELLED else []):
        shown = style.brief(cost if abs(cost) > 1e-4 * reach else 0.0)
        colour = "white" if abs(cost) > 0.6 * reach else "black"
        axes.text(column, row, shown, ha="center", va="center", fontsize=9, color=colour)
    style.colour_bar(axes, cells, "Cost (money)")
    style.label(axes, "Who free rides on whom", "Borne by", "Manager who departs")


def _effort(audit: TeamAudit, axes: Axes) -> None:
    names = _shown(audit)
    shares = [100 * (audit.equilibrium.effort_shares[name] or 0.0) for name in names]
    axes.barh(range(len(names)), shares, height=0.6, color=style.BLUE)
    axes.axvline(100, color=style.INK, linestyle="--", linewidth=1)
    for row, share in enumerate(shares):
        style.beside_row(axes, row, share)
    style.name_rows(axes, [style.shortened(name) for name in names])
    style.label(axes, "The work that each does", "Effort (% of the suggestion)")
