"""A result as a folder: a report, tidy tables, the figures as JSON, and the scenario.

result.json states the format's version. Files, keys and columns may be added to format 1; any
other change needs a new version.
"""

import json
import os
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from abm.errors import InputError
from abm.reporting.destination import check_free, staged
from abm.reporting.html.page import SIGNATURE
from abm.reporting.presenters import presenter_of
from abm.reporting.rerun import FORMAT_VERSION
from abm.sweeps.store import renew
from abm.tables.writing import atomic_stream, write_atomically, write_csv

if TYPE_CHECKING:
    from abm.sweeps.results import Results
    from abm.sweeps.stress import Stress

REPORT = "report.html"

_FORMAT = "riskpact-result"
_STRESS_FIGURES = {"report": SIGNATURE, "result": f'"format": "{_FORMAT}"', "worlds": None}
"""By stem, each file's signature."""
_MOST_CSV_ROWS = 200_000
"""A longer table is of little use in a spreadsheet, and is written as Parquet."""


def save(result: Any, folder: str | os.PathLike[str]) -> Path:
    """Write a result to a folder: report.html, the tables, result.json and a scenario that runs
    again.

    Args:
        result: What any of the commands' functions returns, or a scenario, for its network.
        folder: A new or empty one. If anything fails on the way, it is left as it was.

    Returns:
        The report's path.

    Example:
        >>> abm.save(abm.load("demo"), "network").name
        'report.html'
    """
    return write_result(result, folder)[0]


def write_result(
    result: Any, folder: str | os.PathLike[str], spared: str = ""
) -> tuple[Path, tuple[str, ...]]:
    """The report's path, and any reasons why the scenario written would give other figures. A
    file named `spared` may be there, and goes once the result is written."""
    presenter, path = presenter_of(result), check_free(folder, spared)
    with staged(path, spared) as draft:
        origin = presenter.write_origin(draft)
        _write_tables(presenter.tables(), draft)
        _write_record(draft, task=presenter.command, **origin.record, figures=presenter.to_dict())
        write_atomically(draft / REPORT, presenter.page(origin).html())
    if spared:
        (path / spared).unlink(missing_ok=True)
    return path / REPORT, origin.caveats


def write_sweep_report(results: "Results", folder: str | os.PathLike[str]) -> Path:
    """Add report.html to a sweep's own folder."""
    from abm.reporting.presenters.sweep import ResultsPresenter

    path, presenter = Path(folder).expanduser() / REPORT, ResultsPresenter(results)
    renew(path, presenter.page(presenter.origin(path.parent)).html().encode(), SIGNATURE)
    return path


def add_stress_result(stress: "Stress", folder: Path) -> tuple[Path | None, tuple[str, ...]]:
    """As `write_result`, but to the folder that holds its worlds. The figures replace earlier
    ones; a scenario and its inputs stay, since the user may have changed them. A file that cannot
    be written is one more caveat, and if it is the report, there is no path."""
    written = set()
    with tempfile.TemporaryDirectory(prefix="riskpact-") as scratch:
        caveats = write_result(stress, scratch)[1]
        for source in sorted(filter(Path.is_file, Path(scratch).rglob("*"))):
            target = folder / source.relative_to(scratch)
            try:
                if target.parent == folder and target.stem in _STRESS_FIGURES:
                    renew(target, source.read_bytes(), _STRESS_FIGURES[target.stem])
                elif not os.path.lexists(target):
                    with suppress(OSError):  # Writing the file then says what is wrong.
                        target.parent.mkdir(parents=True, exist_ok=True)
                    write_atomically(target, source.read_bytes())
                written.add(target)
            except InputError as error:
                caveats += (f"There is no new {target.name}. {error}",)
    return folder / REPORT if folder / REPORT in written else None, caveats


def _write_tables(by_name: Mapping[str, pd.DataFrame], folder: Path) -> None:
    for name, table in by_name.items():
        if len(table) <= _MOST_CSV_ROWS:
            write_csv(table, folder / f"{name}.csv")
            continue
        with atomic_stream(folder / f"{name}.parquet") as stream:
            table.to_parquet(stream, index=False)


def _write_record(folder: Path, **entries: object) -> None:
    record = {"format": _FORMAT, "format_version": FORMAT_VERSION, **entries}
    write_atomically(folder / "result.json", json.dumps(record, indent=2, allow_nan=False) + "\n")
