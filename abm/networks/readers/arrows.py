"""Links written with arrows, one line each: `db -> shop`, `a <-> b` or `a -> b -> c: 0.5`."""

import re
from itertools import pairwise

from abm.checks.limits import MAX_LINKS, check_limit
from abm.checks.wording import clean_name, shown
from abm.networks.readers.attributed import AttributedGraph, Link
from abm.networks.readers.direction import ARROW, remarked_course, sense
from abm.tables.table import COMMENT_MARKS

_GAP = r"[\s,;]"
_SPACED = re.compile(rf"{_GAP}({ARROW}){_GAP}")
_TIGHT = re.compile(r"(<?-+>|<-+|=>|[→←↔])")
_DECORATION = re.compile(r"^\s*([-*•]|\d+[.)])\s+|\s(#|//)\s.*|;\s*$")
_MORE_THAN_A_NAME = re.compile(r"[][(){},;\t]|:[\s\d]")
_WEIGHT = re.compile(r"(?::\s|\t)\s*([\d.,]+(?:e[-+]?\d+)?)$", re.IGNORECASE)


def _split(line: str) -> list[str]:
    """Names and arrows by turns. Where a line could be cells, an arrow needs gaps around it."""
    if _SPACED.search(line):
        return _SPACED.split(line)
    return [line] if re.search(r"[\s,;|]", line) else _TIGHT.split(line)


def has_arrows(text: str) -> bool:
    """On most lines; but a header of cells above them makes a table."""
    lines = [line.strip() for line in text[:20_000].split("\n")]
    lines = [line for line in lines if line and not line.startswith(COMMENT_MARKS)]
    linked = [any(re.search("[<>→←↔⟶⇒⇔]|^--$", a) for a in _split(one)[1::2]) for one in lines]
    is_table = bool(lines) and not linked[0] and bool(re.search("[,;\t|]", lines[0]))
    return 2 * sum(linked) >= len(lines) > 0 and not is_table


def read_arrows(text: str, graph: AttributedGraph) -> None:
    check_limit(f"Lines in {graph.origin}", text.count("\n"), MAX_LINKS, "Use a smaller network.")
    graph.declares_nodes, remarks = False, []
    for number, given in enumerate(text.split("\n"), 1):
        line = _DECORATION.sub("", given).strip()
        weight = _WEIGHT.search(line)
        parts = _split(line[: weight.start()] if weight else line)
        is_comment = not line or line.startswith(COMMENT_MARKS)
        if is_comment or not (parts[1:] or graph.found):
            remarks += [line] * (not graph.found)
            if not is_comment:
                graph.warn(f"left out {shown(line)} as a title.")
            continue
        parts[::2] = [part.strip(" \t,;") for part in parts[::2]]
        bare = [part for part in parts[::2] if not re.fullmatch('"[^"]*"', part)]
        # A number at the end may be a weight, unless the other names have one too.
        first, last = (re.search(r"\s[\d.]+$", parts[at]) for at in (0, -1))
        if not parts[1:] or any(map(_MORE_THAN_A_NAME.search, bare)) or (last and not first):
            raise graph.refusal(
                f"{shown(line)} is not plainly a link between two names. Write it as a -> b, or "
                'with a weight as a -> b: 0.5, and put quotes around a name such as "b 2" or '
                '"b (old)".',
                number,
            )
        names = [clean_name(part.strip('"')) for part in parts[::2]]
        attributes = {"weight": weight[1]} if weight else {}
        for ends, arrow in zip(pairwise(names), parts[1::2], strict=True):
            source, target = ends[:: sense(arrow) or 1]
            graph.add_link(Link(source, target, attributes, two_way=not sense(arrow), line=number))
    graph.course = remarked_course(remarks)
