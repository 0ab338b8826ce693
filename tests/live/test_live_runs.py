"""`topoveil run --live`, as a script sees it."""

import json
import signal
import socket

import psutil

from tests.live.served import Served
from tests.runs.commands import run, start, wait_until
from topoveil_lab.cli import main

ENDLESS = ["path:5", "--seed=1", "--design=none", "--observe=all", "--rounds=1000000", "--timeout=600"]


def test_a_port_in_use_stops_the_run_before_it_starts(tmp_path, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert main(["run", "--live", str(port), f"--out={tmp_path / 'run'}"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert f"port {port} of 127.0.0.1 is in use" in line and "--live 0" in line
    assert not (tmp_path / "run").exists()


def test_a_fault_from_the_page_is_recorded_as_its_flag_and_a_terminal_keeps_the_page(tmp_path):
    flags = ["ring:4", "--seed=1", "--rounds=60", "--timeout=600"]
    live = ["--live=0", "--round-seconds=0.1", f"--out={tmp_path / 'live'}"]
    with Served("run", *flags, *live, terminal=True) as served:
        served.until(lambda status: status["phase"] == "rounds")
        assert served.act("/fault", action="kill", node="2")[0] == 200
        status = served.until(lambda status: status["nodes"][1]["state"] == "killed")
        assert status["faults"][0]["active"]
        served.until(lambda status: any(node["waiting_for"] == ["2"] for node in status["nodes"]))
        assert served.act("/fault", action="pause", node="2") == (409, "node '2' is not running.")
        assert served.act("/fault", action="pause", node="9")[0] == 400
        spec = json.loads(served.act("/fault", action="restart", node="2")[1])["fault"]
        status = served.until(lambda status: status["phase"] == "done")
        assert status["faults"] == [{"spec": spec, "active": False}]
        wait_until(lambda: "until Ctrl-C" in served.log)
        assert served.request(status["report"])[0] == 200
        assert served.act("/fault", action="kill", node="1")[0] == 409
        served.process.send_signal(signal.SIGINT)
        assert served.process.wait(60) == 0
    summary = json.loads((tmp_path / "live" / "summary.json").read_text())
    assert f"--fault={spec}" in summary["command"]
    repeated = run(tmp_path / "flag", *flags, "--runtime=sim", f"--fault={spec}")
    assert [{**fault, "time": 0} for fault in summary["faults"]] == [{**repeated["faults"][0], "time": 0}]
    assert (tmp_path / "live" / "states.csv").read_bytes() == (tmp_path / "flag" / "states.csv").read_bytes()


def test_no_browser_and_not_even_the_server_can_hold_the_run_up(tmp_path):
    journal = tmp_path / "recording" / "states.journal"

    def goes_on():
        size = journal.stat().st_size
        return wait_until(lambda: journal.stat().st_size > size + 500)

    with Served("run", *ENDLESS, "--live=0", "--round-seconds=0.005", f"--out={tmp_path}") as served:
        with socket.socket() as stalled:
            stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
            stalled.connect(("127.0.0.1", served.port))
            stalled.sendall(b"GET /events HTTP/1.1\r\nHost: localhost\r\n\r\n")
            served.until(lambda status: status["round"] > 100 and status["links_found"] == 4)
        reached = served.status()["round"]
        served.until(lambda status: status["round"] > reached)
        children = psutil.Process(served.process.pid).children()
        (server,) = (child for child in children if "topoveil_lab.live" in child.cmdline())
        server.suspend()
        assert goes_on()
        server.kill()
        assert goes_on()
        served.process.terminate()
        assert served.process.wait(120) == 130
        assert "Traceback" not in served.log
    assert (tmp_path / "report.html").exists()


def test_in_a_script_the_command_ends_once_its_visitors_have_seen_the_end(tmp_path):
    with Served("run", "ring:4", "--runtime=sim", "--live=0", f"--out={tmp_path}") as served:
        server = psutil.Process(served.process.pid).children()
        assert any(
            part["phase"] == "done" and part["has_report"]
            for name, part in served.events()
            if name == "progress"
        )
        assert served.process.wait(60) == 0
        assert not any(child.is_running() for child in server)


def test_watch_follows_a_run_that_was_started_without_live(tmp_path):
    with start("run", *ENDLESS, "--round-seconds=0.02", f"--out={tmp_path}") as running:
        try:
            with Served("watch", tmp_path, "--wait", "--port=0") as served:
                status = served.until(lambda status: status["leak"] == 1)
                assert (status["phase"], status["links_found"], status["false_claims"]) == ("rounds", 4, 0)
        finally:
            running.kill()
