"""Networks from networkx's generators."""

import inspect
import warnings
from collections.abc import Mapping
from typing import Any

from abm.checks.limits import MAX_GENERATED_LINKS, MAX_GENERATOR_WORK, MAX_NODES, check_limit
from abm.checks.ranges import is_whole
from abm.checks.wording import shown, suggestion
from abm.errors import InputError
from abm.networks.links import Links
from abm.networks.readers.attributed import networkx_links
from abm.networks.readers.options import ReadOptions
from abm.networks.sizes import SIZES, VISIT_EVERY_PAIR

# These take classes, functions or graphs, or hand the call to another package.
_CLOSED_PARAMETERS = {
    *("backend", "backend_kwargs", "create_using", "default"),
    *("initial_graph", "kernel", "metric", "p_dist"),
}


def generate(name: str, args: Mapping[str, Any], seed: int, weight: str | bool) -> Links:
    import networkx

    if name not in SIZES or not hasattr(networkx, name):
        known = [other for other in SIZES if hasattr(networkx, other)]
        raise InputError(
            f"network.generator = {shown(name)}: not a networkx generator that builds a graph "
            f"from plain values. {suggestion(name, known)}"
        )
    generator = getattr(networkx, name)
    call = f"network.generator = {shown(name)} with network.args = {shown(dict(args))}"
    parameters = parameters_of(name)
    args = {key: _as_meant(value) for key, value in args.items()}
    _check_names(call, args, parameters)
    defaults = {key: parameter.default for key, parameter in parameters.items()}
    _check_size(call, name, {**defaults, **args})
    keywords = {"seed": seed, **args} if "seed" in parameters else dict(args)
    positional = keywords.pop("subset_sizes", ())
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            graph = generator(*positional, **keywords)
    # Generators check few of their arguments, so a wrong one can surface as any exception.
    except Exception as error:
        raise InputError(f"{call} failed: {error}. See networkx.{name} for its rules.") from None
    return networkx_links(graph, name, ReadOptions(weight))


def parameters_of(name: str) -> dict[str, inspect.Parameter]:
    """Those of a known generator that a scenario may set."""
    import networkx

    parameters = inspect.signature(getattr(networkx, name)).parameters
    return {key: value for key, value in parameters.items() if key not in _CLOSED_PARAMETERS}


def _as_meant(value: Any) -> Any:
    """networkx takes a whole number for any real one, but not 5.0 for a count."""
    if isinstance(value, list):
        return [_as_meant(entry) for entry in value]
    return int(value) if is_whole(value) and abs(value) < 2**53 else value


def _check_names(
    call: str, args: Mapping[str, Any], parameters: Mapping[str, inspect.Parameter]
) -> None:
    for key in args:
        if key not in parameters:
            raise InputError(f"{call}: no argument {shown(key)}. {suggestion(key, [*parameters])}")
    for key, parameter in parameters.items():
        if parameter.default is parameter.empty and key not in args:
            raise InputError(f"{call}: needs a value for network.args.{key}.")
    if "seed" in args and (type(args["seed"]) is not int or args["seed"] < 0):
        raise InputError(f"{call}: seed must be a whole number, 0 or more.")


def _check_size(call: str, name: str, arguments: Mapping[str, Any]) -> None:
    estimate = SIZES[name]
    try:
        sizes = (_as_floats(arguments[key]) for key in inspect.signature(estimate).parameters)
        nodes, links = (abs(size) for size in estimate(*sizes))
    except OverflowError:
        nodes = links = float("inf")
    except (TypeError, ValueError, ZeroDivisionError):
        raise InputError(
            f"{call}: its sizes must be positive numbers, as networkx.{name} describes them."
        ) from None
    remedy = "Ask for a smaller graph in network.args."
    check_limit(f"Nodes from {call}", nodes, MAX_NODES, remedy)
    check_limit(f"Links expected from {call}", links, MAX_GENERATED_LINKS, remedy)
    if name in VISIT_EVERY_PAIR:
        remedy = "Use a smaller graph, or a sparse generator such as fast_gnp_random_graph."
        check_limit(f"Pairs of nodes visited by {call}", nodes * nodes, MAX_GENERATOR_WORK, remedy)


def _as_floats(value: Any) -> Any:
    """Floats overflow at once, where a power of whole numbers would fill the memory."""
    if isinstance(value, list):
        return [_as_floats(entry) for entry in value]
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, int | float) or value != value:
        raise TypeError(value)
    return float(value)
