"""Runs the pipeline's steps on a frame: roles, order, series, pivot and rounds."""

import numpy as np

from topoveil.errors import InputError
from topoveil.files.logs.agreement import ends
from topoveil.files.logs.clocks import multiples
from topoveil.files.logs.columns import Column, Frame, Integers
from topoveil.files.logs.components import Series
from topoveil.files.logs.ordering import order_rows
from topoveil.files.logs.pivot import rows_by_order, rows_by_time, staggered_cells
from topoveil.files.logs.reading import LogReading
from topoveil.files.logs.roles import Roles
from topoveil.files.logs.rounds import (
    Rows,
    counted_off,
    fresh_starts,
    in_place,
    merged,
    scattered,
    without_repeats,
)
from topoveil.files.logs.series import arrange
from topoveil.files.names import numbered
from topoveil.files.options import NONE, LogOptions
from topoveil.model.network import Array
from topoveil.model.trace import Trace
from topoveil.wording import counted, listed, shown


class Assembly:
    """Makes the trace of a frame whose columns have their roles."""

    def __init__(
        self, frame: Frame, roles: Roles, options: LogOptions, reading: LogReading, timing: bool
    ) -> None:
        self._frame, self._roles, self._options, self._reading = frame, roles, options, reading
        self._timing = timing
        self._is_long = bool(roles.nodes or roles.components)
        self._repeats = 0

    def trace(self) -> Trace:
        """The states by epoch, round and node. What is assumed on the way goes into the reading."""
        roles, reading = self._roles, self._reading
        rows, epochs = order_rows(self._frame, roles, self._options, reading)
        found = self._series(rows)
        components: tuple[str, ...] = ()
        if not self._timing:
            is_chosen = bool(self._options.value_columns)
            found, components = arrange(
                found, self._options.components, is_chosen, roles.is_own_form, reading
            )
        used_groups, used_columns = sorted({s.group for s in found}), sorted({s.column for s in found})
        is_used = np.isin(roles.groups.codes[rows], used_groups)
        rows, epochs = rows[is_used], epochs[is_used]
        groups = np.searchsorted(used_groups, roles.groups.codes[rows])
        columns = [roles.values[j] for j in used_columns]
        values = self._values(columns, rows)
        names = tuple(dict.fromkeys(series.node for series in found))
        group_at, column_at = ({key: k for k, key in enumerate(keys)} for keys in (used_groups, used_columns))
        places = {
            (s.node, s.component * bool(components)): group_at[s.group] * len(columns) + column_at[s.column]
            for s in found
        }
        picks = np.array([places.get((name, part), -1) for name in names for part in components or [""]])
        ticks = self._ticks(rows, epochs)
        parts = []
        for span in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(epochs)) + 1):
            part = Rows(values, ticks, self._frame.lines[rows])[span[0] : span[-1] + 1]
            wide = self._widened(part, groups[span], len(used_groups))
            parts += self._epochs(_picked(wide, picks), len(components) or 1)
        matrices = in_place(parts, keep_start=bool(roles.round and roles.epoch))
        if not self._is_long and not components and not any(column.heading for column in roles.values):
            for k, column in enumerate(roles.values, 1):
                if str(k) in reading.left_out:
                    reading.left_out[column.name] = reading.left_out.pop(str(k))
            names = numbered(len(names))
        self._describe(names, components, columns)
        shape = (len(names), len(components)) if components else (len(names),)
        return Trace(names, tuple(matrix.reshape(-1, *shape) for matrix in matrices), tuple(components))

    def _series(self, rows: Integers) -> list[Series]:
        roles, ignored = self._roles, set(self._options.ignore_columns)
        groups = roles.groups.codes[rows]
        present, firsts = np.unique(groups, return_index=True)
        examples = {int(group): int(rows[k]) for k, group in sorted(zip(firsts, present, strict=True))}
        has_headings = any(column.heading for column in roles.values)
        found = []
        for j, column in enumerate(roles.values):
            first, last = ends(column.numbers[rows], groups).tolist()
            heading = column.heading or str(column.position + 1 if has_headings or roles.nodes else j + 1)
            counts = np.bincount(groups, ~np.isnan(column.numbers[rows])) if self._is_long else None
            words = np.bincount(groups, column.text.codes[rows] >= 0) if column.text else None
            for group, row in examples.items():
                node, part = ([_label(c, row) for c in keys] for keys in (roles.nodes, roles.components))
                (part if node else node).extend([heading] * (len(roles.values) > 1 or not node))
                series = Series(group, j, "/".join(node), "/".join(part), first[group], last[group])
                if counts is not None and (
                    not counts[group] or (words is not None and words[group] > counts[group])
                ):
                    if len(roles.values) == 1:
                        self._reading.left_out[series.name] = "no numbers"
                elif series.node in ignored:
                    self._reading.left_out[series.node] = "as asked"
                else:
                    found.append(series)
        if not found:
            raise InputError("no series holds numbers. Name the column of states with --value-columns.")
        if not has_headings and not self._is_long:
            self._reading.note("The columns have no names, so the nodes are numbered from 1.")
        if roles.nodes and all(series.node.isdecimal() for series in found):
            found.sort(key=lambda series: int(series.node[:30]))
        return found

    def _values(self, columns: list[Column], rows: Integers) -> Array:
        """The columns side by side. Raises InputError at text, infinite values and mixed units."""
        values, units = np.empty((len(rows), len(columns))), []
        for j, column in enumerate(columns):
            values[:, j] = numbers = column.numbers[rows]
            if column.text:
                for row in rows[np.isnan(numbers) & (column.text.codes[rows] >= 0)][:1]:
                    raise InputError(
                        f"line {self._frame.lines[row]}: {shown(_label(column, row))} is not a number. "
                        "Correct it, or leave the cell empty."
                    )
            for row in rows[np.isinf(numbers)][:1]:
                raise InputError(
                    f"line {self._frame.lines[row]} has an infinite state. Correct it, or leave its cell "
                    "empty."
                )
            if labels := column.units:
                units.append({labels.names[code] for code in np.unique(labels.codes[rows]) if code >= 0})
        for mixed in units if self._is_long else [set().union(*units)]:
            if len(mixed) > 1:
                raise InputError(
                    f"the states are in different units: {listed(sorted(mixed))}. Convert them to one, or "
                    "leave "
                    "out what is no node with --ignore-columns."
                )
        return values

    def _ticks(self, rows: Integers, epochs: Integers) -> Array:
        """The rounds, or else the first clock that is regular, or else the rows' numbers."""
        roles = self._roles
        key = roles.round or next(iter(roles.clocks), None)
        if not roles.round and not self._is_long and len(roles.clocks) > 1 and not self._options.period:
            inside = np.diff(epochs) == 0
            regular = (c for c in roles.clocks if multiples(np.diff(c.numbers[rows])[inside]) is not None)
            if (better := next(regular, key)) is not key and better and key:
                self._reading.time = self._reading.time.replace(key.name, better.name, 1)
                key = better
        unused = [column for column in roles.clocks if column is not key and column not in roles.values]
        self._reading.left_out |= {
            column.heading or column.name: "another clock or counter" for column in unused
        }
        if key is None and not self._is_long and (np.abs(np.diff(self._frame.lines[rows])) > 1).any():
            self._reading.note(
                "Blank rows were skipped. If they stand for missed steps, add a `round` column."
            )
        if key is None and self._options.period:
            raise InputError(
                "--period needs a column of times, and none was found. Name it with --time-column."
            )
        return key.numbers[rows] if key else np.arange(len(rows), dtype=np.float64)

    def _widened(self, part: Rows, groups: Integers, count: int) -> Rows:
        """One epoch, with a row for each round or moment and a column for each series."""
        roles, options = self._roles, self._options
        if not self._is_long and not options.period:
            is_settled = roles.round or self._timing or options.layout == "wide"
            if is_settled or (cells := staggered_cells(part.states, part.ticks)) is None:
                is_shuffled = bool((np.diff(np.sign(np.diff(part.lines))) != 0).any())
                return merged(part, strict=bool(roles.round) or is_shuffled)
            self._reading.note(
                "The nodes take turns in the rows, so these were joined into rounds; else give --layout wide."
            )
            groups, count = cells[1], part.states.shape[1]
            part = Rows(part.states[cells][:, None], part.ticks[cells[0]], part.lines[cells[0]])
        rows, ticks = self._pivot_rows(part.ticks, groups)
        lines = np.empty(len(ticks), np.int64)
        lines[rows] = part.lines
        is_strict = roles.round is not None and not options.period
        states = scattered(part.states, rows, groups, count, part.lines if is_strict else None)
        return Rows(states, ticks, lines)

    def _pivot_rows(self, ticks: Array, groups: Integers) -> tuple[Integers, Array]:
        """For each reading its row in wide form, and for each row its tick."""
        if period := self._options.period:
            ticks = np.floor((ticks - ticks[0]) / period + (0.02 if self._is_long else 0.5))
        elif not self._roles.round:
            if self._roles.clocks:
                return rows_by_time(ticks, groups, self._reading)
            ticks = rows_by_order(groups, self._reading).astype(np.float64)
        distinct, rows = np.unique(ticks, return_inverse=True)
        return rows, distinct

    def _epochs(self, wide: Rows, depth: int) -> list[Rows]:
        """The epochs in these rows, with rounds for ticks. `depth` counts the components."""
        roles, options = self._roles, self._options
        parts, epochs = [wide], []
        if not (roles.epoch or roles.round or self._timing or options.epoch_column == NONE):
            parts = wide.split(fresh_starts(wide, slice(None, None, depth), uses_lines=not self._is_long))
            if parts[1:]:
                self._reading.note(
                    f"The states spring apart again at line {parts[1].lines[0]}, so a new epoch was begun "
                    "at each "
                    "such place; else give --epoch-column none."
                )
        for part in parts:
            if not (options.keep_repeats or self._timing or (roles.epoch and roles.round)):
                part, dropped = without_repeats(part)
                self._repeats += dropped
            epochs += [part] if roles.round or options.period else counted_off(part, self._reading)
        return epochs

    def _describe(self, names: tuple[str, ...], components: tuple[str, ...], columns: list[Column]) -> None:
        roles, reading = self._roles, self._reading
        if self._repeats:
            reading.note(
                f"Left out {counted(self._repeats, 'row')} that only repeat the one before, as an idle "
                "or fast "
                "logger writes them; --keep-repeats keeps them."
            )
        keys = " and ".join(column.name for column in roles.nodes)
        reading.nodes = f"{listed(names, 6)}, " + (f"from {keys}" if keys else "from the columns")
        cells = (
            ", ".join(column.name for column in columns[:6]) if roles.nodes else "the cells of those columns"
        )
        reading.values = cells + (f", as the components {listed(components)}" if components else "")


def _label(column: Column, row: int) -> str:
    return column.labels.names[int(column.labels.codes[row])]


def _picked(rows: Rows, picks: Integers) -> Rows:
    """The columns `picks` of the states; one of NaN for -1."""
    if np.array_equal(picks, np.arange(rows.states.shape[1])):
        return rows
    states = rows.states[:, picks]
    states[:, picks < 0] = np.nan
    return Rows(states, rows.ticks, rows.lines)
