"""Graph and array formats: against the libraries that write them, and damaged."""

import io
import json
import random
import struct

import networkx as nx
import numpy as np
import pytest
from scipy import io as scipy_io
from scipy import sparse

from tests.support import edge_count, random_digraph
from topoveil.errors import InputError
from topoveil.files.networks import ReadOptions, load_network, read_graph

NETWORK = random_digraph(9)
W = NETWORK.dense()
GRAPH_WRITERS = {
    "graphml": nx.write_graphml,
    "gexf": nx.write_gexf,
    "gml": nx.write_gml,
    "pajek": nx.write_pajek,
    "dot": nx.nx_pydot.write_dot,
    "links": lambda graph, path: path.write_text(json.dumps(nx.node_link_data(graph, edges="links"))),
    "edges": lambda graph, path: path.write_text(json.dumps(nx.node_link_data(graph, edges="edges"))),
    "adjacency": lambda graph, path: path.write_text(json.dumps(nx.adjacency_data(graph))),
    "cytoscape": lambda graph, path: path.write_text(json.dumps(nx.cytoscape_data(graph))),
}
ARRAY_WRITERS = {
    "npy": lambda file: np.save(file, W),
    "npz": lambda file: np.savez(file, x=np.ones(9), P=W),
    "sparse npz": lambda file: sparse.save_npz(file, NETWORK.W),
    "mat": lambda file: scipy_io.savemat(file, {"n": 9, "L": np.eye(9) - W, "W": W}),
    "mat struct": lambda file: scipy_io.savemat(
        file, {"Problem": {"name": "x", "A": NETWORK.W}}, do_compression=True
    ),
    "mtx": lambda file: scipy_io.mmwrite(file, NETWORK.W),
    "mtx array": lambda file: scipy_io.mmwrite(file, W),
    "json": lambda file: file.write(json.dumps(W.tolist()).encode()),
    "savetxt": lambda file: np.savetxt(file, W),
}


def written(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def named_graph(kind):
    names = ["New York", "Zürich", "東京", "a/b+#", "$x", "=1+1", "<b>&", "-1", "it's"]
    return nx.relabel_nodes(nx.from_numpy_array(W.T, create_using=kind), dict(enumerate(names)))


def weights(graph):
    entries = graph.A.tocoo()
    return {
        (graph.names[j], graph.names[i]): w for i, j, w in zip(*entries.coords, entries.data, strict=True)
    }


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
@pytest.mark.parametrize("writer", GRAPH_WRITERS)
def test_what_networkx_writes_comes_back(tmp_path, writer, kind):
    graph, path = named_graph(kind), tmp_path / "data"
    if writer == "dot":  # pydot would take it for an HTML string
        graph = nx.relabel_nodes(graph, {"<b>&": "b&"})
    GRAPH_WRITERS[writer](graph, path)
    expected = {(a, b): w for a, b, w in graph.to_directed().edges(data="weight")}
    assert weights(read_graph(path)) == weights(read_graph(graph)) == expected
    path.write_bytes(path.read_text(encoding="utf-8").replace("\n", "\r").encode("utf-16"))
    assert weights(read_graph(path)) == expected


@pytest.mark.parametrize("writer", ARRAY_WRITERS)
def test_an_array_file_keeps_its_bits(saved, writer):
    assert np.array_equal(load_network(saved(written(ARRAY_WRITERS[writer]))).dense(), W)


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_stored_triangle_is_mirrored(saved, dense, sign):
    matrix = W + sign * W.T
    content = written(lambda file: scipy_io.mmwrite(file, matrix if dense else sparse.coo_array(matrix)))
    assert b"symmetric" in content
    assert np.array_equal(read_graph(saved(content.upper())).A.toarray(), matrix)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            '<graphml><graph edgedefault="directed"><edge source="a" target="b"/><node id="a"/>'
            '<edge source="b" target="c" directed="false"/></graph></graphml>',
            "ab bc cb",
        ),
        ('GRAPH [ NODE [ ID 1 LABEL "a" ] node [ id 2 label "b" ] edge [ source 1 target 2 ] ]', "ab ba"),
        ('*Vertices 3\n1 "a"\n2 "b" 0.1 0.2\n*Arcs\n1 2\n*EDGES\n2 3 1.0', "ab b3 3b"),
        ("*vertices 3\n*arcslist\n1 2 3", "12 13"),
        ("*Vertices 2\n*Matrix\n0 1\n0 0", "12"),
        (
            "/* x */ strict digraph { rankdir=LR; node [shape=box]; a:p:n -> {b c} -> d [label=<<b>x</b>>] }",
            "ab ac bd cd",
        ),
        ("digraph { subgraph s { subgraph { edge [dir=both]; a -> b } b -> c } // d -> e\n }", "ab ba bc"),
        ("graph { a, b -- c [weight=1e-05] }", "ac ca bc cb"),
        ('{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 0, "target": 1},]}', "ab ba"),
        ('{"Directed": "true", "Nodes": ["a", "b"], "Edges": [["a", "b"]]}', "ab"),
    ],
)
def test_what_stock_readers_miss(saved, text, expected):
    assert {a + b for a, b in weights(read_graph(saved(text)))} == set(expected.split())


def npy_claiming(shape):
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    return written(lambda file: np.lib.format.write_array_header_1_0(file, header))


def mat_with_a_wrong_index():
    content = written(lambda file: scipy_io.savemat(file, {"W": sparse.csc_array(np.eye(3))}))
    return content.replace(struct.pack("<5i", 5, 12, 0, 1, 2), struct.pack("<5i", 5, 12, 0, 1, 10**9))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('<!DOCTYPE g [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><graphml>&b;</graphml>', "entities"),
        ("<!DOCTYPE html><html></html>", "not GraphML"),
        ('<graphml><graph><node id="a"/><node id="a"/></graph></graphml>', "two nodes have the id 'a'"),
        ('<graphml><graph><node id="a"/>', "XML is broken"),
        ("graph [ node [ id 1 ]", "cut short"),
        ("digraph { a -> b", "end of the file"),
        ("digraph " + "{" * 5000, "deeply nested"),
        ('{"nodes": []}', '"links" or "edges"'),
        ("*Vertices 2000000000", "too large"),
        ("*Vertices 2\n*Edges\n1 3", "line 3"),
        ("%%MatrixMarket matrix coordinate real general\n2000000000 2000000000 1\n1 1 1", "too large"),
        ("%%MatrixMarket matrix array real general\n100000 100000\n1", "announces"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 1\n0 1 1", "from 1 to 2"),
        (npy_claiming((100000, 100000)), "too short"),
        (written(lambda file: np.save(file, np.array([{}]), allow_pickle=True)), "pickled"),
        (written(lambda file: np.save(file, W * 1j)), "real numbers"),
        (written(lambda file: scipy_io.savemat(file, {"P": W, "Q": W})), "--select one of 'P', 'Q'"),
        (mat_with_a_wrong_index(), "not a sound MATLAB file"),
        (b"MATLAB 7.3 MAT-file", "-v7"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_bad_file_is_refused_with_its_cause(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_graph(saved(content))


def test_positions_can_be_an_array(saved):
    path = saved(
        written(lambda file: scipy_io.savemat(file, {"W": W, "xy": np.c_[np.arange(5), np.zeros(5)]}))
    )
    assert edge_count(read_graph(path, ReadOptions(radius=1))) == 8


@pytest.mark.parametrize("writer", GRAPH_WRITERS)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path, saved, writer):
    GRAPH_WRITERS[writer](nx.from_numpy_array(W), tmp_path / "sound")
    sound, rng, refused = (tmp_path / "sound").read_bytes(), random.Random(0), 0
    for _ in range(40):
        at = rng.randrange(len(sound))
        try:
            network = load_network(saved(sound[:at] + sound[at + rng.choice([1, 5, 50]) :]))
        except InputError:
            refused += 1
        else:
            assert np.allclose(network.W.sum(axis=1), 1)
    assert refused
