"""Results that read well in a terminal and in a notebook, from one list of blocks."""

import html
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from abm.engine.statistics import Estimate

_WIDTH = 88
SAMPLING_ONLY = "A margin after ± covers sampling only, not errors in the scenario or its fit."


@dataclass(frozen=True)
class Table:
    rows: Sequence[Sequence[str]]
    header: Sequence[str] = ()


@dataclass(frozen=True)
class Command:
    """A line to copy into a shell, which must not be wrapped."""

    line: str


@dataclass(frozen=True)
class Listing:
    """Lines to copy into a file."""

    text: str


Block = str | Table | Command | Listing


class Readable(ABC):
    @abstractmethod
    def _blocks(self) -> list[Block]: ...

    def __repr__(self) -> str:
        scenario = getattr(self, "scenario", None)
        text = as_text(self._blocks())
        is_unsaid = "±" in text and SAMPLING_ONLY not in " ".join(text.split())
        notes = f"{SAMPLING_ONLY * is_unsaid} {getattr(scenario, '_caveat', '')}".strip()
        return "\n\n".join(filter(None, [text, as_text([notes])]))

    def _repr_html_(self) -> str:
        notes = [f"Warning: {warning}" for warning in getattr(self, "warnings", ())]
        return "\n".join(_as_html(block) for block in [*self._blocks(), *notes])


def amount(value: float, like: float | None = None) -> str:
    """A figure to four digits or so. Given `like`, to the decimals that suit that size."""
    size = abs(value if like is None else like)
    if size >= 1e12 or 0 < size < 1e-4:
        return f"{value:.3e}" if abs(value) > 1e-6 * size else "0"
    decimals = next((places for places in range(8) if size >= 10 ** (3 - places)), 8) if size else 0
    return f"{round(value, decimals) + 0.0:,.{decimals}f}"


def interval(figure: Estimate, like: float = 0.0) -> str:
    size = max(abs(figure.mean), figure.margin, like)
    return with_margin(amount(figure.mean, size), amount(figure.margin, size))


def with_margin(mean: str, margin: str) -> str:
    """Both are from `amount`. A margin that has rounded to zero is left out."""
    return f"{mean} ± {margin}" if float(margin.replace(",", "")) else mean


def printable(text: str) -> str:
    """Users' text with its control characters spelled out, so that it cannot steer a terminal."""
    return "".join(
        char if char.isprintable() or char == "\xa0" else ascii(char)[1:-1] for char in text
    )


def as_text(blocks: Sequence[Block]) -> str:
    return "\n\n".join(_as_text(block) for block in blocks if block)


def _as_text(block: Block) -> str:
    if isinstance(block, Command):
        return f"  {printable(block.line)}"
    if isinstance(block, Listing):
        return "\n".join(map(printable, block.text.split("\n")))
    if isinstance(block, str):
        return textwrap.fill(
            printable(block), _WIDTH, break_on_hyphens=False, break_long_words=False
        )
    rows = [[printable(cell) for cell in row] for row in [block.header, *block.rows] if row]
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    justify = [str.ljust] + [str.rjust if block.header else str.ljust] * (len(widths) - 1)
    lines = (
        "  ".join(pad(cell, width) for pad, cell, width in zip(justify, row, widths, strict=True))
        for row in rows
    )
    return "\n".join(f"  {line}".rstrip() for line in lines)


def _as_html(block: Block) -> str:
    if isinstance(block, Command):
        return f"<pre>{html.escape(block.line)}</pre>"
    if isinstance(block, Listing):
        return f"<pre>{html.escape(block.text)}</pre>"
    # The classes keep a notebook from reading $ in a user's text as mathematics.
    plain = 'class="tex2jax_ignore mathjax_ignore"'
    if isinstance(block, str):
        return f"<p {plain}>{html.escape(block)}</p>" if block else ""
    rows = [("th", block.header), *(("td", row) for row in block.rows)]
    cells = (
        "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) for tag, row in rows if row
    )
    return f"<table {plain}>{''.join(f'<tr>{row}</tr>' for row in cells)}</table>"
