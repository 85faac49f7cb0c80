"""Network files, each read by the reader for its format."""

from collections.abc import Callable, Sequence
from pathlib import Path

from abm.inputs.links import Links
from abm.inputs.readers.delimited import split_text
from abm.inputs.readers.headings import find_ends
from abm.inputs.readers.link_table import links_in_table
from abm.inputs.readers.options import ReadOptions
from abm.inputs.readers.table import Table
from abm.inputs.readers.text import decode, read_bytes


def read_network(path: Path, options: ReadOptions) -> Links:
    table = read_table(
        path, options, lambda cells: bool(find_ends(cells, options.columns)), (), "network.file"
    )
    return links_in_table(table, options)


def read_table(
    path: Path,
    options: ReadOptions,
    is_header: Callable[[Sequence[str]], bool],
    sheet_names: tuple[str, ...],
    key: str,
) -> Table:
    warnings: list[str] = []
    text = decode(read_bytes(path, key), path.name, options.encoding, warnings)
    table = split_text(text, path.name, options.delimiter, is_header)
    table.warnings[:0] = warnings
    return table
