"""What an attack on anybody's log returns, and how that prints."""

import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np

from topoveil.files.logs import LogReading
from topoveil.model.network import Network
from topoveil.wording import counted, listed
from topoveil_eavesdropper.analysis import AttackResults
from topoveil_eavesdropper.attacks import registry
from topoveil_eavesdropper.estimation.confidence import Confidence
from topoveil_eavesdropper.estimation.estimate import Estimate
from topoveil_lab.audit.results import Truth
from topoveil_lab.audit.scores import Scores, score
from topoveil_lab.audit.text import WIDTH

NOT_JUDGED = "this attack was asked for, and only the best fit is judged"
Facts = list[tuple[str, str]]  # labels and sentences


class _Printable(ABC):
    """A result that prints as a few labelled lines, and as a table in a notebook."""

    @abstractmethod
    def facts(self) -> Facts:
        """Return the result as pairs of a label and a sentence."""

    def __str__(self) -> str:
        return "\n".join(
            line
            for label, fact in self.facts()
            for line in textwrap.wrap(fact, WIDTH, initial_indent=f"{label:12}", subsequent_indent=" " * 12)
        )

    __repr__ = __str__

    def _repr_html_(self) -> str:
        cell = 'style="text-align:left"'
        rows = (f"<tr><th {cell}>{escape(a)}</th><td {cell}>{escape(b)}</td></tr>" for a, b in self.facts())
        return f"<table>{''.join(rows)}</table>"


@dataclass(frozen=True, eq=False, repr=False)
class AttackedLog(_Printable):
    """What a log of states gives away.

    Attributes:
        findings: Every attack's result, with the log's columns taken for the whole network.
        estimate: The one that the log supports best, or that was asked for. `estimate.W` holds the weights.
        confidence: How far it can be trusted.
        partial: The results under the user's bound, if that says that the log lacks nodes.
        reading: How the log's file or table was read, if it had to be.
    """

    findings: AttackResults
    estimate: Estimate
    confidence: Confidence
    partial: AttackResults | None
    reading: LogReading | None = None

    @property
    def names(self) -> tuple[str, ...]:
        """The nodes, in the order of the estimate's rows and columns."""
        return self.findings.names

    @property
    def estimates(self) -> tuple[Estimate, ...]:
        """Every attack's estimate."""
        others = self.findings.estimates
        return others if self.estimate in others else (*others, self.estimate)

    @property
    def notes(self) -> list[str]:
        """What one must know to use the estimate."""
        dynamics, notes = self.estimate.dynamics, [self.estimate.note] * bool(self.estimate.note)
        if dynamics.rate:
            notes.append(
                f"the log shows a continuous flow, dx/dt = {dynamics.rate:.4g} (W - I) x, with time counted "
                "in rows. W's edges are the flow's. Its weights are known up to one common factor, since a "
                "faster flow with lighter edges gives the same log"
            )
        if dynamics.every > 1 and not self.findings.every:
            notes.append(
                f"a sparser root fits: the log seems to hold one round in {dynamics.every}, and W is one "
                f"round's matrix. Confirm that with --every {dynamics.every}, or deny it with --every 1"
            )
        if dynamics.inputs:
            notes.append("the fit gives each node a constant input, which it adds in every round")
        return notes

    def summary(self, network: Network | None = None) -> dict[str, Any]:
        """Return what `topoveil attack --json` prints, with scores if the true `network` is given."""
        estimate, sure = self.estimate, self.confidence
        summary = {
            "nodes": list(self.names),
            "attack": estimate.attack,
            "edges": int(estimate.edges.sum()),
            "model": estimate.model,
            "every": estimate.dynamics.every,
            "rate": estimate.dynamics.rate or None,
            "switch": estimate.switch and vars(estimate.switch).copy(),
            "confidence": sure.level,
            "confidence_reason": sure.reason,
            "decided": sure.level != "undecided",
            "expected_error": sure.expected_error,
            "undecided_nodes": [self.names[node] for node in sure.undecided],
            **_reading_summary(self.reading, self.notes),
            "eavesdropper": (self.partial or self.findings).summary(),
            "attacks": [
                {"attack": each.attack, "chosen": each is estimate, "edges": int(each.edges.sum())}
                for each in self.estimates
            ],
        }
        if network is not None:
            truth = Truth(network)
            for entry, each in zip(summary["attacks"], self.estimates, strict=True):
                entry |= truth.of_estimate(each, self.names).summary()
            summary["scores"] = truth.of_estimate(estimate, self.names).summary()
            summary["observed_scores"] = scores_among(self.names, estimate, network).summary()
            summary["guess"] = truth.guess.summary()
        return summary

    def facts(self) -> Facts:
        estimate, sure = self.estimate, self.confidence
        log, modes = self.findings.log, self.partial or self.findings
        read = f"{log.n} nodes, {len(log.states)} rows in {counted(len(log.epochs), 'epoch')}"
        if missed := int(np.count_nonzero(np.isnan(log.states))):
            read += f", {counted(missed, 'value')} missing"
        if log.step:
            read += f", rounded to {log.step * log.scale:.2g}"
        facts = [
            *(self.reading.facts() if self.reading else ()),
            ("Log", read),
            ("Estimate", _claims(estimate)),
        ]
        facts += [("Model", note) for note in self.notes]
        if when := estimate.switch:
            epoch = "each epoch" if when.epoch is None else f"epoch {when.epoch}"
            side = "after" if estimate.attack == "after-switch" else "before"
            facts.append(
                ("Switch", f"the weights change at round {when.round} of {epoch}; these are from {side}")
            )
        if sure.reason == NOT_JUDGED:
            facts.append(("Confidence", f"undecided: {sure.reason}"))
        elif sure.level == "undecided":
            facts.append(("Confidence", f"undecided. The log cannot decide the weights: {sure.reason}"))
            if len(sure.undecided) < log.n:
                facts.append(("Undecided", listed([self.names[node] for node in sure.undecided], 8)))
        else:
            facts.append(
                ("Confidence", f"{sure.level}: {sure.reason} (expected Er1 {sure.expected_error:.1g})")
            )
        if modes.subspace.rank:
            facts.append(("Modes", f"Hankel rank {modes.subspace.rank}, of at most {modes.bound}"))
        plugins = {attack.name for attack in registry.registered() if not attack.builtin} - {estimate.attack}
        facts += [("Plug-in", _claims(each)) for each in self.estimates if each.attack in plugins]
        return [*facts, *(("Skipped", note) for note in self.findings.skipped)]


@dataclass(frozen=True, eq=False, repr=False)
class AttackedTimes(_Printable):
    """What a log of arrival times gives away.

    Attributes:
        names: The nodes, in the order of the estimate's rows and columns.
        estimate: `estimate.W[listener, sender]` is a score from 0 to 1, above 0.5 for the claimed edges.
        estimates: Those of all timing attacks that the log was long enough for.
        rows: How many rounds the log holds.
        reading: How the log's file or table was read, if it had to be.
    """

    names: tuple[str, ...]
    estimate: Estimate
    estimates: tuple[Estimate, ...]
    rows: int
    reading: LogReading | None = None

    @property
    def notes(self) -> list[str]:
        """What one must know to use the scores."""
        notes = ["these are scores from 0 to 1, not weights; those above 0.5 are the claimed edges"]
        if not self.estimate.edges.any():
            notes.append(
                "no pair stands out: the log may be too short, or the nodes may follow a common clock"
            )
        elif self.rows < 200:
            notes.append(f"in {self.rows} rounds, some pairs can pass for edges by chance; 400 are better")
        return notes

    def summary(self, network: Network | None = None) -> dict[str, Any]:
        """Return what `topoveil attack --json` prints, with scores if the true `network` is given."""
        summary: dict[str, Any] = {
            "nodes": list(self.names),
            "attack": self.estimate.attack,
            "edges": int(self.estimate.edges.sum()),
            "rounds": self.rows,
            **_reading_summary(self.reading, self.notes),
        }
        if network is not None:
            summary["scores"] = self.scores(network).summary()
        return summary

    def scores(self, network: Network) -> Scores:
        """Return the precision, recall and AUC over the pairs of logged nodes."""
        found = scores_among(self.names, self.estimate, network)
        return Scores(precision=found.precision, recall=found.recall, auc=found.auc)

    def facts(self) -> Facts:
        read = f"{len(self.names)} nodes, arrival times of {counted(self.rows, 'round')}"
        facts = [*(self.reading.facts() if self.reading else ()), ("Log", read)]
        return [*facts, ("Estimate", _claims(self.estimate)), *(("Note", note) for note in self.notes)]


def scores_among(names: Iterable[str], estimate: Estimate, network: Network) -> Scores:
    """Return the scores over the pairs of logged nodes only."""
    place = {name: node for node, name in enumerate(network.names)}
    nodes = [place[name] for name in names]
    with np.errstate(invalid="ignore", divide="ignore"):
        return score(estimate.W, estimate.edges, network.W[nodes][:, nodes].toarray())


def _claims(estimate: Estimate) -> str:
    return f"{counted(int(estimate.edges.sum()), 'edge')}, by the {estimate.attack} attack"


def _reading_summary(reading: LogReading | None, notes: list[str]) -> dict[str, Any]:
    return {"reading": reading and reading.summary(), "notes": [*(reading.notes if reading else ()), *notes]}
