"""A log's table, held as columns of numbers. Cells are converted a block at a time, and not kept as text."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from topoveil.errors import InputError
from topoveil.files.cells import unguard
from topoveil.files.logs.dates import moment_of, moments_of
from topoveil.files.numbers import Numbers, is_missing, is_number, read_json_numbers, read_plain, split_unit
from topoveil.files.source import MAX_STATES
from topoveil.files.tables.table import keyword, words_of
from topoveil.model.network import Array
from topoveil.wording import shown

Integers: TypeAlias = NDArray[np.integer[Any]]
Kind: TypeAlias = Literal["number", "date", "time", "text", "empty"]  # a "time" has no date

_IDENTIFIER = re.compile(r"0\d+|\d{16,}")  # a float would change its spelling


def check_cells(count: int) -> None:
    """Raises InputError if a log of that many cells is too large."""
    if count > MAX_STATES:
        raise InputError(f"the log is too large: the limit is {MAX_STATES:,} states. Use its first rounds.")


@dataclass(frozen=True, eq=False)
class Labels:
    """Text for each row, stored once: row i has `names[codes[i]]`, or none where the code is -1."""

    codes: Integers
    names: list[str]


@dataclass(eq=False)
class Column:
    """One column of a log, with its cells as numbers and, where they are not numbers, as text."""

    position: int  # from 0
    heading: str  # may be empty
    numbers: Array  # NaN where a cell holds none; dates and times are in seconds
    kind: Kind = "number"
    text: Labels | None = None
    units: Labels | None = None
    day_first: Array | None = None  # the dates, if 03/04 is the third of April

    @property
    def name(self) -> str:
        """How messages refer to it."""
        return f"column {shown(self.heading)}" if self.heading else f"column {self.position + 1}"

    @cached_property
    def keyword(self) -> str:
        """The heading's last part, without case or unit: `seq` for `field.header.seq`."""
        return keyword(re.split(r"[./](?=[^\W\d])(?![^(\[]*[)\]])", self.heading)[-1])

    @cached_property
    def words(self) -> frozenset[str]:
        """The heading's words. Beside a number, as in `n1` or `t_2`, a lone letter is part of a name."""
        words = words_of(self.heading)
        is_numbered = any(word.isdecimal() for word in words)
        return frozenset(word for word in words if len(word) > 1 or word.isdecimal() or not is_numbered)

    @cached_property
    def is_whole(self) -> bool:
        return self.kind == "number" and not any(
            (np.abs(part - np.rint(part)) > 0).any() for part in (self.numbers[:99], self.numbers)
        )

    @cached_property
    def labels(self) -> Labels:
        """The cells as names, whether text or numbers."""
        codes = self.text.codes.copy() if self.text else np.full(len(self.numbers), -1, np.int32)
        names = self.text.names if self.text else []
        numeric = (codes < 0) & ~np.isnan(self.numbers)
        distinct, places = np.unique(self.numbers[numeric], return_inverse=True)
        codes[numeric] = len(names) + places
        return Labels(codes, [*names, *(repr(x).removesuffix(".0") for x in distinct.tolist())])


@dataclass(eq=False)
class Frame:
    """A log's table, before its columns have roles."""

    columns: list[Column]
    lines: Integers  # where each row stands in the file
    notes: list[str] = field(default_factory=list)


def frame_of(matrix: Array, headings: Sequence[str] = ()) -> Frame:
    """The frame with the columns of a 2-D array."""
    check_cells(matrix.size)
    names = headings or [""] * matrix.shape[1]
    return Frame([Column(j, name, matrix[:, j]) for j, name in enumerate(names)], np.arange(len(matrix)) + 1)


class ColumnBuilder:
    """Converts a column's cells as they are read."""

    def __init__(self, position: int, heading: str, numbers: Numbers, skipped: int = 0) -> None:
        """`skipped` counts the rows above the column's first cell."""
        self._position, self._heading, self._format, self._length = position, heading, numbers, skipped
        self._blocks: dict[str, list[tuple[int, NDArray[Any]]]] = defaultdict(list)
        self._names: dict[str, dict[str, int]] = {"text": {}, "units": {}}
        self._counts: dict[Kind, int] = {"empty": 0, "number": 0, "date": 0, "time": 0, "text": 0}

    def add(self, cells: Sequence[str]) -> None:
        """Add the next cells, as text."""
        sample = next(filter(None, cells), "").strip()
        is_identifier = bool(_IDENTIFIER.fullmatch(sample)) and len(set(cells)) < len(cells)
        number, unit = split_unit(sample)
        if cells[0] == cells[-1] and cells.count(cells[0]) == len(cells):
            self._add_distinct(cells[:1], np.zeros(len(cells), np.intp), is_identifier)
        elif not is_identifier and (numbers := self._plain(cells, sample[len(number) :])) is not None:
            units = {"units": np.full(len(cells), self._code("units", unit), np.int32)} if unit else {}
            self._store("number", numbers=np.fromiter(numbers, np.float64, len(cells)), **units)
        elif cells[0] != cells[-1] and (moments := moments_of(cells)):
            month_first, day_first, has_date = moments
            other = {} if np.array_equal(month_first, day_first) else {"day_first": day_first}
            self._store("date" if has_date else "time", numbers=month_first, **other)
        else:
            places = {cell: k for k, cell in enumerate(dict.fromkeys(cells))}
            self._add_distinct(
                places, np.fromiter(map(places.get, cells), np.intp, len(cells)), is_identifier
            )

    def add_objects(self, cells: Sequence[Any]) -> None:
        """Add Python's numbers, text and None, as a JSON file or a DataFrame holds them."""
        types = set(map(type, cells))
        if types <= {float, int, type(None)} and abs(cells[0] or 0) < 1e15:
            with suppress(OverflowError):
                return self._store("number", numbers=np.array(cells, np.float64))
        return self.add(cells if types == {str} else ["" if cell is None else str(cell) for cell in cells])

    def _plain(self, cells: Sequence[str], suffix: str) -> list[float] | None:
        """The quick way, for cells that are all numbers or empty."""
        if cells[0].strip()[:1] not in "+-.0123456789nNiI" or ":" in cells[0]:
            return None
        if not suffix and self._format.mark != "," and (numbers := read_json_numbers(cells)):
            return numbers
        text = "\n".join(cells)
        if "_" in text or (self._format.mark == "," and "." in text):
            return None
        text = f"{text}\n".replace(f"{suffix}\n", "\n")[:-1] if suffix else text
        with suppress(ValueError):
            numbers = read_plain((text.replace(",", ".") if self._format.mark == "," else text).split("\n"))
            return numbers if len(numbers) == len(cells) else None
        return None

    def _add_distinct(self, distinct: Iterable[str], rows: Integers, is_identifier: bool) -> None:
        """Parse each different cell once. `rows` holds, for each row, the place of its cell among them."""
        kinds, numbers, day_first, text, units = zip(
            *(self._parse(c, is_identifier) for c in distinct), strict=True
        )
        arrays = {"numbers": np.array(numbers)[rows]}
        if day_first != numbers:
            arrays["day_first"] = np.array(day_first)[rows]
        for name, codes in (("text", text), ("units", units)):
            if max(codes) >= 0:
                arrays[name] = np.array(codes, np.int32)[rows]
        for kind, count in zip(kinds, np.bincount(rows).tolist(), strict=True):
            self._counts[kind] += count
        self._store(None, **arrays)

    def _parse(self, cell: str, is_identifier: bool) -> tuple[Kind, float, float, int, int]:
        """The cell's kind, its number, that number if days come first, and the codes of its text and unit."""
        cell = cell.strip()
        if self._format.mark != "," and ":" not in cell and "_" not in cell:
            with suppress(ValueError):
                if not math.isnan(number := float(cell)):
                    return "number", number, number, self._code("text", cell) if is_identifier else -1, -1
        if ":" in cell and (moment := moment_of(cell)):
            return "date" if moment.has_date else "time", moment.month_first, moment.day_first, -1, -1
        if is_missing(cell):
            return "empty", math.nan, math.nan, -1, -1
        digits, unit = split_unit(cell)
        if is_number(digits):
            number = self._format.read(digits, f"column {self._position + 1}")
            return (
                "number",
                number,
                number,
                self._code("text", cell * is_identifier),
                self._code("units", unit),
            )
        if moment := moment_of(cell):
            return "date", moment.month_first, moment.day_first, -1, -1
        return "text", math.nan, math.nan, self._code("text", cell), -1

    def _code(self, name: str, text: str) -> int:
        return self._names[name].setdefault(text, len(self._names[name])) if text else -1

    def _store(self, kind: Kind | None, **arrays: NDArray[Any]) -> None:
        for name, block in arrays.items():
            self._blocks[name].append((self._length, block))
        self._length += len(arrays["numbers"])
        if kind:
            self._counts[kind] += int(np.count_nonzero(~np.isnan(arrays["numbers"])))

    def _joined(self, name: str, whole: NDArray[Any]) -> NDArray[Any]:
        for start, block in self._blocks.pop(name, ()):
            whole[start : start + len(block)] = block
        return whole

    def _labels(self, name: str) -> Labels | None:
        if name not in self._blocks:
            return None
        codes = self._joined(name, np.full(self._length, -1, np.int32))
        return Labels(codes, [unguard(text) for text in self._names[name]])

    def column(self) -> Column:
        """The finished column. Its kind is that of most of its filled cells."""
        numbers = self._joined("numbers", np.full(self._length, np.nan))
        day_first = self._joined("day_first", numbers.copy()) if "day_first" in self._blocks else None
        self._counts["empty"] = 0
        kind = max(self._counts, key=lambda kind: self._counts[kind])
        text, units = self._labels("text"), self._labels("units")
        return Column(self._position, self._heading, numbers, kind, text, units, day_first)
