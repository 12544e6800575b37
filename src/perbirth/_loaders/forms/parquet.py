"""Parquet files."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from perbirth._loaders.forms.arrow import as_matrix
from perbirth._loaders.forms.table import (
    Chunk,
    Known,
    Labels,
    Opener,
    Recognizer,
    Table,
    chunk_from_text,
)

_CELLS_AT_ONCE = 1 << 20


def open_parquet(opener: Opener, where: str, recognize: Recognizer[Known]) -> Table[Known] | None:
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
                    chunk = chunk_from_text([column.to_pylist() for column in numbers.columns])
                chunk.labels = {r: Labels.of(batch[name].to_pylist()) for r, name in labels.items()}
                chunk.first_row = done + 1
                done += batch.num_rows
                yield chunk

    return Table(where, header, chunks)
