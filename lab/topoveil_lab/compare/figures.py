"""The curve of privacy against cost. Each design has its own marker as well as its own colour."""

import math
from collections.abc import Callable, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator

from topoveil_lab.compare.rows import EXACT, DesignRow

BLUE, RED, GREEN, ORANGE, PURPLE, GREY = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#566070"
_MARKERS = "pv^osDx+hP<>X*d"
_COLOURS = ("black", PURPLE, RED, BLUE, GREEN, ORANGE, GREY)  # the two counts share no factor
Measure = Callable[[DesignRow], float | None]


def tidy(axes: Axes, x_label: str, y_label: str) -> None:
    axes.set(xlabel=x_label, ylabel=y_label)
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() == "log":  # plain labels: typesetting powers takes longer than all the rest
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.minorticks_off()
    axes.grid(color="#e8ebf0")
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)


def tradeoff(rows: Sequence[DesignRow], edges: int, choice: DesignRow | None) -> Figure:
    """Plot leak and Er2 against both costs, and ring the `choice`. `edges` is no longer needed."""
    figure = Figure(figsize=(10.5, 7), layout="constrained")
    grid = figure.subplots(2, 2, sharex="col", sharey="row")
    privacy: dict[str, Measure] = {
        "leak (0: a blind guess; 1: every link)": lambda row: row.leak,
        "attacker's error in the weights (Er2)": lambda row: row.er2,
    }
    costs: dict[str, Measure] = {
        "consensus error (share of the values' spread)": lambda row: max(row.consensus_error or 0, EXACT),
        "slowdown (times the rounds of plain W)": lambda row: row.slowdown,
    }
    keys: dict[str, Line2D] = {}
    for panels, (y_label, y) in zip(grid, privacy.items(), strict=True):
        for axes, (x_label, x) in zip(panels, costs.items(), strict=True):
            keys |= _panel(axes, [row for row in rows if row.seeds], x, y, choice)
            tidy(axes, x_label, y_label)
            axes.label_outer()
    grid[0, 0].set_ylim(1.06, -0.06)
    _cost_axes(grid[1, 0], grid[1, 1], [row.slowdown for row in rows if row.slowdown])
    figure.suptitle("Privacy against cost: higher and further left is better. Numbers are budgets.")
    if keys:
        figure.legend(
            keys.values(),
            keys,
            loc="outside right center",
            frameon=False,
            labelspacing=0.9,
            ncols=1 + len(keys) // 22,
        )
    return figure


def _panel(
    axes: Axes, rows: Sequence[DesignRow], x: Measure, y: Measure, choice: DesignRow | None
) -> dict[str, Line2D]:
    keys = {}
    for place, design in enumerate(dict.fromkeys(row.design for row in rows)):
        own = sorted((row for row in rows if row.design == design), key=lambda row: row.budget or 0)
        xs, ys = ([math.nan if (v := measure(row)) is None else v for row in own] for measure in (x, y))
        marker, colour = _MARKERS[place % len(_MARKERS)], _COLOURS[place % len(_COLOURS)]
        (keys[design],) = axes.plot(
            xs, ys, marker=marker, color=colour, ms=11 if marker == "*" else 7, lw=1.2 if len(own) > 1 else 0
        )
        if len(own) > 1 and own[0].verdict != "exposed" and max(xs) > 1.05 * min(xs):
            for k, offset in ((0, (7, -10)), (-1, (7, 4))):
                label = f"{own[k].budget:g}"
                axes.annotate(label, (xs[k], ys[k]), offset, textcoords="offset points", color=colour, size=9)
    if choice and (across := x(choice)) is not None and (up := y(choice)) is not None:
        (keys["recommended"],) = axes.plot(across, up, "o", ms=17, mfc="none", color="black", lw=0)
    axes.margins(0.08)
    return keys


def _cost_axes(error: Axes, slowdown: Axes, slowdowns: list[float]) -> None:
    error.set_xlim(EXACT / 4, 2)
    error.set_xscale("log")
    error.set_xticks([EXACT, 1e-6, 1e-4, 1e-2, 1], ["exact", "1e-6", "1e-4", "0.01", "1"])
    error.minorticks_off()
    low, high = min([1.0, *slowdowns]) / 1.2, max([2.0, *slowdowns]) * 1.4
    slowdown.set_xlim(low, high)
    slowdown.set_xscale("log")
    slowdown.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 500 else (1,)))
    slowdown.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    slowdown.minorticks_off()
