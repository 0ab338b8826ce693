"""What this run's eavesdropper makes of the nodes that it hears: how many modes, and which."""

import numpy as np

from topoveil_lab.audit import Audit
from topoveil_lab.report.axes import Axes, Scale, marks, round_numbers
from topoveil_lab.report.markup import Markup, joined, legend, picture, stroke, tag

_WIDTH, _HEIGHT, _BOTTOM = 520, 350, 306
_MAX_MARKS = 120  # of singular values


def modes(audit: Audit) -> Markup:
    found, n = audit.findings.subspace, audit.record.network.n
    heard = f"The eavesdropper hears {len(audit.findings.names):,} of the {n:,} nodes"
    if not found.rank:
        return tag("p", f"{heard}, and heard too little to identify anything.")
    text = f"{heard}. Its Hankel matrix has rank {found.rank:,}, against "
    text += f"{audit.control_findings.subspace.rank:,} with no protection; rank {n:,} would show every mode."
    subspace = next(result for result in audit.results if result.attack == "subspace")
    if subspace.scores.eigenvalues_recovered is not None:
        text += f" It gets {subspace.scores.eigenvalues_recovered:,} of W's {n:,} eigenvalues, against "
        text += (
            f"{subspace.control.eigenvalues_recovered:,} with no protection. The eigenvalue 1 is no secret."
        )
    if found.overfull:
        text += " No one matrix fits what it heard: the states are noisy, or the weights change."
    return joined([tag("p", text), tag("div.panels", _singular_values(audit), _eigenvalues(audit))])


def _singular_values(audit: Audit) -> Markup:
    found, baseline = audit.findings.subspace, audit.control_findings.subspace
    count = int(1.25 * max(found.pooled_rank, baseline.pooled_rank)) + 3
    ours, theirs = found.singular_values[:count], baseline.singular_values[:count]
    count = max(len(ours), len(theirs))
    axes = Axes(
        Scale(0, count + 1, 66, _WIDTH - 16), Scale.decades(np.r_[ours, theirs, found.threshold], _BOTTOM, 10)
    )
    step, size = -(-count // _MAX_MARKS), 3.0 if count <= 40 else 1.8
    drawing = picture(
        "Singular values of the Hankel matrix",
        _WIDTH,
        _HEIGHT,
        axes.frame("place, largest first", "singular value", round_numbers(1, count + 0.5, 8, 1)),
        axes.line("reference", [0, count + 1], [found.threshold] * 2),
        axes.marks("ring", np.arange(len(theirs))[::step] + 1, theirs[::step], 1.8 * size),
        axes.marks("dot", np.arange(len(ours))[::step] + 1, ours[::step], size),
    )
    keys = [(marks("dot", 15, 7, 3), "this run"), (marks("ring", 15, 7, 5), "no protection")]
    return tag("div", drawing, legend(*keys, (stroke("reference"), "rounding")))


def _eigenvalues(audit: Audit) -> Markup:
    found, true = audit.findings.subspace.eigenvalues, audit.truth.spectrum
    axes = _plane(found[np.abs(found) <= 1.2] if true is None else np.r_[true, found[np.abs(found) <= 1.2]])
    size = 5.5 if audit.record.network.n <= 40 else 2.2
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 240))
    shown = found[_within(axes, found)]
    arc = axes.line("frame", circle.real, np.where(_within(axes, circle), circle.imag, np.nan))
    shapes = [axes.frame("real part", "imaginary part"), arc]
    beyond = f" ({len(found) - len(shown)} off the plot)" if len(shown) < len(found) else ""
    keys = [(marks("cross", 15, 7, 4), f"the eavesdropper's{beyond}")]
    if true is not None:
        shapes.append(axes.marks("ring", true.real, true.imag, size))
        keys.append((marks("ring", 15, 7, 5), "W's"))
    shapes.append(axes.marks("cross", shown.real, shown.imag, max(0.65 * size, 2.5)))
    return tag("div", picture("Eigenvalues, and the unit circle", _WIDTH, _HEIGHT, *shapes), legend(*keys))


def _plane(points: np.ndarray) -> Axes:
    """The part of the complex plane that holds the points, 0 and 1, at one scale in both directions."""
    left, right, top = 66, _WIDTH - 16, 10
    aspect = (right - left) / (_BOTTOM - top)
    low, high = points.real.min(initial=0), points.real.max(initial=1)
    reach = 1.12 * max(np.abs(points.imag).max(initial=0), (high - low) / 2 / aspect)
    middle, wide = (low + high) / 2, reach * aspect
    return Axes(Scale(middle - wide, middle + wide, left, right), Scale(-reach, reach, _BOTTOM, top))


def _within(axes: Axes, points: np.ndarray) -> np.ndarray:
    across = (axes.x.low <= points.real) & (points.real <= axes.x.high)
    return np.asarray(across & (np.abs(points.imag) <= axes.y.high))
