"""What a report is made of, and how it becomes one HTML file that needs nothing else."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass

import jinja2

from abm.experiments.text.readable import Block, printable
from abm.reporting.figures.canvas import Panel, as_svg

SIGNATURE = '<meta name="generator" content="riskpact">'
"""Tells a report from a file of the user's that has the same name."""


@dataclass(frozen=True)
class Banner:
    text: str
    tone: str
    """A verdict, or "plain"."""


@dataclass(frozen=True)
class Cards:
    """Headline figures, each a name, a value and a remark."""

    cards: Sequence[tuple[str, str, str]]


@dataclass(frozen=True)
class Plate:
    """A figure. Its panels are separate images, so that they stack on a narrow screen."""

    panels: Sequence[Panel]
    caption: str


@dataclass(frozen=True)
class Points:
    points: Sequence[str]


@dataclass(frozen=True)
class Folded:
    """Hidden until the reader asks for it."""

    summary: str
    part: Block | Points


Part = Block | Banner | Cards | Plate | Points | Folded


@dataclass(frozen=True)
class Section:
    heading: str
    parts: Sequence[Part]


@dataclass(frozen=True)
class Page:
    kind: str
    title: str
    sections: Sequence[Section]

    def html(self) -> str:
        environment = jinja2.Environment(
            loader=jinja2.PackageLoader("abm.reporting.html", "."),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        environment.filters.update(
            image=_image, kind=lambda part: type(part).__name__, text=printable, numeric=_numeric
        )
        return environment.get_template("report.html.j2").render(page=self, signature=SIGNATURE)


def _image(panel: Panel) -> tuple[str, str]:
    title, svg = as_svg(panel)
    return title, f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"


def _numeric(rows: Sequence[Sequence[str]]) -> list[bool]:
    """Which columns hold only figures, and so align right. The first holds names."""
    characters = set("0123456789+-±.,e% ")
    return [
        position > 0 and characters.issuperset("".join(cells))
        for position, cells in enumerate(zip(*rows, strict=True))
    ]
