"""CSV, TSV and plain text, split into rows."""

import csv
import re
from collections.abc import Iterator
from itertools import islice

from abm.checks.limits import MAX_CELLS, MAX_HISTORY_BYTES, MAX_LINKS, check_limit
from abm.checks.wording import clean_name, shown
from abm.errors import InputError
from abm.tables.table import COMMENT_MARKS, HEADER_SEARCH, SAMPLE, Layout, Row, Table, trimmed

# The comma comes late, since it also turns up in numbers and names.
_DELIMITERS = ("\t", ";", "|", ",", " ")
_SAMPLE_RECORDS = 500
_RECORD = re.compile(r'(?:(?<![^\s,;|])"(?:[^"]++|"")*+"(?![^\s,;|])|[^\n"]++|")++')
"""A line, or several where a quoted cell runs over them, whatever the delimiter."""
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)
_WORD = re.compile(r'"((?:[^"]|"")*)"(?=\s|$)|(\{.*\}$|\S+)')
_SPACED_WITH_DECIMAL_COMMA = re.compile(r"[^\s,]+\s+[^\s,]+\s+\d+(,\d+)?")
_RULE = re.compile(r"[\s|+:,;]*[-=]{3}[-=\s|+:,;]*")
_REMARK = re.compile(r"\s*[#%/]+\s")
_END = "\0"
# The csv module has no other way to allow long cells than this, for the whole process.
csv.field_size_limit(max(csv.field_size_limit(), MAX_HISTORY_BYTES))


def split_text(text: str, origin: str, layout: Layout, warnings: list[str]) -> Table:
    """With only its first rows read."""
    delimiter, remedy = layout.delimiter, "Use a smaller table."
    check_limit(f"Lines in {origin}", count := text.count("\n"), MAX_LINKS, remedy)
    if hint := _EXCEL_HINT.match(text):
        delimiter, text = delimiter or hint[1], text[hint.end() - 1 :]
    delimiter = delimiter or _delimiter(text, origin, layout)
    gaps = sum(1 for _ in re.finditer(" +", text)) if delimiter == " " else text.count(delimiter)
    check_limit(f"Cells in {origin}", gaps + count, MAX_CELLS, remedy)
    lines = text.split("\n")
    rows = (
        (row, lines[row.line - 1].lstrip().startswith(COMMENT_MARKS))
        for row in _rows(lines, delimiter, origin)
        if row.cells and not _RULE.fullmatch(lines[row.line - 1])
    )
    return Table(origin, warnings, [], [], delimiter, rows).read(HEADER_SEARCH + SAMPLE)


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
    for cells in reader:
        if cells == [_END]:
            return
        own = lines[done : reader.line_num]
        if reader.line_num > len(lines) or (own[1:] and _swallows_rows(own, delimiter, len(cells))):
            raise InputError(
                f"{origin}, line {done + 1}: {shown(own[0])} opens a quote that never closes. "
                "Check its quotes."
            )
        yield Row(done + 1, trimmed([clean_name(text) for text in cells]))
        done = reader.line_num


def _swallows_rows(lines: list[str], delimiter: str, width: int) -> bool:
    """A stray quote runs on to the one that opens a cell of a later row."""
    is_whole = _RECORD.fullmatch("\n".join(lines))
    return not is_whole and all(line.count(delimiter) >= width - 1 for line in lines if line)


def words(line: str) -> list[str]:
    """Split at white space outside double quotes, up to a # that stands alone."""
    cells: list[str] = []
    for quoted, bare in _WORD.findall(line.strip()):
        if bare == "#" and cells:
            break
        cells.append(clean_name(bare or quoted.replace('""', '"')))
    return trimmed(cells)


def _delimiter(text: str, origin: str, layout: Layout) -> str:
    otherwise = "Start it with a header, such as name,loss or source,target or date,risk"
    remedy = layout.remedy("delimiter", otherwise)
    records = (found[0].replace("\n", " ") for found in _RECORD.finditer(text))
    opening = list(islice((one for one in records if one.strip(" \t,;")), _SAMPLE_RECORDS))
    unmarked = [line for line in opening if not line.lstrip().startswith(COMMENT_MARKS)]
    sample = unmarked or [line for line in opening if not _REMARK.match(line)] or opening
    split = {mark: [_cells(line, mark) for line in sample] for mark in _DELIMITERS}
    share = {
        mark: sum(len(cells) > 1 for cells in rows) / max(len(rows), 1)
        for mark, rows in split.items()
    }
    most = max(share[mark] for mark in _DELIMITERS[:-1])
    # Where another mark splits every record, the spaces are inside cells.
    for mark in sorted(_DELIMITERS[: -1 if most == 1 else None], key=lambda one: share[one] < 0.5):
        for at, cells in enumerate(split[mark][:HEADER_SEARCH]):
            # A title such as "links from web to db" must not pass for a header split at spaces.
            if (mark != " " or len(cells) == len(split[mark][-1])) and layout.is_header(cells):
                if len(cells) > 1:
                    return mark
                if at == 0 and not most:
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
            f"{origin}: {shown(sample[0])} could be split at its spaces or at a comma. {remedy}."
        )
    for rival in _DELIMITERS[:-1]:
        splits_too = best not in (rival, "\t") and share[rival] == 1
        if splits_too and all(rival in re.sub(r"\d,\d", "", line) for line in sample):
            raise InputError(
                f"{origin}: every line, such as {shown(sample[0])}, could be split at {best!r} or "
                f"at {rival!r}. {remedy}."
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
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return trimmed([clean_name(text) for text in cells])
