"""Finding a table's columns, by their headings or as `--columns` names them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from topoveil.errors import InputError
from topoveil.files.names import NameIndex
from topoveil.files.numbers import is_missing, is_number
from topoveil.files.tables.table import HEADER_ROWS, Table, TableRow, keyword
from topoveil.wording import listed, shown


@dataclass(frozen=True)
class Columns:
    start: int  # the first row of data, in the table's head
    headings: list[str]  # empty where there is no header
    chosen: list[int]


def by_heading(table: Table, choose: Callable[[list[str]], list[int] | None]) -> Columns | None:
    """The first row near the top, or else the last comment, among whose keywords `choose` finds columns."""
    rows = [*enumerate(table.head[:HEADER_ROWS], 1), *((0, row) for row in table.comments[-1:])]
    for start, row in rows:
        if (start or row.width == table.width) and (chosen := choose(list(map(keyword, row.cells[:200])))):
            return Columns(start + _has_units(table.head[start : start + 2]), row.cells, chosen)
    return None


def _has_units(rows: list[TableRow]) -> bool:
    """Whether the first of two rows holds only units, such as `[m]`, each above a number."""
    if len(rows) < 2:
        return False
    filled = [j for j, cell in enumerate(rows[0].cells[:200]) if not is_missing(cell.strip("[]()"))]
    is_blank_at_start = is_missing(rows[0].cells[0].strip("[]()"))  # an edge or a position has a name there
    return is_blank_at_start and all(is_number(rows[1].cell(j)) > is_number(rows[0].cell(j)) for j in filled)


def as_asked(table: Table, asked: Sequence[str], start: int) -> Columns:
    """`start` is where the data begins if the columns are given by number."""
    if all(name.isdecimal() and len(name) < 9 for name in asked):
        if all(1 <= int(name) <= max(row.width for row in table.head) for name in asked):
            return Columns(
                start, table.head[start - 1].cells if start else [], [int(name) - 1 for name in asked]
            )
        raise InputError(f"--columns counts from 1 to {table.width} in this table. Choose among those.")
    for k, row in enumerate(table.head[:HEADER_ROWS], 1):
        found = [j for j in map(NameIndex(row.cells).find, asked) if j is not None]
        if len(found) == len(asked):
            return Columns(k, row.cells, found)
    raise InputError(
        f"no header has the columns {shown(','.join(asked))}. "
        f"Give --columns their numbers, or names among {listed(table.head[0].cells, 20)}."
    )
