"""Which columns tell the time: clocks advance at a steady pace, whereas a consensus slows down."""

import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from topoveil.files.logs.columns import Column, Integers
from topoveil.files.logs.dates import DAY
from topoveil.files.logs.reading import LogReading
from topoveil.model.network import Array

_CLOCK_HEADINGS = re.compile("time|timestamp|date|datetime|seconds")  # enough without the content
_CLOCK_WORDS = re.compile(
    "t|ts|tout|times?|timestamps?|stamp|clock|date|datetime|elapsed|uptime|runtime|walltime|simtime|unix|utc"
    "|secs?|seconds?|s|ms|us|ns|millis|micros|nanos|milliseconds|minutes?|hours?|days?|zeit|temps|tiempo"
)
_COUNTER_WORDS = re.compile(
    "|k|n|i|id|no|nr|row|index|idx|unnamed|seq|seqno|sequence|count|counter|ticks?|samples?|frame|cycle|it"
    "|epoch|steps?|rounds?|iter|iterations?"
)
_FRACTIONS = {"nsec": 1e-9, "nsecs": 1e-9, "nanosec": 1e-9, "usec": 1e-6, "msec": 1e-3}


@dataclass(frozen=True, eq=False)
class Groups:
    """The rows of each node. In a log with a column a node, all rows are one group."""

    codes: Integers

    def split_by(self, *keys: Column) -> "Groups":
        """A group for each combination of a present group and the keys' labels."""
        codes = self.codes
        for labels in (key.labels for key in keys):
            combined = codes.astype(np.int64) * (len(labels.names) + 1) + labels.codes
            codes = np.unique(combined, return_inverse=True)[1].astype(np.int32)
        return Groups(codes)

    def order(self) -> Integers:
        return np.argsort(self.codes, kind="stable")

    def steps(self, numbers: Array) -> Array:
        """The changes from each of a group's rows to its next, where both have a number."""
        if self.codes.any():
            order = self.order()
            steps = np.diff(numbers[order])[np.diff(self.codes[order]) == 0]
        else:
            steps = np.diff(numbers)
        return np.asarray(steps[np.isfinite(steps)])


def multiples(gaps: Array) -> Array | None:
    """Each gap as a whole number of periods, if the gaps come close to that. A clock may jitter."""
    if not len(gaps):
        return gaps
    ranked = np.sort(gaps)
    for period, tolerance, share in (
        (ranked[len(gaps) // 10], 0.1, 0.98),
        (ranked[(len(gaps) - 1) // 2], 0.35, 0.8),
    ):
        if period > 0:
            ratios = gaps / gaps[np.abs(gaps / period - 1) <= 0.4].mean()
            counts = np.maximum(np.rint(ratios), 1)
            fitting = (np.abs(ratios - counts) <= tolerance) | (counts > 10)
            if fitting.mean() >= share and (counts <= 10).mean() >= 0.5 and ranked[0] > 0:
                return np.asarray(counts)
    return None


def _advances(steps: Array, slack: float = 2) -> bool:
    """Whether most steps go one way, at a pace that holds within the factor `slack`.

    A rising clock may also speed up, as that of a solver with a variable step does.
    """
    rising, falling = steps[steps > 0], -steps[steps < 0]
    forward = max(rising, falling, key=len)
    if len(forward) < max(0.75 * np.count_nonzero(steps), 1):
        return False
    third = (len(forward) + 2) // 3
    change = np.median(forward[-third:]) / np.median(forward[:third])
    return bool(change * slack >= 1 and (change <= slack or forward is rising))


def _is_even(numbers: Array, tolerance: float) -> bool:
    """Whether the distinct numbers, in whatever order, are mostly one step apart."""
    gaps = np.diff(np.unique(numbers[np.isfinite(numbers)]))
    return len(gaps) > 1 and bool((np.abs(gaps / np.median(gaps) - 1) < tolerance).mean() > 0.75)


def is_counter(column: Column) -> bool:
    """Whether its heading suits a count of rows or messages."""
    return column.is_whole and any(map(_COUNTER_WORDS.fullmatch, column.words or [""]))


def is_named_clock(column: Column, groups: Groups, strict: bool) -> bool:
    """Whether it holds dates, or has a clock's heading. `strict` always asks the content to agree."""
    if column.kind != "number":
        return column.kind in ("date", "time")
    if _CLOCK_HEADINGS.fullmatch(column.keyword) and not strict:
        return True
    if not any(map(_CLOCK_WORDS.fullmatch, column.words)) and not (column.heading and is_counter(column)):
        return False
    steps = groups.steps(column.numbers)
    is_short = len(column.keyword) < 3 or strict
    if is_short and not column.is_whole and len(steps) < 8:  # too few to tell its pace from a node's
        return _is_even(column.numbers, 0.1)
    moves = np.count_nonzero(steps) > len(steps) / 2 or not (is_short or is_counter(column))
    return moves and (_advances(steps) or _is_even(column.numbers, 0.1))


def is_steady(column: Column, groups: Groups) -> bool:
    """Whether it advances in each group at a pace that hardly changes, as a clock does."""
    steps = groups.steps(column.numbers)
    return len(steps) > 5 and bool(steps.all()) and _advances(steps, 1.1)


def unnamed_clocks(columns: list[Column], groups: Groups, needed: int, has_clock: bool) -> list[Column]:
    """Those of the columns of numbers that only their content shows to be clocks. `needed` must remain.

    A slow node is steady too. So a clock must also lie far from the states; or stand at the table's edge
    and tick exactly; or stand first, be the only steady column, and start at 0 or keep its pace closely.
    """
    steps = {c: groups.steps(c.numbers) for c in dict.fromkeys([*columns[:12], *columns[-4:]])}
    steady = [c for c, d in steps.items() if len(d) > 2 and (d != 0).mean() > 0.9 and _advances(d, 1.4)]
    exact = [c for c in steady if (np.abs(steps[c] / np.median(steps[c]) - 1) < 1e-5).mean() > 0.8]
    edges = set(columns) if groups.codes.any() else {*columns[:2], *columns[-1:]}
    stems = Counter(re.sub(r"\d+", "", column.heading) for column in columns)
    found = []
    for column in steady:
        others = [c for c in steps if c is not column and (c not in steady or len(steady) == len(steps))]
        low, high = (
            extreme([extreme(c.numbers) for c in others or [column]]) for extreme in (np.nanmin, np.nanmax)
        )
        start, pace = np.nanmin(column.numbers), np.median(np.abs(steps[column]))
        is_first, is_from_zero = column is columns[0] and not has_clock, abs(start) < 2 * pace
        is_exact_clock = (
            is_first and is_from_zero and exact == [column] and not all(c.is_whole for c in others)
        )
        if column.heading and stems[re.sub(r"\d+", "", column.heading)] > max(len(columns) / 2, 1):
            found += [column] if is_exact_clock and len(steps[column]) > 5 else []
            continue  # else one of n1, n2, n3...
        if start > 1e6 and start > 100 * max(abs(low), abs(high)):
            found.append(column)
        elif column in exact and column in edges:
            is_rounding = all(c.is_whole for c in others) or not edges.issuperset(exact)
            if (is_first and is_from_zero) or not (is_rounding or len(steady) > len(exact)):
                found.append(column)
        elif is_first and len(steady) <= 1 + len(steps) / 4 and len(steps[column]) > 7:
            is_level = _is_even(column.numbers, 0.3) and _advances(steps[column][::-1], 1.05)
            if is_from_zero or (is_level and _advances(steps[column], 1.05) and len(steady) == 1):
                found.append(column)
    return found if len(columns) - len(found) >= needed else []


def merged_clocks(columns: list[Column], date_order: str | None, reading: LogReading) -> list[Column]:
    """The columns, with a date joined to its time of day and seconds to their fraction. Days are settled."""
    merged: list[Column] = []
    for column in (_settled(column, date_order, reading) for column in columns):
        last = merged[-1] if merged else column
        is_day = last.kind == "date" and not (np.diff(last.numbers) % DAY > 0).any()
        scale = _FRACTIONS.get(column.keyword) if last.keyword in ("sec", "secs", "seconds") else None
        if not (last.heading or column.heading) and last is not column and _are_nanoseconds(last, column):
            scale = 1e-9
        if scale := 1.0 if is_day and column.kind == "time" else scale:
            heading = f"{last.heading or last.position + 1} + {column.heading or column.position + 1}"
            merged[-1] = Column(last.position, heading, last.numbers + scale * column.numbers, "date")
        else:
            merged.append(column)
    return [_past_midnight(column) if column.kind == "time" else column for column in merged]


def _are_nanoseconds(seconds: Column, fractions: Column) -> bool:
    """Whether two columns with no headings make one stamp, as in ROS's messages."""
    if not (
        seconds.is_whole
        and fractions.is_whole
        and fractions.numbers.min() >= 0
        and 1e5 < fractions.numbers.max() < 1e9
    ):
        return False
    return bool((np.diff(seconds.numbers + 1e-9 * fractions.numbers) > 0).mean() > 0.9)


def _settled(column: Column, date_order: str | None, reading: LogReading) -> Column:
    """Of the two readings of dates such as 03/04/2025, the one that spans less time."""
    if column.day_first is None:
        return column
    readings = {"mdy": column.numbers, "dmy": column.day_first}
    spans = {order: np.nanmax(seconds) - np.nanmin(seconds) for order, seconds in readings.items()}
    order = date_order or min(spans, key=lambda order: spans[order])
    if not date_order and abs(spans["mdy"] - spans["dmy"]) > 1:
        first, other = ("day", "mdy") if order == "dmy" else ("month", "dmy")
        reading.note(
            f"The dates in {column.name} were read with the {first} first; else give --date-order {other}."
        )
    return replace(column, numbers=readings[order], day_first=None)


def _past_midnight(column: Column) -> Column:
    seconds, known = column.numbers.copy(), ~np.isnan(column.numbers)
    seconds[known] = np.unwrap(seconds[known], period=DAY, discont=0.9 * DAY)
    return replace(column, numbers=seconds)
