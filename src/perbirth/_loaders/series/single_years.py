"""Adding single years of age up to GBD's age groups."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from perbirth._arrays import Floats, is_amount
from perbirth._loaders.layouts.ages import YEAR_OF_AGE
from perbirth._loaders.layouts.rows import AGE, KIND, YEAR, Rows
from perbirth._model import gbd

_WIDTH = int(gbd.AGE_WIDTH)


def _sums(rows: Rows, by_year: Mapping[int, list[int]]) -> Iterator[tuple[int, Floats]]:
    """A group's total, with the position of the row that stands for it."""
    positions = [position for same in by_year.values() for position in same]
    values = rows.values[positions]
    has_value = ~np.isnan(values).all(axis=0) | (np.arange(values.shape[1]) == 0)
    unfit = (~is_amount(values) & has_value).any(axis=1)
    if unfit.any():  # a sum would hide it, so it is passed on to be refused
        yield positions[unfit.argmax()], values[unfit.argmax()]
        return
    # A year that is there twice gives two totals, which must then agree like any repeated row.
    copies = [rows.values[same] for same in by_year.values()]
    repeated = max(by_year.values(), key=len)
    yield repeated[0], np.add.reduce([same.min(axis=0) for same in copies])
    if len(repeated) > 1:
        yield repeated[1], np.add.reduce([same.max(axis=0) for same in copies])


def added_up(rows: Rows) -> Rows:
    """From counts by single year. A group that lacks one of its five years is left out."""
    groups: dict[tuple[int, int, int], dict[int, list[int]]] = defaultdict(dict)
    for position, (kind, year, code) in enumerate(rows.ids[:, [KIND, YEAR, AGE]].tolist()):
        age = code - YEAR_OF_AGE - int(gbd.AGE_STARTS[0])
        groups[kind, year, age // _WIDTH].setdefault(age, []).append(position)
    totals = [
        (position, group, total)
        for (_, _, group), by_year in groups.items()
        if len(by_year) == _WIDTH
        for position, total in _sums(rows, by_year)
    ]
    summed = rows.where(np.array([position for position, _, _ in totals], np.int64))
    for row, (_, group, total) in enumerate(totals):
        summed.ids[row, AGE], summed.values[row] = group, total
    return summed._replace(origin=replace(rows.origin, is_summed=True))
