"""The audit of one run, and its verdict. It is a function of the record alone.

Protection is credited only against the best attack, and only if the attacks break the unprotected baseline.
"""

from dataclasses import asdict
from functools import cached_property
from typing import Any

from topoveil_eavesdropper.analysis import MAX_NODES, analyse, finite
from topoveil_eavesdropper.attacks.informed import size_limits
from topoveil_eavesdropper.log import affordable
from topoveil_lab.audit.advice import MOST, advice_for, control_traffic
from topoveil_lab.audit.costs import costs_of
from topoveil_lab.audit.informed import pi_may_give_more
from topoveil_lab.audit.leak import LinkAudit
from topoveil_lab.audit.links import Edges as Edges
from topoveil_lab.audit.record import Record
from topoveil_lab.audit.results import ALL_SPECTRA_NODES, CONFIGURED, WORST_CASE, Truth
from topoveil_lab.audit.simulation import baseline_trace
from topoveil_lab.audit.worst_case import worst_case

BROKEN = 0.95  # the precision and recall from which a baseline counts as broken
_PI_UNSEARCHED = "under these equal weights pi may give away more edges than the search could afford to find"


class Audit(LinkAudit):
    """What a run gave away, and what its protection cost. Start from `headline`, `leak` and `verdict`.

    Attributes:
        record: The run.
        costs: Its error, slowdown and set-up.
        findings: The attacks of the eavesdropper as configured.
        control_findings: Those of the same eavesdropper on the baseline, which is plain W.
        results: The scores of every attack on the weights, beside its baseline's.
        truth: What they are scored against.
    """

    def __repr__(self) -> str:
        return f"<Audit, {self.verdict}: {self.headline}>"

    @cached_property
    def verdict(self) -> str:
        """`exposed` if an attack gets every link, else `partly-hidden`, or `inconclusive` if in doubt."""
        if self.recovered == self.record.network.edges or self.leak == 1:
            return "exposed"
        return "inconclusive" if self.reservation else "partly-hidden"

    @cached_property
    def reservation(self) -> str | None:
        """Why the links that the attacks missed cannot be credited as hidden."""
        if self.record.plain_rounds:
            return "the election ran unprotected, so the attack's failure on it proves nothing"
        if not self.strongest():
            return f"the attacks on states are run on up to {MAX_NODES:,} nodes"
        baselines = [result.control for result in self.results if result.watcher == WORST_CASE]
        if not any(min(scores.precision or 0, scores.recall or 0) >= BROKEN for scores in baselines):
            return "the attacks fail on the unprotected baseline too"
        return _PI_UNSEARCHED if self._pi_unsearched and self.leak <= MOST else None

    @cached_property
    def skipped(self) -> tuple[str, ...]:
        """What was left out, and why. None of it is counted as hidden."""
        n = self.record.network.n
        notes = [*self.findings.skipped, *self.observed.skipped]
        if self.informed.found < self.informed.links:
            notes += size_limits(n, bool(self.record.effective.edges))
        if self._pi_unsearched:
            notes.append(_PI_UNSEARCHED)
        if self.record.spec is None:
            notes.append(
                f"the design {self.record.design!r} is not loaded, so the audit adds none of its noise, "
                "and the informed attack trains on stand-ins for it; name its file with --plugin"
            )
        if n > MAX_NODES:
            notes.append(
                f"above {MAX_NODES:,} nodes no worst-case attack is run and no eigenvalue is scored; "
                "every edge that carries states is taken as exposed"
            )
        elif n > ALL_SPECTRA_NODES:
            notes.append(f"above {ALL_SPECTRA_NODES} nodes only the subspace attack's eigenvalues are scored")
        return tuple(notes)

    @property
    def headline(self) -> str:
        """The result in three sentences: the leak, the limit on feedback, and the cost."""
        found = f"{self.links_found:,.0f} of {self.links_total:,} links"
        if self.verdict == "inconclusive":
            found = f"at least {found} ({self.reservation})"
        limit = f"No feedback along the edges can hide more than {self.links_hideable:,}"
        if self.record.pace is not None:
            limit += ", but this design uses private messages instead"
        return (
            f"The best attack gets {found}; a blind guess gets {self.links_guess:,.0f}. {limit}. "
            f"{self.costs.describe()}"
        )

    @cached_property
    def advice(self) -> str | None:
        """Which design would leak less, if this one leaks most links."""
        return advice_for(self.record, self.best, self.informed)

    @property
    def assumption(self) -> str | None:
        """What the design needs, beyond private messages during set-up."""
        return (self.record.spec and self.record.spec.assumption) or None

    @cached_property
    def _pi_unsearched(self) -> bool:
        missed = self.links_found < self.links_total
        return missed and self._shown_pi is not None and pi_may_give_more(self._links, self._shown_pi)

    def summary(self) -> dict[str, Any]:
        """Return the audit's part of summary.json."""
        costs = {key: finite(v) if isinstance(v, float) else v for key, v in asdict(self.costs).items()}
        return {
            "verdict": self.verdict,
            "verdict_reservation": self.reservation if self.verdict == "inconclusive" else None,
            "headline": self.headline,
            "advice": self.advice,
            "assumption": self.assumption,
            **self._link_summary(),
            "control_traffic": control_traffic(self.record),
            **costs,
            **self._edge_summary(),
            "skipped": list(self.skipped),
        }


def audit(record: Record) -> Audit:
    """Attack a run, and score the attacks against its true network.

    Raises:
        InputError: A plug-in's attack, or a plug-in design's noise, failed.
    """
    truth, n = Truth(record.network), record.network.n
    findings = analyse(record.observed, n)
    baseline = analyse(baseline_trace(record, affordable(record.observed.pooled())), n)
    results = [
        truth.subspace_result(CONFIGURED, findings, baseline),
        *truth.results(CONFIGURED, findings, baseline),
        *worst_case(record, truth),
    ]
    return Audit(record, costs_of(record), findings, baseline, tuple(results), truth)
