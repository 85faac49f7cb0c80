import json

import pytest

BOTH = {("a", "b"): 1, ("b", "a"): 1}
CASES = {
    "nested.graphml": (
        """<graphml><key id="w" for="edge" attr.name="weight"><default>3</default></key>
        <graph edgedefault="directed"><node id="a"/><node id="g"><graph><node id="b"/>
        <edge source="b" target="g" directed="false"><data key="w">2</data></edge></graph></node>
        <edge id="e" source="a" target="b"/><edge id="e" source="a" target="b"/>
        </graph></graphml>""",
        {("a", "b"): 6, ("b", "g"): 2, ("g", "b"): 2},
    ),
    "mixed.gexf": (
        """<gexf xmlns="http://gexf.net/1.3"><graph defaultedgetype="directed"><nodes>
        <node id="0" label="a"/><node id="1" label="b"/><node id="2" label="c"/></nodes><edges>
        <edge source="0" target="1" type="mutual"/><edge source="1" target="2" weight="2"/>
        </edges></graph></gexf>""",
        {**BOTH, ("b", "c"): 2},
    ),
    "repeats.gml": (
        """graph [ directed 1 node [ id 0 label "x" ] node [ id 1 label "x" ] # remark
        edge [ source 0 target 1 weight 1e-3 ] edge [ source 0 target 1 weight 1e-3 ] ]""",
        {("x (0)", "x (1)"): 0.002},
    ),
    "sections.net": (
        '*Vertices 3\n1 "a"\n2 "b"\n*Arcs\n*Edges\n1 2\n*Arcslist\n3 1 2\n',
        {**BOTH, ("3", "a"): 1, ("3", "b"): 1},
    ),
    "matrix.net": ("*Vertices 2\n*Matrix\n0 0.5\n0 0\n", {("1", "2"): 0.5}),
    "scopes.dot": (
        """digraph { node [shape=box]; a:n -> b -> "c:d" [weight=2];
        subgraph s { edge [weight=3]; e -> {a b} } f -> a [dir=back]; f [label="F"] }""",
        {("a", "b"): 2, ("b", "c:d"): 2, ("e", "a"): 3, ("e", "b"): 3, ("a", "F"): 1},
    ),
    "strict.dot": ("strict graph { a -- b; b -- a }", BOTH),
    "dense.mtx": (
        "%%MatrixMarket matrix array real general\n2 2\n0\n0\n0.5\n0\n",
        {("1", "2"): 0.5},
    ),
    "pattern.mtx": (
        "%%MatrixMarket matrix coordinate pattern symmetric\n% c\n2 2 1\n2 1\n",
        {("1", "2"): 1, ("2", "1"): 1},
    ),
    "d3.json": (
        '{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 1, "target": 0}]}',
        {("b", "a"): 1},
    ),
    "jaeger.json": ('{"data": [{"parent": "a", "child": "b", "callCount": 7}]}', {("a", "b"): 7}),
    "wrong-ending.txt": ("// remark\ngraph { a -- b }", BOTH),
}


@pytest.mark.parametrize("name", CASES)
def test_quirks_of_each_format(read, links, name):
    content, expected = CASES[name]
    assert links(read(content, name)) == expected


def test_shared_labels_stay_distinct_with_a_warning(read):
    nodes = [{"id": 0, "name": "x"}, {"id": 1, "name": "x"}, {"id": 2, "name": "x (0)"}]
    scenario = read(json.dumps({"nodes": nodes, "edges": [], "directed": True}), "g.json")
    assert scenario.names == ("x (0)'", "x (1)", "x (0)")
    assert "share a label" in scenario.warnings[0]


def test_undirected_links_are_not_doubled_by_both(read, links):
    scenario = read("graph { a -- b }", "g.dot", direction="both")
    assert (links(scenario), scenario.warnings) == (BOTH, ())


def test_xml_declares_its_own_encoding(read):
    text = (
        '<?xml version="1.0" encoding="koi8-r"?><graphml><graph><node id="узел"/></graph></graphml>'
    )
    assert read(text.encode("koi8-r"), "g.graphml").names == ("узел",)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("g.graphml", '<!DOCTYPE g [<!ENTITY x "a">]><graphml>&x;</graphml>', "never expanded"),
        ("g.graphml", "<graphml><graph/><graph/></graphml>", "2 graphs"),
        ("g.graphml", "<graphml><graph>", "not valid XML"),
        ("g.gml", "graph [ node [ id 0 ] edge [ source 0 target 9 ] ]", "refer to '9'"),
        ("g.gml", "graph [ node [ id 0 ]\nedge [ source 0 target 0 weight -1 ] ]", "line 2"),
        ("g.gml", "graph [ node [ id 0 ]", "never closes"),
        ("g.net", "*Vertices 2\n*Arcs\n1 2 heavy\n", "line 3"),
        ("g.net", "*Vertices 99999999999\n", "above the limit"),
        ("g.dot", "digraph { a -> b } c -> d }", "not valid DOT"),
        ("g.dot", "digraph { a -> b [weight=1e5] }", "needs quotes"),
        ("g.dot", "graph { a -> b }", "digraph"),
        ("g.dot", "graph {" + " {" * 30 + " }" * 31, "Levels of braces"),
        ("g.mtx", "%%MatrixMarket matrix coordinate real general\n2 2 2\n1 2 1\n", "cut short"),
        ("g.mtx", "%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 2x\n", "line 3"),
        ("g.json", '{"nodes": [1]}', '"links" or "edges"'),
        ("g.json", "[" * 100_000, "nested too deeply"),
        ("g.yaml", "a: b\n", "not read from this format"),
    ],
    ids=lambda value: value[:20],
)
def test_faults_are_refused(read, refusal, name, content, message):
    assert message in refusal(read, content, name)
