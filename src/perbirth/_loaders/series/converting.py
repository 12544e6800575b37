"""The second step: from the winning candidates to each series per woman-year."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from perbirth._arrays import Floats, Mask, at_any_age, distinct, positions
from perbirth._loaders.layouts.sources import ORDINARY, Origin
from perbirth._loaders.series.candidates import Candidate
from perbirth._loaders.series.choice import Choice, unmodelled
from perbirth._loaders.series.implied import Quotients
from perbirth._model import gbd, needs, plausible
from perbirth._model.causes import assumed_base
from perbirth._model.estimates import Estimate, Lineage, Note, Refusal
from perbirth._model.gbd import Series
from perbirth._text import listing

_MOST_SMOOTHING = 0.1


def convert(choice: Choice, wanted: Iterable[Series]) -> tuple[dict[Series, Estimate], list[Note]]:
    """A year that lacks an age group is left out. One with a fault in it is refused."""
    estimates: dict[Series, Estimate] = {}
    notes: list[Note] = []
    wanted = list(wanted)
    for series in dict.fromkeys([gbd.POPULATION, *(one.women for one in wanted), *wanted]):
        estimate = estimates[series] = Estimate.blank(series, len(choice.years))
        women = estimates[series.women]
        for candidate, won in choice.winners(series):
            _take(estimate, candidate, won, women, choice)
        if series.measure == gbd.PEOPLE or series == gbd.ASFR:
            notes += _fill_head_count(estimate, women, choice)
        if series in choice.assumed and (years := choice.can_assume(series)).any():
            base = 1.0 if series == gbd.SBR else estimates[assumed_base(series)].means[years]
            estimate.means[years], estimate.slack[years] = choice.assumed[series] * base, 0
            estimate.lineages.append(Lineage(years, "assumed", "a figure from the settings"))
        for refusal in estimate.refusals:
            year = refusal.year_index
            estimate.means[year] = np.nan
            estimate.values.pop(year, None)
    return estimates, notes


def _put(
    estimate: Estimate, lineage: Lineage, values: Floats, means: Floats, slack: Floats
) -> None:
    np.copyto(estimate.means, means, where=(years := lineage.years[:, None]))
    np.copyto(estimate.slack, slack, where=years)
    estimate.values |= {year: values[year] for year in years.nonzero()[0].tolist()}
    estimate.lineages.append(lineage)


def lineage_of(
    years: Mask, form: str, unit: str, used: Sequence[tuple[Candidate, Mask]]
) -> Lineage:
    """``used`` has each candidate that gave it, with the years or cells that it gave."""
    taken = [(origin, one.series) for one, cells in used for origin in one.origins_in(cells)]
    origins = [origin for origin, _ in taken]
    releases = {
        (release, origin.source.name, origin.source.role)
        for candidate, _ in used
        for at, origin in enumerate(candidate.origins)
        if origin.source.releases and origin in origins
        for release in filter(None, distinct(candidate.releases[at][years].ravel()))
    }
    files = tuple(sorted({origin.source.name for origin in origins}))
    role, draws = ("", ()) if form == "implied" else (origins[0].source.role, origins[0].draws)
    tables = tuple((origin.where, series) for origin, series in taken)
    return Lineage(years, form, unit, files, role, draws, tables, tuple(sorted(releases)))


def _how_read(origin: Origin, over: str = "") -> str:
    return ", ".join(filter(None, (origin.unit, origin.why_this_unit, over and f"over {over}")))


def _per_woman(numbers: Floats, women: Floats) -> Floats:
    """None among no women is a rate of zero."""
    with np.errstate(all="ignore"):
        return (
            numbers / women if (women > 0).all() else np.where(numbers == 0, 0.0, numbers / women)
        )


def _take(
    estimate: Estimate, candidate: Candidate, won: Mask, women: Estimate, choice: Choice
) -> None:
    """The way of most numbers: a rate stays as it is, and a number is divided by the women."""
    zeros = unmodelled(candidate)
    if not np.count_nonzero(years := won & (candidate.present | zeros).all(axis=1)):
        return
    origins, rank, over = candidate.origins_of_win(years), candidate.rank, ""
    values = candidate.values[..., : len(origins[0].draws) or None]
    means, slack = candidate.means, candidate.slack
    if candidate.series in needs.UNMODELLED_AGES:
        means, slack = np.where(zeros, 0.0, means), np.where(zeros, 0.0, slack)
        estimate.unmodelled = estimate.unmodelled | (zeros & years[:, None])
    faults = [
        Refusal(reason="bad_row", year_index=year, message=fault)
        for (year, _), fault in candidate.faults.items()
        if years[year]
    ]
    estimate.refusals += faults
    if candidate.series.measure != gbd.PEOPLE:
        sound = years.copy()
        for fault in faults:
            sound[fault.year_index] = False
        if not rank.is_rate:
            source = women.lineage_in(int(years.argmax()))
            verb = "in" if source and source.role else "implied by"
            over = f"the population {verb} {listing(source.files if source else (), 3)}"
            values, means = (
                _per_woman(values, women.means[:, :, None]),
                _per_woman(means, women.means),
            )
            with np.errstate(invalid="ignore"):  # events among no women, which are refused below
                slack = _per_woman(slack + means * women.slack, women.means)
            sound &= ~np.isnan(women.means).any(axis=1)
        estimate.refusals += _tenfold_off(candidate, women.means, sound, choice)
        estimate.refusals += _above_ceiling(candidate, values, sound, over)
    averaged = any(origin.averaged for origin in origins)
    spread = "draws" if rank.has_draws else "mean of draws" if averaged else "summary"
    form = f"{spread}, {'rate' if rank.is_rate else 'number'}"
    lineage = lineage_of(years, form, _how_read(origins[0], over), [(candidate, years)])
    _put(estimate, lineage, values, means, slack)


def _above_ceiling(
    candidate: Candidate, rates: Floats, years: Mask, over: str
) -> Iterator[Refusal]:
    """``rates`` are (year, age, column), and ``over`` names what a number was divided by."""
    series, ceiling = candidate.series, plausible.ceiling_of(candidate.series)
    rates = rates if candidate.rank.has_draws else rates[:, :, :1]
    for (year,) in positions(years & (rates.max(axis=(1, 2)) > ceiling)):
        age, column = divmod(int(rates[year].argmax()), rates.shape[2])
        origin = candidate.origin_at(year, age)
        per = "per live birth" if series == gbd.SBR else "per woman-year"
        yield Refusal(
            reason="above_ceiling",
            year_index=year,
            message=(
                f"{candidate.row_at(year, age)}: {origin.columns[column]} makes {series} "
                f"{rates[year].max():.4g} {per}. Expected at most {ceiling:g}. "
                f"It was read as {_how_read(origin, over)}. Check the unit."
            ),
        )


def _tenfold_off(rate: Candidate, women: Floats, years: Mask, choice: Choice) -> Iterator[Refusal]:
    """That a rate is per person is not confirmed for every file that looks so."""
    presumed = [origin.per == 1 and not origin.unit_is_certain for origin in rate.origins]
    for number in (one for one, own in choice.rate_pairs if own is rate) if any(presumed) else ():
        numbers, implied = number.means, rate.means * women
        # Rounding and another round's population fit within tenfold; a unit does not.
        apart = (implied >= 10 * numbers) | (numbers >= 10 * implied)
        apart &= (np.minimum(implied, numbers) > 0) & rate.rows[presumed].any(axis=0)
        for (year,) in positions(years & at_any_age(apart)):
            at = (year, int(apart[year].argmax()))
            yield Refusal(
                reason="unit",
                year_index=year,
                message=(
                    f"{rate.row_at(*at)}: as a rate per person, "
                    f"{rate.origin_at(*at).why_this_unit}, "
                    f"{rate.means[at]:g} makes {implied[at]:.4g} of {rate.series}, but "
                    f"{number.row_at(*at)} has {numbers[at]:g}. "
                    "If the rates are per 100,000, divide "
                    "them by that, or remove them to use the numbers."
                ),
            )


def _fill_head_count(estimate: Estimate, women: Estimate, choice: Choice) -> Iterator[Note]:
    """The women or the births, in the years in which no file gives them."""
    series, open_years = estimate.series, ~choice.has(estimate.series)
    if series == gbd.OLDER_POPULATION:
        open_years &= ~choice.without_fistula
        if (years := choice.without_fistula & ~estimate.years_with()).any():
            lineage = Lineage(years, "implied", "not needed, since there are no YLDs at those ages")
            zeros = np.zeros(estimate.means.shape)
            _put(estimate, lineage, np.zeros((*zeros.shape, 3)), zeros, zeros)
    if not choice.pairs_for(series):
        return
    if open_years.any():
        yield from _imply(estimate, open_years, women, choice)
    elif series == gbd.POPULATION and not estimate.refusals:
        yield from _undo_smoothing(estimate, choice)


def _imply(estimate: Estimate, years: Mask, women: Estimate, choice: Choice) -> Iterator[Note]:
    series, pairs = estimate.series, choice.pairs_for(estimate.series)
    years = years & np.any([number.present & rate.present for number, rate in pairs], axis=0).all(
        axis=1
    )
    is_asfr = series == gbd.ASFR
    if is_asfr and women.refusals:  # those come first, and the births would only echo them
        years &= ~np.isnan(women.means).any(axis=1)
    if not years.any():
        return
    quotients = Quotients(pairs, women if is_asfr else None)
    best, used = quotients.best, quotients.used(years)
    if is_asfr:
        unit = "deaths over their maternal mortality ratio, per 100,000 live births"
        estimate.refusals += quotients.refusals(years, "an ASFR", "add a download of live births")
        estimate.refusals += quotients.above(plausible.ceiling_of(series), years, "an ASFR")
    else:
        rates = (
            origin for one, cells in used if one.rank.is_rate for origin in one.origins_in(cells)
        )
        unit = f"a number over {_how_read(next(rates, pairs[0][1].origins[0]))}"
        estimate.refusals += quotients.refusals(years, "a population", "add a population extract")
    values = np.repeat(best[:, :, None], 3, axis=2)
    _put(estimate, lineage_of(years, "implied", unit, used), values, best, best * quotients.error)
    if (rough := quotients.rough(years)).any():
        message = (
            f"{series} is worked out from rounded figures, and may be off by up to "
            f"{quotients.error[rough].max():.1%} at ages {series.ages(rough.any(axis=0))}"
        )
        yield Note(series=series, years=at_any_age(rough), message=message)


def _undo_smoothing(women: Estimate, choice: Choice) -> Iterator[Note]:
    """Single years that were smoothed have the right total, but not the right age groups.

    The causes' rates are for the groups' own population, so that is taken where it is known.
    """
    tolerance = plausible.POPULATION_TOLERANCE
    for candidate, won in choice.winners(gbd.POPULATION):
        if candidate.rank.is_grouped or candidate.rank.priority != ORDINARY:
            continue
        implied = Quotients(choice.pairs_for(gbd.POPULATION))
        by_age = np.abs(women.means / implied.best - 1).max(axis=1)
        in_all = np.abs(women.means.sum(axis=1) / implied.best.sum(axis=1) - 1)
        years = won & (in_all <= tolerance) & (by_age > tolerance) & (by_age < _MOST_SMOOTHING)
        if (years := years & (implied.error.max(axis=1) < tolerance / 5)).any():
            message = (
                f"the single years in {listing(women.files_in(years), 3)} add up to the population "
                f"that the causes' numbers and rates imply, but miss an age group by up to "
                f"{by_age[years].max():.1%}, as smoothed figures do; the implied one is used"
            )
            yield Note(series=gbd.POPULATION, years=years, message=message, kind="inputs_disagree")
            rest = (one._replace(years=one.years & ~years) for one in women.lineages)
            women.lineages = [one for one in rest if one.years.any()]
            yield from _imply(women, years, women, choice)


def _as_given(candidate: Candidate) -> Estimate:
    years: Mask = np.logical_or.reduce(candidate.rows, axis=2)
    lineages = [
        Lineage(years[at], "", origin.unit, (origin.source.name,), origin.source.role)
        for at, origin in enumerate(candidate.origins)
    ]
    return Estimate(candidate.series, candidate.means, candidate.slack, lineages)


def second_sources(
    choice: Choice, women: Estimate, needed: Sequence[Series]
) -> tuple[list[tuple[Estimate, Estimate]], list[Estimate]]:
    """Each needed number with its rate, and the ASFR that each cause's ratio implies."""
    numbers_and_rates = [
        (_as_given(number), _as_given(rate))
        for number, rate in choice.rate_pairs
        if rate.series in needed and len({one.draws for one in number.origins + rate.origins}) == 1
    ]
    if not (pairs := choice.ratio_pairs):
        return numbers_and_rates, []
    implied = Quotients(pairs, women)
    return numbers_and_rates, [
        Estimate(
            deaths.series,
            asfr,
            asfr * error,
            _as_given(deaths).lineages + _as_given(ratio).lineages,
        )
        for (deaths, ratio), asfr, error in zip(pairs, implied.values, implied.errors, strict=True)
    ]
