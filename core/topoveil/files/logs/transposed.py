"""Logs with a row a node and a column a step, as MATLAB's `x(:, k)` makes them."""

import re

import numpy as np

from topoveil.errors import InputError
from topoveil.files.logs.columns import Column, ColumnBuilder, Frame, frame_of
from topoveil.files.logs.reading import LogReading
from topoveil.files.numbers import Numbers
from topoveil.model.network import Array


def upright(frame: Frame, layout: str | None, reading: LogReading) -> Frame:
    """The frame with a row a step. By default, a row is a node if the states agree along the rows."""
    count = len(frame.lines)
    if layout not in (None, "transposed") or (layout is None and count > 20 * len(frame.columns)):
        return frame
    numeric = [column for column in frame.columns if column.kind == "number"]
    names = next((c for c in frame.columns[:3] if _names_rows(c, numeric, count)), None)
    numeric = [column for column in numeric if column is not names]
    if not numeric:
        raise InputError("no column holds states. Give a column of numbers a node, and a row a step.")
    states = np.array([column.numbers for column in numeric])
    if layout is None:
        stems = {re.sub(r"[\d.,:/ +-]+|(?<=\d)[TZ]", "", column.heading) for column in numeric}
        has_steps = stems == {""} or (len(stems) == 1 and names is not None)  # as headings, or none at all
        has_clock = any(c.kind in ("date", "time") or c.keyword in ("round", "time") for c in frame.columns)
        if has_clock or not has_steps or len(numeric) < 4 or count < 2:
            return frame
        if not _agrees_downwards(states):
            if len(numeric) > 2 * count and not any(column.heading for column in numeric):
                reading.note(
                    "There are more columns than rows. If each row is a node, give --layout transposed."
                )
            return frame
        reading.note(
            "The states agree along the rows, so the log was transposed: a row a node; else give "
            "--layout wide."
        )
    for column in numeric:
        if column.text and column.text.names:
            raise InputError(
                f"{column.name} holds {column.text.names[0][:40]!r}, which is not a number. Correct it."
            )
    headings = [names.labels.names[code] for code in names.labels.codes] if names else []
    turned = frame_of(states, headings)
    steps = ColumnBuilder(count, "time", Numbers())
    steps.add([column.heading for column in numeric])
    if np.isfinite((clock := steps.column()).numbers).all():
        turned.columns.append(clock)
    return turned


def _names_rows(column: Column, numeric: list[Column], count: int) -> bool:
    is_id = column.is_whole and not column.position and not all(other.is_whole for other in numeric[1:4])
    if is_id and not any(other.heading for other in numeric):  # with no header, these may be initial values
        is_id = bool((np.diff(column.numbers) == 1).all() and column.numbers[0] in (0, 1))
    return (
        (is_id or column.kind == "text")
        and len(column.labels.names) == count
        and column.labels.codes.min() >= 0
    )


def _agrees_downwards(states: Array) -> bool:
    """Whether the rows draw together, and the columns do not. Medians allow for a row or column of times."""
    known = np.where(np.isfinite(states), states, np.nanmedian(states))

    def contraction(matrix: Array) -> float:
        start, end = (np.median(np.abs(row - np.median(row))) for row in (matrix[0], matrix[-1]))
        return float(end / start) if start else 1.0

    down, across = (np.median(np.abs(np.diff(known, axis=axis))) for axis in (0, 1))
    is_closer = contraction(known) < 0.5 * min(contraction(known.T), 1)
    return is_closer and bool(down < (1 if contraction(known) < 0.05 else 0.7) * across)
