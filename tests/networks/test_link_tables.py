import gzip
import unicodedata

import pytest
from fixtures.workbooks import workbook

CLEAN = "source,target,weight\nweb shop,Zürich,1.5\nZürich,007,2\n"
EXPECTED = {("web shop", "Zürich"): 1.5, ("Zürich", "007"): 2.0}
BODY = CLEAN.partition("\n")[2]


ROWS = [["From", "To", "Weight"], ["web shop", "Zürich", 1.5], ["Zürich", "007", 2]]
SAME = {
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "gzip": gzip.compress(CLEAN.encode()),
    "old mac": CLEAN.replace("\n", "\r"),
    "decomposed": CLEAN.replace("ü", unicodedata.normalize("NFD", "ü"), 1),
    "decimal comma": CLEAN.replace(",", ";").replace(".", ","),
    "excel hint": "sep=|\n" + CLEAN.replace(",", "|"),
    "padding": CLEAN.replace(",", " ,\xa0").replace("\n", ",,\n,,\n"),
    "synonyms": " Src Node ,DST_node,Weight (0-5)\n" + BODY,
    "title": "Links from web to db\n\n" + CLEAN,
    "comments": '# by "us, today\n' + CLEAN + "# the end, really, truly\n",
    "ruled": "| from | to | weight |\n|---|---|---|\n|web shop|Zürich|1.5|\n|Zürich|007|2|\n",
    "no header": BODY,
    "commented header": "# target,source,weight\nZürich,web shop,1.5\n007,Zürich,2\n",
    "more columns": ',weight,note,to,from\n0,1.5,"a,\n# b",Zürich,web shop\n1,2,,007,Zürich\n',
    "spaces": '"web shop"  Zürich 1.5 # note\n  Zürich 007 2\n',
    "networkx": "\"web shop\" Zürich {'weight': 1.5}\nZürich 007 {'weight': 2}\n",
    "xlsx": workbook(a=[["Title"], [], *([None, *row] for row in ROWS)]),
    "named sheet": workbook(notes=[["a", "b"]], Links=ROWS),
    "csv in one column": workbook(a=[[line] for line in CLEAN.splitlines()]),
}


@pytest.mark.parametrize("spelling", SAME)
def test_spellings_give_the_same_links_without_a_warning(read, links, spelling):
    scenario = read(SAME[spelling])
    assert (links(scenario), scenario.warnings) == (EXPECTED, ())


AB = {("a", "b"): 1}


@pytest.mark.parametrize(
    ("content", "keys", "expected", "warning"),
    [
        (CLEAN.encode("cp1252"), {}, EXPECTED, "Windows-1252, which gives 'Zürich'"),
        ("from,to\na,b\na,b\n", {}, {("a", "b"): 2}, "parallel links add up"),
        ("from,to\na,b\na,a\n", {}, AB, "1 self-loop"),
        ("a,b,2\nb,a,3\n", {"direction": "both"}, {("a", "b"): 2, ("b", "a"): 3}, "not double"),
        ("from,to,km\na,b,7\n", {}, AB, "If 'km' holds weights"),
        ("from,to,count\na,b,7\n", {}, {("a", "b"): 7}, "took 'count' as the weight"),
        ("from,to\na,b\nfrom,to\n", {}, AB, "repeats of the header"),
        ("from,to\na,b\n#a,c\n", {}, AB, "as a comment"),
        ("from,to\na,b\n#ops,b\n", {}, {**AB, ("#ops", "b"): 1}, "as a link"),
        ("from,to\na,b\nA,b\n", {}, {**AB, ("A", "b"): 1}, "look alike"),
        ("asset,feeds\n1,2\n", {}, {("1", "2"): 1}, "from 'asset' to 'feeds'"),
        ("x,y\na,b\n", {}, {**AB, ("x", "y"): 1}, "may be a header"),
        ("a b\nb c 2\n", {}, {**AB, ("b", "c"): 2}, "gave weight 1 to 1 link"),
        ("caller,callee\na,b\n", {}, AB, '"reverse"'),
        (",B,A\na,1,\nb,0,0\n", {}, AB, "a row for each source"),
        (",a,b,Remarks\na,0,1,new\nb,0,0,\n", {}, AB, "a row for each source"),
        ("Export, 2024\na;b;0,5\n", {}, {("a", "b"): 0.5}, "as a title"),
        ("from,to,direction\na,b,inbound\n", {}, AB, "direction is 'inbound'"),
        ("a b\na 0 1\nb 0 0\n", {}, AB, "a row for each source"),
        (workbook(notes=[["x", "y"]], data=ROWS), {}, EXPECTED, "only the sheet 'data'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_rules_that_apply_are_stated(read, links, content, keys, expected, warning):
    scenario = read(content, **keys)
    assert links(scenario) == expected
    assert warning in " ".join(scenario.warnings)


@pytest.mark.parametrize(
    ("content", "key", "value", "expected"),
    [
        ('from,to,weight\na,b,"1,250"\n', "decimal", ",", {("a", "b"): 1.25}),
        ("from;to;weight\na;b;1.250\n", "decimal", ",", {("a", "b"): 1250}),
        ("a;x,b\n", "delimiter", ",", {("a;x", "b"): 1}),
        ("a b 0,5\n", "delimiter", " ", {("a", "b"): 0.5}),
        ("u,v\nv,w\n", "header", False, {("u", "v"): 1, ("v", "w"): 1}),
        ("a,b\nstart,end\n", "header", False, {**AB, ("start", "end"): 1}),
        ("target,weight\na,b\n", "header", True, AB),
        ("0,1\n2,0\n", "header", False, {("0", "1"): 1, ("2", "0"): 1}),
        ("n,asset,feeds,x\n1,a,b,2\n", "columns", ["asset", "feeds"], AB),
        ("src,src name,dst\n1,a,b\n", "columns", ["src name", "dst"], AB),
        ("from,to,count,value\na,b,1,2\n", "weight", "count", AB),
        ("a,b,0,5\n", "weight", False, AB),
        ("from,to\nсервер,b\n".encode("cp1251"), "encoding", "cp1251", {("сервер", "b"): 1}),
        (workbook(x=ROWS, y=[["from", "to"], ["a", "b"]]), "sheet", "y", AB),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_ambiguity_names_the_key_that_settles_it(
    read, links, refusal, content, key, value, expected
):
    assert f"network.{key}" in refusal(read, content)
    assert links(read(content, **{key: value})) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("from,to,weight\n\na,b,-1\n", "line 3: the weight is '-1'"),
        ("from,to,weight\na,b,high\n", "line 2: the weight is 'high'"),
        ("from,to,weight\na,b,nan\n", "line 2: the weight is 'nan'"),
        ("from,to,weight\na,b,\n", "line 2: the weight is ''"),
        ("a,b,x\nb,c,1\n", "line 1: the weight is 'x'"),
        ("from;to;weight\na;b;0,5\nb;c;0.5\n", "line 3: the weight is '0.5'"),
        ("from,to,weight\na,b,0,5\n", "more cells than the header"),
        ('from,to,note\na,b,"oops\nb,c,\n', "line 2"),
        ("from,to\na,b\nTotal\n", "line 3: ['Total'] has no target"),
        (",a,b\na,0,1\nc,0,0\n", "different labels ('b', 'c')"),
        ("name,loss\na,1\nb,2\n", "like a node table"),
        ("0,1,0,0\n0,0,1,0\n0,0,0,1\n1,0,0,0\n", "Label the rows and columns"),
        ("from,to\né,è\n".encode() + b"\xe9,b\n", "line 3: not UTF-8"),
        ("from,to\n", "holds no links"),
        ("", "is empty"),
        ('[network]\nfile = "a"\n', "must end in .toml"),
        (gzip.compress(CLEAN.encode())[:-9], "cannot be read"),
        (workbook(a=[[None, "a", "b"], ["a", 0, "=1+1"], ["b", 0, 0]]), "formula in cell C2"),
        (workbook(a=ROWS)[:200], "not a readable .xlsx"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_faults_are_refused_with_their_place(read, refusal, content, message):
    assert message in refusal(read, content)


def test_names_are_never_taken_for_numbers_or_missing_values(read):
    assert read("NA,None\nNone,01\n01,1\n1,a#b\n").names == ("NA", "None", "01", "1", "a#b")


def test_numbered_nodes_are_in_numeric_order(read):
    assert read("10,2\n2,1\n1,10\n").names == ("1", "2", "10")


def test_three_links_that_resemble_a_labelled_matrix_are_links(read, links):
    assert links(read("0,1,2\n1,2,3\n2,0,1\n")) == {("0", "1"): 2, ("1", "2"): 3, ("2", "0"): 1}


def test_gephi_marks_undirected_links(read, links):
    scenario = read("Source,Target,Type\na,b,Undirected\nb,c,Directed\n")
    assert set(links(scenario)) == {("a", "b"), ("b", "a"), ("b", "c")}


def test_numbers_in_a_workbook_have_no_decimal_mark_to_doubt(read, links):
    content = workbook(a=[["from", "to", "weight"], [1.0, 2, 1.234]])
    assert links(read(content, decimal=",")) == {("1", "2"): 1.234}


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"direction": "reverse"}, {("b", "a"): 2, ("a", "b"): 8, ("b", "c"): 6}),
        ({"normalize": "max"}, {("a", "b"): 0.25, ("b", "a"): 1, ("c", "b"): 0.75}),
        ({"normalize": "incoming"}, {("a", "b"): 0.25, ("b", "a"): 1, ("c", "b"): 0.75}),
        ({"normalize": "spectral"}, {("a", "b"): 0.5, ("b", "a"): 2, ("c", "b"): 1.5}),
        ({"weight": False}, {("a", "b"): 1, ("b", "a"): 1, ("c", "b"): 1}),
    ],
)
def test_direction_and_scaling(read, links, keys, expected):
    assert links(read("a,b,2\nb,a,8\nc,b,6\n", **keys)) == pytest.approx(expected)


def test_an_edited_file_is_read_afresh(read, links):
    assert links(read("a,b,1\n")) != links(read("a,b,2\n"))


def test_a_line_of_counts_above_numbered_nodes_is_no_link(read):
    scenario = read("3 2\n71 72\n72 73\n", "links.txt")
    assert scenario.names == ("71", "72", "73")
    assert "line 1" in scenario.warnings[0]


def test_the_ends_of_cables(read, links, refusal):
    content = "ID,Label,{},{}\n1,,hub,left\n2,,hub,right\n"
    assert links(read(content.format("Side A", "Side Z"))) == {
        ("hub", "left"): 1,
        ("hub", "right"): 1,
    }
    assert "network.columns" in refusal(read, content.format("Here", "There"))


def test_a_matrix_whose_rows_have_longer_labels(read, links, refusal):
    content = "Stage,a,b\nA: plan,,2\nB: make,3,\nC: send,,4\n"
    assert sorted(links(read(content)).values()) == [2, 3, 4]
    assert "different labels" in refusal(read, "Stage,a,b\nplan,,2\nmake,3,\n")
