"""Finds the key columns of a log in long form: those that name each row's node, or its component.

A key parts the rows into series that run side by side in time, each smoother than the rows were together.
A column of text in a wide log, such as a status, does not.
"""

import re

import numpy as np

from topoveil.files.logs.agreement import contraction, ends
from topoveil.files.logs.clocks import Groups, is_named_clock, is_steady
from topoveil.files.logs.columns import Column
from topoveil.files.logs.components import AXES, VALUE_HEADINGS
from topoveil.model.network import Array

_NODES = re.compile(
    "(?:node|agent|robot|drone|uav|vehicle|sensor|device|dev|mote|host|entity|series|client|peer|sender|source"
    "|station|bus)(?:id|name|no|idx|index|)|id|name|topic|instance"
)
_COMPONENTS = re.compile(
    "component|axis|dim|dimension|coord|coordinate|field|variable|metric|measurement|quantity"
)
_FEW_ROWS = 9  # below this, only a heading can tell


def has_node_heading(column: Column) -> bool:
    return bool(_NODES.fullmatch(column.keyword))


def holds_axes(column: Column) -> bool:
    return column.kind == "text" and {name.lower() for name in column.labels.names[:9]} <= set(AXES)


def is_component(column: Column) -> bool:
    """Whether the key column names each row's component, and not its node."""
    return bool(_COMPONENTS.fullmatch(column.keyword)) or (
        holds_axes(column) and not has_node_heading(column)
    )


class KeySearch:
    """Splits `groups` by one key after another."""

    def __init__(self, groups: Groups, moments: Array | None, epoch: Column | None) -> None:
        """`moments` are the rows' times or rounds, if the log has any."""
        self.groups, self._moments = groups, moments
        epochs = epoch.labels.codes if epoch else np.zeros_like(groups.codes)
        self._order = np.arange(len(epochs)) if moments is None else np.lexsort((moments, epochs))

    def keys(self, candidates: list[Column], numeric: list[Column]) -> list[Column]:
        """The keys among the candidates, the likeliest first. The states are among `numeric`."""
        found: list[Column] = []
        while True:
            values = [column for column in numeric if column not in found]
            scores = {key: self._score(key, [v for v in values if v is not key]) for key in candidates}
            candidates = [key for key in candidates if scores[key] < 1 or not self.groups.codes.any()]
            fitting = [key for key in candidates if scores[key] < 1]
            if not fitting:
                return found
            found.append(
                min(fitting, key=lambda key: (not has_node_heading(key), key.kind != "text", scores[key]))
            )
            candidates.remove(found[-1])
            self.groups = self.groups.split_by(found[-1])

    def _score(self, key: Column, values: list[Column]) -> float:
        """Below 1 for a key; the lower, the likelier."""
        is_headed = has_node_heading(key) or bool(_COMPONENTS.fullmatch(key.keyword))
        if (after := self._split(key, is_headed)) is None:
            return 1
        is_first, rows = not self.groups.codes.any(), len(after.codes)
        if is_first and (is_headed or key.kind == "text") and len(values) < 12:  # clocks may only now show
            values = [
                v for v in values if not is_named_clock(v, after, True) and not is_steady(v, after)
            ] or values
        has_one_state = len(values) < 2 or all(v.keyword in (*VALUE_HEADINGS, *AXES) for v in values)
        if holds_axes(key) or (is_headed and is_first and has_one_state):
            return 0
        changes = self._steps(self.groups, key.labels.codes.astype(np.float64)) != 0
        is_interleaved = changes.sum() > 2 * after.codes.max() or rows < _FEW_ROWS
        if not is_headed and not is_interleaved and self._moments is not None:
            return 1  # one after the other in time, as the phases of an experiment are
        if is_first and len(values) < 2 and key.kind == "text" and rows >= 4:
            return 0.5  # else the log would have one node
        fractions = [column for column in values if not column.is_whole]
        sizes = np.bincount(after.codes)
        is_cyclic = changes.mean() > 0.9 and sizes.max() <= 1.2 * sizes.min()
        if not is_headed and key.is_whole and not fractions and not is_cyclic:
            return 1  # states that are whole numbers
        values = (fractions or values)[:12]
        ratios = [
            np.abs(self._steps(after, v.numbers)).sum() / np.abs(self._steps(self.groups, v.numbers)).sum()
            for v in values
        ]
        roughness = float(np.fmin.reduce([*ratios, 1]))
        if is_first and len(values) > 1 and not has_one_state:
            # The nodes are what agrees in the end: either the groups, or the columns.
            first, last = np.stack(
                [ends(v.numbers[self._order], after.codes[self._order]) for v in values], axis=2
            )
            groups, columns = (
                np.fmin.reduce(contraction(first, last)),
                np.median(contraction(first.T, last.T)),
            )
            if columns < min(0.2, 10 * groups + 1e-9 if roughness > 0.5 else groups / 10):
                return 1
            if not is_headed and not is_interleaved and groups > 0.5:
                return 1
        if roughness < 0.8 or (not is_interleaved and (is_first or is_headed)):
            return roughness
        if is_first and is_cyclic and len(values) < 2 and self._moments is None and rows >= _FEW_ROWS:
            return 0.9
        return 0.9 if self._shares_moments(self.groups) > 0.4 and self._shares_moments(after) < 0.02 else 1

    def _shares_moments(self, groups: Groups) -> float:
        """The share of rows that have the time of the row before in their group."""
        return 0 if self._moments is None else float((self._steps(groups, self._moments) == 0).mean())

    def _split(self, key: Column, is_headed: bool) -> Groups | None:
        """The groups that `key` would make, if they are more than now, and could each be a series."""
        labels, rows = key.labels, len(self.groups.codes)
        is_distinct = len(labels.names) > rows / 2 and not (is_headed and rows < _FEW_ROWS)
        if len(labels.names) < 2 or is_distinct or (labels.codes < 0).mean() > (0.5 if is_headed else 0.1):
            return None
        after = self.groups.split_by(key)
        sizes = np.bincount(after.codes)
        if len(sizes) <= self.groups.codes.max() + 1 or (len(sizes) > rows / 2 and rows >= _FEW_ROWS):
            return None
        return after if is_headed or np.median(sizes) >= sizes.max() / (2 if key.is_whole else 10) else None

    def _steps(self, groups: Groups, numbers: Array) -> Array:
        """The changes within each group, in the order of time."""
        return Groups(groups.codes[self._order]).steps(numbers[self._order])
