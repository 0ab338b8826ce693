"""The paper's figures, redrawn. Each method has its own dashes as well as its own colour."""

import numpy as np
from matplotlib.figure import Figure

from topoveil_lab.compare.experiments import NOISY_RUNS, SHOWN_BUDGETS, Experiments
from topoveil_lab.compare.figures import BLUE, GREEN, RED, tidy

_LINES = ((BLUE, "-"), (RED, "--"), (GREEN, "-."))
_LABELS = {
    "proposed": "proposed (paper, budget 2)",
    "M1": "M1 (kernel)",
    "M2": "M2 (laplacian)",
    "M3": "M3 (noise-adjacent)",
    "M4": "M4 (noise-independent)",
}
_DEVIATION = "state deviation ‖x − x*‖₂"
_FLOOR = 1e-14


def matrices(found: Experiments) -> Figure:
    figure = Figure(figsize=(10.5, 7.4), layout="constrained")
    for axes, budget in zip(figure.subplots(2, 3).flat, SHOWN_BUDGETS, strict=True):
        P = found.matrices[budget]
        nodes = np.arange(len(P))
        axes.pcolormesh(nodes, nodes, np.ma.masked_equal(P, 0), cmap="Blues", vmin=-0.2, vmax=1)
        for i, j in np.argwhere(P).tolist():
            shade = "white" if P[i, j] > 0.5 else "black"
            axes.text(j, i, f"{P[i, j]:.2f}", ha="center", va="center", size=8, color=shade, in_layout=False)
        hidden = np.argwhere((found.matrices[0.0] > 0) & (P == 0))
        axes.plot(hidden[:, 1], hidden[:, 0], "x", color=RED, ms=5)
        axes.set_xticks(nodes, nodes + 1)
        axes.set_yticks(nodes, nodes + 1)
        axes.tick_params(length=0)
        axes.set(
            title=f"budget {budget:g}" + " (W itself)" * (not budget), aspect=1, ylim=(len(P) - 0.5, -0.5)
        )
    figure.suptitle("W + K under the paper's design. A cross is a weight that it sets to zero.")
    return figure


def budgets(found: Experiments) -> Figure:
    figure = Figure(figsize=(10.5, 3.4), layout="constrained")
    labels = {
        "sparsity": "share of nonzero entries",
        "norm_K": "‖K‖∞",
        "pi_shift": "shift of π, in the ∞-norm",
    }
    panels = figure.subplots(1, 3)
    for axes, (key, label) in zip(panels, labels.items(), strict=True):
        axes.plot(found.sweep["budget"], found.sweep[key], ".-", color=BLUE)
        tidy(axes, "budget τ", label)
        axes.set_ylim(0, 2 if key == "norm_K" else None)
    panels[1].plot([0, 2], [0, 2], "k--", lw=1, label="the budget")
    panels[1].legend(frameon=False)
    figure.suptitle("The paper's design against its budget")
    return figure


def feedback(found: Experiments) -> Figure:
    figure = Figure(figsize=(10.5, 3.9), layout="constrained")
    deviation, first, second = figure.subplots(1, 3)
    for (name, curves), (colour, dashes) in zip(found.short.items(), _LINES, strict=True):
        rounds = np.arange(1, len(curves.deviation))
        deviation.semilogy(
            rounds, np.maximum(curves.deviation[1:], _FLOOR), dashes, color=colour, label=_LABELS[name]
        )
        first.plot(curves.T, curves.er1, dashes, color=colour)
        second.plot(curves.T, curves.er2, dashes, color=colour)
    tidy(deviation, "round", _DEVIATION)
    tidy(first, "observations T", "Er1, by least squares")
    tidy(second, "observations T", "Er2, by least squares")
    first.set_ylim(bottom=0)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    figure.suptitle("Against the central design M1 and the Laplacian design M2")
    return figure


def noise(found: Experiments) -> Figure:
    figure = Figure(figsize=(10.5, 3.9), layout="constrained")
    deviation, error = figure.subplots(1, 2)
    for (name, curves), (colour, dashes) in zip(found.long.items(), _LINES, strict=True):
        rounds = np.arange(1, len(curves.deviation))
        moved = np.where(curves.deviation[1:] > 1e-9, curves.deviation[1:], np.nan)
        deviation.loglog(rounds, moved, dashes, color=colour, label=_LABELS[name])
        error.loglog(curves.T, curves.er1, dashes, color=colour)
    tidy(deviation, "round", _DEVIATION)
    tidy(error, "observations T", "Er1, by the paper's estimators")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    figure.suptitle(f"Against the noise designs M3 and M4, as means over {NOISY_RUNS} runs")
    return figure


FIGURES = {
    "paper-matrices": matrices,
    "paper-budgets": budgets,
    "paper-m1-m2": feedback,
    "paper-m3-m4": noise,
}
