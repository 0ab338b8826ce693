"""Attacks a log of states, given a bound on the number of nodes. Nothing here sees the true weights."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from topoveil.model.trace import Trace
from topoveil.wording import counted
from topoveil_eavesdropper.attacks.registry import ObservedLog
from topoveil_eavesdropper.attacks.subspace import Realisation, identify
from topoveil_eavesdropper.estimation.confidence import Confidence, confidence_in
from topoveil_eavesdropper.estimation.estimate import Estimate, best_supported
from topoveil_eavesdropper.log import Log, affordable
from topoveil_eavesdropper.model_checks import objection_to, sampling_caveat
from topoveil_eavesdropper.selection import left_out, run_registered

MAX_NODES = 1500  # the attacks on the weights are dense in the observed nodes
_LISTED = 40  # a larger Q_W is left out of the summary


@dataclass(frozen=True, eq=False, repr=False)
class AttackResults:
    """What all attacks got from one log.

    Attributes:
        names: The observed nodes, which are the rows and columns of every estimate.
        bound: The upper bound on the number of nodes.
        log: The part of the log that was read.
        estimates: One for each attack that had a result.
        skipped: What was left out or cannot be decided, a sentence each.
        model: How the log was said to be made; see `analyse`.
        every: How many rounds were said to lie between two rows.
    """

    names: tuple[str, ...]
    bound: int
    log: Log
    estimates: tuple[Estimate, ...]
    skipped: tuple[str, ...] = ()
    model: str | None = None
    every: int | None = None

    @property
    def sees_all(self) -> bool:
        return len(self.names) >= self.bound

    @cached_property
    def subspace(self) -> Realisation:
        return identify(self.log, self.bound)

    @cached_property
    def best(self) -> Estimate | None:
        """The estimate of the whole matrix that the data supports best, among those of the stated model."""
        allowed = [
            each
            for each in self.estimates
            if self.model in (None, "auto", each.model)
            and (self.every is None or (each.model, each.dynamics.every) == ("discrete", self.every))
        ]
        return best_supported(allowed) if self.sees_all and allowed else None

    @property
    def chosen(self) -> Estimate | None:
        """The eavesdropper's own pick: `best` if it observes all nodes, else the partial attack's."""
        partial = (self.estimate(name) for name in ("partial", "closed-rows"))
        return self.best or next(filter(None, partial), None)

    def estimate(self, attack: str) -> Estimate | None:
        """Return the estimate of the attack with this name, if it made one."""
        return next((each for each in self.estimates if each.attack == attack), None)

    @cached_property
    def confidence(self) -> Confidence | None:
        """How far `best` can be trusted, judged without the truth."""
        if not (best := self.best):
            return None
        rival = best_supported(list(self.estimates))
        objection, caveat = objection_to(best, self.log), None
        if (rival.model, rival.dynamics.every) != (best.model, best.dynamics.every):
            caveat = f"the {rival.attack} attack explains the log better; try it without --model and --every"
            objection = caveat if best.noise > 1.5 * rival.noise else objection
        elif self.model and not self.every:
            caveat = sampling_caveat(best)
        return confidence_in(best, objection, caveat)

    def summary(self) -> dict[str, Any]:
        """Return the results as JSON data, without the matrices."""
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

    def __repr__(self) -> str:
        return f"<AttackResults for {len(self.names)} of at most {self.bound} nodes: {self.chosen}>"

    def __str__(self) -> str:
        return "\n".join(self.describe())

    def describe(self) -> list[str]:
        """Return the results as a few lines of text."""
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
        lines = [f"claims {self.chosen.edges.sum()} edges among the observed nodes"] if self.chosen else []
        if (closed := self.estimate("closed-rows")) and closed.rows is not None and closed.rows.any():
            nodes = counted(int(closed.rows.sum()), "observed node")
            lines.append(f"found all the weights of {nodes}, whose senders are observed too")
        return lines


def analyse(
    trace: Trace, bound: int, *, plugins: bool = True, model: str | None = None, every: int | None = None
) -> AttackResults:
    """Run every attack that suits a log of states.

    Args:
        trace: What was heard. Each component of a vector state counts as one more epoch.
        bound: An upper bound on the number of nodes. All are observed if the trace has this many.
        plugins: Whether to run the attacks that plug-ins registered.
        model: How the log was made: discrete, continuous or gossip, or auto to find out. By default it
            holds topoveil's own rounds, so that no other dynamics are tried.
        every: How many rounds lie between two rows of a discrete log. By default it is found out.

    Raises:
        AttackError: A plug-in's attack failed.
    """
    trace = trace.pooled()
    log = Log.of(affordable(trace))
    skipped = []
    if len(log.states) < (rows := sum(map(len, trace.epochs))):
        skipped.append(f"the log is long: only {len(log.states)} of its {rows} rows were read, the earliest")
    estimates: list[Estimate] = []
    if log.n > MAX_NODES:
        skipped.append(f"no weights were estimated: that is done for up to {MAX_NODES} observed nodes")
    else:
        estimates, failures = run_registered(
            ObservedLog(trace.names, bound, log, {}, every, model), plugins and bool(rows)
        )
        skipped += failures + (left_out(log, estimates) if log.n >= bound else [])
        skipped += [each.note for each in estimates if each.attack == "partial" and each.note]
    return AttackResults(trace.names, max(bound, log.n), log, tuple(estimates), tuple(skipped), model, every)


def estimate_from(findings: Mapping[str, Any]) -> Estimate | None:
    """Return the eavesdropper's own estimate over ``findings["observed"]``, from its findings.json.

    It holds the claimed edges' weights only. None if the eavesdropper made no estimate.
    """
    if not findings.get("chosen"):
        return None
    place = {name: node for node, name in enumerate(findings["observed"])}
    W, edges = np.zeros((len(place), len(place))), np.zeros((len(place), len(place)), dtype=bool)
    for listener, sender, weight in findings["claims"]:
        W[place[listener], place[sender]], edges[place[listener], place[sender]] = weight, True
    np.fill_diagonal(W, findings["self_weights"])
    return Estimate(findings["chosen"], W, edges)


def finite(value: float) -> float | None:
    """JSON has no NaN and no infinity."""
    return float(value) if math.isfinite(value) else None
