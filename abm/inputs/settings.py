"""The scenario file's keys, with their defaults and the checks that need no network."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from abm.checks import ranges
from abm.checks.durations import DURATION
from abm.checks.keys import (
    Finite,
    FinitePerNode,
    NonNegative,
    NonNegativePerNode,
    Positive,
    Section,
)
from abm.checks.limits import MAX_MANAGERS, MAX_PATHS, MAX_STEPS
from abm.checks.ranges import FINITE, NON_NEGATIVE, POSITIVE, Count, PerNodeValue, Rows
from abm.contracts.kinds import KINDS, ContractSettings
from abm.errors import InputError
from abm.histories.keys import HistoryKeys
from abm.inputs import values

DEADLINE = "network.deadline"
PER_NODE_KEYS = {
    "network.initial_risk": FINITE,
    "network.growth": FINITE,
    "network.inflow": FINITE,
    "network.capacity": ranges.POSITIVE_LIMIT,
    "network.recovery": NON_NEGATIVE,
    DEADLINE: DURATION,
    "noise.volatility": NON_NEGATIVE,
    "noise.incident_rate": NON_NEGATIVE,
    "noise.incident_size": NON_NEGATIVE,
    "owner.loss": NON_NEGATIVE,
    "owner.terminal_loss": NON_NEGATIVE,
    "owner.quadratic_loss": NON_NEGATIVE,
    "manager.effort_cost": POSITIVE,
    "manager.linear_effort_cost": NON_NEGATIVE,
    "manager.max_effort": ranges.NON_NEGATIVE_LIMIT,
    "manager.hiding_cost": ranges.POSITIVE_LIMIT,
    "contract.target_effort": NON_NEGATIVE,
}
EPIDEMIC_KEYS = ("network.capacity", "network.recovery", DEADLINE)
OF_SEVERAL = ("scope", "benchmark")
"""The keys of [contract] that have no effect on one manager."""
NEEDS_AN_EPIDEMIC = 'has no effect unless network.dynamics = "epidemic"'

_LINK_KEYS = {"growth", "coupling", "normalize", "direction", "weight"}
_COMMON_KEYS = {
    "nodes",
    "initial_risk",
    "inflow",
    "encoding",
    "decimal",
    "dynamics",
    "capacity",
    "recovery",
    "deadline",
    "cut",
}
KEYS_BY_SOURCE = {
    "matrix": _COMMON_KEYS | {"matrix", "names", "undirected"},
    "file": _COMMON_KEYS
    | _LINK_KEYS
    | {"file", "delimiter", "header", "columns", "sheet", "separator", "placeholders"},
    "generator": _COMMON_KEYS | _LINK_KEYS | {"generator", "args"},
    "links": _COMMON_KEYS | _LINK_KEYS | {"links", "names", "attributes", "undirected"},
}
"""The keys of [network] that have a meaning beside each source of a network."""


class NetworkSettings(Section):
    matrix: Annotated[Rows | dict[str, Any], PlainValidator(values.spread_matrix)] | None = None
    file: str | None = None
    generator: str | None = None
    args: dict[str, Any] = Field(default_factory=dict)
    links: Annotated[values.InlineLinks, PlainValidator(values.inline_links)] | None = None
    names: Annotated[tuple[str, ...], PlainValidator(values.node_names)] | None = None
    nodes: str | None = None
    initial_risk: FinitePerNode = 5.0
    growth: FinitePerNode = 0.3
    inflow: FinitePerNode = 0.0
    dynamics: Literal["linear", "epidemic"] = "linear"
    capacity: Annotated[PerNodeValue, PlainValidator(ranges.POSITIVE_LIMIT.per_node)] = math.inf
    recovery: NonNegativePerNode = 0.0
    deadline: Annotated[Any, PlainValidator(DURATION.per_node)] = None
    coupling: NonNegative = 0.2
    normalize: Literal["none", "max", "incoming", "spectral"] = "none"
    direction: Literal["forward", "reverse", "both"] = "forward"
    weight: Annotated[str | bool, PlainValidator(values.weight_name)] = "weight"
    encoding: Annotated[str, PlainValidator(values.text_encoding)] | None = None
    delimiter: Annotated[str, PlainValidator(values.one_character)] | None = None
    decimal: Literal[".", ","] | None = None
    header: bool | None = None
    columns: Annotated[tuple[str, ...], PlainValidator(values.column_pair)] | None = None
    sheet: str | None = None
    separator: Annotated[str | bool, PlainValidator(values.list_separator)] | None = None
    placeholders: Annotated[tuple[str, ...], PlainValidator(values.placeholders)] | None = None
    attributes: Annotated[dict[str, Any], PlainValidator(values.node_attributes)] | None = None
    undirected: bool | None = None
    cut: Annotated[tuple[tuple[str, str], ...], PlainValidator(values.link_ends)] | None = None

    @property
    def source(self) -> str:
        """Which of matrix, file, generator and links gives the network."""
        return next(key for key in KEYS_BY_SOURCE if getattr(self, key) is not None)

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        given = [key for key in KEYS_BY_SOURCE if getattr(self, key) is not None]
        if len(given) != 1:
            raise InputError(
                "needs exactly one of matrix, file, generator and links, and has "
                f'{" and ".join(given) or "none"}. For example: file = "links.csv"'
            )
        if idle := sorted(self.model_fields_set - KEYS_BY_SOURCE[self.source]):
            users = " or ".join(name for name, keys in KEYS_BY_SOURCE.items() if idle[0] in keys)
            raise InputError(
                f"has {idle[0]}, which has no effect beside {self.source}. "
                f"Remove it, or give the network as {users}"
            )
        for key, default in (("capacity", math.inf), ("recovery", 0.0), ("deadline", None)):
            if self.dynamics == "linear" and getattr(self, key) != default:
                raise InputError(f"has {key}, which {NEEDS_AN_EPIDEMIC}. Set that, or remove it")
        if self.columns and self.header is False:
            raise InputError("has columns, which names headings, and header = false. Remove one")
        return self


class NoiseSettings(Section):
    kind: Literal["additive", "proportional"] = "additive"
    volatility: Annotated[PerNodeValue | Rows, PlainValidator(NON_NEGATIVE.per_node_or_matrix)] = (
        1.0
    )
    incident_rate: NonNegativePerNode = 0.0
    incident_size: NonNegativePerNode = 0.0


class OwnerSettings(Section):
    loss: NonNegativePerNode = 5.0
    terminal_loss: NonNegativePerNode | None = None
    quadratic_loss: NonNegativePerNode = 0.0
    negative_risk: Literal["credit", "ignore"] = "credit"
    flow_cost: NonNegative = 1.0
    pay_cap: Annotated[float, PlainValidator(ranges.UPPER_LIMIT.number)] = math.inf
    inspection: Annotated[float, PlainValidator(ranges.CHANCE.number)] = 0.0
    hiding_penalty: NonNegative = 0.0


class ManagerSettings(Section):
    effort_cost: Annotated[PerNodeValue | Rows, PlainValidator(POSITIVE.per_node_or_matrix)] = 1.5
    linear_effort_cost: NonNegativePerNode = 0.0
    max_effort: Annotated[PerNodeValue, PlainValidator(ranges.NON_NEGATIVE_LIMIT.per_node)] = (
        math.inf
    )
    hiding_cost: Annotated[PerNodeValue, PlainValidator(ranges.POSITIVE_LIMIT.per_node)] = math.inf
    reservation: Finite = 10.0
    utility: Literal["linear", "cara", "crra", "holmstrom-milgrom"] = "linear"
    risk_aversion: NonNegative = 0.0
    flow_value: NonNegative = 0.0
    flow_exponent: Annotated[float, PlainValidator(ranges.EXPONENT.number)] = 1.0
    pay_floor: Annotated[float, PlainValidator(ranges.LOWER_LIMIT.number)] = -math.inf

    @model_validator(mode="after")
    def _suits_utility(self) -> Self:
        aversion = f"risk_aversion = {self.risk_aversion:g}"
        if self.utility == "linear" and self.risk_aversion > 0:
            raise InputError(
                f'has {aversion}, which has no effect with utility = "linear". Set utility to '
                '"cara", "crra" or "holmstrom-milgrom", or risk_aversion to 0'
            )
        if self.utility == "crra" and self.risk_aversion >= 1:
            raise InputError(f'has {aversion}, which must be below 1 with utility = "crra"')
        if self.utility == "crra" and self.reservation < 0:
            raise InputError(
                f"has reservation = {self.reservation:g}, which must be 0 or more with "
                'utility = "crra"'
            )
        return self


class TrueManagerSettings(ManagerSettings):
    discount: NonNegative | None = None


class AuditSettings(Section):
    confidence: Annotated[float, PlainValidator(ranges.CONFIDENCE.number)] = 0.95
    tolerance: Positive | None = None
    paths: Annotated[int, PlainValidator(Count(2, MAX_PATHS).number)] | None = None


class SplitSettings(Section):
    managers: Annotated[int, PlainValidator(Count(1, MAX_MANAGERS).number)]
    by: Literal["community", "random"] = "community"


class TodaySettings(Section):
    """What is done and paid now, which `tune` sets its terms against."""

    effort: NonNegativePerNode
    spend: NonNegative | None = None


class FittedSettings(Section):
    """What `fit` tells every later command."""

    findings: bool = False
    doubts: list[str] = Field(default_factory=list)
    placeholders: dict[str, Any] = Field(default_factory=dict)
    """By dotted key, the value that was made up. It is one until it is changed."""


class _WithNoise(Section):
    @model_validator(mode="after")
    def _has_noise_that_suits_the_dynamics(self) -> Self:
        network, noise = (vars(self)[name] for name in ("network", "noise"))
        if network.dynamics == "epidemic":
            if noise.kind == "additive" and "kind" in noise.model_fields_set:
                raise InputError(
                    'noise.kind = "additive" would take risk below zero, which network.dynamics = '
                    '"epidemic" rules out. Remove it, and give noise.volatility as a share of risk'
                )
            vars(noise)["kind"] = "proportional"
        return self


class TrueSettings(_WithNoise):
    """The four tables that [reality] may change, with its changes made."""

    network: NetworkSettings
    noise: NoiseSettings = Field(default_factory=NoiseSettings)
    owner: OwnerSettings = Field(default_factory=OwnerSettings)
    manager: TrueManagerSettings = Field(default_factory=TrueManagerSettings)


class Settings(_WithNoise):
    title: str = ""
    horizon: Positive = 1.0
    discount: NonNegative = 0.3
    steps: Annotated[int, PlainValidator(Count(1, MAX_STEPS).number)] = 100
    seed: Annotated[int, PlainValidator(ranges.SEED.number)] = 0
    network: NetworkSettings
    noise: NoiseSettings = Field(default_factory=NoiseSettings)
    owner: OwnerSettings = Field(default_factory=OwnerSettings)
    manager: ManagerSettings = Field(default_factory=ManagerSettings)
    contract: ContractSettings = Field(default_factory=ContractSettings)
    managers: dict[str, dict[str, Any]] = Field(default_factory=dict)
    split: SplitSettings | None = None
    reality: dict[str, dict[str, Any]] = Field(default_factory=dict)
    audit: AuditSettings = Field(default_factory=AuditSettings)
    history: HistoryKeys = Field(default_factory=HistoryKeys)
    uncertainty: dict[str, Any] = Field(default_factory=dict)
    today: TodaySettings | None = None
    fitted: FittedSettings | None = None

    @model_validator(mode="after")
    def _has_a_step_for_each_review(self) -> Self:
        # Managers may each have their own, which are known once they have their nodes.
        if not (self.managers or self.split):
            self.fit_steps_to([self.contract])
        return self

    def fit_steps_to(self, contracts: list[ContractSettings]) -> None:
        rules = {kind.steps_multiple(keys) for kind in KINDS.values() for keys in contracts}
        counts = sorted(filter(None, rules))
        period = math.lcm(*(count for _, count in counts))
        rounded = -(-self.steps // period) * period
        if "steps" in self.model_fields_set and rounded != self.steps:
            listed = " and ".join(f"{key} = {count}" for key, count in counts)
            raise InputError(
                f"steps = {self.steps} is not a multiple of {listed}. Set steps = {rounded}, or "
                "leave it out"
            )
        vars(self)["steps"] = rounded
