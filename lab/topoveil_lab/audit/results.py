"""One attack's scores beside its baseline's, and the true network that they are scored against."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from topoveil.model.network import Array, Network
from topoveil_eavesdropper.analysis import MAX_NODES, AttackResults
from topoveil_eavesdropper.estimation.estimate import Estimate
from topoveil_lab.audit.scores import Scores, Spectrum, eigenvalue_scores, guess_scores, score, spectrum

CONFIGURED, WORST_CASE = "configured", "worst case"
ALL_SPECTRA_NODES = 300  # beyond, only the subspace attack and W + K itself get eigenvalue scores


@dataclass(frozen=True, eq=False)
class ScoredAttack:
    """One attack on the weights, scored over the whole network.

    Attributes:
        watcher: Which eavesdropper made it, `CONFIGURED` or `WORST_CASE`.
        attack: Its name.
        scores: Against W.
        control: The scores of its baseline: the same attack on plain W.
        estimate: Over the observed nodes. None for the subspace attack.
        chosen: Whether the eavesdropper itself, without the truth, would pick this one.
    """

    watcher: str
    attack: str
    scores: Scores
    control: Scores
    estimate: Estimate | None = None
    chosen: bool = False

    def summary(self, guess: Scores) -> dict[str, Any]:
        """Return an entry of `attacks` in summary.json, with the scores of a blind `guess`."""
        return {
            "watcher": self.watcher,
            "attack": self.attack,
            "chosen": self.chosen,
            **self.scores.summary(),
            "control": self.control.summary(),
            "guess": guess.summary(),
        }


def strongest(results: list[ScoredAttack]) -> ScoredAttack | None:
    """The attack that gets the edges best and, among equals, the weights."""
    scored = [result for result in results if result.scores.er1 is not None]
    return min(scored, key=_weakness, default=None)


def _weakness(result: ScoredAttack) -> tuple[float, float, bool]:
    """Errors that agree to three digits are equal, and then the eavesdropper's own choice stands."""
    return -result.scores.f1, float(f"{max(result.scores.er1 or 0, 1e-12):.2e}"), not result.chosen


@dataclass(frozen=True, eq=False)
class Truth:
    """The true network, with what scoring needs of it worked out once."""

    network: Network

    @cached_property
    def W(self) -> Array:
        return self.network.dense()

    @cached_property
    def spectrum(self) -> Spectrum | None:
        return spectrum(self.W) if self.network.n <= MAX_NODES else None

    @cached_property
    def guess(self) -> Scores:
        return guess_scores(self.network.W, self.spectrum)

    def of_estimate(self, estimate: Estimate, names: tuple[str, ...]) -> Scores:
        """Rows that the estimate does not speak of are scored as the guess with no data, claiming no edge."""
        n = self.network.n
        if n > MAX_NODES:
            return Scores()
        W, edges = estimate.W, estimate.edges
        if names != self.network.names or estimate.rows is not None:
            place = {name: node for node, name in enumerate(self.network.names)}
            nodes = np.array([place[name] for name in names])
            rows = np.ones(len(nodes), dtype=bool) if estimate.rows is None else estimate.rows
            W, edges = np.full((n, n), 1 / n), np.zeros((n, n), dtype=bool)
            W[nodes[rows]] = 0
            W[np.ix_(nodes[rows], nodes)] = estimate.W[rows]
            edges[np.ix_(nodes, nodes)] = estimate.edges
        return score(W, edges, self.W, self.spectrum if n <= ALL_SPECTRA_NODES else None)

    def of_spectrum(self, eigenvalues: Spectrum) -> Scores:
        """Score estimated eigenvalues."""
        if self.spectrum is None:
            return Scores()
        error, found = eigenvalue_scores(eigenvalues, self.spectrum)
        return Scores(eigenvalue_error=error, eigenvalues_recovered=found)

    def of_attacks(self, findings: AttackResults) -> dict[str, Scores]:
        """Score each estimate, by the name of its attack."""
        return {found.attack: self.of_estimate(found, findings.names) for found in findings.estimates}

    def results(
        self, watcher: str, findings: AttackResults, control: AttackResults | dict[str, Scores]
    ) -> list[ScoredAttack]:
        """Score each estimate beside the baseline `control`, which may be scored already.

        A baseline has no noise or switch, so there the sparse attack stands in for the attacks on those.
        """
        plain = control if isinstance(control, dict) else self.of_attacks(control)
        return [
            ScoredAttack(
                watcher,
                found.attack,
                plain[found.attack] if findings is control else self.of_estimate(found, findings.names),
                plain.get(found.attack, plain.get("sparse", Scores())),
                found,
                found is findings.best,
            )
            for found in findings.estimates
        ]

    def subspace_result(self, watcher: str, findings: AttackResults, control: AttackResults) -> ScoredAttack:
        """Score the subspace attack's eigenvalues, beside those that it gets from the baseline."""
        ours, theirs = (self.of_spectrum(each.subspace.eigenvalues) for each in (findings, control))
        return ScoredAttack(watcher, "subspace", ours, theirs)
