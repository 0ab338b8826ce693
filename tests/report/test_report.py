import json
import re
import shlex
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import topoveil_lab as tv
from topoveil.errors import RunError
from topoveil.model.trace import Trace
from topoveil_lab.cli import main
from topoveil_lab.report import graphs, page, render
from topoveil_lab.report import write_results as conclusion
from topoveil_lab.report.markup import escaped, shell_line
from topoveil_lab.results import runs


@pytest.fixture(autouse=True)
def nothing_failed_to_draw(caplog, request):
    yield
    if "cannot" not in request.node.name:
        assert not caplog.get_records("call")


def drawn(result):
    return render(result.run.record, result.summary(), result.run.audit)


def strokes(html, style):
    return [path.count("M") for path in re.findall(rf'<path d="([^"]*)" class="{style}">', html)]


def test_it_opens_with_the_answer_and_draws_each_edge_as_scored():
    result = tv.run(seed=1)
    html, summary = drawn(result), result.summary()
    assert re.search("<main><header><h1>(.*?)</h1>", html)[1] == escaped(summary["headline"])
    audit = result.run.audit
    found = len(audit.guessed_links & audit.true_links)
    exposed, missed = summary["edges"] - summary["edges_without_weight"], summary["links_total"] - found
    assert found > exposed and missed > 0
    assert strokes(html, "exposed") == [1, exposed, exposed]  # the legend, the truth, the attacker's
    assert strokes(html, "inferred") == [1, found - exposed, found - exposed]
    assert strokes(html, "hidden") == strokes(html, "false") == [1, missed]
    assert all(f">{attack}" in html for attack in ("informed", "timing: arrival", "partial: the states"))
    assert all(f">{attack['attack']}</th>" in html for attack in summary["attacks"])
    assert "pausing 8 nodes" in html.lower()
    assert not re.search(r"https?:|<script|<link|url\(", html)


@pytest.mark.parametrize(
    ("network", "options"),
    [
        (None, {"design": "paper", "epochs": 6, "faults": ["pause:node=2,round=3,epoch=5", "drop:rate=0.1"]}),
        (None, {"design": "noise-independent", "observe": "all"}),
        (None, {"faults": ["kill:node=2,setup=3", "restart-broker:at=0.01"]}),
        (None, {"design": "none", "faults": "kill:node=2,round=3,restart=no", "on_loss": "continue"}),
        (None, {"design": "none", "values": [5.0] * 8}),
        (None, {"design": "none", "values": [0.0] * 8}),
        (None, {"design": "none", "values": np.arange(8) * 1e99}),
        (None, {"design": "none", "values": np.arange(8) * 1e-300}),
        (None, {"design": "none", "values": 1e9 + np.arange(8) * 1e-3, "rounds": 1}),
        (None, {"design": "relay", "epochs": 2}),
        ("path:2", {"design": "none"}),
        ("star:70", {"design": "none", "rounds": 5}),
        ("complete:25", {"design": "beacon", "rounds": 5}),
    ],
)
def test_odd_runs_are_drawn_whole(network, options):
    html = drawn(tv.run(network, seed=1, **options))
    assert html.count("<figure>") >= (9 if "Hankel matrix has" in html else 7)
    assert not re.search(r"\b(nan|inf)\b", re.sub(r'"data:[^"]*"', "", html))


def test_faults_and_phases_are_marked():
    html = drawn(tv.run(design="paper", seed=1, faults=["pause:node=2,round=3", "restart-broker:round=20"]))
    assert strokes(html, "fault") == [2, 1, 2]  # in both plots, and the legend
    assert html.count('class="election"') == 3


def test_a_network_too_large_to_draw_gets_a_close_up(monkeypatch):
    monkeypatch.setattr(graphs, "_MAX_EDGES", 60)
    html = drawn(tv.run("ring:70", "none", rounds=3, seed=1))
    assert "The true network, near" in html
    assert "The true network<" not in html


def test_a_long_run_makes_a_small_page():
    result = tv.run(design="none", seed=1)
    states = Trace(result.network.names, (np.random.default_rng(0).normal(size=(100_000, 8)),) * 50)
    assert len(render(replace(result.run.record, states=states), result.summary(), None)) < 100_000


@pytest.mark.parametrize("when", ["setup=2", "round=5"])
def test_a_failed_run_has_a_report_that_says_so(tmp_path, when):
    arguments = ["run", "--runtime=sim", f"--fault=kill:node=3,{when},restart=no", f"--out={tmp_path}"]
    assert main(arguments) == 3
    html = (tmp_path / "report.html").read_text()
    assert re.search("The run failed: </b>node &#x27;3&#x27; is lost", html)
    assert ("Which links leak" in html) == (when == "round=5")


def test_a_part_that_cannot_be_drawn_costs_only_itself(tmp_path, monkeypatch):
    monkeypatch.setattr(page, "heatmaps", lambda audit: 1 / 0)
    html = (tv.run(design="none").save(tmp_path) / "report.html").read_text()
    assert "could not be drawn (ZeroDivisionError" in html
    assert "Singular values" in html


def test_a_page_that_cannot_be_drawn_loses_no_record(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(conclusion, "render", lambda *_: 1 / 0)
    assert main(["run", "--runtime=sim", "--design=none", f"--out={tmp_path}"]) == 0
    assert json.loads((tmp_path / "summary.json").read_text())["verdict"] == "exposed"
    assert "topoveil report" in caplog.text


def test_a_run_that_cannot_be_scored_is_scored_later(tmp_path, monkeypatch):
    def interrupt(record):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(runs, "audit", interrupt)
        assert main(["run", "--runtime=sim", "--design=none", f"--out={tmp_path}"]) == 130
    assert "recorded but not scored" in (tmp_path / "report.html").read_text()
    assert main(["report", str(tmp_path)]) == 0
    assert "gets 27 of 27 links" in (tmp_path / "report.html").read_text()


def test_ctrl_c_during_the_stall_attack_loses_no_record(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(runs, "stall_audit", interrupt)
    assert main(["run", "--runtime=sim", "--design=none", "--rounds=9", f"--out={tmp_path}"]) == 130
    assert len((tmp_path / "states.csv").read_text().splitlines()) == 11
    assert json.loads((tmp_path / "summary.json").read_text())["stall_attack"] is None


def test_the_failed_run_is_at_hand_in_python():
    with pytest.raises(RunError) as failure:
        tv.run(faults="kill:node=3,setup=2,restart=no")
    assert "No state was recorded" in drawn(failure.value.result)


def test_the_command_survives_a_shell():
    words = ["a b", "$(echo x)", "it's", "line\nbreak\x1b", "東京", "`echo y`;*"]
    printed = subprocess.run(["bash", "-c", shell_line(["printf", "%s\\0", *words])], capture_output=True)
    assert printed.stdout.decode().split("\0")[:-1] == words
    assert shlex.split(shell_line(words[:3])) == words[:3]


def test_a_run_loads_no_plotting_library(tmp_path):
    code = (
        "import sys; from topoveil_lab.cli import main;"
        f"main(['run', '--runtime=sim', '--design=none', '--out={tmp_path}']);"
        "sys.exit('matplotlib' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)
    assert (tmp_path / "report.html").exists()
