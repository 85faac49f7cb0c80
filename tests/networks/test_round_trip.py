"""Any graph, written by other libraries in any format and spelling, reads back the same."""

import csv
import gzip
import io
import json
import re
from contextlib import suppress

import networkx as nx
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.io import mmwrite

import abm
from abm.errors import InputError

seeded = settings(
    derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
AWKWARD = [
    "NA",
    "None",
    "007",
    "7",
    "1.50",
    "web shop",
    "a#b",
    "#ops",
    "Zürich",
    "x,y",
    "p;q",
    "it's",
]
NAMES = st.sampled_from(AWKWARD) | st.from_regex(r"[a-zé]{2}[0-9] [A-Z&<]", fullmatch=True)


@st.composite
def graphs(draw):
    names = draw(st.lists(NAMES, min_size=2, max_size=6, unique=True))
    pairs = [(a, b) for a in names for b in names if a != b]
    graph = nx.DiGraph()
    for pair in draw(st.lists(st.sampled_from(pairs), min_size=1, max_size=8, unique=True)):
        graph.add_edge(*pair, weight=draw(st.sampled_from([1.0, 0.25, 2.5, 1e-05, 1234.5])))
    return graph


def expected(graph):
    return {(u, v): weight for u, v, weight in graph.to_directed().edges(data="weight")}


def saved_by(writer):
    def save(graph):
        writer(graph, stream := io.BytesIO())
        return stream.getvalue()

    return save


def dot(graph):
    kind, arrow = ("digraph", "->") if graph.is_directed() else ("graph", "--")
    lines = [f'"{u}" {arrow} "{v}" [weight="{w}"]' for u, v, w in graph.edges(data="weight")]
    return "\n".join([f"{kind} {{", *lines, "}"]).encode()


def link_list(graph):
    return nx.to_pandas_edgelist(graph.to_directed())


WRITERS = {
    "g.graphml": saved_by(nx.write_graphml),
    "g.gexf": saved_by(nx.write_gexf),
    "g.gml": saved_by(nx.write_gml),
    "g.net": saved_by(nx.write_pajek),
    "g.dot": dot,
    "edges.json": lambda g: json.dumps(nx.node_link_data(g, edges="edges")).encode(),
    "links.json": lambda g: json.dumps(nx.node_link_data(g, edges="links")).encode(),
    "matrix.csv": lambda g: nx.to_pandas_adjacency(g).to_csv().encode(),
    "matrix.xlsx": saved_by(lambda g, stream: nx.to_pandas_adjacency(g).to_excel(stream)),
    "links.xlsx": saved_by(lambda g, stream: link_list(g).to_excel(stream)),
}


@pytest.mark.parametrize("name", WRITERS)
@settings(seeded, max_examples=20)
@given(graph=graphs(), directed=st.booleans(), zipped=st.booleans())
def test_formats(read, links, name, graph, directed, zipped):
    graph = graph if directed else graph.to_undirected()
    content = WRITERS[name](graph)
    scenario = read(gzip.compress(content), f"{name}.gz") if zipped else read(content, name)
    assert links(scenario) == expected(graph)


@settings(seeded, max_examples=20)
@given(graph=graphs(), directed=st.booleans())
def test_matrix_market(read, links, graph, directed):
    graph = nx.relabel_nodes(graph, {name: str(at) for at, name in enumerate(graph, 1)})
    graph = graph if directed else graph.to_undirected()
    mmwrite(stream := io.BytesIO(), nx.to_scipy_sparse_array(graph))
    assert links(read(stream.getvalue(), "g.mtx")) == expected(graph)


@settings(seeded, max_examples=300)
@given(
    graph=graphs(),
    delimiter=st.sampled_from(",;\t| "),
    header=st.sampled_from([None, ("source", "target", "weight"), ("FROM", "To", "Strength")]),
    opening=st.sampled_from(["", "\n\n", "# exported today\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n"]),
    quote_all=st.booleans(),
    order=st.randoms(use_true_random=False),
)
def test_link_lists_in_any_spelling_and_order(
    read, links, graph, delimiter, header, opening, encoding, ending, quote_all, order
):
    mark = "," if delimiter == ";" else "."
    rows = [(u, v, str(w).replace(".", mark)) for u, v, w in graph.edges(data="weight")]
    order.shuffle(rows)
    # Between spaces, a bare #ops opens a comment and a bare x,y is two cells.
    quoting = csv.QUOTE_ALL if quote_all or delimiter == " " else csv.QUOTE_MINIMAL
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator=ending, quoting=quoting)
    writer.writerows([header, *rows] if header else rows)
    try:
        scenario = read((opening + text.getvalue()).encode(encoding))
    except InputError as fault:
        assert header is None and re.search("network.(header|delimiter)", str(fault))
        scenario = read(
            (opening + text.getvalue()).encode(encoding), header=False, delimiter=delimiter
        )
    assert links(scenario) == expected(graph)


def test_a_comma_inside_quotes_does_not_split_a_spaced_list(read, links):
    assert links(read('"NA" "x,y" "2.5"')) == {("NA", "x,y"): 2.5}


@pytest.mark.parametrize("name", [name for name in WRITERS if "xlsx" not in name])
@settings(seeded, max_examples=40)
@given(at=st.floats(0, 1), cut=st.integers(0, 12), patch=st.text('"[]{},\n -1a#*<', max_size=3))
def test_a_damaged_file_is_read_or_refused(read, name, at, cut, patch):
    content = WRITERS[name](nx.DiGraph([("a", "b", {"weight": 2.5}), ("b", "c", {"weight": 1.0})]))
    place = int(at * len(content))
    with suppress(InputError):
        read(content[:place] + patch.encode() + content[place + cut :], name)


ONE_LINK = {
    **{name: writer(nx.DiGraph([("a", "b", {"weight": 1.0})])) for name, writer in WRITERS.items()},
    "links.csv": b"a,b",
    "links.tsv": b"source\ttarget\na\tb",
    "links.txt": b"a b",
    "links.csv.gz": gzip.compress(b"a,b"),
    "g.mtx": b"%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 1\n",
    # Risk runs from the service that is called to its caller.
    "jaeger.json": b'[{"parent": "b", "child": "a", "callCount": 1}]',
}


@pytest.mark.parametrize("name", ONE_LINK)
def test_the_source_of_a_link_gets_more_effort(write, name):
    effort = abm.design(abm.load(write(name, ONE_LINK[name]))).initial_effort
    source, target = "12" if name == "g.mtx" else "ab"
    assert effort[source] > effort[target]


@settings(seeded, max_examples=15)
@given(graph=graphs(), order=st.randoms(use_true_random=False))
def test_shuffled_rows_give_each_name_the_same_design(write, graph, order):
    designs = []
    rows = link_list(graph)
    for listed in (rows, rows.iloc[order.sample(range(len(rows)), len(rows))]):
        file = write("links.csv", listed.to_csv(index=False))
        designs.append(abm.design(abm.load(file, {"network.normalize": "max"})))
    for figure in ("initial_effort", "initial_sensitivity", "final_risk", "owner_cost"):
        first, second = (getattr(design, figure) for design in designs)
        assert first == pytest.approx(second, rel=1e-9)
