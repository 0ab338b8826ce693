"""Text split into a table, by the separator that its own lines show."""

import csv
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, count, islice

from topoveil.errors import InputError
from topoveil.files.numbers import is_number
from topoveil.files.source import Source
from topoveil.files.tables.table import HEAD_ROWS, Block, Table, TableRow, block_of, usual

_SPACES = " "  # as a separator: any run of white space
_MARKERS = ("#", "%", "//")
_PADDING = " \t\r\n\x00\x1a\u00a0\u200b\u3000"
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\{.*\}|\S+)')
_ATTRIBUTES = re.compile(r"\S+\s+\S+\s+\{.*\}\s*")  # a line of networkx's write_edgelist


def read_delimited(source: Source) -> Table:
    """The file's table. Only its first rows are read at once."""
    lines = source.lines()
    sample = list(islice(lines, 3 * HEAD_ROWS))
    filled = [line[:4000] for line in sample if line.strip(_PADDING + ",;") and not line.startswith("```")]
    plain = [line for line in filled if not line.lstrip().startswith(_MARKERS)]
    stated = re.fullmatch(r'"?sep=(.)"?\s*', sample[0], re.IGNORECASE) if sample else None
    separator = stated[1] if stated else _separator(plain or filled)
    unmarked = [line for line in sample if line.strip() and not line.lstrip().startswith(_MARKERS)]
    width = usual([len(_split(line, separator)) for line in (unmarked or sample)[:HEAD_ROWS]])
    unread, numbers = islice(chain(sample, lines), bool(stated), None), count(1 + bool(stated))
    comments: list[TableRow] = []

    def read_block(size: int) -> Block | None:
        nonlocal numbers
        if not (taken := list(islice(unread, size))):
            return None
        places = range(first := next(numbers), first + len(taken))
        numbers = count(places.stop)
        if columns := _plain_columns(taken, separator):
            return Block(places, columns)
        rest = chain(zip(places, taken, strict=True), numbered)  # a quoted cell may go on beyond the block
        rows_in_block = _rows(rest, separator, width, None, source, last=places[-1])
        return block_of(row for row in rows_in_block if any(row.cells))

    numbered = ((next(numbers), line) for line in unread)
    return Table(_rows(numbered, separator, width, comments, source), separator, comments, read_block)


def _plain_columns(lines: list[str], separator: str) -> Sequence[Sequence[str]]:
    """The quick way, for lines that are rows of one width, with no comment or odd character. Else none."""
    text = "".join(lines)
    if any(sign in text for sign in "#`\x00\x1a\u200b") or ("/" in text and re.search(r"(?m)^\s*//", text)):
        return []
    if "%" in text and re.search(r"^\s*%", text, re.MULTILINE):
        return []
    if '"' in text and separator != _SPACES:
        with suppress(csv.Error, ValueError):
            rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))
            return list(zip(*rows, strict=True)) if len(rows) == len(lines) else []
    if '"' in text or (separator == _SPACES and "{" in text):
        return []
    # All cells in one list, with a mark after each row, so that no list is made for a row.
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = (text if text[-1] == "\n" else f"{text}\n").replace("\n", f"{separator}\x00{separator}")
    if separator == _SPACES:
        cells = text.split()
    else:
        cells = (text.replace(f"{separator} ", separator) if " " in text else text).split(separator)
        cells.pop()
    step = cells.index("\x00") + 1
    if len(cells) != step * len(lines) or cells[step - 1 :: step].count("\x00") != len(lines):
        return []
    return [cells[j::step] for j in range(step - 1)]


def _split(line: str, separator: str) -> list[str]:
    """One line alone, for a first look."""
    if separator == _SPACES:
        return _words(line)
    return re.sub(r'"[^"]*"', "_", line.strip("\r\n")).split(separator)


def _words(line: str) -> list[str]:
    if '"' not in line and "{" not in line and "#" not in line:
        return line.replace("\x00", "").replace("\x1a", "").split()
    words: list[str] = []
    for quoted, bare in _WORD.findall(line):
        if bare == "#" and words:
            break
        words.append(bare or quoted.replace('""', '"'))
    return words


def _separator(lines: list[str]) -> str:
    if sum(bool(_ATTRIBUTES.fullmatch(line)) for line in lines) > len(lines) / 2:
        return _SPACES
    scores = {separator: _fit(lines, separator) for separator in "\t;,|"}
    best = max(scores, key=lambda separator: scores[separator])
    if scores[best] <= 0 or sum(_is_spaced_numbers(line, best) for line in lines) > len(lines) / 2:
        return _SPACES
    return best


def _fit(lines: list[str], separator: str) -> float:
    """Above 0 if it splits the lines; higher if it does so evenly, and leaves no other separator behind."""
    split = [cells for line in lines if len(cells := _split(line, separator)) > 1]
    if not split or (len(split) <= len(lines) / 2 and len(split) < 2 + (len(lines) > 8) * len(lines)):
        return 0
    widths = [len(cells) for cells in split]
    cells = [cell.strip() for row in split for cell in row[:20]]
    mixed = sum(bool(re.search(r"[\t;,]", cell)) and not is_number(cell) for cell in cells)
    return 2 + (len(split) + widths.count(usual(widths))) / len(lines) - 2 * mixed / len(cells)


def _is_spaced_numbers(line: str, separator: str) -> bool:
    """As in `0,5 0,5`, or where spaces and tabs are mixed."""
    words = re.findall(r"[^ \t\r\n]+", line)
    inner_space = any(" " in cell.strip() for cell in line.split(separator))
    return inner_space and all(map(is_number, words[:20]))


def _rows(
    lines: Iterator[tuple[int, str]],
    separator: str,
    width: int,
    comments: list[TableRow] | None,
    source: Source,
    last: float = math.inf,
) -> Iterator[TableRow]:
    """The rows up to line `last`. `comments` takes those above the first row; None if that is past."""
    for number, line in lines:
        text = line.lstrip()
        is_row = not (text.startswith("```") and separator not in text.strip())
        if text.startswith(_MARKERS):
            # A name may start with a marker too, so a marked line that fits the table can be data.
            fits = len(_split(line, separator)) == width
            spaced = text.lstrip("#%/")[:1] == " "
            is_row = (
                separator != _SPACES and fits and (not spaced or (comments is None and separator in ",;"))
            )
            if not is_row and comments is not None and len(comments) < 1000:
                cells = text.lstrip("#%/").strip().split(None if separator == _SPACES else separator)
                comments.append(TableRow(number, [cell.strip() for cell in cells]))
            elif not is_row and fits and not spaced:
                source.note("Lines that start with # or % are comments; put such a name in quotes.")
        if is_row:
            cells = _words(line) if separator == _SPACES else _cells(number, line, lines, separator)
            comments = None if any(cells) else comments
            yield TableRow(number, cells)
        if number >= last:
            return


def _cells(number: int, line: str, following: Iterator[tuple[int, str]], separator: str) -> list[str]:
    """Padding is trimmed, unless it stands inside quotes. A quoted cell may take in further lines."""
    if '"' not in line:
        line = line.rstrip("\r\n")
        padded = not line.isascii() or any(pad in line for pad in " \t\x00\x1a" if pad != separator)
        return [cell.strip(_PADDING) for cell in line.split(separator)] if padded else line.split(separator)
    taken = [line]
    unclosed = InputError(f"line {number} opens a quote that is never closed. Close or delete it.")

    def record() -> Iterator[str]:
        yield line
        for _, more in following:
            taken.append(more)
            yield more
        raise unclosed

    try:
        cells = next(csv.reader(record(), delimiter=separator, skipinitialspace=True))
    except csv.Error:
        raise unclosed from None
    raw = "".join(taken)
    return [
        cell if cell == (bare := cell.strip(_PADDING)) or '"' + cell.replace('"', '""') + '"' in raw else bare
        for cell in cells
    ]
