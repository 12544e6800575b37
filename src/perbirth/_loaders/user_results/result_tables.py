"""The rows of a table of results, summed by stratum.

Each distinct label is read once and the rest is done on arrays, so the time follows the rows.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from perbirth._arrays import Floats, Ints
from perbirth._errors import InputError
from perbirth._loaders.forms import files
from perbirth._loaders.forms.table import Chunk, Labels, Recognizer, Table, combinations
from perbirth._loaders.series.rounding import rounding_of
from perbirth._loaders.user_results.result_columns import ResultColumns
from perbirth._loaders.user_results.strata import age_group_start, draw_or_year
from perbirth._model.observations import NOT_GIVEN, STRATUM_SUM, Sums

# The measures that are sums of years. All others count simulants, and so are whole numbers.
_MEASURES_IN_YEARS = ("ylds", "ylls")
_LONGEST_QUOTE = 40  # characters of a cell in a message

ResultTable = Table[ResultColumns]


class Job(NamedTuple):
    """One simulation among the many of a cluster run."""

    scenario: str | None
    draw: int
    seed: str | None


def open_result_tables(
    path: Path, recognize: Recognizer[ResultColumns], expected: str
) -> list[ResultTable]:
    """Return the tables of results in a file. ``expected`` describes one, for the error."""
    parts = files.open_tables(path, named=True, recognize=recognize)
    tables = [part for part in parts if isinstance(part, Table)]
    if not tables:
        raise InputError(f"{path}: holds no results that can be checked. Expected {expected}.")
    return tables


@dataclass(frozen=True, kw_only=True)
class ResultRows:
    """The rows of one chunk that hold numbers."""

    table: ResultTable
    labels: dict[str, Labels]
    values: Floats  # (row, column of numbers)
    row_numbers: Ints  # as a spreadsheet would number them

    def sums(self, column: int, *, may_be_rounded: bool) -> Sums:
        """Return one column of numbers, summed by stratum."""
        examples, stratum_of_row = self._strata
        values = self.values[:, column]
        sums = np.zeros(len(examples), STRATUM_SUM)
        for field, labels in self._labels_of_strata.items():
            sums[field] = labels
        sums["total"] = np.bincount(stratum_of_row, values)
        sums["negatives"] = np.bincount(stratum_of_row[values < 0], minlength=len(sums))
        _, measure = self.table.header.counts[column]
        if may_be_rounded and measure in _MEASURES_IN_YEARS:
            sizes = np.abs(values)
            rounding = rounding_of(sizes, sizes)
            if rounding:
                sums["slack"] = np.bincount(stratum_of_row, rounding.slack(sizes))
        return sums

    def causes_of_death(self) -> NDArray[np.object_]:
        """Return the cause that each of the ``sums`` is of."""
        examples, _ = self._strata
        return self._texts("cause")[examples]

    def jobs(self) -> set[Job]:
        examples, _ = self._combinations("scenario", "draw", "seed")
        scenarios = self._texts("scenario")[examples]
        draws = self._numbers("draw")[examples].tolist()
        return set(map(Job, scenarios, draws, self._texts("seed")[examples]))

    @cached_property
    def _strata(self) -> tuple[list[int], Ints]:
        """An example row for each stratum, and the stratum of each row."""
        starts, group_of_row = np.unique(self._age_starts, return_inverse=True)
        age_groups = Labels(group_of_row, list(map(str, starts)))
        roles = ("scenario", "draw", "year", "outcome", "cause")
        columns = [self.labels[role] for role in roles if role in self.labels]
        return combinations([age_groups, *columns], len(self.values))

    @cached_property
    def _labels_of_strata(self) -> dict[str, NDArray[Any]]:
        examples, _ = self._strata
        return {
            "scenario": self._texts("scenario")[examples],
            "draw": self._numbers("draw")[examples],
            "year": self._numbers("year")[examples],
            "age_start": self._age_starts[examples],
            "outcome": self._texts("outcome")[examples],
        }

    @cached_property
    def _age_starts(self) -> Floats:
        if "age" not in self.labels:
            return np.full(len(self.values), np.nan)
        ends = self._texts("age_end")
        return self._read(
            lambda text, row: age_group_start(text, ends[row] or ""), "age", "age_end"
        )

    def _numbers(self, role: str) -> Ints:
        if role not in self.labels:
            return np.full(len(self.values), NOT_GIVEN)
        return self._read(lambda text, _: draw_or_year(text), role)

    def _texts(self, role: str) -> NDArray[np.object_]:
        if role not in self.labels:
            return np.full(len(self.values), None)
        codes, texts = self.labels[role]
        return np.array(texts, object)[codes]

    def _combinations(self, *roles: str) -> tuple[list[int], Ints]:
        columns = [self.labels[role] for role in roles if role in self.labels]
        return combinations(columns, len(self.values))

    def _read(self, parse: Callable[[str, int], float], role: str, *others: str) -> NDArray[Any]:
        """Return each row's label as a number. ``parse`` takes the label and a row that has it."""
        examples, combination_of_row = self._combinations(role, *others)
        numbers = []
        for combination, row in enumerate(examples):
            text = self.labels[role].at(row)
            try:
                numbers.append(parse(text, row))
            except ValueError as error:
                first_row = self.row_numbers[combination_of_row == combination][0]
                column = self.table.header.names[self.table.header.labels[role]]
                raise InputError(
                    f"{self.table.where}, row {first_row}: "
                    f"{column} is {text[:_LONGEST_QUOTE]!r}. {error}."
                ) from None
        return np.array(numbers)[combination_of_row]


def rows_of(table: ResultTable) -> Iterator[ResultRows]:
    threads = 1
    with files.reading(table.where):
        for chunk in table.chunks(len(table.header.values), threads):
            # An empty row, or a note below the table, has no number at all.
            rows = np.flatnonzero(np.isfinite(chunk.values).any(axis=1))
            if not rows.size:
                continue
            _require_counts(table, chunk, rows)
            yield ResultRows(
                table=table,
                labels={
                    role: Labels(codes[rows], texts)
                    for role, (codes, texts) in chunk.labels.items()
                },
                values=chunk.values[rows],
                row_numbers=chunk.first_row + rows,
            )


def _require_counts(table: ResultTable, chunk: Chunk, rows: Ints) -> None:
    """Raise for the first cell that is no number, or that counts a fraction of a simulant."""
    header = table.header
    values = chunk.values[rows]
    counts_simulants = np.array([measure not in _MEASURES_IN_YEARS for _, measure in header.counts])
    is_fraction = values != np.round(values)
    is_unfit = ~np.isfinite(values) | (counts_simulants & is_fraction)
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
        f"Expected {expected}. Correct the cell."
    )


def _describe_cell(chunk: Chunk, row: int, column: int) -> str:
    if (row, column) in chunk.flaws:
        return chunk.flaws[row, column]
    value = chunk.values[row, column]
    return "is empty" if np.isnan(value) else f"is {value:g}"
