"""What the dashboard says of a game, in blocks that escape users' text."""

import numpy as np

from abm.agents.manager import OF_THE_PLAIN_SCENARIO
from abm.checks.wording import counted
from abm.contracts.kinds import term_sheet_of
from abm.dashboard.controls import in_words
from abm.dashboard.game import LiveGame, Run
from abm.economy.arrays import Array
from abm.engine.statistics import estimate
from abm.experiments.audit_result import Audit
from abm.experiments.managers.result import TeamAudit
from abm.experiments.text.managers import lone_table
from abm.experiments.text.readable import Block, Readable, Table, amount, interval
from abm.experiments.text.warnings import NEGATIVE_PAY, negative_pay
from abm.reporting.figures.style import shortened
from abm.reporting.presenters.managers import audit_presenter

_SHOWN_NODES = 8
_RESULTS = {"Owner's cost": "owner_cost", "Manager's cost": "manager_cost", "Final pay": "pay"}


class Verdict(Readable):
    """In the words of the audit's report."""

    def __init__(self, audit: Audit) -> None:
        self.audit, self._shown = audit, audit_presenter(audit)
        self.tone = self._shown.banner().tone

    def _blocks(self) -> list[Block]:
        shown = self._shown
        bounds = [lone_table(self.audit)] if isinstance(self.audit, TeamAudit) else []
        return [shown.banner().text, shown.caveat, " ".join(shown.backing()), *bounds]


class OfAGame(Readable):
    def __init__(self, game: LiveGame) -> None:
        self.game = game


class Status(OfAGame):
    """What is being played."""

    def _blocks(self) -> list[Block]:
        game = self.game
        factors = in_words(game.choices)
        return [
            f"Step {game.steps:,} of {game.case.settings.steps:,}, on "
            f"{counted(game.run.paths, 'path')}. Policy: {game.policy}. "
            f"Contract: {game.choices.kind}." + (f" Changed: {factors}." if factors else ""),
            self._finding(),
        ]

    def _finding(self) -> str:
        game, found = self.game, self.game.found
        if found is None:
            return ""
        if len(game.runs) == 1:
            finding = "No deviation found gains more than the tolerance, so compliance is played."
        elif isinstance(found, TeamAudit):
            finding = "The managers play where their best responses led."
        else:
            finding = found.explanation
        return finding if found is game.audit else f"{finding} {OF_THE_PLAIN_SCENARIO}"


class Terms(OfAGame):
    def _blocks(self) -> list[Block]:
        return [*term_sheet_of(self.game.design.contract, self.game.case.names)]


class Results(OfAGame):
    """A column for each policy, once the game is over."""

    def _blocks(self) -> list[Block]:
        game, runs = self.game, self.game.runs.values()
        if not game.is_over:
            return ["Both parties' costs and the final pay appear here after the last step."]
        confidence = game.case.settings.audit.confidence
        is_one_draw = any(run.troupe.sharing for run in runs)

        def figure(values: Array) -> str:
            return amount(values.mean()) if is_one_draw else interval(estimate(values, confidence))

        rows = [
            (name, *(figure(getattr(run.model.outcome, key)) for run in runs))
            for name, key in _RESULTS.items()
        ]
        if game.run.reviews.series:
            rows.append(("Credits", *(figure(run.reviews.credits) for run in runs)))
        if any(shares := [max(_negative_shares(run)) for run in runs]):
            rows.append(("Paths with pay below 0", *(f"{share:.1%}" for share in shares)))
        for name in game.case.managers if game.case.actual.staff else ():
            ends = (run.model.managers[name].outcome for run in runs)
            rows.append((f"Cost of {shortened(name)}", *(figure(end.manager_cost) for end in ends)))
        note = "One model of your agents gives no intervals; simulate does." * is_one_draw
        return [Table(rows, ("At the end", *game.runs)), note]


class NodeList(OfAGame):
    """The nodes with most risk or most effort now."""

    def __init__(self, game: LiveGame, quantity: str) -> None:
        self.game, self.quantity = game, quantity

    def _blocks(self) -> list[Block]:
        run, names = self.game.run, self.game.case.names
        columns = {quantity: run.by_node(quantity) for quantity in ("risk", "effort")}
        top = np.argsort(-columns[self.quantity], kind="stable")[:_SHOWN_NODES]
        sizes = {name: float(np.abs(values[top]).max()) for name, values in columns.items()}
        rows = [
            (shortened(names[node], 40), *(amount(columns[key][node], sizes[key]) for key in sizes))
            for node in top
        ]
        heading = "Node" if len(top) == len(names) else f"Top {len(top)} nodes by {self.quantity}"
        return [Table(rows, (heading, "Mean risk", "Mean effort"))]


def warnings_of(game: LiveGame) -> list[str]:
    """The design's and the audit's. That on negative pay is restated, to say whose pay it is."""
    stated = (*(game.audit or game.design).warnings, *game.run.troupe.warnings)
    shares, when = game.design.negative_pay_shares, " if the suggested effort is made"
    if game.is_over:
        shares, when = _negative_shares(game.run), f' under the policy "{game.policy}"'
    kept = dict.fromkeys(one for one in stated if not one.startswith(NEGATIVE_PAY))
    return [*kept, *negative_pay(game.case, shares, when)]


def _negative_shares(run: Run) -> tuple[float, ...]:
    """Of paths, for each manager. Credits that take the whole fee leave a rounding error."""
    zero = -1e-9 * abs(run.history[0].accrued.mean)
    return tuple(float((one.outcome.pay < zero).mean()) for one in run.model.managers.values())
