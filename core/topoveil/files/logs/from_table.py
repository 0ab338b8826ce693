"""A frame from delimited text or a sheet: finds the header, and converts the rows below it."""

import re
from collections.abc import Sequence

import numpy as np

from topoveil.errors import InputError
from topoveil.files.cells import unguard
from topoveil.files.logs.columns import ColumnBuilder, Frame, check_cells
from topoveil.files.logs.dates import moment_of
from topoveil.files.names import are_row_numbers
from topoveil.files.numbers import is_missing, is_number, is_quantity, is_whole
from topoveil.files.source import MAX_STATES, Source
from topoveil.files.tables.table import HEAD_ROWS, HEADER_ROWS, Table, TableRow, keyword
from topoveil.wording import counted

_ANNOTATIONS = ("#group", "#datatype", "#default")  # InfluxDB's, above each header


def frame_from_table(table: Table, source: Source, header: bool | None = None) -> Frame:
    """`header` says whether the table has one; None leaves that to its content."""
    start, headings = find_headings(table, source, header)
    width = len(headings)
    if not table.is_short and not table.is_sheet:  # refuse at once, not after minutes of reading
        check_cells((source.count_lines(MAX_STATES // width + HEAD_ROWS) - HEAD_ROWS) * width)
    builders = [ColumnBuilder(j, unguard(heading), table.numbers) for j, heading in enumerate(headings)]
    last = headings[-1] if not is_number(headings[-1]) else ""  # shows where the header comes again
    all_lines, skipped, count = [], [], 0
    for block in table.blocks(start):
        lines, columns = block.lines, block.columns
        if len(columns) != width or "#" in "".join(columns[0]) or (last and last in columns[-1]):
            fitted = [_fitted(row, headings, table) for row in block.rows()]
            skipped += [line for line, cells in zip(lines, fitted, strict=True) if cells is None]
            lines = [line for line, cells in zip(lines, fitted, strict=True) if cells]
            columns = list(zip(*filter(None, fitted), strict=True))
        for builder, cells in zip(builders, columns, strict=False):
            builder.add(cells)
        all_lines.append(np.fromiter(lines, np.int64))
        check_cells((count := count + len(lines)) * width)
    if skipped:
        source.note(f"Left out {counted(len(skipped), 'line')} of other text, such as line {skipped[0]}.")
    return Frame([builder.column() for builder in builders], np.concatenate(all_lines))


def _fitted(row: TableRow, headings: list[str], table: Table) -> list[str] | None:
    """The row's cells at the table's width; none for a repeated header, and None for a line of other text."""
    width = len(headings)
    cells = [cell.strip() for cell in row.cells[:width]] + [""] * (width - len(row.cells))
    if cells[0] in _ANNOTATIONS or list(filter(None, cells)) == list(filter(None, headings)):
        return []
    if row.width <= width and (len(row.cells) >= width or table.is_sheet):
        return cells
    data = sum(map(_is_datum, row.cells))
    is_stamped = table.separator == " " and not any(headings) and moment_of(cells[0]) is not None
    if not data or (data < row.width / 2 and row.width > 1 and table.separator == " ") or is_stamped:
        return None
    raise InputError(
        f"{row.place} has {counted(len(row.cells), 'cell')}, not {width:,}. Mend the row or, "
        "if the log was cut off there, delete it. A missed value is an empty cell."
    )


def find_headings(table: Table, source: Source, header: bool | None = None) -> tuple[int, list[str]]:
    """Where the data begins in the table's head, and a heading for each column; these may be empty."""
    start, names = (0, None) if header is False else _header(table, source)
    if header and names is None:
        start, names = 1, table.head[0]
    body = table.head[start:]
    if not body:
        raise InputError("it has a header but no states. Check that the log is complete.")
    if names is None:
        return start, [""] * max(row.width for row in body if row.width <= table.width or _is_full(row))
    cells = names.cells[: names.width]
    if table.separator == " ":
        continued = _continued_cells(body[0].cells)
        if moment_of(body[0].cells[0]) and body[0].width > len(cells) + len(continued):
            cells.insert(0, "")  # pandas prints no heading above its index
        for j in continued[: max(body[0].width - len(cells), 0)]:
            cells.insert(j, "")
    if all(row.width == len(cells) + 1 for row in body) and are_row_numbers([row.cells[0] for row in body]):
        cells = ["", *cells]  # R leaves out the heading of its row numbers
    return start, cells


def _is_full(row: TableRow) -> bool:
    return sum(map(_is_datum, row.cells[:200])) >= min(row.width, 200) / 2


def _continued_cells(cells: Sequence[str]) -> list[int]:
    """Where a space parts a date from its time, or a number from its unit."""
    pairs = {j: f"{cells[j - 1]} {cells[j]}" for j in range(1, len(cells))}
    return [j for j, pair in pairs.items() if not is_number(cells[j]) and _is_datum(pair)]


def _is_datum(cell: str) -> bool:
    return is_quantity(cell) or cell.endswith("inf") or moment_of(cell) is not None


def _header(table: Table, source: Source) -> tuple[int, TableRow | None]:
    head = table.head
    for k, row in enumerate(head[:HEADER_ROWS]):
        if {"epoch", "round"} <= {keyword(cell) for cell in row.cells[:2] + row.cells[: row.width][-2:]}:
            has_units = k + 2 < len(head) and not any(map(is_number, head[k + 1].cells))
            return k + 1 + has_units, row
    lower = head[len(head) // 2 :]
    numeric = [j for j in range(min(table.width, 200)) if not _is_text([row.cell(j) for row in lower])]
    start = next((k for k, row in enumerate(head) if _is_data(row, numeric, lower[-1])), len(head))
    above = [row for row in head[:start] if row.cells[0] not in _ANNOTATIONS]
    spare = 1 + len(_continued_cells(lower[-1].cells[:200])) * (table.separator == " ")
    if above := [row for row in above if row.width >= table.width - spare]:
        # Of several rows, such as groups, names and units, the names are those that differ most.
        names = max(above, key=lambda row: (len({c for c in row.cells if c and not is_number(c)}), row.width))
        if names.width >= table.width or not _is_numeric_header(table, start):
            below = (
                k for k, row in enumerate(head) if row.line > names.line and any(map(_is_datum, row.cells))
            )
            return min(start, next(below, start)), _with_groups(names, above)
    if (comment := table.comment_header(table.width)) and not start:
        return 0, comment
    if _is_numeric_header(table, start):
        source.note(
            f"Line {head[start].line} was taken for the columns' names. If it holds states, give "
            "--no-log-header."
        )
        return start + 1, head[start]
    return start, None


def _with_groups(names: TableRow, above: list[TableRow]) -> TableRow:
    """Joins a header of two rows, such as robots above their `x` and `y`, if one row alone repeats itself."""
    filled = [cell for cell in names.cells if cell]
    rows = [row for row in above if len(set(row.cells[1:]) - {""}) > 1]
    if len(rows) != 2 or (len(set(filled)) == len(filled) and all(names.cells[1 : names.width])):
        return names
    group, cells = "", []
    for j in range(max(row.width for row in rows)):
        group = rows[0].cell(j) or group
        cells.append(f"{group}/{rows[1].cell(j)}".strip("/"))
    return TableRow(names.line, cells)


def _is_text(cells: list[str]) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)]
    return bool(filled) and not any(map(_is_datum, filled))


def _is_data(row: TableRow, numeric: list[int], example: TableRow) -> bool:
    """A row of fractions with one bad cell counts as data, so that the cell is reported."""
    filled = [j for j in numeric if not is_missing(row.cell(j))]
    fitting = sum(
        is_quantity(row.cell(j)) or (_is_datum(row.cell(j)) > is_quantity(example.cell(j))) for j in filled
    )
    fractions = sum(is_quantity(row.cell(j)) and not is_whole(row.cell(j).lstrip("+-")) for j in filled)
    return bool(filled) and (fitting == len(filled) or fractions > len(filled) / 2)


def _is_numeric_header(table: Table, k: int) -> bool:
    """Whole numbers are names if they count up, or if the next row leaves their range, as no average can."""
    if k + 1 >= len(table.head):
        return False
    row, below = table.head[k : k + 2]
    has_corner = not _is_datum(row.cells[0]) and not any(
        other.cells[0] == row.cells[0] for other in table.head[k + 1 :]
    )
    cells = row.cells[has_corner : row.width]
    if not all(re.fullmatch(r"\d{1,18}", cell) for cell in cells) or len(set(cells)) < max(len(cells), 2):
        return False
    low, high = min(map(int, cells)), max(map(int, cells))
    states = table.numbers.read_all([cell for cell in below.cells[1:] if is_number(cell)], below.place)
    if len(cells) == 2 or has_corner or not is_whole(below.cells[0]):
        states += table.numbers.read_all([cell for cell in below.cells[:1] if is_number(cell)], below.place)
    return are_row_numbers(cells) or not row.cells[0] or any(x < low or x > high for x in states)
