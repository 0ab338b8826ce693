"""The quick way to read records: lines that differ from the first only in their values need one pattern."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

LINE_BREAK = "\x01"  # stands for a line end inside a record of several lines
STAMP = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[ T]\d\d?:\d\d[\d:.]*(?:,\d{3}\b)?[-+:\dZ]*|\d\d?:\d\d:[\d.]+"
_WORD = r"""[^ \t\r\n\x01#,;:=|\[\](){}"'\\]++"""
_TOKEN = re.compile(rf"({STAMP})|{_WORD}")


def columns_by_template(
    lines: list[str], parse: Callable[[str], dict[str, Any]]
) -> dict[str, Sequence[Any]] | None:
    """The cells of each field that `parse` finds. None unless all lines have the form of the first."""
    first = parse(lines[0].strip())
    pattern, keys = _template(lines[0].strip(), first)
    if len(keys) < 2 or not pattern.match(lines[-1]):
        return None
    rows = pattern.findall("".join(lines))
    if len(rows) != len(lines):
        return None
    found = dict(zip(keys, zip(*rows, strict=True), strict=True))
    columns: dict[str, Sequence[Any]] = {
        key: found.get(key) or [value] * len(lines) for key, value in first.items()
    }
    for k in (1, len(lines) // 2, -1):  # a key may have been mistaken for its value
        record = parse(lines[k].strip())
        if record.keys() != first.keys() or not all(_spells(columns[key][k], record[key]) for key in record):
            return None
    return columns


def _template(line: str, record: dict[str, Any]) -> tuple[re.Pattern[str], list[str]]:
    """The line as a pattern with a group for each value that stands in it, and the keys of those values."""
    tokens, parts, keys = list(_TOKEN.finditer(line)), [], []
    taken = end = 0
    for key, value in record.items():
        k = next((k for k in range(taken, len(tokens))[:20] if _spells(tokens[k][0], value)), None)
        if k is not None:
            parts += [_literal(line[end : tokens[k].start()]), f"({STAMP if tokens[k][1] else _WORD})"]
            keys.append(key)
            taken, end = k + 1, tokens[k].end()
    return re.compile(rf"^ *{''.join(parts)}{_literal(line[end:])} *\r?$", re.MULTILINE), keys


def _literal(text: str) -> str:
    """numpy pads its numbers with more or fewer spaces."""
    return " *+".join(map(re.escape, re.findall(r"[\[\]]|[^ \[\]]+", f"\0{text}\0"))).replace("\0", "")


def _spells(token: Any, value: Any) -> bool:
    with suppress(ValueError, TypeError):
        return bool(token == value or (type(value) in (int, float) and type(value)(token) == value))
    return False
