"""Reproduce the paper: draw its case studies and test its claims, into docs/paper.md.

The paper is Chen, Zhu and Başar, "Dynamic Contract Design for Systemic Cyber Risk Management of
Interdependent Enterprise Networks", arXiv 1908.04431.
"""

import argparse
import sys
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path

import seaborn as sns

import abm
from analysis.paper import manager, owner, studies
from analysis.paper.figures import FIGURES
from analysis.paper.verdicts import Claim, as_markdown

PAGE = Path(__file__).resolve().parents[2] / "docs" / "paper.md"
START, END = "<!-- analysis/paper writes from here -->", "<!-- to here -->"
SECTIONS: dict[str, Sequence[Callable[[], Claim]]] = {
    "The manager's incentives": manager.CLAIMS,
    "The owner's problem": owner.CLAIMS,
    "The case studies": studies.CLAIMS,
}


def draw_figures(folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    with sns.axes_style("whitegrid"):
        for name, draw in FIGURES.items():
            draw().savefig(folder / f"paper-{name}.png", dpi=110, metadata={"Software": None})


def tested(measure: Callable[[], Claim]) -> Claim:
    claim = measure()
    print(f"{claim.source}: {claim.statement}\n    {claim.verdict}", flush=True)
    return claim


def tables(sections: dict[str, list[Claim]]) -> str:
    verdicts = [claim.verdict for claims in sections.values() for claim in claims]
    count = Counter(verdicts)
    conditional = len(verdicts) - count["holds"] - count["fails"]
    summary = (
        f"Of {len(verdicts)} claims, {count['holds']} hold, {conditional} hold only under a "
        f"condition, and {count['fails']} fail."
    )
    parts = (f"### {title}\n\n{as_markdown(claims)}" for title, claims in sections.items())
    return "\n\n".join([summary, *parts])


def around_tables(page: Path) -> tuple[str, str]:
    """The page's own text, before and after the part that this script writes."""
    before, _, rest = (page.read_text(encoding="utf-8") if page.is_file() else "").partition(START)
    _, found, after = rest.partition(END)
    if not found:
        raise abm.InputError(
            f"{page} has no place for the tables. Give a page with the lines {START} and {END}."
        )
    return f"{before}{START}\n\n", f"\n\n{END}{after}"


def reproduce(page: Path, *, figures_only: bool = False) -> None:
    before, after = around_tables(page)
    draw_figures(page.parent / "figures")
    if not figures_only:
        sections = {title: list(map(tested, claims)) for title, claims in SECTIONS.items()}
        page.write_text(before + tables(sections) + after, encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--page", type=Path, default=PAGE, help="the page to rewrite")
    parser.add_argument("--figures-only", action="store_true", help="leave the tables as they are")
    arguments = parser.parse_args()
    # A terminal that cannot show a Greek letter must not stop the run.
    getattr(sys.stdout, "reconfigure", dict)(errors="backslashreplace")
    try:
        reproduce(arguments.page, figures_only=arguments.figures_only)
    except abm.InputError as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
