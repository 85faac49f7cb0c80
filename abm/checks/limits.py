"""How large an input may be. Each limit is checked before the memory is taken."""

from abm.errors import InputError

MAX_FILE_BYTES = 128 * 2**20
"""Of any file, as stored and once decompressed."""
MAX_HISTORY_BYTES = 256 * 2**20
"""Of a history in text or Parquet, which is held column by column."""
MAX_DOT_BYTES = 2**20
"""The DOT parser needs about a minute for this much."""
MAX_DOT_DEPTH = 6
"""Its time also multiplies with each level of braces."""
MAX_NODES = 1_000_000
MAX_LINKS = 5_000_000
MAX_CELLS = 30_000_000
"""Of a table in a text file or a workbook."""
MAX_GENERATED_LINKS = 2_000_000
"""networkx takes a few hundred bytes a link."""
MAX_GENERATOR_WORK = 400_000_000
"""Pairs of nodes, for generators that visit every pair."""
MAX_READINGS = 3_000_000
"""Times by nodes of a history, missing readings included."""
MAX_FITTED_NODES = 3_000
MAX_OUTBREAK_NODES = 200
MAX_LINKED_NODES = 300
"""Of a fit with links, whose filter holds dense matrices."""
MAX_FILTER_WORK = 2e10
"""Times by the cube of the nodes, likewise."""
MAX_STEPS = 100_000
MAX_NODE_STEPS = 100_000_000
MAX_PATHS = 100_000_000
MAX_RUNS = 100_000
"""Of one study."""
MAX_MANAGERS = 50
"""Each is searched in turn, and compiled code holds every contract."""
MAX_WORKERS = 256
"""Local processes of a sweep, each of which takes a few hundred megabytes."""
MAX_MAGNITUDE = 1e30
"""Of any finite number in a scenario."""
MAX_EXPONENT = 100.0
"""Risk and money may grow by e to this power. A cost's variance holds its fourth power."""


def check_limit(what: str, count: float, limit: float, remedy: str) -> None:
    if count > limit:
        shown = f"{count:,.0f}" if count < 1e15 else "more than 1e15"
        raise InputError(f"{what}: {shown}, above the limit of {limit:,.0f}. {remedy}")


def check_network_size(origin: str, nodes: float = 0, links: float = 0) -> None:
    check_limit(f"Nodes in {origin}", nodes, MAX_NODES, "Use a smaller network.")
    check_limit(f"Links in {origin}", links, MAX_LINKS, "Use a smaller network.")
