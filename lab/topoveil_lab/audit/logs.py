"""Anybody's log: the estimate that it supports best and, afterwards, its scores against a truth."""

import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np

from topoveil.errors import InputError
from topoveil.model.network import Network
from topoveil.model.trace import Trace
from topoveil.wording import listed
from topoveil_eavesdropper.analysis import MAX_NODES, AttackResults, analyse
from topoveil_eavesdropper.estimation.confidence import Confidence, confidence_in
from topoveil_eavesdropper.estimation.estimate import Estimate
from topoveil_lab.audit.results import Truth
from topoveil_lab.audit.text import SCORE_HEADER, WIDTH, score_row


@dataclass(frozen=True, eq=False)
class AttackedLog:
    findings: AttackResults  # with the columns taken for the whole network
    estimate: Estimate
    confidence: Confidence
    partial: AttackResults | None  # with the user's bound, if the log lacks nodes

    def summary(self, network: Network | None = None) -> dict[str, Any]:
        names, sure = self.findings.names, self.confidence
        summary = {
            "nodes": list(names),
            "attack": self.estimate.attack,
            "edges": int(self.estimate.edges.sum()),
            "switch": self.estimate.switch and vars(self.estimate.switch).copy(),
            "confidence": sure.level,
            "confidence_reason": sure.reason,
            "decided": sure.level != "undecided",
            "expected_error": sure.expected_error,
            "undecided_nodes": [names[node] for node in sure.undecided],
            "eavesdropper": (self.partial or self.findings).summary(),
        }
        if network is None:
            return summary
        truth = Truth(network)
        attacks = [
            {
                "attack": each.attack,
                "chosen": each is self.estimate,
                **truth.of_estimate(each, names).summary(),
            }
            for each in self.findings.estimates
        ]
        scores = truth.of_estimate(self.estimate, names).summary()
        return {**summary, "scores": scores, "guess": truth.guess.summary(), "attacks": attacks}


def attack_log(trace: Trace, bound: int | None = None) -> AttackedLog:
    n = len(trace.names)
    if not 2 <= n <= MAX_NODES:
        raise InputError(
            f"the log has {n} column(s) of states, and weights are estimated for 2 to {MAX_NODES} nodes; "
            "it needs a column a node and a row a step"
        )
    if bound is not None and bound < n:
        raise InputError(f"--nodes {bound} is less than the log's {n} columns; give {n} or more")
    if not any(np.count_nonzero(np.isfinite(states).any(axis=1)) > 1 for states in trace.epochs):
        raise InputError(
            "no epoch of the log has values for two rounds, so it shows no update; log more rounds"
        )
    findings = analyse(trace, n)
    partial = analyse(trace, bound) if bound and bound > n else None
    if not findings.best or not findings.confidence:
        guess = Estimate("guess", np.full((n, n), 1 / n), np.zeros((n, n), dtype=bool))
        reason = (
            "its states never differ, or too many are missing, so the estimate is a guess of equal weights"
        )
        return AttackedLog(findings, guess, confidence_in(guess, reason), partial)
    sure = findings.confidence
    if partial and not findings.log.explained(findings.best.noise):
        sure = confidence_in(findings.best, f"the log holds only {n} of up to {bound} nodes")
    return AttackedLog(findings, findings.best, sure, partial)


def check_names(trace: Trace, truth: Network) -> None:
    known = set(truth.names)
    if strangers := [name for name in trace.names if name not in known]:
        raise InputError(
            f"the truth has no node named {listed(strangers, 4)}; its nodes are {listed(truth.names, 4)}. "
            "Give the log a header row with the same names"
        )


def describe(attacked: AttackedLog, network: Network | None = None) -> str:
    lines = [
        line
        for label, fact in _facts(attacked)
        for line in textwrap.wrap(fact, WIDTH, initial_indent=f"{label:12}", subsequent_indent=" " * 12)
    ]
    if network is not None:
        truth = Truth(network)
        lines += ["", SCORE_HEADER]
        for each in attacked.findings.estimates:
            label = f"{each.attack} (written)" if each is attacked.estimate else each.attack
            lines.append(score_row(label, truth.of_estimate(each, attacked.findings.names)))
        lines.append(score_row("a guess with no data", truth.guess))
    return "\n".join(lines)


def _facts(attacked: AttackedLog) -> list[tuple[str, str]]:
    findings, estimate, sure = attacked.findings, attacked.estimate, attacked.confidence
    log, modes = findings.log, attacked.partial or findings
    read = f"{log.n} nodes, {len(log.states)} rows in {len(log.epochs)} epoch(s)"
    if missed := np.count_nonzero(np.isnan(log.states)):
        read += f", {missed} values missing"
    if log.step:
        read += f", rounded to {log.step * log.scale:.2g}"
    facts = [("Log", read), ("Estimate", f"{estimate.edges.sum()} edges, by the {estimate.attack} attack")]
    if when := estimate.switch:
        epoch = "each epoch" if when.epoch is None else f"epoch {when.epoch}"
        facts.append(
            ("Switch", f"the weights change at round {when.round} of {epoch}; these are from before")
        )
    if sure.level == "undecided":
        facts.append(("Confidence", f"undecided. The log cannot decide the weights: {sure.reason}"))
        if len(sure.undecided) < log.n:
            facts.append(("Undecided", listed([findings.names[node] for node in sure.undecided], 8)))
    else:
        facts.append(("Confidence", f"{sure.level}: {sure.reason} (expected Er1 {sure.expected_error:.1g})"))
    facts.append(("Modes", f"Hankel rank {modes.subspace.rank}, of at most {modes.bound}"))
    return [*facts, *(("Skipped", note) for note in findings.skipped)]
