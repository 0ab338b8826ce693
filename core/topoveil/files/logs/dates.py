"""Dates and times of day, as seconds. Only differences matter, so a time with no zone counts as UTC."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from topoveil.model.network import Array

DAY = 86_400
_ORIGIN = datetime(1970, 1, 1)
_SECONDS = re.compile(r"\d:\d\d:\d\d")
_PLACE_VALUES = np.r_[0, 600, 60, 0, 10, 1, 0, 0.1 ** np.arange(1, 10)]  # of the signs in `:MM:SS.fffffffff`
_CLOCK = re.compile(
    r"(.*?)(?:^|[ T_,@-]+)(\d{1,4}):(\d\d)(?::(\d\d))?(?:[.,:](\d+))?\s*(?:([AaPp])\.?[Mm]\.?)?"
    r"\s*[A-Z]{0,4}\s*(?:([-+]\d\d):?(\d\d)?)?(?: \(?[A-Z][A-Za-z ]*\)?)?( \d{4})?"
)
_MONTH = r"\b(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\b"
_DATE = re.compile(
    rf"(?:[a-z]{{3,9}},? )?(?:\d{{1,4}}([-/.]) ?\d\d?\1 ?\d\d(?:\d\d)?|\d{{4}}([-/.])\d\d?\2\d|\d{{8}}"
    rf"|\d[\w. /-]{{0,5}}{_MONTH}[\d,. /-]*|{_MONTH}\.?[ /-]+\d\w*,?[\d /-]*)",
    re.IGNORECASE,
)


class Moment(NamedTuple):
    """Seconds since 1970, under both readings of a date such as 03/04/2025."""

    month_first: float
    day_first: float
    has_date: bool


def moments_of(cells: Sequence[str]) -> tuple[Array, Array, bool] | None:
    """The quick way to `moment_of`, for cells that all have hours, minutes and seconds. Else None.

    The minutes and seconds are read as one array of digits and set to 0. Few different cells remain.
    """
    text = "".join(cells)
    if not text.isascii() or not _SECONDS.search(cells[0]) or max(map(len, cells)) > 80:
        return None
    width = max(map(len, cells)) + 8
    letters = np.array(cells, f"S{width}").view(np.uint8).reshape(len(cells), width)
    colons, seconds = (letters == ord(":")).argmax(axis=1), np.zeros(len(cells))
    for colon in np.flatnonzero(np.bincount(colons)):
        rows = np.flatnonzero(colons == colon)
        part = letters[rows, colon : colon + 16]
        digits = part - np.uint8(ord("0"))
        is_used = digits < 10
        if not (is_used[:, [1, 2, 4, 5]].all() and (part[:, [0, 3]] == ord(":")).all()):
            return None
        is_used[:, 6] = (part[:, 6] == ord(".")) | (part[:, 6] == ord(","))
        is_used[:, 6:] = np.logical_and.accumulate(is_used[:, 6:], axis=1)
        is_used[:, 6] = False
        seconds[rows] = np.einsum("ij,j", digits * is_used, _PLACE_VALUES[: part.shape[1]])
        letters[rows, colon : colon + 16] = np.where(is_used, ord("0"), part)
    hours = letters.view(f"S{width}").ravel().tolist()
    places = {hour: k for k, hour in enumerate(dict.fromkeys(hours))}
    moments = [moment for hour in places if (moment := moment_of(hour.decode().strip()))]
    if len(moments) < len(places):
        return None
    month_first, day_first, has_date = np.array(moments)[np.fromiter(map(places.get, hours), np.intp)].T
    return month_first + seconds, day_first + seconds, bool(has_date[0])


def moment_of(cell: str) -> Moment | None:
    """None unless the cell is a date, a time of day, both, or a duration such as `0 days 00:01:30`."""
    if len(cell) > 80:
        return None
    cell = cell.replace("\u202f", " ").replace("\u00a0", " ")
    day, seconds = cell, 0.0
    if clock := _CLOCK.fullmatch(cell):
        day, hours, minutes, whole, fraction, half, zone_hours, zone_minutes, year = clock.groups("")
        if fraction and not whole:  # minutes and seconds, as a spreadsheet shows them
            hours, minutes, whole = "0", hours, minutes
        hour = int(hours) % 12 + 12 * (half in "Pp") if half else int(hours)
        seconds = 3600 * hour + 60 * int(minutes) + float(f"{whole or 0}.{fraction or 0}")
        if zone_hours:
            seconds -= 3600 * int(zone_hours) + 60 * int(zone_hours[0] + (zone_minutes or "0"))
        if not day:
            return Moment(seconds, seconds, False)
        day += year
    month_first, day_first = _midnights(day)
    return None if math.isnan(month_first) else Moment(month_first + seconds, day_first + seconds, True)


@lru_cache(maxsize=4096)
def _midnights(day: str) -> tuple[float, float]:
    day = re.sub(r"[年月]", "-", day).strip(" ,.日").removesuffix(" at")
    if duration := re.fullmatch(r"(\d{1,6}) days?", day):
        return (DAY * int(duration[1]),) * 2
    if not _DATE.fullmatch(day):
        return math.nan, math.nan
    with suppress(ValueError):
        return ((datetime.fromisoformat(day) - _ORIGIN).total_seconds(),) * 2
    from dateutil.parser import parse

    year_first = day[:4].isdecimal()
    try:
        month_first, day_first = (
            (parse(day, default=datetime(2000, 1, 1), dayfirst=flag, ignoretz=True) - _ORIGIN).total_seconds()
            for flag in (False, not year_first)
        )
    except (ValueError, OverflowError):
        return math.nan, math.nan
    return month_first, day_first
