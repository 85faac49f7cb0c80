"""Which two columns are a link's ends: a pair must look right by its headings and its values."""

import re
from collections.abc import Callable, Sequence

from abm.checks.wording import folded, shown, some
from abm.errors import InputError
from abm.networks.links import AGAINST, Course
from abm.networks.readers.cells import is_date
from abm.networks.readers.headings import LOOSE, Ends, find_ends
from abm.tables.numbers import is_number
from abm.tables.table import Row, cell

_MEASUREMENT = re.compile(r"-?\d+[.,]\d*[1-9]\d*|-?[\d.,]+ ?(%|[mµun]?s|[kMGT]i?[bB](ps)?|bytes)")
_EPOCH = re.compile(r"(1\d|2[01])\d{8}(\d{3}){0,3}(\.\d+)?")


def chosen_ends(place: str, headings: Sequence[str], offered: list[Ends], rows: list[Row]) -> Ends:
    """The one pair whose values could be names, or else a question."""
    plausible = [ends for ends in offered if holds_names(rows, ends)]
    worded = [ends for ends in plausible if _mostly(rows, ends.source, _is_word)]
    if any(ends.word != "start" for ends in worded):
        plausible = [ends for ends in plausible if ends.word != "start"]
    best = [ends for ends in plausible if ends.rank == plausible[0].rank <= LOOSE]
    if best:
        # Columns under the same word, such as src_zone beside src, only tell more of the same ends.
        first, doubts_all = best[0], best[0] not in worded
        best += [
            ends
            for ends in worded
            if ends.word not in (first.word, "start")
            and {*ends[:2]}.isdisjoint(first[:2])
            and (ends.rank <= LOOSE or doubts_all)
        ]
    pairs = list(dict.fromkeys((headings[ends.source], headings[ends.target]) for ends in best))
    if len({ends[:2] for ends in best}) == 1:
        return best[0]
    if pairs:
        reason = f"Links could run {' or '.join(_between(*pair) for pair in pairs[:3])}."
    else:
        pair = _between(headings[offered[0].source], headings[offered[0].target])
        reason = f"Links do not run {pair}, since those seem to hold times or measurements."
    raise which_columns(place, headings, reason)


def _between(source: str, target: str) -> str:
    return f"from {shown(source)} to {shown(target)}"


def which_columns(place: str, headings: Sequence[str], more: str = "") -> InputError:
    return InputError(
        f"{place}: which of {some(headings, 30)} are a link's source and target? Name them, as "
        f'in network.columns = ["from", "to"]. {more}'.strip()
    )


def holds_names(rows: list[Row], ends: Ends) -> bool:
    """Numbers can be names, so they count as times or measurements only beside better columns."""
    if ends.word == "source" and ends.rank == 0:
        return True
    if not ends.word and any(2 * sum(not cell(r, at) for r in rows) > len(rows) for at in ends[:2]):
        return False
    width = max((len(row.cells) for row in rows), default=0)
    if sum(_mostly(rows, at, is_date) for at in ends[:2]) > (width <= 2):
        return False
    worded = {at for at in range(width) if _mostly(rows, at, _is_word)}
    others = len(worded - {*ends[:2]})
    if ends.word == "start" and others > 1 and others == len(worded):
        return False
    # Without known headings, words at the other end are better too.
    has_better = others > (ends.word != "start") if ends.word else bool(worded)
    return not (has_better and _is_measured(rows, ends))


def _is_measured(rows: list[Row], ends: Ends) -> bool:
    for at in ends[:2]:
        amounts = set(filter(_MEASUREMENT.fullmatch, (cell(row, at) for row in rows)))
        if len(amounts) > (not ends.word) and _mostly(rows, at, amounts.__contains__):
            return True
    is_time = [_mostly(rows, at, _EPOCH.fullmatch) for at in ends[:2]]
    if all(is_time):
        # Long ids look like times too, but those of a span are in order.
        return all(cell(row, ends.source) <= cell(row, ends.target) for row in rows)
    return any(is_time) and not ends.word


def course_between(headings: Sequence[str], ends: Ends, relation: Course | None) -> Course | None:
    """A relation is said of the file's own source and target, which network.columns may swap."""
    if relation is None or ends.points_at_dependencies:
        return AGAINST if ends.points_at_dependencies else None
    if ends.word == "upstream":
        return None
    usual = {one[:2] for one in find_ends(headings)}
    if ends[:2] in usual or not (usual or ends.source > ends.target):
        return relation
    return None if (ends.target, ends.source) in usual else relation._replace(is_sure=False)


def could_be_weights(heading: str, values: Sequence[str]) -> bool:
    is_other = re.fullmatch(
        "id|start|end|(s|d|src|dst|source|dest(ination)?)?port", folded(heading)
    )
    return all(map(is_number, values)) and not (is_other or all(map(_EPOCH.fullmatch, values)))


def _is_word(text: str) -> bool:
    return not (is_number(text) or is_date(text) or _MEASUREMENT.fullmatch(text))


def _mostly(rows: list[Row], at: int, test: Callable[[str], object]) -> bool:
    filled = [text for row in rows if (text := cell(row, at))]
    return 2 * sum(bool(test(text)) for text in filled) > len(filled)
