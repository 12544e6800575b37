"""The second step: from the winning candidates to each series per woman-year."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from perbirth._arrays import Floats, Mask, at_any_age, true_cells
from perbirth._loaders.layouts.sources import Origin
from perbirth._loaders.series.candidates import Candidate
from perbirth._loaders.series.choice import Choice, Win, unmodelled
from perbirth._loaders.series.implied import fill_head_count, quotients_of
from perbirth._loaders.series.lineages import SeriesFigures, fill, how_read, lineage_of
from perbirth._model import gbd, needs, plausible
from perbirth._model.causes import assumed_base
from perbirth._model.estimates import Estimate, Lineage, Note, Refusal
from perbirth._model.gbd import Series
from perbirth._text import listing

# Rounding, or the population of another round, keeps a rate within this factor of its number.
# A wrong unit does not.
_WRONG_UNIT_FACTOR = 10


def convert(choice: Choice, wanted: Iterable[Series]) -> tuple[dict[Series, Estimate], list[Note]]:
    """Return an estimate of each wanted series and of its population, and notes on them.

    A year that lacks an age group is left out. One with a fault in it is refused.
    """
    estimates: dict[Series, Estimate] = {}
    notes: list[Note] = []
    for series in _populations_first(list(wanted)):
        estimate = Estimate.blank(series, len(choice.years))
        estimates[series] = estimate
        women = estimates[series.women]
        for win in choice.winners(series):
            _fill_from_rows(estimate, win, women, choice)
        if series.measure == gbd.PEOPLE or series == gbd.ASFR:
            notes += fill_head_count(estimate, women, choice)
        if series in choice.assumed:
            _fill_from_settings(estimate, estimates, choice)
        _blank_refused_years(estimate)
    return estimates, notes


def _populations_first(wanted: list[Series]) -> list[Series]:
    """Return the series, after the populations by which their numbers are divided."""
    populations = [gbd.POPULATION, *(series.women for series in wanted)]
    return list(dict.fromkeys([*populations, *wanted]))


def _fill_from_settings(
    estimate: Estimate, estimates: dict[Series, Estimate], choice: Choice
) -> None:
    """Give an estimate its assumed figure, in the years that have no rows."""
    series = estimate.series
    years = choice.can_assume(series)
    if not years.any():
        return
    # The SBR is assumed as it is, and the others as a multiple of another series.
    base = 1.0 if series == gbd.SBR else estimates[assumed_base(series)].means[years]
    estimate.means[years] = choice.assumed[series] * base
    estimate.slack[years] = 0
    estimate.lineages.append(
        Lineage(years=years, form="assumed", unit="a figure from the settings")
    )


def _blank_refused_years(estimate: Estimate) -> None:
    for refusal in estimate.refusals:
        estimate.means[refusal.year_index] = np.nan
        estimate.values.pop(refusal.year_index, None)


def _fill_from_rows(estimate: Estimate, win: Win, women: Estimate, choice: Choice) -> None:
    """Give an estimate the whole years of a winner, and refuse those that cannot be right.

    A rate or a population stays as it is, and any other number is divided by the women.
    """
    candidate, won = win
    zeros = unmodelled(candidate)
    years = won & (candidate.present | zeros).all(axis=1)
    if not np.count_nonzero(years):
        return
    origins = candidate.origins_of_win(years)
    figures = _figures_of(candidate, origins[0])
    if candidate.series in needs.UNMODELLED_AGES:
        figures = _with_zeros(figures, zeros)
        estimate.unmodelled = estimate.unmodelled | (zeros & years[:, None])
    estimate.refusals += _bad_rows(candidate, years)

    divisor = ""
    if candidate.series.measure != gbd.PEOPLE:
        sound_years = _without_faults(candidate, years)
        if not candidate.rank.is_rate:
            divisor = _population_in_words(women, years)
            figures = _per_woman(figures, women)
            sound_years &= ~np.isnan(women.means).any(axis=1)
        estimate.refusals += _wrong_units(candidate, women.means, sound_years, choice)
        estimate.refusals += _above_ceiling(candidate, figures.values, sound_years, divisor)

    form = _form_of(candidate, origins)
    unit = how_read(origins[0], divisor)
    fill(estimate, figures, lineage_of([(candidate, years)], years=years, form=form, unit=unit))


def _figures_of(candidate: Candidate, origin: Origin) -> SeriesFigures:
    """Return a candidate's figures, without the padding for another table that has more draws."""
    values = candidate.values[..., : len(origin.draws)] if origin.draws else candidate.values
    return SeriesFigures(values=values, means=candidate.means, slack=candidate.slack)


def _with_zeros(figures: SeriesFigures, cells: Mask) -> SeriesFigures:
    """Return the figures with an exact zero in cells without a row, whose values are zero."""
    return figures._replace(
        means=np.where(cells, 0.0, figures.means), slack=np.where(cells, 0.0, figures.slack)
    )


def _per_woman(numbers: SeriesFigures, women: Estimate) -> SeriesFigures:
    """Return numbers as rates, whose slack includes that of the population."""
    # Events among no women give an infinite rate, which is refused later.
    with np.errstate(all="ignore"):
        values = _divide(numbers.values, women.means[:, :, None])
        means = _divide(numbers.means, women.means)
        slack = _divide(numbers.slack + means * women.slack, women.means)
    return SeriesFigures(values=values, means=means, slack=slack)


def _divide(numbers: Floats, women: Floats) -> Floats:
    """Return numbers over women, where no events among no women make a rate of zero."""
    if (women > 0).all():
        return numbers / women
    return np.where(numbers == 0, 0.0, numbers / women)


def _population_in_words(women: Estimate, years: Mask) -> str:
    """Return where the population of the first of these years came from."""
    lineage = women.lineage_in(int(years.argmax()))
    files = listing(lineage.files if lineage else (), 3)
    if lineage and lineage.role:
        return f"the population in {files}"
    return f"the population implied by {files}"


def _form_of(candidate: Candidate, origins: Sequence[Origin]) -> str:
    """Return the form that provenance records, such as "draws, rate"."""
    metric = "rate" if candidate.rank.is_rate else "number"
    if candidate.rank.has_draws:
        return f"draws, {metric}"
    if any(origin.averaged for origin in origins):
        return f"mean of draws, {metric}"
    return f"summary, {metric}"


def _bad_rows(candidate: Candidate, years: Mask) -> list[Refusal]:
    return [
        Refusal(reason="bad_row", year_index=year, message=fault)
        for (year, _), fault in candidate.faults.items()
        if years[year]
    ]


def _without_faults(candidate: Candidate, years: Mask) -> Mask:
    """Return those of the years in which all of a candidate's rows can be used."""
    sound_years = years.copy()
    for year, _ in candidate.faults:
        sound_years[year] = False
    return sound_years


def _above_ceiling(
    candidate: Candidate, rates: Floats, years: Mask, divisor: str
) -> Iterator[Refusal]:
    """Refuse each year with an impossible rate.

    ``rates`` are (year, age, column), and ``divisor`` names what a number was divided by.
    """
    series = candidate.series
    ceiling = plausible.ceiling_of(series)
    if not candidate.rank.has_draws:
        rates = rates[:, :, :1]  # Only the mean of a summary is held to the ceiling.
    for (year,) in true_cells(years & (rates.max(axis=(1, 2)) > ceiling)):
        age, column = divmod(int(rates[year].argmax()), rates.shape[2])
        origin = candidate.origin_at(year, age)
        unit = "per live birth" if series == gbd.SBR else "per woman-year"
        reading = how_read(origin, divisor)
        message = (
            f"{candidate.row_at(year, age)}: {origin.columns[column]} makes {series} "
            f"{rates[year].max():.4g} {unit}. Expected at most {ceiling:g}. "
            f"It was read as {reading}. Check the unit."
        )
        yield Refusal(reason="above_ceiling", year_index=year, message=message)


def _wrong_units(rate: Candidate, women: Floats, years: Mask, choice: Choice) -> Iterator[Refusal]:
    """Refuse each year in which a rate that is presumed to be per person is far from its number.

    Not every file that looks as if its rates were per person is confirmed to be so.
    """
    is_presumed = [origin.per == 1 and not origin.unit_is_certain for origin in rate.origins]
    if not any(is_presumed):
        return
    for number, paired_rate in choice.rate_pairs:
        if paired_rate is not rate:
            continue
        implied = rate.means * women
        is_off = _far_apart(implied, number.means) & rate.rows[is_presumed].any(axis=0)
        for (year,) in true_cells(years & at_any_age(is_off)):
            cell = (year, int(is_off[year].argmax()))
            yield _wrong_unit(number, rate, cell, implied[cell])


def _far_apart(implied: Floats, numbers: Floats) -> Mask:
    is_far = (implied >= _WRONG_UNIT_FACTOR * numbers) | (numbers >= _WRONG_UNIT_FACTOR * implied)
    return is_far & (np.minimum(implied, numbers) > 0)


def _wrong_unit(
    number: Candidate, rate: Candidate, cell: tuple[int, int], implied: float
) -> Refusal:
    origin = rate.origin_at(*cell)
    message = (
        f"{rate.row_at(*cell)}: as a rate per person, {origin.why_this_unit}, "
        f"{rate.means[cell]:g} makes {implied:.4g} of {rate.series}, but "
        f"{number.row_at(*cell)} has {number.means[cell]:g}. "
        "If the rates are per 100,000, divide them by that, or remove them to use the numbers."
    )
    year, _ = cell
    return Refusal(reason="unit", year_index=year, message=message)


def numbers_and_rates(choice: Choice, needed: Sequence[Series]) -> list[tuple[Estimate, Estimate]]:
    """Return each needed number beside its rate, for the checks, if they have the same draws."""
    return [
        (_as_given(number), _as_given(rate))
        for number, rate in choice.rate_pairs
        if rate.series in needed and _have_same_draws(number.origins + rate.origins)
    ]


def implied_asfr(choice: Choice, women: Estimate) -> list[Estimate]:
    """Return the ASFR that each cause's deaths and mortality ratio imply, for the checks."""
    pairs = choice.ratio_pairs
    if not pairs:
        return []
    quotients = quotients_of(pairs, women)
    estimates = []
    for (deaths, ratio), asfr, error in zip(pairs, quotients.values, quotients.errors, strict=True):
        lineages = _lineages_as_given(deaths) + _lineages_as_given(ratio)
        estimates.append(
            Estimate(series=deaths.series, means=asfr, slack=asfr * error, lineages=lineages)
        )
    return estimates


def _have_same_draws(origins: Sequence[Origin]) -> bool:
    return len({origin.draws for origin in origins}) == 1


def _as_given(candidate: Candidate) -> Estimate:
    """Return a candidate's means as an estimate, in which a number stays a number."""
    return Estimate(
        series=candidate.series,
        means=candidate.means,
        slack=candidate.slack,
        lineages=_lineages_as_given(candidate),
    )


def _lineages_as_given(candidate: Candidate) -> list[Lineage]:
    """Return a lineage for each of a candidate's tables, with the years in which it has rows."""
    years_by_origin: Mask = np.logical_or.reduce(candidate.rows, axis=2)
    return [
        Lineage(
            years=years_by_origin[index],
            form="",
            unit=origin.unit,
            files=(origin.source.name,),
            role=origin.source.role,
        )
        for index, origin in enumerate(candidate.origins)
    ]
