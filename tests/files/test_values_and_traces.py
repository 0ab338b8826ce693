"""Values, traces and weights.csv."""

import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from tests.files.logged import binary
from topoveil.errors import InputError
from topoveil.files.cells import guard, unguard
from topoveil.files.matrices import read_weights, write_weights
from topoveil.files.networks import load_network
from topoveil.files.traces import read_trace, write_trace
from topoveil.files.values import read_values
from topoveil.model.trace import Trace

NAN = np.nan
AWKWARD = [
    "=1+1",
    "'=x",
    "-1",
    "+5",
    "@a(1)",
    "#a",
    "# b",
    "%",
    " a",
    "a",
    "A",
    "a,b",
    "a;b",
    '"',
    "x\ny",
    "x\ry",
]
AWKWARD += [
    "epoch",
    "round",
    "source",
    "target",
    "x",
    "y",
    "nan",
    "1.0",
    "1",
    "0",
    "0.5",
    "東京",
    "```",
    "-",
    "a\tb",
]
NAMES = st.lists(
    st.sampled_from(AWKWARD)
    | st.text(st.characters(codec="utf-8", exclude_categories=["Cc"]), min_size=1, max_size=5),
    min_size=2,
    max_size=5,
    unique=True,
)


@given(st.text("'=+-@ a1(", max_size=6))
def test_the_guard_is_reversible(name):
    assert unguard(guard(name)) == name


def test_only_what_could_run_is_guarded():
    assert all(guard(name) == f"'{name}" for name in ("=A1", "+cmd|x!A0", "-2+3", "@SUM(1)", " =1"))
    assert all(guard(name) == name for name in ("-1", "+5", "-1e-3", "-east", "+", "a=b", "'a"))


@given(names=NAMES)
def test_every_name_and_float_round_trips(tmp_path_factory, names):
    path, n = tmp_path_factory.getbasetemp() / "round-trip.csv", len(names)
    W = np.random.default_rng(n).dirichlet(np.ones(n), n)
    write_weights(path, names, W)
    for network in (read_weights(path), load_network(path)):
        assert list(network.names) == names
        assert np.array_equal(network.dense(), W)
    with path.open(encoding="utf-8", newline="") as file:
        assert next(csv.reader(file))[1:] == list(map(guard, names))
    epochs = (np.where(W > 0.4, NAN, W * 1e-300), np.full((2, n), NAN), -W[:1] * 1e300)
    write_trace(path, Trace(tuple(names), epochs))
    trace = read_trace(path)
    assert list(trace.names) == names
    assert all(np.array_equal(*pair, equal_nan=True) for pair in zip(trace.epochs, epochs, strict=True))


@pytest.mark.parametrize("W", [[[-1e-17, 2.5], [0, 0]], [[0, 0], [0, 0]], [[0.3]], [[NAN, 1], [-np.inf, 1]]])
def test_weights_are_read_back_unchecked(tmp_path, W):
    write_weights(tmp_path / "w", "12"[: len(W)], np.array(W))
    assert np.array_equal(read_weights(tmp_path / "w").dense(), W, equal_nan=True)


@pytest.mark.parametrize(
    "text",
    [
        "a,1.5,4\nÉ,-2,5\n3,3,6",
        "node,0,1\n3,3,6\né,−2,5\n A ,1.5,4\nunknown,0,0",
        "Start values\r\rNode;First;Second\ra;1,5;4\rÉ;-2;5\r3.0;3;6\r".encode("cp1252"),
        "first,second,name\n1.5,4,a\n-2,5,É\n3,6,3",
        ",name,first,note,second\n0,a,1.5,x,4\n1,É,-2,y,5\n2,3,3,z,6",
        "É,a,3\n-2,1.5,3\n5,4,6",
        "a 1.5 4\nÉ -2 5\n3 3 6".encode("utf-16"),
    ],
)
def test_values_are_matched_by_name(saved, text):
    assert read_values(saved(text), ["a", "É", "3"]).tolist() == [[1.5, -2, 3], [4, 5, 6]]


@pytest.mark.parametrize(
    "text",
    [
        ",agent,x0\n0,2,3\n1,0,1.5\n2,1,-2",
        "Unnamed: 0,who,x0\n0,2,3\n1,0,1.5\n2,1,-2",
        "node,lat,lon,level,timestamp\n0,48.1,11,1.5,1700000000\n1,48.2,11,-2,1700000001\n2,48,12,3,1700000002",
        "id,x,y,level\n0,5,5,1.5\n1,6,5,-2\n2,7,5,3",
        "node;value\n0;1,5 °C\n1;-2 °C\n2;3°C",
        "0: 1.5 kW\n1: -2 kW\n2: 3 kW",
        "0=1.5\n1=-2\n2=3",
        "1.5,-2,3",
        "3\n1.5 -2 3",
        "0\n1.5\n-2\n3",
        "x0 <- c(1.5, -2, 3)",
        "(1.5, -2, 3)",
        "0=1.5, 1=-2, 2=3",
        "no,id,x,time_ms\n0,2,3,10\n1,0,1.5,20\n2,1,-2,30",
        "  id  x\n0  2  3\n1  0  1.5\n2  1  -2",
        '{"id": 2, "value": 3}\n{"id": 0, "value": 1.5}\n{"id": 1, "value": -2}\n',
        binary(lambda file: np.save(file, [1.5, -2, 3])),
        binary(lambda file: savemat(file, {"W": np.eye(3), "x0": [1.5, -2, 3]})),
        "% start\nn = 3;\nx0 = [1.5; -2; 3];",
        "x = np.array([3, -4,\n  6]) / 2",
        "[ 1.5 -2.   3. ]",
        '{"2": 3, "0": 1.5, "1": -2}',
        "{2: 3, 0: 1.5, 1: np.float64(-2)}",
        '{"values": [1.5, -2, 3]}',
        '[{"id": 2, "value": 3}, {"id": 0, "value": 1.5}, {"id": 1, "value": -2}]',
        '{"node": {"0": 2, "1": 0, "2": 1}, "value": {"0": 3, "1": 1.5, "2": -2}}',
    ],
)
def test_values_are_found_in_each_form(saved, text):
    assert read_values(saved(text), ["0", "1", "2"]).tolist() == [[1.5, -2, 3]]


def test_columns_of_values_are_noted_and_can_be_chosen(saved, caplog):
    path = saved("node,lat,heat,damp\na,48,1,2\nb,49,3,4")
    assert read_values(path, ["a", "b"]).tolist() == [[1, 3], [2, 4]]
    assert "not taken for values: 'lat'" in caplog.text and "'heat', 'damp' were taken" in caplog.text
    assert read_values(path, ["a", "b"], columns=("Damp", "2")).tolist() == [[2, 4], [48, 49]]


def test_values_that_look_like_names_stay_values(saved):
    assert read_values(saved("2,1\n1,2"), ["1", "2"]).tolist() == [[2, 1]]
    assert read_values(saved("node,1,2\n2,7,8\n1,5,6"), ["1", "2"]).tolist() == [[5, 7], [6, 8]]
    assert read_values(saved("node,value\nnode,1\nvalue,2"), ["value", "node"]).tolist() == [[2, 1]]


@pytest.mark.parametrize(("encoding", "names"), [("cp1251", ["Омск", "Тула"]), ("gbk", ["北京", "上海"])])
def test_the_names_tell_the_code_page(saved, encoding, names):
    assert read_values(saved(f"{names[1]},2\n{names[0]},1".encode(encoding)), names).tolist() == [[1, 2]]


def test_rows_with_no_names_go_to_numbered_nodes_only(saved, caplog):
    path = saved("0.5,3\n1.5,4")
    assert read_values(path, ["1", "2"]).tolist() == [[0.5, 1.5], [3, 4]]
    assert "taken in order" in caplog.text
    with pytest.raises(InputError, match="no names"):
        read_values(path, ["a", "b"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,1\nbb,2", "no values for 'b'. It has 'bb'"),
        ("a,1\nb,2\na,3", "line 1 and line 3"),
        ("a,1,2\nb,2", "line 2, column 3"),
        ("a,nan\nb,2", "line 1, column 2"),
        ("a,1\nb,1e999", "finite"),
        ("a,1\nb,two", "'two' is not a number"),
        ("name,value\na,1,5\nb,2,5", "decimal marks"),
        ("a\nb", "no numbers"),
        ("a,1 V\nb,900 mV", "different units"),
        ("x0 = [1 2] + rand(1, 2);", "never run"),
    ],
)
def test_bad_values_are_named(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_values(saved(text), ["a", "b"])


@pytest.mark.parametrize(
    "text",
    [
        "epoch,round,a,b\n0,0,1.5,2\n0,1,,3\n0,3,4,5",
        "A log, from May\n\nEpoch;Round;a;b\n0;3;4;5\n0;0;1,5;2\n\n0;1;NaN;3\n0;3;4;5".encode("utf-16"),
        "a,b,round,epoch\n1.5,2,0,7\n,3,1,7\n4,5,3,7",
        "step,a,b\n1,1.5,2\n2,n/a,3\n4,4,5",
        "Time (s),a,b,remark\n0.1,1.5,2,x\n0.201,,3,y\n0.4,4,5,z",
        "a,b\nV,V\n1.5,2\n,3\nnan,nan\n4,5",
        ",a,b\n0,1.5,2\n1,,3\n2,,\n3,4,5",
        "# a b\n1.5 2\nnan 3\nnan nan\n4 5",
    ],
)
def test_missed_values_and_rounds_are_nan(saved, text):
    trace = read_trace(saved(text))
    assert trace.names == ("a", "b")
    assert np.array_equal(trace.epochs, [[[1.5, 2], [NAN, 3], [NAN, NAN], [4, 5]]], equal_nan=True)


@pytest.mark.parametrize(
    ("text", "names", "shapes"),
    [
        ("1.5,2\n1.6,1.9", "1 2", [(2, 2)]),
        ("10,50\n20,40", "1 2", [(2, 2)]),
        ("1,2\n1.6,1.9", "1 2", [(1, 2)]),
        ("101,205\n1.6,1.9", "101 205", [(1, 2)]),
        ("t,k,run\n0.7,0.1,0.5\n0.5,0.3,0.4\n0.45,0.35,0.4", "t k run", [(3, 3)]),
        ("round,a\n0,1\n1,2\n0,3\n1,4\n2,5", "a", [(2, 1), (3, 1)]),
        ("epoch,round,a\n0,2,1\n1,0,1", "a", [(3, 1), (1, 1)]),
    ],
)
def test_a_trace_s_names_and_epochs(saved, text, names, shapes):
    trace = read_trace(saved(text))
    assert (list(trace.names), [epoch.shape for epoch in trace.epochs]) == (names.split(), shapes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("epoch,round,a,b\n", "no states"),
        ("epoch,round,a,b\n0,0,1,2\n0,1,1", "line 3 has 3 cells"),
        ("epoch,round,a,b\n0,0,1,2\n0,0,1,3", "line 3 repeats a round"),
        ("epoch,round,a,b\n0,0,1,2\n0,99999999999,1,3", "too far"),
        ("epoch,round,a,b\n0,0.5,1,2", "whole numbers"),
        ("a,b\n1.5,2\n1,inf", "line 3 has an infinite"),
        ("a,b\n1.5,oops\n1,2\n1,2", "line 2: 'oops'"),
        ("a,a\n1,2", "repeats 'a'"),
        ("round,node,value\n0,a,1\n0,b,2\n0,a,3", "line 4 repeats a round"),
    ],
)
def test_a_bad_trace_is_named(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_trace(saved(text))


def test_any_float_round_trips_to_the_bit(tmp_path):
    states = np.random.default_rng(0).integers(0, 2**64, (200, 100), dtype=np.uint64).view(np.float64)
    states[~np.isfinite(states)] = -0.0
    states[0, :4] = 5e-324, 1e22, 2.0**63, 123456
    write_trace(tmp_path / "t", Trace(tuple(f"n{i}" for i in range(200)), (states.T,)))
    assert read_trace(tmp_path / "t").epochs[0].tobytes() == states.T.tobytes()
