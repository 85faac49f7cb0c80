"""From what a user gives as a policy to the one that is played."""

from typing import Any

from abm.checks.wording import shown, suggestion
from abm.economy.dry_run import try_policy
from abm.economy.policies import Plan
from abm.economy.protocols import Contract, Policy
from abm.economy.team import Profile, Team
from abm.engine.simulator import Simulator
from abm.errors import InputError
from abm.inputs.scenario import Scenario
from abm.search.named_deviations import FAMILIES

FIXED_POLICIES = {"comply": 1.0, "shirk": 0.0, "do-nothing": 0.0}


def policy_name(policy: Any) -> str:
    if isinstance(policy, dict):
        return ", ".join(f"{name}: {policy_name(one)}" for name, one in policy.items()) or "comply"
    if not isinstance(policy, str):
        return policy.__name__ if isinstance(policy, type) else "given in Python"
    name = "-".join(policy.lower().replace("_", " ").split())
    known = list(
        dict.fromkeys([*FIXED_POLICIES, "best", *(family.replace(" ", "-") for family in FAMILIES)])
    )
    if name not in known:
        raise InputError(f"policy = {policy!r}: there is no such policy. {suggestion(name, known)}")
    return name


def tried(scenario: Scenario, contract: Contract, given: Any) -> Any:
    """A user's policy or manager, or one by name for some of several managers."""
    if not isinstance(given, dict) and (isinstance(given, Profile) or not scenario.actual.staff):
        if not isinstance(given, type):
            try_policy(scenario.actual, contract, given)
        return given
    from abm.agents.audited import as_deviations
    from abm.agents.manager import by_place

    names, own = [*scenario.managers], dict[str, Any]()
    for name, policy in zip(names, by_place(given, names, "policy"), strict=False):
        if isinstance(policy, str):
            if (known := policy_name(policy)) not in FIXED_POLICIES:
                raise InputError(
                    f"The policy of {shown(name)} is {shown(policy)}: must be comply or shirk, or "
                    "your own. For its best deviation, play that manager's policy from an audit."
                )
            policy = named_policy(known, scenario, contract)
        elif not isinstance(policy, type):
            as_deviations(scenario, contract, {name: policy})
        own[name] = policy
    return own if isinstance(given, dict) else given


def as_one(scenario: Scenario, contract: Contract, policy: Any) -> Policy:
    """The pure policies of all managers, as the rollout takes them."""
    own = policy if isinstance(policy, dict) else dict.fromkeys(scenario.managers or [""], policy)
    policies = [Plan.comply(scenario.actual) if one is None else one for one in own.values()]
    if isinstance(contract, Team) and not isinstance(policy, Profile):
        return Profile.of(policies, contract.seating)
    return policies[0] if policies else Plan.comply(scenario.actual)


def named_policy(name: str, scenario: Scenario, contract: Contract) -> Policy:
    if name in FIXED_POLICIES:
        return Plan.comply(scenario.actual).scaled(FIXED_POLICIES[name])
    if isinstance(contract, Team):
        from abm.offers.table import Table
        from abm.offers.team_tender import equilibrium_of

        if name != "best":
            raise InputError(
                f"policy = {name!r} does not work with several managers: it is one manager's "
                "deviation. Choose comply, shirk, or best for their equilibrium."
            )
        return equilibrium_of(
            Table.of(scenario, contract), scenario.settings.audit.tolerance
        ).profile
    from abm.offers.response import response_and_bound

    simulator = Simulator(scenario.actual, contract, scenario.settings.seed)
    found = response_and_bound(scenario, simulator, contract)[0]
    policies = {
        deviation.family.replace(" ", "-"): deviation.policy for deviation in found.deviations
    }
    policies["best"] = found.policy
    if name not in policies:
        raise InputError(
            f"policy = {name!r}: that family has no member in this scenario. Choose from "
            f"{', '.join(policies)}."
        )
    return policies[name]
