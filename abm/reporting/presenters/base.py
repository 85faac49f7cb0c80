"""What a presenter states of a result: its tables, figures and report, and how to get it again."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

import pandas as pd
from matplotlib.axes import Axes

from abm.experiments.call import Call
from abm.experiments.text.readable import Block
from abm.inputs.scenario import Scenario
from abm.reporting.figures.canvas import Panel
from abm.reporting.html.page import Banner, Page, Plate, Section
from abm.reporting.rerun import Origin, write_scenario

R = TypeVar("R", bound=Any)
S = TypeVar("S")

Figures = dict[str, Callable[[], list[Panel]]]
"""By kind, with the default first. A figure is worked out only when it is drawn."""


class Presenter(ABC, Generic[R]):
    command: ClassVar[str]
    heading: ClassVar[str]

    def __init__(self, result: R) -> None:
        self.result = result

    @property
    @abstractmethod
    def title(self) -> str: ...

    @abstractmethod
    def tables(self) -> dict[str, pd.DataFrame]:
        """By the name of the file that each is written to."""

    @abstractmethod
    def figures(self) -> Figures: ...

    @abstractmethod
    def sections(self) -> list[Section]: ...

    @abstractmethod
    def write_origin(self, folder: Path) -> Origin:
        """With any files that it takes to get the result again."""

    def to_dict(self) -> dict[str, Any]:
        return dict(self.result.to_dict())

    def page(self, origin: Origin) -> Page:
        return Page(self.heading, self.title, [*self.sections(), origin.section])

    def figure(self, *painters: Callable[[R, Axes], None]) -> Callable[[], list[Panel]]:
        """With a panel of the result from each painter."""
        return lambda: panels_of(self.result, *painters)

    def plate(self, kind: str, caption: str) -> Plate:
        return Plate(self.figures()[kind](), caption)

    def summary(self) -> list[Block]:
        """What the terminal shows, without the title."""
        return [block for block in self.result._blocks() if block != self.title]


class OfAScenario(Presenter[R]):
    """For what comes of one scenario."""

    @property
    def scenario(self) -> Scenario:
        scenario: Scenario = self.result.scenario
        return scenario

    @property
    def title(self) -> str:
        return self.scenario.settings.title or "An untitled scenario"

    def page(self, origin: Origin) -> Page:
        sections = [section for section in self.sections() if section.parts]
        if caveat := self.caveat:
            lead, *rest = sections[0].parts
            sections[0] = Section(sections[0].heading, [lead, Banner(caveat, "plain"), *rest])
        return Page(self.heading, self.title, [*sections, origin.section])

    @property
    def caveat(self) -> str:
        return self.scenario._caveat

    def call(self) -> Call:
        return Call()

    def write_origin(self, folder: Path) -> Origin:
        return write_scenario(self.scenario, self.command, self.call(), folder)


def panels_of(subject: S, *painters: Callable[[S, Axes], object]) -> list[Panel]:
    return [partial(painter, subject) for painter in painters]
