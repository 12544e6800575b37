"""A user's own reference tables: the life table and the postpartum crosswalk."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from perbirth._errors import InputError
from perbirth._loaders.forms.table import Chunk, Table
from perbirth._loaders.layouts.headers import Header
from perbirth._loaders.layouts.sources import Source
from perbirth._model import gbd, reference, structure
from perbirth._model.findings import Finding, new_finding

_MOST_YEARS_LEFT = 125
_LARGEST_LOG_SD = 10
_SIGNED_COLUMN = "pred_diff_mean"  # the logarithm of a fraction, and so below zero


@dataclass(frozen=True)
class Reference:
    """A reference table, and where it came from."""

    table: reference.Pairs
    source: Source | None = None  # None for the default
    where: str = ""
    findings: tuple[Finding, ...] = ()


class _CrosswalkRow(NamedTuple):
    age_start: float
    age_end: float
    mean: float
    sd: float

    def covers(self, age: float) -> bool:
        return self.age_start <= age < self.age_end or self.age_start == age


def read_life_table(table: Table[Header], source: Source) -> Reference:
    years_left = _years_left_by_age(table)
    first = gbd.AGE_STARTS[0]
    last = gbd.AGE_END
    if not years_left or min(years_left) > first or max(years_left) < last:
        raise InputError(
            f"{table.where}: the life table must reach from age {first:g} or below to {last:g} or "
            "above. Add the missing ages, or remove the file to use the default table."
        )
    return Reference(
        table=tuple(sorted(years_left.items())),
        source=source,
        where=table.where,
        findings=_findings_on_ages(youngest=min(years_left), oldest=max(years_left)),
    )


def _years_left_by_age(table: Table[Header]) -> dict[float, float]:
    years_left: dict[float, float] = {}
    for row, (age, expectancy) in _numbered_rows(table):
        first_expectancy = years_left.setdefault(age, expectancy)
        if expectancy != first_expectancy or expectancy > _MOST_YEARS_LEFT:
            raise InputError(
                f"{table.where}, row {row}: age {age:g} has a life expectancy of {expectancy:g}. "
                f"Expected one value for each age, of at most {_MOST_YEARS_LEFT} years. "
                "Correct the row."
            )
    return years_left


def _findings_on_ages(youngest: float, oldest: float) -> tuple[Finding, ...]:
    """Return a finding if a life table covers fewer ages than the default one."""
    oldest_by_default, _ = reference.LIFE_TABLE[-1]
    if youngest <= 0 and oldest >= oldest_by_default:
        return ()
    message = (
        f"the life table covers ages {youngest:g} to {oldest:g}; "
        "its first and last values stand for the ages outside"
    )
    key = structure.LIFE_EXPECTANCY
    return (new_finding(kind="assumption", level="info", key=key, message=message),)


def read_crosswalk(table: Table[Header], source: Source) -> Reference:
    """Return, for each age group, the mean and sd of the row that covers its midpoint."""
    rows = [_CrosswalkRow(*values) for _, values in _numbered_rows(table)]
    by_age_group = tuple(_mean_and_sd(rows, start, table.where) for start in gbd.AGE_STARTS)
    return Reference(table=by_age_group, source=source, where=table.where)


def _mean_and_sd(rows: list[_CrosswalkRow], age_start: float, where: str) -> tuple[float, float]:
    middle = age_start + gbd.AGE_WIDTH / 2
    covering = {(row.mean, row.sd) for row in rows if row.covers(middle)}
    if len(covering) != 1:
        raise InputError(
            f"{where}: {len(covering)} different rows cover age {middle:g}, the middle of "
            f"{gbd.age_label(age_start)}. Expected one. Give each age group one row."
        )
    mean, sd = covering.pop()
    if mean > 0 or sd > _LARGEST_LOG_SD:
        raise InputError(
            f"{where}: age {gbd.age_label(age_start)} has a mean of {mean:g} and an sd of "
            f"{sd:g}. Expected those of the fraction's logarithm, such as -0.64 and 0.18."
        )
    return mean, sd


def _numbered_rows(table: Table[Header]) -> list[tuple[int, list[float]]]:
    """Return each row's number and values, without the notes and the empty rows."""
    rows = []
    for chunk in table.chunks(len(table.header.values), 1):
        has_number = np.isfinite(chunk.values).any(axis=1)
        for row in np.flatnonzero(has_number).tolist():
            _require_numbers(table, chunk, row)
            rows.append((chunk.first_row + row, chunk.values[row].tolist()))
    return rows


def _require_numbers(table: Table[Header], chunk: Chunk, row: int) -> None:
    header = table.header
    for column, value in enumerate(chunk.values[row].tolist()):
        name = header.names[header.values[column]]
        if np.isfinite(value) and (value >= 0 or name == _SIGNED_COLUMN):
            continue
        state = "is empty" if np.isnan(value) else f"is {value:g}"
        expected = "the fraction's logarithm, such as -0.64"
        if name != _SIGNED_COLUMN:
            expected = "a number, zero or more"
        raise InputError(
            f"{table.where}, row {chunk.first_row + row}: "
            f"{name} {chunk.flaws.get((row, column), state)}. "
            f"Expected {expected}. Correct the cell."
        )
