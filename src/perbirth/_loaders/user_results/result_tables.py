"""A table of a simulation's results: its columns, and its rows in groups with the same labels."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from perbirth._arrays import Floats, Ints, grouped, is_amount
from perbirth._errors import InputError
from perbirth._loaders.forms import files
from perbirth._loaders.forms.table import Chunk, Columns, Table, combinations, plain_name
from perbirth._loaders.user_results.strata import age_group_start, draw_or_year
from perbirth._model.observations import CountName, Stratum

# The measures that are sums of years. All others count simulants, and so are whole numbers.
MEASURES_IN_YEARS = ("ylds", "ylls")
# What a column of labels can tell, and the patterns for its name, the most preferred first.
_LABEL_NAMES = {
    "age": ("age_start", "age_group", "age"),
    "age_end": ("age_end",),
    "draw": ("input_draw", "input_draw_number", "draw"),
    "seed": ("random_seed",),
    "scenario": (r"(\w+_)?scenario",),
    "year": ("year",),
    "outcome": ("pregnancy_outcome",),
    "cause": (r"\w*cause_of_death",),
}
_LONGEST_QUOTE = 40  # characters of a cell in a message


@dataclass(frozen=True)
class ResultColumns(Columns):
    counts: tuple[CountName, ...]  # what each column of numbers holds

    @property
    def unread(self) -> list[str]:
        """The names of the columns that hold neither labels nor counts."""
        read = {*self.values, *self.labels.values()}
        return [name for index, name in enumerate(self.names) if name and index not in read]


ResultTable = Table[ResultColumns]


class LikeRows(NamedTuple):
    """Rows of results that have the same labels."""

    labels: dict[str, str]  # as written, by what they tell
    stratum: Stratum
    values: Floats  # (row, column of numbers)


def open_result_tables(
    path: Path, known_counts: Mapping[str, CountName], expected: str
) -> list[ResultTable]:
    """Return the tables in a file that have ages and at least one column of ``known_counts``.

    ``expected`` describes such a table, for the error where there is none.
    """
    parts = files.open_tables(path, named=True, recognize=partial(_recognize, known_counts))
    tables = [part for part in parts if isinstance(part, Table)]
    if not tables:
        raise InputError(f"{path}: holds no results that can be checked. Expected {expected}.")
    return tables


def _recognize(
    known_counts: Mapping[str, CountName], cells: Sequence[str], where: str
) -> ResultColumns | None:
    """Return the columns that a row heads, or ``None`` if it is no header of results."""
    names = tuple(map(plain_name, cells))
    labels = _label_columns(names)
    values = tuple(index for index, name in enumerate(names) if name in known_counts)
    if "age" not in labels or not values:
        return None
    count_columns = [names[index] for index in values]
    for name in count_columns:
        if count_columns.count(name) > 1:
            raise InputError(f"{where}: the column {name} is there twice. Remove one of them.")
    counts = tuple(known_counts[name] for name in count_columns)
    return ResultColumns(names=names, labels=labels, values=values, counts=counts)


def _label_columns(names: Sequence[str]) -> dict[str, int]:
    """Return the position of each label's column. Of two that fit equally, the last is taken."""
    labels = {}
    for role, patterns in _LABEL_NAMES.items():
        for pattern in patterns:
            fitting = [index for index, name in enumerate(names) if re.fullmatch(pattern, name)]
            if fitting:
                labels[role] = fitting[-1]
                break
    return labels


def rows_by_labels(table: ResultTable) -> Iterator[LikeRows]:
    """Yield the rows of each combination of labels. One may come again in a later chunk."""
    threads = 1
    with files.reading(table.where):
        for chunk in table.chunks(len(table.header.values), threads):
            yield from _chunk_by_labels(table, chunk)


def _chunk_by_labels(table: ResultTable, chunk: Chunk) -> Iterator[LikeRows]:
    # An empty row, or a note below the table, has no number at all.
    rows = np.flatnonzero(np.isfinite(chunk.values).any(axis=1))
    _require_counts(table, chunk, rows)
    _, combination_of_row = combinations(list(chunk.labels.values()), len(chunk.values))
    for _, members in grouped(combination_of_row[rows]):
        like_rows = rows[members]
        first = int(like_rows[0])
        labels = {role: column.at(first) for role, column in chunk.labels.items()}
        stratum = _stratum(table, labels, chunk.first_row + first)
        yield LikeRows(labels, stratum, chunk.values[like_rows])


def _require_counts(table: ResultTable, chunk: Chunk, rows: Ints) -> None:
    """Raise for the first cell that is no amount, or that counts a fraction of a simulant."""
    header = table.header
    values = chunk.values[rows]
    counts_simulants = np.array([measure not in MEASURES_IN_YEARS for _, measure in header.counts])
    is_fraction = values != np.round(values)
    is_unfit = ~is_amount(values) | (counts_simulants & is_fraction)
    if not is_unfit.any():
        return
    position, column = np.argwhere(is_unfit)[0].tolist()
    row = int(rows[position])
    if counts_simulants[column]:
        expected = "a whole number of simulants, with no weights"
    else:
        expected = "a number"
    raise InputError(
        f"{table.where}, row {chunk.first_row + row}: "
        f"{header.names[header.values[column]]} {_describe_cell(chunk, row, column)}. "
        f"Expected {expected}, zero or more. Correct the cell."
    )


def _describe_cell(chunk: Chunk, row: int, column: int) -> str:
    if (row, column) in chunk.flaws:
        return chunk.flaws[row, column]
    value = chunk.values[row, column]
    return "is empty" if np.isnan(value) else f"is {value:g}"


def _stratum(table: ResultTable, labels: dict[str, str], row_number: int) -> Stratum:
    def unreadable(role: str, error: ValueError) -> InputError:
        column = table.header.names[table.header.labels[role]]
        text = labels[role][:_LONGEST_QUOTE]
        return InputError(f"{table.where}, row {row_number}: {column} is {text!r}. {error}.")

    def number(role: str) -> int | None:
        try:
            return draw_or_year(labels[role]) if role in labels else None
        except ValueError as error:
            raise unreadable(role, error) from None

    try:
        age_start = age_group_start(labels["age"], labels.get("age_end", ""))
    except ValueError as error:
        raise unreadable("age", error) from None
    return Stratum(
        scenario=labels.get("scenario"),
        draw=number("draw"),
        year=number("year"),
        age_start=age_start,
        outcome=labels.get("outcome"),
    )
