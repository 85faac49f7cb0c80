"""An audit's tables, figures and report: the verdict, how, what to change, and the limits."""

import re
from functools import partial
from pathlib import PurePath

import numpy as np
import pandas as pd

from abm.checks import wording
from abm.economy.protocols import Policy
from abm.experiments.audit_result import Audit
from abm.experiments.call import Call
from abm.experiments.simulate import Simulation, simulate
from abm.experiments.text.audit import advice, assurance, headline, participation
from abm.experiments.text.readable import Block, Command, Table, amount, interval
from abm.experiments.text.service import clause_table, outlook
from abm.inputs.scenario import Scenario
from abm.reporting.figures import deviations, service
from abm.reporting.figures.course import effort_over_time
from abm.reporting.figures.style import gain_unit
from abm.reporting.html.page import Banner, Cards, Folded, Part, Plate, Points, Section
from abm.reporting.html.sections import limits_section
from abm.reporting.presenters.base import Figures
from abm.reporting.presenters.played import COMPLYING, OneContract
from abm.reporting.rerun import SCENARIO_FILE
from abm.search.best_response import YOURS

_BEYOND_THE_SEARCH = {
    "proved": "; only the upper bound speaks for every policy.",
    "sampled": "; the upper bound speaks for every policy, but is itself estimated from paths.",
    "search": ", and there is no upper bound here.",
}
_HIDING = (
    "Means at the best response. The contract pays on reported risk, and the owner's loss is on "
    "true risk."
)


class AuditPresenter(OneContract[Audit]):
    command, heading = "audit", "Audit"

    @property
    def which_effort(self) -> str:
        return "made" if self.result.best_deviation == "none" else "at the best response"

    def call(self) -> Call:
        call = super().call()
        own = (found.policy for found in self.result.deviations if found.family == YOURS)
        for policy in {id(policy): policy for policy in own}.values():
            call = call.with_code(policy, "policy")
        return call

    def tables(self) -> dict[str, pd.DataFrame]:
        audit = self.result
        return {
            **super().tables(),
            "bands": audit.bands(),
            "deviations": audit.to_frame(),
            "response": audit.by_state(),
            **({"pace": audit.by_risk()} if audit._follows_own_risk else {}),
            **({"clauses": audit.by_clause()} if audit.service else {}),
        }

    def figures(self) -> Figures:
        audit, of = self.result, self.figure
        figures: Figures = {
            "deviations": of(deviations.gain_by_deviation),
            "response": of(deviations.effort_by_time_and_state, deviations.effort_against_state),
            **super().figures(),
        }
        if audit._follows_own_risk:
            figures["pace"] = of(deviations.effort_by_time_and_risk, deviations.effort_against_risk)
        if audit.service:
            figures["clauses"] = of(service.failures_by_series, service.effort_by_series)
        return figures | self.hiding_figure()

    def plays(self) -> dict[str, Simulation]:
        audit = self.result
        play = partial(simulate, audit.scenario, contract=audit.contract)
        policies: dict[str, Policy | str] = {COMPLYING: "comply"}
        if audit.best_deviation != "none":
            policies["best response"] = audit.policy
        return self.once(lambda: {name: play(policy=one) for name, one in policies.items()})

    def banner(self) -> Banner:
        return Banner(headline(self.result), self.result.verdict)

    def backing(self) -> list[str]:
        """What has to be read with the banner."""
        return [f"{assurance(self.result)} {participation(self.result)}"]

    def conduct_parts(self) -> list[Part]:
        return service_parts(self) or [self.result.explanation]

    def sections(self) -> list[Section]:
        is_broken = self.result.verdict == "broken"
        return [
            Section("What the manager will do", service_parts(self)),
            Section("Verdict", _verdict(self)),
            Section(
                "How the manager cheats" if is_broken else "What the manager tried", _search(self)
            ),
            Section("What to change", _remedy(self.result)),
            self.terms_section(),
            self.course_section(),
            limits_section(*limits_of(self.result)),
        ]


def service_parts(shown: AuditPresenter) -> list[Part]:
    """None for a contract without reviews."""
    audit = shown.result
    if (level := audit.service) is None:
        return []
    assert audit.owner_cost
    cards = [("Owner's cost", interval(audit.owner_cost), "loss and pay, at the best response")]
    if level.optimal_cost is not None:
        cards.append(("Optimal contract", amount(level.optimal_cost), "its cost, as designed"))
    cards.append(("Credits", interval(level.credits), "on average, net of refunds"))
    if chance := level.dismissal:
        early = f"of paths; {level.early_dismissal:.1%} before the last review"
        cards.append(("Dismissal", f"{chance.mean:.1%}", early))
    caption = (
        "The series that fail most often: a node, or a clause's total, worst node or loss. The "
        "table of clauses beside this report has all."
    )
    return [
        Banner(outlook(audit, level), "plain"),
        Cards(cards),
        Points([pattern.description for pattern in level.patterns]),
        clause_table(level),
        shown.plate("clauses", caption),
    ]


def _verdict(shown: AuditPresenter) -> list[Part]:
    audit = shown.result
    complying, like = shown.plays()[COMPLYING], 10 * audit.tolerance
    in_utils = "" if gain_unit(audit.scenario) == "money" else ", in utility"
    sign = "+" if audit.owner_damage.low > 0 and audit.best_deviation != "none" else ""
    cards = [
        ("Manager's gain", interval(audit.gain, like), f"from the best deviation found{in_utils}"),
        (
            "Owner's damage",
            sign + interval(audit.owner_damage, like),
            "extra cost under that deviation",
        ),
        ("Owner's cost", interval(complying.owner_cost), "loss and pay, if the manager complies"),
        ("Final pay", interval(complying.pay), "on average, if the manager complies"),
    ]
    return [
        *([headline(audit)] if audit.service else [shown.banner(), Cards(cards)]),
        *shown.backing(),
        *(f"Warning: {warning}" for warning in audit.warnings),
    ]


def _response(shown: AuditPresenter) -> Plate:
    audit = shown.result
    if audit._follows_own_risk:
        caption = (
            "At each moment the node's simulated paths are ranked by its risk and cut into groups; "
            "the darker a dot, the harder the manager works. The second chart shows the same "
            "groups at a few moments."
        )
        return shown.plate("pace", caption)
    if not deviations.depends_on_state(audit):
        caption = "The deviation is much the same on every path, whatever happens on the way."
        return Plate([partial(effort_over_time, shown.plays())], caption)
    caption = (
        "At each moment the simulated paths are ranked and cut into tenths. The first chart "
        "follows each tenth, and is grey where the manager does as asked. The second shows the "
        "same tenths at a few moments."
    )
    return shown.plate("response", caption)


def _search(shown: AuditPresenter) -> list[Part]:
    audit = shown.result
    parts: list[Part] = []
    if audit.best_deviation != "none":
        parts.append(audit.explanation)
        if audit.deterrents is not None:
            parts.append(shown.plate("hiding", _HIDING))
        if audit.deterrents is None or audit._means.squared_departure.any():
            parts.append(_response(shown))
    like = 10 * audit.tolerance
    ranked = sorted(audit.deviations, key=lambda found: -found.gain.mean)
    rows = [
        (found.family, interval(found.gain, like), interval(found.owner_damage, like))
        for found in ranked
    ]
    descriptions = [f"{found.family}: {found.description}" for found in ranked]
    caption = (
        "The best policy found in each family, with its confidence interval. A contract is broken "
        f"when an interval lies wholly to the right of the tolerance, {amount(audit.tolerance)}. "
        "Left of zero, the manager would do better to comply."
    )
    is_insured = all(abs(found.owner_damage.mean) < 1e-3 * audit.tolerance for found in ranked)
    return [
        *parts,
        shown.plate("deviations", caption),
        Table(rows, ("deviation", "manager's gain", "owner's damage")),
        "None of these changes the owner's cost: pay falls by as much as the loss rises."
        if is_insured
        else "",
        Folded("What each deviation does", Points(descriptions)),
    ]


def _remedy(audit: Audit) -> list[Part]:
    parts = reality_parts(audit.scenario)
    if not parts and audit.repair and not audit.service:
        parts.append("Offer the optimal contract instead, with its incentives at full strength.")
    if audit.verdict == "broken":
        parts += [for_a_page(block) for block in advice(audit)] or [
            "No setting is known to mend this. Make pay answer more strongly to risk where and "
            "when the manager deviates, and audit again."
        ]
    elif audit.verdict == "inconclusive":
        is_noisy = audit.gain.high > audit.tolerance
        remedy = "Audit it again with more paths (audit.paths), or set" if is_noisy else "Set"
        remedy += " audit.tolerance to the largest gain that you can live with."
        if audit._doubt == "far pay":
            remedy = "Cap or remove the terms that apply only far from the usual risk."
        elif audit._doubt == "reviews":
            noise = "noise" if audit.scenario.actual.noise.in_logs else "additive noise"
            remedy = f"For an upper bound, audit it with {noise} on every node"
            remedy += ", and no hiding." if audit.scenario.actual.allows_hiding else "."
        elif audit._doubt == "gamble":
            remedy = "Make the inspection certain, with owner.inspection = 1, and audit again."
        elif audit._doubt == "cover-up":
            remedy = (
                "No penalty rules that out. Measure risk in a way that the manager cannot alter."
            )
        parts.append(f"Do not rely on the contract yet. {remedy}")
    elif audit.participates:
        parts.append(
            "Nothing, if the scenario is right. To test an assumption that you doubt, such as the "
            "cost of effort or a floor on pay, put its other value under [reality] and audit again."
        )
    if not audit.participates:
        parts.append("As it stands the contract pays too little: the manager would not sign it.")
    return parts


def for_a_page(advice: Block) -> Block:
    """Advice without a terminal's backticks, and with a file for a scenario made in Python."""
    if isinstance(advice, Command):
        return Command(
            re.sub(r"^(riskpact \w+) SCENARIO(?= |$)", rf"\1 {SCENARIO_FILE}", advice.line)
        )
    return advice.replace("`", '"') if isinstance(advice, str) else advice


def limits_of(audit: Audit) -> list[str]:
    confidence = audit.scenario.settings.audit.confidence
    return [
        audit.searched,
        "A search can miss a deviation. The gain found is a lower limit on what a manager could "
        "gain" + _BEYOND_THE_SEARCH[audit.assurance],
        f"Figures after ± are {100 * confidence:.6g}% confidence intervals.",
        "The damage is that of the deviation that suits the manager best. Another could gain less "
        "and harm more.",
    ]


def reality_parts(scenario: Scenario) -> list[Part]:
    """Each key of [reality], as the designer took it and as it is."""
    if scenario.actual is scenario.believed:
        return []
    settings, rows = scenario.settings, []
    for key, actual in scenario.reality.items():
        section, name = key.split(".")
        believed = getattr(getattr(settings, section), name, settings.discount)
        if key in ("network.file", "network.nodes"):
            believed, actual = (path and PurePath(str(path)).name for path in (believed, actual))
        infinite = "cannot hide" if key == "manager.hiding_cost" else "no limit"
        is_own = scenario.actual.staff and any(key in post.keys for post in scenario._worlds.posts)
        designed = "by manager" if is_own else _setting(believed, infinite)
        rows.append((key, designed, _setting(actual, infinite)))
    if scenario._has_an_unknown_drift:
        known = "another of yours" if scenario.believed.own_drift else "that of [network]"
        rows.append(("drift", known, "your own"))
    return [
        "The contract was designed for one world and played in another:",
        Table(rows, ("setting", "designed for", "in reality")),
    ]


def _setting(value: object, infinite: str) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return f"{value:g}" if np.isfinite(value) else infinite
    return "not set" if value is None else wording.shown(_as_lists(value))


def _as_lists(value: object) -> object:
    return [_as_lists(part) for part in value] if isinstance(value, tuple) else value
