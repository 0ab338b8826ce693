"""What the run's own eavesdropper gets, scored over the ordered pairs of nodes that it observes."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from topoveil.model.network import Array, Network
from topoveil.model.trace import Trace
from topoveil_eavesdropper.analysis import AttackResults
from topoveil_eavesdropper.attacks.partial import partial
from topoveil_eavesdropper.attacks.release_timing import release_timing
from topoveil_eavesdropper.attacks.timing import MAX_NODES, MIN_UPDATES, timing
from topoveil_eavesdropper.estimation.estimate import Estimate, Mask, off_diagonal
from topoveil_eavesdropper.log import Log
from topoveil_lab.audit.links import LinkResult, Links
from topoveil_lab.audit.record import Record
from topoveil_lab.audit.scores import auc, precision_recall
from topoveil_lab.audit.simulation import baseline_arrivals, designed_trace, network_places, unprotected_trace

PATIENT_EPOCHS = 200
MAX_PATIENT_NODES = 200  # observed


@dataclass(frozen=True, eq=False)
class PairResult:
    """One attack's scores against W's edges among the observed nodes. A score is None where it is undefined.

    Attributes:
        attack: Its name.
        auc: The chance that an edge ranks above a pair that is none.
        precision: The share of its claims that are edges.
        recall: The share of the edges that it claims.
        estimate: Its scores and claims, over the observed nodes.
        links: The links that it gets among those nodes, if it names as many pairs as there are.
        hidden_edges_found: The edges that it claims though they have no weight in W + K.
        kept: The same scores against the edges of W + K, if any joins two observed nodes.
        baseline: The same attack on the unprotected network.
    """

    attack: str
    auc: float | None
    precision: float | None
    recall: float | None
    estimate: Estimate
    links: LinkResult | None = None
    hidden_edges_found: int = 0
    kept: "PairResult | None" = None
    baseline: "PairResult | None" = None

    def summary(self) -> dict[str, Any]:
        """Return the scores, for JSON."""
        return {
            "attack": self.attack,
            **self._scores(),
            "found": self.links and self.links.found,
            "hidden_edges_found": self.hidden_edges_found,
            "kept": self.kept and self.kept._scores(),
            "baseline": self.baseline and self.baseline._scores(),
        }

    def _scores(self) -> dict[str, float | None]:
        return {"auc": self.auc, "precision": self.precision, "recall": self.recall}


@dataclass(frozen=True, eq=False)
class Observed:
    """The attacks of the eavesdropper as it was configured. Each is None if it was not run.

    Attributes:
        record: The run.
        findings: The attacks on the states that it heard.
        baseline_findings: The same on the unprotected network.
    """

    record: Record
    findings: AttackResults
    baseline_findings: AttackResults

    @cached_property
    def nodes(self) -> list[int]:
        """The observed nodes' numbers."""
        return network_places(self.record.network, self.record.observed.names)

    @cached_property
    def links(self) -> Links:
        """The links among the observed nodes."""
        network = self.record.network
        block = Network(self.record.observed.names, csr_array(network.W[self.nodes][:, self.nodes]))
        return Links(block, directed=not Links(network).two_way)

    @property
    def edges(self) -> int:
        """How many of W's edges join two observed nodes."""
        return self.links.count * (1 + self.links.two_way)

    @cached_property
    def states(self) -> PairResult | None:
        """Its own pick among its attacks on the states that it heard."""
        return self._scored(self.findings.chosen, self.baseline_findings.chosen)

    @cached_property
    def patient(self) -> PairResult | None:
        """What it would get from `PATIENT_EPOCHS` epochs, if it observes only some nodes and heard fewer."""
        if not self._lacks_epochs or len(self.nodes) > MAX_PATIENT_NODES:
            return None
        found = []
        for make in (designed_trace, unprotected_trace):
            epochs = tuple(states[:, self.nodes] for states in make(self.record, PATIENT_EPOCHS).epochs)
            found.append(partial(Log.of(Trace(self.record.observed.names, epochs))))
        return self._scored(*found)

    @cached_property
    def timing(self) -> PairResult | None:
        """From the arrival times of all rounds. The baseline's times are modelled."""
        if not self._times:
            return None
        return self._scored(*map(timing, self._times))

    @cached_property
    def election_timing(self) -> PairResult | None:
        """From the arrival times of just those rounds that ran under W, during an election."""
        if not self._times or not self.record.plain_rounds:
            return None
        heard = self._times[0]
        found = timing(Trace(heard.names, (heard.epochs[0][: self.record.plain_rounds + 1],)))
        found = found and replace(found, attack="election-timing")
        return self._scored(found, found)

    @cached_property
    def release_timing(self) -> PairResult | None:
        """From how the first arrivals of each epoch vary together."""
        return self._scored(*map(release_timing, self._times)) if self._times else None

    @cached_property
    def live(self) -> PairResult | None:
        """The claims that its own process made during the run."""
        if self.record.live_claims is None or len(self.nodes) > MAX_NODES:
            return None
        place = {name: node for node, name in enumerate(self.record.observed.names)}
        W, edges = np.zeros((len(place), len(place))), np.zeros((len(place), len(place)), dtype=bool)
        for listener, sender, weight in self.record.live_claims:
            if listener in place and sender in place:
                W[place[listener], place[sender]], edges[place[listener], place[sender]] = weight, True
        return self._scored(Estimate("live", W, edges), None)

    @property
    def results(self) -> list[PairResult]:
        """All that were run."""
        each = self.states, self.patient, self.timing, self.election_timing, self.release_timing, self.live
        return [result for result in each if result]

    @property
    def skipped(self) -> list[str]:
        """Why some were not run, a sentence each."""
        notes = []
        if not self.timing:
            notes.append(f"no timing attack: {self._why_no_timing()}")
        if self._lacks_epochs and len(self.nodes) > MAX_PATIENT_NODES:
            notes.append(
                f"above {MAX_PATIENT_NODES} observed nodes, no further epochs are simulated for them"
            )
        return notes

    def timing_summary(self) -> dict[str, Any]:
        """Return `timing_attack` of summary.json."""
        others = {"election": self.election_timing, "release": self.release_timing}
        return self._summary(self.timing) | {key: each and each.summary() for key, each in others.items()}

    def partial_summary(self) -> dict[str, Any]:
        """Return `partial_attack` of summary.json."""
        patient = self.patient and {"epochs": PATIENT_EPOCHS, **self.patient.summary()}
        return {**self._summary(self.states), "patient": patient}

    def _summary(self, result: PairResult | None) -> dict[str, Any]:
        scores = result.summary() if result else dict.fromkeys(("attack", "auc", "precision", "recall"))
        return {"nodes": len(self.nodes), "edges": self.edges, "links": self.links.count, **scores}

    @property
    def _lacks_epochs(self) -> bool:
        heard = len(self.record.observed.pooled().epochs)
        return 2 <= len(self.nodes) < self.record.network.n and heard < PATIENT_EPOCHS

    @cached_property
    def _times(self) -> tuple[Trace, Trace] | None:
        """The arrivals, and their baseline."""
        heard = self.record.arrivals
        if not heard or not heard.epochs or not 2 <= len(self.nodes) <= MAX_NODES or _in_lock_step(heard):
            return None
        return heard, baseline_arrivals(self.record, heard)

    def _why_no_timing(self) -> str:
        heard = self.record.arrivals
        if not heard or not heard.epochs:
            return "no arrival times were recorded"
        if not 2 <= len(self.nodes) <= MAX_NODES:
            return f"it is run on 2 to {MAX_NODES:,} observed nodes"
        if _in_lock_step(heard):
            return "the times are those of a simulation without jitter, which hides what real times show"
        return f"it needs {MIN_UPDATES} rounds"

    @cached_property
    def _truths(self) -> tuple[Mask, Mask]:
        """The edges of W, and of W + K."""
        matrices = self.record.network.W, self.record.effective.W
        true, kept = (off_diagonal(csr_array(W[self.nodes][:, self.nodes]).toarray() != 0) for W in matrices)
        return true, kept

    def _scored(self, estimate: Estimate | None, baseline: Estimate | None) -> PairResult | None:
        if estimate is None:
            return None
        true, kept = self._truths
        return replace(
            _against(estimate, true),
            links=self.links.score(estimate.attack, claims_first(estimate)),
            hidden_edges_found=int((estimate.edges & true & ~kept).sum()),
            kept=_against(estimate, kept) if kept.any() else None,
            baseline=self._scored(baseline, None),
        )


def claims_first(estimate: Estimate) -> Array:
    """Return scores for the pairs, in which the claimed edges rank above all others."""
    scores = np.maximum(_ranking_of(estimate), 0)
    return np.asarray(scores + estimate.edges * scores.max(initial=0))


def _ranking_of(estimate: Estimate) -> Array:
    """Return an estimate's weights as scores, in which those that differ by arithmetic error alone tie."""
    return np.where(estimate.edges, np.maximum(estimate.W.round(11), 1e-12), estimate.W.round(11))


def _against(estimate: Estimate, edges: Mask) -> PairResult:
    truth = edges.astype(np.float64)
    precision, recall = precision_recall(estimate.edges, truth)
    area = auc(_ranking_of(estimate), truth)
    return PairResult(estimate.attack, area, precision, recall if edges.any() else None, estimate)


def _in_lock_step(arrivals: Trace) -> bool:
    """Whether most rounds take the same time to the nanosecond, which happens on no real machine."""
    steps = np.diff(arrivals.epochs[0][:200], axis=0)
    steps = steps[np.isfinite(steps)]
    return len(steps) > 0 and bool(np.mean(np.abs(steps - np.median(steps)) < 1e-9) > 0.5)
