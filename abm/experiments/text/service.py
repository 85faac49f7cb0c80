"""What a manager does under a service level, in plain words."""

from abm.checks.chance import standing_out
from abm.experiments.findings import Findings
from abm.experiments.service import Service
from abm.experiments.text.readable import Block, Table, amount, interval

_SHOWN_CLAUSES = 12


def conduct_blocks(service: Service) -> list[Block]:
    return [
        clause_table(service),
        _credits_and_dismissal(service),
        *(pattern.description for pattern in service.patterns),
    ]


def outlook(audit: Findings, service: Service) -> str:
    assert audit.owner_cost
    share = service.effort_share
    effort = "responds best" if share is None else f"makes {share:.0%} of the suggested effort"
    sentence = (
        f"A self-interested manager {effort}, and the owner's cost is {interval(audit.owner_cost)}."
    )
    if not audit.participates:
        return f"The manager would DECLINE this fee. If it were signed: {sentence}"
    if service.optimal_cost is None:
        return sentence
    saving = audit.owner_cost.mean - service.optimal_cost
    where = " in the world that the owner believes in" * bool(audit.scenario._unknown)
    return (
        f"{sentence} Under the optimal contract it would be {amount(service.optimal_cost)}{where}, "
        f"which is {amount(abs(saving), service.optimal_cost)} {'less' if saving >= 0 else 'more'}."
    )


def clause_table(service: Service) -> Table:
    rows = []
    for name, figures in list(service.clauses.items())[:_SHOWN_CLAUSES]:
        most = _most_often(service, name)
        rows.append((name, f"{figures['failure_rate']:.1%}", amount(figures["credits"]), most))
    if more := len(service.clauses) - len(rows):
        rows.append((f"and {more:,} more", "", "", ""))
    header = ("clause", "readings failed", "credits", "most often")
    columns = len(header) - (not any(row[-1] for row in rows))
    return Table([row[:columns] for row in rows], header[:columns])


def _most_often(service: Service, clause: str) -> str:
    """Empty if no series fails more often than the others, beyond chance."""
    own = [series for series in service._series if series.clause == clause]
    worst = [own[at] for at in standing_out([one.failure_rate for one in own], service._pairs)]
    if not worst:
        return ""
    more = f" and {len(worst) - 1:,} more" * (len(worst) > 1)
    return f"{worst[0].node}{more}, {sum(one.failure_rate for one in worst) / len(worst):.1%}"


def _credits_and_dismissal(service: Service) -> str:
    sentence = f"Credits come to {interval(service.credits)} on average."
    if (chance := service.dismissal) is None:
        return sentence
    return (
        f"{sentence} The chance of dismissal is {chance.mean:.1%} ({chance.low:.1%} to "
        f"{chance.high:.1%}); before the last review, {service.early_dismissal:.1%}."
    )
