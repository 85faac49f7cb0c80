"""Figures made without pyplot, so that drawing one changes nothing else in the process."""

import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import matplotlib.style
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

Panel = Callable[[Axes], object]

_WIDTH, _HEIGHT = 4.7, 3.6
"""Of a panel, in inches. At this width its text is still legible on a phone."""
_SVG_SETTINGS = {
    # The browser sets the text, in whichever of its fonts has a node name's letters.
    "svg.fonttype": "none",
    # With a fixed salt an unchanged figure has the same bytes.
    "svg.hashsalt": "riskpact",
}


class NotebookFigure(Figure):
    """A figure that shows in a notebook even if pyplot was never used there."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=100)
        return image.getvalue()


def drawn(panels: Sequence[Panel]) -> Figure:
    """The panels side by side, in rows of up to three."""
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    rows = -(-len(panels) // columns)
    layout = ConstrainedLayoutEngine(wspace=0.07, hspace=0.06)
    figure = NotebookFigure(figsize=(_WIDTH * columns, _HEIGHT * rows), layout=layout)
    for position, panel in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, position)
        axes.set_axisbelow(True)
        axes.grid(color="0.92", linewidth=0.8)
        axes.tick_params(labelsize=9, color="0.6")
        sns.despine(ax=axes)
        for spine in axes.spines.values():
            spine.set_color("0.6")
        panel(axes)
    return figure


@contextmanager
def drawing_for_a_browser() -> Iterator[None]:
    with matplotlib.style.context(["default", _SVG_SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        yield


def as_svg(panel: Panel) -> tuple[str, bytes]:
    """A panel's title and image, the same whatever the user's matplotlib settings."""
    image = io.BytesIO()
    with drawing_for_a_browser():
        figure = drawn([panel])
        figure.savefig(image, format="svg", dpi=200, metadata={"Date": None, "Creator": None})
    return figure.axes[0].get_title("left"), image.getvalue()
