"""Findings on where a series came from, and on what the extracts hold besides."""

from collections.abc import Iterator, Sequence

import numpy as np

from perbirth._arrays import Floats, Mask, at_any_age
from perbirth._loaders.layouts.sources import ORDINARY, OVERRIDE, SBR_FILE
from perbirth._loaders.layouts.stillbirths import carried_forward
from perbirth._loaders.series.candidates import Candidate
from perbirth._loaders.series.choice import Choice, unmodelled
from perbirth._loaders.series.implied import quotients_of
from perbirth._loaders.series.location_data import LocationData
from perbirth._model import gbd, needs
from perbirth._model.causes import OTHER_DIRECT_PARTS
from perbirth._model.declaration import Cause
from perbirth._model.estimates import Estimate, Inputs, Note
from perbirth._model.findings import Level
from perbirth._model.gbd import Series
from perbirth._model.lifetime import INFERTILITY, YLDS_PAST_54
from perbirth._model.places import Location, country_of
from perbirth._text import listing, percent_of

_YLDS_UP_TO_54 = YLDS_PAST_54._replace(older=False)
_PAKISTAN_ID = 165


def origin_notes(
    inputs: Inputs, choice: Choice, given: LocationData, causes: Sequence[Cause]
) -> Iterator[Note]:
    """Yield notes on whatever was unusual about where the inputs came from."""
    for series in inputs.needed:
        for candidate, years in choice.winners(series):
            yield from _on_files(candidate, years, choice)
            yield from _on_absent_rows(candidate, years, choice)
    yield from _on_stillbirths(inputs[gbd.SBR], choice, given)
    yield from _on_long_term_ylds(inputs, choice, causes)
    for ylls in needs.ylls_of(inputs.needed):
        if choice.has_rows(ylls):
            yield from _on_unused_ylls(inputs[ylls], choice)


def _only(year: int, choice: Choice) -> Mask:
    """Return the mask of one year, for a message that differs from year to year."""
    years: Mask = np.arange(len(choice.years)) == year
    return years


def _unused_input(series: Series, years: Mask, message: str, topic: str) -> Note:
    return Note(
        series=series,
        years=years,
        message=message,
        kind="unused_input",
        level="warning",
        topic=topic,
    )


def _on_files(winner: Candidate, years: Mask, choice: Choice) -> Iterator[Note]:
    """Tell where a series is from a file that replaces others, or is the mean of its draws."""
    series = winner.series
    origins = winner.origins_of_win(years)
    files = listing(sorted({origin.source.name for origin in origins}))
    if winner.rank.priority == OVERRIDE:
        message = f"{series} is taken from the override {files}"
        yield Note(series=series, years=years, message=message, topic=f"{series} is overridden")
    elif winner.rank.priority == SBR_FILE:
        displaced = years & choice.up_to(ORDINARY).has(series)
        message = f"{series} is taken from the stillbirth_ratio_file {files}"
        yield Note(series=series, years=displaced, message=message)
    averaged_draws = max(origin.averaged for origin in origins)
    if averaged_draws:
        message = f"{series} is the mean of the {averaged_draws} draws in {files}"
        yield Note(series=series, years=years, message=message, topic=f"{series} is a mean")


def _on_absent_rows(winner: Candidate, years: Mask, choice: Choice) -> Iterator[Note]:
    """Tell where ages or YLDs that have no rows count as zero."""
    series = winner.series
    if series in needs.UNMODELLED_AGES:
        zeros = unmodelled(winner) & years[:, None]
        if zeros.any():
            ages = series.ages(zeros.any(axis=0))
            message = f"{series} has no rows for ages {ages}, and counts as zero there"
            yield Note(
                series=series,
                years=at_any_age(zeros),
                message=message,
                topic=f"{series} lacks ages",
                size=int(zeros.sum()),
            )
    ylds = Series(gbd.YLDS, series.entity)
    if series.entity in OTHER_DIRECT_PARTS and not choice.has_rows(ylds):
        message = f"the extracts have no {ylds}, so none are counted"
        yield Note(series=series, years=years, message=message)


def _on_stillbirths(sbr: Estimate, choice: Choice, given: LocationData) -> Iterator[Note]:
    """Tell where the SBR is not GBD's, or not the one that the user meant to give."""
    assumed_years = choice.can_assume(gbd.SBR)
    for candidate, years in choice.winners(gbd.SBR):
        if candidate.origin.is_fallback:
            yield from _on_igme_figure(sbr, years, choice, given)
    if given.stillbirth_tables:
        yield _on_lack_of_igme_figure(assumed_years, given)
    if given.sbr_file:
        yield from _on_gaps_in_sbr_file(sbr, given.sbr_file, choice)


def _on_igme_figure(
    sbr: Estimate, years: Mask, choice: Choice, given: LocationData
) -> Iterator[Note]:
    _, last_year = carried_forward(given.stillbirths, ())
    is_later = np.array(choice.years) > last_year
    message = f"the SBR is from UN IGME's stillbirth rate in {listing(sbr.files_in(years))}"
    yield Note(series=gbd.SBR, years=years & ~is_later, message=message, topic="UN IGME")
    message += f", for {last_year}, its last year"
    yield Note(series=gbd.SBR, years=years & is_later, message=message, topic="UN IGME's last year")
    if given.doubt_on_country:
        message = (
            f"the SBR is UN IGME's for the country, but {given.doubt_on_country}, or give this "
            "location its own figure in assumptions.stillbirth_ratio"
        )
        yield _unused_input(gbd.SBR, years, message, topic="UN IGME for a name in doubt")


def _on_lack_of_igme_figure(assumed_years: Mask, given: LocationData) -> Note:
    """Return why the SBR is assumed. It is a warning for a country that UN IGME does cover."""
    lack = f"{listing(given.stillbirth_tables)} has no figure for this"
    if given.stillbirths:
        return Note(series=gbd.SBR, years=assumed_years, message=f"{lack} year")
    if given.is_covered_by_igme:
        return _unused_input(gbd.SBR, assumed_years, f"{lack} country", topic="not in UN IGME")
    return Note(series=gbd.SBR, years=assumed_years, message=f"{lack} name")


def _on_gaps_in_sbr_file(sbr: Estimate, sbr_file: str, choice: Choice) -> Iterator[Note]:
    is_replaced = sbr.years_with(role="stillbirth_ratio_file") | sbr.years_with(role="override")
    for year in np.flatnonzero(~is_replaced).tolist():
        message = (
            f"the stillbirth_ratio_file {sbr_file} has no figure for this location and "
            f"year, so the SBR is from {listing(sbr.files_in(year), 3)}"
        )
        yield _unused_input(gbd.SBR, _only(year, choice), message, topic="not in the SBR file")


def _on_long_term_ylds(inputs: Inputs, choice: Choice, causes: Sequence[Cause]) -> Iterator[Note]:
    if YLDS_PAST_54 in inputs.needed:
        yield _on_lack_of_fistula(inputs.location, choice.without_fistula)
        yield _on_one_sided_override(inputs)
    elif _YLDS_UP_TO_54 in inputs.needed and choice.has_rows(YLDS_PAST_54):
        yield from _on_ylds_left_out(inputs, choice)
    if INFERTILITY not in inputs.needed and INFERTILITY in needs.usable(causes):
        message = (
            f"the extracts have no {INFERTILITY}, so sepsis gets no acute or lifetime YLDs per case"
        )
        yield Note(message=message, kind="long_term_ylds")


def _on_lack_of_fistula(location: Location, years: Mask) -> Note:
    message = "there are no YLDs past 54, and so no fistula"
    level: Level
    if location.id == _PAKISTAN_ID or country_of(location.name) == "PAK":
        level = "warning"
        message += (
            ". GBD 2021 and 2023 wrongly have none in Pakistan: give corrected YLDs of "
            "obstructed labor (c370), at all ages, with --override"
        )
    else:
        level = "info"
        message += ": both new keys equal ylds_per_case"
    return Note(
        series=YLDS_PAST_54, years=years, message=message, kind="long_term_ylds", level=level
    )


def _on_one_sided_override(inputs: Inputs) -> Note:
    overridden_up_to_54 = inputs[_YLDS_UP_TO_54].years_with(role="override")
    overridden_past_54 = inputs[YLDS_PAST_54].years_with(role="override")
    return Note(
        series=YLDS_PAST_54,
        years=overridden_up_to_54 != overridden_past_54,
        message=(
            f"an override gives the {_YLDS_UP_TO_54} on only one side of age 55, "
            "and the extracts the rest"
        ),
        kind="inputs_disagree",
        level="warning",
    )


def _on_ylds_left_out(inputs: Inputs, choice: Choice) -> Iterator[Note]:
    """Tell the share of the YLDs that is past 54, from whichever rows are there.

    Those rows feed no key, so a fault in them stops nothing.
    """
    older_women = _older_women(choice)
    up_to_54 = inputs.number(inputs[_YLDS_UP_TO_54].means)
    for candidate, won in choice.winners(YLDS_PAST_54):
        past_54 = _number_by_year(candidate, older_women)
        for year in np.flatnonzero(won & (past_54 != 0)).tolist():
            share = float(past_54[year] / (past_54[year] + up_to_54[year]))
            if np.isnan(share):
                share = 0.0  # so that it is told after the shares that are known
                in_words = "an unknown share (there is no population for those ages)"
            else:
                in_words = percent_of(share)
            ages = YLDS_PAST_54.ages(candidate.present[year])
            message = (
                f"{in_words} of the {_YLDS_UP_TO_54} are at ages {ages}, and are left out; "
                "--lifetime-ylds adds keys that count them"
            )
            yield Note(
                series=_YLDS_UP_TO_54,
                years=_only(year, choice),
                message=message,
                kind="long_term_ylds",
                topic="YLDs past 54 are left out",
                size=share,
            )


def _older_women(choice: Choice) -> Floats:
    """Return the population past 54, as given or else as implied, with NaN where it is neither."""
    pairs = choice.pairs_for(gbd.OLDER_POPULATION)
    women = quotients_of(pairs).best if pairs else np.full((len(choice.years), gbd.AGES), np.nan)
    for candidate, years in choice.winners(gbd.OLDER_POPULATION):
        women[years] = candidate.means[years]
    return women


def _number_by_year(candidate: Candidate, women: Floats) -> Floats:
    """Return a candidate's total at all ages. An age without a row or events needs no women."""
    by_age = np.nan_to_num(candidate.means)
    if candidate.rank.is_rate:
        by_age = np.where(by_age > 0, by_age * women, 0.0)
    totals: Floats = by_age.sum(axis=1)
    return totals


def _on_unused_ylls(ylls: Estimate, choice: Choice) -> Iterator[Note]:
    """Tell why YLLs are not used. They are optional, so a fault in them stops nothing."""
    series = ylls.series
    if ylls.refusals:
        refusal = ylls.refusals[0]
        message = f"{series} is not used: {refusal.message}"
        topic = f"{series} is refused: {refusal.reason}"
        yield _unused_input(series, _only(refusal.year_index, choice), message, topic)
    partial_years = choice.has(series) & ~ylls.years_with()
    if partial_years.any():
        ages = series.ages(~choice.covered(series)[partial_years].all(axis=0))
        message = f"the {series} lack ages {ages}, and are not used"
        yield Note(years=partial_years, message=message, topic=f"{series} lacks ages")
