"""A file's table, whether the file is text or an xlsx workbook."""

import io
import warnings
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from topoveil.errors import InputError
from topoveil.files.names import NameIndex
from topoveil.files.source import Source, parsing
from topoveil.files.tables.delimited import read_delimited
from topoveil.files.tables.table import Table, TableRow
from topoveil.wording import listed, shown

Result = TypeVar("Result")
_MAX_CELLS = 50_000_000


def read_table(
    source: Source,
    read: Callable[[Table], Result],
    sheet: str | None = None,
    likely: Callable[[Table], bool] = lambda _: True,
) -> Result:
    """What `read` makes of the table. Of a workbook's sheets, the first that is `likely` and can be read."""
    if not source.start.startswith(b"PK\x03\x04"):
        if sheet is not None:
            raise InputError("--select picks a sheet or a variable, and this file has none. Leave it out.")
        return read(read_delimited(source))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
        tables = _sheets(source, sheet)
        errors, notes = [], list(source.notes)
        for title in [title for title, table in tables.items() if likely(table)] or tables:
            try:
                result = read(tables[title])
            except InputError as error:
                errors.append(f"sheet {shown(title)}: {error}")
                source.notes[:] = notes
                continue
            if len(tables) > 1:
                source.note(f"Read the sheet {shown(title)}, of {listed(tables)}.")
            return result
    raise InputError(errors[0] if errors else "the workbook holds no table. Check that it is the right file.")


def _sheets(source: Source, wanted: str | None) -> dict[str, Table]:
    import openpyxl

    has_formulas = False
    with parsing("xlsx workbook"), source.archive() as archive:
        if "[Content_Types].xml" not in archive.namelist():
            raise InputError(
                "this is an archive, not an xlsx workbook. Unpack it, or save it as xlsx or CSV."
            )
        for member in archive.namelist():
            part = archive.read(member).replace(b"\x00", b"")
            if b"<!ENTITY" in part:
                raise InputError("the workbook defines XML entities, which are refused. Save it again.")
            has_formulas = has_formulas or b"<f>" in part or b"<f " in part
        books = [
            openpyxl.load_workbook(io.BytesIO(source.content()), read_only=True, data_only=results)
            for results in ((True, False) if has_formulas else (True,))
        ]
    titles = [sheet.title for sheet in books[0].worksheets]
    if wanted is not None:
        if (found := NameIndex(titles).find(wanted)) is None:
            raise InputError(f"there is no sheet {shown(wanted)}. Give --select one of {listed(titles)}.")
        titles = [titles[found]]
    filled = [title for title in titles if any(any(row.cells) for row in _rows([books[0][title]]))]
    return {title: Table(_rows([book[title] for book in books])) for title in filled}


def _rows(views: list[Any]) -> Iterator[TableRow]:
    """A formula with no stored result gives its own text, so it is never taken for an empty cell."""
    seen = 0
    with parsing("xlsx workbook"):
        for view in views:
            view.reset_dimensions()  # the stated ones may be wrong, or huge
        for line, versions in enumerate(zip(*(view.values for view in views), strict=True), 1):
            seen += 20 + len(versions[0])
            if seen > _MAX_CELLS:
                raise InputError("the sheet is too large. Save its table as CSV.")
            cells = zip(versions[0], versions[-1], strict=True)
            yield TableRow(line, [_text(formula if value is None else value) for value, formula in cells])


def _text(value: object) -> str:
    if isinstance(value, bool):
        return str(int(value))
    return "" if value is None else str(value).strip()
