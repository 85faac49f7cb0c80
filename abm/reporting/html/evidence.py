"""The reports that start from evidence: a fit, a stress test and a settlement."""

from abm.experiments.fitting.fit import Fit
from abm.experiments.settling.settle import Settlement
from abm.experiments.text.fit import CANNOT_SHOW
from abm.experiments.text.readable import Listing
from abm.reporting.figures.plot import kinds, panels
from abm.reporting.html import sections
from abm.reporting.html.page import Banner, Part, Plate, Points, Section
from abm.sweeps.stress import Stress

_CAPTIONS = {
    "history": "The nodes whose readings vary most. Each band is for a reading given those before "
    "it, with incidents counted as noise, so a good fit leaves few readings outside.",
    "residuals": "Under the model, residuals show no pattern in time and lie on the dotted line. "
    "Incidents bend its upper end.",
    "forecasts": "Each reading of the last fifth is forecast from the one before, by a fit to the "
    "first four fifths.",
    "worlds": "Each mark is one world, with the manager at the best response there.",
    "drivers": "Inputs that are drawn together share their credit, as do those of a fit.",
    "account": "What stood to the manager's credit after each line of the statement.",
}


def fit_sections(fit: Fit) -> list[Section]:
    limits = [
        CANNOT_SHOW,
        "In the model, rates never change, noise does not grow with risk, and readings are exact.",
    ]
    summary: list[Part] = [block for block in fit._blocks() if block != CANNOT_SHOW]
    return [
        Section("The fit", summary),
        sections.warnings_section(fit.warnings),
        Section("The fit against the history", _plates(fit)),
        Section("What a history cannot show", [Points(limits)]),
    ]


def stress_sections(stress: Stress) -> list[Section]:
    _, headline, *rest = stress._blocks()
    limits = [
        "The worlds vary only what [uncertainty] names, and the manager knows which one is true.",
        "The addition to the pay is enough. A manager who adapts to it might take less.",
        *sections.MODEL_LIMITS,
    ]
    ranges = stress.scenario.settings.uncertainty.items()
    drawn = "\n".join(f"{key} = {value}" for key, value in ranges if key != "draws")
    return [
        Section("Over the drawn worlds", [Banner(str(headline), "plain"), *rest, *_plates(stress)]),
        sections.warnings_section(stress.warnings),
        Section("The ranges", [Listing(drawn)] * bool(drawn)),
        Section("Limits of the method", [Points(limits)]),
    ]


def settlement_sections(settlement: Settlement) -> list[Section]:
    _, headline, *rest = settlement._blocks()
    sheet = settlement._term_sheet
    return [
        Section("The statement", [Banner(str(headline), "plain"), *rest, *_plates(settlement)]),
        sections.warnings_section(settlement.warnings),
        Section("The contract's terms", [Points(sheet)] * bool(sheet)),
    ]


def _plates(result: Fit | Stress | Settlement) -> list[Part]:
    return [Plate(panels(result, kind), _CAPTIONS[kind]) for kind in kinds(result)]
