"""What a fit is asked, and what each way of fitting answers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from abm.economy.arrays import Array
from abm.engine.statistics import Estimate
from abm.experiments.fitting.commented_toml import Draft
from abm.experiments.fitting.money import Amounts
from abm.fitting.fitted import Fitted
from abm.fitting.model import Rates
from abm.histories.history import History
from abm.inputs.settings import Settings


class Known(NamedTuple):
    """What the user said of money and effort, each by the year."""

    yearly_loss: Amounts
    spend: Amounts
    past_effort: Amounts


@dataclass(frozen=True, eq=False)
class Request:
    settings: Settings
    """Those that the fit itself needs."""
    changes: Mapping[str, Any]
    """To make in its scenario."""
    known: Known
    pool: bool | None
    names: Sequence[str] = ()
    links: Array | None = None
    """W among those names."""

    def links_among(self, names: Sequence[str]) -> Array | None:
        if self.links is None:
            return None
        place = {name: at for at, name in enumerate(self.names)}
        kept = [place[name] for name in names]
        return self.links[np.ix_(kept, kept)]

    def estimates(
        self, names: Sequence[str], values: Array, where: Array = True
    ) -> dict[str, Estimate]:
        """Quantiles of the draws. They may be shifted against a bias, and so have to reach back to
        the estimate in row 0."""
        confidence, kept = (
            self.settings.audit.confidence,
            np.flatnonzero(where & np.ones(len(names), bool)),
        )
        own = values[:, kept]
        low, high = np.quantile(own[1:], [0.5 - confidence / 2, 0.5 + confidence / 2], axis=0)
        ends = np.transpose([own[0], np.minimum(low, own[0]), np.maximum(high, own[0])]) + 0.0
        return {
            names[at]: Estimate(*row) for at, row in zip(kept.tolist(), ends.tolist(), strict=True)
        }


@dataclass(frozen=True, eq=False)
class Model:
    history: History
    """With a column for each stock of the scenario."""
    draft: Draft
    draws: pd.DataFrame
    effort: Array | None
    """That of the past, by stock, as the scenario counts it. None if it is not known."""
    figures: dict[str, Any]
    """Attributes of a `Fit`."""
    fixed: list[str]
    doubts: list[str]
    """Warnings that every later command repeats."""
    linear: Fitted | None = field(default=None, kw_only=True)
    rates: Rates | None = field(default=None, kw_only=True)
    """Of linear dynamics: the autoregression of the readings, and what the scenario has."""
