"""A tidy table as a file, written whole or not at all. Text never becomes a formula."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from perbirth._atomic import clear_leftovers, make_folder, replacing
from perbirth._errors import InputError
from perbirth._loaders.forms.arrow import as_numpy
from perbirth._text import spreadsheet_safe
from perbirth._views.tidy import LEADING_FIELDS, TidyTable, text_column
from perbirth._views.workbook import Sheet, write_workbook

# A group is held in memory, and a table of draws has ten times the columns of the others.
_CELLS_IN_ROW_GROUP = 2_400_000


def format_of(output: Path) -> str:
    """Return the ending of a file to write, which names its format."""
    ending = output.suffix.lower()
    if ending not in (".csv", ".parquet", ".xlsx"):
        raise InputError(
            f"{output}: its ending decides the format. End it with .csv, .xlsx or .parquet."
        )
    return ending


def write_table(table: TidyTable, output: Path, more_sheets: Iterable[Sheet] = ()) -> None:
    """Write a table as one file. Only a workbook has ``more_sheets``, which are taken last."""
    ending = format_of(output)
    make_folder(output.parent)
    clear_leftovers(output.parent)
    with replacing(output) as file:
        if ending == ".csv":
            _write_csv(table, file)
        elif ending == ".parquet":
            _write_parquet(table, file)
        else:
            write_workbook(table, more_sheets, file, output)


def _write_csv(table: TidyTable, file: IO[bytes]) -> None:
    from pyarrow import csv as arrow_csv

    file.write(",".join(table.schema.names).encode() + b"\n")
    options = arrow_csv.WriteOptions(include_header=False)
    for piece in table.pieces:
        buffer = pa.BufferOutputStream()
        arrow_csv.write_csv(_with_inert_text(piece), buffer, options)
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


def _write_parquet(table: TidyTable, file: IO[bytes]) -> None:
    from pyarrow.parquet import ParquetWriter

    # Few values repeat, so looking them up in a dictionary would only cost time.
    leading = dict(LEADING_FIELDS)
    labels = [
        field.name for field in table.schema if field.name in leading or field.type != pa.float64()
    ]
    with ParquetWriter(file, table.schema, use_dictionary=labels) as writer:
        for row_group in _row_groups(table.pieces, _CELLS_IN_ROW_GROUP // len(table.schema)):
            writer.write_table(row_group)


def _row_groups(pieces: Iterable[Any], least_rows: int) -> Iterator[Any]:
    """Yield the pieces joined into tables that are large enough for a Parquet row group."""
    waiting = []
    for table in pieces:
        waiting.append(table)
        if sum(map(len, waiting)) >= least_rows:
            yield pa.concat_tables(waiting)
            waiting = []
    if waiting:
        yield pa.concat_tables(waiting)
