"""`topoveil-node` on a `--sensors` file: readings as text, results and status as JSON."""

import json
import os
import re
import shutil
import signal
import sys
import time
from pathlib import Path

import pytest

from tests.sensors.site import NODE, free_port, until
from tests.support import ROOT
from topoveil import designs
from topoveil.errors import InputError
from topoveil_node.bridge.base import parse_reading
from topoveil_node.bridge.mqtt import rounded

TICK = 0.5
needs_clients = pytest.mark.skipif(
    not shutil.which("mosquitto_sub") and "CI" not in os.environ, reason="needs mosquitto-clients"
)


@pytest.mark.parametrize(
    ("text", "field", "components", "reading"),
    [
        (b"21.5\r\n", "value", (), 21.5),
        (b"\xef\xbb\xbf+.5", "value", (), 0.5),
        (b'"21.5"', "value", (), 21.5),
        (b'{"value": 2, "unit": "C"}', "value", (), 2.0),
        (b'{"AM2301": {"Temperature": 19.2}}', "AM2301.Temperature", (), 19.2),
        (b'{"pm2.5": 7}', "pm2.5", (), 7.0),
        (b"[1, 2]", "value", ("x", "y"), (1.0, 2.0)),
        (b'{"y": 2, "x": 1, "z": null}', "value", ("x", "y"), (1.0, 2.0)),
        (b'{"value": [4]}', "value", ("x",), 4.0),
    ],
)
def test_readings_are_plain_numbers_or_json(text, field, components, reading):
    assert parse_reading(text, field, components) == reading


@pytest.mark.parametrize(
    "text",
    [b"", b"unavailable", b"21,5", b"NaN", b"1e999", b"true", b"null", b"[1, 2]", b'{"t": 1}', b"\xff"]
    + [pytest.param(long, id="long") for long in (b"[" * 50_000, b"1" * 5000, b"1" + b" " * 70_000 + b"2")],
)
def test_anything_else_is_refused(text):
    with pytest.raises(InputError, match="reading"):
        parse_reading(text, "value", ())


def test_rounding_removes_what_is_left_of_the_disagreement():
    assert {rounded(64 / 3 + left, own, 8) for left, own in [(2e-8, 5.0), (-2e-8, 150.0)]} == {21.333333}
    assert repr(rounded((-3e-8, 1.5e-12), (100.0, 1e-12), 8)) == "(0.0, 1.5e-12)"


def test_a_bad_line_is_skipped_and_the_others_are_epochs_in_order(site):
    site.deploy("path:2", "--design=none")
    site.start_broker()
    first, second = site.node(1), site.node(2)
    for node, lines in (first, '1\n\nwarm\n{"value": 2}'), (second, "3\n6"):
        node.give(lines)
        node.process.stdin.close()
    assert first.status() == second.status() == 0
    assert [each["value"] for each in first.printed("agreed")] == pytest.approx([2, 4])
    assert first.printed("status")[-1]["refused"] == 1 and "'warm'" in first.log


def serve(site, size, tick):
    """Start the nodes, and a `mosquitto_sub` for each. Returns the nodes' process and the readers."""
    site.start_broker()
    readers = {name: site.subscribe(name) for name in range(1, size + 1)}
    nodes = site.start([*NODE, *map(site.file, readers), f"--tick={tick}"])
    until(lambda: all(reader.printed("status") for reader in readers.values()))
    return nodes, readers


@needs_clients
@pytest.mark.parametrize("design", designs.BY_NODES)
def test_every_design_that_nodes_make_agrees_on_positions_from_mosquittos_clients(site, design):
    site.deploy("ring:4", f"--design={design}", "--components=x,y", "--epochs=2")
    nodes, readers = serve(site, 4, tick=0.05)
    for epoch in (0, 1):
        for name in readers:
            site.publish(name, json.dumps({"x": 100 * name, "y": 1000 * epoch}))
        for reader in readers.values():
            result = reader.result(epoch)
            assert (result["members"], result["complete"]) == (4, True)
            error = 20 if design in designs.NOISY else 1e-4
            assert result["value"] == pytest.approx([250, 1000 * epoch], abs=error)
    assert nodes.status() == 0


@needs_clients
@pytest.mark.parametrize("design", ["balanced", "relay"])
def test_clients_learn_nothing_of_the_neighbours_from_values_times_or_status(site, design):
    site.deploy("path:3", f"--design={design}", "--epochs=1", "--on-loss=wait")
    nodes, readers = serve(site, 3, TICK)
    site.publish(1, "unavailable")
    until(lambda: readers[1].printed("status")[-1]["refused"] == 1)
    site.publish(1, "10")
    site.publish(2, json.dumps({"value": 20}))
    until(lambda: all(readers[name].printed("status")[-1]["state"] == "agreeing" for name in (1, 2)))
    last_given = time.time()
    site.publish(3, "34")
    values = [reader.result(0)["value"] for reader in readers.values()]
    assert time.time() >= (last_given // TICK + 2) * TICK, "an epoch begins at a tick, and shows at the next"
    assert len(set(values)) == 1 and values[0] == pytest.approx(64 / 3, abs=1e-6)
    assert nodes.status() == 0
    until(lambda: readers[2].printed("status")[-1]["state"] == "stopped")
    assert set(readers[2].printed("status")[-1]) == {"type", "node", "state", "epoch", "refused", "error"}


@needs_clients
def test_the_default_tick_covers_an_epoch_and_a_shorter_one_gets_a_warning(site):
    site.deploy("path:2", "--design=none", "--rounds=250", "--epochs=1")
    for name in (1, 2):
        site.edit(site.file(name), lambda config: config["settings"].update(round_seconds=0.004))
    default = site.node(1, flags=())
    default.says("at most one every 4 s")
    default.kill()
    nodes, readers = serve(site, 2, tick=0.05)
    for name in readers:
        site.publish(name, "1")
    assert nodes.status() == 0 and nodes.log.count("outlasts a tick of 0.05 s") == 2


@needs_clients
def test_the_commands_of_the_guide_give_the_result_that_it_shows(site, tmp_path, mosquitto):
    page = (ROOT / "docs" / "how-to" / "sensors.md").read_text().replace("18830", str(free_port()))
    start, feed, shown = re.findall(r"^```(?:sh|json)\n(.*?)^```", page, re.M | re.S)
    if os.geteuid() == 0:
        start = start.replace("cd ring\n", "cd ring\nchown mosquitto:mosquitto broker/*\n")
    path = [str(Path(sys.executable).parent), os.environ["PATH"], str(Path(mosquitto).parent)]
    shell = site.start(["bash", "-eu"], cwd=tmp_path, env={**os.environ, "PATH": os.pathsep.join(path)})
    try:
        shell.give(f"{{\n{start}}} >&2")
        until(lambda: shell.log.count("has its design in force") == 3)
        shell.give(feed)
        assert shell.result(0) | {"node": "3", "age": 0.0} == json.loads(shown)
    finally:
        os.killpg(shell.process.pid, signal.SIGKILL)  # the shell, and the jobs that it started
