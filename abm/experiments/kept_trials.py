"""A tuning's trials in a file as they are made, so that a stop loses none, and a rerun goes on."""

import csv
import hashlib
from contextlib import suppress
from pathlib import Path

import jax
import numpy as np

from abm.errors import InputError
from abm.inputs.scenario import Scenario
from abm.offers.trials import Trial, Trials
from abm.versions import package_versions

KEPT_TRIALS = "trials-so-far.csv"
_FIGURES = Trial._fields[1:-1]


def keep_trials(trials: Trials, scenario: Scenario, folder: Path) -> None:
    path, mark = folder / KEPT_TRIALS, _mark_of(scenario, trials)
    header = [*(term.key for term in trials.terms), *_FIGURES, "tuning"]
    text = path.read_text("utf-8", "replace") if path.is_file() else ""
    # A last line that was cut short has no end.
    whole = text[: text.rfind("\n") + 1]
    rows = [*csv.reader(whole.splitlines())]
    try:
        if rows[:1] not in ([], [header]) or any(row[-1:] != [mark] for row in rows[1:]):
            raise ValueError
        figures = [[*map(float, row[:-1])] for row in rows[1:]]
        kept = [Trial(tuple(row[: -len(_FIGURES)]), *row[-len(_FIGURES) :]) for row in figures]  # type: ignore[arg-type]
    except ValueError:
        raise InputError(
            f"{path} holds the trials of another scenario, other ranges or another release. Choose "
            "a new folder, or remove that file."
        ) from None
    trials.earlier = {trial.values: trial for trial in kept}

    def keep(trial: Trial) -> None:
        # A full disk must not stop the tuning, whose result is printed anyway.
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            with path.open("a", encoding="utf-8", newline="") as file:
                lines = [header] * (file.tell() == 0)
                row = [*map(float, (*trial.values, *trial[1:-1])), mark]
                csv.writer(file, lineterminator="\n").writerows([*lines, row])

    if whole != text:
        path.write_text(whole, "utf-8")
    trials.keep = keep


def _mark_of(scenario: Scenario, trials: Trials) -> str:
    known = (scenario.to_toml(), trials.terms, package_versions())
    digest = hashlib.sha256(repr(known).encode())
    for values in jax.tree.leaves(scenario.believed):
        digest.update(np.asarray(values).tobytes())
    return f"t{digest.hexdigest()[:12]}"
