"""A finished run: what happened, apart from its scores, and the scores on demand."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from importlib import import_module
from typing import Any

from topoveil import __version__
from topoveil.errors import TopoveilError
from topoveil.model.network import Network
from topoveil.model.trace import Trace
from topoveil.topics import ROLES, Party
from topoveil_lab.audit import Audit, audit
from topoveil_lab.audit.costs import among_survivors
from topoveil_lab.audit.record import Record
from topoveil_lab.audit.stall_attack import own_stalls, stall_audit
from topoveil_lab.planning.fault_specs import Outage
from topoveil_lab.planning.plan import Plan
from topoveil_lab.results.losses import loss_facts, lost_parties
from topoveil_lab.runtimes.outcome import Interrupted, Outcome, Progress

FORMAT = 1
_UNSCORED: dict[str, Any] = {
    "verdict": "inconclusive",
    "headline": "The run ended before its design was in force, so there is nothing to score.",
    "consensus_error": None,
    "hidden_edges": None,
    "slowdown": None,
    "eavesdropper": {"rank": 0, "eigenvalues": []},
    "attacks": [],
}


@dataclass(frozen=True, eq=False)
class Run:
    record: Record
    facts: dict[str, Any]  # the part of summary.json that needs no scoring
    arrivals: Trace | None = None  # when the eavesdropper heard each value
    error: TopoveilError | None = None  # why it stopped early

    @cached_property
    def audit(self) -> Audit | None:
        """None if the run ended before every node had its design."""
        if not self.facts["designed"]:
            return None
        found = audit(self.record)
        if not self.facts["loss"]:
            return found
        lost = set(self.facts["lost"])
        survivors = [node for node, name in enumerate(self.record.network.names) if name not in lost]
        return replace(found, costs=among_survivors(found.costs, self.record, survivors))

    def summary(self) -> dict[str, Any]:
        return {**self.facts, **(self.audit.summary() if self.audit else _UNSCORED)}


def perform(plan: Plan, progress: Progress | None = None, inputs: Sequence[str] = ()) -> Run:
    """Run a plan on its runtime. `inputs` are the arguments that name the network and the values."""
    runtime = import_module(f"topoveil_lab.runtimes.{plan.options.runtime}")
    outcome: Outcome = runtime.execute(plan, progress)
    if progress:
        outcome.recorder.end()
        progress(outcome.recorder)
    return run_of(plan, outcome, inputs)


def run_of(plan: Plan, outcome: Outcome, inputs: Sequence[str] = ()) -> Run:
    network, options, recorder = plan.network, plan.options, outcome.recorder
    reports = [recorder.designs[node] for node in sorted(recorder.designs)]
    designed = len(reports) == network.n
    record = Record(
        network,
        Network.from_rows(network.names, [report.row for report in reports]) if designed else network,
        options.design,
        plan.seed,
        plan.plain_rounds,
        max((report.setup_rounds for report in reports), default=0),
        Trace.from_steps(network.names, recorder.states, plan.rounds),
        outcome.overheard.observed,
    )
    root = reports[0].root if reports else None
    tallies = recorder.tallies() + outcome.overheard.tally
    error, stalls = outcome.error, None
    try:
        stalls = _stall_facts(plan, record, outcome) if designed else None
    except KeyboardInterrupt:  # nothing is on disk yet
        error = error or Interrupted()
    facts = {
        "format": FORMAT,
        "version": __version__,
        "status": "failed" if error else "done",
        "error": str(error) if error else None,
        "command": ["topoveil", "run", *inputs, *options.flags(plan.seed)],
        "design": options.design,
        "budget": options.budget,
        "designed": designed,
        "central_design": plan.central.facts if plan.central else None,
        "runtime": options.runtime,
        "broker": outcome.broker,
        "seed": plan.seed,
        "nodes": list(network.names),
        "observed": list(record.observed.names),
        "root": None if root is None else network.names[root],
        "epochs": plan.epochs,
        "rounds": plan.rounds,
        "plain_rounds": plan.plain_rounds,
        "setup_rounds": record.setup_rounds,
        "rounds_per_second": recorder.rounds_per_second,
        "notes": [*network.notes, *plan.notes],
        "faults": _fault_facts(plan, outcome.struck, tallies),
        "bad_messages": tallies["bad"],
        "lost": [_name(network, party) for party in sorted(lost_parties(recorder))],
        "loss": loss_facts(plan, record, recorder) if designed and not outcome.error else None,
        "stall_attack": stalls,
        "live_eavesdropper": outcome.overheard.findings,
    }
    return Run(record, facts, outcome.overheard.arrivals, error)


def _stall_facts(plan: Plan, record: Record, outcome: Outcome) -> dict[str, Any]:
    rows = [record.effective.row(node) for node in range(plan.network.n)]
    own = own_stalls(plan, record.effective, outcome.overheard.arrivals, outcome.struck)
    return {**stall_audit(plan, rows), "own_run": own}


def _fault_facts(plan: Plan, struck: dict[int, float], tallies: Counter[str]) -> list[dict[str, Any]]:
    facts = []
    for place, fault in enumerate(plan.faults):
        fact: dict[str, Any] = {"kind": fault.kind, "spec": fault.spec, "count": tallies[fault.kind]}
        if isinstance(fault, Outage):
            fact["count"], fact["time"] = int(place in struck), struck.get(place)
            fact["nodes"] = [_name(plan.network, party) for party in fault.targets]
            fact |= {"epoch": fault.epoch, "round": fault.round, "setup": fault.setup}
        facts.append(fact)
    return facts


def _name(network: Network, party: Party) -> str:
    return ROLES.get(party) or network.names[party]
