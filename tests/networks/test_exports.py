"""Files in the shape of what IT tools export: read rightly, or with a question that leads there."""

import io
import re
import tomllib
import zipfile
from datetime import datetime

import networkx as nx
import pandas as pd
import pytest
from fixtures.workbooks import workbook

import abm
from abm.inputs.summary import describe_network


def pairs(text):
    """`a>b c>d` as links of weight 1."""
    return {tuple(link.split(">")): 1 for link in text.split()}


def with_stored_zeros(content):
    """As a program writes it that cannot compute."""
    source, stream = zipfile.ZipFile(io.BytesIO(content)), io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name in source.namelist():
            archive.writestr(
                name, re.sub(rb"</f><v ?(/>|></v>)", b"</f><v>0</v>", source.read(name))
            )
    return stream.getvalue()


@pytest.fixture
def bare(write, links):
    """The links and the warnings of a file, as the commands take it."""

    def bare(content, name="links.csv", **keys):
        keys = {f"network.{key}": value for key, value in {"coupling": 1, **keys}.items()}
        scenario = abm.load(write(name, content), {"horizon": 1e-9, **keys})
        return links(scenario), " ".join(scenario.warnings)

    return bare


def named(value):
    return value[:40] if isinstance(value, str) else ""


CHAIN = pairs("a>b b>c")


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (
            "srcaddr,dstaddr,start,end\na,b,1712000000,1712000300\nb,c,1712000300,1712000301\n",
            CHAIN,
        ),
        ("start,end,dst,src\n2024-03-01 10:00,2024-03-01 11:00,b,a\n9:15,9:20,c,b\n", CHAIN),
        ("From,To,Source Device,Target Device\n1/2/24,3/2/24,a,b\n1/2/24,3/2/24,b,c\n", CHAIN),
        ("start,end,srcport,dstport,srcaddr,dstaddr\n0.5,1.25,1,2,a,b\n2.5,3.5,1,2,b,c\n", CHAIN),
        ('[{"start":"2024-03-01","end":"2024-03-02","srcaddr":"a","dstaddr":"b"}]', pairs("a>b")),
        ("from,to,from_name,to_name\n1,2,a,b\n", pairs("1>2")),
        ("source,target,kind,owner\n1.1,1.2,x,y\n", pairs("1.1>1.2")),
        ("from,to\n1712000000,1712000300\n", pairs("1712000000>1712000300")),
        ("0,1\na,b\nb,c\n", CHAIN),
        (",0,1\n0,a,b\n1,b,c\n", CHAIN),
        (",0,1\n0,0,1\n1,1,2\n2,2,0\n", pairs("0>1 1>2 2>0")),
        ('"V1","V2","V3"\na,b,1\nb,c,1\n', CHAIN),
        ("Column1;Column2\n1;2\n", pairs("1>2")),
        ("v1,v2\nv2,v3\n", pairs("v1>v2 v2>v3")),
        ("0 1\n1 2\n", pairs("0>1 1>2")),
        ("4 2\n2 1\n1 4\n", pairs("4>2 2>1 1>4")),
        ("# what feeds what\na -> b\nc <- b\n", CHAIN),
        ("a->b->c\n", CHAIN),
        ("a,=>,b\nb,=>,c\n", CHAIN),
        ("web shop → b: 2\nb <-> c: 1\n", {("web shop", "b"): 2, **pairs("b>c c>b")}),
        ("host 1 --> host 2;\n", {("host 1", "host 2"): 1}),
        ("from,way,to\na,->,b\nc,<-,b\n", CHAIN),
        ("a->b,c\n", {("a->b", "c"): 1}),
        ('from,to\n"Troy, NY","Rome, GA"\n', {("Troy, NY", "Rome, GA"): 1}),
        ('[{"source":"a","target":["b","c"]}]', pairs("a>b a>c")),
        ("from,to\nNA,EU\nEU,NA\n", pairs("NA>EU EU>NA")),
        ("from,to,type\na,b,fibre\nb,c,Bidirectional\n", pairs("a>b b>c c>b")),
        ("from,to,bidirectional\na,b,no\nb,c,TRUE\n", pairs("a>b b>c c>b")),
        ("from,to,relation\na,b,used by\n", pairs("a>b")),
        ("from,to,auth_type,notes,type\na,b,mutual,--,gateway\nb,c,both,--,--\n", CHAIN),
        ("upstream,downstream,type\na,b,depends on\nb,c,depends on\n", CHAIN),
        ("# undirected: false\na b\nb c\n", CHAIN),
        ("srcaddr,dstaddr,start,end\na,b,Mon Jan 15 10:00:00 2024,soon\nb,c,7,0\n", CHAIN),
        ("- a -> b  // main\n2. b -> c\n", CHAIN),
        ('[{"from":"a","to":["b"]},{"from":"b","to":[]}]', pairs("a>b")),
        ("# Directed graph\n1 2\n2 1\n", pairs("1>2 2>1")),
        ('[{"source":"a","target":"b","directed":false}]', pairs("a>b b>a")),
        (
            "graph [ node [ id 1 ] node [ id 2 ] node [ id 3 ]\n"
            "edge [ source 1 target 2 directed 1 ] edge [ source 2 target 3 ] ]",
            pairs("1>2 2>3 3>2"),
        ),
        (
            "graph [ directed 1 node [ id 1 ] node [ id 2 ]\n"
            "edge [ source 1 target 2 directed 0 ] ]",
            pairs("1>2 2>1"),
        ),
        ("digraph { subgraph s { b } subgraph s { c } a -> subgraph s {} }", pairs("a>b a>c")),
        ("digraph { -1 -> .5 ; .5->-2.5 }", {("-1", ".5"): 1, (".5", "-2.5"): 1}),
        ("graph { a--1 }", pairs("a>1 1>a")),
        ("%MatrixMarket matrix coordinate pattern general\n2 2 1\n1 2\n", pairs("1>2")),
        ('from,to,weight\na,b,"$1,200"\nb,c,$3\n', {("a", "b"): 1200, ("b", "c"): 3}),
        ("from;to;weight\na;b;1.200 €\n", {("a", "b"): 1200}),
        ("from;to;weight\na;b;EUR 2,5\n", {("a", "b"): 2.5}),
        (
            workbook(Sheet=[], links=[["from", "to"], ["a", "b"]], sums=[["=1+1", "#N/A"]]),
            pairs("a>b"),
        ),
        (
            workbook(
                Sheet=[],
                links=[["Links"], ["from", "to", "weight"], ["a", "b", 2], [None, "c"]],
                merges=["A1:C1", "A3:A4", "C3:C4"],
            ),
            {("a", "b"): 2, ("a", "c"): 2},
        ),
    ],
    ids=named,
)
def test_these_are_read_without_a_word(bare, content, expected):
    assert bare(content, normalize="none") == (expected, "")


BACK = pairs("b>a c>b")
TERRAFORM = 'digraph G { rankdir = "RL"; "aws_instance.web" -> "aws_vpc.main" }'
CHANGING = """<gexf><graph defaultedgetype="directed" mode="dynamic">
<attributes class="edge"><attribute id="weight" title="Weight"/></attributes>
<nodes><node id="a"/><node id="b"/></nodes><edges><edge source="a" target="b" weight="1">
<attvalues><attvalue for="weight" value="2"/><attvalue for="weight" value="3"/></attvalues>
</edge></edges></graph></gexf>"""


@pytest.mark.parametrize(
    ("content", "expected", "warning"),
    [
        ("parent,type,child\na,Depends on::Used by,b\nb,Runs on::Runs,c\n", BACK, '"reverse"'),
        ("source,target,how\na,b,DEPENDS_ON\nb,c,is hosted on\n", BACK, '"reverse"'),
        ("from,to,rel\na,b,uses\nb,c,uses\nd,c,feeds\n", BACK | pairs("c>d"), "marked 'feeds'"),
        ("from,to,type\na,b,dependency\nb,c,dependency\n", CHAIN, 'direction to "reverse"'),
        ("Parent CI,Relationship Type,Child CI\na,Runs on,b\nb,Uses,c\n", BACK, '"reverse"'),
        ("app,needs\na,['b']\nb,['c']\nc,[]\n", BACK, "as lists"),
        ("0,1,2\n5,6,1\n", {("0", "1"): 2, ("5", "6"): 1}, "number the columns"),
        ("a: b\nb: c\n", pairs("a:>b b:>c"), "look alike"),
        ("5 2\n0 1\n1 2\n", pairs("5>2 0>1 1>2"), "may count the nodes"),
        ("from,to\na,b\nTotal,1\n", pairs("a>b Total>1"), "footer"),
        (",b,c\na,1,\nb,,1\n", CHAIN, "no row for 'c'"),
        ("Hostname,Requires\na,b\nb,c\n", BACK, '"reverse"'),
        ('digraph { a -> b -> c [label="uses"] }', BACK, '"reverse"'),
        ('[{"from":"a","to":"b","type":"dependsOn"}]', pairs("b>a"), '"reverse"'),
        (TERRAFORM, pairs("aws_vpc.main>aws_instance.web"), "Terraform"),
        ('digraph { "[root] a" -> "[root] b" }', {("[root] b", "[root] a"): 1}, "Terraform"),
        ("digraph dependencies { a -> b -> c }", CHAIN, 'network.direction to "reverse"'),
        ("# Undirected graph\na b\nb c\n", CHAIN, 'direction to "both"'),
        ("% sym unweighted\n1 2\n2 1\n", pairs("1>2 2>1"), '"both"'),
        ("# directed: false\na b\nb c\n", CHAIN, 'network.direction to "both"'),
        ("Source,Target,Type\na,b,Ungerichtet\n", pairs("a>b"), "Type is 'Ungerichtet'"),
        ("Source,Target,Type\na,b,Directed\nb,c,U\n", CHAIN, "Type is 'U'"),
        ('App,Depends On\na,"b, c"\n', pairs("b>a c>a"), "as lists"),
        ("from,to\na,b|c\nb,c\n", pairs("a>b a>c b>c"), "as lists"),
        ("from,to\na,\"['b', 'c']\"\nb,c\n", pairs("a>b a>c b>c"), "as lists"),
        ('from,to\na,"b\nc"\nb,c\n', pairs("a>b a>c b>c"), "as lists"),
        ("3 2\n0 1\n1 2\n", pairs("0>1 1>2"), "numbers of nodes and links"),
        ("3 2\n1 2\n2 3\n", pairs("1>2 2>3"), "numbers of nodes and links"),
        ("5 2\na b 1\nb c 1\n", CHAIN, "numbers of nodes and links"),
        ("3 3 2\n1 2 1\n2 3 1\n", pairs("1>2 2>3"), "numbers of nodes and links"),
        ("from,to\na,01-Sep\n", pairs("a>01-Sep"), "look like dates"),
        (
            workbook(Sheet=[], links=[["from", "to"], ["a", datetime(2024, 1, 2)]]),
            {("a", "2024-01-02 00:00:00"): 1},
            "look like dates",
        ),
        ("from,to,weight\na,b,1\nb,c,0\n", pairs("a>b"), "1 link of weight 0"),
        ("from,to,Weight (%)\na,b,1\n", pairs("a>b"), "unit in 'Weight (%)'"),
        (",b,c\na,1,\nb,,1\nc,,\n", CHAIN, "no column for 'a'"),
        (",a,b,c\na,0,1,0\nb,0,0,1\n", CHAIN, "no row for 'c'"),
        (CHANGING, {("a", "b"): 3}, "last listed weight"),
    ],
    ids=named,
)
def test_these_are_read_by_a_rule_that_is_stated(bare, content, expected, warning):
    found, warnings = bare(content)
    assert found == expected and warning in warnings


def test_a_scenario_is_warned_of_a_direction_until_it_states_one(read):
    for content in ("# undirected\na b\nb c\n", "from,to,relation\na,b,calls\n"):
        assert "network.direction" in read(content).warnings[0]
        assert read(content, direction="forward").warnings == ()


def test_columns_that_already_turn_a_relation_round_are_not_turned_again(bare):
    content = "parent,type,child\na,Depends on::Used by,b\n"
    assert bare(content, columns=["child", "parent"]) == (pairs("b>a"), "")
    assert bare(content, columns=["parent", "child"])[0] == pairs("b>a")


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("from,to\na,b\nb,N/A\nc,-\n", pairs("a>b")),
        ("from,to\na,b\nb,none\n", pairs("a>b")),
        ("from,to\na,b\nb,\n", pairs("a>b")),
        ('from,to\na,"b; c"\n', pairs("a>b a>c")),
        ("from,to\na,b and c\nb,c\n", pairs("a>b a>c b>c")),
        ("a,b,ssh\nb,c,http\n", CHAIN),
        ("a b 3 1712000000\nb c 4 1712000000\n", CHAIN),
    ],
    ids=named,
)
def test_following_a_hint_word_for_word_gives_the_right_network(bare, content, expected):
    try:
        said = bare(content)[1]
    except abm.InputError as error:
        said = str(error)
    (hint,) = re.findall(r'set network\.(\w+ = (?:\[.*?\]|".*?"|false))', said)
    assert bare(content, **tomllib.loads(hint)) == (expected, "")


def test_a_node_beside_a_placeholder_is_kept(read):
    assert read("from,to\na,b\nc,n/a\n", placeholders=["N/A"]).names == ("a", "b", "c")
    assert read("from,to\na,N/A\n", placeholders=[]).warnings == ()


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        ("a_device,a_port,b_device,b_port\na,e0,b,e1\nb,e2,c,e0\n", ["a_device", "b_device"]),
        ("local,peer,from,to\na,b,2024-01-01,2025-01-01\nb,c,2024-01-01,\n", ["local", "peer"]),
        ("me,you,start,end\na,b,1712000000,1712000009\nb,c,1712000000,1712000001\n", ["me", "you"]),
        ("client,server,source,target\na,b,CMDB,99%\nb,c,CMDB,95%\n", ["client", "server"]),
        ("src_team,dst_team,start,end\na,b,0,60\nb,c,60,120\n", ["src_team", "dst_team"]),
        ("Src Zone,Dst Zone,Src Addr,Dst Addr\nx,y,a,b\nx,x,b,c\n", ["Src Addr", "Dst Addr"]),
        ("when,me,you\n2024-01-01,a,b\n2024-01-02,b,c\n", ["me", "you"]),
        ('[{"me":"a","you":"b"},{"me":"b","you":"c"}]', ["me", "you"]),
    ],
    ids=named,
)
def test_doubtful_columns_are_listed_with_the_key_that_settles_them(
    bare, refusal, content, columns
):
    message = refusal(bare, content)
    assert "network.columns" in message and "weight" not in message
    assert all(repr(heading) in message for heading in columns)
    assert bare(content, columns=columns) == (CHAIN, "")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('<mxfile><diagram name="a"/></mxfile>', "draw.io diagram, a format that is not read"),
        ("graph TD\n  a --> b\n", "Mermaid diagram, a format that is not read"),
        ("```mermaid\nflowchart LR\n a[A] --> b\n```", "Mermaid diagram"),
        ("#separator \\x09\n#fields\tts\tuid\n1.5\tC1\n", "Zeek log, a format that is not read"),
        ("a b c\nb c d e\n", "which of"),
        ("1 2 3 4\n2 3\n", "which of"),
        ("0,1,0,0,1\n1,0,1,1,0\n", "which of"),
        ("#ops\tNA\ty z\n", "which of"),
        ("ALLOW,a,b\nDENY,b,c\n", "which of"),
        ("a -> b 2\n", "a -> b: 0.5"),
        ("a -> b (tcp/5432)\n", "a -> b: 0.5"),
        ("a,->,b,tcp\n", "a -> b: 0.5"),
        ("a,b,depends on\nb,c,runs on\n", "which of"),
        ("src=a dst=b\n", "such logs are not read"),
        ('{"a": 1}\n{"a": 2}\n', "a record on each line"),
        (",a,b,All\na,0,1,1\nb,0,0,0\nAll,0,1,1\n", "looks like sums"),
        ("from;to;weight\na;b;1,250 €\n", "network.decimal"),
        ("a -> b\nb -> c\nc\n", "line 3"),
        (",a,b,Total\na,0,1,1\nb,0,0,0\n", "different labels"),
        ("from,to,weight\na,b,$1\nb,c,€2\n", "one currency"),
        ("from,to,weight\na,b,$1.200\n", "network.decimal"),
        (
            with_stored_zeros(
                workbook(Sheet=[], links=[["from", "to", "weight"], ["a", "b", "=1+1"]])
            ),
            "cell C2",
        ),
    ],
    ids=named,
)
def test_these_are_refused_without_a_hint_that_would_misread_them(bare, refusal, content, message):
    said = refusal(bare, content)
    assert message in said and "network.weight" not in said


def test_the_decimal_mark_applies_wherever_it_is_offered(bare, refusal, links):
    for content in (
        'digraph { a -> b [weight="1,250"] }',
        '[{"from":"a","to":"b","weight":"1,250"}]',
    ):
        assert "network.decimal" in refusal(bare, content)
        assert bare(content, decimal=",")[0] == {("a", "b"): 1.25}
    frame = pd.DataFrame({"from": ["a"], "to": ["b"], "weight": ["1,250"]})
    for network in (frame, nx.DiGraph([("a", "b", {"weight": "1,250"})])):
        scenario = abm.Scenario(network, {"network.decimal": ",", "network.coupling": 1})
        assert links(scenario) == {("a", "b"): 1.25}


def test_an_undirected_networkx_graph_has_no_ends_for_a_flag_to_order(links):
    scenario = abm.Scenario(nx.Graph([("a", "b", {"directed": True})]), {"network.coupling": 1})
    assert links(scenario) == pairs("a>b b>a")


def test_a_crosstab_is_a_matrix(links):
    table = pd.crosstab(pd.Series(["a", "b"]), pd.Series(["b", "c"]))
    assert links(abm.Scenario(table, {"network.coupling": 1})) == CHAIN


def test_the_summary_shows_the_columns_and_some_links(write):
    content = "n,Application,Depends On,weight\n1,shop,db,2\n2,db,disk,1\n3,disk,db,1\n"
    summary = describe_network(abm.load(write("links.csv", content)))
    assert summary.columns == {"source": "Application", "target": "Depends On", "weight": "weight"}
    assert summary.examples == ("risk runs from db to shop", "risk runs from db to disk, and back")
