"""From readings, each of one node at its own time, to rows that hold a round of all nodes."""

import numpy as np

from topoveil.files.logs.clocks import Groups, multiples
from topoveil.files.logs.columns import Integers
from topoveil.files.logs.reading import LogReading
from topoveil.model.network import Array


def rows_by_time(times: Array, nodes: Integers, reading: LogReading) -> tuple[Integers, Array]:
    """For readings in the order of time, the row of each; and a time for each row."""
    groups, counts = Groups(nodes), np.bincount(nodes)
    gaps = np.diff(times)
    own_gaps = groups.steps(times)
    period = np.median(own_gaps[own_gaps > 0]) if own_gaps.any() else 0.0
    is_even = counts[counts > 0].min() == counts.max()
    for pause in (0, *(share * period for share in (0.5, 0.3, 0.15))):
        rows = np.r_[0, np.cumsum(gaps > pause)]
        repeats = (groups.steps(rows.astype(np.float64)) == 0) & (own_gaps > 0 if pause else True)
        is_full = rows[-1] < (1.05 if is_even and pause else 1.5) * counts.max()
        is_first_short = pause and np.count_nonzero(rows == 0) < np.count_nonzero(rows == 1)
        if pause and is_even and rows[-1] >= counts.max() and own_gaps.max() < 1.5 * period:
            continue  # nothing was missed, so a pause falls inside a round
        if is_full and repeats.sum() <= 0.02 * len(times):
            if is_first_short:
                reading.note(
                    "Rounds were taken to end at the pauses, so some nodes lack the first one. If it begins "
                    "with the first reading, give --period."
                )
            return rows, np.bincount(rows, times - times[0]) / np.bincount(rows)
    nth = _counted(np.ones(len(own_gaps)), groups)
    steps = multiples(own_gaps[own_gaps > 0])
    if steps is None or (own_gaps == 0).mean() > 0.2:
        reading.note(
            "The nodes report at uneven times, so each node's readings were taken for its rounds, one after "
            "another. If some were lost, give --period or --round-column."
        )
        rows = nth if is_even else rows_by_order(nodes, reading)
        return rows, np.arange(rows.max() + 1.0)
    advances = np.zeros(len(own_gaps))
    advances[own_gaps > 0] = steps
    firsts = np.full(len(counts), np.nan)
    firsts[nodes[::-1]] = times[::-1]
    late = np.floor((firsts[nodes] - times[0]) / period + 0.02).astype(np.int64) * (not is_even)
    reading.note(
        "The nodes' clocks are not aligned. Each node's readings were counted off by its own "
        "clock, and those "
        "of the first period were taken for round 0. --round-column or --period settles it."
    )
    rounds, rows = np.unique(_counted(advances, groups) + late, return_inverse=True)
    return rows, rounds.astype(np.float64)


def _counted(steps: Array, groups: Groups) -> Integers:
    """For each reading, the sum of its group's `steps` so far."""
    order = groups.order()
    is_first = np.r_[True, np.diff(groups.codes[order]) != 0]
    totals, counted = np.zeros(len(order), np.int64), np.empty(len(order), np.int64)
    totals[~is_first] = steps
    totals = np.cumsum(totals)
    counted[order] = totals - totals[np.flatnonzero(is_first)][np.cumsum(is_first) - 1]
    return counted


def rows_by_order(nodes: Integers, reading: LogReading) -> Integers:
    """For readings that have no time, the row of each."""
    present, firsts, counts = np.unique(nodes, return_index=True, return_counts=True)
    nth = _counted(np.ones(len(nodes) - len(present)), Groups(nodes))
    in_blocks = np.count_nonzero(np.diff(nodes)) < 2 * len(present)
    if counts.min() == counts.max() or in_blocks or (np.diff(nth) >= 0).all():
        return nth
    reading.note(
        "The nodes have different numbers of readings and no common clock, so a round was taken to end where "
        "a node reports again. Log the time or the round to be sure."
    )
    turns = firsts[np.searchsorted(present, nodes)]
    rows: Integers = np.r_[0, np.cumsum(np.diff(turns) <= 0)]
    if rows[-1] <= 1.1 * counts.max():  # the nodes report in a fixed order
        return rows
    row = 0
    seen: set[int] = set()
    for k, node in enumerate(nodes.tolist()):
        if node in seen:
            row += 1
            seen.clear()
        seen.add(node)
        rows[k] = row
    return rows


def staggered_cells(states: Array, times: Array) -> tuple[Integers, Integers] | None:
    """The rows and columns of the fresh cells, if the nodes of a wide log take turns to fill or change a row.

    That is so where rows were made by merging the nodes' own logs, with or without holding the last value.
    Gossip also changes few cells a row, but not each of them once in a period.
    """
    top = states[:2000]
    filled = ~np.isnan(top)
    in_turns = filled.mean() < 0.7 and (filled[1:] & filled[:-1]).sum() <= 0.1 * filled.sum()
    if in_turns and (filled.sum(axis=0) > 1).sum() > 1 and filled.any(axis=1).mean() > 0.9:
        rows, columns = np.nonzero(~np.isnan(states))
        return rows, columns
    changed = filled[1:] & (top[1:] != top[:-1])
    shares = changed.mean(axis=1)
    if not shares.any() or np.median(shares[shares > 0][:50]) > 0.75 or changed.sum(axis=0).min() < 4:
        return None
    sizes = np.abs(np.diff(top, axis=0))[changed]
    if np.nanmedian(sizes) < 2.5 * np.nanmin(sizes):  # slow states, which creep by their last digit
        return None
    gaps = np.concatenate([np.diff(times[1:2000][column][:12]) for column in changed.T])
    if not np.median(gaps) > 0 or (np.abs(gaps / np.median(gaps) - 1) < 0.35).mean() < 0.95:
        return None
    rows, columns = np.nonzero(~np.isnan(states) & np.r_[filled[:1], states[1:] != states[:-1]])
    return rows, columns
