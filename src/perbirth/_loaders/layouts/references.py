"""A user's own reference tables: the life table and the postpartum crosswalk."""

from dataclasses import dataclass

import numpy as np

from perbirth._errors import InputError
from perbirth._loaders.forms.table import Table
from perbirth._loaders.layouts.headers import Header
from perbirth._loaders.layouts.sources import Source
from perbirth._model import gbd, reference, structure
from perbirth._model.findings import Finding, new_finding


@dataclass(frozen=True)
class Reference:
    table: reference.Pairs
    source: Source | None = None  # None for the default
    where: str = ""
    findings: tuple[Finding, ...] = ()


def _numbers(table: Table[Header], signed: int | None = None) -> list[tuple[int, list[float]]]:
    """Each row's number and values, without the notes and the empty rows."""
    found = []
    for chunk in table.chunks(len(table.header.values), 1):
        for row in np.flatnonzero(np.isfinite(chunk.values).any(axis=1)).tolist():
            values = chunk.values[row].tolist()
            for column, value in enumerate(values):
                if not np.isfinite(value) or (value < 0 and column != signed):
                    state = "is empty" if np.isnan(value) else f"is {value:g}"
                    raise InputError(
                        f"{table.where}, row {chunk.first_row + row}: "
                        f"{table.header.names[table.header.values[column]]} "
                        f"{chunk.flaws.get((row, column), state)}. "
                        "Expected a number, zero or more. Correct the cell."
                    )
            found.append((chunk.first_row + row, values))
    return found


def read_life_table(table: Table[Header], source: Source) -> Reference:
    years_left: dict[float, float] = {}
    for row, (age, value) in _numbers(table):
        if years_left.setdefault(age, value) != value or value > 125:
            raise InputError(
                f"{table.where}, row {row}: age {age:g} has a life expectancy of {value:g}. "
                "Expected one value for each age, of at most 125 years. Correct the row."
            )
    first, last = gbd.AGE_STARTS[0], gbd.AGE_STARTS[-1] + gbd.AGE_WIDTH
    if not years_left or min(years_left) > first or max(years_left) < last:
        raise InputError(
            f"{table.where}: the life table must reach from age {first:g} or below to {last:g} or "
            "above. Add the missing ages, or remove the file to use the default table."
        )
    findings = []
    if min(years_left) > 0 or max(years_left) < reference.LIFE_TABLE[-1][0]:
        message = (
            f"the life table covers ages {min(years_left):g} to {max(years_left):g}; "
            "its first and last values stand for the ages outside"
        )
        key = structure.LIFE_EXPECTANCY
        findings.append(new_finding(kind="assumption", level="info", key=key, message=message))
    return Reference(tuple(sorted(years_left.items())), source, table.where, tuple(findings))


def read_crosswalk(table: Table[Header], source: Source) -> Reference:
    """For each age group, the mean and sd of the row that covers its midpoint."""
    rows = [values for _, values in _numbers(table, signed=2)]
    chosen = []
    for start in gbd.AGE_STARTS:
        middle = start + gbd.AGE_WIDTH / 2
        found = {(m, sd) for low, high, m, sd in rows if low <= middle < high or low == middle}
        if len(found) != 1:
            raise InputError(
                f"{table.where}: {len(found)} different rows cover age {middle:g}, the middle of "
                f"{gbd.age_label(start)}. Expected one. Give each age group one row."
            )
        ((mean, sd),) = found
        if mean > 0 or sd > 10:
            raise InputError(
                f"{table.where}: age {gbd.age_label(start)} has a mean of {mean:g} and an sd of "
                f"{sd:g}. Expected those of the fraction's logarithm, such as -0.64 and 0.18."
            )
        chosen.append((mean, sd))
    return Reference(tuple(chosen), source, table.where)
