"""DataFrames that a program hands over."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from perbirth._loaders.forms.table import (
    Chunk,
    Columns,
    Known,
    Labels,
    Recognizer,
    Table,
    chunk_from_text,
)

if TYPE_CHECKING:
    import pandas as pd


def open_frame(
    frame: pd.DataFrame, where: str, recognize: Recognizer[Known]
) -> Table[Known] | None:
    """Return a frame as a table, or ``None`` if its columns are not recognised."""
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    header = recognize([str(name) for name in (*frame.columns, *levels)], where)
    if header is None:
        return None
    return Table(where, header, _DataFrameReader(frame, levels, header).chunks)


@dataclass(frozen=True)
class _DataFrameReader:
    frame: pd.DataFrame
    levels: list[str]  # the index's named levels, which count as columns after the others
    header: Columns

    def chunks(self, width: int, threads: int) -> Iterator[Chunk]:
        chunk = self._numbers(width)
        for role, index in self.header.labels.items():
            chunk.labels[role] = Labels.of(self._column(index).tolist())
        yield chunk

    def _numbers(self, width: int) -> Chunk:
        columns = [self._column(index) for index in self.header.values[:width]]
        is_numeric = all(column.dtype.kind in "fiu" for column in columns)
        if not is_numeric:
            return chunk_from_text([column.tolist() for column in columns])
        values = np.empty((len(self.frame), len(columns)))
        for index, column in enumerate(columns):
            values[:, index] = column.to_numpy(dtype=np.float64, na_value=np.nan)
        return Chunk(labels={}, values=values)

    def _column(self, index: int) -> pd.Series[Any] | pd.Index[Any]:
        column_count = self.frame.shape[1]
        if index < column_count:
            return self.frame.iloc[:, index]
        level = self.levels[index - column_count]
        return self.frame.index.get_level_values(self.frame.index.names.index(level))
