"""A scenario: the settings, and the believed and true worlds that they describe."""

import copy
import html
import os
from collections.abc import Callable, Mapping
from dataclasses import FrozenInstanceError, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from abm.checks.wording import counted, shown
from abm.contracts.kinds import KINDS, ContractSettings
from abm.economy.custom import CostFunctions
from abm.economy.deadlines import overdue_places, without_overdue
from abm.economy.own_drift import Drift
from abm.economy.world import World
from abm.errors import InputError
from abm.inputs.faults import check_uncertainty, validated
from abm.inputs.fitted import caveat_of, notes_of
from abm.inputs.in_memory import graph_keys, with_graph_keys
from abm.inputs.overrides import manager_key, node_key
from abm.inputs.own_functions import network_digest, with_function
from abm.inputs.per_node import Values
from abm.inputs.recipe import Overrides, Recipe, in_memory, recipe_of
from abm.inputs.removals import check_removals
from abm.inputs.scenario_file import write_toml
from abm.inputs.settings import Settings
from abm.inputs.staffing import manager_settings
from abm.inputs.target import Target
from abm.inputs.worlds import Worlds, build_worlds, reality_keys


class Scenario:
    """A checked scenario. It never changes: `set` and each `with_` method return a new one.

    Args:
        network: A networkx graph, the matrix A (dense or sparse), a DataFrame, or a mapping with
            the tables of a scenario file.
        overrides: Values by dotted key, here and in each method. None removes a key.

    Attributes:
        settings: Every key, with its default filled in.

    Example:
        >>> import networkx as nx
        >>> scenario = abm.Scenario(nx.path_graph(["mail", "db"]), {"owner.loss": 8})
        >>> scenario.names, scenario.set({"steps": 12}).settings.steps
        (('mail', 'db'), 12)
    """

    _recipe: Recipe
    _worlds: Worlds
    settings: Settings

    def __init__(self, network: Any, overrides: Overrides = None) -> None:
        recipe = recipe_of(network, overrides)
        settings = validated(Settings, recipe.tables)
        check_uncertainty(settings.uncertainty)
        worlds = build_worlds(settings, recipe.tables)
        settings = worlds.settings
        check_removals(recipe.idle_removals, settings, worlds.names)
        recipe = replace(recipe, idle_removals=())
        for own in recipe.functions:
            worlds = with_function(worlds, settings, own)
        vars(self).update(_recipe=recipe, settings=settings, _worlds=worlds)

    @classmethod
    def from_dict(
        cls, tables: Mapping[str, Any], base_dir: str | os.PathLike[str] | None = None
    ) -> "Scenario":
        """From the `tables` of a scenario file, whose paths are relative to `base_dir`."""
        return cls(Recipe.of(tables, Path(base_dir or ".")))

    @classmethod
    def from_graph(cls, graph: Any, overrides: Overrides = None) -> "Scenario":
        """From a networkx `graph`, in which an edge u → v carries risk from u to v, with
        `overrides`.
        """
        return cls(in_memory("graph", graph, overrides))

    @classmethod
    def from_matrix(cls, matrix: Any, overrides: Overrides = None) -> "Scenario":
        """From the `matrix` A, in which A[i, j] is the influence of node j on node i, with
        `overrides`.
        """
        return cls(in_memory("matrix", matrix, overrides))

    @classmethod
    def from_frame(cls, frame: Any, overrides: Overrides = None) -> "Scenario":
        """From a `frame` of links, or a labelled matrix with a row for each source, with
        `overrides`.
        """
        return cls(in_memory("frame", frame, overrides))

    @property
    def names(self) -> tuple[str, ...]:
        """Of the nodes, in the order of every array. Each node with a deadline adds one more at the
        end, "NAME (overdue)"; its own entry is then of its fresh findings."""
        return self._worlds.names

    @property
    def managers(self) -> dict[str, tuple[str, ...]]:
        """The nodes of each manager, by name. Empty without [managers] or [split]."""
        names = self.names
        return {post.name: tuple(names[at] for at in post.nodes) for post in self._worlds.posts}

    @property
    def believed(self) -> World:
        """The world that the contract is designed for."""
        return self._worlds.believed

    @property
    def actual(self) -> World:
        """The world in which it is played; the same object unless [reality] or a drift differs."""
        return self._worlds.actual

    @property
    def target_effort(self) -> Values | None:
        """By node, if the contract is to ask for a steady effort."""
        return self._target.steady_effort if self._target else None

    @property
    def _target(self) -> Target | None:
        return self._worlds.target

    @property
    def direction(self) -> str:
        """Which way links were taken: "forward", "reverse", "both" or "undirected"."""
        return self._worlds.direction

    @property
    def reality(self) -> dict[str, Any]:
        """The dotted keys in which the true world differs."""
        return copy.deepcopy(reality_keys(self.settings))

    @property
    def warnings(self) -> tuple[str, ...]:
        """Doubts about the files and keys, and about any fit that they came from."""
        notes = (*notes_of(self.settings.fitted, self._recipe.tables),)
        return tuple(dict.fromkeys(self._recipe.warnings + self._worlds.warnings + notes))

    @property
    def source(self) -> str | None:
        """What was passed to `load`."""
        return self._recipe.source

    @property
    def overrides(self) -> dict[str, Any]:
        """The dotted keys that turn `source` into this scenario. None marks a removed key."""
        return copy.deepcopy(self._recipe.overrides)

    def set(self, overrides: Overrides) -> "Scenario":
        """A copy with `overrides`. A whole table is merged key by key; None removes a key."""
        return Scenario(self._recipe, overrides)

    def with_graph(self, graph: Any) -> "Scenario":
        """A copy whose nodes and links are those of a networkx `graph`."""
        warnings: list[str] = []
        keys = graph_keys(
            graph,
            {
                f"network.{key}": getattr(self.settings.network, key)
                for key in ("weight", "decimal")
            },
            warnings,
        )
        tables = with_graph_keys(self._recipe.tables, keys)
        return Scenario(replace(self._recipe, tables=tables, source=None, warnings=(*warnings,)))

    def with_costs(self, costs: CostFunctions) -> "Scenario":
        """A copy with your own `costs`, a `CostFunctions`, in both worlds."""
        if not isinstance(costs, CostFunctions):
            raise InputError(f"with_costs takes an abm.CostFunctions(...), not {shown(costs)}.")
        return self._with(costs)

    def with_drift(self, drift: Callable[[Any, Any], Any], believed: bool = True) -> "Scenario":
        """A copy in which your own `drift` stands in place of A Y + inflow.

        It is a pure function from a time and risk, (nodes, paths), to risk per unit of time, and is
        written with arithmetic and `jax.numpy`. Unless it is `believed`, it holds in the true world
        only, and the contract is designed without it.
        """
        if not callable(drift):
            raise InputError(f"with_drift takes a function of (time, risk), not {shown(drift)}.")
        if not isinstance(believed, bool | np.bool_):
            raise InputError(f"believed = {shown(believed)}: must be True or False.")
        return self._with(Drift(drift, bool(believed), network_digest(self.believed)))

    def _with(self, own: CostFunctions | Drift) -> "Scenario":
        changed = copy.copy(self)
        vars(changed).update(
            _recipe=replace(self._recipe, functions=(*self._recipe.functions, own)),
            _worlds=with_function(self._worlds, self.settings, own),
        )
        return changed

    def to_toml(self) -> str:
        """A file that loads to the same worlds, apart from functions and draws from Python."""
        return write_toml(self.settings, self._worlds.has_node_values)

    def __setattr__(self, name: str, value: object) -> None:
        raise FrozenInstanceError(f"A scenario never changes. Use .set({{{name!r}: ...}}).")

    def __delattr__(self, name: str) -> None:
        raise FrozenInstanceError("A scenario never changes.")

    def __repr__(self) -> str:
        return f"<Scenario {shown(self._title)}: {self._outline}>"

    def _repr_html_(self) -> str:
        notes = "".join(f"<li>{html.escape(warning)}</li>" for warning in self.warnings)
        heading = f"<strong>{html.escape(self._title)}</strong>: {html.escape(self._outline)}"
        return f"<div><p>{heading}</p>{notes and f'<ul>{notes}</ul>'}</div>"

    @property
    def _has_an_unknown_drift(self) -> bool:
        return self.actual.own_drift is not self.believed.own_drift

    @property
    def _unknown(self) -> str:
        """What the owner does not know of, in words; or nothing."""
        parts = ["[reality]"] * bool(self.reality) + ["the true drift"] * self._has_an_unknown_drift
        return " or ".join(parts)

    @property
    def _caveat(self) -> str:
        return caveat_of(self.settings.fitted, self._recipe.tables)

    @property
    def _title(self) -> str:
        return self.settings.title or self.source or "untitled"

    @property
    def _outline(self) -> str:
        settings = self.settings
        outline = (
            f"{counted(len(without_overdue(self.names)), 'node')}, horizon {settings.horizon:g} in "
            f"{counted(settings.steps, 'step')}, {kind_name(self)} contract"
        )
        if self.actual.staff:
            outline += f"s for {len(self.actual.staff):,} managers"
        differences = ", ".join(
            [*reality_keys(settings), *["its drift"] * self._has_an_unknown_drift]
        )
        return f"{outline}; reality differs in {differences}" if differences else outline


def load(source: str | os.PathLike[str], overrides: Overrides = None) -> Scenario:
    """Read a scenario.

    Args:
        source: A scenario file, a bundled scenario's name, or a bare network file.
        overrides: Values by dotted key, such as "owner.loss". None removes a key.

    Returns:
        The checked `Scenario`.

    Example:
        >>> len(abm.load("demo", {"steps": 20}).names)
        8
    """
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"load takes a path or a bundled name, not {shown(source)}. For a graph, an array or a "
            "DataFrame, use Scenario(...)."
        )
    return Scenario(source, overrides)


def checked(scenario: Scenario) -> Scenario:
    if not isinstance(scenario, Scenario):
        raise InputError(
            f"Expected a Scenario, not {type(scenario).__name__}. Make one with abm.load(path or "
            "name) or abm.Scenario(graph)."
        )
    return scenario


def each_alone(scenario: Scenario) -> dict[str, Scenario]:
    """For each of several managers, one with its costs and its contract's keys, to read. Nobody
    works on the others' nodes there, so nothing is to be solved or played in it."""
    whole, alone = scenario._worlds, {}
    parts = whole.posts, whole.contracts, whole.believed.each, whole.actual.each
    for post, keys, believed, actual in zip(*parts, strict=True):
        manager = manager_settings(post, scenario._recipe.tables)[0]
        settings = scenario.settings.model_copy(update={"contract": keys, "manager": manager})
        actual = believed if whole.actual is whole.believed else actual
        worlds = replace(whole, believed=believed, actual=actual, contracts=())
        alone[post.name] = copy.copy(scenario)
        vars(alone[post.name]).update(settings=settings, _worlds=worlds)
    return alone


def contract_keys_of(scenario: Scenario) -> tuple[ContractSettings, ...]:
    """Those of each manager."""
    return scenario._worlds.contracts or (scenario.settings.contract,)


def kind_name(scenario: Scenario) -> str:
    """That of the contract, or those of the managers' contracts."""
    return " and ".join(dict.fromkeys(keys.kind for keys in contract_keys_of(scenario)))


def counts_findings(scenario: Scenario) -> bool:
    """Whether a unit of risk is known to be one finding."""
    fitted = scenario.settings.fitted
    return bool(overdue_places(scenario.names) or (fitted and fitted.findings))


def is_reviewed(scenario: Scenario) -> bool:
    return any(KINDS[keys.kind].is_reviewed for keys in contract_keys_of(scenario))


def for_every_manager(scenario: Scenario, changes: Mapping[str, Any]) -> dict[str, Any]:
    """The changes, and those that keep any manager's own keys from standing in their way."""
    own: dict[str, Any] = {}
    for post, (key, value) in product(scenario._worlds.posts, changes.items()):
        if isinstance(value, dict) and key in post.keys:
            nodes = value.keys() & scenario.managers[post.name]
            own |= {manager_key(post.name, node_key(key, node)): value[node] for node in nodes}
        elif key in post.keys:
            own[manager_key(post.name, key)] = None
        elif any(f"{key}.".startswith(f"{whole}.") for whole in post.keys):
            own[manager_key(post.name, key)] = value
    return {**changes, **own}


def refuse_several(scenario: Scenario, what: str, why: str) -> None:
    if scenario.actual.staff:
        raise InputError(f"{what} does not work with several managers: {why}")


def as_believed(scenario: Scenario) -> Scenario:
    """Without [reality], or a drift that the owner does not know."""
    if scenario.actual is scenario.believed:
        return scenario
    recipe = scenario._recipe
    known = tuple(own for own in recipe.functions if getattr(own, "believed", True))
    return Scenario(replace(recipe, functions=known), {"reality": None} if scenario.reality else {})
