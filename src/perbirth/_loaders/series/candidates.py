"""One location's rows, laid out by year and age group. Arrays are (year, age)."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from perbirth._arrays import Floats, Ints, Mask, distinct, is_amount, true_cells
from perbirth._loaders.layouts.ages import ALL_AGES
from perbirth._loaders.layouts.labels import KINDS, UNSTATED, Kind
from perbirth._loaders.layouts.rows import AGE, KIND, RELEASE, ROW, YEAR, Rows
from perbirth._loaders.layouts.sources import Origin
from perbirth._loaders.series.rounding import slack_of
from perbirth._model import gbd
from perbirth._model.gbd import Series

# Files that different programs saved differ in their last digits, by less than this share.
LAST_DIGITS = 1e-9
SUMMARY_COLUMNS = 3  # the mean, and its lower and upper bound

# How directly a kind of row gives its series. The more direct wins.
_DIRECT = 3
_LEAST_DIRECT = 0
# The same for what can stand for the ASFR, by its series and whether it is a rate.
_DIRECTNESS_FOR_ASFR = {
    **{(series, True): 2 for series in gbd.FERTILITY},
    (gbd.LIVE_BIRTHS, False): 1,
    (gbd.FERTILITY[0], False): _LEAST_DIRECT,
}
STANDS_FOR_ASFR = {series for series, _ in _DIRECTNESS_FOR_ASFR}


class UnitReading(NamedTuple):
    """How the values of one kind of row are read."""

    per: int  # the people that a value is for
    why: str


# The units that the numbers showed, by the name of the table and the kind of row.
InferredUnits = Mapping[tuple[str, Kind], UnitReading]
# By the index of the year and of the age group: why a row cannot be used.
Faults = dict[tuple[int, int], str]


class Rank(NamedTuple):
    """The order among the candidates of a series. The greater wins, field by field."""

    priority: int
    directness: int  # ASFR as a covariate is more direct than live births
    has_draws: bool
    is_rate: bool
    is_grouped: bool  # given by age group, not added up from single years

    def pairs_with(self, other: "Rank") -> bool:
        """Return whether two figures are given alike, so that one may be divided by the other."""
        return (
            self.priority == other.priority
            and self.directness == other.directness
            and self.has_draws == other.has_draws
        )


@dataclass(eq=False, kw_only=True)
class Candidate:
    """One way in which the extracts give a series: as a number, or as a rate per person."""

    series: Series
    kind: Kind  # what its rows say that they are
    rank: Rank
    origins: list[Origin]
    rows: Ints  # (origin, year, age): the row's number in its table, or 0
    releases: Ints  # (origin, year, age): the row's release id, or 0
    values: Floats  # (year, age, column): the draws, or the mean and its bounds
    means: Floats  # NaN where there is no row, or no usable number
    slack: Floats  # how far rounding may have moved the means
    present: Mask
    faults: Faults

    @property
    def origin(self) -> Origin:
        """Its first table, which is the only one until candidates are joined."""
        return self.origins[0]

    def origin_at(self, year: int, age: int) -> Origin:
        """Return the first table that has a row for a cell."""
        return self.origins[(self.rows[:, year, age] > 0).argmax()]

    def row_at(self, year: int, age: int) -> str:
        """Return in words the table and the row of a cell."""
        rows = self.rows[:, year, age]
        return f"{self.origin_at(year, age).where}, row {rows[rows > 0][0]}"

    def origins_in(self, cells: Mask) -> list[Origin]:
        """Return the tables with a row in these years, or in these (year, age) cells."""
        return [
            origin
            for index, origin in enumerate(self.origins)
            if np.count_nonzero(self.rows[index][cells])
        ]

    def origins_of_win(self, years: Mask) -> list[Origin]:
        """Return the tables of the years that it has won.

        It has rows in those years, so the usual single table needs no search.
        """
        return self.origins if len(self.origins) == 1 else self.origins_in(years)


@dataclass(frozen=True, kw_only=True)
class _MeasuredRows:
    """The rows of a table, with what each one means. The numbers are in the table's own unit."""

    table: Rows
    # These three have an entry for each kind of row in the table.
    kinds: list[Kind]
    series: list[Series]
    origins: list[Origin]
    # These have an entry for each row.
    kind_index: Ints
    per: Ints
    values: Floats
    means: Floats
    slack: Floats
    is_sound: Mask


def candidates_in(
    table: Rows, years: Sequence[int], series_of: Callable[[Series], Series], units: InferredUnits
) -> Iterator[Candidate]:
    """Yield a candidate for each kind of row in a table, and more where its rows repeat.

    ``series_of`` gives the series that a kind of row stands for. All kinds are worked on at once,
    in arrays of (kind, year, age), which is far quicker than one by one.
    """
    measured = _measure(table, series_of, units)
    year_index = np.searchsorted(years, table.ids[:, YEAR])
    # The SBR is for all ages, and takes the place of the first age group.
    age_index = table.ids[:, AGE] % ALL_AGES
    shape = (len(measured.kinds), len(years), gbd.AGES)
    cells = np.ravel_multi_index((measured.kind_index, year_index, age_index), shape)
    for grid in _grids(cells, shape):
        yield from _candidates_on_grid(measured, grid)


def rate_unit(per: int) -> str:
    return "a rate per person" if per == 1 else f"a rate per {per:,}"


def _measure(
    table: Rows, series_of: Callable[[Series], Series], units: InferredUnits
) -> _MeasuredRows:
    kind_numbers = distinct(table.ids[:, KIND])
    kinds = [KINDS[number] for number in kind_numbers]
    origins = _origins_with_units(table.origin, kinds, units)
    kind_index = np.searchsorted(kind_numbers, table.ids[:, KIND])
    per = np.array([origin.per for origin in origins])[kind_index]
    if table.origin.draws:
        values = table.values
        means, is_sound = _judge_draws(values)
    else:
        values = _with_intervals(table.values)
        means, is_sound = _judge_summaries(values)
    means = np.where(is_amount(means), means, np.nan)
    return _MeasuredRows(
        table=table,
        kinds=kinds,
        series=[series_of(kind.series) for kind in kinds],
        origins=origins,
        kind_index=kind_index,
        per=per,
        values=values,
        means=means,
        slack=slack_of(table, values, means, per),
        is_sound=is_sound,
    )


def _origins_with_units(origin: Origin, kinds: list[Kind], units: InferredUnits) -> list[Origin]:
    """Return a table's origin for each kind, with its unit. Kinds with one unit share an origin."""
    by_unit: dict[tuple[UnitReading, str], Origin] = {}
    origins = []
    for kind in kinds:
        reading = units.get((origin.where, kind)) or _declared_unit(origin, kind)
        words = _unit_in_words(origin, kind, reading.per)
        if (reading, words) not in by_unit:
            by_unit[reading, words] = replace(
                origin, per=reading.per, why_this_unit=reading.why, unit=words
            )
        origins.append(by_unit[reading, words])
    return origins


def _declared_unit(origin: Origin, kind: Kind) -> UnitReading:
    """Return the unit that the rows state, or else the one that their layout implies."""
    if kind.per != UNSTATED:
        return UnitReading(kind.per, "as its rows say")
    if kind.is_rate and kind.series.is_burden:
        return UnitReading(origin.per, origin.why_this_unit)
    if kind.series.measure == gbd.RATIO:
        return UnitReading(gbd.PER_100K, "")
    return UnitReading(1, origin.why_this_unit if origin.is_fallback else "")


def _unit_in_words(origin: Origin, kind: Kind, per: int) -> str:
    if not kind.is_rate:
        return "a number, added up from single years of age" if origin.is_summed else "a number"
    if kind.series == gbd.SBR:
        return "a ratio to live births"
    if kind.series.measure == gbd.RATIO:
        return "deaths per 100,000 live births"
    return rate_unit(per)


def _judge_draws(draws: Floats) -> tuple[Floats, Mask]:
    """Return each row's mean, and whether all its draws are finite and zero or more."""
    with np.errstate(all="ignore"):
        means = draws.mean(axis=1)
    return means, (draws.min(axis=1) >= 0) & (means < np.inf)


def _with_intervals(summaries: Floats) -> Floats:
    """Return each row's mean and bounds. A row without bounds gets an interval of no width."""
    has_interval = ~np.isnan(summaries[:, 1:]).all(axis=1, keepdims=True)
    means_as_bounds = np.repeat(summaries[:, :1], SUMMARY_COLUMNS, axis=1)
    return np.where(has_interval, summaries, means_as_bounds)


def _judge_summaries(summaries: Floats) -> tuple[Floats, Mask]:
    """Return each row's mean, and whether it lies within bounds that are finite, zero or more."""
    means, lower, upper = summaries.T
    is_inside = (means >= lower * (1 - LAST_DIGITS)) & (means <= upper * (1 + LAST_DIGITS))
    return means, is_inside & (lower >= 0) & (upper < np.inf)


def _grids(cells: Ints, shape: tuple[int, ...]) -> Iterator[Ints]:
    """Yield the position of the row in each cell, or -1. A repeated cell goes into a further grid.

    ``cells`` has each row's cell, as an index into the flattened grid.
    """
    no_row = len(cells)
    waiting = np.arange(len(cells))
    while len(waiting):
        first_row = np.full(math.prod(shape), no_row)
        np.minimum.at(first_row, cells[waiting], waiting)
        waiting = waiting[first_row[cells[waiting]] != waiting]
        yield np.where(first_row < no_row, first_row, -1).reshape(shape)


def _candidates_on_grid(measured: _MeasuredRows, grid: Ints) -> Iterator[Candidate]:
    """Yield a candidate, per person, for each kind that has a row in the grid."""
    present = grid >= 0
    values = measured.values[grid]
    values /= measured.per[grid][..., None]
    values += 0.0  # This turns -0.0 into 0.0.
    values[~present] = 0
    means = np.where(present, (measured.means / measured.per)[grid], np.nan)
    slack = (measured.slack / measured.per)[grid]
    rows = np.where(present, measured.table.ids[grid, ROW], 0)
    releases = np.where(present, measured.table.ids[grid, RELEASE], 0)

    faults: dict[int, Faults] = defaultdict(dict)
    for kind_index, year, age in true_cells(present & ~measured.is_sound[grid]):
        faults[kind_index][year, age] = _fault(measured, grid[kind_index, year, age])

    for kind_index in np.flatnonzero(present.any(axis=(1, 2))).tolist():
        kind = measured.kinds[kind_index]
        series = measured.series[kind_index]
        origin = measured.origins[kind_index]
        age_count = 1 if series == gbd.SBR else gbd.AGES
        cells = np.s_[kind_index, :, :age_count]
        yield Candidate(
            series=series,
            kind=kind,
            rank=_rank(origin, kind),
            origins=[origin],
            rows=rows[cells][None],
            releases=releases[cells][None],
            values=values[cells],
            means=means[cells],
            slack=slack[cells],
            present=present[cells],
            faults=faults[kind_index],
        )


def _rank(origin: Origin, kind: Kind) -> Rank:
    directness = _DIRECTNESS_FOR_ASFR.get((kind.series, kind.is_rate), _DIRECT)
    return Rank(
        priority=origin.source.priority,
        directness=_LEAST_DIRECT if origin.is_fallback else directness,
        has_draws=bool(origin.draws),
        is_rate=kind.is_rate,
        is_grouped=not origin.is_summed,
    )


def _fault(measured: _MeasuredRows, position: int) -> str:
    """Return why the row at this position in the table cannot be used."""
    origin = measured.table.origin
    row = int(measured.table.ids[position, ROW])
    values = measured.values[position]
    is_unfit = ~is_amount(values)
    if not is_unfit.any():
        mean, lower, upper = values[:SUMMARY_COLUMNS]
        return (
            f"{origin.where}, row {row}: the mean {mean:g} lies outside its interval, "
            f"from {lower:g} to {upper:g}. Check that the columns are not swapped."
        )
    column = int(is_unfit.argmax())
    series = measured.series[measured.kind_index[position]]
    flaw = measured.table.flaws.get((row, column), _flaw_in(values[column]))
    return (
        f"{origin.where}, row {row}: {origin.columns[column]} {flaw}. "
        f"Expected a number, zero or more, for {series}. Correct the cell."
    )


def _flaw_in(value: float) -> str:
    if np.isnan(value):
        return "is empty"
    if value < 0:
        return f"is negative ({value:g})"
    return f"is {value:g}"
