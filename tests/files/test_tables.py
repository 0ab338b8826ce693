"""Matrices, edge lists and positions, as people and spreadsheets save them."""

import gzip
import io
import lzma

import numpy as np
import openpyxl
import pytest

from tests.support import edge_count
from topoveil.errors import InputError
from topoveil.files.networks import ReadOptions, load_network, read_graph

W = np.array([[0.5, 0.25, 0.25], [0.0, 0.75, 0.25], [0.125, 0.0, 0.875]])
NAMED = ",Zürich,b,c\nZürich,0.5,0.25,0.25\nb,0,0.75,0.25\nc,0.125,0,0.875\n"
BARE = "0.5,0.25,0.25\n0,0.75,0.25\n0.125,0,0.875\n"
EDGES = "Source,Target,Weight\nZürich,b,1.5\nb,c,2.25\nc,Zürich,0.5\nc,d,3\n"
HABITS = {
    "clean": lambda text: text,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "cp1252": lambda text: text.encode("cp1252"),
    "cr": lambda text: text.replace("\n", "\r"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "spaces": lambda text: text.replace(",", "   "),
    "spaces and decimal commas": lambda text: text.replace(",", "\t").replace(".", ","),
    "padding": lambda text: text.replace(",", " , "),
    "blank rows": lambda text: "\n" + text.replace("\n", "\n,,,\n\n"),
    "title": lambda text: "My network\n" + text,
    "padded title": lambda text: "My network,,,\n,,,\n" + text,
    "title with a comma": lambda text: "My network, as of May\n\n" + text,
    "title over semicolons": lambda text: "Net, May\n" + text.replace(",", ";").replace(".", ","),
    "export details": lambda text: "Exported by,me\nRows,3\n\n" + text,
    "comments": lambda text: "# made by hand, in May\n" + text + "# the end\n",
    "trailing separator": lambda text: text.replace("\n", ",\n"),
    "margin": lambda text: "".join(f",{line}\n" for line in text.splitlines()),
    "sep line": lambda text: "sep=|\n" + text.replace(",", "|"),
    "fence": lambda text: f"```csv\n{text}```\n",
    "gzip": lambda text: gzip.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
}


def links(graph):
    return {f"{graph.names[j]}>{graph.names[i]}" for i, j in zip(*graph.A.nonzero(), strict=True)}


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize("habit", HABITS)
@pytest.mark.parametrize("text", [NAMED, BARE, EDGES], ids=["named", "bare", "edges"])
def test_a_habit_of_saving_changes_nothing(saved, text, habit):
    clean, other = read_graph(saved(text)), read_graph(saved(HABITS[habit](text)))
    assert other.names == clean.names
    assert np.array_equal(other.A.toarray(), clean.A.toarray())


@pytest.mark.parametrize("n", [2, 3, 4, 7, 59, 60, 70])
@pytest.mark.parametrize("kind", ["text", "from 0", "from 1", "ids"])
@pytest.mark.parametrize("layout", ["bare", "header", "index", "both", "corner", "no corner"])
def test_every_layout_of_a_matrix_keeps_its_bits(saved, n, kind, layout):
    matrix = np.random.default_rng(n).dirichlet(np.ones(n), n)
    names = [
        {"text": f"n {i}", "from 0": f"{i}", "from 1": f"{i + 1}", "ids": f"{907 - 7 * i}"}[kind]
        for i in range(n)
    ]
    header = {"header": names, "both": ["", *names], "corner": ["node", *names], "no corner": names}.get(
        layout
    )
    rows = [
        [name] * (layout not in ("bare", "header")) + list(map(repr, row))
        for name, row in zip(names, matrix.tolist(), strict=True)
    ]
    network = load_network(saved("\n".join(map(",".join, [header, *rows] if header else rows))))
    assert np.array_equal(network.dense(), matrix)
    assert list(network.names) == (names if layout != "bare" else [str(i + 1) for i in range(n)])


@pytest.mark.parametrize(
    "text",
    [
        ",a,b,c\nc,0.125,0,0.875\nA,0.5,0.25,0.25\nb,0,0.75,0.25",
        ",a,b,c\na,1/2,25%,2.5E-1\nb,,0.75,0.25\nc,0.125,-,0.875",
        '"","V1","V2","V3"\n"a",0.5,0.25,0.25\n"b",0,0.75,0.25\n"c",0.125,0,0.875',
        ",a,b,c\n0,0.5,0.25,0.25\n1,0,0.75,0.25\n2,0.125,0,0.875",
        "# a,b,c\n" + BARE,
        "a,b,c,node\n0.5,0.25,0.25,a\n0,0.75,0.25,b\n0.125,0,0.875,c",
        "id,label,a,b,c\na,A1,0.5,0.25,0.25\nb,B1,0,0.75,0.25\nc,C1,0.125,0,0.875",
        ",a,b,c,Sum\na,0.5,0.25,0.25,1\nb,0,0.75,0.25,1\nc,0.125,0,0.875,1\nSum,0.625,1,1.375,3",
    ],
)
def test_rows_are_matched_to_columns(saved, text):
    network = load_network(saved(text))
    assert network.names == ("a", "b", "c")
    assert np.array_equal(network.dense(), W)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a b\nb c", "a>b b>c"),
        ("0,1\n1,2\n2,0", "0>1 1>2 2>0"),
        ("1 2\n2 3", "1>2 2>3"),
        ("0 1 1\n0 0 1\n1 0 0", "2>1 3>1 3>2 1>3"),
        ("0,1\n1,0", "1>2 2>1"),
        ("1.0 2.0\n2.000000e+00 3\n3 1\n3 4", "1>2 2>3 3>1 3>4"),
        ("left,right\n1,2\n2,3", "1>2 2>3"),
        ("u,v,w\n1,2,5\n2,3,4\n3,1,2", "1>2 2>3 3>1"),
        ("My little network\n1 2\n2 3\n3 1", "1>2 2>3 3>1"),
        ("4 3\n1 2 5\n2 3 5\n2 4 5", "1>2 2>3 2>4"),
        ("a b {'weight': 2, 'c': 'x y'}\nb c {}", "a>b b>c"),
        ("a b # first\nb c", "a>b b>c"),
        ('"a a" b\nb c', None),
        ("TARGET;SOURCE\nb;a\nc;b", "a>b b>c"),
        ("UID,From Bus,To Bus,R,X\nA1,101,102,0.1,0.2\nA2,102,103,0.1,0.2", "101>102 102>103"),
        ("name,bus0,bus1,x\nl1,a,b,0.1\nl2,b,c,0.1", "a>b b>c"),
        ("# ToNodeId\tFromNodeId\n2\t1\n3\t2", "1>2 2>3"),
        ("source,a\nsource,target\na,target", "source>a source>target a>target"),
        ("from,to\n#a,%b\n%b,$c/+", "#a>%b %b>$c/+"),
        ("% bip unweighted\n1 1\n1 2", "L1>R1 L1>R2"),
        ("a,é\ne\u0301,b", "a>é é>b"),
    ],
)
def test_edges_are_found(saved, text, expected):
    graph = read_graph(saved(text), ReadOptions(directed=True))
    assert links(graph) == (set(expected.split()) if expected else {"a a>b", "b>c"})


@pytest.mark.parametrize(
    ("text", "edges", "assumed"),
    [
        ("a b\nb c", 4, True),
        ("# Directed graph\na b\nb c", 2, False),
        ("# Undirected graph\na b\nb c", 4, False),
        ("% asym unweighted\n% 2 3 3\n1 2\n2 3", 2, False),
        ("% sym unweighted\n1 2\n2 3", 4, False),
        ("Source,Target,Type\na,b,DIRECTED\nb,c,Undirected", 3, False),
    ],
)
def test_direction_is_what_the_file_states(saved, text, edges, assumed):
    graph = read_graph(saved(text))
    assert edge_count(graph) == edges
    assert any("does not state its direction" in note for note in graph.notes) == assumed


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("just some words\n", "two ends"),
        ("Source,Target\n", "no edges"),
        ("1 2 5\n2 3 4\n3 1 7", "--format matrix or --format edges"),
        ("1 20 30\n2 25 31\n3 40 12\n4 9 9", "--radius"),
        ("a 0.5 1\nb 1.5 1\nc 2.5 1\nd 3.5 1", "radius of 1 or more"),
        ("id,x,y\n1,2,3\n2,3,1\n3,1,2", "--radius"),
        ("id,x,y\n1,2,3\n2,3,1", "--radius"),
        ("id,x,y\na,2,3\nb,3,1\nTotal,5,4", "totals"),
        ("0.5,0.5,0\n0,0.5,0.5", "2 rows and 3 columns"),
        ("0 1 0 1\n1 0 1 0\n0 1 0 1", "3 rows and 4 columns"),
        (NAMED.replace("0.75", "#DIV/0!"), "line 3: '#DIV/0!' is not a number"),
        (BARE.replace("0.25", "oops", 1), "line 1: 'oops' is not a number"),
        (NAMED.replace("0.75", "n/a"), "row 'b', column 'b'"),
        (NAMED.replace(",0.875", ""), "line 4 has 3 cells"),
        (NAMED.replace("\nc,", "\nd,"), "header has 'c' where the first column has 'd'"),
        (NAMED.replace("c,", "b,").replace(",c", ",b"), "repeats 'b'"),
        (EDGES + "Total,,7\n", "line 6"),
        (EDGES + 'd,"e,1\ne,f,1\n', "line 6 opens a quote"),
        ('from,to,weight\na,b,"1,234"\nb,c,2', "decimals or thousands"),
        ("id,p,q,r,s\n7,a,b,1,2\n8,b,c,1,2", "--columns"),
        ("epoch,round,a,b\n0,0,1,2\n0,1,1.5,1.5", "log of states"),
        ("# Nodes: 90000000 Edges: 1\n1 2", "too large"),
        (b"\x80\x04\x95 pickled", "pickle"),
        (bytes(range(256)), "neither text"),
        (gzip.compress(EDGES.encode())[:30], "cannot read"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_graph(saved(text))


def test_flags_settle_what_is_ambiguous(saved):
    square = saved("1 2 5\n2 3 4\n3 1 7")
    assert read_graph(square, ReadOptions(format="matrix")).A[2, 2] == 7
    assert read_graph(square, ReadOptions(format="edges")).A[0, 2] == 7
    wide = saved("id,p,q,r,s\n7,a,b,1,2\n8,b,c,1,9")
    for columns in (("P", "q", "s"), ("2", "3", "5")):
        assert read_graph(wide, ReadOptions(columns=columns)).A[2, 1] == 9
    assert read_graph(saved("who,whom\na,b\nb,c"), ReadOptions(header=True)).names == ("a", "b", "c")
    cyrillic = saved("Омск,Тула\nТула,Уфа".encode("cp1251"))
    assert "--encoding" in read_graph(cyrillic).notes[0]
    assert read_graph(cyrillic, ReadOptions(encoding="cp1251")).names == ("Омск", "Тула", "Уфа")


def test_numbered_nodes_are_put_in_order(saved):
    assert read_graph(saved("11 0\n2 0\n2 11\n5 2")).names == ("0", "2", "5", "11")


@pytest.mark.parametrize(
    "text",
    ["a 0 0\nb 0.3 0.4\nc 0.6 0.8", "Y;Name;X\n0;a;0\n0,4;b;0,3\n0,8;c;0,6", "a,0,0,0\nb,0,0,.5\nc,0,0,1"],
)
def test_positions_are_linked_within_the_radius(saved, text):
    assert links(read_graph(saved(text), ReadOptions(radius=0.5))) == {"a>b", "b>a", "b>c", "c>b"}


def test_on_the_globe_the_radius_is_in_kilometres(saved):
    path = saved("name,lat,lon\nwest,0,179.5\neast,0,-179.5")  # one degree is 111.2 km
    assert [edge_count(read_graph(path, ReadOptions(radius=km))) for km in (111, 112)] == [0, 2]


def test_a_workbook_gives_the_sheet_with_the_network(saved):
    matrix = [
        [],
        [None, None, "=a", 2, "c"],
        *([None, name, *row] for name, row in zip(("=a", 2, "c"), W.tolist(), strict=True)),
    ]
    path = saved(
        workbook(Notes=[["Author", "me"], ["Year", "any"]], W=matrix, Links=[["from", "to"], [1, 2]])
    )
    network = load_network(path)
    assert network.names == ("=a", "2", "c")
    assert np.array_equal(network.dense(), W)
    assert load_network(path, ReadOptions(select="links")).names == ("1", "2")
    with pytest.raises(InputError, match="--select one of"):
        load_network(path, ReadOptions(select="other"))


def test_a_formula_with_no_stored_result_is_not_a_zero(saved):
    with pytest.raises(InputError, match="'=1/2' is not a number"):
        load_network(saved(workbook(W=[[0.5, 0.5], [0.5, "=1/2"]])))


def test_a_list_of_too_many_edges_is_refused_before_it_is_read(saved):
    with pytest.raises(InputError, match="too large"):
        read_graph(saved(gzip.compress(b"1 2\n" * 6_000_000, 1)))
