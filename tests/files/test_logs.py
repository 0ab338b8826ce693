"""One consensus, logged in the ways that people and their tools log it, is always the same trace."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from tests.files.logged import (
    BY_NODE,
    BY_ROUND,
    JITTER,
    NAMES,
    NUMBERS,
    RNG,
    ROUNDS,
    XY,
    W,
    X,
    Y,
    binary,
    cells,
    check,
    consensus,
    lines,
    long,
    when,
    wide,
)
from topoveil.errors import InputError
from topoveil.files.logs import LogOptions, read_log
from topoveil.files.traces import write_trace
from topoveil.model.trace import Trace
from topoveil_lab.cli import main


def without(*cells):
    states = X.copy()
    for cell in cells:
        states[cell] = np.nan
    return states


def alone(t, i, other=lambda j: ""):
    return cells([t + i / 50, *(X[t, j] if j == i else other(j) for j in range(5))])


def held(t, i):
    return alone(t, i, lambda j: X[t, j] if j < i else X[t - 1, j] if t else "")


HEADER = f"time,{cells(NAMES)}"
BACKWARDS = range(ROUNDS - 1, -1, -1)
DATES = ["%d.%m.%Y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p", "%d/%m/%y %H:%M:%S", "%H:%M:%S", "%a %b %d %H:%M:%S %Y"]
DATES += ['"%B %d, %Y %H:%M:%S"', "%Y/%m/%d %H:%M:%S", "%Y-%m-%d %H:%M:%S+01:00", "%d-%b-%Y %H:%M:%S"]
NAMED = {
    **{
        f"newest first, {form}": wide("Stamp", lambda t, form=form: when(t, form), BACKWARDS)
        for form in DATES
    },
    **{
        f"clock {name}": wide(name, lambda t: t / 7 + JITTER[t, 0] / 99)
        for name in ("t", "time_ms", "%time", "Zeitpunkt")
    },
    "date and time": wide("Date,Time", lambda t: when(t, "%d/%m/%Y,%H:%M:%S"), BACKWARDS),
    "spaces, and one heading for date and time": wide("time", lambda t: when(t, "%F %T")).replace(",", " "),
    "ROS stamps": wide(
        "header.stamp.sec,header.stamp.nanosec", lambda t: [1700000000 + t // 4, t % 4 * 250_000_000]
    ),
    "coarse clock": wide("time", lambda t: t // 3),
    "coarse clock and counter": wide("time,seq", lambda t: [t // 3, 700 + t]),
    "uneven clock": wide("time", lambda t: np.cumsum(JITTER[:, 0] ** 3)[t]),
    "clock last": wide("", lambda t: [], after=lambda t: [1.7e12 + 500 * t], last="created"),
    "epoch is a Unix time": wide("epoch", lambda t: 1700000000 + 10 * t),
    "shuffled": wide("time_s", lambda t: t / 2, RNG.permutation(ROUNDS)),
    "no clock, newest first": wide("", lambda t: [], BACKWARDS),
    "rows sent twice": wide("time", when, [0, 1, 1, 2, 3, 3, *range(4, ROUNDS)]),
    "fast logger": wide("time", lambda t: t / 10, range(29), states=X[np.arange(29) * 2 // 3 + 0])
    + wide(None, lambda t: 2.9, [19]),
    "idle start": wide(
        "step", lambda t: t, range(ROUNDS + 6), states=np.r_[np.zeros((3, 5)), X[[0, 0, 0]], X]
    ),
    "statistics": wide(
        "k", lambda t: t, after=lambda t: [X[t].mean(), X[t].std(), X[t].max()], last="avg,Error,max"
    ),
    "a mean by another name": wide("k", lambda t: t, after=lambda t: [X[t].mean()], last="Mittel"),
    "status": wide("time,status", lambda t: [t, "abc"[int(3 * JITTER[t, 1])]]),
    "phase": wide("time,phase", lambda t: [t, "early" if t < 9 else "late"]),
    "battery": wide("time,battery_v", lambda t: [t, 4 - JITTER[t, 0] / 9]),
    "units and decimal commas": HEADER.replace(",", ";")
    + "\n"
    + lines(lambda t: f"{t};{cells(X[t], ' kW;')} kW").replace(".", ","),
    "staggered": long(HEADER, lambda t, i, *_: alone(t, i)),
    "staggered and held": long(HEADER, lambda t, i, *_: held(t, i)),
    "transposed": f"node,{cells(range(ROUNDS))}\n"
    + lines(lambda i: f"{NAMES[i]},{cells(X[:, i])}", range(5)),
    "long": long("value,who,round", lambda t, i, name, x: f"{x},{name},{t}", BY_NODE),
    "long, newest first": long(
        "Time;Series;Value",
        lambda t, i, name, x: f"{when(t)};{name};{x}",
        [(ROUNDS - 1 - t, i) for t, i in BY_ROUND],
    ),
    "long, with no time": long("sensor,reading", lambda t, i, name, x: f"{name},{x}", BY_NODE),
    "long, with an index": long(
        ",ts,node,x,rssi",
        lambda t, i, name, x: f"{5 * t + i},{t + i / 99},{name},{x},{-60 - int(9 * JITTER[t, i])}",
    ),
    "long, own counters": long(
        "time,node,seq,level", lambda t, i, name, x: f"{t + i / 99},{name},{t + i},{x}"
    ),
    "long, clocks apart": long(
        "time,node,value", lambda t, i, name, x: f"{t + 0.19 * i + JITTER[t, i] / 20},{name},{x}"
    ),
    "long, clocks far apart": long("time,node,value", lambda t, i, name, x: f"{t + 77 * i},{name},{x}"),
    "long, uneven rounds": long(
        "time,node,value", lambda t, i, name, x: f"{t + JITTER[t, 0] * 0.7 + i / 999},{name},{x}"
    ),
    "long, other entities": long(
        "entity_id,state,last_changed", lambda t, i, name, x: f"{name},{x},{when(t + i / 99)}", BY_NODE
    )
    + f"light,on,{when(1)}\nlight,off,{when(5)}\nada_battery,93,{when(2)}\n",
    "InfluxDB": "".join(
        "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,double,string\n"
        + long(
            ",result,table,_start,_time,_value,_field",
            lambda t, i, name, x: f",,{i},{when(0)},{when(t)},{x},{name}",
            BY_NODE[k : k + ROUNDS],
        )
        + "\n"
        for k in range(0, 5 * ROUNDS, ROUNDS)
    ),
    "line protocol": long(
        "", lambda t, i, name, x: f"heat,site=a,host={name} value={x},n=3i {1700000000 + t}000000{i}00"
    ),
    "JSON Lines, wide": lines(
        lambda t: json.dumps({"ts": when(t), "states": dict(zip(NAMES, X[t], strict=True))})
    ),
    "JSON Lines, long": long(
        "", lambda t, i, name, x: json.dumps({"at": when(t), "id": name, "data": {"v": x}})
    ),
    "printed dicts": lines(lambda t: f"{when(t, '%F %T,000')} INFO {dict(zip(NAMES, X[t], strict=True))}"),
    "JSON records": json.dumps([{"step": t, "node": NAMES[i], "x": X[t, i]} for t, i in BY_ROUND], indent=1),
    "JSON columns": json.dumps({"t": list(range(ROUNDS)), **dict(zip(NAMES, X.T.tolist(), strict=True))}),
    "JSON, split": pd.DataFrame(X, columns=NAMES).to_json(orient="split", double_precision=15),
    "key=value": "Starting\n"
    + long("", lambda t, i, name, x: f"[{when(t, '%T')}] round={t} node={name} x={x}"),
    "serial plotter": lines(lambda t: cells(f"{name}:{x}" for name, x in zip(NAMES, X[t], strict=True))),
}
NUMBERED = {
    "times": wide(None, lambda t: t / 10),
    "ode45": wide(None, lambda t: t**1.5 / 10),
    "Unix times": wide(None, lambda t: 1.7e9 + t + JITTER[t, 0] / 9),
    "dates": wide(None, when, BACKWARDS),
    "transposed": lines(lambda i: cells(X[:, i], " "), range(5)),
    "transposed, with times": cells(np.arange(ROUNDS) / 4) + "\n" + lines(lambda i: cells(X[:, i]), range(5)),
    "long, round first": long("", lambda t, i, name, x: f"{t} {i + 1} {x}"),
    "long, node first": long("", lambda t, i, name, x: f"{i + 1},{t},{x}", BY_NODE),
    "long, times": long("", lambda t, i, name, x: f"{t + i / 99},{i + 1},{x}"),
    "long, epoch counts": long("epoch,moteid,temp", lambda t, i, name, x: f"{t + 3},{i + 1},{x}", BY_NODE),
    "motes": long(
        "",
        lambda t, i, name, x: f"{when(t + JITTER[t, i] / 2, '%F %T.%f')} {t} {i + 1} {x} {2 + JITTER[t, i]}",
        BY_NODE,
    ),
    "print": lines(lambda t: np.array2string(X[t], 40, 17)),
    "print, with a step": lines(lambda t: f"Step {t}: {X[t].tolist()}") + "Converged after 19 steps\n",
    "print, numpy's floats": lines(lambda t: f"k = {t}, x = {list(X[t])}"),
    "print, whole": np.array2string(X, 200, 17),
    "MATLAB text": f"x = [{lines(lambda t: cells(X[t], ' ') + ';')}];",
    "JSON rows": json.dumps(X.tolist()),
    "JSON Lines, lists": lines(lambda t: json.dumps({"round": t, "x": X[t].tolist()})),
    "rostopic echo": lines(lambda t: f"layout:\n  dim: []\ndata: {X[t].tolist()}\n---"),
    "npy": binary(lambda file: np.save(file, X.T)),
    "npz": binary(lambda file: np.savez(file, W=W, states=X)),
    "mat": binary(lambda file: savemat(file, {"W": W, "t": np.arange(ROUNDS) / 5, "x": X.T})),
}
PAIRS = [(i, k) for i in range(5) for k in range(2)]


def pairs(heading):
    header = cells(heading(NAMES[i], "xy"[k]) for i, k in PAIRS)
    return f"t,{header}\n" + lines(lambda t: cells([t, *XY[t].ravel()]))


VECTORS = {
    "suffix": pairs(lambda name, axis: f"{name}.{axis} (m)"),
    "prefix": pairs(lambda name, axis: f"{axis}_{name}"),
    "index": pairs(lambda name, axis: f"{name}[{'xy'.index(axis)}]"),
    "two header rows": f"t,{cells(NAMES, ',,')},\n,{cells('xy' * 5)}\n"
    + lines(lambda t: cells([t, *XY[t].ravel()])),
    "long": long("time,robot,x,y,battery", lambda t, i, name, x: f"{t},{name},{x},{Y[t, i]},{90 - i - t}"),
    "long, by content": long("time,wer,nord,ost", lambda t, i, name, x: f"{t},{name},{x},{Y[t, i]}", BY_NODE),
    "longer": long(
        "_time,_field,host,_value",
        lambda t, i, name, x: f"{when(t)},x,{name},{x}\n{when(t)},y,{name},{Y[t, i]}",
    ),
    "own form, sorted again": f"epoch,round,component,{cells(NAMES)}\n"
    + lines(lambda t: f"0,{t},x,{cells(X[t])}\n0,{t},y,{cells(Y[t])}", BACKWARDS),
    "topics": long("", lambda t, i, name, x: f"{name}/x {x}\n{name}/y {Y[t, i]}"),
    "JSON Lines": long("", lambda t, i, name, x: json.dumps({"k": t, "id": name, "pos": [x, Y[t, i]]})),
}


@pytest.mark.parametrize("form", NAMED)
def test_named_nodes(saved, form):
    check(read_log(saved(NAMED[form])), NAMES, X)


@pytest.mark.parametrize("form", NUMBERED)
def test_numbered_nodes(saved, form):
    check(read_log(saved(NUMBERED[form])), NUMBERS, X)


@pytest.mark.parametrize("form", VECTORS)
def test_vectors(saved, form):
    log = read_log(saved(VECTORS[form]))
    check(log, NAMES, XY)
    assert len(log.trace.components) == 2


@pytest.mark.parametrize(
    "line",
    [
        lambda t, i, name, x: f"lab/{name} {x}",
        lambda t, i, name, x: f"{1.7e9 + t + i / 99} lab/{name} {x}",
        lambda t, i, name, x: f"{when(t, '%FT%T+0100')} lab/{name} {x} °C",
        lambda t, i, name, x: f"lab/{name} " + json.dumps({"temperature": x, "linkquality": 50 + i * t % 7}),
    ],
)
def test_mqtt_messages(saved, line):
    check(read_log(saved("lab/status all online\n" + long("", line))), [f"lab/{name}" for name in NAMES], X)


LOST = [reading for reading in BY_ROUND if reading not in ((3, 0), (7, 2))]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (wide("Time", when, [0, 1, 2, 5, *range(6, ROUNDS)]), without(3, 4)),
        (
            wide(",Time", lambda t: [t - (t > 3), when(t)], [0, 1, 2, *range(4, ROUNDS)]).replace(
                "\n", "\n", 1
            ),
            without(3),
        ),
        (wide("time", when).replace(str(X[4, 1]), "unavailable"), without((4, 1))),
        (
            long("time,node,value", lambda t, i, name, x: f"{t + JITTER[t, i] / 5},{name},{x}", LOST),
            without((3, 0), (7, 2)),
        ),
        (
            long("time,node,value", lambda t, i, name, x: f"{t + i / 5},{name},{x}", LOST),
            without((3, 0), (7, 2)),
        ),
        (
            long("time,node,value", lambda t, i, name, x: f"{t + i / 50},{name},{x}", BY_ROUND[2:]),
            without((0, 0), (0, 1)),
        ),
        (long("node,value", lambda t, i, name, x: f"{name},{x}", LOST), without((3, 0), (7, 2))),
    ],
    ids=range(7),
)
def test_what_is_missed_is_nan(saved, text, expected):
    check(read_log(saved(text)), NAMES, expected)


@pytest.mark.parametrize(
    "text",
    [
        wide("round", int) + wide("round", int, states=Y),
        wide("t", lambda t: t + JITTER[t, 0] / 9) + wide(None, lambda t: t + JITTER[t, 1] / 9, states=Y),
        wide("time", when) + wide(None, lambda t: when(t + 9999), states=Y),
        wide("", lambda t: []) + wide(None, lambda t: [], states=Y),
        wide("run,t", lambda t: ["cold", t]) + wide(None, lambda t: ["warm", t], states=Y),
        wide("scenario,t", lambda t: ["cold", t]) + wide(None, lambda t: ["warm", t], states=Y),
        long("step,node,x", lambda t, i, name, x: f"{t},{name},{x}")
        + long("", lambda t, i, name, x: f"{t},{name},{Y[t, i]}"),
    ],
    ids=range(7),
)
def test_appended_runs_are_epochs(saved, text):
    check(read_log(saved(text)), NAMES, X, Y)


@pytest.mark.parametrize("seed", range(12))
def test_plain_logs_are_taken_as_they_are(saved, seed):
    """Slow, short, rounded, noisy or led by one node: no column is a clock or key, and no row goes."""
    rng = np.random.default_rng(seed)
    for n, rounds, pace, digits, noise in [
        (3, 6, 1, 17, 0),
        (8, 12, 0.01, 17, 0),
        (30, 8, 1, 6, 0),
        (6, 80, 0.5, 0, 0),
        (5, 99, 1, 3, 0.05),
    ]:
        weights = rng.dirichlet(np.ones(n) / 3, n)
        weights[0] = np.eye(n)[0] if seed % 4 == 0 else weights[0]
        states = consensus(rng.uniform(0, 900, n), rounds, (1 - pace) * np.eye(n) + pace * weights)
        states = (states + noise * rng.normal(size=states.shape)).round(digits)
        for names in ([f"n{i}" for i in range(n)], [chr(0x3B1 + i) * 2 for i in range(n)]):
            check(
                read_log(saved(cells(names) + "\n" + lines(lambda t, s=states: cells(s[t]), range(rounds)))),
                names,
                states,
            )
        check(read_log(states), [str(i + 1) for i in range(n)], states)


@pytest.mark.parametrize(
    "names",
    [
        ("time", "mean", "t", "node", "value"),
        ("max", "x", "y", "id", "step"),
        ("a_1", "a_2", "b_1", "b_2", "run"),
    ],
)
def test_a_node_may_have_any_name(tmp_path, names):
    write_trace(tmp_path / "states.csv", Trace(names, (X, Y)))
    check(read_log(tmp_path / "states.csv"), names, X, Y)


def test_gossip_keeps_every_row(saved):
    states = [X[0]]
    for pair in np.random.default_rng(1).integers(0, 5, 60):
        states.append(states[-1].copy())
        states[-1][[pair, pair - 1]] = states[-1][[pair, pair - 1]].mean()
    check(read_log(saved(wide("t", float, range(61), states=np.array(states)))), NAMES, np.array(states))


def test_the_account_says_what_was_taken_for_what(saved):
    reading = read_log(saved(NAMED["long, with an index"])).reading
    assert "'ts'" in reading.time and "column 'node'" in reading.nodes and reading.values == "column 'x'"
    assert set(reading.left_out) == {"column 1", "rssi"}
    assert json.loads(json.dumps(reading.summary()))["notes"] == reading.notes
    assert any("--components" in note for note in reading.notes)


@pytest.mark.parametrize(
    ("text", "options", "shape"),
    [
        (NUMBERED["times"], {"time_column": "none"}, (ROUNDS, 6)),
        (NUMBERED["transposed"], {"layout": "wide"}, (5, ROUNDS)),
        (NAMED["statistics"], {"value_columns": ["ada", "avg", 3]}, (ROUNDS, 3)),
        (NAMED["statistics"], {"ignore_columns": "bo"}, (ROUNDS, 4)),
        (NAMED["long"], {"ignore_columns": "bo", "node_column": "who"}, (ROUNDS, 4)),
        (NAMED["idle start"], {"keep_repeats": True}, (ROUNDS + 6, 5)),
        (NAMED["date and time"], {"time_column": "Date+Time", "period": 20}, (11, 5)),
        (VECTORS["prefix"], {"components": ()}, (ROUNDS, 10)),
        (VECTORS["prefix"], {"components": "y"}, (ROUNDS, 5)),
        (VECTORS["long"], {"components": ["battery", "x", "y"]}, (ROUNDS, 5, 3)),
        (
            wide("", lambda t: []) + wide(None, lambda t: [], states=Y),
            {"epoch_column": "none"},
            (2 * ROUNDS, 5),
        ),
        (
            wide("lap,turn", lambda t: [4, 2 * t]),
            {"epoch_column": "lap", "round_column": 2},
            (2 * ROUNDS - 1, 5),
        ),
        (
            wide("day", lambda t: f"0{t + 1}/03/2025", range(3)),
            {"date_order": "mdy", "period": 86400},
            (60, 5),
        ),
    ],
    ids=range(13),
)
def test_a_flag_settles_each_guess(saved, text, options, shape):
    assert [states.shape for states in read_log(saved(text), LogOptions(**options)).trace.epochs] == [shape]


def test_the_order_can_be_given(saved):
    check(read_log(saved(NAMED["no clock, newest first"]), LogOptions(order="oldest-first")), NAMES, X[::-1])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (
            "time,node,value\n10:00:00,a,#DIV/0!\n10:00:00,b,2.5\n10:00:01,a,1.5\n10:00:01,b,2\n10:00:02,a,1.6",
            {},
            "line 2",
        ),
        ("t,a,...,z\n0,1.5,...,2\n1,1.6,...,1.9", {}, "in place of some columns"),
        ("t,a,b\n0,1 V,2 V\n1,900 mV,2 V", {}, "different units"),
        ("[1.5 2.5 ... 3.5]\n[1.6 2.4 ... 3.4]", {}, "in place of some values"),
        ('{"t": 0, "a": 1}\n{"t": 1, "a": 2}\n{"t": 2, "a"', {}, "line 3"),
        ("t,a,b\n0,1,2\n1,1,2", {"time_column": "when"}, "--time-column one of 't', 'a', 'b'"),
        ("t,a,b\n0,1,2\n1,1,2", {"layout": "long"}, "--node-column"),
        ("t,a,b\n0,1,2\n1,1,2", {"components": "x"}, "no component 'x'"),
        ("a,b\n1.5,2\n1.6,1.9", {"period": 1}, "needs a column of times"),
    ],
)
def test_what_cannot_be_read_is_named(saved, text, options, message):
    with pytest.raises(InputError, match=message):
        read_log(saved(text), LogOptions(**options))


def test_data_frames():
    frame = pd.DataFrame(X, pd.date_range("2025-03-04", periods=ROUNDS, freq="s", tz="UTC"), NAMES)
    melted = frame.rename_axis("time").reset_index().melt("time").astype({"variable": "category"})
    for each in (
        frame,
        frame[::-1],
        frame.reset_index(drop=True),
        melted,
        melted.set_index(["time", "variable"]),
    ):
        check(read_log(each), NAMES, X)
    check(read_log(frame.drop(frame.index[3]).convert_dtypes()), NAMES, without(3))
    check(read_log(pd.DataFrame(X)), "01234", X)
    columns = pd.MultiIndex.from_product([NAMES, ["x", "y"]])
    check(read_log(pd.DataFrame(XY.reshape(ROUNDS, -1), columns=columns)), NAMES, XY)


def test_arrays_of_three_dimensions():
    check(read_log(XY), NUMBERS, XY)
    check(read_log([X, Y]), NUMBERS, X, Y)


def test_times_of_arrival(saved):
    times = np.arange(ROUNDS)[:, None] + JITTER[:ROUNDS] / 2
    check(read_log(saved(wide("round", int, states=times)), timing=True), NAMES, times)
    check(read_log(saved(wide("", lambda t: [], states=times)), timing=True), NAMES, times)
    for text in (
        long("round,node,time", lambda t, i, name, x: f"{t},{name},{times[t, i]}"),
        long("time,node,value", lambda t, i, name, x: f"{times[t, i]},{name},{x}"),
    ):
        check(read_log(saved(text), timing=True), NAMES, times)


@pytest.mark.parametrize(
    "line",
    [
        lambda t, name, x: json.dumps({"at": when(t), "ok": True, "id": name, "data": {"x": x}}),
        lambda t, name, x: f"{when(t, '%d.%m.%Y %T')} lab/{name} {x}",
        lambda t, name, x: f"air,host={name} value={x} {1700000000 + t}000000000",
        lambda t, name, x: f"{when(t, '%m/%d/%Y %I:%M:%S %p').lstrip('0')};{name};{x}",
        lambda t, name, x: f"step: {t}\nheader:\n  frame_id: {name}\ndata:\n- {x}\n---",
    ],
    ids=range(5),
)
def test_lines_that_are_alike_are_read_in_bulk_to_the_same_effect(saved, line):
    states = consensus(X[0], 3000, 0.99 * np.eye(5) + 0.01 * W)
    rows = [
        line(t, name, x) for t, row in enumerate(states.tolist()) for name, x in zip(NAMES, row, strict=True)
    ]
    rows[12_000] = "# " + rows[12_000].replace("\n", "\n# ").replace("# ---", "---").replace(";", " ")
    states[2400, 0] = np.nan
    log = read_log(saved("\r\n".join(rows)))
    assert [name.removeprefix("lab/") for name in log.trace.names] == list(NAMES)
    np.testing.assert_array_equal(log.trace.epochs, [states])


def test_a_long_file_is_read_like_its_first_rows(saved):
    """Past its first rows a table is read in blocks, some by a quicker way."""
    states = RNG.normal(size=(40_000, 5))
    rows = wide("round", int, range(len(states)), last="remark", after=lambda t: ["-"], states=states).split(
        "\n"
    )
    rows[16_726] = rows[16_726].removesuffix("-") + '"two\nlines"'
    rows[20_000] += "\n\n# a comment\n" + rows[0]
    rows[39_000] = rows[39_000].replace(",", " , ")
    check(read_log(saved("\n".join(rows))), NAMES, states)
    rows[35_000] = rows[35_000].replace(",", ",oops", 1)
    with pytest.raises(InputError, match="line 35005: 'oops"):
        read_log(saved("\n".join(rows)))


@pytest.mark.parametrize(
    "text",
    [
        NAMED["long"],
        NAMED["InfluxDB"],
        NUMBERED["times"],
        NUMBERED["npy"],
        VECTORS["topics"],
        NAMED["JSON columns"],
        NUMBERED["long, round first"],
    ],
    ids=range(7),
)
def test_inspect_shows_how_a_log_is_read(saved, capsys, text):
    path = str(saved(text))
    assert main(["inspect", path, "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["kind"], facts["nodes"], facts["rows"], facts["missed"]) == ("log", 5, ROUNDS, 0)
    assert (
        main(["inspect", path, "--ignore-columns", facts["names"][0] + "/x" * bool(facts["components"])]) == 0
    )
    assert "as asked" in capsys.readouterr().out
