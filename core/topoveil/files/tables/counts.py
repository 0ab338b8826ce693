"""The line that counts a network's nodes, and often its edges, above a matrix or a list of edges."""

from dataclasses import dataclass

from topoveil.files.numbers import is_whole, whole
from topoveil.files.source import Source
from topoveil.files.tables.table import Table, TableRow
from topoveil.model.graph import MAX_NODES, check_size


@dataclass(frozen=True)
class Counts:
    """The numbers that a file announces."""

    nodes: int
    edges: int | None = None


def take_counts(table: Table, source: Source) -> Counts | None:
    """Remove the counts from the top of the table, if it has any: `n`, `n m`, `n n m`, or `n` above `m`."""
    top = [_whole_numbers(row) for row in table.head[:2]]
    height = 2 if list(map(len, top)) == [1, 1] else 1
    numbers = [number for row in top[:height] for number in row]
    if not 0 < len(numbers) < 4 or len(table.head) < height + 2 or numbers[0] < 2:
        return None
    nodes, last = numbers[0], numbers[-1]
    if len(numbers) == 3 and numbers[1] != nodes:
        return None
    if len(top[0]) == 1:
        is_count = table.head[height].width > 1
    else:
        is_count = _counts_what_follows(table, nodes, last, source)
    if not is_count:
        return None
    source.note(f"Line {table.head[0].line} was taken to count the nodes or edges; else give --no-header.")
    table.drop_top(height)
    return Counts(nodes, last if numbers[1:] else None) if table.width < 4 else None


def _whole_numbers(row: TableRow) -> list[int]:
    cells = row.cells[: row.width]
    return [int(whole(cell)) for cell in cells] if len(cells) < 4 and all(map(is_whole, cells)) else []


def _counts_what_follows(table: Table, nodes: int, edges: int, source: Source) -> bool:
    """Whether a first row that could be an edge fits the nodes and the rows below it."""
    top, *body = table.head
    if all(row.width == nodes > top.width for row in body) and (len(body) == nodes or not table.is_short):
        return True  # above a matrix
    ends = {whole(cell) for row in body for cell in row.cells[:2]}
    ids = [int(end) for end in ends if is_whole(end)]
    if len(ends) > nodes or len(ids) not in (0, len(ends)) or max(ids, default=0) > nodes - (0 in ids):
        return False
    if table.width == top.width == 3 and table.is_short and len(table.head) == 3:
        return False  # a 3 x 3 matrix
    rows = len(table.look_ahead(min(2 * edges, 5 * MAX_NODES) + 2)) - 1
    if rows > 5 * MAX_NODES:  # too many to hold, so their lines are counted
        check_size(0, edges)
        return abs(source.count_lines(2 * edges) - top.line - edges) < 3
    if rows == edges or (rows == 2 * edges > 2 * nodes):
        return True
    if len(ends) == nodes < edges:
        source.note(
            f"Line {top.line} was read as an edge. If it counts the nodes and edges, some are missing below "
            "it, and --header skips it."
        )
    return False
