"""Unpacks columns whose cells each hold several numbers, as a list such as `[1.5, 2.5]` or as JSON."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from topoveil.errors import InputError
from topoveil.files.json_text import flattened, parse_json
from topoveil.files.logs.columns import Column, Frame, Integers, Labels
from topoveil.files.logs.from_records import Record, frame_from_records

_NUMBER = r"(?:[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|nan)"
_LIST = re.compile(rf"(?:array\()?[\[(]?\s*{_NUMBER}(?:[\s,;]+{_NUMBER})+\s*[\])]?\)?")


def unpacked(frame: Frame) -> Frame:
    """The frame with a column for each item, such as `pos[1]`, in place of a column of lists."""
    columns = [part for column in frame.columns for part in _parts(column)]
    if columns == frame.columns:
        return frame
    return replace(frame, columns=[replace(column, position=j) for j, column in enumerate(columns)])


def _parts(column: Column) -> list[Column]:
    if column.kind != "text" or column.text is None:
        return [column]
    cells = column.text.names
    if sum(bool(_items(cell, "")) for cell in cells[:50]) <= len(cells[:50]) / 2:
        return [column]
    records = (_items(cell, column.heading or "value") for cell in [*cells, ""])  # the last is for code -1
    return [_taken(part, column.text.codes) for part in frame_from_records(enumerate(records)).columns]


def _items(cell: str, heading: str) -> Record:
    if _LIST.fullmatch(cell):
        return {f"{heading}[{k}]": item for k, item in enumerate(re.findall(_NUMBER, cell), 1)}
    if cell.startswith("{"):
        with suppress(InputError):
            return flattened(parse_json(cell))
    return {}


def _taken(column: Column, rows: Integers) -> Column:
    text, units = (each and Labels(each.codes[rows], each.names) for each in (column.text, column.units))
    day_first = None if column.day_first is None else np.asarray(column.day_first[rows])
    return replace(column, numbers=column.numbers[rows], text=text, units=units, day_first=day_first)
