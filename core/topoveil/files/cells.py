"""Names as CSV cells: they stay text in a spreadsheet, and come back exactly.

A name that a spreadsheet would run as a formula gets an apostrophe in front. Signed numbers and plain
words (-1, +5, -east) call nothing and are left alone, so that other programs can match them.
"""

import re
from collections.abc import Iterable

_FORMULA = re.compile(r"\s*(?:=.|[-+@](?![\w .]*\Z|[\d.]+[eE][-+]\d+\Z))", re.DOTALL)
_NEEDS_QUOTES = re.compile(r'[,;|"\x00-\x1f\u200b]|\A[\s#%\ufeff]|\s\Z')


def guard(name: str) -> str:
    """The name as a spreadsheet will not run it. Pass the result to a CSV writer."""
    return f"'{name}" if _FORMULA.match(name.lstrip("'")) else name


def unguard(cell: str) -> str:
    """The inverse of `guard`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell.lstrip("'")) else cell


def csv_cells(names: Iterable[str]) -> str:
    """The names, guarded and quoted, as part of a CSV line."""
    cells = map(guard, names)
    return ",".join(
        '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell for cell in cells
    )
