"""The Arrow columns that the tables of ``export`` and ``summary`` are made of."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from perbirth._arrays import Floats, Ints
from perbirth._model.places import Location

# Every table starts with these, which say whom a row is about.
LEADING_FIELDS = [
    ("location", pa.string()),
    ("location_id", pa.int64()),
    ("year", pa.int64()),
    ("age_start", pa.float64()),
    ("age_end", pa.float64()),
]


@dataclass(frozen=True, kw_only=True)
class TidyTable:
    """A table whose pieces, each of them an Arrow table, are worked out as they are taken."""

    schema: Any
    pieces: Iterable[Any]
    rows: int | None = None  # where that is known beforehand

    def as_frame(self) -> Any:
        """Return it as a DataFrame, which has its columns even if there are no rows."""
        return pa.concat_tables([self.schema.empty_table(), *self.pieces]).to_pandas()


def number_column(values: Floats) -> Any:
    """Return a column of floats, which is null where a value is NaN."""
    return pa.array(values, pa.float64(), mask=np.isnan(values))


def integer_column(values: NDArray[Any]) -> Any:
    """Return a column of whole numbers, which is null where a value is NaN."""
    return pa.array(np.nan_to_num(values).astype(np.int64), mask=np.isnan(values))


def text_column(texts: Sequence[str | None], indices: Ints) -> Any:
    """Return a column that has in each row the text at that row's index."""
    # A name from a file's path can hold bytes that are not UTF-8, which Arrow refuses.
    encoded = [None if text is None else text.encode(errors="replace") for text in texts]
    return pa.array(encoded, pa.string()).take(indices)


def leading_columns(location: Location, years_and_ages: Floats) -> list[Any]:
    """Return the ``LEADING_FIELDS``, given each row's year, first age and end of its ages."""
    year, age_start, age_end = years_and_ages.T
    location_id = np.nan if location.id is None else location.id
    return [
        _repeated_text(location.name, len(year)),
        integer_column(np.full(len(year), location_id, np.float64)),
        integer_column(year),
        number_column(age_start),
        number_column(age_end),
    ]


def with_location_name(table: Any, name: str) -> Any:
    return table.set_column(0, table.field(0), _repeated_text(name, len(table)))


def _repeated_text(text: str, rows: int) -> Any:
    return text_column([text], np.zeros(rows, np.int64))
