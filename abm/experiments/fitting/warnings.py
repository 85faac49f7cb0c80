"""Warnings about a fit that a user could otherwise take at face value."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from abm.checks.wording import some
from abm.economy.arrays import Array
from abm.fitting.fitted import Fitted
from abm.fitting.misfit import misfit_of
from abm.histories.history import History

FEW_READINGS = 20
_WORSE = -0.1
_STALE_GAPS = 3
_NOTICEABLE = 0.01
_TRENDING = 0.6


def doubts_about(history: History, links: Array | None, fitted: Fitted) -> Iterator[str]:
    def named(nodes: Array) -> str:
        return some([history.names[node] for node in nodes], 3)

    sample, rates, unit = fitted.sample, fitted.rates, history.calendar.unit
    if not fitted.estimated.has_settled:
        yield "The estimates did not settle, so do not rely on them. Try fewer nodes, or no links."
    if (readings := int(np.median(sample.is_read.sum(axis=0)))) < FEW_READINGS:
        yield f"With {readings} readings a node, the estimates and even their intervals are rough."
    if len(flat := np.flatnonzero(sample.counts == 0)):
        parts = "growth or noise" if links is None else "growth, noise or links"
        yield f"Risk never changed at {named(flat)}, so the fit has no {parts} there."
    if links is not None and sample.links is None:
        yield "No link joins two nodes whose risk changed, so there is no coupling to fit."
    if sample.links is None and fitted.fixed.coupling > 0:
        yield "network.coupling has no effect, since no link is used. Give links with --network."
    is_free = np.isnan(fitted.fixed.growth)
    if len(thin := np.flatnonzero(fitted.estimated.is_held & is_free & (sample.counts > 0))):
        yield f"There are too few readings of {named(thin)} to fit a growth, so it is 0 there."
    if len(quick := np.flatnonzero(fitted.is_too_quick & is_free)):
        yield (
            f"Risk at {named(quick)} forgets a shock before the next reading. Its growth is the "
            "fastest decay that these readings can show, and the true one may be faster."
        )
    ages = (history.times[-1] - history.times[history.latest()[0]]) / fitted.gap
    if len(stale := np.flatnonzero(ages > _STALE_GAPS)):
        yield f"Readings of {named(stale)} stop early, and the scenario starts from their last."

    growth = rates.growth[0]
    if sample.links is not None:
        growth = np.linalg.eigvals(np.diag(growth) + rates.coupling[0] * sample.links).real
    if growth.max() * history.times[-1] > _NOTICEABLE:
        where = "" if sample.links is not None else f" at {named(np.flatnonzero(growth > 0))}"
        yield (
            f"The fitted model explodes: risk{where} grows without limit, and doubles every "
            f"{np.log(2) / growth.max():.3g} {f'{unit}s' if unit else 'units of time'}. A trend "
            "in the history, such as a growing estate, looks the same."
        )

    if sample.fits_coupling and np.quantile(rates.coupling, 0.5 - fitted.confidence / 2) > 0:
        trends = pd.DataFrame(history.values[:, sample.counts > 0]).corrwith(
            pd.Series(sample.times)
        )
        if trends.abs().median() > _TRENDING:
            yield "Most nodes trend. A trend shared for another reason looks like coupling."

    misfit, signs = misfit_of(fitted.estimated.equations), []
    if misfit.memory is not None:
        cause = "a trend or a season" if misfit.memory > 0 else "noise in the readings themselves"
        signs.append(
            f"successive errors have a correlation of {misfit.memory:.2f}, as from {cause}"
        )
    if len(misfit.falls):
        signs.append(f"risk at {named(misfit.falls)} has sudden falls, which the model lacks")
    if len(misfit.unsteady):
        signs.append(
            f"the noise at {named(misfit.unsteady)} differs more than twofold between the halves "
            "of the history (history.since fits the later part alone)"
        )
    if (held := fitted.held_out) and held.skill < _WORSE:
        signs.append('its forecasts are worse than "no change"')
    if signs:
        yield f"The model fits badly: {'; '.join(signs)}."
    if misfit.shared is not None:
        yield (
            f"Nodes share their shocks, with a mean correlation of {misfit.shared:.2f}. The "
            "intervals allow for that, but the scenario's noise is independent, so it understates "
            "the swings of total risk."
        )
