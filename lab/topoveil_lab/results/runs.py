"""A finished run: what happened, and its scores on demand."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from importlib import import_module
from typing import Any, cast

from topoveil import __version__
from topoveil.errors import TopoveilError
from topoveil.model.network import Array, Network
from topoveil.model.trace import Trace
from topoveil.topics import ROLES, Party
from topoveil_eavesdropper.attacks.registry import registered
from topoveil_lab.audit import Audit, audit
from topoveil_lab.audit.costs import among_survivors
from topoveil_lab.audit.record import Record
from topoveil_lab.audit.stall_attack import own_stalls, stall_audit
from topoveil_lab.planning.fault_specs import Outage
from topoveil_lab.planning.plan import Plan
from topoveil_lab.results.facts import (
    FaultFacts,
    LiveFacts,
    RunFacts,
    StallAttackFacts,
    format_for,
)
from topoveil_lab.results.losses import loss_facts, lost_parties
from topoveil_lab.runtimes.outcome import Interrupted, Outcome, Progress
from topoveil_recorder.machine import Recorder

_UNSCORED: dict[str, Any] = {
    "verdict": "inconclusive",
    "headline": "The run ended before its design was in force, so there is nothing to score.",
    "consensus_error": None,
    "hidden_edges": None,
    "slowdown": None,
    "leak": None,
    "eavesdropper": {"rank": 0, "eigenvalues": []},
    "attacks": [],
}


@dataclass(frozen=True, eq=False)
class Run:
    """A run that has ended, well or not.

    Attributes:
        record: All that the audit may use.
        facts: The part of summary.json that needs no scoring.
        arrivals: When the eavesdropper heard each value, in seconds.
        error: Why it stopped early. For a run that was read from a folder, only `facts` says so.
        initial_values: For a run that was read from a folder: a row an epoch, if all are known.
    """

    record: Record
    facts: RunFacts
    arrivals: Trace | None = None
    error: TopoveilError | None = None
    initial_values: Array | None = None

    @cached_property
    def audit(self) -> Audit | None:
        """The scores, or None if the run ended before every node had its design."""
        if not self.facts["designed"]:
            return None
        found = audit(self.record)
        if not self.facts["loss"]:
            return found
        lost = set(self.facts["lost"])
        survivors = [node for node, name in enumerate(self.record.network.names) if name not in lost]
        return replace(found, costs=among_survivors(found.costs, self.record, survivors))

    def summary(self) -> dict[str, Any]:
        """Return the content of summary.json: the facts, then the scores."""
        scores = self.audit.summary() if self.audit else _UNSCORED
        return {
            **self.facts,
            **scores,
            "plugin_attacks": [each.name for each in registered() if not each.builtin],
        }


def perform(plan: Plan, progress: Progress | None = None, inputs: Sequence[str] = (), **extras: Any) -> Run:
    """Run a plan on its runtime. A failure is not raised, but kept as the result's `error`.

    Args:
        plan: What to run.
        progress: Called with the recorder several times a second, and once at the end.
        inputs: The command-line arguments that name the network and the values.
        extras: Further arguments for the runtime's `execute`.
    """
    runtime = import_module(f"topoveil_lab.runtimes.{plan.options.runtime}")
    outcome: Outcome = runtime.execute(plan, progress, **extras)
    if progress:
        outcome.recorder.end()
        progress(outcome.recorder)
    return run_of(plan, outcome, inputs)


def run_of(plan: Plan, outcome: Outcome, inputs: Sequence[str] = ()) -> Run:
    """Put a runtime's outcome together, and run the stall attack, which needs the plan."""
    recorder, overheard, error = outcome.recorder, outcome.overheard, outcome.error
    if added := outcome.added_faults:
        specs = (*plan.options.faults, *(fault.spec for fault in added))
        plan = replace(plan, faults=(*plan.faults, *added), options=replace(plan.options, faults=specs))
    facts = planned_facts(plan, inputs)
    effective, states = add_recorded(facts, plan.network, recorder)
    tallies = recorder.tallies() + overheard.tally
    facts["broker"] = outcome.broker
    facts["faults"] = _fault_facts(plan, outcome.struck, tallies)
    facts["bad_messages"] = tallies["bad"]
    facts["live_eavesdropper"] = cast(LiveFacts | None, overheard.findings)
    try:
        if facts["designed"]:
            facts["stall_attack"] = _stall_facts(plan, effective, outcome)
    except KeyboardInterrupt:  # the record must still reach the disk
        error = error or Interrupted()
    record = record_of(facts, plan.network, effective, states, overheard.observed, overheard.arrivals)
    if facts["designed"] and not outcome.error:
        facts["loss"] = loss_facts(plan, record, recorder)
    facts["status"], facts["error"] = ("failed", str(error)) if error else ("done", None)
    return Run(record, facts, overheard.arrivals, error)


def planned_facts(plan: Plan, inputs: Sequence[str] = ()) -> RunFacts:
    """Return the facts of a run in which nothing has happened yet."""
    network, options = plan.network, plan.options
    return {
        "format": format_for(network.n, bool(plan.components)),
        "version": __version__,
        "status": "failed",
        "error": None,
        "command": ["topoveil", "run", *inputs, *options.flags(plan.seed)],
        "design": options.design,
        "budget": options.budget,
        "pace": options.pace if plan.spec.relayed else None,
        "designed": False,
        "central_design": plan.central.facts if plan.central else None,
        "runtime": options.runtime,
        "broker": None,
        "seed": plan.seed,
        "nodes": list(network.names),
        "observed": [network.names[node] for node in plan.observed],
        "components": list(plan.components),
        "root": None,
        "tree": None,
        "epochs": plan.epochs,
        "rounds": plan.rounds,
        "plain_rounds": plan.plain_rounds,
        "setup_rounds": 0,
        "rounds_per_second": None,
        "notes": [*network.notes, *plan.notes],
        "faults": _fault_facts(plan, {}, Counter()),
        "bad_messages": 0,
        "lost": [],
        "loss": None,
        "stall_attack": None,
        "live_eavesdropper": None,
    }


def add_recorded(facts: RunFacts, network: Network, recorder: Recorder) -> tuple[Network, Trace]:
    """Update `facts` with what the recorder knows. Return W + K (W if set-up did not end) and the states."""
    reports = [recorder.designs[node] for node in sorted(recorder.designs)]
    root = reports[0].root if reports else None
    rows = [report.row for report in reports]
    if facts.get("pace") and (
        recorder.count or len(rows) == network.n
    ):  # a node may have been absent throughout
        rows = [{node: 1.0} for node in range(network.n)]
        facts["tree"] = [recorder.parents.get(node, -1) for node in range(network.n)]
    facts["designed"] = len(rows) == network.n
    facts["root"] = None if root is None else network.names[root]
    facts["setup_rounds"] = max((report.setup_rounds for report in reports), default=0)
    facts["rounds_per_second"] = recorder.rounds_per_second
    facts["lost"] = [_name(network, party) for party in sorted(lost_parties(recorder))]
    effective = Network.from_rows(network.names, rows) if facts["designed"] else network
    return effective, Trace.from_steps(network.names, recorder.states, facts["rounds"], facts["components"])


def record_of(
    facts: RunFacts,
    network: Network,
    effective: Network,
    states: Trace,
    observed: Trace,
    arrivals: Trace | None,
) -> Record:
    """Return what the audit may use. Fresh and stored runs both come through here, so they score alike."""
    phases = facts["plain_rounds"], facts["setup_rounds"]
    tree, live, stalls = facts.get("tree"), facts.get("live_eavesdropper"), facts.get("stall_attack")
    return Record(
        network,
        effective,
        facts["design"],
        facts["seed"],
        *phases,
        states,
        observed,
        arrivals=arrivals,
        budget=facts["budget"],
        pace=facts.get("pace"),
        tree=None if tree is None else tuple(tree),
        live_claims=live.get("claims") if live else None,
        stall_claims=[(i, j) for i, j in (stalls and stalls.get("claims")) or ()],
    )


def _stall_facts(plan: Plan, effective: Network, outcome: Outcome) -> StallAttackFacts:
    rows = [effective.row(node) for node in range(plan.network.n)]
    own = own_stalls(plan, effective, outcome.overheard.arrivals, outcome.struck)
    return cast(StallAttackFacts, {**stall_audit(plan, rows), "own_run": own})


def _fault_facts(plan: Plan, struck: Mapping[int, float], tallies: Counter[str]) -> list[FaultFacts]:
    facts = []
    for place, fault in enumerate(plan.faults):
        fact = FaultFacts(kind=fault.kind, spec=fault.spec, count=tallies[fault.kind])
        if isinstance(fault, Outage):
            fact["count"], fact["time"] = int(place in struck), struck.get(place)
            fact["nodes"] = [_name(plan.network, party) for party in fault.targets]
            fact["epoch"], fact["round"], fact["setup"] = fault.epoch, fault.round, fault.setup
        facts.append(fact)
    return facts


def _name(network: Network, party: Party) -> str:
    return ROLES.get(party) or network.names[party]
