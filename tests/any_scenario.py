"""Hypothesis strategies for the tables of a scenario."""

from hypothesis import strategies as st

MATRICES = [[[0.0]], [[1.0]], [[-1.0]], [[0.3, 0.5], [0.0, 0.3]], [[0.0, 0.0], [0.0, 1.0]]]


def table(**choices):
    return st.fixed_dictionaries(
        {}, optional={key: st.sampled_from(values) for key, values in choices.items()}
    )


def merged(*tables):
    return st.tuples(*tables).map(lambda parts: {k: v for part in parts for k, v in part.items()})


def in_money(tables, unit):
    """The same scenario with every amount of money multiplied by `unit`."""
    defaults = {"owner": {"loss": 5.0}, "manager": {"effort_cost": 1.5, "reservation": 10.0}}
    money = {
        *("loss", "terminal_loss", "quadratic_loss", "pay_cap", "effort_cost", "reservation"),
        *("linear_effort_cost", "pay_floor", "max_flow", "bonus", "threshold", "fee"),
        *("hiding_cost", "hiding_penalty", "credit", "per_unit", "cap", "credit_cap", "review_cap"),
    }

    def scaled(key, value):
        if isinstance(value, dict):
            return {inner: scaled(inner, part) for inner, part in value.items()}
        if isinstance(value, list) and key in money:
            return [scaled(key, part) for part in value]
        if key == "tiers":
            return [[limit, scaled("credit", credit)] for limit, credit in value]
        return value * unit if key in money and not isinstance(value, str) else value

    filled = {
        **tables,
        **{name: {**keys, **tables.get(name, {})} for name, keys in defaults.items()},
    }
    result = scaled("", filled)
    for manager in (result["manager"], result.get("reality", {}).get("manager", {})):
        if manager.get("utility") in ("cara", "holmstrom-milgrom"):
            manager["risk_aversion"] /= unit
    return result


def scenarios(linear, *additions):
    """Each addition takes the tables drawn so far, and is a strategy for them with more keys."""
    tables = _base_game(linear)
    for addition in additions:
        tables = tables.flatmap(addition)
    return st.builds(in_money, tables, st.sampled_from([1.0, 1e-3, 1e9]))


@st.composite
def _base_game(draw, linear):
    matrix = draw(st.sampled_from(MATRICES))
    full = len(matrix) == 2
    noise = table(
        kind=["additive", "proportional"],
        volatility=[0.0, 0.5, 3.0, *([[[1.0, 1.0], [1.0, 1.0]]] * full)],
        incident_rate=[0.0, 2.0],
        incident_size=[0.5],
    )
    owner = table(
        loss=[0.0, 5.0, *([[0.0, 3.0]] * full)], terminal_loss=[0.0, 9.0], flow_cost=[0.0, 0.9]
    )
    manager = table(
        effort_cost=[0.1, 40.0, *([[[2.0, 1.5], [1.5, 2.0]]] * full)],
        max_effort=[0.0, 2.0],
        reservation=[0.0, 100.0],
        linear_effort_cost=[2.0],
        flow_value=[0.5],
        flow_exponent=[0.5],
    )
    contract = table(incentive_scale=[0.0, 1.3], target_effort=[0.0, 1.0], max_flow=[3.0])
    curved_owner = merged(
        owner, table(quadratic_loss=[1.0], negative_risk=["ignore"], pay_cap=[0.0, 70.0])
    )
    aversions = [
        ("linear", 0.0),
        ("cara", 0.01),
        ("cara", 1.0),
        ("crra", 0.5),
        ("holmstrom-milgrom", 0.02),
    ]
    utility = st.sampled_from(
        [{"utility": name, "risk_aversion": value} for name, value in aversions]
    )
    averse_manager = merged(manager, utility, table(pay_floor=[0.0, 40.0]))
    tables = {
        "network": {
            "matrix": matrix,
            **draw(table(initial_risk=[0.0, 1000.0], inflow=[-2.0, 30.0])),
        },
        "steps": draw(st.sampled_from([1, 5])),
        **draw(table(horizon=[0.001, 30.0], discount=[0.0, 2.0])),
        "noise": draw(noise),
        "owner": draw(owner if linear else curved_owner),
        "manager": draw(manager if linear else averse_manager),
        "contract": draw(contract),
    }
    if not linear:
        kinds = ["optimal", "full-information", "fixed-fee", "loss-share", "bonus"]
        terms = table(share=[0.0, 1.5], bonus=[0.0, 30.0], threshold=[-5.0, 6.0], fee=[0.0, 90.0])
        tables["contract"].update(draw(merged(table(kind=kinds), terms)))
        true_network = table(initial_risk=[2.0], inflow=[-1.0, 4.0])
        true_manager = merged(averse_manager, table(discount=[0.0, 0.8]))
        tables["reality"] = draw(
            st.fixed_dictionaries(
                {},
                optional={
                    "network": true_network,
                    "noise": noise,
                    "owner": curved_owner,
                    "manager": true_manager,
                },
            )
        )
    return tables


def _amended(tables, **more):
    return {**tables, **{name: {**tables.get(name, {}), **keys} for name, keys in more.items()}}


@st.composite
def with_hiding(draw, tables):
    """Foreseen, or overlooked by the designer."""
    costs = [0.05, 3.0, *[[float("inf"), 1.0]] * (len(tables["network"]["matrix"]) == 2)]
    keys = {
        "manager": {"hiding_cost": draw(st.sampled_from(costs))},
        "owner": draw(table(inspection=[0.3, 1.0], hiding_penalty=[0.5, 20.0])),
    }
    if draw(st.integers(0, 2)) == 2:
        return _amended(tables, **keys)
    return {**tables, "reality": _amended(tables.get("reality", {}), **keys)}


@st.composite
def with_an_epidemic(draw, tables):
    """What only linear risk can have is mostly taken out, since it is only refused."""
    full = len(tables["network"]["matrix"]) == 2
    law = table(
        capacity=[1.0, 100.0, *[[float("inf"), 8.0]] * full],
        recovery=[0.5, 4.0],
        initial_risk=[0.0, 1e-9, 20.0, *[[0.0, 5.0]] * full],
    )

    def suited(part):
        network, noise = dict(part.get("network", {})), dict(part.get("noise", {}))
        if "inflow" in network:
            network["inflow"] = abs(network["inflow"])
        noise.pop("kind", None)
        return {**part, "network": {**network, **draw(law)}, "noise": noise}

    tables = suited(tables)
    scale = draw(st.sampled_from([1.0, 3.0]))
    matrix = [[scale * abs(entry) for entry in row] for row in tables["network"]["matrix"]]
    tables["network"] |= {"dynamics": "epidemic", "matrix": matrix}
    if tables.get("horizon", 1) > 1:
        tables["horizon"] = 3.0
    if tables.get("reality"):
        tables["reality"] = suited(tables["reality"])
    return tables


@st.composite
def with_clauses(draw, tables):
    reviews, fee = draw(st.sampled_from([1, 2, 4])), draw(st.sampled_from([90.0, 10.0, None]))
    amounts, counts = [3.0, 40.0, *["20%"] * bool(fee)], range(1, reviews + 1)
    clause = merged(
        st.fixed_dictionaries(
            {"limit": st.sampled_from([5.0, 0.0, 8.0]), "credit": st.sampled_from([*amounts, 0.0])}
        ),
        table(
            nodes=[["1"]],
            measure=["each", "total", "worst", "loss"],
            reading=["end", "mean"],
            final_limit=[2.0],
            tiers=[[[9.0, amounts[-1]]], [[8.5, 1.0], [12.0, 50.0]]],
            per_unit=[0.7],
            repeat=[0.0, 2.0],
            cap=amounts,
            bonus=amounts,
            strikes=counts,
            in_a_row=[True],
            **({"earn_back": counts[:-1]} if reviews > 1 else {}),
        ),
    )
    contract = {
        "kind": "service-level",
        "reviews": reviews,
        "fee": fee,
        "clauses": draw(st.dictionaries(st.sampled_from("ab"), clause, min_size=1)),
        **draw(table(credit_cap=amounts, review_cap=amounts, dismiss_after=counts)),
    }
    tables = _amended({**tables, "steps": 4}, contract=contract)
    if fee is None:
        del tables["contract"]["fee"]
    return tables


@st.composite
def with_uncertainty(draw, tables):
    ranges = {
        "network.inflow": [-1.0, 3.0],
        "noise.volatility": [0.0, 2.0],
        "network.initial_risk": {"low": 0.0, "likely": 5.0, "high": 30.0},
        "manager.max_effort": [0.5, 9.0],
    }
    chosen = draw(st.sets(st.sampled_from(sorted(ranges)), min_size=1))
    return {**tables, "uncertainty": {key: ranges[key] for key in sorted(chosen)}}


@st.composite
def histories(draw, times):
    """Two nodes' readings at these times, some of them missing, and keys that say how to read."""
    levels = draw(st.sampled_from([[0.0], [0.0, 4.0, 5.0, 9.0, 13.0, None], [1e-6, 1e9, 3.0]]))
    column = st.lists(st.sampled_from(levels), min_size=len(times), max_size=len(times))
    keys = table(
        time_unit=["year", "week"],
        best_score=[100.0],
        every=["month", 0.1],
        since=["2025-02-01"],
        until=["2025-11", "2025-Q3"],
    )
    return {"date": times, "1": draw(column), "2": draw(column)}, draw(keys)
