"""What the dashboard says of a game, in blocks that escape users' text."""

import numpy as np

from abm.agents.manager import OF_THE_PLAIN_SCENARIO
from abm.checks.wording import counted
from abm.dashboard.controls import in_words
from abm.dashboard.game import LiveGame
from abm.economy.arrays import Array
from abm.engine.statistics import estimate
from abm.experiments.text.readable import Block, Readable, Table, amount, interval
from abm.reporting.figures.style import gain_unit, shortened

_SHOWN_NODES = 8
_RESULTS = {"Owner's cost": "owner_cost", "Manager's cost": "manager_cost", "Final pay": "pay"}


class Status(Readable):
    """What is being played, and what the search found."""

    def __init__(self, game: LiveGame) -> None:
        self.game = game

    def _blocks(self) -> list[Block]:
        game = self.game
        factors = in_words(game.choices)
        return [
            f"Step {game.steps:,} of {game.case.settings.steps:,}, on "
            f"{counted(game.run.paths, 'path')}. Policy: {game.policy}. "
            f"Contract: {game.choices.kind}." + (f" Changed: {factors}." if factors else ""),
            *game.answers,
            self._finding(),
            *game.run.troupe.warnings,
        ]

    def _finding(self) -> str:
        found = self.game.found
        if found is None:
            is_plain = not (self.game.answers and self.game.run.troupe.changes_the_world)
            return "" if is_plain else OF_THE_PLAIN_SCENARIO
        finding = (
            f"Best deviation found: {found.best.description}. It gains the manager "
            f"{interval(found.best.gain)} ({gain_unit(self.game.case)}) and adds "
            f"{interval(found.best.owner_damage)} to the owner's cost."
            if found.policy is found.best.policy
            else "No deviation found gains more than the tolerance, so the manager complies."
        )
        if self.game.run.troupe.changes_the_world:
            return f"{finding} {OF_THE_PLAIN_SCENARIO}"
        return finding + ("" if found.participates else " The manager would rather decline.")


class Results(Readable):
    """A column for each policy, once the game is over."""

    def __init__(self, game: LiveGame) -> None:
        self.game = game

    def _blocks(self) -> list[Block]:
        outcomes = [run.model.outcome for run in self.game.runs.values()]
        if any(outcome is None for outcome in outcomes):
            return []
        confidence = self.game.case.settings.audit.confidence
        is_one_draw = any(run.troupe.sharing for run in self.game.runs.values())

        def figure(values: Array) -> str:
            return amount(values.mean()) if is_one_draw else interval(estimate(values, confidence))

        rows = [
            (name, *(figure(getattr(end, key)) for end in outcomes))
            for name, key in _RESULTS.items()
        ]
        for name in self.game.case.managers if self.game.case.actual.staff else ():
            ends = (run.model.managers[name].outcome for run in self.game.runs.values())
            rows.append((f"Cost of {shortened(name)}", *(figure(end.manager_cost) for end in ends)))
        note = "One model of your agents gives no intervals; simulate does." * is_one_draw
        return [Table(rows, ("At the end", *self.game.runs)), note]


class NodeList(Readable):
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
