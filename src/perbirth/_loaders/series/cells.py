"""One location's rows, filed by series, year and age group, and which of them wins."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from perbirth._arrays import Floats
from perbirth._loaders.layouts.labels import ALL_AGES, KINDS, OTHER_DIRECT_BY_NAME, Kind
from perbirth._loaders.layouts.rows import ROW, Rows
from perbirth._loaders.layouts.sources import Origin
from perbirth._model import gbd
from perbirth._model.causes import (
    OTHER_DIRECT_CORE,
    OTHER_DIRECT_PARTS,
    OTHER_DIRECT_WHOLE,
    S180,
    S181,
)
from perbirth._model.estimates import Note
from perbirth._model.gbd import Series

# Files that different programs saved differ in their last digits.
SAME = 1e-9


class Cell(NamedTuple):
    rows: Rows
    position: int
    kind: Kind

    @property
    def origin(self) -> Origin:
        return self.rows.origin

    @property
    def row(self) -> int:
        return int(self.rows.ids[self.position, ROW])

    @property
    def raw(self) -> Floats:
        values: Floats = self.rows.values[self.position]
        return values

    @property
    def mean(self) -> float:
        return float(self.raw[0]) / self.kind.per

    def __str__(self) -> str:
        return f"{self.origin.where}, row {self.row}"


class Rank(NamedTuple):
    """Which form of a series wins: the greater, field by field."""

    priority: int
    is_direct: bool  # ASFR as a covariate, not as live births
    has_draws: bool
    is_rate: bool


ByAge = dict[int, list[Cell]]


def ages_of(series: Series) -> range:
    return range(ALL_AGES, ALL_AGES + 1) if series == gbd.SBR else range(gbd.AGES)


class Cells:
    def __init__(self, pieces: Iterable[Rows], assumed: Mapping[Series, float]) -> None:
        self.assumed = assumed
        self.notes: list[Note] = []
        self.forms: dict[tuple[Series, int], dict[Rank, ByAge]] = defaultdict(dict)
        self._pairs: dict[int, dict[int, list[tuple[Cell, Cell]]]] = {}
        by_name = []
        for rows in pieces:
            groups = defaultdict(list)
            for index, (kind, _, year, age, _) in enumerate(rows.ids.tolist()):
                groups[kind, year].append((age, Cell(rows, index, KINDS[kind])))
            for (kind, year), cells in groups.items():
                series = KINDS[kind].series
                if series.entity == OTHER_DIRECT_BY_NAME:
                    by_name.append((series, year, cells))
                else:
                    self._file(series, year, cells)
        told = set(self.forms)
        for series, year, cells in by_name:
            self._file(self._other_direct(series, year, told), year, cells)

    def _file(self, series: Series, year: int, cells: list[tuple[int, Cell]]) -> None:
        first = cells[0][1]
        is_direct = series != gbd.LIVE_BIRTHS
        rank = Rank(
            first.origin.source.priority, is_direct, bool(first.origin.draws), first.kind.is_rate
        )
        by_age = self.forms[series if is_direct else gbd.ASFR, year].setdefault(rank, {})
        for age, cell in cells:
            by_age.setdefault(age, []).append(cell)

    def _other_direct(self, named: Series, year: int, told: set[tuple[Series, int]]) -> Series:
        """Public files use this name for the whole, so no part is ever added to it."""
        whole = Series(named.measure, OTHER_DIRECT_WHOLE)
        if (whole, year) in told:
            return whole
        if any((Series(named.measure, part), year) in told for part in OTHER_DIRECT_PARTS):
            message = f"'{OTHER_DIRECT_WHOLE.names[0]}' has no id and is taken as c1160, the whole"
            self.notes.append(Note(whole, year, message))
            return whole
        return Series(named.measure, OTHER_DIRECT_CORE)

    def best(self, series: Series, year: int) -> tuple[Rank, ByAge] | None:
        forms = self.forms.get((series, year))
        return (max(forms), forms[max(forms)]) if forms else None

    def pairs(self, year: int) -> dict[int, list[tuple[Cell, Cell]]]:
        """By age group, each number that has its rate: together they give the population."""
        if year in self._pairs:
            return self._pairs[year]
        found: dict[int, list[tuple[Cell, Cell]]] = defaultdict(list)
        for (_, of_year), forms in self.forms.items():
            for rank, rates in forms.items():
                if of_year == year and rank.is_rate and not rank.has_draws:
                    for age, numbers in forms.get(rank._replace(is_rate=False), {}).items():
                        found[age] += [
                            (number, rate)
                            for number in numbers
                            for rate in rates.get(age, ())
                            if 0 < number.mean < np.inf and 0 < rate.mean < np.inf
                        ]
        self._pairs[year] = {age: pairs for age, pairs in found.items() if pairs}
        return self._pairs[year]

    def can_assume(self, series: Series, year: int) -> bool:
        """Data wins over an assumption, and the severe fraction stands for both sequelae."""
        is_split = series.measure == gbd.INCIDENCE
        rivals = [Series(series.measure, e) for e in (S180, S181)] if is_split else [series]
        return series in self.assumed and not any((one, year) in self.forms for one in rivals)

    def lacking(self, series: Series, year: int) -> list[int]:
        """The age groups for which the winning form has no value."""
        if best := self.best(series, year):
            return [age for age in ages_of(series) if age not in best[1]]
        if self.can_assume(series, year):
            return []
        derived = self.pairs(year) if series == gbd.POPULATION else {}
        return [age for age in ages_of(series) if age not in derived]
