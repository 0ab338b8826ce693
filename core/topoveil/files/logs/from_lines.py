"""A frame from text that is not a table: JSON Lines, MQTT messages, `key=value` pairs and printed lists.

Each line becomes a record of fields. A field that has no key is known by its place on the line.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, count, groupby, islice
from operator import methodcaller
from typing import Any

import orjson

from topoveil.errors import InputError
from topoveil.files.json_text import flattened, parse_json
from topoveil.files.logs.columns import Frame
from topoveil.files.logs.from_records import (
    MAX_FIELDS,
    UNNAMED,
    Record,
    RecordBlock,
    block_of_records,
    frame_from_blocks,
    frame_from_records,
)
from topoveil.files.logs.templates import LINE_BREAK, STAMP, columns_by_template
from topoveil.files.numbers import Numbers, is_quantity
from topoveil.files.source import Source, parsing
from topoveil.wording import counted

_TOPIC = r"/?[^\W\d][^\s,;=\"{/]*(?:/[^\s,;=\"{/]+)+|\$SYS/\S+"
_MESSAGE = re.compile(rf"(?:(\d[\d.]*|{STAMP}) )?({_TOPIC}) ([^{{\[=\n]*)\s*")
_COUNTERS = r"(?i:round|step|iteration|iter)"
_ROLE_WORDS = rf"\b(?:{_COUNTERS}|(?i:epoch|node|agent|robot|sensor|time|value|state))"  # keys without a sign
_FIELD = re.compile(
    rf"({STAMP})"
    rf"|({_ROLE_WORDS}(?= #?-?\d)|[^\W\d][\w./-]*+(?:\[\d+\])?(?= ?=|:))(?: ?= ?|: ?| #?)"
    rf"""({STAMP}|"[^"]*"|[-+.\deE]++(?=:(?: |$))|(?:\\.|[^\s,;|\]])++(?![=\w])(?<!:))"""
    r"|([^\s,;:|\[\]()]+)"  # any other word
)
_SECTION = re.compile(rf"\W*{_COUNTERS}\W+(\d+)\W*")  # a line such as `--- Round 3 ---`
_REMARK = re.compile(
    r"#|```|//|[-=*]+$|Client \S+ (?:sending|received) |Subscribed \("
)  # and MQTT's handshakes
_COLOUR = re.compile(r"\x1b\[[\d;]*m")  # a terminal's codes
_DISPLAYED = re.compile(r"^(\w+) =[ \t]*$", re.MULTILINE)  # MATLAB's display
_LIST = re.compile(
    r"(?:([^\W\d]\w*) ?[=:] ?)?(?:array\((?:'\w', )?|tensor\()?"
    r"(\[[-+\d\s.,eEnaN\[\]]*\]|\([-+\d\s.,eE]*\))\)?\s*$"
)
_TYPED_NUMBER = re.compile(r"np\.\w+\(([^()]*)\)")
_OPENING = re.compile(
    r"""(?:[^,;\t"]|, (?=[^\W\d])|(?<='),)*?(?:\{\s*["']"""  # no table's separator, and then an object
    r"|(?:\[|^\(|\s\()\s*(?:[-+\d.\[]|np\.)[^\]]*[\s,]"  # or a list
    r"|\w ?= ?[-\d]|[^\W\d]\w*: ?[-\d]"  # or a key and a number
    rf"|{_ROLE_WORDS} #?\d+(?:: |,? [^\t;]*{_ROLE_WORDS} -?\d))"  # or a sentence
    rf"|(?:[\d.]+ )?(?:{_TOPIC}) \S"  # an MQTT message
    r"""|[^\s,"]+(?:,\w+=(?:\\.|[^\s,])+)+ \w+="""  # InfluxDB's line protocol
)


def has_records(opening: str) -> bool:
    """Whether the start of a file looks like one record a line, `rostopic echo` or MATLAB's display."""
    lines = [
        line[:2000]
        for line in map(str.strip, _COLOUR.sub("", opening).split("\n"))
        if line and not _REMARK.match(line)
    ][:40]
    fitting = sum(bool(_OPENING.match(re.sub(STAMP, "0", line))) for line in lines)
    is_wrapped = bool(lines) and lines[0].count("[") > lines[0].count("]")
    return (
        fitting > len(lines) / 2 or (is_wrapped and fitting > 1) or _is_yaml(opening) or _is_display(opening)
    )


def _is_display(opening: str) -> bool:
    names = _DISPLAYED.findall(opening)
    return len(names) > len(set(names))


def _is_yaml(opening: str) -> bool:
    return bool(re.match(r"(?:---\s+)?\w+:\s", opening)) and len(re.findall(r"^---\s*$", opening, re.M)) > 1


def frame_from_lines(source: Source) -> Frame:
    """From a file for which `has_records` holds."""
    if _is_yaml(source.opening()):
        return frame_from_blocks(_yaml_blocks(source))
    if _is_display(source.opening()):
        return frame_from_records(_displayed(source))
    reader = _LineReader()
    frame = frame_from_blocks(reader.blocks(source.lines()))
    if skipped := reader.skipped:
        source.note(f"Left out {counted(len(skipped), 'line')} of other text, such as line {skipped[0]}.")
    return frame


def _yaml_blocks(source: Source) -> Iterator[RecordBlock]:
    documents = _yaml_documents(source)
    while taken := list(islice(documents, 1000)):
        numbers, texts = map(list, zip(*taken, strict=True))
        if len(texts) > 2 and (columns := columns_by_template(texts, _yaml_record)):
            yield numbers, columns
        else:
            yield block_of_records([(number, _yaml_record(text)) for number, text in taken])


def _yaml_documents(source: Source) -> Iterator[tuple[int, str]]:
    """Each document as one line, with the number of its first line."""
    number = 1
    for is_rule, group in groupby(source.lines(), methodcaller("startswith", "---")):
        lines = list(group)
        if not is_rule and (text := "".join(lines).rstrip().replace("\r\n", "\n").replace("\r", "\n")):
            yield number, text.replace("\n", LINE_BREAK) + "\n"
        number += len(lines)


def _yaml_record(line: str) -> Record:
    import yaml

    text = line.replace(LINE_BREAK, "\n")
    if re.search(r"[:,\[-]\s*\*\w", text):
        raise InputError("it uses YAML aliases, which are refused. Write the values out.")
    with parsing("YAML file"):
        return flattened(
            yaml.load(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader)) or {}
        )  # makes only text


def _displayed(source: Source) -> Iterator[tuple[int, Record]]:
    """A record ends where a variable comes again. Large and small numbers stand below a common factor."""
    _, *parts = _DISPLAYED.split(source.text())
    record: Record = {}
    row = 1
    for name, text in zip(parts[::2], parts[1::2], strict=True):
        words = re.sub(r"(?m)^\s*(?:Columns? |>>).*", "", text).split()
        numbers = Numbers().read_all([word for word in words if word != "*"], f"variable {name}")
        numbers = [numbers[0] * x for x in numbers[1:]] if words[1:2] == ["*"] else numbers
        fields = {f"{name}[{k}]" if numbers[1:] else name: x for k, x in enumerate(numbers, 1)}
        if not record.keys().isdisjoint(fields):
            yield row, record
            record, row = {}, row + 1
        record |= fields
    yield row, record


class _LineReader:
    """Reads one record a line, and keeps the numbers of the lines that hold none in `skipped`."""

    def __init__(self) -> None:
        self.skipped: list[int] = []
        self._section: Record = {}
        self._list_length = 0  # the fields of the first line that ends in a list

    def blocks(self, lines: Iterator[str]) -> Iterator[RecordBlock]:
        number, size = 1, 50
        while taken := list(islice(lines, size)):
            size = min(2**19 // max(map(len, taken[:50])) + 20, 10_000)
            if number > 1 and (columns := self._alike(taken)):
                yield range(number, number + len(taken)), columns
                number += len(taken)
                continue
            numbers = count(number)
            numbered = ((next(numbers), line) for line in chain(taken, lines))
            yield block_of_records(list(self._records(numbered, number + len(taken) - 1)))
            number = next(numbers)

    def _alike(self, lines: list[str]) -> dict[str, Sequence[Any]] | None:
        if len(lines) > 2 and not self._section and not _REMARK.match(lines[0].strip()):
            with suppress(InputError):
                return columns_by_template(lines, _record)
        return None

    def _records(self, lines: Iterator[tuple[int, str]], last: int) -> Iterator[tuple[int, Record]]:
        """Those that start at or before the line `last`."""
        for number, line in lines:
            line = (_COLOUR.sub("", line) if "\x1b" in line else line).strip()
            if len(line) < 60 and (title := _SECTION.fullmatch(line)):
                self._section = {"round": title[1]}
            elif line and not _REMARK.match(line) and (record := self._record(number, line, lines)):
                yield number, self._section | record
            if number >= last:
                return

    def _record(self, number: int, line: str, following: Iterator[tuple[int, str]]) -> Record | None:
        if line[-1] != "}" and line.count("[") + line.count("{") > line.count("]") + line.count("}"):
            line = _unwrapped(line, following)
        try:
            record = _record(line)
        except InputError as error:
            raise InputError(f"line {number}: {error}") from None
        is_keyed = not all(key.startswith(UNNAMED) for key in record)
        if is_keyed or (len(record) >= max(self._list_length, 1) and re.search(r"\d", line)):
            self._list_length = self._list_length or len(record) * line.endswith(("]", ")"))
            return record
        self.skipped.append(number)
        return None


def _unwrapped(line: str, lines: Iterator[tuple[int, str]]) -> str:
    """The line and those that follow, until its brackets close: numpy and jq wrap what they print."""
    parts, depth = [], 0
    for part in chain([line], (text for _, text in islice(lines, MAX_FIELDS))):
        parts.append(part.strip())
        depth += part.count("[") + part.count("{") - part.count("]") - part.count("}")
        if depth <= 0:
            break
    return " ".join(parts)


def _record(line: str) -> Record:
    if (brace := line.find("{")) >= 0:
        return _fields(line[:brace]) | _json(line[brace:]) if brace else _json(line)
    if message := _MESSAGE.fullmatch(line):
        words = message[3].split()
        payload = [message[3]] if len(words) < 2 or not is_quantity(words[1]) else words
        return {"time": message[1], "topic": message[2]} | {f"{UNNAMED}{k}": w for k, w in enumerate(payload)}
    if "np." in line:
        line = _TYPED_NUMBER.sub(r"\1", line)
    if "..." in line and line.endswith("]"):
        raise InputError("the list was printed with '...' in place of some values. Log them all.")
    if listing := _LIST.search(line):
        rows = re.findall(r"[\[(]([^\[\]()]*)[\])]", listing[2])
        items = {
            f"{i}[{k}]" if len(rows) > 1 else f"{UNNAMED}[{k}]": item
            for i, row in enumerate(rows, 1)
            for k, item in enumerate(row.replace(",", " ").split(), 1)
        }
        return _fields(line[: listing.start()]) | items
    return _fields(line)


def _json(text: str) -> Record:
    try:
        return flattened(orjson.loads(text))
    except orjson.JSONDecodeError:
        return flattened(parse_json(text.rstrip(",")))


def _fields(text: str) -> Record:
    record = {}
    for k, (stamp, key, value, word) in enumerate(_FIELD.findall(text)):
        if key:  # InfluxDB's line protocol marks a whole number with an i
            record[key] = value.strip('"').replace("\\ ", " ").removesuffix("i" * value[:-1].isdecimal())
        else:
            record["topic" if "/" in word and not word[0].isdecimal() else f"{UNNAMED}.{k}"] = stamp or word
    return record
