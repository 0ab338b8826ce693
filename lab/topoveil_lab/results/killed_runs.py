"""Rebuilds a run that was killed from what its recorder had stored."""

import contextlib
from pathlib import Path

from topoveil.errors import InputError, RunError
from topoveil.model.network import Network
from topoveil.model.trace import Trace
from topoveil.topics import ROLES
from topoveil_lab.results.facts import FaultFacts, RunFacts
from topoveil_lab.results.run_folder import RECORDING
from topoveil_lab.results.runs import Run, add_recorded, record_of
from topoveil_lab.runtimes.recording import HEARD
from topoveil_lab.runtimes.supervisor import read_overheard
from topoveil_recorder.snapshot import StruckFault
from topoveil_recorder.store import StoreReader

_NOT_HEARD = (
    "The eavesdropper's own record ended with the run. It is taken to have heard every recorded state of "
    "its nodes, and its arrival times are unknown."
)


def read_killed_run(folder: Path, network: Network, facts: RunFacts) -> Run:
    """Return the run so far, given the network and the `facts` that were stored at its start.

    Raises:
        InputError: The recorder is still writing, or its store is damaged.
    """
    store = StoreReader(folder / RECORDING)
    if store.in_use():
        raise InputError(f"the run in {folder} is still going on. `topoveil watch` shows it until it ends.")
    store.refresh()
    components = tuple(facts.get("components", ()))
    effective, states = network, Trace(network.names, (), components)
    if recorder := store.recorder:
        if tuple(recorder.names) != network.names or recorder.rounds != facts["rounds"]:
            raise InputError(f"{folder / RECORDING} mixes the files of two runs. Repeat the run.")
        effective, states = add_recorded(facts, network, recorder)
        tallies = recorder.tallies()
        facts["bad_messages"] = tallies["bad"]
        for fault in facts["faults"]:
            fault["count"] = tallies[fault["kind"]]
    if snapshot := store.snapshot:
        facts["rounds_per_second"] = snapshot.rounds_per_second
        for struck in sorted(snapshot.faults, key=lambda struck: struck.place):
            _add_outage(facts, struck)
    facts["error"] = (snapshot and snapshot.error) or "the run was killed before it could write its results."
    observed, arrivals = _overheard(folder, states, facts)
    return Run(record_of(facts, network, effective, states, observed, arrivals), facts, arrivals)


def _add_outage(facts: RunFacts, struck: StruckFault) -> None:
    if struck.place < len(facts["faults"]) and facts["faults"][struck.place]["spec"] == struck.spec:
        fault = facts["faults"][struck.place]
    else:  # asked for in the live view
        nodes = [ROLES.get(party) or facts["nodes"][party] for party in struck.parties]
        fault = FaultFacts(
            kind=struck.kind, spec=struck.spec, count=1, nodes=nodes, epoch=0, round=None, setup=None
        )
        facts["faults"].append(fault)
        facts["command"].append(f"--fault={struck.spec}")
    fault["count"], fault["time"] = 1, struck.time


def _overheard(folder: Path, states: Trace, facts: RunFacts) -> tuple[Trace, Trace | None]:
    with contextlib.suppress(RunError):
        overheard = read_overheard(folder / RECORDING / HEARD)
        if overheard.observed.epochs:
            return overheard.observed, overheard.arrivals
    facts["notes"].append(_NOT_HEARD)
    number = {name: node for node, name in enumerate(states.names)}
    columns = [number[name] for name in facts["observed"]]
    epochs = tuple(epoch[:, columns] for epoch in states.epochs)
    return Trace(tuple(facts["observed"]), epochs, states.components), None
