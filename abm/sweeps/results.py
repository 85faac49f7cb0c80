"""The results of a sweep, as two DataFrames."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from abm.checks.wording import counted
from abm.contracts.kinds import KINDS
from abm.errors import InputError
from abm.experiments import frames
from abm.experiments.text.readable import Block, Readable, Table, amount
from abm.experiments.text.warnings import IF_COMPLYING, apart_from_compliance
from abm.experiments.verdict import labels
from abm.inputs.fitted import OF_A_FIT
from abm.sweeps import store
from abm.sweeps.tasks import of_kind
from abm.tables.writing import write_csv

_SHOWN_POINTS = 20
_OLD_RESPONSE = "owner_cost + owner_damage"
_HEADLINES = {
    "design": ("owner_cost", "mean_pay", "information_rent"),
    "simulate": ("owner_cost", "manager_cost", "pay"),
    "audit": ("owner_cost", "gain", "owner_damage"),
    "tune": ("owner_cost", "fee", "captured"),
    "compare": tuple(of_kind(kind, "owner_cost") for kind in KINDS),
    "cut": ("starting_cost", "owner_cost", "saving"),
    "stress": ("response_owner_cost", "gain", "fee_addition"),
}


@dataclass(frozen=True, eq=False, repr=False)
class Results(Readable):
    """The tables of a sweep. From `sweep` or `read_results`.

    Attributes:
        runs: A row for each run. `error` is missing unless the run failed.
        manifest: The study, and the versions that made it.
        reused: Runs that were read from the folder rather than made.

    Example:
        >>> results = abm.sweep("one-node", {"owner.loss": [4, 5]}, workers=1)
        >>> results.varied, results.failed, len(results.nodes)
        (('owner.loss',), 0, 2)
    """

    runs: pd.DataFrame
    manifest: dict[str, Any]
    reused: int
    _nodes: Callable[[], pa.Table]
    _notes: tuple[str, ...] = ()
    _files: Callable[[], dict[str, bytes]] = dict

    @cached_property
    def _study_files(self) -> dict[str, bytes]:
        return self._files()

    @cached_property
    def nodes(self) -> pd.DataFrame:
        """A row for each run and node, read on first use."""
        return self._nodes().to_pandas()

    @property
    def varied(self) -> tuple[str, ...]:
        """The columns that hold the varied keys."""
        return tuple(axis["key"] for axis in self.manifest["study"]["vary"])

    @property
    def task(self) -> str:
        """What each run did."""
        return str(self.manifest["study"]["task"])

    @property
    def failed(self) -> int:
        """How many runs did."""
        return int(self.runs["error"].notna().sum())

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to know before relying on the tables."""
        found, planned = list(self._notes), self.manifest["runs"]
        if not self.manifest["complete"]:
            found.append(
                f"The sweep is not complete: {len(self.runs) - self.failed:,} of "
                f"{counted(planned, 'run')} succeeded so far. Run it again to resume."
            )
        notes = self.runs["warnings"].dropna().map(str.splitlines).map(apart_from_compliance)
        found += dict.fromkeys(one for own in notes for one in own if one.startswith(OF_A_FIT))
        notes = notes.map(lambda own: [one for one in own if not one.startswith(OF_A_FIT)])
        runs = self.runs.assign(warnings=notes[notes.map(len) > 0].map("\n".join))
        for column, verb in (("error", "failed"), ("warnings", "gave warnings")):
            marked = runs.dropna(subset=column)
            if len(marked):
                first = marked.iloc[0]
                found.append(
                    f"{len(marked):,} of {counted(planned, 'run')} {verb}; see the {column} "
                    f"column. Run {first['run']}: {first[column].splitlines()[0]}"
                )
        found += [*_about_compliance(self), *_about_old_rents(self.runs)]
        packages = self.manifest["packages"]
        others = {
            f"{name} {version} as well as {packages.get(name)}": None
            for versions in self.manifest["other_packages"]
            for name, version in versions.items()
            if version != packages.get(name)
        }
        if others:
            found.append(f"The sweep used {', '.join(others)}, so its runs may not be comparable.")
        return tuple(found)

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain data, with the keys of the command's --json."""
        return {"runs": len(self.runs), **frames.figures_of(self, "reused failed warnings")}

    def to_csv(self, folder: str | os.PathLike[str]) -> None:
        """Write runs.csv and nodes.csv to `folder`, for a spreadsheet. Neither may exist yet."""
        paths = [Path(folder).expanduser() / name for name in ("runs.csv", "nodes.csv")]
        if taken := [path for path in paths if path.exists()]:
            raise InputError(f"{taken[0]} exists already. Remove it, or choose another folder.")
        try:
            paths[0].parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"{folder} cannot be written: {error.strerror}. Choose another folder."
            ) from error
        for frame, path in zip((self.runs, self.nodes), paths, strict=True):
            write_csv(frame, path)

    def _blocks(self) -> list[Block]:
        study = self.manifest["study"]
        heading = [
            str(study["scenario"].get("title", "")),
            f"{counted(len(self.runs), 'run')} of {self.task}: {self.reused:,} reused, "
            f"{self.failed:,} failed.",
        ]
        points = self.runs.groupby(self.runs["run"] // study["replications"])
        figures = [telling_column(self, figure) for figure in _HEADLINES[self.task]]
        if self.task == "compare":
            figures = [figure for figure in figures if self.runs[figure].notna().any()]
        rows = [
            (
                *(_shown(group[key].iloc[0]) for key in self.varied),
                *(_mean(group[figure]) for figure in figures),
                *([_verdicts(labels(group))] if self.task == "audit" else []),
            )
            for _, (_, group) in zip(range(_SHOWN_POINTS), points, strict=False)
        ]
        header = (*self.varied, *figures, *(["verdict"] if self.task == "audit" else []))
        notes = []
        if self.task == "compare":
            header = tuple(name.removesuffix("_owner_cost") for name in header)
            notes.append("Each is the owner's cost at the best response.")
        if "owner_cost" in figures and _about_compliance(self):
            notes.append("owner_cost is for a manager who complies. Audit for the cost to expect.")
        if study["replications"] > 1:
            notes.append(f"Means over {study['replications']:,} replications.")
        if points.ngroups > _SHOWN_POINTS:
            notes.append(f"These are the first {_SHOWN_POINTS} of {points.ngroups:,} combinations.")
        return [*heading, Table(rows, header), " ".join(notes)]


def telling_column(results: Results, column: str) -> str:
    """Where some manager will not comply, costs are shown at the best response."""
    if column != "owner_cost" or "response_owner_cost" not in results.runs:
        return column
    is_known = results.runs.response_owner_cost.notna() | results.runs.owner_cost.isna()
    return "response_owner_cost" if is_known.all() and _about_compliance(results) else column


def _about_compliance(results: Results) -> list[str]:
    runs, instead = results.runs, 'Use response_owner_cost, or where it is missing task = "audit"'
    if results.task == "audit":
        is_gamed = runs.best_deviation.fillna("none") != "none"
        instead = f"Use {'response_owner_cost' if 'response_owner_cost' in runs else _OLD_RESPONSE}"
    else:
        is_gamed = runs["warnings"].fillna("").str.contains(IF_COMPLYING, regex=False)
    if results.task == "simulate":
        instead = 'Set policy = "best" for the cost to expect'
    elif results.task == "design" and "kind" in runs:
        # A stored design may be older than its warning.
        is_unknown = runs.response_owner_cost.ne(runs.owner_cost) & runs.error.isna()
        is_gamed |= _is_of(runs, "has_fee") & is_unknown
    if not is_gamed.any():
        return []
    return [
        f"owner_cost is for a manager who complies, which in {counted(is_gamed.sum(), 'run')} will "
        f"not happen. It may rank them wrongly. {instead}."
    ]


def _about_old_rents(runs: pd.DataFrame) -> list[str]:
    if not {"kind", "information_rent"} <= {*runs}:
        return []
    if not (count := (_is_of(runs, "is_reviewed") & (runs.information_rent == 0)).sum()):
        return []
    return [
        f"In {counted(count, 'run')} from an earlier release, information_rent is the optimal "
        "contract's. For the service level's, take first_best_cost from response_owner_cost."
    ]


def _is_of(runs: pd.DataFrame, trait: str) -> pd.Series:
    return runs["kind"].isin([name for name, kind in KINDS.items() if getattr(kind, trait)])


def read_results(folder: str | os.PathLike[str]) -> Results:
    """Open a stored sweep, whichever release wrote it.

    Args:
        folder: The `out` of a sweep. One that is not complete gives the runs that have ended.

    Returns:
        Its `Results`.

    Example:
        >>> _ = abm.sweep("one-node", {"owner.loss": [4, 5]}, out="losses", workers=1)
        >>> len(abm.read_results("losses").runs)
        2
    """
    if not isinstance(folder, str | os.PathLike):
        raise InputError(f"Expected the folder of a sweep, not {type(folder).__name__}.")
    path = Path(folder).expanduser().absolute()
    manifest = store.read_manifest(path)
    if manifest["complete"]:
        runs = store.read_table(path / store.RUNS)
        nodes = partial(store.read_table, path / store.NODES)
    else:
        parts = [part for part in store.saved_parts(path, manifest) if part]
        if not parts:
            raise InputError(f"No run in {folder} has ended yet. Run the sweep again to resume.")
        runs = pa.concat_tables([part.row for part in parts], promote_options="default")
        nodes = partial(pa.concat_tables, [part.nodes for part in parts], promote_options="default")
    files = partial(store.kept_files, path, manifest)
    return Results(runs.to_pandas(), manifest, runs.num_rows, nodes, _files=files)


def _shown(label: object) -> str:
    return f"{label:.6g}" if isinstance(label, float) else str(label)


def _mean(values: pd.Series) -> str:
    return amount(float(values.mean())) if values.notna().any() else "-"


def _verdicts(verdicts: pd.Series) -> str:
    counts = verdicts.value_counts().sort_index()
    if len(verdicts) == 1:
        return str(next(iter(counts.index), "-"))
    return ", ".join(f"{count} {verdict}" for verdict, count in counts.items()) or "-"
