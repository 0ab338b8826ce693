"""What `--fault` accepts, and what it says to the rest."""

import math
import shlex

import pytest

from tests.faults.runs import plan_of
from tests.support import ROOT
from topoveil.errors import InputError
from topoveil.topics import RECORDER
from topoveil_lab.cli import main
from topoveil_lab.planning.fault_specs import parse_fault
from topoveil_lab.results.runs import perform


@pytest.mark.parametrize(
    ("specs", "words"),
    [
        ("flood:rate=1", "no such kind"),
        ("drop", "needs rate="),
        ("drop:rate=1.5", "from 0 to 1"),
        ("drop:rate=nan", "from 0 to 1"),
        ("drop:rate=0.1,rate=0.2", "once each"),
        ("drop:rate=0.1 drop:rate=0.2", "give each once"),
        ("delay:ms=-1", "from 0"),
        ("kill:round=1", "needs node="),
        ("kill:node=1", "say when"),
        ("kill:node=1,round=1,at=2", "say when"),
        ("kill:node=1,round=1.5", "whole number"),
        ("kill:node=1,setup=1,epoch=0", "goes with round="),
        ("kill:node=9,round=1", "no node '9'"),
        ("kill:node=eavesdropper,round=1", "no node 'eavesdropper'"),
        ("kill:node=1,round=1,restart=maybe", "yes or no"),
        ("kill:node=1,round=41", "never strike"),
        ("kill:node=1,epoch=1,round=0", "never strike"),
        ("pause:node=coordinator,at=0", "no coordinator"),
    ],
)
def test_a_mistake_is_named(specs, words):
    with pytest.raises(InputError, match=words):
        plan_of(*specs.split())


def test_names_may_hold_separators_and_outrank_roles():
    names = ["a+b", "Paris, TX", "coordinator"]
    assert parse_fault("partition:nodes=a+b+Paris, TX+recorder,round=1", names).targets == (0, 1, RECORDER)
    lost = parse_fault(" Kill: node=coordinator, round=1, restart=No", names)
    assert (lost.targets, lost.seconds) == ((2,), math.inf)


def test_a_fault_that_never_strikes_is_counted_so():
    run = perform(plan_of("kill:node=1,at=500", "pause:node=2,round=3", "drop:rate=0", design="none"))
    assert [fault["count"] for fault in run.facts["faults"]] == [0, 1, 0]


def test_the_ready_experiments_end_as_they_say(tmp_path):
    lines = (ROOT / "examples" / "faults.sh").read_text().replace("\\\n", "").splitlines()
    experiments = [shlex.split(line) for line in lines if line.startswith("experiment ")]
    assert len(experiments) > 5
    for _, name, status, *flags in experiments:
        assert main(["run", *flags, "--seed=1", "--runtime=sim", f"--out={tmp_path / name}"]) == int(status)


@pytest.mark.parametrize("name", ["a,b", "a+b", "a=b", "a,round=3", "ou=lab, cn=a", " a ", "recorder"])
def test_any_name_can_be_struck(name):
    fault = parse_fault(f"kill:node={name},epoch=0,round=7,restart=no", ["a", "b", name])
    assert (fault.targets, fault.round) == ((2,), 7)
