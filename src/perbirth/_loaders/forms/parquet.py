"""Parquet files."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from perbirth._loaders.forms.arrow import as_matrix
from perbirth._loaders.forms.table import (
    Chunk,
    Columns,
    Known,
    Labels,
    Opener,
    Recognizer,
    Table,
    chunk_from_text,
)

_CELLS_AT_ONCE = 1 << 20
_BUFFER_BYTES = 1 << 16


def _index_ranges(schema: Any) -> dict[str, dict[str, Any]]:
    """Return the start and step of each named index that is not stored as a column.

    pandas keeps an evenly spaced index, such as the age group ids 7 to 15, as a mere range.
    """
    levels = (schema.pandas_metadata or {}).get("index_columns", [])
    ranges = {
        str(level["name"]): level for level in levels if isinstance(level, dict) and level["name"]
    }
    return {name: level for name, level in ranges.items() if name not in schema.names}


def _numbers_in(batch: Any) -> Chunk:
    is_numeric = all(
        pa.types.is_floating(kind) or pa.types.is_integer(kind) for kind in batch.schema.types
    )
    if is_numeric:
        return Chunk(labels={}, values=as_matrix(batch))
    return chunk_from_text([column.to_pylist() for column in batch.columns])


def open_parquet(opener: Opener, where: str, recognize: Recognizer[Known]) -> Table[Known] | None:
    """Return the table in a Parquet file, or ``None`` if its columns are not recognised."""
    from pyarrow.parquet import ParquetFile

    with opener() as stream:
        schema = ParquetFile(stream).schema_arrow
    ranges = _index_ranges(schema)
    names = [*schema.names, *ranges]
    header = recognize(names, where)
    if header is None:
        return None
    reader = _ParquetReader(opener=opener, names=names, ranges=ranges, header=header)
    return Table(where, header, reader.chunks)


@dataclass(frozen=True, kw_only=True)
class _ParquetReader:
    opener: Opener
    names: list[str]  # of the stored columns, and then of the ranges
    ranges: dict[str, dict[str, Any]]
    header: Columns

    def chunks(self, width: int, threads: int) -> Iterator[Chunk]:
        value_names = [self.names[index] for index in self.header.values[:width]]
        label_names = {role: self.names[index] for role, index in self.header.labels.items()}
        wanted = list(dict.fromkeys([*value_names, *label_names.values()]))
        for rows_before, batch in self._batches(wanted):
            chunk = _numbers_in(batch.select(value_names))
            for role, name in label_names.items():
                chunk.labels[role] = Labels.of(batch[name].to_pylist())
            chunk.first_row = rows_before + 1
            yield chunk

    def _batches(self, wanted: list[str]) -> Iterator[tuple[int, Any]]:
        """Yield each batch of the wanted columns, after the number of rows before it."""
        # Not pyarrow.parquet's read_table, which would hold the whole file.
        from pyarrow.parquet import ParquetFile

        stored = [name for name in wanted if name not in self.ranges]
        ranges = {name: self.ranges[name] for name in wanted if name in self.ranges}
        rows_before = 0
        with self.opener() as stream:
            file = ParquetFile(stream, buffer_size=_BUFFER_BYTES, pre_buffer=False)
            rows_at_once = max(1, _CELLS_AT_ONCE // len(stored))
            for batch in file.iter_batches(rows_at_once, columns=stored, use_threads=False):
                for name, level in ranges.items():
                    steps = np.arange(rows_before, rows_before + batch.num_rows) * level["step"]
                    batch = batch.append_column(name, pa.array(level["start"] + steps))
                yield rows_before, batch
                rows_before += batch.num_rows
