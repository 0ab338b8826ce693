"""A frame from records, each of which maps the keys of its fields to their cells."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from typing import Any

import numpy as np

from topoveil.errors import InputError
from topoveil.files.logs.columns import ColumnBuilder, Frame, check_cells
from topoveil.files.numbers import Numbers

Record = dict[str, Any]
RecordBlock = tuple[Sequence[int], dict[str, Sequence[Any]]]  # the lines' numbers, and each field's cells

UNNAMED = "\0"  # starts the key of a field that has none
MAX_FIELDS = 20_000


def frame_from_records(records: Iterable[tuple[int, Record]]) -> Frame:
    """From pairs of a line's number and its fields. Paths lose the start that they share, such as `data/`."""
    remaining = iter(records)

    def blocks() -> Iterator[RecordBlock]:
        size = 250
        while taken := list(islice(remaining, size)):
            yield (block := block_of_records(taken))
            size = 100_000 // (len(block[1]) or 1) + 50

    return frame_from_blocks(blocks())


def block_of_records(records: list[tuple[int, Record]]) -> RecordBlock:
    """The records by field, with None where one lacks a field."""
    keys = dict.fromkeys(chain.from_iterable(record for _, record in records))
    _check_fields(len(keys))
    return [line for line, _ in records], {key: [record.get(key) for _, record in records] for key in keys}


def _check_fields(fields: int) -> None:
    if fields > MAX_FIELDS:
        raise InputError(f"its records have over {MAX_FIELDS:,} different keys. Use the same in each.")


def frame_from_blocks(blocks: Iterable[RecordBlock]) -> Frame:
    """A column for each field of any block. Raises InputError if there are no records, or too many."""
    builders: dict[str, ColumnBuilder] = {}
    lines, rows = [], 0
    for numbers, cells in (block for block in blocks if block[0]):
        for key in (key for key in cells if key not in builders):
            builders[key] = ColumnBuilder(len(builders), key * (key[:1] != UNNAMED), Numbers(), rows)
        _check_fields(len(builders))
        check_cells((rows := rows + len(numbers)) * len(builders))
        for key, builder in builders.items():
            builder.add_objects(cells.get(key) or [None] * len(numbers))
        lines.append(np.fromiter(numbers, np.int64))
    if not lines:
        raise InputError("it holds no records. Check that it is the right file, and complete.")
    columns = [builder.column() for builder in builders.values()]
    nested = [column for column in columns if "/" in column.heading and column.kind == "number"]
    with suppress(ValueError):
        (root,) = {column.heading.partition("/")[0] for column in nested}
        for column in nested:
            column.heading = column.heading.removeprefix(f"{root}/")
    return Frame(
        [column for column in columns if column.heading != "time" or column.kind != "empty"],
        np.concatenate(lines),
    )
