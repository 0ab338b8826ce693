"""Dates and times of day, as seconds. Only differences matter, so a time with no zone counts as UTC."""

import math
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import lru_cache
from typing import NamedTuple

DAY = 86_400
_ORIGIN = datetime(1970, 1, 1)
_ORIGIN_UTC = _ORIGIN.replace(tzinfo=UTC)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d")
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


def iso_seconds(cells: Sequence[str]) -> list[float] | None:
    """The quick way, for cells that are all in ISO 8601. None if they are not."""
    if not _ISO.match(cells[0]):
        return None
    try:
        origin = _ORIGIN_UTC if datetime.fromisoformat(cells[0]).tzinfo else _ORIGIN
        return [(datetime.fromisoformat(cell) - origin).total_seconds() for cell in cells]
    except (ValueError, TypeError):
        return None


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
