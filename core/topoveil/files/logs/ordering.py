"""Puts a log's rows in the order of time, and finds where its count or its clock starts again."""

import numpy as np

from topoveil.errors import InputError
from topoveil.files.logs.clocks import Groups
from topoveil.files.logs.columns import Column, Frame, Integers
from topoveil.files.logs.reading import LogReading
from topoveil.files.logs.roles import Roles
from topoveil.files.options import NONE, LogOptions
from topoveil.model.network import Array
from topoveil.wording import counted, shown


def order_rows(
    frame: Frame, roles: Roles, options: LogOptions, reading: LogReading
) -> tuple[Integers, Integers]:
    """The rows that can be placed, by epoch and then by time, and the epoch of each."""
    key = roles.round or next(iter(roles.clocks), None)
    rows = _placeable(frame, roles, key, reading)
    groups = Groups(roles.groups.codes[rows])
    if options.order:
        is_reversed = options.order == "newest-first"
    elif key:
        steps = groups.steps(key.numbers[rows])
        is_reversed = (steps < 0).sum() > 1.5 * (steps > 0).sum()
    elif is_reversed := _spreads_out(roles, rows, groups):
        reading.note(
            "The states move apart, so the newest row seems to be first; else give --order oldest-first."
        )
    if is_reversed:
        rows, groups = rows[::-1], Groups(groups.codes[::-1])
    if roles.epoch:
        epochs = roles.epoch.labels.codes[rows]
    elif key and options.epoch_column != NONE:
        epochs = _restarts(key.numbers[rows], groups, is_count=key is roles.round)
    else:
        epochs = np.zeros(len(rows), np.int32)
    order = np.lexsort((key.numbers[rows], epochs)) if key else np.argsort(epochs, kind="stable")
    source = key.name if key else "the order of the rows"
    reading.time = f"rounds from {source}" + ", newest row first" * bool(is_reversed)
    if roles.epoch:
        reading.time += f"; epochs from {roles.epoch.name}"
    elif epochs.any():
        reading.time += "; a new epoch where that starts again"
    return rows[order], epochs[order]


def _placeable(frame: Frame, roles: Roles, key: Column | None, reading: LogReading) -> Integers:
    """The rows that have their time, epoch and node. Blank rows go without a word."""
    usable = np.ones(len(frame.lines), bool) if key is None else np.isfinite(key.numbers)
    for column in [*roles.nodes, *roles.components, *filter(None, [roles.epoch])]:
        usable &= column.labels.codes >= 0
    if key is None and len(frame.columns) > 1 and not roles.nodes:
        return np.flatnonzero(usable)
    has_value = np.zeros(len(usable), bool)
    for column in roles.values:
        has_value |= ~np.isnan(column.numbers)
    if len(lost := np.flatnonzero(has_value & ~usable)):
        if key and key.text and len(lost) > 0.05 * len(usable) + 1 and (code := key.text.codes[lost[0]]) >= 0:
            raise InputError(
                f"line {frame.lines[lost[0]]}: {shown(key.text.names[code])} in {key.name} is not a time. "
                "Correct it, or give --time-column."
            )
        reading.note(
            f"Left out {counted(len(lost), 'row')} with no time, epoch or node, such as line "
            f"{frame.lines[lost[0]]}."
        )
    if not (usable & has_value).any():
        raise InputError("no row holds a state. Check that the log is complete.")
    if roles.round:
        for row in np.flatnonzero(usable & ((roles.round.numbers < 0) | (roles.round.numbers % 1 > 0)))[:1]:
            raise InputError(
                f"line {frame.lines[row]}: rounds are whole numbers from 0, not "
                f"{roles.round.numbers[row]:g}. "
                "Correct it, or name the column with --time-column."
            )
    elif key:  # an export's range of time may begin before the first state, and end after the last
        times = key.numbers[usable & has_value]
        usable &= (key.numbers >= times.min()) & (key.numbers <= times.max())
    return np.flatnonzero(usable)


def _spreads_out(roles: Roles, rows: Integers, groups: Groups) -> bool:
    """Whether the states' steps grow from next to nothing, as those of a consensus do when read backwards."""
    if roles.epoch:
        rows = rows[roles.epoch.labels.codes[rows] == roles.epoch.labels.codes[rows[0]]]
    rows = rows[roles.groups.codes[rows] == np.bincount(groups.codes).argmax()]
    states = np.column_stack([column.numbers[rows] for column in roles.values[:20]])
    moves = np.nan_to_num(np.abs(np.diff(states, axis=0))).sum(axis=1)
    moves = moves[moves > 0]
    if len(moves) < 4:
        return False
    quarters = [np.median(part) for part in np.array_split(moves, 4)]
    return bool(
        quarters[3] > 3 * max(quarters[:2])
        and quarters[3] > quarters[2]
        and moves[-3:].max() > moves.max() / 4
    )


def _restarts(ticks: Array, groups: Groups, is_count: bool) -> Integers:
    """For each row, how often its group's ticks have fallen back to where they began."""
    order = groups.order()
    ordered, is_first = ticks[order], np.r_[True, np.diff(groups.codes[order]) != 0]
    starts = np.flatnonzero(is_first)[np.cumsum(is_first) - 1]
    steps = np.where(is_first, 0, np.diff(ordered, prepend=0))
    is_in_order = (steps > 0).sum() > 4 * (steps < 0).sum()
    if not (steps < 0).any() or (is_count and len(np.unique(ticks)) == len(ticks)):
        return np.zeros(len(ticks), np.int32)
    again = (steps < 0) & (ordered == ordered[starts])
    if is_in_order:  # a clock starts again at about the same time, and a first row may be lost
        period = np.median(steps[steps > 0])
        again |= (steps < -3 * period) & (ordered <= ordered[starts] + 2.5 * period)
    counts, epochs = np.cumsum(again), np.empty(len(ticks), np.int64)
    epochs[order] = counts - counts[starts]
    return epochs
