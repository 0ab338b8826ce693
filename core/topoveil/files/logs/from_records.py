"""A frame from text that is not a table: JSON Lines, MQTT messages, `key=value` pairs and printed lists.

Each line becomes a record of fields. A field that has no key is known by its place on the line.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import Any

import numpy as np
import orjson

from topoveil.errors import InputError
from topoveil.files.json_text import flattened, parse_json
from topoveil.files.logs.columns import ColumnBuilder, Frame, check_cells
from topoveil.files.numbers import Numbers, is_quantity
from topoveil.files.source import Source, parsing
from topoveil.wording import counted

Record = dict[str, Any]

_UNNAMED = "\0"  # starts the key of a field that has none
_MAX_FIELDS = 20_000
_STAMP = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[ T]\d\d?:\d\d[\d:.]*(?:,\d{3}\b)?[-+:\dZ]*|\d\d?:\d\d:[\d.]+"
_TOPIC = r"/?[^\W\d][^\s,;=\"{/]*(?:/[^\s,;=\"{/]+)+|\$SYS/\S+"
_MESSAGE = re.compile(rf"(?:(\d[\d.]*|{_STAMP}) )?({_TOPIC}) ([^{{\[=\n]*)\s*")
_COUNTERS = r"(?i:round|step|iteration|iter)"
_ROLE_WORDS = rf"\b(?:{_COUNTERS}|(?i:epoch|node|agent|robot|sensor|time|value|state))"  # keys without a sign
_FIELD = re.compile(
    rf"({_STAMP})"
    rf"|({_ROLE_WORDS}(?= #?-?\d)|[^\W\d][\w./-]*+(?:\[\d+\])?(?= ?=|:))(?: ?= ?|: ?| #?)"
    rf"""({_STAMP}|"[^"]*"|[-+.\deE]++(?=:(?: |$))|(?:\\.|[^\s,;|\]])++(?![=\w])(?<!:))"""
    r"|([^\s,;:|\[\]()]+)"  # any other word
)
_SECTION = re.compile(rf"\W*{_COUNTERS}\W+(\d+)\W*")  # a line such as `--- Round 3 ---`
_REMARK = re.compile(
    r"#|```|//|[-=*]+$|Client \S+ (?:sending|received) |Subscribed \("
)  # and MQTT's handshakes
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
    lines = [line[:2000] for line in map(str.strip, opening.split("\n")) if line and not _REMARK.match(line)][
        :40
    ]
    fitting = sum(bool(_OPENING.match(re.sub(_STAMP, "0", line))) for line in lines)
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
    skipped: list[int] = []
    read = (
        _yaml_records if _is_yaml(source.opening()) else _displayed if _is_display(source.opening()) else None
    )
    frame = frame_from_records(read(source) if read else _records(source, skipped))
    if skipped:
        source.note(f"Left out {counted(len(skipped), 'line')} of other text, such as line {skipped[0]}.")
    return frame


def _yaml_records(source: Source) -> Iterator[tuple[int, Record]]:
    import yaml

    text = source.text()
    if re.search(r"[:,\[-]\s*\*\w", text):
        raise InputError("it uses YAML aliases, which are refused. Write the values out.")
    starts = [1, *(k + 1 for k, line in enumerate(text.lstrip("-").split("\n"), 1) if line.startswith("---"))]
    with parsing("YAML file"):
        documents = yaml.load_all(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader))  # makes only text
        yield from (
            (line, flattened(fields)) for line, fields in zip(starts, documents, strict=False) if fields
        )


def _displayed(source: Source) -> Iterator[tuple[int, Record]]:
    """A record ends where a variable comes again. Large and small numbers stand below a common factor."""
    _, *parts = _DISPLAYED.split(source.text())
    record: Record = {}
    count = 1
    for name, text in zip(parts[::2], parts[1::2], strict=True):
        words = re.sub(r"(?m)^\s*(?:Columns? |>>).*", "", text).split()
        numbers = Numbers().read_all([word for word in words if word != "*"], f"variable {name}")
        numbers = [numbers[0] * x for x in numbers[1:]] if words[1:2] == ["*"] else numbers
        fields = {f"{name}[{k}]" if numbers[1:] else name: x for k, x in enumerate(numbers, 1)}
        if not record.keys().isdisjoint(fields):
            yield count, record
            record, count = {}, count + 1
        record |= fields
    yield count, record


def _records(source: Source, skipped: list[int]) -> Iterator[tuple[int, Record]]:
    lines = enumerate(source.lines(), 1)
    usual, section = 0, {}
    for number, line in lines:
        line = line.strip()
        if not line or _REMARK.match(line):
            continue
        if len(line) < 60 and (title := _SECTION.fullmatch(line)):
            section = {"round": title[1]}
            continue
        if line[-1] != "}" and line.count("[") + line.count("{") > line.count("]") + line.count("}"):
            line = _unwrapped(line, lines)
        try:
            record = _record(line)
        except InputError as error:
            raise InputError(f"line {number}: {error}") from None
        is_keyed = not all(key.startswith(_UNNAMED) for key in record)
        if record and (is_keyed or len(record) >= usual) and (is_keyed or re.search(r"\d", line)):
            usual = usual or len(record) * line.endswith(("]", ")"))
            yield number, section | record if section else record
        else:
            skipped.append(number)


def _unwrapped(line: str, lines: Iterator[tuple[int, str]]) -> str:
    """The line and those that follow, until its brackets close: numpy and jq wrap what they print."""
    parts, depth = [], 0
    for part in chain([line], (text for _, text in islice(lines, _MAX_FIELDS))):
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
        return {"time": message[1], "topic": message[2]} | {
            f"{_UNNAMED}{k}": w for k, w in enumerate(payload)
        }
    if "np." in line:
        line = _TYPED_NUMBER.sub(r"\1", line)
    if "..." in line and line.endswith("]"):
        raise InputError("the list was printed with '...' in place of some values. Log them all.")
    if listing := _LIST.search(line):
        rows = re.findall(r"[\[(]([^\[\]()]*)[\])]", listing[2])
        items = {
            f"{i}[{k}]" if len(rows) > 1 else f"{_UNNAMED}[{k}]": item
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
            record["topic" if "/" in word and not word[0].isdecimal() else f"{_UNNAMED}.{k}"] = stamp or word
    return record


def frame_from_records(records: Iterable[tuple[int, Record]]) -> Frame:
    """From pairs of a line's number and its fields. Paths lose the start that they share, such as `data/`."""
    builders: dict[str, ColumnBuilder] = {}
    lines, count, remaining = [], 0, iter(records)
    while block := list(islice(remaining, 100_000 // (len(builders) or 500) + 50)):
        for key in dict.fromkeys(chain.from_iterable(record for _, record in block)):
            if key not in builders:
                builders[key] = ColumnBuilder(len(builders), key * (key[:1] != _UNNAMED), Numbers(), count)
        if len(builders) > _MAX_FIELDS:
            raise InputError(f"its records have over {_MAX_FIELDS:,} different keys. Use the same in each.")
        check_cells((count := count + len(block)) * len(builders))
        for key, builder in builders.items():
            builder.add_objects([record.get(key) for _, record in block])
        lines.append(np.array([line for line, _ in block]))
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
