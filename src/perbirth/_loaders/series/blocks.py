"""One location's rows from one table, laid out by year and age group.

Arrays here are (year, age), so that thirty years cost little more than one.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from perbirth._arrays import Floats, Ints, distinct, is_amount
from perbirth._loaders.layouts.ages import ALL_AGES, YEAR_OF_AGE
from perbirth._loaders.layouts.labels import KINDS, UNSTATED, Kind
from perbirth._loaders.layouts.rows import AGE, KIND, ROW, YEAR, Rows
from perbirth._loaders.layouts.sources import Origin
from perbirth._loaders.series.rounding import Rounding, rounding_of
from perbirth._loaders.series.single_years import added_up
from perbirth._model import gbd

# Files that different programs saved differ in their last digits.
SAME = 1e-9
_USUAL_STEP = 0.01  # of a count, or of a rate per 100,000, in a file that shows only zeros
_GROUPS = {(kind.series.measure, kind.is_rate): None for kind in KINDS}
# A file may round each measure and metric in its own way.
_ROUNDED_ALIKE = np.array(
    [list(_GROUPS).index((kind.series.measure, kind.is_rate)) for kind in KINDS]
)


class Sheet:
    """The rows, with what can be told of each on its own."""

    def __init__(self, rows: Rows, is_summed: bool) -> None:
        self.rows, self.origin, self.is_summed = rows, rows.origin, is_summed
        self._roundings: dict[int, Rounding | None] = {}
        values = rows.values
        if self.origin.draws:
            self.values = values
            with np.errstate(all="ignore"):
                means = values.mean(axis=1)
            self.sound = (values.min(axis=1) >= 0) & (means < np.inf)
        else:
            # No interval becomes one of zero width.
            has_interval = ~np.isnan(values[:, 1:]).all(axis=1, keepdims=True)
            self.values = np.where(has_interval, values, np.repeat(values[:, :1], 3, axis=1))
            means, lower, upper = self.values.T
            inside = (means >= lower * (1 - SAME)) & (means <= upper * (1 + SAME))
            self.sound = inside & (lower >= 0) & (upper < np.inf)
        self.is_sound = bool(self.sound.all())
        # One more, for the position -1 of a cell that is not there.
        self.means = np.append(np.where(is_amount(means), means, np.nan), np.nan)

    def rounding(self, kind: int) -> Rounding | None:
        group = int(_ROUNDED_ALIKE[kind])
        if group not in self._roundings:
            alike = _ROUNDED_ALIKE[self.rows.ids[:, KIND]] == group
            shown = self.values[:, : 3 if self.origin.draws else 1]
            self._roundings[group] = rounding_of(shown[alike], shown)
        return self._roundings[group]


@dataclass(eq=False)
class Block:
    """The rows of one kind, at most one for each year and age group."""

    sheet: Sheet
    kind_number: int
    at: Ints  # each cell's position in the sheet, or -1
    per: int  # the people that a value is for
    why_this_unit: str
    is_complete: bool  # in every year and age group, as is usual

    @property
    def kind(self) -> Kind:
        return KINDS[self.kind_number]

    @property
    def origin(self) -> Origin:
        return self.sheet.origin

    @property
    def means(self) -> Floats:
        """NaN where there is no row, or no usable number."""
        means: Floats = self.sheet.means[self.at] / self.per
        return means

    @property
    def values(self) -> Floats:
        """(year, age, column): the draws, or the mean and its bounds."""
        # Adding zero turns -0.0 into 0.0.
        values: Floats = self.sheet.values[self.at]
        if self.per != 1:
            values /= self.per
        values += 0.0
        return values

    @property
    def slack(self) -> Floats:
        """How far rounding may have moved each mean."""
        rounding = self.sheet.rounding(self.kind_number)
        if rounding is None:
            step = _USUAL_STEP * (self.per / gbd.PER_100K if self.kind.is_rate else 1)
            rounding = Rounding(0 if self.origin.draws else step)
        years_added = gbd.AGE_WIDTH if self.sheet.is_summed else 1
        return rounding.slack(self.sheet.means[self.at]) * years_added / self.per

    @property
    def unit(self) -> str:
        if not self.kind.is_rate:
            return "a number" + (", added up from single years of age" * self.sheet.is_summed)
        if self.kind.series == gbd.SBR:
            return "a ratio to live births"
        if self.kind.series.measure == gbd.RATIO:
            return "deaths per 100,000 live births"
        return "a rate per person" if self.per == 1 else f"a rate per {self.per:,}"


class Cell(NamedTuple):
    """One row, for a message or a closer look."""

    block: Block
    position: int

    @property
    def row(self) -> int:
        return int(self.block.sheet.rows.ids[self.position, ROW])

    @property
    def raw(self) -> Floats:
        values: Floats = self.block.sheet.rows.values[self.position]
        return values

    @property
    def values(self) -> Floats:
        values: Floats = self.block.sheet.values[self.position] / self.block.per + 0.0
        return values

    def __str__(self) -> str:
        return f"{self.block.origin.where}, row {self.row}"


def _unit(kind: Kind, origin: Origin) -> tuple[int, str]:
    """The people that a value is for, and why."""
    if kind.per != UNSTATED:
        return kind.per, "as its rows say"
    if kind.is_rate and kind.series.is_burden:
        return origin.per, origin.why_this_unit
    if kind.series.measure == gbd.RATIO:
        return gbd.PER_100K, ""
    return 1, origin.why_this_unit if origin.is_fallback else ""


def _laid_out(sheet: Sheet, year: Ints, years: int) -> Iterator[Block]:
    """``year`` has the position of each row's year."""
    ids = sheet.rows.ids
    kinds = distinct(ids[:, KIND])
    shape = (len(kinds), years, ALL_AGES + 1)
    cell = (np.searchsorted(kinds, ids[:, KIND]) * years + year) * shape[2] + ids[:, AGE]
    waiting = np.arange(len(ids))
    while len(waiting):  # each repeat of a row goes into a further block
        at = np.full(math.prod(shape), len(ids))
        np.minimum.at(at, cell[waiting], waiting)
        waiting = waiting[at[cell[waiting]] != waiting]
        is_there = at < len(ids)
        at = np.where(is_there, at, -1).reshape(shape)
        counts = is_there.reshape(len(kinds), -1).sum(axis=1).tolist()
        for number, own, count in zip(kinds, at, counts, strict=True):
            kind = KINDS[number]
            ages = own[:, ALL_AGES:] if kind.series == gbd.SBR else own[:, :ALL_AGES]
            if count:
                yield Block(sheet, number, ages, *_unit(kind, sheet.origin), count == ages.size)


def blocks_of(rows: Rows, years: Sequence[int]) -> Iterator[Block]:
    """The years are in rising order. Rows of other years are left out."""
    known = np.array(years)
    in_years = known.take(known.searchsorted(rows.ids[:, YEAR]), mode="clip") == rows.ids[:, YEAR]
    is_single = rows.ids[:, AGE] >= YEAR_OF_AGE
    sheets = []
    if (groups := in_years & ~is_single).any():
        sheets.append(Sheet(rows if groups.all() else rows.where(groups), is_summed=False))
    if (singles := in_years & is_single).any():
        sheets.append(Sheet(added_up(rows.where(singles)), is_summed=True))
    for sheet in sheets:
        yield from _laid_out(sheet, known.searchsorted(sheet.rows.ids[:, YEAR]), len(years))
