"""Logs in the layouts that particular tools export. No rule is written for any of these tools."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from tests.files.logged import (
    BY_NODE,
    JITTER,
    NAMES,
    NUMBERS,
    ROUNDS,
    XY,
    W,
    X,
    Y,
    binary,
    cells,
    lines,
    long,
    when,
    wide,
)
from topoveil.files.logs import read_log

T0 = 1_741_132_680
UNIX_MS = [1000 * (T0 + 10 * t) for t in range(ROUNDS)]
FRAME = pd.DataFrame(X, pd.date_range("2025-03-04", periods=ROUNDS, freq="500ms", name="time"), NAMES)
MELTED = FRAME.reset_index().melt("time", var_name="sensor")
INDICES = tuple("01234")


def ns(t, i=0):
    return int((T0 + t / 10) * 1e9) + 1_000_000 * i + int(JITTER[t, i] * 1e6)


def at(t, i=0, form="%Y-%m-%dT%H:%M:%S.%fZ"):
    return when(t + (i + JITTER[t, i]) / 99, form)


def stamp(t, i=0):
    return f"header:\n  stamp:\n    sec: {ns(t, i) // 10**9}\n    nanosec: {ns(t, i) % 10**9}\n  frame_id: "


def block(items):
    return "".join(f"\n- {item}" for item in items)


def flux(columns, row, readings=BY_NODE):
    notes = "".join(
        f"#{kind},{cells([word] * (columns.count(',') + 3))}\r\n"
        for kind, word in (("group", "false"), ("datatype", "string"), ("default", ""))
    )
    return notes + long(f",result,table,{columns}", row, readings).replace("\n", "\r\n") + "\r\n"


def series(i):
    return [[UNIX_MS[t] // 1000, str(X[t, i])] for t in range(ROUNDS)]


def state(t, i):
    return {
        "entity_id": f"sensor.{NAMES[i]}",
        "state": str(X[t, i]),
        "attributes": {"unit_of_measurement": "°C", "friendly_name": NAMES[i].title()},
        "last_changed": at(t, i),
        "last_updated": at(t, i),
    }


def named(t):
    return dict(zip(NAMES, X[t].tolist(), strict=True))


SCALARS = {
    # ROS
    "rostopic -p, an array": (
        "%time,field.layout.dim0.label,field.layout.dim0.size,field.layout.dim0.stride,field.layout.data_offset,"
        + cells(f"field.data{i}" for i in range(5))
        + "\n"
        + lines(lambda t: cells([ns(t), "x", 5, 5, 0, *X[t]])),
        INDICES,
    ),
    "rostopic -p, with a header": (
        "%time,field.header.seq,field.header.stamp,field.header.frame_id,"
        + cells(f"field.{n}" for n in NAMES)
        + "\n"
        + lines(lambda t: cells([ns(t, 1), 40 + t, ns(t), "", *X[t]])),
        NAMES,
    ),
    "rostopic -p, a sender a row": (
        long(
            "%time,field.header.seq,field.header.stamp,field.header.frame_id,field.temperature,field.variance",
            lambda t, i, n, x: cells([ns(t, i) + 999, t + 1, ns(t, i), n, x, 0.0]),
        ),
        NAMES,
    ),
    "rostopic -p, joint states": (
        "%time,"
        + cells(f"field.{key}{i}" for key in ("name", "position", "velocity") for i in range(5))
        + "\n"
        + lines(lambda t: cells([ns(t), *NAMES, *X[t], *[0.0] * 5])),
        INDICES,
    ),
    "ros2 topic echo": (
        lines(lambda t: f"layout:\n  dim: []\n  data_offset: 0\ndata:{block(X[t])}\n---"),
        NUMBERS,
    ),
    "ros2 topic echo, a sender a message": (
        long("", lambda t, i, n, x: f"{stamp(t, i)}{n}\ntemperature: {x}\nvariance: 0.0\n---"),
        NAMES,
    ),
    "ros2 topic echo, after a warning": (
        "WARNING: topic [/x] does not appear to be published yet\n"
        + lines(lambda t: f"data:{block(X[t])}\n---"),
        NUMBERS,
    ),
    "ros2 topic echo --csv": (lines(lambda t: cells([ns(t) // 10**9, ns(t) % 10**9, "map", *X[t]])), NUMBERS),
    "ros2 topic echo --csv, an array": (lines(lambda t: cells(["", 0, *X[t]])), NUMBERS),
    "ros2 topic echo --field": (lines(lambda t: f"array('d', {X[t].tolist()})\n---"), NUMBERS),
    "ros2's console": (
        long("", lambda t, i, n, x: f"[INFO] [{ns(t, i) / 1e9:.9f}] [{n}]: state: {x}"),
        NAMES,
    ),
    "ros2 launch": (
        long(
            "",
            lambda t, i, n, x: f"[{n}-{i + 1}] [INFO] [{ns(t, i) / 1e9:.9f}] [{n}]: Iteration {t}, x = {x}",
        ),
        NAMES,
    ),
    "bagpy": (
        "Time,layout.dim,layout.data_offset,"
        + cells(f"data_{i}" for i in range(5))
        + "\n"
        + lines(lambda t: cells([ns(t) / 1e9, "[]", 0, *X[t]])),
        INDICES,
    ),
    "a list in a cell": ("timestamp,data\n" + lines(lambda t: f'{ns(t)},"{X[t].tolist()}"'), NUMBERS),
    "PlotJuggler": (
        "__time,"
        + cells(f"/{n}/state/data" for n in NAMES)
        + "\n"
        + long("", lambda t, i, n, x: cells([ns(t, i) / 1e9, *[x if j == i else "" for j in range(5)]])),
        NAMES,
    ),
    # InfluxDB and Prometheus
    "Flux": (
        flux(
            "_start,_stop,_time,_value,_field,_measurement,room,host",
            lambda t, i, n, x: cells(["", "", i, when(0), when(99), at(t, i), x, "temp", "air", "lab", n]),
        ),
        NAMES,
    ),
    "Flux, two fields": (
        flux(
            "_time,_value,_field,host",
            lambda t, i, n, x: f",,{i},{when(t)},{40 + 9 * i + JITTER[t, i]},humidity,{n}",
        )
        + flux("_time,_value,_field,host", lambda t, i, n, x: f",,{5 + i},{when(t)},{x},temp,{n}"),
        NAMES,
    ),
    "Flux, pivoted": (
        flux(
            f"_start,_stop,_time,{cells(NAMES)}",
            lambda t, *_: cells(["", "_result", 0, when(0), when(99), when(t), *X[t]]),
            BY_NODE[:ROUNDS],
        ),
        NAMES,
    ),
    "InfluxQL's CSV": (
        long(
            "name,tags,time,mean", lambda t, i, n, x: f'air,"host={n},site=a",{UNIX_MS[t]}000000,{x}', BY_NODE
        ),
        NAMES,
    ),
    "InfluxQL's columns": (
        "name: air\ntime                host value\n----                ---- -----\n"
        + long("", lambda t, i, n, x: f"{ns(t, i)} {n:4} {x}"),
        NAMES,
    ),
    "InfluxQL's JSON": (
        json.dumps(
            {
                "results": [
                    {
                        "statement_id": 0,
                        "series": [
                            {
                                "name": "air",
                                "tags": {"host": n},
                                "columns": ["time", "value"],
                                "values": [[when(t), X[t, i]] for t in range(ROUNDS)],
                            }
                            for i, n in enumerate(NAMES)
                        ],
                    }
                ]
            }
        ),
        NAMES,
    ),
    "line protocol, wide": (
        lines(lambda t: f"air {cells(f'{n}={x}' for n, x in named(t).items())} {ns(t)}"),
        NAMES,
    ),
    "line protocol, exported": (
        "# DDL\nCREATE DATABASE lab WITH NAME autogen\n# DML\n# CONTEXT-DATABASE:lab\n"
        + long(
            "",
            lambda t, i, n, x: (
                f'°C,domain=sensor,entity_id=hall\\ {n} value={x},unit="deg C",ok=true {ns(t, i)}'
            ),
            BY_NODE,
        ),
        NAMES,
    ),
    "line protocol, no tags": (long("", lambda t, i, n, x: f"{n} value={x} {ns(t, i)}"), NAMES),
    "Prometheus": (
        json.dumps(
            {
                "status": "success",
                "data": {
                    "resultType": "matrix",
                    "result": [
                        {"metric": {"__name__": "x", "job": "lab", "instance": n}, "values": series(i)}
                        for i, n in enumerate(NAMES)
                    ],
                },
            }
        ),
        NAMES,
    ),
    "Graphite": (long("", lambda t, i, n, x: f"lab.{n}.state {x} {T0 + 10 * t}"), NAMES),
    # Grafana
    "Grafana, joined": (
        '\ufeffsep=,\r\n"Time",'
        + cells(f'"temp {{host=""{n}"", site=""a""}}"' for n in NAMES)
        + "\r\n"
        + lines(lambda t: cells([when(t, "%F %T"), *(f"{x} °C" for x in X[t])])),
        NAMES,
    ),
    "Grafana, raw": (
        '"Time",' + cells(f'"{n}.mean"' for n in NAMES) + "\n" + lines(lambda t: cells([UNIX_MS[t], *X[t]])),
        NAMES,
    ),
    "Grafana, empty at both ends": (
        wide(
            "Time",
            lambda t: when(t, "%F %T"),
            range(ROUNDS + 4),
            states=np.r_[[[""] * 5] * 2, X.astype(object), [["null"] * 5] * 2],
        ),
        NAMES,
    ),
    "Grafana 6": (
        long("sep=;\nSeries;Time;Value", lambda t, i, n, x: f'"{n}";"{when(t, "%FT%T+01:00")}";{x}', BY_NODE),
        NAMES,
    ),
    "a clock for each series": (
        cells(f"Time,{n}" for n in NAMES)
        + "\n"
        + lines(lambda t: cells(f"{at(t, i)},{X[t, i]}" for i in range(5))),
        NAMES,
    ),
    # Home Assistant
    "history.csv": (
        long(
            "entity_id,state,last_changed",
            lambda t, i, n, x: f"sensor.{n}_temperature,{x},{at(t, i)}",
            BY_NODE,
        ),
        NAMES,
    ),
    "history.csv, after a restart": (
        long(
            "entity_id,state,last_changed",
            lambda t, i, n, x: (
                f"sensor.{n},unavailable,{when(-9.3)}\nsensor.{n},unknown,{when(-4.5)}\n" * (t == 0)
                + f"sensor.{n},{x},{at(t, i)}"
            ),
            BY_NODE,
        ),
        NAMES,
    ),
    "history.csv, with humidities": (
        long(
            "entity_id,state,last_changed",
            lambda t, i, n, x: f"sensor.{n}_temperature,{x},{at(t, i)}",
            BY_NODE,
        )
        + long("", lambda t, i, n, x: f"sensor.{n}_humidity,{40 + 7 * i + JITTER[t, i]},{at(t, i)}", BY_NODE),
        NAMES,
    ),
    "history, as JSON": (json.dumps([[state(t, i) for t in range(ROUNDS)] for i in range(5)]), NAMES),
    "history, minimal": (
        json.dumps(
            [
                [state(0, i), *({"state": str(X[t, i]), "last_changed": at(t, i)} for t in range(1, ROUNDS))]
                for i in range(5)
            ]
        ),
        NAMES,
    ),
    "the recorder's table": (
        long(
            "state_id,metadata_id,state,attributes_id,old_state_id,last_updated_ts",
            lambda t, i, n, x: cells(
                [900 + 5 * t + i, i + 1, x, 31 + i, 895 + 5 * t + i if t else "", ns(t, i) / 1e9]
            ),
        ),
        NUMBERS,
    ),
    # MQTT
    "topics with one level": (long("", lambda t, i, n, x: f"{n} {x}"), NAMES),
    "topics that start with a number": (long("", lambda t, i, n, x: f"2025/{n}/state {x}"), NAMES),
    "topics with spaces": (
        long(
            "",
            lambda t, i, n, x: (
                f"zigbee2mqtt/Room {n} " + json.dumps({"battery": 100, "temperature": x, "voltage": 3000 + i})
            ),
        ),
        NAMES,
    ),
    "other topics between": (
        long(
            "",
            lambda t, i, n, x: (
                f"tele/{n}/LWT Online\n" * (t == 0)
                + f"tele/{n}/temp {x}"
                + f"\ntele/{n}/rssi -{60 + i + t % 3}" * (t % 4 == 0)
            ),
        ),
        NAMES,
    ),
    "a bridge's messages between": (
        'zigbee2mqtt/bridge/state {"state":"online"}\n'
        + long(
            "",
            lambda t, i, n, x: (
                f'zigbee2mqtt/{n} {{"temperature":{x},"linkquality":{80 + int(9 * JITTER[t, i])}}}'
            ),
        ),
        NAMES,
    ),
    "Tasmota": (
        long(
            "",
            lambda t, i, n, x: (
                f"tele/{n}/SENSOR "
                + json.dumps(
                    {
                        "Time": when(t, "%FT%T"),
                        "DS18B20": {"Id": f"0316A{i}", "Temperature": x},
                        "TempUnit": "C",
                    }
                )
            ),
        ),
        NAMES,
    ),
    "mosquitto_sub -F %j": (
        long(
            "",
            lambda t, i, n, x: json.dumps(
                {
                    "tst": at(t, i, "%FT%T.%fZ+0100"),
                    "topic": f"lab/{n}",
                    "qos": 0,
                    "retain": int(t == 0),
                    "payloadlen": len(str(x)),
                    "payload": str(x),
                }
            ),
        ),
        NAMES,
    ),
    "mosquitto_sub -F %j, JSON inside": (
        long(
            "",
            lambda t, i, n, x: json.dumps(
                {
                    "tst": T0 + t,
                    "topic": f"lab/{n}",
                    "qos": 1,
                    "mid": 5 * t + i,
                    "payload": json.dumps({"round": t, "x": x}),
                }
            ),
        ),
        NAMES,
    ),
    "mosquitto_sub -d": (
        long(
            "Client null sending CONNECT\nClient null received CONNACK (0)\nSubscribed (mid: 1): 0",
            lambda t, i, n, x: (
                f"Client null received PUBLISH (d0, q0, r0, m0, 'lab/{n}', ... (18 bytes))\nlab/{n} {x}"
            ),
        ),
        NAMES,
    ),
    "mosquitto_sub | ts": (long("", lambda t, i, n, x: f"{when(t, '%b %d %T')} lab/{n} {x}"), NAMES),
    "mosquitto_sub -F with commas": (
        long("", lambda t, i, n, x: f"{at(t, i, '%FT%T+0100')},lab/{n},{x}"),
        NAMES,
    ),
    "a round in the payload": (long("", lambda t, i, n, x: f"lab/{n} {t},{x}"), NAMES),
    "one topic for all": (
        long("", lambda t, i, n, x: "lab/state " + json.dumps({"from": n, "k": t, "x": x})),
        NAMES,
    ),
    # JSON Lines
    "a logger's records": (
        long(
            json.dumps({"level": "info", "time": when(-1), "msg": "started", "pid": 7}),
            lambda t, i, n, x: json.dumps(
                {"level": "info", "time": at(t, i), "pid": 70 + i, "msg": "update", "node": n, "value": x}
            ),
        ),
        NAMES,
    ),
    "nodes in a list": (
        lines(lambda t: json.dumps({"t": t, "nodes": [{"id": n, "x": x} for n, x in named(t).items()]})),
        NAMES,
    ),
    "a node a key": (long("", lambda t, i, n, x: json.dumps({"ts": ns(t, i) / 1e9, n: x})), NAMES),
    "times as keys": (json.dumps({when(t): named(t) for t in range(ROUNDS)}), NAMES),
    "a series a node": (
        json.dumps(
            {
                n: [{"ts": UNIX_MS[t], "value": str(X[t, i])} for t in range(ROUNDS)][::-1]
                for i, n in enumerate(NAMES)
            }
        ),
        NAMES,
    ),
    "pairs for each node": (json.dumps({n: series(i) for i, n in enumerate(NAMES)}), NAMES),
    "rows beside their times": (json.dumps({"t": list(range(ROUNDS)), "x": X.tolist(), "n": 5}), NUMBERS),
    "docker compose logs": (
        long("", lambda t, i, n, x: f"{n}-1  | {at(t, i, '%F %T,000')} INFO round {t} value {x}"),
        NAMES,
    ),
    "a section a round": (
        long("", lambda t, i, n, x: f"--- Round {t} ---\n" * (i == 0) + f"Node {i + 1}: {x}"),
        NUMBERS,
    ),
    "a section a round, with names": (
        long("", lambda t, i, n, x: f"Step {t}:\n" * (i == 0) + f"  {n}: {x}"),
        NAMES,
    ),
    "a quantity before each name": (
        wide("t", int, after=lambda t: 40 + 9 * JITTER[t], last=cells(f"hum_{n}" for n in NAMES)).replace(
            cells(NAMES), cells(f"temp_{n}" for n in NAMES)
        ),
        NAMES,
    ),
    "sentences": (long("", lambda t, i, n, x: f"Iteration {t}: node {i + 1} has value {x}"), NUMBERS),
    # pandas
    "to_csv": (FRAME.to_csv(), NAMES),
    "to_csv, saved twice": (FRAME.reset_index().rename_axis("Unnamed: 0").reset_index().to_csv(), NAMES),
    "to_csv, of an array": (pd.DataFrame(X).to_csv(), INDICES),
    "to_csv, transposed": (FRAME.T.to_csv(), NAMES),
    "to_csv, of durations": (FRAME.set_axis(FRAME.index - FRAME.index[0]).to_csv(), NAMES),
    "to_csv, melted": (MELTED.to_csv(), NAMES),
    "to_csv, stacked": (FRAME.stack().to_csv(), NAMES),
    "to_csv, pivoted": (MELTED.pivot(index="time", columns="sensor").to_csv(), NAMES),
    "to_string": (FRAME.to_string(float_format=repr).replace("np.float64(", "").replace(")", ""), NAMES),
    "Markdown": (
        f"| step | {cells(NAMES, ' | ')} |\n|{'---:|' * 6}\n"
        + lines(lambda t: f"| {t} | {cells(X[t], ' | ')} |"),
        NAMES,
    ),
    "to_excel": (binary(lambda file: FRAME.to_excel(file, engine="openpyxl")), NAMES),
    **{
        f"to_json, {form}": (FRAME.to_json(orient=form, double_precision=15, date_format="iso"), NAMES)
        for form in ("columns", "index", "table", "records")
    },
    # MATLAB and its kin
    "writetimetable": (wide("Time", lambda t: f"{t / 10} sec"), NAMES),
    "writetable": (cells(f"Var{k}" for k in range(6)) + "\n" + wide(None, lambda t: t / 10), NUMBERS),
    "save -ascii": (lines(lambda t: "".join(f"  {x: .16e}" for x in (t / 10, *X[t]))), NUMBERS),
    "Octave's save": (
        f"# Created by Octave 8.4.0\n# name: x\n# type: matrix\n# rows: 5\n# columns: {ROUNDS}\n"
        + lines(lambda i: " " + cells(X[:, i], " "), range(5)),
        NUMBERS,
    ),
    "disp in a loop": (lines(lambda t: f"x =\n\n   {cells(X[t], '   ')}\n"), NUMBERS),
    "disp of columns in a loop": (
        lines(lambda t: "x =\n\n" + lines(lambda i: f"   {X[t, i]}", range(5))),
        NUMBERS,
    ),
    "Simulink's structure": (
        binary(
            lambda file: savemat(
                file, {"out": {"time": np.arange(ROUNDS) / 5, "signals": {"values": X, "dimensions": 5}}}
            )
        ),
        NUMBERS,
    ),
    "Simulink's To File": (
        binary(lambda file: savemat(file, {"ans": np.c_[np.arange(ROUNDS) / 5, X].T}, format="4")),
        NUMBERS,
    ),
    "a variable a node": (
        binary(
            lambda file: savemat(
                file, {"t": np.arange(ROUNDS) / 5, "W": W, **dict(zip(NAMES, X.T, strict=True))}
            )
        ),
        NAMES,
    ),
    "a whole workspace": (
        binary(
            lambda file: savemat(file, {"A": W > 0, "L": W, "x0": X[0], "err": X.std(axis=1), "x_hist": X.T})
        ),
        NUMBERS,
    ),
    "numpy's records": (binary(lambda file: np.save(file, FRAME.reset_index(drop=True).to_records())), NAMES),
    "columns of one": (binary(lambda file: np.save(file, X[:, :, None])), NUMBERS),
}
VECTORS = {
    "rostopic -p, poses": (
        "%time,field.header.seq,"
        + cells(
            f"field.poses{i}.{part}"
            for i in range(5)
            for part in ("position.x", "position.y", "orientation.x", "orientation.w")
        )
        + "\n"
        + lines(lambda t: cells([ns(t), t, *(v for i in range(5) for v in (*XY[t, i], 0.0, 1.0))])),
        INDICES,
    ),
    "ros2 topic echo": (
        long("", lambda t, i, n, x: f"{stamp(t, i)}{n}\npoint:\n  x: {x}\n  y: {Y[t, i]}\n  z: 0.0\n---"),
        NAMES,
    ),
    "ros2 topic echo, transforms": (
        lines(
            lambda t: (
                "transforms:"
                + block(
                    f"header:\n    frame_id: map\n  child_frame_id: {n}\n"
                    f"  transform:\n    translation:\n      x: {X[t, i]}\n      y: {Y[t, i]}"
                    for i, n in enumerate(NAMES)
                )
                + "\n---"
            )
        ),
        NAMES,
    ),
    "pairs in cells": (
        f"t,{cells(NAMES)}\n" + lines(lambda t: cells([t, *(f'"({x}, {y})"' for x, y in XY[t])])),
        NAMES,
    ),
    "pairs in payloads": (long("", lambda t, i, n, x: f"fleet/{n}/pos {x},{Y[t, i]}"), NAMES),
    "lists in payloads": (long("", lambda t, i, n, x: f"fleet/{n}/pos [{x}, {Y[t, i]}]"), NAMES),
    "pandas's two header rows": (
        pd.concat(
            {n: pd.DataFrame(XY[:, i], FRAME.index, ["x", "y"]) for i, n in enumerate(NAMES)}, axis=1
        ).to_csv(),
        NAMES,
    ),
    "a pivot of x and y": (pd.concat({"x": FRAME, "y": FRAME * 0 + Y}, axis=1).to_csv(), NAMES),
    "a matrix for x and one for y": (
        binary(lambda file: savemat(file, {"x": X.T, "y": Y.T, "t": np.arange(ROUNDS)})),
        NUMBERS,
    ),
    "pos(node, axis, step)": (binary(lambda file: savemat(file, {"pos": XY.transpose(1, 2, 0)})), NUMBERS),
    "pos(axis, node, step)": (binary(lambda file: savemat(file, {"pos": XY.T})), NUMBERS),
}


def check_states(log, names, expected):
    """Tools wrap a node's name in more text, so each name need only stand in one of those read."""
    assert len(log.trace.names) == len(names), (log.trace.names, log.reading)
    order = [next((k for k, found in enumerate(log.trace.names) if name in found), None) for name in names]
    assert set(order) == set(range(len(names))), (log.trace.names, log.reading)
    assert [states.shape for states in log.trace.epochs] == [expected.shape], log.reading
    np.testing.assert_allclose(log.trace.epochs[0][:, order], expected, rtol=1e-12)


@pytest.mark.parametrize("form", SCALARS)
def test_scalar_states(saved, form):
    content, names = SCALARS[form]
    check_states(read_log(saved(content, "log.mat" if "To File" in form else "log")), names, X)


@pytest.mark.parametrize("form", VECTORS)
def test_vector_states(saved, form):
    content, names = VECTORS[form]
    check_states(read_log(saved(content)), names, XY)
