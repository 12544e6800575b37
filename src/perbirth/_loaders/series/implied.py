"""Head counts that no file gives, as the quotient of two figures that the files do give.

A cause's number over its rate is the population, and its deaths over their maternal mortality
ratio are the live births.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from perbirth._arrays import Floats, Ints, Mask, at_any_age, distinct, true_cells
from perbirth._loaders.layouts.sources import ORDINARY
from perbirth._loaders.series.candidates import SUMMARY_COLUMNS
from perbirth._loaders.series.choice import Choice, Pair
from perbirth._loaders.series.lineages import SeriesFigures, Use, fill, how_read, lineage_of
from perbirth._model import gbd, plausible
from perbirth._model.estimates import Estimate, Lineage, Note, Refusal
from perbirth._text import listing

# Limits on the share by which rounding may have moved a quotient.
_PRECISE = 2e-4  # Below this, all quotients are equally good.
_WORTH_TELLING = 0.01
_TOO_COARSE = 0.05
# Two quotients contradict each other if they differ by this share more than rounding explains.
_OUTLYING = 0.05
# Smoothing single years of age moves an age group by less than this share.
_MOST_SMOOTHING = 0.1
# Only an implied population that is known far better than the tolerance can show smoothing.
_MOST_ERROR_TO_SHOW_SMOOTHING = plausible.POPULATION_TOLERANCE / 5


@dataclass(frozen=True, kw_only=True)
class Quotients:
    """What each pair implies, and the best of that in each year and age group."""

    pairs: list[Pair]
    values: Floats  # (pair, year, age): NaN where a pair says nothing
    errors: Floats  # (pair, year, age): the most that rounding can do, as a share
    chosen: Ints  # (year, age): the index of the best pair
    best: Floats  # (year, age): its value
    error: Floats  # (year, age): its error

    def uses(self, years: Mask) -> list[Use]:
        """Return each candidate that gave a chosen cell in these years, with those cells."""
        return [
            (candidate, (self.chosen == pair_index) & years[:, None])
            for pair_index in distinct(self.chosen[years].ravel())
            for candidate in self.pairs[pair_index]
        ]

    def pair_at(self, year: int, age: int) -> Pair:
        """Return the chosen pair of a cell, or else the first that has both its rows there."""
        chosen = self.pairs[self.chosen[year, age]]
        return next(
            (number, rate)
            for number, rate in (chosen, *self.pairs)
            if number.present[year, age] and rate.present[year, age]
        )


def quotients_of(pairs: list[Pair], women: Estimate | None = None) -> Quotients:
    """Return each number over its rate. Given the population, the quotients are per woman."""
    numbers = np.array([number.means for number, _ in pairs])
    rates = np.array([rate.means for _, rate in pairs])
    is_usable = (numbers > 0) & (rates > 0)
    with np.errstate(all="ignore"):
        values = np.where(is_usable, numbers / rates, np.nan)
        errors = np.array([number.slack for number, _ in pairs]) / numbers
        errors += np.array([rate.slack for _, rate in pairs]) / rates
        if women:
            is_count = [not number.rank.is_rate for number, _ in pairs]
            values[is_count] /= women.means
            errors[is_count] += women.slack / women.means
    is_usable &= np.isfinite(values) & np.isfinite(errors)
    values[~is_usable] = np.nan
    errors[~is_usable] = np.inf

    # The best pair has the most digits, and among equals the largest rate.
    coarseness = np.maximum(errors, _PRECISE)
    is_finest = is_usable & (coarseness == coarseness.min(axis=0))
    chosen = np.where(is_finest, rates, -1).argmax(axis=0)
    return Quotients(
        pairs=pairs,
        values=values,
        errors=errors,
        chosen=chosen,
        best=np.take_along_axis(values, chosen[None], axis=0)[0],
        error=np.take_along_axis(errors, chosen[None], axis=0)[0],
    )


def fill_head_count(estimate: Estimate, women: Estimate, choice: Choice) -> list[Note]:
    """Work out the population or the ASFR in the years in which no file gives it."""
    series = estimate.series
    open_years = ~choice.has(series)
    if series == gbd.OLDER_POPULATION:
        open_years &= ~choice.without_fistula
        _fill_as_not_needed(estimate, choice.without_fistula & ~estimate.years_with())
    if not choice.pairs_for(series):
        return []
    if open_years.any() and series == gbd.ASFR:
        return _imply_asfr(estimate, open_years, women, choice.ratio_pairs)
    if open_years.any():
        return _imply_population(estimate, open_years, choice.pairs_for(series))
    if series == gbd.POPULATION and not estimate.refusals:
        return _undo_smoothing(estimate, choice)
    return []


def _fill_as_not_needed(older_women: Estimate, years: Mask) -> None:
    if not years.any():
        return
    unit = "not needed, since there are no YLDs at those ages"
    zeros = np.zeros(older_women.means.shape)
    lineage = Lineage(years=years, form="implied", unit=unit)
    fill(older_women, _without_interval(zeros, slack=zeros), lineage)


def _imply_asfr(asfr: Estimate, years: Mask, women: Estimate, pairs: list[Pair]) -> list[Note]:
    years = years & _years_with_all_ages(pairs)
    # A refused population is told first, and the births would only echo its fault.
    if women.refusals:
        years &= ~np.isnan(women.means).any(axis=1)
    if not years.any():
        return []
    quotients = quotients_of(pairs, women)
    review = _QuotientReview(
        quotients=quotients, years=years, subject="an ASFR", remedy="add a download of live births"
    )
    asfr.refusals += review.refusals()
    asfr.refusals += review.above(plausible.ceiling_of(gbd.ASFR))
    unit = "deaths over their maternal mortality ratio, per 100,000 live births"
    lineage = lineage_of(quotients.uses(years), years=years, form="implied", unit=unit)
    return _fill_with_best(asfr, quotients, lineage)


def _imply_population(women: Estimate, years: Mask, pairs: list[Pair]) -> list[Note]:
    years = years & _years_with_all_ages(pairs)
    if not years.any():
        return []
    quotients = quotients_of(pairs)
    review = _QuotientReview(
        quotients=quotients, years=years, subject="a population", remedy="add a population extract"
    )
    women.refusals += review.refusals()
    uses = quotients.uses(years)
    unit = f"a number over {_how_rates_were_read(uses, pairs)}"
    lineage = lineage_of(uses, years=years, form="implied", unit=unit)
    return _fill_with_best(women, quotients, lineage)


def _years_with_all_ages(pairs: list[Pair]) -> Mask:
    """Return the years in which each age group has both rows of some pair."""
    has_both = np.array([number.present & rate.present for number, rate in pairs])
    years: Mask = np.all(has_both.any(axis=0), axis=1)
    return years


def _how_rates_were_read(uses: list[Use], pairs: list[Pair]) -> str:
    """Return the unit of the first rate that was used, or else of the first that there is."""
    for candidate, cells in uses:
        origins = candidate.origins_in(cells) if candidate.rank.is_rate else []
        if origins:
            return how_read(origins[0])
    _, first_rate = pairs[0]
    return how_read(first_rate.origin)


def _without_interval(means: Floats, slack: Floats) -> SeriesFigures:
    values = np.repeat(means[:, :, None], SUMMARY_COLUMNS, axis=2)
    return SeriesFigures(values=values, means=means, slack=slack)


def _fill_with_best(estimate: Estimate, quotients: Quotients, lineage: Lineage) -> list[Note]:
    """Give an estimate the best quotients, and return a note if rounding matters in them."""
    slack = quotients.best * quotients.error
    fill(estimate, _without_interval(quotients.best, slack), lineage)
    is_rough = lineage.years[:, None] & (quotients.error > _WORTH_TELLING)
    if not is_rough.any():
        return []
    series = estimate.series
    error = float(quotients.error[is_rough].max())
    message = (
        f"{series} is worked out from rounded figures, and may be off by up to "
        f"{error:.1%} at ages {series.ages(is_rough.any(axis=0))}"
    )
    topic = f"{series} from rounded figures"
    return [
        Note(series=series, years=at_any_age(is_rough), message=message, topic=topic, size=error)
    ]


def _undo_smoothing(women: Estimate, choice: Choice) -> list[Note]:
    """Replace a population that was added up from smoothed single years with the implied one.

    Smoothed years have the right total, but not the right age groups. The causes' rates are for
    the groups' own population, so that is taken where it is known.
    """
    notes = []
    pairs = choice.pairs_for(gbd.POPULATION)
    for candidate, won in choice.winners(gbd.POPULATION):
        if candidate.rank.is_grouped or candidate.rank.priority != ORDINARY:
            continue
        implied = quotients_of(pairs)
        largest_gap = np.abs(women.means / implied.best - 1).max(axis=1)
        years = won & _looks_smoothed(women.means, implied, largest_gap)
        if not years.any():
            continue
        gap = float(largest_gap[years].max())
        message = (
            f"the single years in {listing(women.files_in(years), 3)} add up to the population "
            "that the causes' numbers and rates imply, but miss an age group by up to "
            f"{gap:.1%}, as smoothed figures do; the implied one is used"
        )
        notes.append(
            Note(
                series=gbd.POPULATION,
                years=years,
                message=message,
                kind="inputs_disagree",
                topic="smoothed single years",
                size=gap,
            )
        )
        women.lineages = _without_years(women.lineages, years)
        notes += _imply_population(women, years, pairs)
    return notes


def _looks_smoothed(women: Floats, implied: Quotients, largest_gap: Floats) -> Mask:
    """Return the years in which the total is the implied one, but an age group is a little off."""
    tolerance = plausible.POPULATION_TOLERANCE
    total_agrees = np.abs(women.sum(axis=1) / implied.best.sum(axis=1) - 1) <= tolerance
    group_is_off = (largest_gap > tolerance) & (largest_gap < _MOST_SMOOTHING)
    is_precise = implied.error.max(axis=1) < _MOST_ERROR_TO_SHOW_SMOOTHING
    years: Mask = total_agrees & group_is_off & is_precise
    return years


def _without_years(lineages: list[Lineage], years: Mask) -> list[Lineage]:
    reduced = [lineage._replace(years=lineage.years & ~years) for lineage in lineages]
    return [lineage for lineage in reduced if lineage.years.any()]


@dataclass(frozen=True, kw_only=True)
class _QuotientReview:
    """The tests that the best quotients must pass in the years in which they are used."""

    quotients: Quotients
    years: Mask
    subject: str  # what the quotients are, such as "a population"
    remedy: str  # how the user can give that directly

    def refusals(self) -> Iterator[Refusal]:
        """Refuse the years whose best rows are zero, too coarse, or contradicted by most others."""
        is_coarse = self.years[:, None] & (self.quotients.error > _TOO_COARSE)
        has_no_events = self._without_events(is_coarse)
        yield from self._no_events(has_no_events)
        yield from self._too_few_digits(is_coarse & ~has_no_events)
        yield from self._contradicted(self.years[:, None] & ~is_coarse)

    def above(self, ceiling: float) -> Iterator[Refusal]:
        """Refuse the years with an impossibly high quotient."""
        best = self.quotients.best
        is_too_high = self.years[:, None] & (best > ceiling)
        for (year,) in true_cells(at_any_age(is_too_high)):
            age = int(is_too_high[year].argmax())
            message = (
                f"{self._rows_at(year, age)} imply {self.subject} of {best[year, age]:.4g}. "
                f"Expected at most {ceiling:g}. Check the units of both."
            )
            yield Refusal(reason="above_ceiling", year_index=year, message=message)

    def _without_events(self, is_coarse: Mask) -> Mask:
        """Return the coarse cells in which all rows are truly zero, and not just rounded to it."""
        pairs = self.quotients.pairs
        numbers = np.nan_to_num([number.means for number, _ in pairs]).sum(axis=0)
        rates = np.nan_to_num([rate.means for _, rate in pairs]).sum(axis=0)
        # Rounding would leave the year's other ages short of digits too.
        is_rounded = at_any_age(is_coarse & (numbers > 0))
        cells: Mask = is_coarse & (numbers == 0) & (rates == 0) & ~is_rounded[:, None]
        return cells

    def _no_events(self, cells: Mask) -> Iterator[Refusal]:
        for (year,) in true_cells(at_any_age(cells)):
            age = int(cells[year].argmax())
            message = (
                f"{self._rows_at(year, age)} are zero, as are all the causes at ages "
                f"{self._ages(cells[year])}, so there are no events to work out {self.subject} "
                "from. Add a population extract and a download of live births, "
                "ASFR (covariate 13) or fertility, if you have not."
            )
            yield Refusal(reason="no_events", year_index=year, message=message)

    def _too_few_digits(self, cells: Mask) -> Iterator[Refusal]:
        for (year,) in true_cells(at_any_age(cells)):
            errors = self.quotients.error[year]
            worst_age = int(np.where(cells[year], errors, 0).argmax())
            is_bounded = bool(errors[worst_age] < np.inf)
            flaw = "hold a zero or no number"
            if is_bounded:
                flaw = f"may be off by {errors[worst_age]:.0%}"
            message = (
                f"{self._rows_at(year, worst_age)} have too few digits to give {self.subject}: "
                f"at ages {self._ages(cells[year])}, even the best rows are too coarse, and these "
                f"{flaw}. Download the file again and do not round it, or {self.remedy}."
            )
            yield Refusal(reason="too_few_digits", year_index=year, message=message)

    def _contradicted(self, cells: Mask) -> Iterator[Refusal]:
        """Refuse those of the cells in which most of the other pairs contradict the best one."""
        quotients = self.quotients
        with np.errstate(all="ignore"):
            gaps = np.abs(quotients.best / quotients.values - 1)
            contradicts = gaps > _OUTLYING + quotients.errors + quotients.error
        other_pairs = (quotients.errors < np.inf).sum(axis=0) - 1
        is_outvoted = 2 * contradicts.sum(axis=0) > other_pairs
        for year, age in true_cells(cells & is_outvoted):
            usual = np.median(quotients.values[:, year, age][contradicts[:, year, age]])
            message = (
                f"{self._rows_at(year, age)} imply {self.subject} of "
                f"{quotients.best[year, age]:.6g}, but other rows imply {usual:.6g}. "
                f"Correct them, or {self.remedy}."
            )
            yield Refusal(reason="rows_disagree", year_index=year, message=message)

    def _rows_at(self, year: int, age: int) -> str:
        number, rate = self.quotients.pair_at(year, age)
        return f"{number.row_at(year, age)} and {rate.row_at(year, age)}"

    def _ages(self, ages: Mask) -> str:
        _, rate = self.quotients.pairs[0]
        return rate.series.ages(ages)
