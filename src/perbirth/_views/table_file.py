"""A tidy table as a file, written whole or not at all. Text never becomes a formula."""

import io
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from perbirth._atomic import clear_leftovers, make_folder, replacing
from perbirth._errors import InputError
from perbirth._loaders.forms.arrow import as_numpy
from perbirth._text import printable, spreadsheet_safe
from perbirth._views.tidy import text_column

_PARQUET_ROW_GROUP = 200_000
# Excel's limits.
_MOST_SHEET_ROWS = 1_048_576
_MOST_CELL_CHARACTERS = 32_767
# The widths of a sheet's columns, in characters.
_TEXT_WIDTH = 32
_NUMBER_WIDTH = 12
# A fixed date gives a workbook the same bytes each time.
_WORKBOOK_CREATED = datetime(2000, 1, 1)


def write_table(pieces: Iterable[Any], schema: Any, output: Path) -> None:
    """Write Arrow tables of one schema as one file, in the format that its ending names."""
    writers = {".csv": _write_csv, ".parquet": _write_parquet, ".xlsx": _write_workbook}
    write = writers.get(output.suffix.lower())
    if write is None:
        raise InputError(
            f"{output}: its ending decides the format. End it with .csv, .xlsx or .parquet."
        )
    make_folder(output.parent)
    clear_leftovers(output.parent)
    with replacing(output) as file:
        write(pieces, schema, file)


def _write_csv(pieces: Iterable[Any], schema: Any, file: IO[bytes]) -> None:
    from pyarrow import csv as arrow_csv

    file.write(",".join(schema.names).encode() + b"\n")
    options = arrow_csv.WriteOptions(include_header=False)
    for table in pieces:
        buffer = pa.BufferOutputStream()
        arrow_csv.write_csv(_with_inert_text(table), buffer, options)
        file.write(buffer.getvalue())


def _with_inert_text(table: Any) -> Any:
    """Return the table with no text that a spreadsheet would run as a formula."""
    for index, column in enumerate(table.columns):
        if column.type == pa.string():
            # A column has few distinct texts, and each is looked at once.
            coded = column.combine_chunks().dictionary_encode(null_encoding="encode")
            texts = [
                spreadsheet_safe(text) if text else text for text in coded.dictionary.to_pylist()
            ]
            inert_column = text_column(texts, as_numpy(coded.indices))
            table = table.set_column(index, table.field(index), inert_column)
    return table


def _write_parquet(pieces: Iterable[Any], schema: Any, file: IO[bytes]) -> None:
    from pyarrow.parquet import ParquetWriter

    # Few values repeat, so looking them up in a dictionary would only cost time.
    labels = [name for name in schema.names if name not in ("mean", "lower", "upper", "value")]
    with ParquetWriter(file, schema, use_dictionary=labels) as writer:
        for row_group in _row_groups(pieces):
            writer.write_table(row_group)


def _row_groups(pieces: Iterable[Any]) -> Iterator[Any]:
    """Yield the pieces joined into tables that are large enough for a Parquet row group."""
    waiting = []
    for table in pieces:
        waiting.append(table)
        if sum(map(len, waiting)) >= _PARQUET_ROW_GROUP:
            yield pa.concat_tables(waiting)
            waiting = []
    if waiting:
        yield pa.concat_tables(waiting)


def _write_workbook(pieces: Iterable[Any], schema: Any, file: IO[bytes]) -> None:
    from xlsxwriter import Workbook

    # The rows are counted first, since a full sheet takes minutes to write.
    tables = _fitting_one_sheet(pieces)
    buffer = io.BytesIO()
    with tempfile.TemporaryDirectory() as folder:
        options = {"constant_memory": True, "tmpdir": folder, "nan_inf_to_errors": True}
        with Workbook(buffer, options) as workbook:
            workbook.set_properties({"created": _WORKBOOK_CREATED})
            _add_table_sheet(workbook, tables, schema)
    file.write(buffer.getbuffer())


def _fitting_one_sheet(pieces: Iterable[Any]) -> list[Any]:
    """Return all the pieces, or raise as soon as they have too many rows."""
    tables = []
    rows = 1  # the header
    for table in pieces:
        tables.append(table)
        rows += len(table)
        if rows > _MOST_SHEET_ROWS:
            raise InputError(
                f"The table has more than the {_MOST_SHEET_ROWS:,} rows that a sheet holds. "
                "Write .csv or .parquet, or select less."
            )
    return tables


def _add_table_sheet(workbook: Any, tables: Iterable[Any], schema: Any) -> None:
    sheet = workbook.add_worksheet("perbirth")
    sheet.freeze_panes(1, 0)
    for index, field in enumerate(schema):
        sheet.set_column(index, index, _TEXT_WIDTH if field.type == pa.string() else _NUMBER_WIDTH)
    sheet.write_row(0, 0, schema.names, workbook.add_format({"bold": True}))
    rows = (row for table in tables for row in zip(*table.to_pydict().values(), strict=True))
    for row_number, cells in enumerate(rows, 1):
        _write_row(sheet, row_number, cells)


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
