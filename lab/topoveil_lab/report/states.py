"""States converging, with the phases and the faults. Long runs and many nodes are sampled, and it says so."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from topoveil.model.network import Array
from topoveil_lab.audit.record import Record
from topoveil_lab.report.axes import Axes, Scale, Ticks, round_numbers
from topoveil_lab.report.markup import Markup, joined, legend, picture, short, stroke, tag
from topoveil_lab.report.paths import paths

_WIDTH, _LEFT, _TOP = 1050, 84, 24
_MAX_EPOCHS, _MAX_NODES, _MAX_POINTS = 4, 40, 320  # that are drawn
_GAP = 0.06  # between epochs, as a share of one


@dataclass(frozen=True, eq=False)
class _Epoch:
    number: int
    start: float  # on the shared axis, in rounds
    x: Array
    states: Array  # by round (one for each of `x`), node and component
    target: Array  # NaN if some initial value is unknown
    plain: Array  # the distance from the target under W


def states(record: Record, facts: dict[str, Any]) -> Markup:
    if not any(np.isfinite(epoch).any() for epoch in record.states.epochs):
        return tag("p", "No state was recorded.")
    faults = [(k, fault) for k, fault in enumerate(facts["faults"], 1) if fault["count"] and "time" in fault]
    rounds = max(1, *(len(epoch) - 1 for epoch in record.states.epochs))
    epochs = _sample(record, rounds, [fault["epoch"] for _, fault in faults])
    end = epochs[-1].start + rounds
    x = Scale(-0.08 * end if record.setup_rounds and not record.plain_rounds else 0, end, _LEFT, _WIDTH - 24)
    ticks = [
        (epoch.start + at, label)
        for epoch in epochs
        for at, label in round_numbers(0, rounds * (1 if len(epochs) == 1 else 0.9), 12 // len(epochs), 1)
    ]
    upper = Axes(x, Scale.around(np.concatenate([epoch.states[:, :, 0] for epoch in epochs]), 260, _TOP))
    distances = [np.fmax.reduce(np.abs(epoch.states - epoch.target), axis=(1, 2)) for epoch in epochs]
    lower = Axes(x, Scale.decades(np.concatenate([*distances, *(e.plain for e in epochs)]), 190, _TOP))
    curves = [
        joined([lower.line("state.bold", epoch.x, distance), lower.line("reference", epoch.x, epoch.plain)])
        for epoch, distance in zip(epochs, distances, strict=True)
    ]

    def plot(title: str, axes: Axes, label: str, shapes: list[Markup]) -> Markup:
        background = _background(axes, record, epochs, rounds, ticks, label)
        return picture(
            title, _WIDTH, axes.y.start + 42, background, *shapes, *_flags(axes, faults, epochs, rounds)
        )

    components, first = record.states.components, epochs[0]
    return joined(
        [
            paths(record, first.number, first.states, first.target) if len(components) > 1 else "",
            plot(
                "Each node's state",
                upper,
                short(components[0], 24) if components else "state",
                _curves(upper, record, epochs),
            ),
            _legend(record, bool(faults), x.low < 0),
            plot("The largest distance from the right value", lower, "distance", curves),
            legend(
                (stroke("state.bold"), "this run"), (stroke("reference"), "plain W, from the same values")
            ),
            tag("p.note", _sampling(record, epochs)),
        ]
    )


def _sample(record: Record, rounds: int, struck: list[int]) -> list[_Epoch]:
    recorded = record.states.epochs
    wanted = dict.fromkeys(number for number in (0, *struck, *range(_MAX_EPOCHS)) if number < len(recorded))
    numbers = sorted(list(wanted)[:_MAX_EPOCHS])
    pi, epochs = record.pi, []
    for place, number in enumerate(numbers):
        X, start = np.atleast_3d(recorded[number]), place * rounds * (1 + _GAP)
        rows = np.unique(
            np.rint(np.linspace(0, 1, _MAX_POINTS // len(numbers)) ** 2 * (len(X) - 1)).astype(int)
        )
        target = pi @ X[0]
        plain, x, settled = np.full(len(rows), np.nan), X[0] - target, 1e-12 * np.abs(X[0]).max()
        for k, steps in enumerate(np.diff(rows, prepend=0)):
            for _ in range(steps):
                x = record.network.W @ x
            plain[k] = np.abs(x).max()
            if not plain[k] > settled:
                break
        epochs.append(_Epoch(number, start, start + rows.astype(np.float64), X[rows], target, plain))
    return epochs


def _background(
    axes: Axes, record: Record, epochs: list[_Epoch], rounds: int, ticks: Ticks, label: str
) -> Markup:
    bands, words = [], []
    if axes.x.low < 0:
        bands.append(axes.band("setup", axes.x.low, 0))
        words.append(tag("text", "set-up", x=axes.x.at(axes.x.low / 2), y=_TOP + 12))
    if record.plain_rounds:
        bands.append(axes.band("election", 0, min(record.plain_rounds, rounds)))
        words.append(tag("text.start", "election", x=_LEFT + 4, y=axes.y.start - 10))
    if len(record.states.epochs) > 1:
        ends = ((axes.x.at(epoch.start + rounds) - 4, epoch.number) for epoch in epochs)
        words += [tag("text.end", f"epoch {number}", x=x, y=_TOP + 12) for x, number in ends]
    return joined([*bands, axes.frame("round", label, ticks), *words])


def _curves(axes: Axes, record: Record, epochs: list[_Epoch]) -> list[Markup]:
    names, heard = record.network.names, set(record.observed.names)
    nodes = np.unique(np.linspace(0, len(names) - 1, _MAX_NODES).astype(int)).tolist()
    shapes = []
    for epoch in epochs:
        X = epoch.states[:, :, 0]
        if len(nodes) < len(names):
            edge = np.r_[np.fmax.reduce(X, axis=1), np.fmin.reduce(X, axis=1)[::-1]]
            shapes.append(axes.line("range", np.r_[epoch.x, epoch.x[::-1]], edge))
        for node in sorted(nodes, key=lambda node: names[node] in heard):
            style = "state" if names[node] in heard else "state.unheard"
            shapes.append(axes.line(style, epoch.x, X[:, node], tag("title", short(names[node], 60))))
        shapes.append(axes.line("reference", epoch.x[[0, -1]], [epoch.target[0]] * 2))
    return shapes


def _flags(axes: Axes, faults: list[tuple[int, Any]], epochs: list[_Epoch], rounds: int) -> list[Markup]:
    """Faults that strike close together share a flag. One set by the clock has no round, and no flag."""
    starts = {epoch.number: epoch.start for epoch in epochs}
    spots = []
    for number, fault in faults:
        if fault["setup"] is not None:
            spots.append((axes.x.at(axes.x.low / 8), number))
        elif fault["round"] is not None and fault["epoch"] in starts:
            spots.append((axes.x.at(starts[fault["epoch"]] + min(fault["round"], rounds)), number))
    groups: list[tuple[float, list[int]]] = []
    for x, number in sorted(spots):
        if not groups or x - groups[-1][0] > 48:
            groups.append((x, []))
        groups[-1][1].append(number)
    shapes = [tag("path.fault", d="".join(f"M{x:.1f} {_TOP - 4}V{axes.y.start}" for x, _ in spots))]
    for x, numbers in groups:
        label = ",".join(map(str, numbers[:2])) + "…" * (len(numbers) > 2)
        width = 10 + 7 * len(label)
        shapes.append(tag("rect.flag", x=x - width / 2, y=3, width=width, height=17, rx=4))
        shapes.append(tag("text.inverse", label, x=x, y=12))
    return shapes


def _legend(record: Record, faults: bool, setup: bool) -> Markup:
    keys = [(stroke("state"), "heard"), (stroke("state.unheard"), "not heard")]
    keys.append((stroke("reference"), "the right value"))
    if setup:
        meaning = f"{record.setup_rounds:,} set-up rounds, with no state published (not to scale)"
        keys.append((tag("rect.setup", width=30, height=14), meaning))
    if record.plain_rounds:
        keys.append((tag("rect.election", width=30, height=14), "the election: states move under the true W"))
    if faults:
        keys.append((stroke("fault"), "a fault, by its number below"))
    return legend(*keys)


def _sampling(record: Record, epochs: list[_Epoch]) -> str:
    notes = []
    if record.network.n > _MAX_NODES:
        notes.append(f"{_MAX_NODES} of the {record.network.n:,} nodes are drawn; the shade spans them all.")
    if len(epochs) < len(record.states.epochs):
        notes.append(f"{len(epochs)} of the {len(record.states.epochs):,} epochs are drawn.")
    return " ".join([*notes, "states.csv holds every value."])
