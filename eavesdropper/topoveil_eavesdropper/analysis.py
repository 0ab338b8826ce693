"""All that a watcher can do with a trace and a bound on n. Nothing here ever sees the true weights."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from topoveil.model.trace import Trace
from topoveil_eavesdropper.attacks.closed_rows import closed_rows
from topoveil_eavesdropper.estimation.confidence import Confidence, confidence_in
from topoveil_eavesdropper.estimation.diagnosis import objection_to
from topoveil_eavesdropper.estimation.estimate import Estimate
from topoveil_eavesdropper.estimation.subspace import Realisation, identify
from topoveil_eavesdropper.log import Log, affordable
from topoveil_eavesdropper.selection import best_supported, left_out, run_attacks

MAX_NODES = 1500  # the attacks on the weights are dense in the observed nodes
_LISTED = 40  # a larger Q_W is left out of the summary


@dataclass(frozen=True, eq=False)
class AttackResults:
    names: tuple[str, ...]  # the observed nodes, which are the rows and columns of every estimate
    bound: int
    log: Log
    estimates: tuple[Estimate, ...]
    skipped: tuple[str, ...] = ()

    @property
    def sees_all(self) -> bool:
        return len(self.names) >= self.bound

    @cached_property
    def subspace(self) -> Realisation:
        return identify(self.log, self.bound)

    @cached_property
    def best(self) -> Estimate | None:
        """The estimate of the whole matrix that the data supports best."""
        return best_supported(list(self.estimates)) if self.sees_all and self.estimates else None

    @cached_property
    def confidence(self) -> Confidence | None:
        return confidence_in(self.best, objection_to(self.best, self.log)) if self.best else None

    def summary(self) -> dict[str, Any]:
        found, best, sure = self.subspace, self.best, self.confidence
        return {
            "observed": list(self.names),
            "bound": self.bound,
            "epochs": len(self.log.epochs) if len(self.log.states) else 0,
            "values_heard": int(np.count_nonzero(~np.isnan(self.log.states))),
            "values_missed": int(np.count_nonzero(np.isnan(self.log.states))),
            "rounding": self.log.step * self.log.scale or None,
            "rank": found.rank,
            "pooled_rank": found.pooled_rank,
            "first_epoch_rank": self._first_epoch_rank(),
            "rank_threshold": found.threshold,
            "fits_one_matrix": not found.overfull and not found.skipped_rounds,
            "skipped_rounds": found.skipped_rounds,
            "hankel_shape": list(found.shape),
            "singular_values": [finite(s) for s in found.singular_values[: 2 * self.bound]],
            "eigenvalues": [[float(z.real), float(z.imag)] for z in found.eigenvalues],
            "Q_W": found.Q_W.tolist() if found.rank <= _LISTED else None,
            "best": best and best.attack,
            "edges": best and int(best.edges.sum()),
            "switch": best and best.switch and vars(best.switch).copy(),
            "confidence": sure and sure.level,
            "confidence_reason": sure and sure.reason,
            "expected_error": sure and sure.expected_error,
            "undecided_nodes": sure and [self.names[node] for node in sure.undecided],
            "estimates": [self._outline(estimate) for estimate in self.estimates],
            "skipped": list(self.skipped),
        }

    def _first_epoch_rank(self) -> int:
        """One run shows each eigenvalue once, however many eigenvectors it has."""
        if not self.log.epoch.any():
            return self.subspace.rank
        return identify(self.log.only(self.log.epoch == self.log.epoch[0]), self.bound).rank

    def _outline(self, estimate: Estimate) -> dict[str, Any]:
        return {
            "attack": estimate.attack,
            "edges": int(estimate.edges.sum()),
            "residual": finite(estimate.noise * self.log.scale),
            "cost": finite(estimate.cost),
        }

    def describe(self) -> list[str]:
        found = self.subspace
        heard = int(np.count_nonzero(~np.isnan(self.log.states)))
        lines = [f"heard {heard} values from {len(self.names)} of at most {self.bound} nodes"]
        if not found.rank:
            return [*lines, "too little to identify anything", *self.skipped]
        remark = " (no one matrix fits: noise, or a change of weights)" if found.overfull else ""
        lines.append(f"Hankel rank {found.rank} of {self.bound}{remark}")
        shown = [f"{z.real:.4g}{z.imag:+.4g}j" if z.imag else f"{z.real:.4g}" for z in found.eigenvalues[:6]]
        lines.append(f"eigenvalues {', '.join(shown)}{', ...' if found.rank > len(shown) else ''}")
        return [*lines, *self._describe_weights(), *self.skipped]

    def _describe_weights(self) -> list[str]:
        if self.best and self.confidence:
            lines = [f"best estimate: {self.best.attack}, with {self.best.edges.sum()} edges"]
            if self.best.switch:
                lines.append(f"the weights change at round {self.best.switch.round}")
            return [*lines, f"confidence {self.confidence.level}: {self.confidence.reason}"]
        return [
            f"found all the weights of {estimate.rows.sum()} observed node(s), whose senders are observed too"
            for estimate in self.estimates
            if estimate.rows is not None and estimate.rows.any()
        ]


def analyse(trace: Trace, bound: int) -> AttackResults:
    """All nodes count as observed when the trace has `bound` columns."""
    used = affordable(trace)
    log = Log.of(used)
    skipped = []
    if len(log.states) < (rows := sum(map(len, trace.epochs))):
        skipped.append(f"the log is long: only {len(log.states)} of its {rows} rows were read, the earliest")
    estimates: list[Estimate] = []
    if log.n > MAX_NODES:
        skipped.append(f"no weights were estimated: that is done for up to {MAX_NODES} observed nodes")
    elif log.n >= bound:
        estimates = run_attacks(log)
        skipped += left_out(log, estimates)
    elif len(log.updates):
        estimates = [closed_rows(log)]
    return AttackResults(trace.names, max(bound, log.n), log, tuple(estimates), tuple(skipped))


def finite(value: float) -> float | None:
    """JSON has no NaN and no infinity."""
    return float(value) if math.isfinite(value) else None
