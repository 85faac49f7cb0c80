"""CSV, TSV and plain text, split into rows."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence

from abm.checks.limits import MAX_CELLS, MAX_LINKS, check_limit
from abm.checks.wording import clean_name, shown
from abm.errors import InputError
from abm.tables.table import COMMENT_MARKS, HEADER_SEARCH, Row, Table, trimmed

# The comma comes late, since it also turns up in numbers and names.
_DELIMITERS = ("\t", ";", "|", ",", " ")
_SAMPLE_LINES = 500
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)
_WORD = re.compile(r'"((?:[^"]|"")*)"(?=\s|$)|(\{.*\}$|\S+)')
_SPACED_WITH_DECIMAL_COMMA = re.compile(r"[^\s,]+\s+[^\s,]+\s+\d+(,\d+)?")
_RULE = re.compile(r"[\s|+:,;]*[-=]{3}[-=\s|+:,;]*")
_REMARK = re.compile(r"\s*[#%/]+\s")
_END = "\0"


def split_text(
    text: str,
    origin: str,
    delimiter: str | None,
    is_header: Callable[[Sequence[str]], bool],
    warnings: list[str],
    has_key: bool = True,
) -> Table:
    """`has_key` says whether network.delimiter applies to this file."""
    delimiter, rows = stream_text(text, origin, delimiter, is_header, has_key)
    return Table(origin, delimiter=delimiter, warnings=warnings).holding(rows)


def stream_text(
    text: str,
    origin: str,
    delimiter: str | None,
    is_header: Callable[[Sequence[str]], bool],
    has_key: bool,
) -> tuple[str, Iterator[tuple[Row, bool]]]:
    """The delimiter, and each filled row with whether it starts as a comment does."""
    remedy = "Use a smaller table."
    check_limit(f"Lines in {origin}", text.count("\n"), MAX_LINKS, remedy)
    if hint := _EXCEL_HINT.match(text):
        delimiter, text = delimiter or hint[1], text[hint.end() - 1 :]
    lines = text.split("\n")
    delimiter = delimiter or _delimiter(lines, origin, is_header, has_key)
    cells = sum(1 for _ in re.finditer(r"\s+", text)) if delimiter == " " else text.count(delimiter)
    check_limit(f"Cells in {origin}", cells, MAX_CELLS, remedy)
    return delimiter, (
        (row, lines[row.line - 1].lstrip().startswith(COMMENT_MARKS))
        for row in _rows(lines, delimiter, origin)
        if row.cells and not _RULE.fullmatch(lines[row.line - 1])
    )


def _rows(lines: list[str], delimiter: str, origin: str) -> Iterator[Row]:
    if delimiter == " ":
        yield from (Row(number, words(line)) for number, line in enumerate(lines, 1))
        return
    done = 0

    def feed() -> Iterator[str]:
        for number, line in enumerate(lines):
            # A stray quote in a comment must not swallow the lines after it.
            stray = number == done and line.startswith(COMMENT_MARKS) and line.count('"') % 2
            yield (line.replace('"', "") if stray else line) + "\n"
        yield _END

    reader = csv.reader(feed(), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if cells == [_END]:
                return
            if reader.line_num > len(lines):
                break
            yield Row(done + 1, trimmed([clean_name(text) for text in cells]))
            done = reader.line_num
    except csv.Error:
        pass
    raise InputError(
        f"{origin}, line {done + 1}: {shown(lines[done])} opens a quote that never closes, or "
        "has a cell that is far too long. Check its quotes."
    )


def words(line: str) -> list[str]:
    """Split at white space outside double quotes, up to a # that stands alone."""
    cells: list[str] = []
    for quoted, bare in _WORD.findall(line.strip()):
        if bare == "#" and cells:
            break
        cells.append(clean_name(bare or quoted.replace('""', '"')))
    return trimmed(cells)


def _delimiter(
    lines: list[str], origin: str, is_header: Callable[[Sequence[str]], bool], has_key: bool
) -> str:
    otherwise = "Start it with a header, such as name,loss or source,target or date,risk."
    filled = (line for line in lines if line.strip(" \t,;"))
    opening = [line for _, line in zip(range(_SAMPLE_LINES), filled, strict=False)]
    unmarked = [line for line in opening if not line.lstrip().startswith(COMMENT_MARKS)]
    sample = unmarked or [line for line in opening if not _REMARK.match(line)] or opening
    split = {mark: [_cells(line, mark) for line in sample] for mark in _DELIMITERS}
    share = {
        mark: sum(len(cells) > 1 for cells in rows) / max(len(rows), 1)
        for mark, rows in split.items()
    }
    for mark, rows in split.items():
        if mark == " " and share["\t"] == 1:
            break  # The spaces are inside names.
        for at, cells in enumerate(rows[:HEADER_SEARCH]):
            # A title such as "links from web to db" must not pass for a header split at spaces.
            if is_header(cells) and (mark != " " or 1 < len(cells) == len(rows[at:][-1])):
                if len(cells) > 1:
                    return mark
                if at == 0 and not any(share[other] for other in _DELIMITERS[:-1]):
                    return ","
    if share[";"] >= 0.5 and all(
        "," not in re.sub(r"\d,\d", "", line) for line in sample if ";" in line
    ):
        share[","] = 0.0  # Decimal commas, perhaps under a title with a comma of its own.
    best = max(_DELIMITERS[:-1], key=share.__getitem__)
    if share[best] < 0.5:
        return " " if share[" "] > share[best] else best
    if best == "," and all(_SPACED_WITH_DECIMAL_COMMA.fullmatch(line.strip()) for line in sample):
        raise InputError(
            f"{origin}: {shown(sample[0])} could be split at its spaces or at a comma. "
            + ('Set network.delimiter to " " or ",".' if has_key else otherwise)
        )
    for rival in _DELIMITERS[:-1]:
        splits_too = best not in (rival, "\t") and share[rival] == 1
        if splits_too and all(rival in re.sub(r"\d,\d", "", line) for line in sample):
            raise InputError(
                f"{origin}: every line, such as {shown(sample[0])}, could be split at {best!r} or "
                f"at {rival!r}. {'Set network.delimiter.' if has_key else otherwise}"
            )
    return best


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return words(line)
    bare = [word for _, word in _WORD.findall(line.strip())]
    # In `a "x,y"` the comma is part of a quoted name, which the csv module would not see.
    hidden = not any(delimiter in word or '"' in word for word in bare)
    if hidden and delimiter in line and delimiter != "\t":
        return [line]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []
    return trimmed([clean_name(text) for text in cells])
