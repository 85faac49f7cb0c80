"""The values that the keys of [network] take. A check's error says what the value must be."""

from typing import Any, TypeAlias

from abm.checks.limits import MAX_LINKS, MAX_NODES
from abm.checks.ranges import FINITE, NON_NEGATIVE, Count, Rows, square_rows
from abm.checks.wording import clean_name, shown

InlineLinks: TypeAlias = tuple[tuple[str, str, float], ...]


def spread_matrix(value: Any) -> Rows | dict[str, Any]:
    """All rows, or `size` and `entries` of [row, column, value], counted from 1."""
    if not isinstance(value, dict):
        return square_rows(value)
    try:
        size = Count(1, MAX_NODES).number(value["size"])
        place = Count(1, size).number
        entries = tuple((place(i), place(j), FINITE.number(x)) for i, j, x in value["entries"])
        if len(value) == 2 and len(entries) <= MAX_LINKS:
            return {"size": size, "entries": entries}
    except (KeyError, TypeError, ValueError):
        pass
    raise ValueError(
        f"must hold `size` (at most {MAX_NODES:,}) and at most {MAX_LINKS:,} finite `entries`, "
        "each [row, column, value] counted from 1"
    )


def node_name(value: Any) -> str:
    if type(value) not in (str, int) or not (name := clean_name(str(value))):
        raise ValueError(f"has {shown(value)} for a node, which must be a name in quotes")
    return name


def node_names(value: Any) -> tuple[str, ...]:
    if not isinstance(value, list | tuple):
        raise ValueError("must be a list of names")
    names = tuple(map(node_name, value))
    if len(set(names)) < len(names):
        raise ValueError("must not repeat a name")
    return names


def column_pair(value: Any) -> tuple[str, ...]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError('must name the source and the target column: ["from", "to"]')
    return node_names(value)


def inline_links(value: Any) -> InlineLinks:
    if not isinstance(value, list | tuple) or any(
        not isinstance(link, list | tuple) or len(link) not in (2, 3) for link in value
    ):
        raise ValueError('must be a list of ["source", "target"] or ["source", "target", weight]')
    return tuple(
        (
            node_name(link[0]),
            node_name(link[1]),
            NON_NEGATIVE._entry("a weight", link[2]) if len(link) == 3 else 1.0,
        )
        for link in value
    )


def link_ends(value: Any) -> tuple[tuple[str, str], ...]:
    if not isinstance(value, list | tuple) or any(
        not isinstance(link, list | tuple) or len(link) != 2 for link in value
    ):
        raise ValueError('must be a list of links, such as [["source", "target"]]')
    return tuple((node_name(source), node_name(target)) for source, target in value)


def weight_name(value: Any) -> str | bool:
    if value is True:
        return "weight"
    if value is False or (isinstance(value, str) and value):
        return value
    raise ValueError("must name a column or attribute, or be false to ignore weights")


def list_separator(value: Any) -> str | bool:
    if value is False or (isinstance(value, str) and value):
        return "\n" if value == "\\n" else value
    raise ValueError('must be the text between the names in a cell, such as ",", or false')


def placeholders(value: Any) -> tuple[str, ...]:
    listed = value if isinstance(value, list | tuple) else [value]
    if any(type(entry) not in (str, int) for entry in listed):
        raise ValueError('must list the cells that mean no link, such as ["N/A", "-"]')
    return tuple(clean_name(str(entry)) for entry in listed)


def node_attributes(value: Any) -> dict[str, Any]:
    if not (isinstance(value, dict) and all(isinstance(one, dict) for one in value.values())):
        raise ValueError("must hold a table by node name for each key, as in { loss = { db = 9 } }")
    return value


def one_character(value: Any) -> str:
    if value in ("tab", "\\t"):
        return "\t"
    if not isinstance(value, str) or len(value) != 1 or value in '"\r\n\0':
        raise ValueError('must be one character, such as ",", ";", "\\t" or " "')
    return value


def text_encoding(value: Any) -> str:
    try:
        b"abcd".decode(value, "replace")
    except (LookupError, TypeError, ValueError):
        raise ValueError('must name a text encoding, such as "cp1252" or "shift_jis"') from None
    return str(value)
