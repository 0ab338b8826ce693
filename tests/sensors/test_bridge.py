"""`topoveil-node` on a `--sensors` file: readings as text, results and status as JSON."""

import json
import shutil
import subprocess
import time

import pytest

from tests.sensors.site import until
from topoveil.errors import InputError
from topoveil_node.bridge.base import parse_reading
from topoveil_node.bridge.mqtt import rounded

TICK = 0.5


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


@pytest.mark.skipif(not shutil.which("mosquitto_sub"), reason="needs mosquitto-clients")
@pytest.mark.parametrize("design", ["balanced", "relay"])
def test_mosquittos_clients_give_readings_and_learn_nothing_of_the_neighbours(site, design):
    site.deploy("path:3", f"--design={design}", "--epochs=1", "--on-loss=wait")
    site.start_broker()

    def command(program, name, user, *topics):
        lines = (site.folder / "clients" / f"node-{name}.env").read_text().splitlines()
        env = dict(line.split("=", 1) for line in lines if line.startswith("MQTT_"))
        login = ["-u", env[f"{user}_USER"], "-P", env[f"{user}_PASSWORD"]]
        return [program, "-h", "127.0.0.1", "-p", str(site.port), *login] + [
            word for topic in topics for word in ("-t", env[topic])
        ]

    def publish(name, text):
        subprocess.run([*command("mosquitto_pub", name, "MQTT", "MQTT_READING"), "-m", text], check=True)

    readers = {
        name: site.start(command("mosquitto_sub", name, "MQTT_READER", "MQTT_AGREED", "MQTT_STATUS"))
        for name in (1, 2, 3)
    }
    nodes = [site.node(name, [f"--tick={TICK}"]) for name in readers]
    until(lambda: all(reader.printed("status") for reader in readers.values()))
    publish(1, "unavailable")
    until(lambda: readers[1].printed("status")[-1]["refused"] == 1)
    publish(1, "10")
    publish(2, json.dumps({"value": 20}))
    until(lambda: all(readers[name].printed("status")[-1]["state"] == "agreeing" for name in (1, 2)))
    last_given = time.time()
    publish(3, "34")
    values = [reader.result(0)["value"] for reader in readers.values()]
    assert time.time() >= (last_given // TICK + 2) * TICK, "an epoch begins at a tick, and shows at the next"
    assert len(set(values)) == 1 and values[0] == pytest.approx(64 / 3, abs=1e-6)
    assert [node.status() for node in nodes] == [0, 0, 0]
    until(lambda: readers[2].printed("status")[-1]["state"] == "stopped")
    assert set(readers[2].printed("status")[-1]) == {"type", "node", "state", "epoch", "refused", "error"}
