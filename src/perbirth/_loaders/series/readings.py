"""One location's series in all its years: the winning rows, judged and brought to one unit."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, reduce

import numpy as np

from perbirth._arrays import Floats, Mask, at_any_age
from perbirth._loaders.layouts.sources import ORDINARY, OVERRIDE
from perbirth._loaders.series.blocks import Block
from perbirth._loaders.series.cells import Cells, Form, ages_of, zero_by_rule
from perbirth._loaders.series.implied import Quotients
from perbirth._loaders.series.judging import (
    Refusal,
    above_ceiling,
    agreed_values,
    ceiling_of,
    how_read,
    tenfold_off,
)
from perbirth._model import gbd
from perbirth._model.gbd import Series
from perbirth._text import listing

POPULATION_TOLERANCE = 0.01  # real files agree to 0.2%
_MOST_SMOOTHING = 0.1


@dataclass(eq=False)
class Part:
    """A series in the years in which it has one origin."""

    years: Mask
    values: Floats  # (year, age, column); the other years hold nothing of use
    means: Floats  # (year, age)
    slack: Callable[[], Floats]  # how far rounding may have moved the means; seldom needed
    blocks: list[Block]
    unit: str
    form: Form | None = None  # None where it is worked out from other series

    @property
    def has_draws(self) -> bool:
        return self.form is not None and self.form.rank.has_draws

    @property
    def files(self) -> tuple[str, ...]:
        return tuple(sorted({block.origin.source.name for block in self.blocks}))

    @property
    def shape(self) -> str:
        if self.form is None:
            return "implied"
        averaged = any(block.origin.averaged for block in self.blocks)
        spread = "draws" if self.has_draws else "mean of draws" if averaged else "summary"
        return f"{spread}, {'rate' if self.form.rank.is_rate else 'number'}"


@dataclass(eq=False)
class Reading:
    """A series per woman-year; the population and the SBR have their own units."""

    series: Series
    shape: tuple[int, int]
    parts: list[Part] = field(default_factory=list)
    refusals: list[Refusal] = field(default_factory=list)

    def _joined(self, of_part: Callable[[Part], Floats]) -> Floats:
        joined = np.full(self.shape, np.nan)
        for part in self.parts:
            joined[part.years] = of_part(part)[part.years]
        return joined

    @cached_property
    def means(self) -> Floats:
        """NaN in the years that it lacks, or is refused in."""
        if len(self.parts) == 1 and self.parts[0].years.all() and not self.refusals:
            return self.parts[0].means
        means = self._joined(lambda part: part.means)
        means[[refusal.year for refusal in self.refusals]] = np.nan
        return means

    @cached_property
    def slack(self) -> Floats:
        return self._joined(lambda part: part.slack())

    def part_in(self, year: int) -> Part | None:
        return next((part for part in self.parts if part.years[year]), None)

    def files_in(self, year: int) -> tuple[str, ...]:
        return part.files if (part := self.part_in(year)) else ("the settings",)

    def from_priority(self, priority: int) -> Mask:
        """The years in which it comes from a file of this priority."""
        own = (one.years for one in self.parts if one.form and one.form.rank.priority == priority)
        return reduce(np.logical_or, own, np.zeros(self.shape[0], bool))


class Reader:
    """Reads each series once. ``up_to`` limits the priority, to leave out the overrides."""

    def __init__(self, cells: Cells, up_to: int = OVERRIDE) -> None:
        self.cells, self._up_to = cells, up_to
        self._readings: dict[Series, Reading] = {}

    def __getitem__(self, series: Series) -> Reading:
        if series not in self._readings:
            self._readings[series] = self._reading(series)
        return self._readings[series]

    def _reading(self, series: Series) -> Reading:
        cells = self.cells
        reading = Reading(series, (len(cells.years), ages_of(series)))
        winners = list(cells.winners(series, self._up_to))
        for form, years in winners:
            if form.is_complete:
                self._read(reading, form, years)
            elif (whole := years & (form.present | zero_by_rule(form)).all(axis=1)).any():
                self._read(reading, form, whole)
        if series.is_burden or series == gbd.SBR:
            return reading

        open_years = ~np.logical_or.reduce([~cells.all_years, *(years for _, years in winners)])
        if series == gbd.OLDER_POPULATION:
            self._do_without(reading)
            open_years &= ~cells.without_fistula
        if open_years.any() and cells.pairs_for(series):
            self._imply(reading, open_years)
        elif series == gbd.POPULATION and self._up_to == OVERRIDE:
            self._undo_smoothing(reading)
        return reading

    def _read(self, reading: Reading, form: Form, years: Mask) -> None:
        values, refusals = agreed_values(form, years, self.cells.years)
        means = form.means if form.is_complete else np.where(form.present, form.means, 0.0)
        blocks = form.blocks_in(years)
        part = Part(
            years,
            values,
            means,
            lambda: np.where(form.present, form.slack, 0),
            blocks,
            blocks[0].unit,
            form,
        )
        reading.parts.append(part)
        reading.refusals += refusals
        if form.series.measure == gbd.PEOPLE:
            return
        population, over = self[form.series.women], ""
        if not form.rank.is_rate:
            over = _in_words(population.part_in(int(years.argmax())))
        part.unit = how_read(blocks[0], over)
        sound = years.copy()
        for refusal in refusals:
            sound[refusal.year] = False
        if not form.rank.is_rate:
            _divide(part, population)
            sound &= ~np.isnan(population.means).any(axis=1)
        for pair in self.cells.rate_pairs:
            if pair.rate is form and not form.rank.has_draws:
                reading.refusals += tenfold_off(pair, population.means, sound)
        reading.refusals += above_ceiling(form, part.values, sound, over)

    def _do_without(self, reading: Reading) -> None:
        """Where there are no YLDs past 54, any population gives none."""
        read = np.logical_or.reduce([part.years for part in reading.parts], initial=False)
        if (years := self.cells.without_fistula & ~read).any():
            zeros = np.zeros(reading.shape)
            unit = "not needed, since there are no YLDs at those ages"
            reading.parts.append(
                Part(years, np.zeros((*reading.shape, 3)), zeros, lambda: zeros, [], unit)
            )

    def _undo_smoothing(self, reading: Reading) -> None:
        """Single years that were smoothed have the right total, but not the right age groups.

        The causes' rates are for the groups' own population, so that is taken where it is known.
        """
        summed = [
            part
            for part in reading.parts
            if part.form and not part.form.rank.is_grouped and part.form.rank.priority == ORDINARY
        ]
        if not summed or reading.refusals or not (pairs := self.cells.pairs_for(gbd.POPULATION)):
            return
        implied = Quotients(pairs)
        for part in summed:
            by_age = np.abs(part.means / implied.best - 1).max(axis=1)
            in_all = np.abs(part.means.sum(axis=1) / implied.best.sum(axis=1) - 1)
            years = part.years & (in_all <= POPULATION_TOLERANCE) & (by_age > POPULATION_TOLERANCE)
            years &= (by_age < _MOST_SMOOTHING) & (
                implied.error.max(axis=1) < POPULATION_TOLERANCE / 5
            )
            if years.any():
                message = (
                    f"the single years in {listing(part.files, 3)} add up to the population that "
                    f"the causes' numbers and rates imply, but miss an age group by up to "
                    f"{by_age[years].max():.1%}, as smoothed figures do; the implied one is used"
                )
                self.cells.note(gbd.POPULATION, years, message, "inputs_disagree")
                part.years = part.years & ~years
                self._imply(reading, years)
        reading.parts = [part for part in reading.parts if part.years.any()]

    @cached_property
    def implied_asfr(self) -> Quotients:
        population = self[gbd.POPULATION]
        return Quotients(self.cells.ratio_pairs, (population.means, population.slack))

    def _imply(self, reading: Reading, years: Mask) -> None:
        series, cells = reading.series, self.cells
        pairs = cells.pairs_for(series)
        has_rows = np.logical_or.reduce([number.present & rate.present for number, rate in pairs])
        years = years & has_rows.all(axis=1)
        if series == gbd.ASFR:
            population = self[gbd.POPULATION]
            if population.refusals:  # those come first, and the births would only echo them
                years = years & ~np.isnan(population.means).any(axis=1)
            quotients, what, remedy = self.implied_asfr, "an ASFR", "add a download of live births"
        else:
            quotients, what, remedy = Quotients(pairs), "a population", "add a population extract"
        if not years.any():
            return
        reading.refusals += quotients.refusals(years, what, remedy)
        best, blocks = quotients.best, quotients.blocks(years)
        unit = "deaths over their maternal mortality ratio, per 100,000 live births"
        if series.measure == gbd.PEOPLE:
            rate = next((block for block in blocks if block.kind.is_rate), pairs[0].rate.blocks[0])
            unit = f"a number over {how_read(rate, '')}"
        values = np.repeat(best[:, :, None], 3, axis=2)
        reading.parts.append(
            Part(years, values, best, lambda: best * quotients.error, blocks, unit)
        )
        if (rough := quotients.rough(years)).any():
            ages = series.ages(rough.any(axis=0))
            message = (
                f"{series} is worked out from rounded figures, and may be off by up to "
                f"{quotients.error[rough].max():.1%} at ages {ages}"
            )
            cells.note(series, at_any_age(rough), message)
        if series == gbd.ASFR:
            reading.refusals += quotients.above(ceiling_of(series), years, what)


def _in_words(population: Part | None) -> str:
    verb = "in" if population and population.form else "implied by"
    return f"the population {verb} {listing(population.files if population else (), 3)}"


def _divide(part: Part, population: Reading) -> None:
    """From a number to a rate. None among no women is a rate of zero."""
    women, of_numbers = population.means, part.slack

    def per_woman(numbers: Floats, women: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return (
                numbers / women
                if (women > 0).all()
                else np.where(numbers == 0, 0.0, numbers / women)
            )

    part.values = per_woman(part.values, women[:, :, None])
    means = part.means = per_woman(part.means, women)
    part.slack = lambda: per_woman(of_numbers() + means * population.slack, women)
