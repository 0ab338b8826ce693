"""Numbers as people and spreadsheets write them.

A table uses one decimal mark. A number such as 1,234 takes its meaning from the table's other
numbers, and is refused where they do not settle it.
"""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import orjson

from topoveil.errors import InputError
from topoveil.model.network import Array
from topoveil.wording import shown

_MISSING = re.compile(
    r"|-{1,3}|[–—?]|#?n/?a|n\.a\.|<na>|-?nan|nat|null|\\n|nil|none|missing|no ?data"
    r"|unavailable|undefined|unknown|offline|timeout",
    re.IGNORECASE,
)
_UNIT = re.compile(
    r"(.*\d) ?([°º] ?[CFK]?|[℃℉‰]|(?<= )%|%RH|deg[CF]?|rad|dBm?|pp[mb]|lx|lux|rpm|psi|p\.?u\.?|[CFK]"
    r"|ft|mph|min|h|[nµμumcdhkMG]?(?:m|s|g|[lL]|V|A|W|Wh|Ah|VA|[vV][aA][rR]|Hz|Pa|bar|N|J|T|Ω))([²³23]?(?:/\w{1,3})?)"
)
_EXPONENT = r"(?:[eE][-+]?\d+)?"
_WITH_POINT = re.compile(rf"[-+]?(?:[1-9]\d{{0,2}}(?:,\d{{3}})+|\d+|(?=\.\d))(?:\.\d*)?{_EXPONENT}")
_WITH_COMMA = re.compile(rf"[-+]?(?:[1-9]\d{{0,2}}(?:\.\d{{3}})+|\d+)(?:,\d+)?{_EXPONENT}")
_GROUPING_SPACE = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_FRACTION = re.compile(r"(-?\d{1,15})/([1-9]\d{0,14})")


def _plain(cell: str) -> str:
    text = _GROUPING_SPACE.sub("", unicodedata.normalize("NFKC", cell).strip().replace("−", "-"))
    if text.startswith("(") and text.endswith(")"):
        return f"-{text[1:-1]}"
    return f"-{text[:-1]}" if text.endswith("-") else text


def is_missing(cell: str) -> bool:
    """Whether the cell is empty, or says that there is no value."""
    return _MISSING.fullmatch(cell) is not None


def is_number(cell: str) -> bool:
    """Whether the cell is a finite number, with either decimal mark, or a fraction or a percentage."""
    text = _plain(cell).removesuffix("%")
    return any(form.fullmatch(text) for form in (_WITH_POINT, _WITH_COMMA, _FRACTION))


def split_unit(cell: str) -> tuple[str, str]:
    """`18.5` and `°C` for `18.5 °C`. Any other cell comes back whole, with no unit."""
    match = _UNIT.fullmatch(cell.replace("\u00a0", " ").replace("\u202f", " ")) if len(cell) < 60 else None
    return (match[1], match[2] + match[3]) if match and is_number(match[1]) else (cell, "")


def is_quantity(cell: str) -> bool:
    """Whether it is a number, with or without a unit."""
    return is_number(split_unit(cell)[0])


def is_whole(cell: str) -> bool:
    """Whether it could be a node's number."""
    return re.fullmatch(r"[0-9]{1,18}", whole(cell)) is not None


def whole(cell: str) -> str:
    """12 for the 12.0 or 1.2e+01 that a table of floats makes of a node's number; other text as it is."""
    if "." in cell and re.fullmatch(r"\d{1,15}\.0+|\d\.\d+[eE]\+[01]\d", cell) and float(cell).is_integer():
        return str(int(float(cell)))
    return cell


@dataclass(frozen=True)
class Numbers:
    """Reads a table's numbers, all with the same decimal mark."""

    mark: str | None = "."  # the decimal mark; None where the table does not show it

    @classmethod
    def like(cls, cells: Iterable[str], separator: str) -> "Numbers":
        """The decimal mark that these cells of a table show."""
        marks = set()
        for text in map(_plain, {split_unit(cell)[0] for cell in cells if "," in cell or "." in cell}):
            point, comma = _WITH_POINT.fullmatch(text), _WITH_COMMA.fullmatch(text)
            if bool(point) != bool(comma):
                marks.add("." if point else ",")
            elif point and separator == ";" and "," in text:
                marks.add("likely ,")
        return cls("." if "." in marks else "," if marks else None)

    def read(self, cell: str, place: str) -> float:
        """The cell's number; NaN where it is marked as missing."""
        if is_missing(cell):
            return math.nan
        text = _plain(cell)
        if text.endswith("%") and is_number(text):
            return self.read(text[:-1], place) / 100
        if fraction := _FRACTION.fullmatch(text):
            return int(fraction[1]) / int(fraction[2])
        point, comma = _WITH_POINT.fullmatch(text), _WITH_COMMA.fullmatch(text)
        if point and comma and "," in text and self.mark is None:
            raise InputError(
                f"{place}: the comma in {shown(cell)} could mark decimals or thousands. "
                "Write it with a decimal point, or with no comma."
            )
        if comma and (self.mark == "," or not point):
            return float(text.replace(".", "").replace(",", "."))
        if point or text.lower().lstrip("+-") in ("inf", "infinity"):
            return float(text.replace(",", ""))
        raise InputError(f"{place}: {shown(cell)} is not a number. Correct it.")

    def finite(self, cell: str, place: str) -> float:
        """The cell's number. Raises InputError, naming `place`, if it is missing or infinite."""
        number = self.read(cell, place)
        if not math.isfinite(number):
            raise InputError(f"{place}: a finite number is needed, not {shown(cell)}. Fill one in.")
        return number

    def read_all(self, cells: list[str], place: str) -> list[float]:
        """`read` for a whole row, and quick where its numbers are plain."""
        try:
            if self.mark != ",":
                return read_plain(cells)
            if not any("." in cell for cell in cells):
                return [float(cell.replace(",", ".") or "nan") for cell in cells]
        except ValueError:
            pass
        return [self.read(cell, place) for cell in cells]


def read_plain(cells: Sequence[str]) -> list[float]:
    """Numbers as programs write them, with NaN for an empty cell. Raises ValueError at any other cell."""
    return read_json_numbers(cells) or [float(cell or "nan") for cell in cells]


def read_json_numbers(cells: Sequence[str]) -> list[float]:
    """The quickest way, for cells that are all numbers as JSON spells them. Else an empty list."""
    text = ",".join(cells)
    if any(sign in text for sign in 'tfn"[{'):  # JSON's other values
        return []
    try:
        numbers: list[float] = orjson.loads(f"[{text}]")
    except orjson.JSONDecodeError:
        return []
    return numbers if len(numbers) == len(cells) else []


def write_all(numbers: Array) -> str:
    """The numbers between commas, each as short as round-trips. NaN is an empty cell."""
    if np.isinf(numbers).any():  # which JSON cannot tell from NaN
        return ",".join(map(repr, numbers.tolist())).replace("nan", "")
    text = orjson.dumps(np.ascontiguousarray(numbers, np.float64), option=orjson.OPT_SERIALIZE_NUMPY)
    return text[1:-1].decode().replace("null", "")
