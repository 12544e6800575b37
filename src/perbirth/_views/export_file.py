"""The tidy table as a file, written whole or not at all."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from perbirth._artifact.reading import artifact_paths
from perbirth._atomic import clear_leftovers, make_folder, replacing
from perbirth._errors import InputError
from perbirth._text import Progress
from perbirth._views.export import Selection, tables

_ROW_GROUP = 200_000


def _write_csv(pieces: Iterable[Any], schema: Any, file: IO[bytes]) -> None:
    from pyarrow import csv as arrow_csv

    file.write(",".join(schema.names).encode() + b"\n")
    for table in pieces:
        buffer = pa.BufferOutputStream()
        arrow_csv.write_csv(table, buffer, arrow_csv.WriteOptions(include_header=False))
        file.write(buffer.getvalue())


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


def write_export(
    named: list[Path], output: Path, selection: Selection, jobs: int | None, progress: Progress
) -> None:
    write = {".csv": _write_csv, ".parquet": _write_parquet}.get(output.suffix.lower())
    if write is None:
        raise InputError(f"{output}: its ending decides the format. End it with .csv or .parquet.")
    selection = replace(selection, for_spreadsheet=write is _write_csv)
    paths = artifact_paths(named)
    make_folder(output.parent)
    clear_leftovers(output.parent)
    with replacing(output) as file:
        write(tables(paths, selection, jobs, progress), selection.schema, file)
