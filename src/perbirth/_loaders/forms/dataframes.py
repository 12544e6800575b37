"""DataFrames that a program hands over."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from perbirth._loaders.forms.table import Chunk, Known, Labels, Recognizer, Table, chunk_from_text

if TYPE_CHECKING:
    import pandas as pd


def open_frame(
    frame: pd.DataFrame, where: str, recognize: Recognizer[Known]
) -> Table[Known] | None:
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
            chunk = chunk_from_text([one.tolist() for one in numbers])
        chunk.labels = {role: Labels.of(column(i).tolist()) for role, i in header.labels.items()}
        yield chunk

    return Table(where, header, chunks)
