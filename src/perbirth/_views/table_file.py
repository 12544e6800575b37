"""A tidy table as a file, written whole or not at all. Text never becomes a formula."""

import io
import tempfile
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from perbirth._atomic import clear_leftovers, make_folder, replacing
from perbirth._errors import InputError
from perbirth._loaders.forms.arrow import as_numpy
from perbirth._text import inert, printable
from perbirth._views.tidy import texts

_ROW_GROUP = 200_000
_SHEET_ROWS, _CELL_LENGTH = 1_048_576, 32_767


def _write_csv(pieces: Iterable[Any], schema: Any, file: IO[bytes]) -> None:
    from pyarrow import csv as arrow_csv

    file.write(",".join(schema.names).encode() + b"\n")
    for table in pieces:
        for index, column in enumerate(table.columns):
            if column.type == pa.string():
                coded = column.combine_chunks().dictionary_encode(null_encoding="encode")
                shown = [text and inert(text) for text in coded.dictionary.to_pylist()]
                table = table.set_column(
                    index, table.field(index), texts(shown, as_numpy(coded.indices))
                )
        buffer = pa.BufferOutputStream()
        arrow_csv.write_csv(table, buffer, arrow_csv.WriteOptions(include_header=False))
        file.write(buffer.getvalue())


def _write_text(sheet: Any, row: int, column: int, text: str) -> None:
    if len(text) > _CELL_LENGTH:
        raise InputError(f"'{text[:20]}...' is too long for a cell. Write .csv or .parquet.")
    if text.startswith("<r>"):  # XlsxWriter would take it for its own markup
        sheet.write_rich_string(row, column, *text.partition("r"))
    else:
        sheet.write_string(row, column, printable(text))


def _write_xlsx(pieces: Iterable[Any], schema: Any, file: IO[bytes]) -> None:
    from xlsxwriter import Workbook

    tables = []
    for table in pieces:  # counted first, since a full sheet takes minutes to write
        tables.append(table)
        if sum(map(len, tables)) >= _SHEET_ROWS:
            raise InputError(
                f"The table has more than the {_SHEET_ROWS:,} rows that a sheet holds. Write .csv "
                "or .parquet, or select less."
            )
    buffer = io.BytesIO()
    with (
        tempfile.TemporaryDirectory() as folder,
        Workbook(
            buffer, {"constant_memory": True, "tmpdir": folder, "nan_inf_to_errors": True}
        ) as workbook,
    ):
        workbook.set_properties({"created": datetime(2000, 1, 1)})  # for the same bytes each time
        sheet = workbook.add_worksheet("perbirth")
        sheet.freeze_panes(1, 0)
        for index, field in enumerate(schema):
            sheet.set_column(index, index, 32 if field.type == pa.string() else 12)
        sheet.write_row(0, 0, schema.names, workbook.add_format({"bold": True}))
        rows = (row for one in tables for row in zip(*one.to_pydict().values(), strict=True))
        for number, row in enumerate(rows, 1):
            for index, cell in enumerate(row):
                if isinstance(cell, str):
                    _write_text(sheet, number, index, cell)
                elif cell is not None:
                    sheet.write_number(number, index, cell)
    file.write(buffer.getbuffer())


def _write_parquet(pieces: Iterable[Any], schema: Any, file: IO[bytes]) -> None:
    from pyarrow.parquet import ParquetWriter

    # Few values repeat, so looking them up in a dictionary would only cost time.
    labels = [name for name in schema.names if name not in ("mean", "lower", "upper", "value")]
    with ParquetWriter(file, schema, use_dictionary=labels) as writer:
        waiting = []
        for table in pieces:
            waiting.append(table)
            if sum(map(len, waiting)) >= _ROW_GROUP:
                writer.write_table(pa.concat_tables(waiting))
                waiting.clear()
        if waiting:
            writer.write_table(pa.concat_tables(waiting))


def write_table(pieces: Iterable[Any], schema: Any, output: Path) -> None:
    writers = {".csv": _write_csv, ".parquet": _write_parquet, ".xlsx": _write_xlsx}
    if (write := writers.get(output.suffix.lower())) is None:
        raise InputError(
            f"{output}: its ending decides the format. End it with .csv, .xlsx or .parquet."
        )
    make_folder(output.parent)
    clear_leftovers(output.parent)
    with replacing(output) as file:
        write(pieces, schema, file)
