"""Adding single years of age up to GBD's age groups."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from perbirth._arrays import Floats, is_amount
from perbirth._loaders.layouts.ages import YEAR_OF_AGE
from perbirth._loaders.layouts.rows import AGE, KIND, YEAR, Rows
from perbirth._model import gbd

_YEARS_IN_GROUP = int(gbd.AGE_WIDTH)
_FIRST_AGE = int(gbd.AGE_STARTS[0])

# By single year of age, the positions of its rows in the table. Usually there is one.
_RowsByAge = dict[int, list[int]]


class _AgeGroupCell(NamedTuple):
    kind: int
    year: int
    age_group: int


class _GroupTotal(NamedTuple):
    age_group: int
    position: int  # of the row that stands for the total in messages
    values: Floats


def added_up(rows: Rows) -> Rows:
    """Return counts by single year as counts by age group, without groups that lack a year."""
    totals: list[_GroupTotal] = []
    for cell, rows_by_age in _by_age_group(rows).items():
        if len(rows_by_age) == _YEARS_IN_GROUP:
            totals += _totals(rows, cell.age_group, rows_by_age)
    summed = rows.where(np.array([total.position for total in totals], np.int64))
    for position, total in enumerate(totals):
        summed.ids[position, AGE] = total.age_group
        summed.values[position] = total.values
    return summed._replace(origin=replace(rows.origin, is_summed=True))


def _by_age_group(rows: Rows) -> dict[_AgeGroupCell, _RowsByAge]:
    groups: dict[tuple[int, int, int], _RowsByAge] = defaultdict(dict)
    for position, (kind, year, age_code) in enumerate(rows.ids[:, [KIND, YEAR, AGE]].tolist()):
        age = age_code - YEAR_OF_AGE
        age_group = (age - _FIRST_AGE) // _YEARS_IN_GROUP
        groups[kind, year, age_group].setdefault(age, []).append(position)
    return {_AgeGroupCell(*cell): rows_by_age for cell, rows_by_age in groups.items()}


def _totals(rows: Rows, age_group: int, rows_by_age: _RowsByAge) -> Iterator[_GroupTotal]:
    """Yield the total of one age group.

    A single year that is there twice gives the least and the greatest total, which must then agree
    like any repeated row. A sum would hide a row that is unfit, so that is passed on to be refused.
    """
    unfit = _first_unfit_row(rows, rows_by_age)
    if unfit is not None:
        yield _GroupTotal(age_group, position=unfit, values=rows.values[unfit])
        return
    copies_by_age = [rows.values[positions] for positions in rows_by_age.values()]
    most_repeated = max(rows_by_age.values(), key=len)
    least = np.add.reduce([copies.min(axis=0) for copies in copies_by_age])
    yield _GroupTotal(age_group, position=most_repeated[0], values=least)
    if len(most_repeated) > 1:
        greatest = np.add.reduce([copies.max(axis=0) for copies in copies_by_age])
        yield _GroupTotal(age_group, position=most_repeated[1], values=greatest)


def _first_unfit_row(rows: Rows, rows_by_age: _RowsByAge) -> int | None:
    """Return the position of the first row with a value that no extract may hold."""
    positions = [position for same_age in rows_by_age.values() for position in same_age]
    values = rows.values[positions]
    # Any column but the first may be empty throughout, as bounds often are.
    is_required = ~np.isnan(values).all(axis=0) | (np.arange(values.shape[1]) == 0)
    is_unfit = (~is_amount(values) & is_required).any(axis=1)
    return positions[int(is_unfit.argmax())] if is_unfit.any() else None
