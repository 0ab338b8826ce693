"""Attacks anybody's log of states or of arrival times. A truth is used only afterwards, to score."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral

import numpy as np

from topoveil.errors import InputError
from topoveil.files.logs import LogReading
from topoveil.model.network import Network
from topoveil.model.trace import Trace
from topoveil.wording import counted, enumerated, listed
from topoveil_eavesdropper.analysis import MAX_NODES, AttackResults, analyse
from topoveil_eavesdropper.attacks import registry
from topoveil_eavesdropper.attacks.release_timing import release_timing
from topoveil_eavesdropper.attacks.timing import MIN_UPDATES, timing
from topoveil_eavesdropper.estimation.confidence import Confidence, confidence_in
from topoveil_eavesdropper.estimation.dynamics import MODELS
from topoveil_eavesdropper.estimation.estimate import Estimate
from topoveil_eavesdropper.model_checks import missing_nodes_estimate
from topoveil_lab.audit.log_results import NOT_JUDGED, scores_among
from topoveil_lab.audit.log_results import AttackedLog as AttackedLog
from topoveil_lab.audit.log_results import AttackedTimes as AttackedTimes
from topoveil_lab.audit.results import Truth
from topoveil_lab.audit.text import SCORE_HEADER, score_row

MAX_EVERY = 64


def attack_log(
    trace: Trace,
    bound: int | None = None,
    *,
    model: str = "auto",
    every: int | None = None,
    attack: str | None = None,
    reading: LogReading | None = None,
) -> AttackedLog:
    """Estimate the weights from a log of states.

    Args:
        trace: The log. Each component of a vector state counts as one more epoch.
        bound: An upper bound on the number of nodes, if the log lacks some of them.
        model: How the log was made: discrete, continuous or gossip, or auto to find out.
        every: How many rounds lie between two rows of a discrete log. By default it is found out.
        attack: The attack whose estimate is wanted. By default, the one that the log supports best.
        reading: How the log was read, to be shown with the result.

    Raises:
        InputError: The log shows no update, an argument is wrong, or a plug-in's attack failed.
    """
    trace, n = trace.pooled(), _checked_width(trace)
    _check_model(model, every)
    if bound is not None and bound < n:
        raise InputError(f"--nodes {bound} is less than the log's {n} columns; give {n} or more")
    if attack is not None and attack not in registry.names():
        known = enumerated(registry.names(), "or", 30)
        raise InputError(f"no attack is called {attack!r}. Choose {known}, or load yours with --plugin")
    if not any(np.count_nonzero(np.isfinite(states).any(axis=1)) > 1 for states in trace.epochs):
        raise InputError(
            "no epoch of the log has values for two rounds, so it shows no update; log more rounds"
        )
    findings = analyse(trace, n, model=model, every=every)
    partial = analyse(trace, bound, plugins=False) if bound and bound > n else None
    estimate, sure = _best_of(findings, partial)
    if attack not in (None, estimate.attack):
        estimate = _named(str(attack), [*findings.estimates, *(partial.estimates if partial else ())])
        sure = confidence_in(estimate, NOT_JUDGED)
    return AttackedLog(findings, estimate, sure, partial, reading)


def _best_of(findings: AttackResults, partial: AttackResults | None) -> tuple[Estimate, Confidence]:
    best, sure, n = findings.best, findings.confidence, len(findings.names)
    if not best or not sure:
        guess = Estimate("guess", np.full((n, n), 1 / n), np.zeros((n, n), dtype=bool))
        cause = "its states never differ, or too many are missing"
        if findings.estimates:
            cause = "nothing fits that --model or --every allows (try without them)"
        return guess, confidence_in(guess, f"{cause}, so the estimate is a guess of equal weights")
    if findings.log.explained(best.noise) or best.model == "gossip":
        return best, sure
    if found := missing_nodes_estimate(best, findings.log, certain=partial is not None):
        caveat = "the heavy edges among the logged nodes are clear; about 1 claim in 20 may be false"
        return found, confidence_in(found, caveat=caveat)
    if partial:
        sure = confidence_in(best, f"the log holds only {n} of up to {partial.bound} nodes")
    return best, sure


def attack_times(
    trace: Trace, *, attack: str | None = None, reading: LogReading | None = None
) -> AttackedTimes:
    """Score every ordered pair of nodes from the times at which their states arrived.

    Args:
        trace: A time for each round and node, in any unit, on one clock. NaN where a state was missed.
        attack: timing or release-timing. By default, the second only if it alone claims edges.
        reading: How the log was read, to be shown with the result.

    Raises:
        InputError: The log is too short or too wide, or its cells are not times.
    """
    _checked_width(trace)
    steps = np.concatenate([np.empty(0), *(np.diff(times, axis=0).ravel() for times in trace.epochs)])
    if trace.components or np.count_nonzero(steps < 0) > 0.9 * np.count_nonzero(steps > 0):
        raise InputError(
            "the log's cells do not grow from round to round, so they are not arrival times. "
            "Give --timing a log such as a run's arrivals.csv, or leave it out to attack states"
        )
    estimates = tuple(filter(None, (timing(trace), release_timing(trace))))
    if not estimates:
        raise InputError(f"the timing attack needs the times of {MIN_UPDATES + 1} or more rounds; log more")
    best = _named(attack, estimates) if attack else max(estimates, key=lambda each: bool(each.edges.any()))
    return AttackedTimes(trace.names, best, estimates, sum(map(len, trace.epochs)), reading)


def check_names(trace: Trace, truth: Network) -> None:
    """Raise InputError unless the truth has every node of the log."""
    known = set(truth.names)
    if strangers := [name for name in trace.names if name not in known]:
        raise InputError(
            f"the truth has no node named {listed(strangers, 4)}; its nodes are {listed(truth.names, 4)}. "
            "Give the log a header row with the same names"
        )


def describe(attacked: AttackedLog | AttackedTimes, network: Network | None = None) -> str:
    """Return the result as text, with a table of scores if the true `network` is given."""
    if network is None:
        return str(attacked)
    truth, rows = Truth(network), []
    for each in attacked.estimates:
        label = f"{each.attack} (written)" if each is attacked.estimate else each.attack
        if isinstance(attacked, AttackedTimes):
            rows.append(score_row(label, replace(attacked, estimate=each).scores(network)))
            continue
        rows.append(score_row(label, truth.of_estimate(each, attacked.names)))
        if each is attacked.estimate and len(attacked.names) < network.n:
            rows.append(
                score_row("  the same, among the logged nodes", scores_among(attacked.names, each, network))
            )
    return "\n".join([str(attacked), "", SCORE_HEADER, *rows, score_row("a guess with no data", truth.guess)])


def _checked_width(trace: Trace) -> int:
    if not 2 <= (n := len(trace.names)) <= MAX_NODES:
        raise InputError(
            f"the log has {counted(n, 'column')} of nodes, and it is attacked for 2 to {MAX_NODES} nodes; "
            "it needs a column a node and a row a step"
        )
    return n


def _check_model(model: str, every: int | None) -> None:
    if model not in MODELS:
        raise InputError(f"--model is {enumerated(MODELS, 'or')}, not {model!r}")
    if every is None:
        return
    if not isinstance(every, Integral) or not 1 <= every <= MAX_EVERY:
        raise InputError(f"--every is a whole number of rounds from 1 to {MAX_EVERY}, not {every!r}")
    if model in ("continuous", "gossip"):
        raise InputError(f"--every counts the rounds of a discrete log; leave it out with --model {model}")


def _named(attack: str, estimates: Sequence[Estimate]) -> Estimate:
    for estimate in estimates:
        if estimate.attack == attack:
            return estimate
    others = enumerated([each.attack for each in estimates], most=30) or "none"
    raise InputError(f"the attack {attack!r} has no estimate for this log. Those that have one: {others}")
