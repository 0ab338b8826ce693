"""A frame from one JSON document: records, columns, or series that each carry their own times."""

import re
from collections.abc import Iterator
from typing import Any

from topoveil.files.json_text import flattened
from topoveil.files.logs.columns import Frame
from topoveil.files.logs.dates import moment_of
from topoveil.files.logs.from_records import Record, frame_from_records
from topoveil.files.source import Source
from topoveil.wording import listed

_TICK_KEYS = re.compile("_?(?:t|ts|k|time|timestamp|date|datetime|round|step|iter|iteration)", re.IGNORECASE)


def frame_from_json(document: Any, source: Source) -> Frame:
    """From a list of records or series, an object of columns, pandas's `split` form, or a wrapper of one."""
    if isinstance(document, list):
        return frame_from_records(enumerate(_records(document, {}), 1))
    parts = {key: part for key, part in document.items() if isinstance(part, list | dict) and part}
    if isinstance(headings := parts.get("columns"), list) and isinstance(rows := parts.get("data"), list):
        records = [dict(zip(map(str, headings), flattened(row).values(), strict=False)) for row in rows]
        if isinstance(index := parts.get("index"), list):
            records = [{"index": key} | record for key, record in zip(index, records, strict=False)]
        return frame_from_json(records, source)
    longest = max(map(len, parts.values()), default=0)
    columns = {key: part for key, part in parts.items() if len(part) > longest / 2}
    if others := [key for key in document if key not in columns]:
        source.note(f"Members that hold no series were left out: {listed(others)}.")
    if len(columns) == 1:
        (only,) = columns.values()
        if isinstance(only, dict) or isinstance(only[0], dict):
            return frame_from_json(only, source)
    if len(columns) > 1 and all(map(_is_series, columns.values())):
        return frame_from_json([{"name": name, "values": part} for name, part in columns.items()], source)
    by_row: dict[Any, dict[str, Any]] = {}
    for name, column in columns.items():
        for key, cell in column.items() if isinstance(column, dict) else enumerate(column):
            by_row.setdefault(key, {"index": key} if isinstance(column, dict) else {})[name] = cell
    return frame_from_json(list(by_row.values()), source)


def _records(items: list[Any], context: Record) -> Iterator[Record]:
    """A record for each reading. It inherits the labels of what holds it, such as its series' name."""
    for item in items:
        if isinstance(item, list):  # one node's readings, of which only the first may name it
            first = flattened(item[0]) if item else {}
            yield from _records(
                item, context | {k: v for k, v in first.items() if isinstance(v, str) and not _is_stamp(v)}
            )
        elif isinstance(item, dict) and (key := next((k for k in item if _holds_series(item[k])), None)):
            labels = flattened({k: part for k, part in item.items() if not isinstance(part, list)})
            yield from _records([_headed(row, item.get("columns")) for row in item[key]], context | labels)
        else:
            yield context | flattened(item)


def _headed(row: Any, headings: Any) -> Any:
    if not isinstance(row, list):
        return row
    if not isinstance(headings, list):
        is_pair = len(row) == 2 and _is_stamp(row[0]) != _is_stamp(row[1])
        headings = (
            ["time" if _is_stamp(cell) else "value" for cell in row] if is_pair else range(1, len(row) + 1)
        )
    return dict(zip(map(str, headings), row, strict=False))


def _holds_series(value: Any) -> bool:
    if not isinstance(value, list) or not value:
        return False
    return _is_series(value) or (isinstance(value[0], dict) and any(map(_holds_series, value[0].values())))


def _is_series(value: Any) -> bool:
    """Whether it is a list of readings, each with its time."""
    first = value[0] if isinstance(value, list) and value else None
    if isinstance(first, dict):
        return any(map(_TICK_KEYS.fullmatch, first))
    return isinstance(first, list) and 0 < sum(map(_is_stamp, first)) < len(first)


def _is_stamp(cell: Any) -> bool:
    """A date, or a Unix time."""
    return (
        moment_of(cell) is not None if isinstance(cell, str) else isinstance(cell, int | float) and cell > 1e9
    )
