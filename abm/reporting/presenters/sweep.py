"""A sweep's tables, figures and report."""

import json
from functools import partial
from pathlib import Path

import pandas as pd

from abm.experiments.text.readable import Listing
from abm.reporting.figures import sweep
from abm.reporting.figures.canvas import Panel
from abm.reporting.html.page import Folded, Part, Section
from abm.reporting.html.sections import (
    limits_section,
    versions_sentence,
    warnings_section,
)
from abm.reporting.presenters.base import Figures, Origin, Presenter
from abm.sweeps.results import Results

_MOST_FIGURES = 4


class ResultsPresenter(Presenter[Results]):
    command, heading = "sweep", "Sweep"

    @property
    def title(self) -> str:
        return (
            str(self.result.manifest["study"]["scenario"].get("title", "")) or "An untitled study"
        )

    def write_origin(self, folder: Path) -> Origin:
        study, packages = self.result.manifest["study"], self.result.manifest["packages"]
        listing = Listing(json.dumps(study, indent=2, ensure_ascii=False))
        parts: list[Part] = [
            Folded("Every setting, with the seed", listing),
            versions_sentence(packages),
        ]
        return Origin({"study": study, "packages": packages}, Section("The study", parts))

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"runs": self.result.runs, "nodes": self.result.nodes}

    def figures(self) -> Figures:
        return {key: partial(self._panels, key) for key in sweep.keys(self.result)}

    def sections(self) -> list[Section]:
        plates = [self.plate(key, self._caption(key)) for key in [*self.figures()][:_MOST_FIGURES]]
        return [
            Section("Results", self.summary()),
            warnings_section(self.result.warnings),
            Section("Figures", plates),
            limits_section(),
        ]

    def _panels(self, key: str) -> list[Panel]:
        figures = sweep.FIGURES[self.result.task]
        return [partial(sweep.figure_against, self.result, key, figure) for figure in figures]

    def _caption(self, key: str) -> str:
        drawn = (key, sweep.series_key(self.result, key))
        pooled = [other for other in self.result.varied if other not in drawn]
        over = " and ".join(["replications", *pooled])
        return f"Against {key}. Each point is a mean over {over}; a band or bar spans those runs."
