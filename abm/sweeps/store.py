"""The results folder of a sweep.

    manifest.json    the format version, the study, the package versions, and whether it is complete
    runs.parquet     a row for each run
    nodes.parquet    a row for each run and node
    study.toml       the study, which runs again with the files in inputs/
    unfinished/      a file for each run that has ended, until the sweep is complete

Every later release must open a complete folder of format 1. Keys and columns may be added to it;
any other change needs a new version, and a reader for the old one.
"""

import hashlib
import json
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import filelock
import pyarrow as pa
import pyarrow.parquet as pq

from abm.checks.wording import some
from abm.errors import InputError
from abm.tables.writing import atomic_stream, write_atomically
from abm.versions import package_versions

FORMAT = "riskpact-sweep"
FORMAT_VERSION = 1
MANIFEST, RUNS, NODES = "manifest.json", "runs.parquet", "nodes.parquet"

_PARTS = "unfinished"
_LOCK = ".lock"
_DRAFTS = f".{12 * '[0-9a-f]'}.draft"
_CLUTTER = (_LOCK, _DRAFTS, ".DS_Store", "Thumbs.db", "desktop.ini")
_ROWS_IN_MEMORY = 20_000
_PARTS_IN_MEMORY = 200
_CHANGES = {
    "vary": "[vary] or the drawn worlds",
    "graphs_sha256": "the graphs",
    "costs_sha256": "the cost functions or the drift",
}
_UNRECORDED = "unknown"
"""Stands for the JAX of runs that were saved without their cost functions' programs."""

Schemas = tuple[pa.Schema, pa.Schema]
"""Of the runs and of the nodes."""


@dataclass(frozen=True, eq=False)
class Part:
    """What one run adds to the two tables."""

    row: pa.Table
    nodes: pa.Table
    is_final: bool
    """False for a failure that another try might not repeat."""

    def save(self, path: Path) -> None:
        with atomic_stream(path) as stream:
            stream.write(bytes([self.is_final]))
            for table in (self.row, self.nodes):
                with pa.ipc.new_stream(stream, table.schema) as writer:
                    writer.write_table(table)

    @classmethod
    def load(cls, path: Path) -> "Part | None":
        """None if the file is absent or damaged."""
        try:
            stream = pa.BufferReader(path.read_bytes())
            is_final = stream.read(1) == b"\x01"
            row, nodes = (pa.ipc.open_stream(stream).read_all() for _ in range(2))
        except (OSError, pa.ArrowException):
            return None
        return cls(row, nodes, is_final)

    def fitted(self, schemas: Schemas) -> "Part | None":
        """With missing values in the columns that were added since. None if it has others."""
        tables = []
        for table, schema in zip((self.row, self.nodes), schemas, strict=True):
            if not set(table.schema) <= set(schema):
                return None
            stored = dict(zip(table.column_names, table.columns, strict=True))
            columns = [
                stored.get(column.name, pa.nulls(len(table), column.type)) for column in schema
            ]
            tables.append(pa.Table.from_arrays(columns, schema=schema))
        return Part(tables[0], tables[1], self.is_final)


class Store:
    """A results folder that this process alone is writing."""

    def __init__(self, folder: Path, manifest: dict[str, Any]) -> None:
        self.folder, self.manifest = folder, manifest

    def pending(self, schemas: Schemas) -> list[int]:
        if self.manifest["complete"]:
            return []
        return [
            run for run, part in enumerate(self._parts(schemas)) if not (part and part.is_final)
        ]

    def save(self, run: int, part: Part) -> None:
        (self.folder / _PARTS).mkdir(exist_ok=True)
        part.save(_part_path(self.folder, run))

    def keep(self, archive: Callable[[], tuple[dict[str, bytes], list[str]]]) -> None:
        """Write the study's files and their caveats, once, and never over a file of the user's."""
        if self.manifest["complete"] or "rerun" in self.manifest:
            return
        (files, caveats), digests = archive(), self.manifest.setdefault("sha256", {})
        for name, content in files.items():
            if not _is_ours(self.folder / name, content, digests.get(name)):
                files, caveats = {}, [f"The study was not stored, since {name} is there already."]
                break
        for name, content in files.items():
            with suppress(OSError):  # Writing the file then says what is wrong.
                (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
            write_atomically(self.folder / name, content)
            digests[name] = hashlib.sha256(content).hexdigest()
        self.manifest["rerun"] = {"files": [*files], "caveats": caveats}
        _write_manifest(self.folder, self.manifest)

    def note_packages(self, versions: Mapping[str, str]) -> None:
        """Record versions other than the first that some runs are made with."""
        if versions not in (self.manifest["packages"], *self.manifest["other_packages"]):
            self.manifest["other_packages"].append(dict(versions))
            _write_manifest(self.folder, self.manifest)

    def note_program(self, jax: str, nodes: int, digest: str) -> None:
        """Record what the cost functions trace to, by JAX's version and the network's size."""
        programs = self.manifest.setdefault("cost_programs", {_UNRECORDED: {}})
        if str(nodes) not in programs.setdefault(jax, {}):
            programs[jax][str(nodes)] = digest
            _write_manifest(self.folder, self.manifest)

    def check_programs(self, jax: str, digest_for: Callable[[int], str]) -> bool:
        """Refuse other cost functions than the saved runs had. False if that cannot be told."""
        programs = self.manifest.get("cost_programs", {_UNRECORDED: {}})
        for nodes, digest in programs.get(jax, {}).items():
            if digest != digest_for(int(nodes)):
                raise _another_study(self.folder, [_CHANGES["costs_sha256"]])
        return bool(programs.keys() <= {jax})

    def finish(self, schemas: Schemas) -> None:
        """Join the runs into the two tables. Their own files go only once nothing needs them."""
        if not self.manifest["complete"]:
            self.manifest["complete"] = self._join(schemas)
            _write_manifest(self.folder, self.manifest)
        if self.manifest["complete"] and (self.folder / _PARTS).is_dir():
            for run in range(self.manifest["runs"]):
                _part_path(self.folder, run).unlink(missing_ok=True)
            with suppress(OSError):
                (self.folder / _PARTS).rmdir()

    def _parts(self, schemas: Schemas) -> Iterator[Part | None]:
        return (part and part.fitted(schemas) for part in saved_parts(self.folder, self.manifest))

    def _join(self, schemas: Schemas) -> bool:
        final = 0
        with (
            atomic_stream(self.folder / RUNS) as runs_file,
            atomic_stream(self.folder / NODES) as nodes_file,
            pq.ParquetWriter(runs_file, schemas[0]) as runs,
            pq.ParquetWriter(nodes_file, schemas[1]) as nodes,
        ):
            for batch in _batches(self._parts(schemas)):
                runs.write_table(pa.concat_tables(part.row for part in batch))
                nodes.write_table(pa.concat_tables(part.nodes for part in batch))
                final += sum(part.is_final for part in batch)
        return bool(final == self.manifest["runs"])


@contextmanager
def opened(folder: Path, study: dict[str, Any], runs: int) -> Iterator[Store]:
    """Start a study in a new or empty folder, or take up the same study in an old one."""
    lock = filelock.FileLock(folder / _LOCK)
    try:
        _manifest_to_resume(folder, study)
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(
            f"Another sweep is writing to {folder}. Wait for it, or choose another folder."
        ) from None
    except OSError as error:
        raise InputError(
            f"{folder} cannot be written: {error.strerror}. Choose another folder."
        ) from error
    try:
        # Another sweep may have come and gone between the first look and the lock.
        manifest = _manifest_to_resume(folder, study)
        for draft in [*folder.glob(_DRAFTS), *folder.glob(f"{_PARTS}/{_DRAFTS}")]:
            draft.unlink()
        if manifest is None:
            earlier = read_manifest(folder) if (folder / MANIFEST).exists() else {}
            manifest = {
                "format": FORMAT,
                "format_version": FORMAT_VERSION,
                "complete": False,
                "runs": runs,
                "packages": package_versions(),
                "other_packages": [],
                "study": study,
                "cost_programs": {},
                "sha256": earlier.get("sha256", {}),
            }
            _write_manifest(folder, manifest)
        elif not ((folder / RUNS).is_file() and (folder / NODES).is_file()):
            manifest["complete"] = False
            _write_manifest(folder, manifest)
        yield Store(folder, manifest)
    finally:
        lock.release()


def renew(path: Path, content: bytes, signature: str | None) -> None:
    """Write a file beside a study's runs, replacing only what this wrote and nobody changed since.

    The manifest keeps each file's digest. A file from before it did is known by its `signature`.
    """
    folder = path.parent
    manifest = read_manifest(folder) if (folder / MANIFEST).exists() else {}
    digests = manifest.setdefault("sha256", {})
    if not _is_ours(path, content, digests.get(path.name), signature):
        raise InputError(
            f"{path} exists, and riskpact did not write it as it is now. Move it, and try again."
        )
    write_atomically(path, content)
    if "format" in manifest:
        digests[path.name] = hashlib.sha256(content).hexdigest()
        _write_manifest(folder, manifest)


def _is_ours(path: Path, content: bytes, digest: str | None, signature: str | None = None) -> bool:
    with suppress(OSError), path.open("rb") as stream:
        is_signed = signature is not None and signature.encode() in stream.read(1000)
        stream.seek(0)
        found = hashlib.file_digest(stream, "sha256").hexdigest()
        return found in (hashlib.sha256(content).hexdigest(), digest or is_signed * found)
    return not os.path.lexists(path)


def kept_files(folder: Path, manifest: Mapping[str, Any]) -> dict[str, bytes]:
    """Those of the study that are still in the folder."""
    names = manifest.get("rerun", {}).get("files", ())
    inside = (name for name in names if (folder / name).resolve().is_relative_to(folder.resolve()))
    return {name: (folder / name).read_bytes() for name in inside if (folder / name).is_file()}


def remembered(folder: Path, key: str, work: Callable[[], float]) -> float:
    """A figure of the whole study, kept in its manifest so that resuming need not work it out."""
    manifest = read_manifest(folder)
    if not isinstance(manifest.get(key), float):
        manifest[key] = work()
        _write_manifest(folder, manifest)
    return float(manifest[key])


def read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    try:
        manifest = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{folder} has no {MANIFEST}. Give the folder of a sweep.") from None
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"{path} cannot be read: {error}. Restore it from a copy.") from None
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise InputError(f"{path} was not written by a sweep. Give another folder.")
    version = manifest.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{folder} holds results of format {version}, and this release reads up to format "
            f"{FORMAT_VERSION}. Upgrade riskpact."
        )
    kinds = {"format_version": int, "complete": bool, "runs": int, "study": dict, "packages": dict}
    for key, kind in {**kinds, "other_packages": list}.items():
        if not isinstance(manifest.get(key), kind):
            raise InputError(f"{path} has no usable {key}. Restore it from a copy.")
    return manifest


def read_table(path: Path) -> pa.Table:
    try:
        with path.open("rb") as stream:
            return pq.ParquetFile(stream).read()
    except (OSError, pa.ArrowException) as error:
        raise InputError(
            f"{path} cannot be read: {error}. Restore it from a copy, or remove it and run the "
            "sweep again."
        ) from None


def saved_parts(folder: Path, manifest: Mapping[str, Any]) -> Iterator[Part | None]:
    return (Part.load(_part_path(folder, run)) for run in range(manifest["runs"]))


def _manifest_to_resume(folder: Path, study: dict[str, Any]) -> dict[str, Any] | None:
    if not (folder / MANIFEST).exists():
        entries = folder.iterdir() if folder.exists() else ()
        if found := [path.name for path in entries if not any(map(path.match, _CLUTTER))]:
            raise InputError(
                f"{folder} holds {some(sorted(found), 3)}, and no sweep. Choose a new or empty "
                f"folder."
            )
        return None
    manifest = read_manifest(folder)
    if not manifest["complete"] and not (folder / _PARTS).exists() and not (folder / RUNS).exists():
        return None  # No run ever ended here.
    if changes := list(_differences(manifest["study"], study)):
        raise _another_study(folder, changes)
    return manifest


def _another_study(folder: Path, changes: list[str]) -> InputError:
    return InputError(
        f"{folder} holds another study, which differs in {', '.join(changes[:5])}. Choose a "
        "new folder, or undo the change to resume."
    )


def _differences(old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[str]:
    for key in {**old, **new}:
        before, after = old.get(key), new.get(key)
        if before == after:
            continue
        if key in ("scenario", "options") and isinstance(before, dict) and after is not None:
            yield from _differences(before, after)
        elif isinstance(before, dict) and isinstance(after, dict) and "sha256" in after:
            yield f"the file of {key}"
        elif isinstance(after, dict) and "code_sha256" in after:
            yield f"the code of {key}"
        else:
            yield _CHANGES.get(key, key)


def _batches(parts: Iterable[Part | None]) -> Iterator[list[Part]]:
    batch, rows = [], 0
    for part in filter(None, parts):
        batch.append(part)
        rows += part.nodes.num_rows
        if rows >= _ROWS_IN_MEMORY or len(batch) >= _PARTS_IN_MEMORY:
            yield batch
            batch, rows = [], 0
    if batch:
        yield batch


def _part_path(folder: Path, run: int) -> Path:
    return folder / _PARTS / f"{run:06d}.run"


def _write_manifest(folder: Path, manifest: Mapping[str, Any]) -> None:
    write_atomically(folder / MANIFEST, json.dumps(manifest, indent=2, allow_nan=False) + "\n")
