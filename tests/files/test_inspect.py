"""`topoveil inspect`, on published files too, and the flags that all commands share."""

import argparse
import json
import subprocess
import sys

import pytest

from tests.support import third_party_network
from topoveil.errors import InputError
from topoveil.files.networks import load_network
from topoveil.files.values import read_values
from topoveil_lab.cli import main
from topoveil_lab.cli.network_options import add_network_options, network_flags, read_options

PUBLISHED = {
    "Abilene.graphml": (11, 28, 11),
    "Cogentco.gml": (197, 486, 197),
    "C-elegans-frontal.txt": (131, 764, 109),
    "JLT.csv": (8, 40, 7),
    "david64.mat": (64, 472, 64),
    "bcspwr01.mtx": (39, 92, 39),
    "west0067.mtx": (67, 292, 67),
    "germany50.json": (50, 176, 50),
    "got-edges.csv": (107, 704, 107),
    "out.moreno_highschool_highschool": (70, 366, 67),
    "los_adj.csv": (207, 2626, 206),
    "GCSPspaceoverlap3.csv": (27, 612, 27),
    "arena_3x3.nbg": (9, 24, 9),
    "mote_locs.txt --radius 6": (54, 182, 54),
}


@pytest.mark.parametrize("call", PUBLISHED)
def test_published_files_give_their_counts(capsys, call):
    name, *flags = call.split()
    assert main(["inspect", str(third_party_network(name)), *flags, "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["nodes"], facts["edges"], facts["largest_component"]) == PUBLISHED[call]
    assert facts["strongly_connected"] == (facts["nodes"] == facts["largest_component"])


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("west0067.mtx", "122 negative weights"),
        ("mote_locs.txt", r"--radius.* 5\.657"),
        ("intelTemperatureTrain.csv", "50 rows and 144 columns"),
    ],
)
def test_published_files_that_are_not_networks_are_refused(name, message):
    with pytest.raises(InputError, match=message):
        load_network(third_party_network(name))


def test_published_readings_serve_as_values():
    names = [str(i + 1) for i in range(50)]
    assert read_values(third_party_network("intelTemperatureTrain.csv"), names).shape == (144, 50)


def test_a_graph_that_cannot_run_is_described(saved, capsys):
    path = str(saved("a b\nb c\n\x1b[31md e"))
    assert main(["inspect", path]) == 0
    summary = capsys.readouterr().out
    assert "read as undirected" in summary and "--largest-component" in summary and "\x1b" not in summary
    assert main(["inspect", path, "--largest-component", "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["names"], facts["edges"], facts["runnable"]) == (["a", "b", "c"], 4, True)


def test_an_unreadable_file_exits_with_2(tmp_path, capsys):
    assert main(["inspect", str(tmp_path), "--json"]) == 2
    printed = capsys.readouterr()
    assert printed.out == "" and "folder" in printed.err


@pytest.mark.parametrize(
    "flags",
    [
        "",
        "--directed --header --radius 0.1",
        "--undirected --no-header --transpose --largest-component",
        "--weights equal --format edges --encoding gbk --select=-x --columns a,b",
    ],
)
def test_the_flags_can_be_given_again(flags):
    parser = argparse.ArgumentParser()
    add_network_options(parser)
    args = parser.parse_args(flags.split())
    assert read_options(parser.parse_args(network_flags(args))) == read_options(args)


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("import topoveil_lab.cli.inspect", {"numpy"}),
        (
            "from topoveil.files.networks import *; load_network(sys.argv[1])",
            {"networkx", "openpyxl", "scipy.io"},
        ),
    ],
)
def test_heavy_libraries_are_not_loaded_before_they_are_needed(saved, code, unwanted):
    command = [sys.executable, "-c", f"import sys; {code}; print(*sys.modules)", saved("a,b")]
    assert not unwanted & set(subprocess.check_output(command, text=True).split())
