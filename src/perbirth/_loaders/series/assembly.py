"""One location's series: the winning rows, judged and brought to one unit."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import median

import numpy as np

from perbirth._arrays import Floats
from perbirth._errors import InputError
from perbirth._loaders.layouts.rows import Doubt
from perbirth._loaders.layouts.sources import ORDINARY, OVERRIDE, SBR_FILE, Origin, Source
from perbirth._loaders.series.cells import SAME, ByAge, Cell, Cells, Rank, ages_of
from perbirth._loaders.series.missing import Coverage, explain
from perbirth._model import gbd, needs
from perbirth._model.causes import OTHER_DIRECT_PARTS, Cause
from perbirth._model.estimates import Estimate, Inputs, Location, Note
from perbirth._model.gbd import Series
from perbirth._settings import DEFAULT_DRAWS, MOST_DRAWS
from perbirth._text import listing, spans

_MOST_PROBLEMS = 10
# Above these a rate betrays its unit. A YLD rate has the same room as an incidence.
_CEILINGS = {gbd.DEATHS: 0.05, gbd.INCIDENCE: 10.0, gbd.YLDS: 10.0}
_COVARIATE_CEILINGS = {gbd.ASFR: 1.0, gbd.SBR: 0.5}


@dataclass
class _Reader:
    """Turns cells into estimates, and collects what is wrong with them."""

    cells: Cells
    problems: list[str] = field(default_factory=list)
    origins: dict[Origin, None] = field(default_factory=dict)
    populations: dict[int, Floats] = field(default_factory=dict)

    def estimate(self, series: Series, year: int) -> Estimate | None:
        best = self.cells.best(series, year)
        if best is None:
            return self._implied_population(year) if series == gbd.POPULATION else None
        rank, by_age = best
        known = len(self.problems)
        chosen = [self._agreed(by_age[age], series, year, age) for age in ages_of(series)]
        values = _matrix(chosen)
        self._judge(chosen, values)
        if len(self.problems) > known:
            return None
        if series == gbd.POPULATION:
            return Estimate(values, is_summary=True)
        if not rank.is_rate:
            if year not in self.populations:
                return None
            with np.errstate(all="ignore"):
                values = np.where(values == 0, 0.0, values / self.populations[year])
        elif not rank.has_draws:
            self._check_against_numbers(series, year, rank, chosen)
        self._check_ceiling(series, chosen, values if rank.has_draws else values[:, :1])
        return Estimate(values, is_summary=not rank.has_draws)

    def _agreed(self, cells: list[Cell], series: Series, year: int, age: int) -> Cell:
        for cell in cells:
            self.origins[cell.origin] = None
        if len(cells) == 1:
            return cells[0]
        values = _matrix(cells)
        # A copy that has only the mean does not contradict one that has the interval too.
        fullest = max(len(cell.raw) for cell in cells)
        full = [index for index, cell in enumerate(cells) if len(cell.raw) == fullest]
        first = min(full, key=lambda index: values[index].tolist())  # whatever the files' order
        for cell, row in zip(cells, values, strict=True):
            differs = ~np.isclose(row, values[first], rtol=SAME, atol=0, equal_nan=True)
            if differs[: len(cell.raw)].any():
                column = int(differs.argmax())
                ages = "" if series == gbd.SBR else f", age {gbd.age_label(gbd.AGE_STARTS[age])}"
                self.problems.append(
                    f"{cells[first]} and {cell} give different values for {series}, {year}{ages}: "
                    f"{cell.origin.columns[column]} is {values[first, column]:.10g} and "
                    f"{row[column]:.10g}. Remove one, or pass the right one as --override."
                )
                break
        return cells[first]

    def _judge(self, cells: list[Cell], values: Floats) -> None:
        with np.errstate(invalid="ignore"):
            unfit = ~((values >= 0) & (values < np.inf))
        for row in np.flatnonzero(unfit.any(axis=1)).tolist():
            cell, column = cells[row], int(unfit[row].argmax())
            value = cell.raw[column]
            state = "is empty" if np.isnan(value) else f"is {value:g}"
            state = "is negative" + f" ({value:g})" if value < 0 else state
            state = cell.rows.flaws.get((cell.row, column), state)
            self.problems.append(
                f"{cell}: {cell.origin.columns[column]} {state}. Expected a number, zero or more, "
                f"for {cell.kind.series}. Correct the cell."
            )
        if not cells[0].origin.draws:
            mean, lower, upper = values.T
            outside = (mean < lower * (1 - SAME)) | (mean > upper * (1 + SAME))
            for row in np.flatnonzero(outside & ~unfit.any(axis=1)).tolist():
                given = cells[row].raw
                self.problems.append(
                    f"{cells[row]}: the mean {given[0]:g} lies outside its interval, from "
                    f"{given[1]:g} to {given[2]:g}. Check that the columns are not swapped."
                )

    def _check_ceiling(self, series: Series, cells: list[Cell], rates: Floats) -> None:
        ceiling = _COVARIATE_CEILINGS.get(series) or _CEILINGS[series.measure or 0]
        if rates.max() > ceiling:
            row, column = np.unravel_index(rates.argmax(), rates.shape)
            cell = cells[row]
            read_as = "a number, over the population"
            if cell.kind.is_rate:
                read_as = "a rate per person" if cell.kind.per == 1 else "a rate per 100,000"
            unit = "per live birth" if series == gbd.SBR else "per woman-year"
            self.problems.append(
                f"{cell}: {cell.origin.columns[column]} makes {series} {rates.max():.4g} {unit}. "
                f"Expected at most {ceiling:g}. It was read as {read_as}, as the layout "
                f"'{cell.origin.layout.name}' has it. Check the unit."
            )

    def _check_against_numbers(
        self, series: Series, year: int, rank: Rank, rates: list[Cell]
    ) -> None:
        """That GHDx rates are per person is not confirmed for every file."""
        numbers = self.cells.forms[series, year].get(rank._replace(is_rate=False), {})
        for age, people in enumerate(self.populations.get(year, ()) if numbers else ()):
            rate = rates[age]
            if not rate.origin.layout.unit_is_certain and age in numbers:
                number, implied = numbers[age][0], rate.mean * float(people[0])
                # Rounding and another round's population fit within tenfold; a unit does not.
                if min(implied, number.mean) > 0 and not 0.1 < implied / number.mean < 10:
                    self.problems.append(
                        f"{rate}: as a rate per person, {rate.mean:g} makes {implied:.4g} of "
                        f"{series}, but {number} has {number.mean:g}. If the rates are per "
                        "100,000, divide them by that, or remove them to use the numbers."
                    )
                    return

    def _implied_population(self, year: int) -> Estimate:
        people = []
        for age in range(gbd.AGES):
            pairs = self.cells.pairs(year)[age]
            # In a rounded file, the largest rate has the most digits.
            number, rate = max(pairs, key=lambda pair: (pair[1].mean, pair[0].mean))
            people.append(number.mean / rate.mean)
            self.origins |= {number.origin: None, rate.origin: None}
            usual = median(one.mean / other.mean for one, other in pairs)
            if not abs(people[-1] - usual) <= 0.05 * usual:
                self.problems.append(
                    f"{number} and {rate} imply a population of {people[-1]:.6g}, but other rows "
                    f"imply {usual:.6g}. Correct them, or add a population extract."
                )
        return Estimate(np.repeat(np.array(people)[:, None], 3, axis=1), is_summary=True)


def _matrix(cells: Sequence[Cell]) -> Floats:
    """Rows of draws, or of mean, lower and upper. No interval becomes one of zero width."""
    if cells[0].origin.draws:
        values = np.array([cell.raw for cell in cells])
    else:
        rows = [cell.raw.tolist() for cell in cells]
        values = np.array([r[:1] * 3 if all(v != v for v in r[1:]) else r for r in rows])
    # Adding zero turns -0.0 into 0.0.
    scaled: Floats = values / np.array([[cell.kind.per] for cell in cells]) + 0.0
    return scaled


def _winners(
    cells: Cells, series: Sequence[Series], years: Sequence[int]
) -> list[tuple[Series, int, Rank, ByAge]]:
    return [
        (one, year, *best) for one in series for year in years if (best := cells.best(one, year))
    ]


def _draws(origins: Sequence[Origin], asked: int | None) -> tuple[int, ...]:
    by_set = {origin.draws: origin for origin in origins if origin.draws}
    if not by_set:
        return tuple(range(asked or DEFAULT_DRAWS))
    held = [f"{origin.where} has draws {spans(draws)}" for draws, origin in by_set.items()]
    if len(by_set) > 1:
        shared = sum(len(set(nth)) == 1 for nth in zip(*by_set, strict=False))
        alike = len({draws[:shared] for draws in by_set}) == 1 and shared
        remedy = (
            f"Pass --draws {shared} to use those that all have" if alike else "Extract them again"
        )
        raise InputError(f"The series have different sets of draws: {'; '.join(held)}. {remedy}.")
    (draws,) = by_set
    if len(draws) > MOST_DRAWS:
        raise InputError(f"{held[0]}, and an artifact holds at most 3,000. Pass --draws.")
    if asked and len(draws) < asked:
        raise InputError(f"{asked} draws were asked for, but {held[0]}. Pass --draws {len(draws)}.")
    return draws


def _replacement(series: Series, year: int, cells: Cells, rank: Rank, by_age: ByAge) -> list[Note]:
    displaces = any(other.priority == ORDINARY for other in cells.forms[series, year])
    if rank.priority == OVERRIDE or (rank.priority == SBR_FILE and displaces):
        names = sorted({cell.origin.source.name for group in by_age.values() for cell in group})
        how = "the override" if rank.priority == OVERRIDE else "the stillbirth_ratio_file"
        return [Note(series, year, f"{series} is taken from {how} {listing(names)}")]
    return []


def assemble(
    location: Location,
    cells: Cells,
    doubts: Sequence[Doubt],
    causes: Sequence[Cause],
    years: tuple[int, ...],
    asked_draws: int | None,
) -> tuple[Inputs, list[Source]]:
    """What the causes need, and the files that gave it. Only the rows that are used are judged."""
    coverage = Coverage(cells, years)
    needed = needs.needed(causes, coverage.has)
    usable = [None, gbd.LIVE_BIRTHS, *needs.usable(causes)] if doubts else []
    reader = _Reader(cells)
    reader.problems += [
        doubt.message
        for doubt in doubts
        if doubt.series in usable and (doubt.year < 0 or doubt.year in years)
    ]
    if lacking := [series for series in needed if not coverage.whole(series)]:
        _refuse(reader.problems, explain(lacking, coverage, location))

    winners = _winners(cells, needed, years)
    origins = {
        cell.origin: None for *_, by_age in winners for group in by_age.values() for cell in group
    }
    draws = _draws(list(origins), asked_draws)
    estimates: dict[Series, dict[int, Estimate]] = {series: {} for series in needed}
    for series in needed:  # the population comes first
        for year in years:
            if estimate := reader.estimate(series, year):
                estimates[series][year] = estimate
                if series == gbd.POPULATION:
                    reader.populations[year] = estimate.values[:, :1]
    if reader.problems:
        _refuse(reader.problems)

    # Sampled YLDs follow their cause's incidence even where that cause is in the residual.
    # Such a row feeds no key, so a fault in it only leaves the YLDs on their own.
    for series, year, rank, _ in _winners(cells, needs.followed(needed), years):
        is_sampled = not rank.has_draws and not cells.lacking(series, year)
        if is_sampled and (estimate := reader.estimate(series, year)):
            estimates.setdefault(series, {})[year] = estimate

    notes = list(dict.fromkeys(cells.notes))
    for series, year, rank, by_age in winners:
        notes += _replacement(series, year, cells, rank, by_age)
        ylds = Series(gbd.YLDS, series.entity)
        if series.entity in OTHER_DIRECT_PARTS and not coverage.has(ylds):
            notes.append(Note(series, year, f"the extracts have no {ylds}, so none are counted"))
    sources = [origin.source for origin in reader.origins]
    return Inputs(location, years, draws, estimates, notes), sources


def _refuse(problems: list[str], *more: str) -> None:
    lines = problems[:_MOST_PROBLEMS]
    if len(problems) > _MOST_PROBLEMS:
        lines.append(f"... and {len(problems) - _MOST_PROBLEMS} more like these.")
    raise InputError("\n".join([*lines, *more]))
