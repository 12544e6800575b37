"""Tables whose cells carry their type: Parquet files, workbooks and DataFrames."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain
from typing import IO, TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from perbirth._estimates import Floats
from perbirth._loaders.layouts import Header, recognize
from perbirth._loaders.numbers import Notation
from perbirth._loaders.table import (
    TITLE_ROWS,
    BrokenRow,
    Chunk,
    Labels,
    Opener,
    Table,
    chunk_of,
    find_header,
    parse_cells,
)

if TYPE_CHECKING:
    import pandas as pd

_CELLS_AT_ONCE = 1 << 20


def as_numpy(array: Any) -> np.ndarray[Any, Any]:
    """An Arrow array without nulls. Its own ``to_numpy`` would load pandas, which is slow."""
    return np.from_dlpack(array)


def as_matrix(batch: Any) -> Floats:
    if not batch.num_columns or not batch.num_rows:
        return np.empty((batch.num_rows, batch.num_columns))
    return np.asarray(batch.to_tensor(null_to_nan=True, row_major=True), np.float64)


def _from_text(columns: Sequence[Sequence[object]]) -> Chunk:
    notation = Notation.of(chain.from_iterable(columns), point_is_usual=True)
    return parse_cells(list(zip(*columns, strict=True)), len(columns), notation)


def open_parquet(opener: Opener, where: str) -> Table | None:
    # Not pyarrow.parquet's read_table, which would hold the whole file.
    from pyarrow.parquet import ParquetFile

    with opener() as stream:
        schema = ParquetFile(stream).schema_arrow
    # pandas keeps an evenly spaced index, such as the age group ids 7 to 15, as a mere range.
    index = (schema.pandas_metadata or {}).get("index_columns", [])
    ranges = {str(one["name"]): one for one in index if isinstance(one, dict) and one["name"]}
    names = schema.names + [name for name in ranges if name not in schema.names]
    if not (header := recognize(names, where)):
        return None

    def chunks(width: int, threads: int) -> Iterator[Chunk]:
        values = [names[index] for index in header.values[:width]]
        labels = {role: names[index] for role, index in header.labels.items()}
        stored = [
            name for name in dict.fromkeys([*values, *labels.values()]) if name in schema.names
        ]
        done = 0
        with opener() as stream:
            file = ParquetFile(stream, buffer_size=1 << 16, pre_buffer=False)
            size = max(1, _CELLS_AT_ONCE // len(stored))
            for batch in file.iter_batches(size, columns=stored, use_threads=False):
                for name in {*values, *labels.values()}.difference(stored):
                    steps = np.arange(done, done + batch.num_rows) * ranges[name]["step"]
                    batch = batch.append_column(name, pa.array(ranges[name]["start"] + steps))
                numbers = batch.select(values)
                if all(
                    pa.types.is_floating(t) or pa.types.is_integer(t) for t in numbers.schema.types
                ):
                    chunk = Chunk({}, as_matrix(numbers))
                else:
                    chunk = _from_text([column.to_pylist() for column in numbers.columns])
                chunk.labels = {r: Labels.of(batch[name].to_pylist()) for r, name in labels.items()}
                chunk.first_row = done + 1
                done += batch.num_rows
                yield chunk

    return Table(where, header, chunks)


def open_workbook(stream: IO[bytes], where: str) -> Iterator[Table]:
    from python_calamine import CalamineWorkbook

    workbook = CalamineWorkbook.from_filelike(stream)
    for name in workbook.sheet_names:
        sheet = workbook.get_sheet_by_name(name)
        rows = sheet.to_python()
        place = f"{where}, sheet '{name}'"
        candidates = (
            (number, row, partial(_below, rows, number))
            for number, row in enumerate(rows[:TITLE_ROWS])
        )
        if found := find_header(candidates, place):
            number, header = found
            first_row = (sheet.start or (0, 0))[0] + number + 2
            yield Table(
                place, header, partial(_sheet, rows[number + 1 :], header, place, first_row)
            )


def _below(rows: Sequence[Sequence[object]], number: int) -> Sequence[Sequence[object]]:
    return rows[number + 1 : number + TITLE_ROWS]


def _sheet(
    rows: Sequence[Sequence[object]],
    header: Header,
    where: str,
    first_row: int,
    width: int,
    threads: int,
) -> Iterator[Chunk]:
    cells = (row[index] for row in rows for index in header.values)
    try:
        chunk = chunk_of(rows, header, width, Notation.of(cells, point_is_usual=False))
    except BrokenRow as error:
        raise error.located(where, first_row) from None
    chunk.first_row = first_row
    yield chunk


def open_frame(frame: pd.DataFrame, where: str) -> Table | None:
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    if not (header := recognize([str(name) for name in (*frame.columns, *levels)], where)):
        return None

    def column(index: int) -> pd.Series[Any] | pd.Index[Any]:
        if index < frame.shape[1]:
            return frame.iloc[:, index]
        return frame.index.get_level_values(frame.index.names.index(levels[index - frame.shape[1]]))

    def chunks(width: int, threads: int) -> Iterator[Chunk]:
        numbers = [column(index) for index in header.values[:width]]
        if all(one.dtype.kind in "fiu" for one in numbers):
            chunk = Chunk({}, np.empty((len(frame), len(numbers))))
            for index, one in enumerate(numbers):
                chunk.values[:, index] = one.to_numpy(dtype=np.float64, na_value=np.nan)
        else:
            chunk = _from_text([one.tolist() for one in numbers])
        chunk.labels = {role: Labels.of(column(i).tolist()) for role, i in header.labels.items()}
        yield chunk

    return Table(where, header, chunks)
