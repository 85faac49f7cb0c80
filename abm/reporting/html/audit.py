"""An audit's report: the verdict and the money, how, what to change, the terms, the limits."""

import re
from functools import partial

from abm.experiments.audit import Audit
from abm.experiments.text.audit import advice, assurance, headline, participation
from abm.experiments.text.readable import Block, Command, Table, amount, interval
from abm.experiments.text.service import clause_table, outlook
from abm.reporting.figures.course import effort_over_time
from abm.reporting.figures.deviations import depends_on_state
from abm.reporting.figures.plot import panels
from abm.reporting.figures.style import gain_unit
from abm.reporting.html import sections
from abm.reporting.html.page import Banner, Cards, Folded, Part, Plate, Points, Section
from abm.reporting.plays import COMPLYING, plays
from abm.reporting.rerun import SCENARIO_FILE

_BEYOND_THE_SEARCH = {
    "proved": "; only the upper bound speaks for every policy.",
    "sampled": "; the upper bound speaks for every policy, but is itself estimated from paths.",
    "search": ", and there is no upper bound here.",
}
_HIDING = (
    "Means at the best response. The contract pays on reported risk, and the owner's loss is on "
    "true risk."
)


def audit_sections(audit: Audit) -> list[Section]:
    return [
        Section("What the manager will do", service_parts(audit)),
        Section("Verdict", _verdict(audit)),
        Section(
            "How the manager cheats" if audit.verdict == "broken" else "What the manager tried",
            _search(audit),
        ),
        Section("What to change", _remedy(audit)),
        sections.terms_section(audit),
        sections.course_section(audit),
        Section("Limits of the method", [Points(_limits(audit))]),
    ]


def service_parts(audit: Audit) -> list[Part]:
    """None for a contract without reviews."""
    if (service := audit.service) is None:
        return []
    assert audit.owner_cost
    cards = [("Owner's cost", interval(audit.owner_cost), "loss and pay, at the best response")]
    if service.optimal_cost is not None:
        cards.append(("Optimal contract", amount(service.optimal_cost), "its cost, as designed"))
    cards.append(("Credits", interval(service.credits), "on average, net of refunds"))
    if chance := service.dismissal:
        early = f"of paths; {service.early_dismissal:.1%} before the last review"
        cards.append(("Dismissal", f"{chance.mean:.1%}", early))
    caption = (
        "The series that fail most often: a node, or a clause's total, worst node or loss. The "
        "table of clauses beside this report has all."
    )
    return [
        Banner(outlook(audit, service), "plain"),
        Cards(cards),
        Points([pattern.description for pattern in service.patterns]),
        clause_table(service),
        Plate(panels(audit, "clauses"), caption),
    ]


def _verdict(audit: Audit) -> list[Part]:
    complying, like = plays(audit)[COMPLYING], 10 * audit.tolerance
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
        *(
            [headline(audit)]
            if audit.service
            else [Banner(headline(audit), audit.verdict), Cards(cards)]
        ),
        f"{assurance(audit)} {participation(audit)}",
        *(f"Warning: {warning}" for warning in audit.warnings),
    ]


def _response(audit: Audit) -> Plate:
    if audit._follows_own_risk:
        caption = (
            "At each moment the node's simulated paths are ranked by its risk and cut into groups; "
            "the darker a dot, the harder the manager works. The second chart shows the same "
            "groups at a few moments."
        )
        return Plate(panels(audit, "pace"), caption)
    if not depends_on_state(audit):
        caption = "The deviation is much the same on every path, whatever happens on the way."
        return Plate([partial(effort_over_time, plays(audit))], caption)
    caption = (
        "At each moment the simulated paths are ranked and cut into tenths. The first chart "
        "follows each tenth, and is grey where the manager does as asked. The second shows the "
        "same tenths at a few moments."
    )
    return Plate(panels(audit, "response"), caption)


def _search(audit: Audit) -> list[Part]:
    parts: list[Part] = []
    if audit.best_deviation != "none":
        parts.append(audit.explanation)
        if audit.deterrents is not None:
            parts.append(Plate(panels(audit, "hiding"), _HIDING))
        if audit.deterrents is None or audit._means.squared_departure.any():
            parts.append(_response(audit))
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
        Plate(panels(audit, "deviations"), caption),
        Table(rows, ("deviation", "manager's gain", "owner's damage")),
        "None of these changes the owner's cost: pay falls by as much as the loss rises."
        if is_insured
        else "",
        Folded("What each deviation does", Points(descriptions)),
    ]


def _remedy(audit: Audit) -> list[Part]:
    parts: list[Part] = []
    if audit.scenario.reality:
        parts += [
            "The contract was designed for one world and played in another:",
            sections.reality_table(audit.scenario),
        ]
    elif audit.repair and not audit.service:
        parts.append("Offer the optimal contract instead, with its incentives at full strength.")
    if audit.verdict == "broken":
        parts += [_for_a_page(block) for block in advice(audit)] or [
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
            remedy = "For an upper bound, audit it with additive noise on every node"
            remedy += ", and no hiding." if audit.scenario.actual.allows_hiding else "."
        elif audit._doubt == "gamble":
            remedy = "Make the inspection certain, with owner.inspection = 1, and audit again."
        parts.append(f"Do not rely on the contract yet. {remedy}")
    elif audit.participates:
        parts.append(
            "Nothing, if the scenario is right. To test an assumption that you doubt, such as the "
            "cost of effort or a floor on pay, put its other value under [reality] and audit again."
        )
    if not audit.participates:
        parts.append("As it stands the contract pays too little: the manager would not sign it.")
    return parts


def _for_a_page(advice: Block) -> Block:
    """Advice without a terminal's backticks, and with a file for a scenario made in Python."""
    if isinstance(advice, Command):
        return Command(
            re.sub(r"^(riskpact \w+) SCENARIO(?= |$)", rf"\1 {SCENARIO_FILE}", advice.line)
        )
    return advice.replace("`", '"') if isinstance(advice, str) else advice


def _limits(audit: Audit) -> list[str]:
    confidence = audit.scenario.settings.audit.confidence
    return [
        audit.searched,
        "A search can miss a deviation. The gain found is a lower limit on what a manager could "
        "gain" + _BEYOND_THE_SEARCH[audit.assurance],
        f"Figures after ± are {100 * confidence:.6g}% confidence intervals. They cover the noise "
        "of simulation, not errors in the scenario.",
        "The damage is that of the deviation that suits the manager best. Another could gain less "
        "and harm more.",
        *sections.MODEL_LIMITS,
    ]
