"""The scenario of linear dynamics that a history shows."""

import numpy as np
from scipy import sparse

from abm.economy.arrays import Array
from abm.economy.prices import efficient_effort
from abm.errors import InputError
from abm.experiments.fitting import money
from abm.experiments.fitting import scenario_writer as writer
from abm.experiments.fitting.commented_toml import FITTED, Draft
from abm.experiments.fitting.fixed import (
    KEYS,
    check_can_be_fixed,
    contradictions,
    fixed_by,
    keys_of,
    net_of_effort,
)
from abm.experiments.fitting.request import Model, Request
from abm.experiments.fitting.warnings import doubts_about
from abm.fitting.fitted import Fitted
from abm.fitting.model import Rates, accumulated
from abm.histories.history import History
from abm.solvers.forecast import lows, overshoot

_FEWEST_DRAWS = 100
_BY_NODE = {name: key for name, key in KEYS.items() if name != "coupling"}


def linear_model(past: History, request: Request, warnings: list[str], in_full: bool) -> Model:
    """Unless it is wanted `in_full`, it has no figures and no doubts."""
    settings, known, links = request.settings, request.known, request.links_among(past.names)
    fitted = Fitted.of(
        past.times, past.values, links, request.pool, settings.audit.confidence, settings.seed
    )
    fixed = fixed_by(request.changes, past)
    fitted = fitted.given(net_of_effort(fixed, past, known.past_effort, known.spend))
    check_can_be_fixed(fitted, past.names)
    if fitted.sample.fits_coupling and not fitted.can_tell_coupling:
        warnings.append(
            "Coupling cannot be told from growth: linked nodes move too much alike, or have too "
            "few readings. Each node was fitted by itself, and the scenario has no links."
        )
        fitted, links = fitted.without_links, None
        check_can_be_fixed(fitted, past.names)
    if not all(np.isfinite(values).all() for values in fitted.rates):
        raise InputError(
            f"No finite estimates fit {past.origin}. Fit a steadier stretch with history.since, "
            "or fit without links."
        )
    written, free = fitted, fitted.given(Rates.unknown(len(past.names)))
    if past.shows_effort:
        written, free = (one.with_effort(past.closings) for one in (fitted.given(fixed), free))
    draft, rates, effort = _drafted(past, written, request, warnings)
    if keys_of(fixed) and in_full:
        added = 0.0 if effort is None or past.shows_effort else effort
        warnings += contradictions(
            fixed, free.rates._replace(inflow=free.rates.inflow + added), past.names
        )
    values = {key: getattr(rates, name) for name, key in KEYS.items()}
    return Model(
        *(past, draft, writer.draws_of(past.names, values), effort),
        _figures(fitted, past, request) if in_full else {},
        keys_of(fitted.fixed),
        [*doubts_about(past, links, written)] if in_full else [],
        linear=fitted,
        rates=rates,
    )


def _figures(fitted: Fitted, past: History, request: Request) -> dict[str, object]:
    rates, held_out = fitted.rates, (one.held_out for one in (fitted, fitted.without_links))
    is_struck = rates.incident_rate[0] * rates.incident_size[0] > 0
    skill, alone = (one and one.skill for one in held_out)
    coupling = request.estimates([""], rates.coupling[:, None], fitted.sample.links is not None)
    return {
        name: request.estimates(
            past.names, getattr(rates, name), is_struck | ("incident" not in name)
        )
        for name in _BY_NODE
    } | {
        "coupling": coupling.get(""),
        "forecast_skill": skill,
        "forecast_skill_without_links": alone,
    }


def _drafted(
    history: History, fitted: Fitted, request: Request, warnings: list[str]
) -> tuple[Draft, Rates, Array | None]:
    """With the rates as they are written, and past effort."""
    draft, known, links = writer.begun(history, request), request.known, fitted.sample.links
    past = history.closings[1:].sum(axis=0) / history.times[-1] if history.shows_effort else None
    rates = _without_negative_coupling(fitted, history)
    spread = sparse.diags_array(rates.growth[0]).tocsr()
    if links is not None:
        spread = sparse.csr_array(spread + rates.coupling[0] * sparse.csr_array(links))
    horizon = writer.put_clock(draft, history, spread, fitted.gap, warnings)
    writer.put_network(draft, history, links, rates.coupling[0])
    notes = {"inflow": "net of past effort", "growth": "net of how past effort reacted"}
    if history.shows_effort:
        notes = {"inflow": "new findings", "growth": "a finding neither breeds nor fades"}
    for name, key in _BY_NODE.items():
        if (values := getattr(rates, name)[0]).any() or not name.startswith("incident"):
            draft.put_by_node(key, values, f"{FITTED}: {notes[name]}" if name in notes else FITTED)

    level, year = writer.recent_level(history, horizon), history.calendar.year
    by_node = writer.sharer(history, known, warnings)
    # A unit of risk that is left at the end goes on costing until it fades, up to a year.
    lasting = accumulated(np.minimum(rates.growth[0], 0.0), year or horizon)
    writer.put_loss(draft, by_node("yearly_loss", level), level, year, lasting)
    stated = by_node("past_effort", level)
    past = past if stated is None else stated
    spend = by_node("spend", level if past is None else past)
    effort = money.effort_in(draft.world(), past, spend)
    bill = writer.put_effort(draft, effort, spend is not None, past is not None, horizon)
    if stated is not None or (past is None and spend is not None):
        past, rates = effort.usual, rates._replace(inflow=rates.inflow + effort.usual)
        how = "the past effort that you gave" if stated is not None else "what your spend removed"
        draft.put_by_node("network.inflow", rates.inflow[0], f"{FITTED}, plus {how}")
    if known.yearly_loss is not None and known.spend is not None:
        _end_credit_far_below_zero(draft, warnings)
    writer.put_today(draft, past, spend)
    writer.put_contract(draft, history, bill)
    return draft, rates, past


def _without_negative_coupling(fitted: Fitted, history: History) -> Rates:
    """A scenario has none. The draws are those with none; a negative estimate gives way to 0."""
    check_can_be_fixed(fitted, history.names)
    allowed = fitted.rates.coupling >= 0
    if not allowed[0] or allowed.sum() < _FEWEST_DRAWS:
        check_can_be_fixed(fitted.without_links, history.names)
        return fitted.without_links.rates
    return Rates(*(values[allowed] for values in fitted.rates))


def _end_credit_far_below_zero(draft: Draft, warnings: list[str]) -> None:
    world = draft.world()
    if (
        overshoot(world, lows(world, efficient_effort(world)).total) > 0.5
        and "owner.negative_risk" not in draft.changes
    ):
        draft.put("owner.negative_risk", "ignore", "effort is cheap enough to clear all risk")
        warnings.append(
            "With this money, effort is so cheap beside the loss that it would drive risk far "
            'below zero. The scenario has owner.negative_risk = "ignore", so that this earns '
            "nothing. Check that loss and spending are in one unit."
        )
