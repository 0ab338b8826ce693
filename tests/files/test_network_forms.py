"""One network, written in the ways that people type it and their tools print it, is always the same."""

import io
import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.io import savemat

from topoveil.errors import InputError
from topoveil.files.networks import ReadOptions, load_network, read_graph

LINKS = [(0, 1), (0, 2), (0, 4), (1, 2), (1, 5), (2, 3), (3, 4), (4, 5)]
G = nx.empty_graph(6)
G.add_edges_from(LINKS)
A = nx.to_numpy_array(G)
ZERO, ONE, WORDS = list("012345"), list("123456"), ["ada", "bo", "cy", "di", "ed", "flo"]
ROOMS = [f"Room {k}" for k in ONE]
ADDRESSES = [f"0x00124b00000000a{k}" for k in ZERO]


def edges(form, names, separator="\n"):
    return separator.join(form.format(names[a], names[b], k=k) for k, (a, b) in enumerate(LINKS, 1)) + "\n"


def lists(form, names, separator=" "):
    return "".join(form.format(names[a], separator.join(names[b] for b in G[a])) + "\n" for a in G)


def rows(separator=" ", end="\n", marks="01"):
    return end.join(separator.join(marks[int(x)] for x in row) for row in A)


def neighbours(names):
    return {names[a]: [names[b] for b in G[a]] for a in G}


def case(bus="mpc.bus = [", branch="mpc.branch = [", row="\t{};", end="];", separator="\t"):
    def table(start, numbers):
        return "\n".join([start, *(row.format(separator.join(map(str, x))) for x in numbers), end, ""])

    return table(bus, BUSES) + table(branch, BRANCHES)


def mat(**variables):
    savemat(content := io.BytesIO(), variables)
    return content.getvalue()


BUSES = [[k, 4 if k == 7 else 1, 9.5, 0] for k in range(1, 8)]
BRANCHES = [[a + 1, b + 1, 0.1, *[0] * 7, int((a, b) != (0, 3))] for a, b in [*LINKS, (0, 1), (0, 3), (0, 6)]]
ZIGBEE = {
    "nodes": [{"ieeeAddr": a, "friendlyName": name} for a, name in zip(ADDRESSES, WORDS, strict=True)],
    "links": [{"source": {"ieeeAddr": ADDRESSES[a]}, "target": {"ieeeAddr": ADDRESSES[b]}} for a, b in LINKS],
}
FROM_ZERO = {
    "networkx's adjacency list": "#made by a script\n" + "\n".join(nx.generate_adjlist(G)),
    "every neighbour": lists("{} {}", ZERO),
    "a count above lists": "6\n" + lists("{} {}", ZERO),
    "counts above lists": "6 8\n" + lists("{} {}", ZERO),
    "Sedgewick's lists": "6 vertices, 8 edges\n" + lists("{}: {}", ZERO),
    "colons alone": lists("{}:{}", ZERO, ","),
    "Node 0: [1, 2]": lists("Node {}: [{}]", ZERO, ", "),
    "lists of lists": str([list(G[a]) for a in G]),
    "Python's dict": "graph = " + str({a: set(G[a]) for a in G}),
    "dict of dicts": json.dumps(nx.to_dict_of_dicts(G)),
    "counts": "6 8\n" + edges("{} {}", ZERO),
    "counts, with commas": "6,8\n" + edges("{},{}", ZERO),
    "counts on two lines": "6\n8\n" + edges("{} {}", ZERO),
    "one count": "6\n" + edges("{} {} 1", ZERO),
    "tuples": edges("({}, {})", ZERO),
    "tuples on one line": edges("({},{})", ZERO, ", "),
    "lists, one a line": edges("[{}, {}]", ZERO),
    "G.edges": str(G.edges),
    "repr of G.edges": repr(G.edges),
    "G.edges(data=True)": str([(a, b, {"weight": 1.0, "kind": "x"}) for a, b in LINKS]),
    "empty attributes": str(G.edges(data=True)),
    "a set": f"E = {set(LINKS)}",
    "a script": f"import networkx as nx\nG = nx.Graph()\nG.add_nodes_from([0, 1])\nG.add_edges_from({LINKS})",
    "add_edge": "import networkx as nx\nG = nx.Graph()\n" + edges("G.add_edge({}, {}, weight=1)", ZERO),
    "edge_index": f"edge_index = torch.tensor({np.array(LINKS).T.tolist()}, dtype=torch.long)",
    "JSON pairs": json.dumps(LINKS, indent=2),
    "JSON pairs, by key": json.dumps({"n": 6, "edges": LINKS}),
    "scipy's print": str(sparse.csr_array(A)),
    "pandas's index": pd.DataFrame(LINKS).to_csv(),
    "pandas's print": str(pd.DataFrame(A)),
    "graph6": nx.to_graph6_bytes(G, header=False),
    "graph6, with its header": nx.to_graph6_bytes(G),
    "sparse6": nx.to_sparse6_bytes(G, header=False),
}
FROM_ONE = {
    "METIS": "% a comment\n6 8\n" + lists("{1}", ONE),
    "lists, with commas": lists("{},{}", ONE, ","),
    "a cell of neighbours": "Node,Neighbours\n" + lists('{},"{}"', ONE, ", "),
    "a cell of neighbours, unquoted": "id,neighbors\n" + lists("{},{}", ONE, ","),
    "a cell of neighbours, spaced": "id,x,y,neighbors\n" + lists("{},0.5,1.5,{}", ONE),
    "columns of neighbours": "node,neighbor1,neighbor2,neighbor3\n" + lists("{},{}", ONE, ","),
    "counts": "6 8\n" + edges("{} {}", ONE),
    "three counts": "6 6 8\n" + edges("{} {}", ONE),
    "a count above a matrix": "6\n" + rows(),
    "a shape above a matrix": "6 6\n" + rows(),
    "numbered edges": "Line,a,b,km\n" + edges("L{k},{},{},2.5", ONE),
    "1-2": edges("{}-{}", ONE),
    "1-2, on one line": edges("{}-{}", ONE, ", "),
    "MATLAB": f"% ring\nn = 6;\nA = [{rows(end='; ')}];\nx0 = [1 2 3 4 5 6]';",
    "MATLAB, continued": "A=[" + rows(",", "; ...\n") + "]",
    "MATLAB's display": "A =\n\n" + rows("     ") + "\n",
    "MATLAB's sparse display": "A =\n\n" + edges("   ({0},{1})   1\n   ({1},{0})   1", ONE),
    "MATLAB's graph": f"s = {np.array(LINKS)[:, 0] + 1};\nt = {np.array(LINKS)[:, 1] + 1};\nG = graph(s,t);",
    "MATLAB's edges": "E = [" + edges("{} {}", ONE, "; ") + "];",
    "MATLAB's cells": "N = {" + ", ".join(str([b + 1 for b in G[a]]) for a in G) + "};",
    "numpy's print": str(A),
    "numpy's repr": repr(A.astype(np.float32)),
    "numpy's booleans": repr(A > 0),
    "numpy, typed": f"import numpy as np\n\nA = np.array({A.tolist()})\nprint(A[0])",
    "rows, printed in turn": "\n".join(map(str, A.tolist())),
    "Mathematica": "{{" + rows(", ", "}, {") + "}}",
    "Julia's display": "6×6 Matrix{Int64}:\n" + rows("  "),
    "R's display": "  "
    + " ".join(f"[,{k}]" for k in ONE)
    + "\n"
    + "\n".join(f"[{k}] {row}".replace("]", ",]") for k, row in enumerate(rows().split("\n"), 1)),
    "JSON, by key": json.dumps({"n": 6, "adjacency": A.tolist()}),
    "-1 for no link": rows(marks=["-1", "1"]),
    "Inf for no link": f"D = [{rows(end=';', marks=['Inf', '1'])}]",
    "9999 for no link": rows(",", marks=["9999", "1"]),
    "DIMACS": "c a graph\nc\np edge 6 8\nn 1 5\n" + edges("e {} {}", ONE),
    "DIMACS, arcs": "p sp 6 16\n" + edges("a {0} {1} 1\na {1} {0} 1", ONE),
    "PACE": "p tw 6 8\n" + edges("{} {}", ONE),
    "no size line": "%%MatrixMarket matrix coordinate pattern symmetric\n% 8 6 6\n" + edges("{1} {0}", ONE),
    "no size line, with weights": "%MatrixMarket matrix coordinate real symmetric\n" + edges("{} {} 1", ONE),
    "MATPOWER": "function mpc = six\n%% [kW]\n" + case() + "[PQ, PV, ...\n REF] = idx_bus;\n",
    "MATPOWER 1": "function [baseMVA, bus, gen, branch] = six\n" + case("bus = [", "branch = [", "{}"),
    "PYPOWER": case('ppc["bus"] = array([', 'ppc["branch"] = array([', "[{}],", "])", ", "),
    "MATPOWER, as .mat": mat(mpc={"bus": np.array(BUSES), "branch": np.array(BRANCHES), "baseMVA": 1}),
}
NAMED = {
    "lists": lists("{} {}", WORDS),
    "colons": "My network\n" + lists("{}: {}", WORDS, ", "),
    "lists after arrows": lists("{} -> {}", WORDS, ", "),
    "a cell of neighbours": pd.Series(neighbours(WORDS), name="neighbors").rename_axis("agent").to_csv(),
    "semicolons in a cell": "node,peers\n" + lists("{},{}", WORDS, ";"),
    "counts": "6 8\n" + edges("{} {}", WORDS),
    **{arrow: edges(f"{{}}{arrow}{{}}", WORDS) for arrow in (" -- ", "--", " - ", "-", " <-> ", " – ", "↔")},
    "arrows, with weights": edges("{} -- {}: 1.0;", WORDS),
    "arrows, on one line": edges("{} -- {}", WORDS, ", "),
    "chains": "ada -- bo -- cy -- di -- ed -- flo -- bo\ncy -- ada -- ed",
    "Mermaid": "graph TD\n" + edges("  {} --- {}", WORDS),
    "tuples": "edges = [\n" + edges("  ('{}', '{}'),  # a link", WORDS) + "]",
    "JSON pairs": json.dumps([[WORDS[a], WORDS[b]] for a, b in LINKS]),
    "a map": json.dumps(neighbours(WORDS)),
    "a map, by key": json.dumps({"adjacency": neighbours(WORDS)}),
    "a map to weights": json.dumps({a: dict.fromkeys(b, 1) for a, b in neighbours(WORDS).items()}),
    "a map to settings": json.dumps({a: {"port": 1, "peers": b} for a, b in neighbours(WORDS).items()}),
    "nodes with neighbours": json.dumps([{"id": a, "neighbors": b} for a, b in neighbours(WORDS).items()]),
    "a matrix with names": json.dumps({"nodes": WORDS, "W": A.tolist()}),
    "Zigbee2MQTT": json.dumps(ZIGBEE),
    "Zigbee2MQTT's reply": json.dumps({"data": {"type": "raw", "value": ZIGBEE}, "status": "ok"}),
    "Zigbee2MQTT's drawing": "digraph G {\n"
    + "".join(f'"{a}" [label="{{{b}|{a} (0x1)|now}}"];\n' for a, b in zip(ADDRESSES, WORDS, strict=True))
    + edges('"{}" -> "{}" [penwidth=0.5, weight=0, label="{k}"]', ADDRESSES)
    + "}",
    "meshviewer": json.dumps(
        {
            "timestamp": "2025-01-01T00:00:00+0100",
            "nodes": [{"node_id": f"c0{k}", "hostname": name} for k, name in enumerate(WORDS)],
            "links": [{"source": f"c0{a}", "target": f"c0{b}", "source_tq": 0.5} for a, b in LINKS],
        }
    ),
    "batadv": json.dumps(
        {
            "batadv": {
                "nodes": [{"id": name} for name in WORDS],
                "links": [{"source": a, "target": b} for a, b in LINKS],
            }
        }
    ),
}
SPACED = {
    "arrows": edges("{} -- {}", ROOMS),
    "colons": lists("{}: {}", ROOMS, ", "),
    "lists": lists("{};{}", ROOMS, ";"),
    "pasted spaces in lists": lists("{}: {}", ROOMS, ", ").replace("Room 6", "Room  6", 1),
    "a row of units": "from,to,length\n,,[m]\n" + edges("{},{},2.5", ROOMS),
    "pasted spaces": "from,to\n" + edges("{},{}", ROOMS).replace("Room 6", "Room\u00a0 6", 1),
}
FORMS = [
    (names, forms, form)
    for names, forms in ((ZERO, FROM_ZERO), (ONE, FROM_ONE), (WORDS, NAMED), (ROOMS, SPACED))
    for form in forms
]


def arcs(graph):
    return {f"{graph.names[j]}>{graph.names[i]}" for i, j in zip(*graph.A.nonzero(), strict=True)}


@pytest.mark.parametrize(("names", "forms", "form"), FORMS, ids=[f"{n[0]}: {form}" for n, _, form in FORMS])
def test_every_form_gives_the_same_network(saved, names, forms, form):
    graph = read_graph(saved(forms[form]))
    assert sorted(graph.names) == names
    assert arcs(graph) == {f"{names[a]}>{names[b]}" for a, b in G.to_directed().edges}


@pytest.mark.parametrize("seed", range(30))
def test_plain_edges_and_matrices_are_not_taken_for_lists_or_counts(saved, seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(5, 90))
    graph = nx.random_labeled_tree(n, seed=seed) if seed % 2 else nx.gnm_random_graph(n, 2 * n, seed)
    pairs = rng.permutation(list(graph.edges)) + seed % 3
    expected = {f"{a}>{b}" for a, b in pairs}
    for weight in ("", " 1", " 0.5"):
        text = "".join(f"{a} {b}{weight}\n" for a, b in pairs)
        assert arcs(read_graph(saved(text), ReadOptions(directed=True))) == expected
    matrix = rng.integers(1, 99, (n, n))
    assert np.array_equal(
        read_graph(saved("\n".join(" ".join(map(str, r)) for r in matrix))).A.toarray(), matrix
    )


@pytest.mark.parametrize(
    "write", [nx.generate_adjlist, lambda g: [f"{len(g)} {g.size()}", *nx.generate_edgelist(g, data=False)]]
)
def test_long_files_are_told_apart_too(saved, write):
    graph = nx.connected_watts_strogatz_graph(300, 4, 0.3, seed=1)
    assert arcs(read_graph(saved("\n".join(write(graph))))) == {
        f"{a}>{b}" for a, b in graph.to_directed().edges
    }


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a -> b\nc <- b\nc <-> d", "a>b b>c c>d d>c"),
        ("1→2→3", "1>2 2>3"),
        ("p sp 3 2\na 1 2 7\na 2 3 7", "1>2 2>3"),
        ("(0, 1) 0.5\n(1, 2) 0.5", "1>0 2>1"),
        ("A = [0 1 0; 0 0 1; 0 0 0]';", "1>2 2>3"),
        ("G = nx.DiGraph([(1, 2), (2, 3), (3, 4)])", "1>2 2>3 3>4"),
        ("n-1,n-2\nn-2,n-3", "n-1>n-2 n-2>n-1 n-2>n-3 n-3>n-2"),
        ("[0] [1]\n[1] [2]", "[0]>[1] [1]>[0] [1]>[2] [2]>[1]"),
        ("a:1 b:1\nb:1 c:1", "a:1>b:1 b:1>a:1 b:1>c:1 c:1>b:1"),
        ("a - x,b\nb,c - y", "a - x>b b>a - x b>c - y c - y>b"),
    ],
)
def test_arrows_give_the_direction_and_names_keep_their_signs(saved, text, expected):
    assert arcs(read_graph(saved(text))) == {
        arc.replace("_", " ") for arc in expected.replace(" - ", "_-_").split()
    }


def test_typed_weights_keep_their_bits(saved):
    W = np.array([[1 / 3, 2 / 3, 0], [0, 0.5, 0.5], [0.25, 0, 0.75]])
    for text in (
        "W = [1/3 2/3 0; 0 .5 .5; 1/4 0 3/4];",
        "W = np.array([[4, 8, 0], [0, 6, 6], [3, 0, 9]]) / 12",
        "W = [1 / 3, 2 / 3, 0\n0, 1/2, 1/2\n0.25, 0, 0.75]",
    ):
        assert np.array_equal(load_network(saved(text)).dense(), W)


@pytest.mark.parametrize(
    ("text", "options", "edge_count"),
    [
        (FROM_ZERO["counts"], {"header": False}, 18),
        ("1 2 3\n2 3 4\n3 4\n4 5", {"format": "edges"}, 8),
        ("1 2 3\n2 3 4\n3 4 5\n4 5 1\n5 1 2", {"format": "adjacency"}, 20),
        (FROM_ONE["-1 for no link"], {"format": "matrix"}, 36),
        (SPACED["pasted spaces"], {"format": "edges"}, 16),
        (FROM_ONE["numbered edges"], {"columns": ("1", "2")}, 16),
        ("A = [0 1; 1 0]\nB = [1 1; 1 1]", {"select": "B"}, 4),
        ("[[0, 1], [1, 2]]", {"format": "edges"}, 4),
        ("xy = [0 0; 0 1; 0 2];", {"radius": 1}, 4),
    ],
)
def test_a_flag_settles_each_guess(saved, text, options, edge_count):
    assert read_graph(saved(text), ReadOptions(**options)).A.nnz == edge_count


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("W = eye(2) - 0.1 * [1 -1; -1 1];", "never run"),
        ("A = [0 1 0; 0 0 1; 1 0 0];\nA = A + A';", "never run"),
        ("A = [0 1 0; 0 0 1; 1 0 0];\nA(1,3) = 1;", "never run"),
        ("A = [[0, 1], [1, __import__('os').getpid()]]", "line 1"),
        (str(np.ones((40, 40))), "in place of some entries"),
        (str(sparse.csr_array(np.ones((40, 40)))), "without its middle"),
        ("A = [0 1; 1 0", "never closed"),
        ("s = [1 2 3]; t = [2 3];", "differ in length"),
        (NAMED[" -- "] + "and so on", "line 9"),
        ("a: b 0.5\nb: a 0.5", "holds no weights"),
        ("p edge 3 2\ne 1 2\ne 2 x", "line 3"),
        ("p edge 2000000000 1\ne 1 2", "too large"),
        (">>graph6<<~~~~~~~~", "too large"),
        ("mpc.bus = [1 1; 2 1];", "mpc.branch"),
        ('{"a": 1, "b": 2}', "needs a list for 'a'"),
    ],
)
def test_what_cannot_be_read_is_named(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_graph(saved(text))
