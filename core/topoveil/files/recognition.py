"""Tells a log from a network, for a file that may be either. A log in long form would pass for edges."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from topoveil.errors import InputError
from topoveil.files.formats import format_of
from topoveil.files.logs import Log, read_log
from topoveil.files.logs.agreement import spread
from topoveil.files.logs.dates import moment_of
from topoveil.files.logs.from_lines import has_records
from topoveil.files.numbers import is_number
from topoveil.files.options import LogOptions
from topoveil.files.source import reading
from topoveil.files.tables.edges import headed_columns
from topoveil.files.tables.layout import labelled_layout
from topoveil.files.tables.sheets import read_table
from topoveil.files.tables.table import Table, words_of

_SECOND_LOOK = 2**20  # bytes; a larger file that reads as a network is not read again as a log
_TICKS = re.compile("t|time|timestamp|date|datetime|epoch|round|step|iteration|iter")


def announced_log(path: str | Path, options: LogOptions) -> Log | None:
    """The file as a log, if its first rows have a clock or MQTT messages. That is quick for a network.

    Raises InputError for a file that starts so, but is damaged.
    """
    return read_log(path, options) if _starts_like_log(path, options) else None


def evident_log(path: str | Path, options: LogOptions, *, could_be_network: bool) -> Log | None:
    """The file as a log, if its states draw together or, where it is no network, if it has a clock."""
    with suppress(InputError):
        if could_be_network:
            with reading(path, options.encoding) as source:
                if format_of(source) not in (None, "json") or source.path.stat().st_size > _SECOND_LOOK:
                    return None
        log = read_log(path, options)
        states = log.trace.pooled().epochs[0]
        rows, nodes = states.shape
        spreads = spread(states.T)
        agrees = rows > 3 and (np.diff(spreads) > 0).mean() < 0.3 and spreads[-1] < spreads[0] / 2
        if could_be_network:
            is_dense = np.count_nonzero(np.nan_to_num(states) % 1) > states.size / 2
            return log if agrees and is_dense and nodes > 2 and 5 < rows != nodes else None
        is_timed = "column" in log.reading.time and not any("steadily" in note for note in log.reading.notes)
        return log if nodes > 1 and rows > 1 and (is_timed or agrees) else None
    return None


def _starts_like_log(path: str | Path, options: LogOptions) -> bool:
    with suppress(InputError), reading(path, options.encoding) as source:
        if format_of(source) is not None:
            return False
        if not source.start.startswith(b"PK") and has_records(opening := source.opening()):
            return bool(
                re.search(r"^\S*[a-z]\S*/\S+ [-\d]\d*\.\d+\s*$", opening, re.MULTILINE)
            )  # MQTT messages
        return read_table(source, _has_ticks, options.select)
    return False


def _has_ticks(table: Table) -> bool:
    """Whether a column has dates, or a clock's heading above numbers, and no headings name edges or nodes."""
    if table.width < 3 or len(table.head) < 4 or headed_columns(table) or labelled_layout(table):
        return False
    header, *_, last = table.head
    headed = [j for j, cell in enumerate(header.cells[:200]) if any(map(_TICKS.fullmatch, words_of(cell)))]
    is_headed = any(is_number(last.cell(j)) for j in headed) and not any(map(is_number, header.cells[:2]))
    return (
        is_headed
        or moment_of(last.cells[0]) is not None
        or (bool(headed) and any(map(moment_of, last.cells[:20])))
    )
