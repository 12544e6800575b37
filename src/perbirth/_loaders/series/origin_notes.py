"""Findings on where a series came from, and on what the extracts hold besides."""

from collections.abc import Iterator, Sequence

import numpy as np

from perbirth._arrays import Mask, at_any_age
from perbirth._loaders.layouts.sources import ORDINARY, OVERRIDE, SBR_FILE
from perbirth._loaders.layouts.stillbirths import carried_forward, is_covered
from perbirth._loaders.series.choice import Choice, unmodelled
from perbirth._loaders.series.given import LocationData
from perbirth._loaders.series.implied import Quotients
from perbirth._model import gbd, needs
from perbirth._model.causes import OTHER_DIRECT_PARTS
from perbirth._model.declaration import Cause
from perbirth._model.estimates import Inputs, Note
from perbirth._model.findings import Level
from perbirth._model.gbd import Series
from perbirth._model.lifetime import INFERTILITY, YLDS_PAST_54
from perbirth._model.places import country_of
from perbirth._text import listing, percent_of

_UP_TO_54 = YLDS_PAST_54._replace(older=False)
_PAKISTAN_ID = 165


def _each_of(years: Mask) -> Iterator[tuple[int, Mask]]:
    """For a message that differs from year to year."""
    return ((year, np.arange(len(years)) == year) for year in np.flatnonzero(years).tolist())


def _on_origin(series: Series, choice: Choice) -> Iterator[Note]:
    """Whatever was unusual about where a series came from."""
    for candidate, years in choice.winners(series):
        origins = candidate.origins_of_win(years)
        files = listing(sorted({origin.source.name for origin in origins}))
        if candidate.rank.priority == OVERRIDE:
            yield Note(
                series=series, years=years, message=f"{series} is taken from the override {files}"
            )
        elif candidate.rank.priority == SBR_FILE:
            displaced = years & choice.up_to(ORDINARY).has(series)
            yield Note(
                series=series,
                years=displaced,
                message=f"{series} is taken from the stillbirth_ratio_file {files}",
            )
        if draws := max(origin.averaged for origin in origins):
            yield Note(
                series=series,
                years=years,
                message=f"{series} is the mean of the {draws} draws in {files}",
            )
        if (
            series in needs.UNMODELLED_AGES
            and (zeros := unmodelled(candidate) & years[:, None]).any()
        ):
            ages = series.ages(zeros.any(axis=0))
            message = f"{series} has no rows for ages {ages}, and counts as zero there"
            yield Note(series=series, years=at_any_age(zeros), message=message)
        ylds = Series(gbd.YLDS, series.entity)
        if series.entity in OTHER_DIRECT_PARTS and ylds not in choice.candidates:
            yield Note(
                series=series,
                years=years,
                message=f"the extracts have no {ylds}, so none are counted",
            )


def _on_stillbirths(inputs: Inputs, choice: Choice, given: LocationData) -> Iterator[Note]:
    sbr, fell_back = inputs[gbd.SBR], choice.can_assume(gbd.SBR)
    _, last = carried_forward(given.stillbirths, ())
    for candidate, years in choice.winners(gbd.SBR):
        if candidate.origins[0].is_fallback:
            source = f"the SBR is from UN IGME's stillbirth rate in {listing(sbr.files_in(years))}"
            is_later = np.array(choice.years) > last
            yield Note(series=gbd.SBR, years=years & ~is_later, message=source)
            yield Note(
                series=gbd.SBR,
                years=years & is_later,
                message=f"{source}, for {last}, its last year",
            )
            fell_back = fell_back | years
    if given.stillbirth_tables:
        is_due = not given.stillbirths and is_covered(given.location)
        lacking = "year" if given.stillbirths else "country" if is_due else "name"
        message = f"{listing(given.stillbirth_tables)} has no figure for this {lacking}"
        assumed = choice.can_assume(gbd.SBR)
        if is_due:
            yield Note(
                series=gbd.SBR, years=assumed, message=message, kind="unused_input", level="warning"
            )
        else:
            yield Note(series=gbd.SBR, years=assumed, message=message)

    # Where the user meant to give this location's SBR, and another stands in its place.
    replaced = sbr.years_with(role="stillbirth_ratio_file") | sbr.years_with(role="override")
    for year, years in _each_of(~replaced) if given.sbr_file else ():
        message = (
            f"the stillbirth_ratio_file {given.sbr_file} has no figure for this location and "
            f"year, so the SBR is from {listing(sbr.files_in(year), 3)}"
        )
        yield Note(
            series=gbd.SBR, years=years, message=message, kind="unused_input", level="warning"
        )
    for name in given.near_misses:
        message = (
            f"the stillbirth figure for '{name}' fits no location, so this one fell back to a "
            f"general figure. If it is meant, write '{given.location.name}'"
        )
        yield Note(
            series=gbd.SBR, years=fell_back, message=message, kind="unused_input", level="warning"
        )


def _on_ylds_left_out(inputs: Inputs, choice: Choice) -> Iterator[Note]:
    """From whichever rows are there. They feed no key, so a fault in them stops nothing."""
    women = np.full((len(choice.years), gbd.AGES), np.nan)
    if pairs := choice.pairs_for(gbd.OLDER_POPULATION):
        women = Quotients(pairs).best
    for candidate, years in choice.winners(gbd.OLDER_POPULATION):
        women[years] = candidate.means[years]
    within = inputs.number(inputs[_UP_TO_54].means)
    for candidate, won in choice.winners(YLDS_PAST_54):
        later = np.nan_to_num(candidate.means)
        total = (np.where(later > 0, later * women, 0.0) if candidate.rank.is_rate else later).sum(
            axis=1
        )
        for year, years in _each_of(won & (total != 0)):
            ages = YLDS_PAST_54.ages(candidate.present[year])
            share = "an unknown share (there is no population for those ages)"
            if not np.isnan(total[year]):
                share = percent_of(total[year] / (total[year] + within[year]))
            message = (
                f"{share} of the {_UP_TO_54} are at ages {ages}, and are left out; "
                "--lifetime-ylds adds keys that count them"
            )
            yield Note(series=_UP_TO_54, years=years, message=message, kind="long_term_ylds")


def _on_fistula(inputs: Inputs, choice: Choice) -> Iterator[Note]:
    message = ": both new keys equal ylds_per_case"
    level: Level = "info"
    if inputs.location.id == _PAKISTAN_ID or country_of(inputs.location.name) == "PAK":
        level, message = (
            "warning",
            (
                ". GBD 2021 and 2023 wrongly have none in Pakistan: give corrected YLDs of c370, "
                "at all ages, with --override"
            ),
        )
    message = f"there are no YLDs past 54, and so no fistula{message}"
    yield Note(
        series=YLDS_PAST_54,
        years=choice.without_fistula,
        message=message,
        kind="long_term_ylds",
        level=level,
    )
    before, after = (inputs[one].years_with(role="override") for one in (_UP_TO_54, YLDS_PAST_54))
    message = (
        f"an override gives the {_UP_TO_54} on only one side of age 55, and the extracts the rest"
    )
    yield Note(
        series=YLDS_PAST_54,
        years=before != after,
        message=message,
        kind="inputs_disagree",
        level="warning",
    )


def _on_ylls(inputs: Inputs, choice: Choice) -> Iterator[Note]:
    """They are optional, so a fault in them stops nothing."""
    for series in filter(choice.candidates.__contains__, needs.ylls_of(inputs.needed)):
        for refusal in inputs[series].refusals[:1]:
            year, problem = refusal.year_index, refusal.message
            years = np.arange(len(choice.years)) == year
            yield Note(
                series=series,
                years=years,
                message=f"{series} is not used: {problem}",
                kind="unused_input",
                level="warning",
            )
        if (partial := choice.has(series) & ~inputs[series].years_with()).any():
            ages = series.ages(~choice.covered(series)[partial].all(axis=0))
            yield Note(years=partial, message=f"the {series} lack ages {ages}, and are not used")


def remarks(
    inputs: Inputs, choice: Choice, given: LocationData, causes: Sequence[Cause]
) -> Iterator[Note]:
    for series in inputs.needed:
        yield from _on_origin(series, choice)
    yield from _on_stillbirths(inputs, choice, given)
    if YLDS_PAST_54 in inputs.needed:
        yield from _on_fistula(inputs, choice)
    elif _UP_TO_54 in inputs.needed and YLDS_PAST_54 in choice.candidates:
        yield from _on_ylds_left_out(inputs, choice)
    if INFERTILITY not in inputs.needed and INFERTILITY in needs.usable(causes):
        message = (
            f"the extracts have no {INFERTILITY}, so sepsis gets no acute or lifetime YLDs per case"
        )
        yield Note(message=message, kind="long_term_ylds")
    yield from _on_ylls(inputs, choice)
