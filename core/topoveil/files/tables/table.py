"""A table as a stream of rows, with its first rows held for a look ahead.

Cells are trimmed text. Blank rows, empty columns on the left and titles above are already gone.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

from topoveil.errors import InputError
from topoveil.files.numbers import Numbers, is_number

HEAD_ROWS = 60
HEADER_ROWS = 20  # a header is looked for this far down
TOTALS = ("total", "totals", "sum", "rowsum", "grandtotal")


class TableRow(NamedTuple):
    """A row's cells, and the number of its line in the file."""

    line: int
    cells: list[str]

    @property
    def place(self) -> str:
        return f"line {self.line}"

    @property
    def width(self) -> int:
        """Up to the last cell that is filled."""
        width = len(self.cells)
        while width and not self.cells[width - 1]:
            width -= 1
        return width

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def usual(widths: Sequence[int]) -> int:
    """The commonest width; of equals, the largest."""
    return max(Counter(widths).items(), key=lambda item: item[::-1], default=(0, 0))[0]


def keyword(heading: str) -> str:
    """A column's heading without case, spaces, punctuation or a unit in brackets."""
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", heading[:100].casefold())


def words_of(heading: str) -> list[str]:
    """A heading's words and numbers in lower case: `poseX_2` has `pose`, `x` and `2`."""
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading[:200]).casefold())


class Block(NamedTuple):
    """Many rows: by column if they are all of one width, and else as they come."""

    lines: Sequence[int]
    columns: Sequence[Sequence[str]] = ()
    ragged: Sequence[TableRow] = ()

    def rows(self) -> Iterable[TableRow]:
        return self.ragged or map(TableRow, self.lines, map(list, zip(*self.columns, strict=True)))


def block_of(rows: Iterable[TableRow]) -> Block:
    listing = list(rows)
    lines = [row.line for row in listing]
    if len({len(row.cells) for row in listing}) > 1:
        return Block(lines, ragged=listing)
    return Block(lines, list(zip(*(row.cells for row in listing), strict=True)))


class Table:
    def __init__(
        self,
        rows: Iterator[TableRow],
        separator: str = "",
        comments: Sequence[TableRow] = (),
        read_block: Callable[[int], Block | None] | None = None,
    ) -> None:
        """Read the first rows.

        Args:
            rows: All rows.
            separator: What parts the cells; empty for a sheet.
            comments: Fills up as `rows` passes over comments.
            read_block: A quicker way to take that many of the next rows. It gives None at the end.
        """
        self._read_block = read_block
        self._rest: Iterator[TableRow] = (row for row in rows if any(row.cells))
        self.head = list(islice(self._rest, HEAD_ROWS))
        if not self.head:
            raise InputError("it holds no rows of data. Check that it is the right file, and complete.")
        self.is_short = len(self.head) < HEAD_ROWS  # then `head` is all of it
        self.separator = separator
        self.is_sheet = not separator
        self.comments = [row for row in comments if row.line < self.head[0].line]
        self._margin = min(next(i for i, cell in enumerate(row.cells) if cell) for row in self.head)
        self.head = [self._without_margin(row) for row in self.head]
        self.titles = self.head[: self._title_rows()]
        del self.head[: len(self.titles)]
        self.width = usual([row.width for row in self.head])
        cells = (cell for row in self.head for cell in row.cells[:200])
        self.numbers = Numbers.like(cells, separator)

    def rows(self, start: int = 0) -> Iterator[TableRow]:
        """The rows from `head[start]` to the end. They can be gone through once."""
        return chain(self.head[start:], map(self._without_margin, self._rest))

    def look_ahead(self, most: int) -> list[TableRow]:
        """The first rows, beyond the head too, up to `most` of them. `rows` still gives them all."""
        more = list(islice(self._rest, max(most - len(self.head), 0)))
        self._rest, self._read_block = chain(more, self._rest), None
        return [*self.head, *map(self._without_margin, more)]

    def drop_top(self, count: int) -> None:
        """Leave out the first rows, which turned out to be no part of the table."""
        del self.head[:count]
        self.width = usual([row.width for row in self.head])

    def blocks(self, start: int = 0) -> Iterator[Block]:
        """`rows` in bulk, for long tables. Cells may keep their padding, and blank rows may stay."""
        size = max(30_000 // self.width, min(200, 2_000_000 // self.width), 1)
        yield block_of(self.head[start:])
        if self._read_block is None:
            while rows := list(islice(self._rest, size)):
                yield block_of(map(self._without_margin, rows))
            return
        while block := self._read_block(size):
            if block.columns and not any(map(any, block.columns[: self._margin])):
                block = Block(block.lines, block.columns[self._margin :])
            elif self._margin:
                block = block_of(map(self._without_margin, block.rows()))
            if block.lines:
                yield block

    def comment_header(self, width: int) -> TableRow | None:
        """The last comment above the table, if it has a cell a column: numpy writes headers so."""
        cells = self.comments[-1].cells if self.comments else []
        prose = any(" " in cell or cell.endswith(":") for cell in cells)
        return self.comments[-1] if len(set(cells)) == len(cells) == width and not prose else None

    def _without_margin(self, row: TableRow) -> TableRow:
        if any(row.cells[: self._margin]):
            raise InputError(f"{row.place} has a cell to the left of the table. Move or delete it.")
        return TableRow(row.line, row.cells[self._margin :]) if self._margin else row

    def _title_rows(self) -> int:
        """Lone cells of text at the top, or narrow rows of text with a blank row below them."""
        widest = usual([row.width for row in self.head])
        count = 0
        for k, (row, below) in enumerate(zip(self.head[:HEADER_ROWS], self.head[1:], strict=False)):
            if row.width >= widest or is_number(row.cells[0]) or not row.cells[0]:
                break
            recurs = any(
                cell in other.cells[:2] for cell in row.cells[:2] if cell for other in self.head[k + 1 :]
            )
            if (row.width == 1 and count == k) or (below.line > row.line + 1 and not recurs):
                count = k + 1
        return count
