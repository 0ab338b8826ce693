"""Arrays as they are typed or printed in MATLAB, Python, Julia and Mathematica.

They are parsed, never evaluated. Beside the brackets there may be a name, a constructor such as
`np.array`, a constant factor and a transposition. Any other expression is refused.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from topoveil.errors import InputError
from topoveil.files.names import NameIndex
from topoveil.files.numbers import Numbers
from topoveil.files.source import Source
from topoveil.files.tables.table import Table, TableRow
from topoveil.wording import listed, shown

_QUOTED = r"""(?<![\w\])}.])'[^'\n]*'|"[^"\n]*\""""
_COMMENT = re.compile(rf"({_QUOTED})|(?:%|#|//)[^\n]*")
_BRACKET = re.compile(rf"{_QUOTED}|[\[\]{{}}]")
_INNERMOST = re.compile(rf"[\[({{]((?:{_QUOTED}|[^\[\](){{}}])*+)[\])}}]")
_CELL = re.compile(rf"{_QUOTED}|[^\s,]+")
_TYPED_NUMBER = re.compile(r"\b(?:np|numpy)\.\w+\(([^()\[\]]*)\)")
_NUMBER = r"\d+\.?\d*(?:[eE][-+]?\d+)?|\.\d+"
_CONSTRUCTOR = (
    r"(?:\w+\.)*(?:array|asarray|matrix|Matrix|mat|tensor|sparse|double|logical|DataFrame"
    r"|(?:Di|di)?[Gg]raph|add_(?:weighted_)?edges_from|\w*EdgeView|EdgeDataView|cs[rc]_(?:matrix|array))"
)
_BEFORE = re.compile(
    rf"\s*(?:>>>?\s*)?(?:(?P<name>[A-Za-z_][\w.]*)\s*(?:=|<-)\s*)?"
    rf"(?:\(?(?P<factor>(?:{_NUMBER})(?:/\d+)?)\)?\s*\.?\*\s*)?(?:{_CONSTRUCTOR}\(\s*)?"
)
_AFTER = re.compile(
    rf"(?:\s*,\s*(?:dtype\s*=\s*)?[\w.]+)?(?:\s*,?\s*\))?(?P<flip>\.?'|\.T\b)?"
    rf"(?:\s*\.?/\s*(?P<divisor>{_NUMBER}))?[ \t]*(?:[;,\n]|\Z)"
)
_OPENING = re.compile(
    rf"^[ \t]*(?:>>>? *)?(?:[A-Za-z_][\w.]*[ \t]*(?:=|<-)[^\n\[{{,;]{{0,40}}\n?\s*|{_CONSTRUCTOR}\(\s*)[\[{{]"
    r"|\A\s*(?:\[\s*[-+\d.\[(]|\{\s*[{(])",
    re.MULTILINE,
)


class Literal(NamedTuple):
    """An array that was found in text."""

    name: str  # of the variable; may be empty
    rows: list[TableRow]
    is_plain: bool  # False if code that is not understood computes with it, or changes it

    def table(self) -> Table:
        """Its rows, for the readers of tables. Raises InputError if it is part of an expression."""
        if not self.is_plain:
            raise InputError(
                f"line {self.rows[0].line}: the array is computed or changed by code, and code is never run. "
                "Save the result's numbers."
            )
        return Table(iter(self.rows), ",")


def has_literal(text: str) -> bool:
    """Whether the start of a file looks like a typed or printed array."""
    return bool(_OPENING.search(without_comments(text)))


def without_comments(code: str) -> str:
    return _COMMENT.sub(r"\1", code)


def literals_in(text: str) -> list[Literal]:
    """Each outermost pair of brackets that holds something, in the order of the text."""
    code = _TYPED_NUMBER.sub(r"\1", without_comments(text))
    if re.search(r"\.\.\.(?:,|[ \t]+[-\d]|\s*\[)", code):
        raise InputError("the array was printed with '...' in place of some entries. Save it whole.")
    code = re.sub(r"(?<=\d) ?/ ?(?=\d)", "/", re.sub(r"\.\.\.[ \t]*\n", " ", code))
    found: list[Literal] = []
    line, counted_to = 1, 0
    for start, end in _outermost(code):
        line, counted_to = line + code.count("\n", counted_to, start), start
        lead = code[max(start - 200, 0) : start].rstrip()
        statement = re.split(r"[;\n]", lead)[-1] if lead.endswith(("=", "(", "*", "<-", "-", "+")) else ""
        before, after = _BEFORE.match(statement), _AFTER.match(code, end)
        rows = list(_rows(code[start + 1 : end - 1], line))
        if rows and before:
            is_changed = len(found) < 100 and _is_changed(before["name"], code, end)
            is_plain = before.end() == len(statement) and after is not None and not is_changed
            rows = _transformed(rows, before, after) if after else rows
            found.append(Literal(before["name"] or "", rows, is_plain))
    return found


def _is_changed(name: str | None, code: str, start: int) -> bool:
    """Whether the code from `start` on assigns to part of the variable, or computes it from itself."""
    name = re.escape(name or "")
    change = (
        rf"\b{name}\s*(?:[(\[][^=\n]*[)\]]\s*[-+*/]?=(?!=)|[-+*/]=|=(?=.*[-+*/])(?!.*[\[{{]).*\b{name}\b)"
    )
    return bool(name and re.compile(change).search(code, start))


def chosen_literal(
    found: list[Literal], wanted: str | None, usual: tuple[str, ...], source: Source, flag: str = "--select"
) -> Literal:
    """The one called `wanted`, or else the only one, or else the one with the first of the `usual` names."""
    named = {literal.name: literal for literal in found}
    index = NameIndex(list(named))
    places = [k for name in ([wanted] if wanted else usual) if (k := index.find(name)) is not None]
    if len(found) == 1 and not wanted:
        return found[0]
    if not places:
        raise InputError(
            f"cannot tell which array to read. Keep one, or give {flag} one of {listed(named, 20)}."
            if found
            else "its brackets hold nothing. Check that it is the right file, and complete."
        )
    name = list(named)[places[0]]
    if len(found) > 1:
        source.note(f"Read the array {shown(name)}, of {listed(named)}; {flag} picks another.")
    return named[name]


def _outermost(code: str) -> Iterator[tuple[int, int]]:
    depth = start = 0
    for match in _BRACKET.finditer(code):
        if match[0] in ("[", "{"):
            start, depth = start if depth else match.start(), depth + 1
        elif match[0] in ("]", "}") and depth:
            depth -= 1
            if not depth:
                yield start, match.end()
    if depth:
        line = code.count("\n", 0, start) + 1
        raise InputError(f"line {line} opens a bracket that is never closed. Check that the file is whole.")


def _rows(inside: str, line: int) -> Iterator[TableRow]:
    """A row for each inner pair of brackets or, with none, for each semicolon or line."""
    parts = [(match.start(), match[1]) for match in _INNERMOST.finditer(inside)]
    widths = [len(cells) for line in inside.split("\n") if (cells := _CELL.findall(line))]
    if not parts and ";" not in inside and (re.search(r",\s*\n", inside) or len(set(widths)) > 1):
        parts = [(0, inside)]  # one vector, wrapped over several lines
    counted_to = 0
    for start, part in parts or [(match.start(), match[0]) for match in re.finditer(r"[^;\n]+", inside)]:
        line, counted_to = line + inside.count("\n", counted_to, start), start
        if cells := [_unquoted(cell) for cell in _CELL.findall(part)]:
            yield TableRow(line, cells)


def _unquoted(cell: str) -> str:
    return cell[1:-1] if cell[0] in "'\"" else {"True": "1", "False": "0"}.get(cell.title(), cell)


def _transformed(rows: list[TableRow], before: re.Match[str], after: re.Match[str]) -> list[TableRow]:
    if before["factor"] or after["divisor"]:
        numbers = Numbers()
        factor, divisor = (
            numbers.finite(text or "1", "the factor") for text in (before["factor"], after["divisor"])
        )
        if not divisor:
            raise InputError("the array is divided by 0. Correct it.")
        rows = [
            TableRow(row.line, [repr(factor * x / divisor) for x in numbers.read_all(row.cells, row.place)])
            for row in rows
        ]
    if after["flip"] and len({len(row.cells) for row in rows}) == 1:
        return [
            TableRow(rows[0].line, list(cells)) for cells in zip(*(row.cells for row in rows), strict=True)
        ]
    return rows
