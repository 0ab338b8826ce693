"""One design, budget and seed: a whole run in the simulator, audited as `topoveil run` audits it."""

from dataclasses import dataclass, fields, replace

import numpy as np

from topoveil.errors import TopoveilError
from topoveil.model.network import Array, Network
from topoveil.model.spectra import stationary
from topoveil.model.trace import Trace
from topoveil_lab.audit.record import Record
from topoveil_lab.options import Options
from topoveil_lab.planning.plan import Plan, make_plan
from topoveil_lab.report.tables import least_error
from topoveil_lab.results.runs import perform
from topoveil_lab.runtimes import sim
from topoveil_lab.runtimes.outcome import Interrupted

MAX_STATES = 40_000  # of an epoch; a design that is slower to agree is cut short there


@dataclass(frozen=True)
class Trial:
    """The figures of one run. Those from `leak` on have the same name and meaning in its summary.json."""

    design: str
    budget: float | None  # None for a design that has none
    seed: int
    problem: str | None = None  # why there are no figures
    verdict: str | None = None
    hidden_edges: int | None = None  # the same as `edges_not_recovered`, unlike in summary.json
    er1: float | None = None
    er2: float | None = None
    eigenvalues_exposed: int | None = None
    rank: int | None = None  # of the partial eavesdropper's Hankel matrix
    stall_hidden_found: int | None = None
    consensus_error: float | None = None  # as a share of the spread of the initial values
    slowdown: float | None = None
    setup_rounds: int | None = None
    cut_short: bool = False
    leak: float | None = None
    best_attack: str | None = None
    links_found: float | None = None
    links_guess: float | None = None
    links_total: int | None = None
    links_hideable: int | None = None
    edges_without_weight: int | None = None
    edges_not_recovered: int | None = None
    eigenvalues_exposed_worst_case: int | None = None
    eigenvalues_exposed_to_eavesdropper: int | None = None


_NAMES = [field.name for field in fields(Trial)]
_FROM_SUMMARY = _NAMES[_NAMES.index("leak") :]


def try_design(network: Network, options: Options, values: Array | None) -> Trial:
    """Run and audit one design. If it cannot be made or fails, the trial's `problem` says why."""
    trial = Trial(options.design, options.budget if options.spec.budgeted else None, options.seed or 0)
    try:
        plan = make_plan(network, options, values)
    except TopoveilError as error:
        return replace(trial, problem=str(error))
    rounds = options.rounds or min(plan.rounds, max(MAX_STATES // network.n, plan.plain_rounds + 100))
    run = perform(replace(plan, rounds=rounds))
    if isinstance(run.error, Interrupted):
        raise KeyboardInterrupt
    if run.error or not (audit := run.audit):
        return replace(trial, problem=str(run.error))
    summary = audit.summary()
    cut_short, stalls = rounds < plan.rounds, run.facts["stall_attack"]
    return replace(
        trial,
        verdict=audit.verdict,
        hidden_edges=len(network.edges - audit.recovered),
        er1=least_error(audit, "er1"),
        er2=least_error(audit, "er2"),
        eigenvalues_exposed=audit.eigenvalues_exposed,
        rank=audit.findings.subspace.rank,
        stall_hidden_found=stalls["hidden_edges_found"] if stalls else None,
        consensus_error=_final_error(run.record) if cut_short else audit.costs.relative_consensus_error,
        slowdown=audit.costs.slowdown,
        setup_rounds=run.record.setup_rounds,
        cut_short=cut_short,
        **{name: summary[name] for name in _FROM_SUMMARY},
    )


def _final_error(record: Record) -> float:
    """Where the last recorded states would have ended, had the run gone on under W + K."""
    later = record.pi if record.pace else stationary(record.effective.W)
    epochs = record.states.pooled().epochs
    return max(float(abs(later @ X[-1] - record.pi @ X[0]) / (np.ptp(X[0]) or 1)) for X in epochs)


def simulated(plan: Plan) -> tuple[Network, Trace]:
    """W + K and the states, from the simulator, with no audit."""
    outcome = sim.execute(plan)
    if outcome.error:
        raise KeyboardInterrupt if isinstance(outcome.error, Interrupted) else outcome.error
    names, recorder = plan.network.names, outcome.recorder
    effective = Network.from_rows(names, [recorder.designs[node].row for node in range(len(names))])
    return effective, Trace.from_steps(names, recorder.states, plan.rounds, plan.components)
