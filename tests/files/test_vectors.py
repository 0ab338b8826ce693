"""Files of vector states, and the sparse form of weights."""

import numpy as np
import pytest
from scipy.sparse import csr_array

from topoveil.errors import InputError
from topoveil.files.matrices import read_weights, write_weights
from topoveil.files.networks import load_network
from topoveil.files.traces import read_trace, write_trace
from topoveil.files.values import read_values, write_values
from topoveil.model.trace import Trace

NAMES = ("component", "a,b", "=1", "x\ny", "time", "1")


@pytest.mark.parametrize(
    "components", [(), ("x",), ("x", "y"), ("0", "1", "inf"), ("a,b", '"', "=x", "X", "x")]
)
def test_states_and_values_round_trip(tmp_path, components):
    states = np.random.default_rng(0).normal(size=(4, len(NAMES), len(components) or 1))
    states = states if components else states[:, :, 0]
    write_values(tmp_path / "values", NAMES, states, components)
    assert np.array_equal(read_values(tmp_path / "values", NAMES, components), states)
    states[0, 0] = states[2] = np.nan
    write_trace(tmp_path / "states", Trace(NAMES, (states, states[:1]), components))
    trace = read_trace(tmp_path / "states")
    assert (trace.names, trace.components) == (NAMES, components)
    assert [epoch.tobytes() for epoch in trace.epochs] == [states.tobytes(), states[:1].tobytes()]


def test_a_vector_trace_has_a_row_for_each_component(tmp_path):
    write_trace(tmp_path / "t", Trace(("a", "b"), (np.array([[[1.0, 2], [3, np.nan]]]),), ("x", "y")))
    assert (tmp_path / "t").read_text() == "epoch,round,component,a,b\n0,0,x,1.0,3.0\n0,0,y,2.0,\n"


@pytest.mark.parametrize(
    "text",
    [
        "node,x,y,x,y\nb,3,4,7,8\na,1,2,5,6",
        "robot,y0,y1,x0,x1,battery\na,2,6,1,5,90\nb,4,8,3,7,80",
        "a 1 2 5 6\nb 3 4 7 8",
        "epoch,node,x,y\n1,a,5,6\n1,b,7,8\n0,a,1,2\n0,b,3,4",
        "epoch,component,node,value\n0,y,a,2\n0,x,a,1\n0,x,b,3\n0,y,b,4\n1,x,a,5\n1,y,a,6\n1,x,b,7\n1,y,b,8",
        "b_x,b_y,a.y,a.x\n3,4,2,1\n7,8,6,5",
        '{"a": [[1, 2], [5, 6]], "b": [[3, 4], [7, 8]]}',
    ],
)
def test_vector_values_are_found(saved, text):
    assert read_values(saved(text), ["a", "b"], ("x", "y")).tolist() == [[[1, 2], [3, 4]], [[5, 6], [7, 8]]]


def test_vector_values_of_the_wrong_length_are_refused(saved):
    with pytest.raises(InputError, match="3 values, but an epoch needs 2"):
        read_values(saved("a,1,2,3\nb,4,5,6"), ["a", "b"], ("x", "y"))


def test_sparse_weights_round_trip(tmp_path):
    W = np.roll(np.eye(len(NAMES)), 2, axis=1) / 3 + np.roll(np.eye(len(NAMES)), -1, axis=1) * 2 / 3
    write_weights(tmp_path / "w", NAMES, csr_array(W), sparse=True)
    for network in (read_weights(tmp_path / "w"), load_network(tmp_path / "w")):
        assert network.names == NAMES
        assert np.array_equal(network.dense(), W) and network.W.nnz == 2 * len(NAMES)


def test_a_damaged_line_of_sparse_weights_is_named(saved):
    with pytest.raises(InputError, match="line 3"):
        read_weights(saved("row,column,weight\na,a,0.5\na,b"))
