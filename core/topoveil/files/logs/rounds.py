"""From rows in the order of time to epochs with a row a round.

Two rows that are not one round apart never end up side by side: a missed round is a row of NaN.
"""

from dataclasses import dataclass

import numpy as np

from topoveil.errors import InputError
from topoveil.files.logs.agreement import spread
from topoveil.files.logs.clocks import multiples
from topoveil.files.logs.columns import Integers
from topoveil.files.logs.reading import LogReading
from topoveil.model.network import Array
from topoveil.wording import counted

MAX_FILLED = 25_000_000  # NaNs for missed rounds, which a tiny file could ask for without end
_LONGEST_PAUSE = 1000  # rounds; a clock's longer gap ends the epoch


@dataclass(frozen=True, eq=False)
class Rows:
    """Part of a log in wide form."""

    states: Array  # a column a series
    ticks: Array  # each row's round or time
    lines: Integers

    def __getitem__(self, part: slice | Integers) -> "Rows":
        return Rows(self.states[part], self.ticks[part], self.lines[part])

    def split(self, starts: Integers) -> list["Rows"]:
        edges = [0, *starts.tolist(), len(self.ticks)]
        return [self[edges[k] : edges[k + 1]] for k in range(len(edges) - 1)]


def scattered(
    values: Array, rows: Integers, groups: Integers, group_count: int, lines: Integers | None = None
) -> Array:
    """The matrix with `values[k]` in row `rows[k]`, in the columns of `groups[k]`. The last value holds.

    With `lines`, two different values for one cell raise InputError instead.
    """
    shape = (int(rows.max()) + 1, group_count, values.shape[1])
    if np.prod(shape, dtype=np.float64) - values.size > MAX_FILLED:
        raise InputError(
            "the readings do not line up in rounds. Name the columns with --node-column and --time-column."
        )
    matrix = np.full(shape, np.nan)
    for j, column in enumerate(values.T):
        known = np.flatnonzero(~np.isnan(column))[:: 1 if lines is None else -1]
        matrix[rows[known], groups[known], j] = column[known]
        if lines is not None:
            for k in known[matrix[rows[known], groups[known], j] != column[known]][-1:]:
                raise InputError(
                    f"line {lines[k]} repeats a round with other values. Delete one of the two, tell the "
                    "runs "
                    "apart in an `epoch` column, or name the column of nodes with --node-column."
                )
    return matrix.reshape(shape[0], -1)


def merged(rows: Rows, strict: bool) -> Rows:
    """Joins rows with the same tick. If they disagree, `strict` raises InputError; otherwise all stay."""
    is_new = np.r_[True, np.diff(rows.ticks) != 0]
    if is_new.all():
        return rows
    if not strict:
        differs = (np.abs(np.diff(rows.states, axis=0)) > 0).any(axis=1)
        is_new[1:] |= differs
    places = np.cumsum(is_new) - 1
    states = scattered(rows.states, places, np.zeros_like(places), 1, rows.lines if strict else None)
    return Rows(states, rows.ticks[is_new], rows.lines[is_new])


def fresh_starts(rows: Rows, columns: slice, uses_lines: bool) -> Integers:
    """The rows at which states that had drawn together spring apart again, as they do in a new run.

    After a gap in the file's lines or in the ticks, a smaller jump is enough. `columns` are one component.
    """
    states = rows.states[:, columns]
    spreads = spread(states.T)
    if len(spreads) < 4 or not spreads[0] > 0:
        return np.zeros(0, np.intp)
    padded = np.r_[np.nan, np.nan, spreads[:-1]]
    recent = np.fmax(np.fmax(padded[2:], padded[1:-1]), padded[:-2])
    gaps = np.diff(rows.ticks)
    is_parted = (gaps > 3 * np.median(gaps)) | (np.abs(np.diff(rows.lines)) > 1) & uses_lines
    factors = np.where(is_parted, 2, 10 if states.shape[1] > 2 else 1000)
    jumps = np.flatnonzero((spreads[1:] > factors * recent) & (spreads[1:] > 0.2 * spreads[0])) + 1
    moved = np.abs(states[jumps] - states[jumps - 1]) > 0.05 * spreads[jumps, None]
    return np.asarray(jumps[moved.mean(axis=1) > 0.5])


def _moves(states: Array) -> tuple[Array, float]:
    """How far each row lies from the one before, or NaN; and the smallest change in any cell."""
    moves, smallest = np.full(len(states) - 1, np.nan), np.inf
    for column in states.T:
        steps = np.abs(np.diff(column))
        moves, smallest = np.fmax(moves, steps), min(smallest, steps[steps > 0].min(initial=np.inf))
    return moves, smallest


def _is_gossip(states: Array) -> bool:
    """Whether most rows change, in few nodes each. A pair that already agrees then repeats a row."""
    changes = (np.abs(np.diff(states[:20], axis=0)) > 0).mean(axis=1)
    return bool((changes > 0).mean() > 0.5 and changes.max() <= 0.7)


def without_repeats(rows: Rows) -> tuple[Rows, int]:
    """Drops idle rows at the start, and the repeats of a logger that is faster than the updates.

    States that an update leaves as they are never move again. So a repeat that is followed by a real
    step, one well above the log's rounding, is no round. Returns the rest, and the number dropped.
    """
    total = len(rows.ticks)
    if total < 3 or not (rows.states[1:, 0] == rows.states[:-1, 0]).any():
        return rows, 0
    moves, smallest = _moves(rows.states)
    first = int(np.argmax(moves > 0))
    if first and moves[first] > 3 * smallest:
        is_unset = rows.states.shape[1] > 1 and not spread(rows.states[first])  # all 0 before the start
        rows, moves = rows[first + is_unset :], moves[first + is_unset :]
    if _is_gossip(rows.states) or not ((moves[:-1] == 0) & (moves[1:] > 3 * smallest)).any():
        return rows, total - len(rows.ticks)
    is_blank = np.isnan(rows.states).all(axis=1)
    if is_blank.any():
        rows = rows[np.flatnonzero(~is_blank)]
        moves, _ = _moves(rows.states)
    places = np.r_[0, np.cumsum(moves != 0)]
    starts = np.flatnonzero(np.diff(places, prepend=-1))
    period, pauses = np.median(np.diff(rows.ticks[starts])), np.diff(rows.ticks)[starts[1:] - 1]
    steps = np.where(pauses > max(period, 1.5 * np.median(pauses)), np.ceil(pauses / (period or 1)), 1)
    states = scattered(rows.states, places, np.zeros_like(places), 1)
    return Rows(states, np.r_[0, np.cumsum(steps)], rows.lines[starts]), total - len(starts)


def counted_off(rows: Rows, reading: LogReading) -> list[Rows]:
    """The rows with rounds in place of times. A long pause ends an epoch."""
    steps = multiples(np.diff(rows.ticks))
    if steps is None:
        reading.note(
            "The times are not evenly spaced, so each row was taken for the round after the one before. "
            "If rounds take a fixed time, give --period."
        )
        steps = np.ones(len(rows.ticks) - 1)
    if (steps > 1).any():
        reading.note("Longer gaps in the times were taken for missed rounds; else give --time-column none.")
    rounds = Rows(rows.states, np.r_[0, np.cumsum(steps)], rows.lines)
    return rounds.split(np.flatnonzero(steps > _LONGEST_PAUSE) + 1)


def in_place(epochs: list[Rows], keep_start: bool) -> list[Array]:
    """For each epoch, the matrix whose row r holds round r. With `keep_start`, early rounds may be missed."""
    room, matrices = float(MAX_FILLED), []
    for rows in epochs:
        is_near = keep_start and rows.ticks[0] <= 1000 + len(rows.ticks)
        rounds = rows.ticks - (0 if is_near else rows.ticks[0])
        if rounds[-1] + 1 == len(rounds):
            matrices.append(rows.states)
            continue
        room -= (rounds[-1] + 1 - len(rounds)) * rows.states.shape[1]
        if room < 0:
            raise InputError(
                f"line {rows.lines[-1]}: its round lies too far beyond the others, with "
                f"{counted(int(rounds[-1]) + 1 - len(rounds), 'round')} missed. Correct or delete it."
            )
        matrices.append(np.full((int(rounds[-1]) + 1, rows.states.shape[1]), np.nan))
        matrices[-1][rounds.astype(np.intp)] = rows.states
    return matrices
