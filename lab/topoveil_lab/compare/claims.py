"""What the paper says of its experiments, each checked against the figures that were just measured."""

from dataclasses import dataclass

import numpy as np

from topoveil_lab.compare.experiments import LONG, SHORT, Curves, Experiments

_ZERO = 1e-8  # what counts as no deviation, and as no error
_BIASED = 0.1  # what counts as a lasting error


@dataclass(frozen=True)
class Claim:
    claim: str
    holds: bool
    measured: str


def claims(found: Experiments) -> list[Claim]:
    checks = (*_of_budgets(found), *_of_feedback(found), *_of_noise(found))
    return [Claim(claim, bool(holds), measured) for claim, holds, measured in checks]


def _of_budgets(found: Experiments) -> list[tuple[str, object, str]]:
    budget, sparsity, norm, shift = found.sweep.values()
    W, first, last = (found.matrices[tau] for tau in (0.0, 0.4, 2.0))
    gone = (np.flatnonzero((W[0] > 0) & (first[0] == 0)) + 1).tolist()
    kept = np.count_nonzero(last, axis=1).tolist()
    top = budget >= 1.8
    return [
        (
            "A larger budget gives a sparser matrix",
            (np.diff(sparsity) <= 0).all() and sparsity[-1] < sparsity[0],
            f"{sparsity[0]:.0%} of the entries are nonzero at budget 0, and {sparsity[-1]:.0%} at 2",
        ),
        (
            "At budget 0.4, node 1 hides just its edge from node 7",
            gone == [7],
            f"it hides {', '.join(f'W[1][{node}]' for node in gone)}",
        ),
        (
            "At budget 2, the root keeps two entries and every other node one",
            kept == [1] * 7 + [2],
            f"the rows keep {kept}",
        ),
        (
            "The norm of K stays within the budget, and levels off",
            (norm <= budget + 1e-12).all() and np.ptp(norm[top]) < 0.05,
            f"{norm[top][0]:.2f} at budget 1.8, and {norm[-1]:.2f} at 2",
        ),
        (
            "The shift of pi levels off",
            np.ptp(shift[top]) < 0.1 * shift.max(),
            f"{shift[top].min():.3f} to {shift[top].max():.3f} from budget 1.8 on",
        ),
    ]


def _of_feedback(found: Experiments) -> list[tuple[str, object, str]]:
    ours, m1, m2 = found.short.values()
    late = found.long["proposed"].deviation[SHORT:].max()
    return [
        (
            "The state deviation of M1 and M2 goes to zero",
            max(m1.deviation[-1], m2.deviation[-1]) < _ZERO,
            f"{m1.deviation[-1]:.1g} and {m2.deviation[-1]:.1g} at round {SHORT}",
        ),
        (
            "The proposed method's deviation settles below 0.05",
            late < 0.05,
            f"at most {late:.2g} from round {SHORT} on",
        ),
        (
            "It is the budget that keeps that deviation small",
            found.held_deviation < 0.05,
            f"it is {found.held_deviation:.3g} at the same budget if no state moves during the election",
        ),
        (
            "Under least squares, M1 and the proposed method keep both Er1 and Er2 away from zero",
            min(ours.er1[-1], ours.er2[-1], m1.er1[-1], m1.er2[-1]) > _BIASED,
            f"M1: {m1.er1[-1]:.2f} and {m1.er2[-1]:.2f}; proposed: {ours.er1[-1]:.2f} and {ours.er2[-1]:.2f}",
        ),
        (
            "M2 keeps only Er1 away from zero",
            m2.er2[-1] < _ZERO < m2.er1[-1],
            f"Er1 {m2.er1[-1]:.2f}, Er2 {m2.er2[-1]:.1g}",
        ),
    ]


def _of_noise(found: Experiments) -> list[tuple[str, object, str]]:
    ours, m3, m4 = found.long.values()

    def decade(curves: Curves) -> tuple[float, float]:
        return float(np.interp(LONG / 10, curves.T, curves.er1)), float(curves.er1[-1])

    def course(curves: Curves) -> str:
        return f"{decade(curves)[0]:.3g} at T = {LONG // 10}, {decade(curves)[1]:.3g} at {LONG}"

    return [
        (
            "The deviation of M3 goes to zero, and that of M4 does not",
            m3.deviation[-1] < m3.deviation[LONG // 10] / 2
            and m4.deviation[-1] > m4.deviation[LONG // 10] / 2,
            f"{m3.deviation[-1]:.2g} and {m4.deviation[-1]:.2g} at round {LONG}",
        ),
        *(
            (
                f"The Er1 of {name} decays towards zero",
                decade(curves)[1] < min(0.9 * decade(curves)[0], 1),
                course(curves),
            )
            for name, curves in (("M3", m3), ("M4", m4))
        ),
        (
            "Under least squares, the proposed method's Er1 does not fall with T",
            decade(ours)[1] > max(0.99 * decade(ours)[0], _BIASED),
            course(ours),
        ),
        (
            "The proposed method keeps the topology from an eavesdropper on all nodes",
            found.election_er1 > _BIASED,
            f"a sparse fit to the election's 7 rounds gets W with Er1 {found.election_er1:.1g}",
        ),
    ]
