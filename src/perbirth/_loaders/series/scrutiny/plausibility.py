"""Holding each series against the real world: all ages together, year by year, on the means."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from perbirth._arrays import Floats, Mask
from perbirth._loaders.series.readings import Reader
from perbirth._model import gbd, plausible
from perbirth._model.causes import C366, S180, S181, assumed_base
from perbirth._model.gbd import Series
from perbirth._model.plausible import Range, range_of
from perbirth._text import listing

_ALL_DEATHS = Series(gbd.DEATHS, C366)
_MODERATE, _SEVERE = Series(gbd.INCIDENCE, S180), Series(gbd.INCIDENCE, S181)
# Deaths that rounding can hide must be at least this share of the location's other deaths.
_LEAST_SHARE = 0.001


class Plausibility:
    def __init__(self, reader: Reader, needed: Sequence[Series], has_all_causes: bool) -> None:
        self._reader, self._cells, self._needed = reader, reader.cells, needed
        self._has_all_causes = has_all_causes
        self._women = reader[gbd.POPULATION].means
        self._births = self._total(reader[gbd.ASFR].means)
        self._births[self._births == 0] = np.nan
        self._subcauses = [s for s in needed if s.measure == gbd.DEATHS and s != _ALL_DEATHS]

    def _total(self, rates: Floats, women: Series = gbd.POPULATION) -> Floats:
        total: Floats = (rates * self._reader[women].means).sum(axis=1)
        return total

    def _per_birth(self, rates: Floats, women: Series = gbd.POPULATION) -> Floats:
        per_birth: Floats = self._total(rates, women) / self._births
        return per_birth

    def _means(self, series: Series) -> Floats:
        """With an assumption in the years that have no data."""
        means = self._reader[series].means
        if series not in self._cells.assumed:
            return means
        base = 1.0 if series == gbd.SBR else self._means(assumed_base(series))
        return np.where(np.isnan(means), self._cells.assumed[series] * base, means)

    def _source(self, series: Series, year: int) -> str:
        if part := self._reader[series].part_in(year):
            return f"{series}, from {listing(part.files, 3)} and read as {part.unit},"
        return f"{series}, as assumed in the settings,"

    def _judge(
        self,
        series: Series,
        limits: Range,
        values: Floats,
        slack: Callable[[], Floats] | None = None,
        what: Callable[[int], str] | None = None,
    ) -> Mask:
        """Warns in the years in which the value is out of range, and returns those."""
        outside = np.zeros(len(values), bool)
        year = None
        for index, value in enumerate(values.tolist()):
            if limits.outside(value) and limits.outside(value, slack()[index] if slack else 0.0):
                outside[year := index] = True
        if year is not None:  # the message is about the latest
            message = (
                f"{what(year) if what else self._source(series, year)} "
                f"{limits.verdict(values[year])}"
            )
            self._cells.note(series, outside, message, "implausible", "warning")
        return outside

    def _judge_per_birth(self, series: Series, named: Mapping[Series, Mask]) -> Mask:
        limits = range_of(series)
        reading = self._reader[series]
        values = limits.per * self._per_birth(self._means(series), series.women)
        excused = np.zeros(len(values), bool)
        if series in self._cells.assumed:  # it is then only a multiple of another series
            excused = self._cells.can_assume(series) & named.get(assumed_base(series), excused)
            values[excused] = np.nan
        return excused | self._judge(
            series,
            limits,
            values,
            lambda: limits.per * self._per_birth(np.nan_to_num(reading.slack), series.women),
        )

    def check(self) -> None:
        self._judge(gbd.POPULATION, plausible.WOMEN, self._women.sum(axis=1))
        if gbd.OLDER_POPULATION in self._needed:
            with np.errstate(all="ignore"):
                older = self._reader[gbd.OLDER_POPULATION].means.sum(axis=1) / self._women.sum(
                    axis=1
                )
            self._judge(gbd.OLDER_POPULATION, plausible.OLDER_WOMEN, older)
        self._judge(gbd.SBR, plausible.STILLBIRTHS, self._means(gbd.SBR)[:, 0])
        children = gbd.AGE_WIDTH * self._reader[gbd.ASFR].means.sum(axis=1)
        # With the births wrong, every figure per birth would be named for their fault.
        self._births[self._judge(gbd.ASFR, plausible.CHILDREN, children)] = np.nan
        named: dict[Series, Mask] = {}
        for series in self._needed:
            if series.is_burden:
                named[series] = self._judge_per_birth(series, named)
        if _SEVERE in named:
            self._judge_severity(~(named[_MODERATE] | named[_SEVERE]))
        if self._has_all_causes and _ALL_DEATHS not in named:
            self._judge_all_deaths(~np.logical_or.reduce([named[one] for one in self._subcauses]))

    def _judge_severity(self, years: Mask) -> None:
        moderate, severe = (self._total(self._means(one)) for one in (_MODERATE, _SEVERE))
        with np.errstate(all="ignore"):
            fraction = np.where(years, severe / (moderate + severe), np.nan)
        self._judge(_SEVERE, plausible.SEVERE_FRACTION, fraction)

    def _judge_all_deaths(self, years: Mask) -> None:
        readings = [self._reader[one] for one in self._subcauses]
        per = plausible.ALL_DEATHS.per
        values = np.where(
            years, per * self._per_birth(np.add.reduce([one.means for one in readings])), np.nan
        )

        def what(year: int) -> str:
            files = sorted({file for one in readings for file in one.files_in(year)})
            units = sorted({part.unit for one in readings if (part := one.part_in(year))})
            return (
                f"the sum of all maternal deaths, from {listing(files, 3)} and read as "
                f"{listing(units)},"
            )

        def slack() -> Floats:
            return per * self._per_birth(np.add.reduce([one.slack for one in readings]))

        self._judge(_ALL_DEATHS, plausible.ALL_DEATHS, values, slack, what)

    def rounded_away(self) -> set[tuple[Series, int]]:
        """The deaths that are zero at every age, where real ones could be that few."""
        totals = {
            s: self._total(self._reader[s].means) for s in self._needed if s.measure == gbd.DEATHS
        }
        found = set()
        for series, total in totals.items():
            if (is_zero := total == 0).any():
                hidden = self._reader[series].slack * self._women
                for number, rate in self._cells.rate_pairs:
                    if rate.series == series:
                        hidden = np.fmin(hidden, number.means + number.slack)
                others = np.maximum.reduce(list(totals.values()))
                least = np.maximum(plausible.FEWEST_DEATHS * self._births, _LEAST_SHARE * others)
                found |= {
                    (series, year)
                    for year in self._cells.named(is_zero & (hidden.sum(axis=1) >= least))
                }
        return found
