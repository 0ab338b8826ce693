"""Which columns of a log are nodes, and which count its epochs and rounds."""

from dataclasses import dataclass
from itertools import pairwise

from topoveil.errors import InputError
from topoveil.files.cells import unguard
from topoveil.files.names import are_row_numbers, check_unique, numbered
from topoveil.files.numbers import is_missing, is_number, is_whole
from topoveil.files.source import Source
from topoveil.files.tables.table import HEADER_ROWS, Table, TableRow, keyword
from topoveil.wording import listed, shown

_EPOCHS = ("epoch", "run", "trial", "episode")
_ROUNDS = ("round", "step", "iteration", "iter", "timestep")
_CLOCKS = ("t", "k", "time", "timestamp", "date", "datetime", "seconds", "index", "unnamed0")


@dataclass(frozen=True)
class TraceLayout:
    start: int  # the first row of states, in the table's head
    width: int
    nodes: dict[int, str]  # by column
    epoch: int | None = None  # columns
    round: int | None = None
    clock: int | None = None  # evenly spaced times, in place of rounds


def trace_layout(table: Table, source: Source) -> TraceLayout:
    start, header = _header(table, source)
    body = table.head[start:]
    if not body:
        raise InputError("it has a header but no states. Check that the log is complete.")
    if header is None:
        width = max(row.width for row in body)
        counts = width > 1 and len(body) > 3 and are_row_numbers([row.cells[0] for row in body])
        source.note("There is no header, so each column is a node, numbered from 1, and each row a step.")
        nodes = dict(enumerate(numbered(width - counts), counts))
        return TraceLayout(start, width, nodes, round=0 if counts else None)
    cells = header.cells[: header.width]
    if all(row.width == len(cells) + 1 for row in body) and are_row_numbers([row.cells[0] for row in body]):
        cells = ["", *cells]  # R leaves out the heading of its row numbers
    keywords = [keyword(cell) if cell[:1].isalnum() else cell for cell in cells]
    roles = {"epoch": 0, "round": 1} if keywords[:2] == ["epoch", "round"] else _roles(keywords, body)
    others = [j for j in range(len(cells)) if j not in roles.values()]
    texts = [j for j in others if _is_text(j, body) or (j == 0 and not cells[j])]
    if named := [cells[j] for j in texts if cells[j]]:
        source.note(f"Columns that hold no numbers were left out: {listed(named)}.")
    nodes = {j: unguard(cells[j]) for j in others if j not in texts}
    if not nodes:
        raise InputError("no column holds states. Give a column of numbers a node, and a row a step.")
    if {"node", "value"} <= set(keywords) and len(others) == 2:
        raise InputError(f"it has a row a value ({shown(','.join(cells))}). Pivot it to a column a node.")
    check_unique(list(nodes.values()), f"the header in {header.place}")
    return TraceLayout(start, len(cells), nodes, roles.get("epoch"), roles.get("round"), roles.get("clock"))


def _is_text(column: int, body: list[TableRow]) -> bool:
    cells = [cell for row in body if not is_missing(cell := row.cell(column))]
    return bool(cells) and not any(is_number(cell) or cell.endswith("inf") for cell in cells)


def _roles(keywords: list[str], body: list[TableRow]) -> dict[str, int]:
    """A node may be called `t` or `run` too, so the column must also look the part."""
    roles: dict[str, int] = {}
    for j, word in enumerate(keywords):
        if word not in (*_EPOCHS, *_ROUNDS, *_CLOCKS):
            continue
        cells = [row.cell(j) for row in body]
        if word not in _CLOCKS and sum(map(is_whole, cells)) > len(cells) / 2:
            roles.setdefault("epoch" if word in _EPOCHS else "round", j)
        elif word in _CLOCKS and all(map(is_number, cells)) and (len(word) > 1 or (j < 2 and _ticks(cells))):
            roles.setdefault("clock", j)
    return roles


def _ticks(cells: list[str]) -> bool:
    """Whether the numbers are whole, or rise in even steps."""
    try:
        steps = [b - a for a, b in pairwise(float(cell.replace(",", ".")) for cell in cells)]
    except ValueError:
        return False
    even = bool(steps) and sum(abs(step - steps[0]) < 0.01 * steps[0] for step in steps) > len(steps) / 2
    return even or all(map(is_whole, cells))


def _header(table: Table, source: Source) -> tuple[int, TableRow | None]:
    """Where the states begin, and the row of names above them."""
    head = table.head
    for k, row in enumerate(head[:HEADER_ROWS]):
        if {"epoch", "round"} <= {keyword(cell) for cell in row.cells[:2] + row.cells[: row.width][-2:]}:
            return _below_units(head, k + 1), row
    numeric = [j for j in range(min(table.width, 200)) if not _is_text(j, head[len(head) // 2 :])]
    start = next((k for k, row in enumerate(head) if _is_states(row, numeric)), len(head))
    if above := [row for row in head[:start] if row.width >= table.width - 1]:
        # Of several rows, such as groups, names and units, the names are those that differ most.
        names = max(above, key=lambda row: (len({c for c in row.cells if c and not is_number(c)}), row.width))
        if names.width >= table.width or not _is_numeric_header(table, start):
            below = (
                k for k, row in enumerate(head) if row.line > names.line and any(map(is_number, row.cells))
            )
            return min(start, next(below, start)), names
    if (comment := table.comment_header(table.width)) and not start:
        return 0, comment
    if _is_numeric_header(table, start):
        source.note(
            f"Line {head[start].line} was taken for the nodes' names. If it holds states, add a header."
        )
        return start + 1, head[start]
    return start, None


def _below_units(head: list[TableRow], start: int) -> int:
    units = start < len(head) - 1 and not any(map(is_number, head[start].cells))
    return start + units


def _is_states(row: TableRow, numeric: list[int]) -> bool:
    """A row of fractions with one bad cell counts as states, so that the cell is reported."""
    cells = [cell for j in numeric if not is_missing(cell := row.cell(j))]
    fractions = sum(is_number(cell) and not is_whole(cell.lstrip("+-")) for cell in cells)
    return bool(cells) and (all(map(is_number, cells)) or fractions > len(cells) / 2)


def _is_numeric_header(table: Table, k: int) -> bool:
    """Whole numbers are names if they count up, or if the next row leaves their range, as no average can."""
    if k + 1 >= len(table.head):
        return False
    row, below = table.head[k : k + 2]
    cells = row.cells[not row.cells[0] : row.width]
    if not all(cell.isdecimal() and len(cell) < 19 for cell in cells) or len(set(cells)) < max(len(cells), 2):
        return False
    low, high = min(map(int, cells)), max(map(int, cells))
    states = table.numbers.read_all([cell for cell in below.cells if is_number(cell)], below.place)
    return are_row_numbers(cells) or not row.cells[0] or any(x < low or x > high for x in states)
