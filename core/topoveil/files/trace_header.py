"""Where the columns of a log in wide form stand. `topoveil.files.logs` reads whole logs, in any form."""

from dataclasses import dataclass

import numpy as np

from topoveil.files.cells import unguard
from topoveil.files.logs.columns import ColumnBuilder, Frame
from topoveil.files.logs.from_table import find_headings
from topoveil.files.logs.reading import LogReading
from topoveil.files.logs.roles import find_roles
from topoveil.files.options import LogOptions
from topoveil.files.source import Source
from topoveil.files.tables.table import Table


@dataclass(frozen=True)
class TraceLayout:
    start: int  # the first row of states, in the table's head
    width: int
    nodes: dict[int, str]  # by column
    epoch: int | None = None  # columns
    round: int | None = None
    clock: int | None = None  # times, in place of rounds


def trace_layout(table: Table, source: Source) -> TraceLayout:
    """The layout that the table's first rows show. Raises InputError if they hold no states."""
    start, headings = find_headings(table, source)
    body = table.head[start:]
    builders = [ColumnBuilder(j, unguard(heading), table.numbers) for j, heading in enumerate(headings)]
    for j, builder in enumerate(builders):
        builder.add([row.cell(j) for row in body])
    frame = Frame([builder.column() for builder in builders], np.array([row.line for row in body]))
    roles = find_roles(frame, LogOptions(layout="wide"), LogReading(notes=source.notes))
    nodes = {column.position: column.heading or str(k) for k, column in enumerate(roles.values, 1)}
    keys = (roles.epoch, roles.round, next(iter(roles.clocks), None))
    return TraceLayout(start, len(headings), nodes, *(key.position if key else None for key in keys))
