"""Tables as the sheets of an Excel workbook. Text never becomes a formula."""

import io
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import chain
from pathlib import Path
from typing import IO, Any, NamedTuple

import pyarrow as pa

from perbirth._errors import ArtifactError, InputError
from perbirth._text import printable
from perbirth._views.tidy import TidyTable

# Excel's limits. That of 16,384 columns is a hundred times what our widest table has.
_MOST_SHEET_ROWS = 1_048_576
_MOST_CELL_CHARACTERS = 32_767
# The widths of a sheet's columns, in characters.
_TEXT_WIDTH = 32
_NUMBER_WIDTH = 12
# A fixed date gives a workbook the same bytes each time.
_WORKBOOK_CREATED = datetime(2000, 1, 1)


class SheetRow(NamedTuple):
    cells: Sequence[str | float | None]
    is_heading: bool = False


@dataclass(frozen=True, kw_only=True)
class Sheet:
    name: str
    widths: Sequence[int]  # of its columns, in characters
    rows: Iterable[SheetRow]
    has_header: bool = True  # whether its first row stays in view
    wraps_text: bool = False


class _ZipTarget(io.RawIOBase):
    """Passes bytes on to a file, and keeps an error in writing them for later.

    XlsxWriter leaves its zip archive open when an error stops it. Python later closes the archive,
    which writes to the file again, and would print a traceback if that write could fail.
    """

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self.error: OSError | None = None

    def write(self, content: Any) -> int:
        if not self.error and not self._file.closed:
            try:
                self._file.write(content)
            except OSError as error:
                self.error = error
        return len(content)

    def flush(self) -> None:
        """Do nothing, since the file is flushed when it is put in place."""


def write_workbook(
    table: TidyTable, more_sheets: Iterable[Sheet], file: IO[bytes], output: Path
) -> None:
    """Write a table as the first sheet, and then the others. ``output`` is the file's name."""
    from xlsxwriter.exceptions import FileCreateError

    sheets = chain([_sheet_of(table)], more_sheets)
    target = _ZipTarget(file)
    try:
        _write_sheets(sheets, target)
    except FileCreateError as error:
        raise _temporary_files_failed(output, error.args[0]) from error
    except OSError as error:
        raise _temporary_files_failed(output, error) from error
    if target.error:
        raise target.error


def _temporary_files_failed(output: Path, error: OSError) -> ArtifactError:
    folder = tempfile.tempdir or "the folder for temporary files"
    return ArtifactError(
        f"{output}: cannot be written ({error.strerror}). Any earlier file is unchanged. A "
        f"workbook is first put together in {folder}. Free some space there, or set TMPDIR to "
        "another folder, and run again."
    )


def _write_sheets(sheets: Iterable[Sheet], target: _ZipTarget) -> None:
    from xlsxwriter import Workbook

    with tempfile.TemporaryDirectory() as folder:
        options = {"constant_memory": True, "nan_inf_to_errors": True, "use_zip64": True}
        workbook = Workbook(target, options | {"tmpdir": folder})
        with workbook:
            workbook.set_properties({"created": _WORKBOOK_CREATED})
            for sheet in sheets:
                _add_sheet(workbook, sheet)


def _sheet_of(table: TidyTable) -> Sheet:
    """Return a table's sheet. Its rows are counted first, since a full sheet takes minutes."""
    pieces = table.pieces
    if table.rows is None:
        pieces = _fitting_one_sheet(pieces)
    else:
        _require_room(table.rows)
    return Sheet(
        name="perbirth",
        widths=[_width_of(field) for field in table.schema],
        rows=chain([SheetRow(table.schema.names, is_heading=True)], _rows_of(pieces)),
    )


def _fitting_one_sheet(pieces: Iterable[Any]) -> list[Any]:
    """Return all the pieces, or raise as soon as they have too many rows."""
    tables = []
    rows = 0
    for table in pieces:
        tables.append(table)
        rows += len(table)
        _require_room(rows)
    return tables


def _require_room(rows_under_header: int) -> None:
    if rows_under_header >= _MOST_SHEET_ROWS:
        raise InputError(
            f"The table has more than the {_MOST_SHEET_ROWS:,} rows that a sheet holds. "
            "Write .csv or .parquet, or select less."
        )


def _width_of(field: Any) -> int:
    width = _TEXT_WIDTH if field.type == pa.string() else _NUMBER_WIDTH
    return max(width, len(field.name))


def _rows_of(pieces: Iterable[Any]) -> Iterator[SheetRow]:
    for table in pieces:
        for cells in zip(*table.to_pydict().values(), strict=True):
            yield SheetRow(cells)


def _add_sheet(workbook: Any, sheet: Sheet) -> None:
    worksheet = workbook.add_worksheet(sheet.name)
    if sheet.has_header:
        worksheet.freeze_panes(1, 0)
    bold = workbook.add_format({"bold": True})
    wrapped = workbook.add_format({"text_wrap": True, "valign": "top"})
    for column, width in enumerate(sheet.widths):
        worksheet.set_column(column, column, width, wrapped if sheet.wraps_text else None)
    for row_number, row in enumerate(sheet.rows):
        _require_room(row_number)
        if row.is_heading:
            worksheet.set_row(row_number, None, bold)
        _write_row(worksheet, row_number, row.cells)


def _write_row(sheet: Any, row: int, cells: Sequence[str | float | None]) -> None:
    for column, cell in enumerate(cells):
        if isinstance(cell, str):
            _write_text(sheet, row, column, cell)
        elif cell is not None:
            sheet.write_number(row, column, cell)


def _write_text(sheet: Any, row: int, column: int, text: str) -> None:
    if len(text) > _MOST_CELL_CHARACTERS:
        raise InputError(f"'{text[:20]}...' is too long for a cell. Write .csv or .parquet.")
    if text.startswith("<r>"):
        # XlsxWriter would take it for its own markup, unless it comes in pieces.
        sheet.write_rich_string(row, column, *text.partition("r"))
    else:
        sheet.write_string(row, column, printable(text))
